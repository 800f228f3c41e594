import dataclasses
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from platoon_env.errors import PlatoonError
from platoon_env.traces import Trace

DT = 0.1


def acceleration(trace):
    return np.diff(trace.reference(DT)) / DT


def test_figures_describe_the_samples():
    trace = Trace([5, 7, 10], [0, 4, 2])
    assert trace.time.tolist() == [0, 2, 5]
    assert (trace.duration, trace.max_speed, trace.distance) == (5, 4, 13)


def test_equality_and_hash_go_by_the_samples():
    trace = Trace([0, 1], [0, 2])
    assert len({trace, Trace([3, 4], [-0.0, 2], "mph", "other.csv"), Trace([0, 1], [0, 3]), Trace([0, 2], [0, 2])}) == 3
    assert trace != trace.digest


def test_a_trace_cannot_change_even_after_pickling():
    speed = np.array([1.0, 2.0])
    trace = pickle.loads(pickle.dumps(Trace([0, 1], speed, "mph", "a.csv", ("A note.",))))
    assert (trace, trace.unit, trace.source, trace.notes) == (Trace([0, 1], speed), "mph", "a.csv", ("A note.",))
    assert speed.flags.writeable
    with pytest.raises(ValueError, match="read-only"):
        trace.speed[0] = 5
    with pytest.raises(dataclasses.FrozenInstanceError):
        trace.unit = "m/s"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([0], [1]), "two or more"),
        (([0, 1], [1, 2, 3]), "as many speeds"),
        (([0, 0], [1, 2]), "must increase"),
        (([0, 1], [1, -2]), "negative"),
        (([0, 1], [1, 500]), "from 0 to 100"),
        (([0, 1], [1, np.nan]), "finite"),
        (([[0, 1]], [1, 2]), "flat"),
        ((["a", "b"], [1, 2]), "numbers"),
        (([0, 1e7], [1, 2]), "duration"),
        (([0, 1], [1, 2], "furlongs"), "unknown speed unit"),
        (([0, 1], [1, 2], ["m/s"]), "unit must be"),
        (([0, 1], [1, 2], "m/s", 3), "source must be"),
        (([0, 1], [1, 2], "m/s", "", "A note."), "notes must be"),
        (([0, 1], [1, 2], "m/s", "", None), "notes must be"),
        ((np.array([0, 100], "m8[ms]"), [1, 2]), "time must be"),
        (([0, 10**400], [1, 2]), "time must be"),
        (([0, 1], np.array([1j, 2])), "speed must be"),
        ((None, [1, 2]), "time must be"),
    ],
)
def test_bad_samples_are_refused(arguments, cause):
    with pytest.raises(PlatoonError, match=cause):
        Trace(*arguments)


@pytest.mark.parametrize("dt", [0.001, 0.1, 0.7, 50])
@pytest.mark.parametrize("duration", [0.2, 12.34])
def test_the_reference_has_one_speed_for_each_tick(duration, dt):
    reference = Trace([0, 0.1, duration], [5, 5, 5]).reference(dt)
    assert reference == pytest.approx([5] * (round(duration / dt) + 1))


@pytest.mark.parametrize(("dt", "cause"), [(0, "dt must be"), (np.nan, "dt must be"), (1e-6, "past the limit")])
def test_a_bad_dt_is_refused(dt, cause):
    with pytest.raises(PlatoonError, match=cause):
        Trace([0, 100], [1, 1]).reference(dt)


def test_a_cycle_sampled_each_second_passes_unchanged():
    speed = [0, 0, 3, 7, 8, 2, 0]
    assert Trace(range(7), speed).reference(DT)[::10] == pytest.approx(speed)


def test_a_ramp_keeps_its_slope_to_both_ends():
    time = np.arange(51) * DT
    assert acceleration(Trace(time, 2 * time)) == pytest.approx(2)


def test_held_whole_km_per_hour_give_the_true_acceleration():
    time = np.cumsum(np.random.default_rng(0).uniform(0.04, 0.15, 200))
    held = np.round(2 * np.floor(time / 0.9) * 0.9 * 3.6) / 3.6  # 2 m/s², refreshed every 0.9 s
    assert acceleration(Trace(time, held))[15:-15] == pytest.approx(2, abs=0.4)


def test_noise_is_smoothed_and_the_distance_kept():
    trace = Trace(np.arange(600) * DT, np.random.default_rng(0).normal(20, 0.3, 600))
    assert np.abs(acceleration(trace)).max() < 1
    assert np.trapezoid(trace.reference(DT), dx=DT) == pytest.approx(trace.distance, rel=1e-3)


def test_an_impossible_jump_is_spread_out():
    trace = Trace([0, 10, 11, 21], [0, 0, 30, 30])
    assert np.abs(acceleration(trace)).max() <= 10 + 1e-9
    assert trace.reference(DT).min() == 0
    assert np.trapezoid(trace.reference(DT), dx=DT) == pytest.approx(trace.distance)


def test_the_import_is_light():
    heavy = "{'pandas', 'openpyxl'}"
    script = f"import sys, platoon_env.traces; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parents[3]).strip() == b"[]"
