"""An adversary that is a list."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from adversaries import Recipe, train_attacker
from platoon_env import SENSORS, Attack, PlatoonError, make_scenario, run_episodes

SHORT = make_scenario(duration=14, stop_on_collision=False)


def lies(attack, world=SHORT):
    return run_episodes(world, "zhao", attack, range(40), "injection").signals["injection"]


@pytest.fixture(scope="module")
def puppet():
    return train_attacker(SHORT, "zhao", "y6", Recipe("cma", 1, steering="puppet", envs=16, validation_episodes=1))


@pytest.mark.parametrize("world", [SHORT, make_scenario(SHORT, vehicles=4, target=[2, 4])])
def test_each_episode_is_that_of_one_member_alone(puppet, world):
    members = [
        Attack("ramp", "y8,y1", budget=0.5),
        Attack("white-noise", SENSORS, at_once=1),
        Attack("step", "y2", options={"amplitude": 100}),
        puppet,
    ]
    pooled = lies(members, world)
    if len(world.targets) > 1:  # each target draws for itself, and the first is not moved by the second
        pooled, world = pooled[:, :, 0], make_scenario(world, target=2)
    same = np.array([np.isclose(pooled, lies(each, world)).all(axis=(0, 2)) for each in members])
    assert (same.sum(axis=0) == 1).all() and (same.sum(axis=1) >= 4).all()


def test_what_the_pool_is_given_fills_in_what_a_member_leaves_open():
    pool = Attack(["step", Attack("step", options={"amplitude": 2})], "y7", options={"amplitude": 3})
    last = lies(pool)[-1]
    assert str(pool.adversary) == "step"
    assert set(last[:, 6]) == {2, 3} and not np.delete(last, 6, axis=1).any()


def test_a_member_knows_no_more_than_it_would_alone(puppet):
    class Peeking:
        def __init__(self, threat, n):
            assert threat.knowledge == "sensors"

        def reset(self, rows, seeds):
            pass

        def inject(self, view):
            return np.full(view.readings.shape, 1.0 if view.state is None and view.verdict is None else 2.0)

    assert set(lies([Peeking, puppet])[-1, :, 0]) == {0, 1}


def test_the_detect_env_draws_anew_in_each_episode():
    pool = [Attack("step", sensor, options={"start": 0}) for sensor in ("y1", "y2")]
    env, attacked = gym.make("PlatoonDetect-v0", adversary=pool), []
    for seed in (*range(12), 0):
        env.reset(seed=seed)
        for _ in range(3):
            env.step(np.zeros(9, np.float32))
        (column,) = env.unwrapped.game.simulator.injection[0].nonzero()[0]
        attacked.append(column)
    assert set(attacked) == {0, 1} and attacked[0] == attacked[-1]


def test_a_dataset_names_the_member_and_takes_a_folder_of_attackers(platoon, puppet):
    for name in "ab":
        puppet.save(f"pool/{name}")
    platoon("dataset", "--attack", "step", "--attack", "pool", "--attack", "none", "--set=duration=14", "--out", "d")
    table = pd.read_parquet("d/episodes.parquet")
    assert set(table["attack_shape"]) == {"step", "pool", "none"}
    assert (table["attacked_y1"] == (table["attack_shape"] == "step")).all()
    assert (table["attacked_y6"] == (table["attack_shape"] == "pool")).all()
    assert json.loads(Path("d/dataset.json").read_text())["attack"]["name"] == "step or pool or none"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: [], "this list is empty"),
        (lambda: ["step", "stpe"], "did you mean 'step'"),
        (lambda: Attack([Attack("step", "y6")], "y1"), "attacks y6, which the pool may not"),
        (lambda: Attack([Attack("step", knowledge="full")], knowledge="sensors"), "needs knowledge"),
        (lambda: ["step", "planner"], "planner"),
    ],
)
def test_a_bad_pool_is_named(make, message):
    with pytest.raises(PlatoonError, match=message):
        lies(make())


def test_a_list_or_an_attack_in_a_file_is_a_pool(tmp_path):
    (file := tmp_path / "mine.py").write_text(
        "from platoon_env import Attack\none = Attack('step', 'y6')\nboth = [one, Attack('ramp', 'y8')]"
    )
    threats = [Attack(f"{file}:{name}").threat(make_scenario()) for name in ("one", "both")]
    assert [threat.sensors for threat in threats] == [("y6",), ("y6", "y8")]
