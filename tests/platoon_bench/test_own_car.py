"""The commands, on a car that lists its devices."""

import json
from pathlib import Path

import pandas as pd
import pytest
from stable_baselines3 import PPO

from platoon_bench.reports import plots
from platoon_env import Attack, PlatoonError, feature_names, make_scenario, run_episodes, save_detector
from platoon_env.envs import make_vec_env

CAR = ["--scenario", "camera-car", "--set", "duration=12"]
NAMES = make_scenario("camera-car").sensors.names
pytestmark = pytest.mark.usefixtures("unrendered")


def test_a_runs_table_has_named_columns_and_replays_to_the_same_verdicts(platoon):
    attack = ["--attack", "step", "--sensors", "camera", "--option", "start=5"]
    run = platoon.json("run", *CAR, "--defense", "zhao", *attack, "--csv", "drive.csv")
    table = pd.read_csv("drive.csv").query("vehicle == 2")
    assert {f"{part}_{name}" for part in ("reading", "suspicion", "used") for name in NAMES} < set(table)
    assert table["injection_camera.gap"].max() == 25 and run["summary"]["selection_f1"] == 1
    replayed = platoon.json("replay", "drive.csv", *CAR, "--defense", "zhao")
    present = table[[f"reading_{name}" for name in NAMES]].notna().to_numpy()
    alarms = table[[f"suspicion_{name}" for name in NAMES]].to_numpy() > 0.5
    assert replayed["defenses"]["zhao"]["honest_suspected"] == pytest.approx(alarms[present].mean())


def test_a_log_is_mapped_by_device_and_exports_that_car(platoon):
    platoon("run", *CAR, "--set", "duration=40", "--defense", "zhao", "--csv", "drive.csv")
    log = pd.read_csv("drive.csv").query("vehicle == 2")
    log[["time", "reading_radar.gap", "reading_wheels.speed"]].set_axis(["time", "d", "v"], axis=1).to_csv(
        "log.csv", index=False
    )
    mapping = ["--map", "front.gap=d", "--map", "hub.speed=v"]
    assert list(platoon.json("replay", "log.csv", *mapping, "--out", "out")["defenses"]) == ["kalman-cusum", "zhao"]
    car = make_scenario("out/scenario.toml")
    assert car.sensors.names == ("front.gap", "hub.speed") and car.sensors[0].step == pytest.approx(0.125)
    for scenario in ("stock-car", "lidar-car"):
        platoon(
            "replay",
            "log.csv",
            "--map",
            "radar.gap=d",
            "--map",
            "wheels.speed=v",
            "--scenario",
            scenario,
            "--defense",
            "zhao",
        )
    assert "unknown sensor 'front.gap'" in platoon.refusal("replay", "log.csv", *mapping, "--scenario", "lidar-car")
    assert "in two ways" in platoon.refusal("replay", "log.csv", "--map", "y1=d", "--map", "hub.speed=v")


def test_a_dataset_has_named_columns(platoon):
    platoon("dataset", *CAR, "--episodes", 3, "--out", "d", "--attack", "step", "--sensors", "radar.gap,camera.jam")
    table = pd.read_parquet("d/episodes.parquet")
    assert set(feature_names(NAMES)) < set(table)
    assert not table[table.time > 10.1]["present_camera.gap"].any() and table["injection_camera.jam"].max() == 25


@pytest.mark.parametrize("kind", ["ko-lstm", "karmakar-trust"])
def test_a_fitted_detector_runs_on_its_car_and_names_the_difference_to_another(platoon, kind):
    platoon("fit", "--scenario", "camera-car", "--only", kind, "--episodes", 2, "--rounds", 1, "--out", "fit")
    assert json.loads(Path(f"fit/{kind}/detector.json").read_text())["format"] == 3
    assert "warning" not in platoon("run", *CAR, "--defense", f"fit/{kind}").err
    refusal = platoon.refusal("run", "--scenario", "lidar-car", "--defense", f"fit/{kind}")
    assert "adds lidar.gap, lidar.speed_difference;" in refusal and "lacks" not in refusal


def test_an_agent_that_detects_keeps_its_car(tmp_path):
    car = make_scenario(
        "lidar-car", duration=2, **{"devices.lidar.acceleration_ahead": {}}
    )  # ten, like nine and a radio
    save_detector(PPO("MlpPolicy", make_vec_env("PlatoonDetect-v0", 2, scenario=car)), tmp_path)
    assert run_episodes(car, tmp_path, record=["used"]).signals["used"].shape == (20, 1, 10)
    with pytest.raises(PlatoonError, match=r"lacks lidar\.acceleration_ahead"):
        run_episodes("lidar-car", tmp_path)


def test_a_stored_attacker_names_the_difference_to_another_car(platoon):
    short = ["--steps", 1, "--hyper", "validation_episodes=2", "--episodes", 2, "--algo", "cma", "--defense", "zhao"]
    platoon("train", *CAR, *short, "--steering", "puppet", "--sensors", "radar,radar.jam", "--out", "a")
    stored = json.loads(Path("a/attacker.json").read_text())
    assert (stored["format"], stored["car"]) == (4, list(NAMES))
    run = ["run", "--defense", "zhao", "--attack", "a"]
    platoon(*run, *CAR, "--sensors", "camera,camera.jam")
    assert "adds lidar.gap" in platoon.refusal(*run, "--scenario", "lidar-car")
    assert "radar.gap" in platoon.refusal(*run, *CAR, "--set", "devices.radar=none")
    assert "lacks radar.gap" in platoon.refusal(*run, "--scenario", "stock-car")


def test_a_sweep_varies_a_device(platoon):
    vary = ["--vary", "devices.radar.gap.noise=0.01,3", "--set", "devices.camera=none"]
    rows = platoon.json("sweep", *CAR, "--defense", "average", *vary, "--episodes", 4, "--jobs", 1, "--out", "s")[
        "rows"
    ]
    assert rows[1]["ride_comfort"] > rows[0]["ride_comfort"]


def test_the_leaderboard_attacks_every_device(platoon):
    only = ["--only", "zhao", "--attackers", "scripts", "--threats", "one-device", "--episodes", 2, "--jobs", 1]
    platoon("bench", *CAR, *only, "--out", "b")
    attacks = json.loads(Path("b/results.json").read_text())["attacks"]
    devices = {each["sensors"].partition(".")[0] for each in attacks}
    assert {"accelerometer"} < devices and devices & {"radar", "camera"} and devices & {"wheels", "satellite"}


def test_the_picture_shows_which_device_lied_and_when_it_was_dropped():
    attack = Attack("step", "lidar.gap", options={"amplitude": 8, "start": 5})
    played = run_episodes(make_scenario("lidar-car", duration=10), "zhao", attack, record=plots.EPISODE_SIGNALS)
    (axis,) = (each for each in plots.episode_figure(played, "").axes if "less truth" in each.get_ylabel())
    lines = [line for line in axis.lines if len(line.get_ydata()) and line.get_ydata().max() > 5]
    (lidar,) = (line for line in axis.lines if line.get_label() == "lidar")
    assert [(line.get_color(), line.get_alpha() < 1) for line in lines] == [(lidar.get_color(), True)]
    assert lines[0].get_xdata().min() == 5
