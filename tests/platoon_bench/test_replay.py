"""Defences over a log: our own, one made up with a real log's quirks, and the real ones where they are at hand."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from platoon_bench.detectors.logs import read_log
from platoon_bench.detectors.replay import replay
from platoon_bench.reports.recording import record_platoon, write_signals
from platoon_env import Attack, make_scenario, run_episodes

MAP = {"y1": "radar", "y2": "wheels:km/h", "y3": "imu", "y4": "closing", "y7": "gps"}
LOGS = Path(__file__).parents[3] / "shared" / "logs"


def drive(seconds=120):
    """The radar is in steps, reads 0 from 30 to 32 s, and meets a closer car at 60 s. y7 is slow and late."""
    time, random = np.arange(10 * seconds) / 10, np.random.default_rng(0)
    gap = 40 + 5 * np.sin(time / 4) - 15 * (time >= 60) + random.normal(0, 0.04, len(time))

    def speed(when):
        return 25 + 3 * np.sin(when / 5) + np.sin(when / 1.7)

    columns = {"time": 1.6e9 + time, "radar": np.where((time >= 30) & (time < 32), 0, np.round(gap * 8) / 8)}
    columns |= {
        "wheels": 3.6 * (speed(time) + random.normal(0, 0.03, len(time))),
        "gps": speed(time // 0.5 * 0.5 - 1.0),
    }
    return pd.DataFrame(columns | {"imu": np.gradient(speed(time), 0.1), "closing": 1.25 * np.cos(time / 4)})


def flags(**changes):
    mapping = {key: column for key, column in (MAP | changes).items() if column}
    return [
        "replay",
        "log.csv",
        "--missing",
        0,
        "--defense",
        "zhao",
        *(f"--map={key}={column}" for key, column in mapping.items()),
    ]


@pytest.mark.parametrize(
    ("world", "defense"),
    [("road", "oco"), ("road", "ko-lstm"), ("field", "guarded"), ("motorway", "shield"), ("stock-car", "zhao")],
)
def test_replaying_a_run_gives_its_verdicts(world, defense, tmp_path):
    scenario, attack = make_scenario(world, duration=40, stop_on_collision=False), Attack("random")
    write_signals(tmp_path / "run.csv", record_platoon(scenario, defense, attack, [2]))
    live = run_episodes(scenario, defense, attack, [2], ["estimate", "used", "suspicion", "injection"]).signals
    (again,) = replay(tmp_path / "run.csv", defense, scenario=scenario).played.values()
    assert live.pop("injection").any()
    for name, signal in live.items():
        np.testing.assert_allclose(again.signals[name], signal, rtol=0, atol=1e-5)


def test_it_measures_a_log_scores_it_and_writes_a_scenario_to_attack(platoon):
    drive().to_csv("log.csv", index=False)
    printed = platoon(*flags(), "--attack", "step", "--sensors", "y2", "--amplitude", 3, "--out", "r")
    assert "does not move the car" in printed.out and "y7 and y2 are out of step: y7 is 1.0 s late" in printed.err
    found = json.loads(Path("r/replay.json").read_text())
    sensors, score = found["log"]["sensors"], found["defenses"]["zhao"]
    assert (found["log"]["closer_targets"], found["log"]["farther_targets"]) == (1, 0)
    assert [sensors["y1"]["step"], sensors["y1"]["dropout"], sensors["y7"]["period"]] == pytest.approx(
        [0.125, 30, 0.5], rel=0.02
    )
    assert score["honest_suspected"] < 0.01 and score["longest_lost"] < 0.5
    assert score["detection"]["y2"]["recall"] > 0.95 and score["detection"]["y2"]["delay"] == 0
    assert score["recall_without_lie"] < 0.05
    assert Path("r/replay.png").stat().st_size > 10_000
    car = make_scenario("r/scenario.toml")
    assert car.absent == ("y5", "y6", "y8", "y9") and car.duration == pytest.approx(119.9)
    assert platoon.json("run", "--scenario", "r/scenario.toml", "--defense", "zhao")["summary"]["crashes"] == 0
    assert "--overwrite" in platoon.refusal(*flags(), "--out", "r")


def test_it_warns_where_the_log_breaks_a_given_model(platoon):
    drive().to_csv("log.csv", index=False)
    warnings = " ".join(platoon.json(*flags(), "--scenario", "road")["warnings"])
    assert "y1 has a sensor_dropout of 30" in warnings and "the model has no cut_ins" in warnings


def test_rows_at_other_rates_and_in_other_orders_give_the_nearest_sample(tmp_path):
    time = np.arange(1001) / 100
    table = pd.DataFrame(
        {"time (ms)": 1000 * time, "gap_ft": 100 + time, "speed (mph)": np.where(time % 1 == 0, 50, np.nan)}
    )
    for rows in (table, table[::-1]):
        rows.to_csv(tmp_path / "log.csv", index=False)
        log = read_log(tmp_path / "log.csv", {"y1": "gap_ft", "y2": "speed"}, start=2, end=8)
        assert log.channels["y1"] == pytest.approx(0.3048 * (100 + np.arange(20, 81) / 10))
        assert log.channels["y2"][::10] == pytest.approx(22.352) and np.isnan(log.channels["y2"]).sum() == 54


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y1": "radr"}, "there is no column 'radr'"),
        ({"y1": None}, "no column is mapped to the gap"),
        ({"y1": "nothing"}, "there is no gap in the times taken"),
        ({"y2": "wheels"}, "is past the limit of 100 m/s; give --missing"),
        ({"y2": "wheels:mph"}, "in a wrong unit"),
        ({"y2": "wheels:mph", "y7": None, "y3": "imu:g"}, "in a wrong unit"),
        ({"y1": "radar:ft"}, "in a wrong unit"),
        ({"y2": "wheels:m"}, "unknown --map y2=COLUMN:UNIT 'm'; choose from m/s"),
        ({"y4": "-closing"}, "y4 runs against y1, so its sign is swapped"),
        ({"y3": "-imu"}, "y3 runs against y2"),
        ({"y1": "-radar"}, "mostly negative"),
        ({"y10": "gps"}, "unknown channel to map"),
    ],
)
def test_a_bad_map_is_named(platoon, changes, message):
    drive().assign(nothing=0).to_csv("log.csv", index=False)
    assert message in platoon.refusal(*flags(**changes))


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--from", 500], "the file lasts 119.9 s"),
        (["--from", 118], "needs 3 s"),
        (["--attack", "step", "--knowledge", "full"], "must see the true state"),
        (["--attack", "step", "--sensors", "radio"], "lies on sensors alone"),
        (["--attack", "step", "--sensors", "y6"], "y6 cannot be attacked"),
        (["--defense", "guarded"], "needs y6 and y8 and y9"),
        (["--false-alarms", 10], "needs an --attack"),
    ],
)
def test_a_bad_option_is_named(platoon, more, message):
    drive().to_csv("log.csv", index=False)
    assert message in platoon.refusal(*flags(), *more)


def test_two_runs_in_one_file_are_refused(platoon):
    pd.concat([drive(20)] * 2).to_csv("log.csv", index=False)
    assert "lines 201 and 202: time goes back" in platoon.refusal(*flags())


@pytest.mark.skipif(not LOGS.is_dir(), reason="the real logs are not beside this checkout")
def test_the_real_logs():
    columns = {"y1": "radar1", "y2": "avg_speed_driven_wheels", "y7": "GPS_CARMA_speed", "y3": "acceleration"}
    mapping = {key: f"follower4_{name}" for key, name in columns.items()}
    carma = replay(read_log(LOGS / "carma_data10.csv", mapping, missing=0, start=260, end=600, time_column="Time"))
    assert any(re.search(r"y2 is 2\.[56] s late", each) for each in carma.warnings)  # it lies between the two ticks
    mapping = {"y1": "SpaceGap", "y2": "Velocity:km/h", "y3": "Acceleration", "y4": "RelativeVelocity"}
    for found, most in ((carma, 0.02), (replay(read_log(LOGS / "i24_motorway.csv", mapping)), 0.05)):
        assert all(each["honest_suspected"] < most and each["longest_lost"] <= 5 for each in found.defenses.values())
