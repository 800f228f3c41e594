"""One drive, two minutes at about 25 m/s and 30 m behind, logged with each fault that real logs have."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from platoon_bench.detectors import read_log, replay
from platoon_bench.detectors.survey import survey
from platoon_env import PlatoonError, read_trace

MAP = {"y1": "gap", "y2": "speed"}
FLAGS = ["--map", "y1=gap", "--map", "y2=speed", "--defense", "zhao"]


def drive(seed=0, speed=25, gap=30):
    random, t = np.random.default_rng(seed), np.arange(0, 120, 0.1).round(1)
    own = speed + 2 * np.sin(t / 8)
    columns = {"time": t, "gap": gap + 3 * np.sin(t / 11), "speed": own, "gps": own, "accel": np.cos(t / 8) / 4}
    noisy = {name: value + (name != "time") * random.normal(0, 0.04, len(t)) for name, value in columns.items()}
    return pd.DataFrame(noisy).round(3)


CLEAN, LAST_HALF = drive(), np.arange(1200) >= 600
MPH, FEET = (CLEAN.speed / 0.44704).round(2), (CLEAN.gap / 0.3048).round(2)


@pytest.fixture
def saved(tmp_path):
    def saved(table):
        table.to_csv(tmp_path / "log.csv", index=False)
        return tmp_path / "log.csv"

    return saved


@pytest.fixture
def measured(saved):
    return lambda table, mapping=None, **options: survey(read_log(saved(table), MAP | (mapping or {}), **options))


@pytest.fixture
def refusals(saved):
    """Of the log, and of its speed as a trace."""

    def refusals(table, **options):
        path = saved(table)
        with pytest.raises(PlatoonError) as of_log:
            read_log(path, MAP, **options)
        with pytest.raises(PlatoonError) as of_trace:
            read_trace(path, column="speed", unit="m/s", **options)
        return str(of_log.value), str(of_trace.value)

    return refusals


STATED_UNITS = {
    "speed in the cells": CLEAN.assign(speed=MPH.map("{} mph".format)),
    "speed in the cells, from late on": CLEAN.assign(gps=MPH.map("{} mph".format).where(LAST_HALF)),
    "speed in a column": CLEAN.assign(speed=MPH, speed_unit="mph"),
    "gap in the header": CLEAN.assign(gap=FEET).rename(columns={"gap": "gap (feet)"}),
    "gap with thousands marks": CLEAN.assign(gap=(1000 * CLEAN.gap).map("{:,.0f} mm".format)),
    "full-width brackets": CLEAN.assign(gap=FEET).rename(columns={"gap": "gap \uff08ft\uff09"}),
    "gap in the cells": CLEAN.assign(gap=FEET.map("{} ft".format)),
    "both in columns": CLEAN.assign(gap=FEET, speed=MPH, gap_unit="ft", speed_unit="mph"),
    "acceleration in the header": CLEAN.assign(accel=CLEAN.accel / 9.80665).rename(columns={"accel": "accel [g]"}),
}


@pytest.mark.parametrize("form", STATED_UNITS)
def test_a_stated_unit_is_used_for_its_own_column(measured, form):
    found = measured(STATED_UNITS[form], {"y7": "gps", "y3": "accel"})
    assert round(found.time_gap, 2) == 1.13
    for name, column in (("y7", "gps"), ("y3", "accel")):
        assert found.log.channels[name][600:] == pytest.approx(CLEAN[column][600:], abs=0.2)


@pytest.mark.parametrize(("name", "column"), [("gap", "gap (s)"), ("gap", "gap_km"), ("accel", "accel (km/h/s)")])
def test_a_unit_that_is_not_read_is_not_taken_for_si(measured, name, column):
    with pytest.raises(PlatoonError, match="convert it to one of"):
        measured(CLEAN.rename(columns={name: column}), {"y1" if name == "gap" else "y3": column})


@pytest.mark.parametrize("rows", [np.r_[:500, 501, 500, 502:1200], np.r_[:500, 501:520, 500, 520:1200]])
def test_rows_out_of_order_are_sorted_with_a_note(measured, rows):
    log = measured(CLEAN.iloc[rows]).log
    assert log.channels["y1"] == pytest.approx(CLEAN.gap) and "Rows sorted by time: 1" in " ".join(log.notes)


def test_from_and_to_count_from_the_first_row_even_if_it_is_blank(measured):
    late = CLEAN.assign(gap=CLEAN.gap.where(CLEAN.time >= 30), speed=CLEAN.speed.where(CLEAN.time >= 30))
    log = measured(late, start=40, end=100).log
    assert log.start == 40 and log.channels["y1"] == pytest.approx(CLEAN.gap[400:1001])


@pytest.mark.parametrize("hole", [3600, 604_800])
def test_a_long_hole_is_named_and_either_side_can_be_taken(measured, refusals, hole):
    table = CLEAN.assign(time=CLEAN.time + hole * LAST_HALF)
    of_log, of_trace = refusals(table)
    assert "after line 601; give --max-hole" in of_trace and f"--to 59.9 or --from {hole + 60}" in of_log
    assert [measured(table, **side).log.ticks for side in ({"end": 59.9}, {"start": 100})] == [600, 600]


@pytest.mark.parametrize("code", [655.35, 65.535, 0, -1])
def test_one_error_code_is_one_spike(measured, code):
    found = measured(CLEAN.assign(speed=CLEAN.speed.mask(CLEAN.index == 700, code)))
    assert found.sensors["y2"].noise == pytest.approx(0.1, abs=0.005)
    assert found.sensors["y2"].spikes * found.hours == pytest.approx(1)
    assert np.abs(found.acceleration).max() < 0.5


def test_a_trace_leaves_out_an_impossible_cell_too(saved):
    path = saved(CLEAN.assign(speed=CLEAN.speed.mask(CLEAN.index == 700, 655.35)))
    trace = read_trace(path, column="speed", unit="m/s")
    assert trace.max_speed < 27.2 and "left out: 1, the first at line 702" in " ".join(trace.notes)


@pytest.mark.parametrize("code", [252, 0, -1, 65535])
def test_a_code_for_no_target_gets_a_question(measured, code):
    table = CLEAN.assign(gap=CLEAN.gap.mask(CLEAN.time.between(40, 50) | CLEAN.time.between(80, 84), code))
    with pytest.raises(PlatoonError, match=f"give --missing {code} if"):
        measured(table)
    found = measured(table, missing=code)
    assert (found.closer, found.farther, found.sensors["y1"].dropout) == (0, 0, pytest.approx(60))


def test_a_code_in_the_speed_gets_the_same_question_from_both(measured, refusals, saved):
    table = CLEAN.assign(speed=CLEAN.speed.mask(CLEAN.time.between(40, 43), 63.75))
    assert all("give --missing 63.75 if" in each for each in refusals(table))
    assert np.nanmax(measured(table, missing=[0, 63.75]).log.channels["y2"]) < 27.2
    tops = [read_trace(saved(table), column="speed", unit="m/s", missing=code).max_speed for code in (63.75, np.nan)]
    assert tops == [CLEAN.speed.max(), 63.75]


@pytest.mark.parametrize(("speed", "lag"), [(23, 0), (24.5, 0), (24.5, 0.05)])
def test_two_cars_get_a_question_whatever_their_column_is_called(measured, refusals, speed, lag):
    other = drive(1, speed, gap=27).assign(rig=2, time=CLEAN.time + lag)
    table = pd.concat([CLEAN.assign(rig=1), other]).sort_values("time", kind="stable")
    assert all("--where 'rig=1'" in each for each in refusals(table))
    assert round(measured(table, where={"rig": 1}).time_gap, 2) == 1.13


def test_two_cars_of_one_speed_and_no_label_are_told_by_their_gaps(measured):
    with pytest.raises(PlatoonError, match="gaps differ at one time"):
        measured(pd.concat([CLEAN, drive(1, gap=27)]).sort_values("time", kind="stable"))


def test_a_rounded_value_that_repeats_is_no_slow_sensor(measured):
    time = CLEAN.time
    table = CLEAN.assign(gap=(30 + 3 * np.sin(time / 11)).round(), speed=(90 + 7.2 * np.sin(time / 8)).round())
    found = measured(table, {"y2": "speed:km/h"}).sensors
    assert [(each.step, each.period, each.dropout) for each in found.values()] == [
        (1, 0, 0),
        (pytest.approx(1 / 3.6), 0, 0),
    ]


def test_ticks_without_a_reading_are_not_scored(measured):
    table = CLEAN.assign(gap=CLEAN.gap.mask(CLEAN.index == 599, 45).where(~LAST_HALF))
    assert replay(measured(table), "zhao").defenses["zhao"]["honest_suspected"] <= 1 / 1800 + 1e-9


@pytest.mark.parametrize("seed", range(10))
def test_noise_is_no_delay_and_no_bias(measured, seed):
    sensors = measured(drive(seed), {"y7": "gps", "y3": "accel"}).sensors
    assert {(each.delay, each.bias) for each in sensors.values()} == {(0, 0)}


def test_a_delay_and_a_bias_that_the_data_show_are_reported(measured):
    gps = measured(CLEAN.assign(gps=CLEAN.gps.shift(10).bfill() + 0.3), {"y7": "gps"}).sensors["y7"]
    assert (gps.delay, gps.bias) == (pytest.approx(1, abs=0.21), pytest.approx(0.3, abs=0.08))


@pytest.mark.parametrize("factor", [0.7, 1.4, 1.7, 1.8])
def test_an_acceleration_out_of_scale_is_warned_of_with_its_factor(measured, factor):
    (warning,) = measured(CLEAN.assign(accel=CLEAN.accel * factor), {"y3": "accel"}).warnings
    assert "times the slope of y2" in warning and float(warning.split()[2]) == pytest.approx(factor, abs=0.03)


def test_a_table_without_times_is_read_by_its_rate(measured, refusals, saved):
    table = CLEAN.drop(columns="time")
    assert all("there is no time column" in each and "--frame-rate" in each for each in refusals(table))
    assert measured(table, frame_rate=10).log.ticks == 1200
    assert read_trace(saved(table), column="speed", unit="m/s", frame_rate=10).duration == 119.9


def test_a_car_without_y1_and_y2_replays(platoon, saved):
    found = platoon.json("replay", saved(CLEAN), "--map", "y6=gap", "--map", "y7=speed", "--defense", "zhao")
    assert list(found["log"]["sensors"]) == ["y6", "y7"]


def test_the_measured_model_of_a_run_scores_about_as_the_true_one(platoon):
    platoon("run", "--scenario", "stock-car", "--defense", "zhao", "--csv", "drive.csv")
    for scores in platoon.json("replay", "drive.csv")["defenses"].values():
        assert scores["false_alarms_per_hour"] <= 150 and scores["honest_suspected"] < 0.005  # 30 is one alarm


@pytest.mark.usefixtures("unrendered")
def test_the_exported_scenario_holds_what_was_measured_and_lists_the_rest(platoon, saved):
    assert "the scenario assumes controller = ploeg" in platoon("replay", saved(CLEAN), *FLAGS, "--out", "r").err
    text = Path("r/scenario.toml").read_text()
    assert (tomllib.loads(text)["grade"], tomllib.loads(text)["radio_loss"]) == (0, 1)
    assert "actuator_delay = 0.2" in text.partition("# Assumed")[2]
    episodes = platoon.json("run", "--scenario", "r/scenario.toml", "--defense", "zhao", "--episodes", 5)["episodes"]
    assert max(each["honest_suspected"] for each in episodes) < 0.01
    assert json.loads(Path("r/replay.json").read_text())["warnings"] == []


def test_a_time_gap_is_not_capped_in_silence(measured):
    assert measured(drive(gap=102)).settings()["headway"] == pytest.approx(4, abs=0.1)
    assert "headway is 10 s" in measured(drive(speed=10, gap=150)).warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "date Mon Mar 4 10:00:00 am 2024\r\nbase hex  timestamps absolute\r\n 0.01 1 B4 Rx d 2 00 1A\r\n",
        "(1709546400.010000) can0 0B4#001A\n(1709546400.020000) can0 0B4#001B\n",
        "  can0  0B4   [2]  00 1A\n  can0  0B4   [2]  00 1B\n",
        " (000.010000)  vcan0  18FEF100   [2]  00 1A\n",
    ],
)
def test_a_can_log_must_be_decoded_first(tmp_path, text):
    (tmp_path / "bus.log").write_text(text)
    for read in (read_trace, read_log):
        with pytest.raises(PlatoonError, match="CAN bus; it must be decoded to a table first"):
            read(tmp_path / "bus.log")
