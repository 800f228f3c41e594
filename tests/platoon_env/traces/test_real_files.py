"""Public traces as their publishers saved them. They are not part of the repository."""

from pathlib import Path

import numpy as np
import pytest

from platoon_env.traces import read_trace

FOLDER = Path(__file__).resolve().parents[4] / "shared" / "traces"
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason=f"the public traces are not in {FOLDER}")

FIGURES = {  # duration s, top speed m/s, distance km
    "epa_us06col.txt": (600, 35.90, 12.888),
    "epa_hwycol.txt": (765, 26.78, 16.507),
    "fastsim_wltc_3b.csv": (1800, 36.47, 23.266),
    "fastsim_tsdc_trip.csv": (300, 19.54, 3.415),
    "carculator_wltc_and_others.csv": (1800, 36.47, 23.262),
    "sumo_nedc.csv": (1179, 33.33, 11.042),
    "openacc_zalazone_dynamic_part23.csv": (72.8, 8.26, 0.583),
    "ngsim_pairs.csv": (84, 15.18, 0.625),
    "kit_obd_seat_leon.csv": (862.1, 32.78, 13.817),
}
OPTIONS = {
    "carculator_wltc_and_others.csv": {"column": "WLTC", "unit": "km/h"},
    "sumo_nedc.csv": {"column": 2, "unit": "km/h"},
    "openacc_zalazone_dynamic_part23.csv": {"column": "Speed1", "unit": "m/s"},
    "ngsim_pairs.csv": {"column": "leader_speed(m/s)", "where": {"trajectory_number": "1"}},
}


@pytest.mark.parametrize("name", FIGURES)
def test_a_file_gives_its_figures_and_a_drivable_leader(name):
    trace = read_trace(FOLDER / name, **OPTIONS.get(name, {}))
    assert (round(trace.duration, 1), round(trace.max_speed, 2), round(trace.distance / 1000, 3)) == FIGURES[name]
    reference = trace.reference(0.1)
    assert np.abs(np.diff(reference)).max() / 0.1 < 4
    assert np.trapezoid(reference, dx=0.1) == pytest.approx(trace.distance, rel=1e-3)


def test_a_speed_that_falls_below_zero_keeps_its_recorded_figures():
    trace = read_trace(FOLDER / "carma_five_cars.csv", column="leader_GPS_CARMA_speed", unit="m/s")
    assert (round(trace.duration, 1), round(trace.max_speed, 2), round(trace.distance / 1000, 3)) == (
        399.9,
        26.81,
        5.833,
    )
    assert "to -4.55 m/s" in " ".join(trace.notes)
    assert np.trapezoid(trace.reference(0.1), dx=0.1) == pytest.approx(5887, abs=1)


@pytest.mark.parametrize(("name", "option"), [(name, option) for name in OPTIONS for option in OPTIONS[name]])
def test_a_missing_option_is_asked_for(refusal, name, option):
    others = {key: value for key, value in OPTIONS[name].items() if key != option}
    assert f"--{option}" in refusal(FOLDER / name, others)
