"""Several attacked cars."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from adversaries import Recipe, load_attacker, search_free_form, train_attacker
from adversaries.team import together
from platoon_bench.leaderboard import Plan, World
from platoon_env import Attack, PlatoonError, make_scenario, run_episodes
from platoon_env.envs.duel import DuelEnv
from platoon_env.metrics import DETECTION_SIGNALS, detection_scores

TWO = make_scenario(vehicles=4, target=[2, 4], duration=20)
FLAGS = ["--set", "vehicles=4", "--set", "target=[2,4]", "--set", "duration=12"]
ATTACK_ENVS = ["PlatoonAttack-v0", "PlatoonPhantom-v0", "PlatoonGhost-v0", "PlatoonPuppet-v0"]


def test_under_a_constant_radio_lie_each_target_settles_at_the_lie_over_kp():
    world = make_scenario(TWO, duration=120, leader="cruise", sensor_noise=0, process_noise=0)
    errors = {"error": lambda simulator: simulator.fleet.state[0]}
    played = run_episodes(world, "average", Attack("step", "radio", options={"amplitude": 1}), record=errors)
    assert played.signals["error"][-1] == pytest.approx([-1 / 0.2, 0, -1 / 0.2], abs=1e-6)


@pytest.mark.parametrize("attack", ["oco-breaker", Attack("phantom", "y1", options={"start": [0, 2, 4]})])
def test_an_adversary_does_to_each_car_what_it_does_to_one(attack):
    """Car 2 does not feel the cars behind it, so it drives as it does as the only target."""
    world = make_scenario(TWO, target=[4, 2], duration=8)
    both, alone = (
        run_episodes(each, "oco", attack, range(3), "injection") for each in (world, make_scenario(world, target=2))
    )
    assert np.array_equal(both.signals["injection"][:, :, 1], alone.signals["injection"])
    assert np.abs(both.signals["injection"][-1, :, 0, 0]).min() > 0.05


def test_the_metrics_cover_every_target():
    played = run_episodes(TWO, "zhao", "random", range(4), ["state", "used", *DETECTION_SIGNALS])
    error, attacked = played.signals["state"][1:, ..., 0], played.signals["injection"] != 0
    assert not np.array_equal(attacked[:, :, 0], attacked[:, :, 1])
    wrong = (attacked & played.signals["used"]).any(axis=-1).sum(axis=(0, 2))
    assert [each["wrong_steps"] for each in played.metrics] == wrong.tolist()
    assert [each["rms_spacing_error"] for each in played.metrics] == pytest.approx(
        np.sqrt((error**2).mean(axis=(0, 2))), rel=0.03
    )
    alarms = played.signals["suspicion"] > 0.5
    assert detection_scores(played)["all"]["recall"] == pytest.approx((alarms & attacked).sum() / attacked.sum())
    assert played.summary["honest_suspected"] == pytest.approx((alarms & ~attacked).sum() / (~attacked).sum(), rel=0.3)


@pytest.mark.parametrize("env_id", ATTACK_ENVS)
def test_an_env_takes_an_action_for_each_side_by_side(env_id):
    options = {"sensors": "y1,radio", "defense": "average", "budget": 1, "suspicion_penalty": 1}
    two, one = (gym.make(env_id, scenario=each, **options) for each in (TWO, make_scenario(TWO, target=2)))
    check_env(two.unwrapped, skip_render_check=True)
    two.reset(seed=1), one.reset(seed=1)
    for action in np.random.default_rng(0).uniform(-1, 1, (6, *two.action_space.shape)):
        (seen, *_, info), (own, *_, own_info) = two.step(action), one.step(action[: len(action) // 2])
        assert np.array_equal(seen[: len(own)], own)
        assert all(np.array_equal(info[key][0], own_info[key]) for key in ("gap", "injection", "link_injection"))
    short = make_scenario(TWO, duration=2.2)
    native, sync = (gym.make_vec(env_id, 3, mode, scenario=short, **options) for mode in ("vector_entry_point", "sync"))
    assert data_equivalence(native.reset(seed=5), sync.reset(seed=5), exact=True)
    for action in np.random.default_rng(0).uniform(-1, 1, (30, *native.action_space.shape)).astype(np.float32):
        assert data_equivalence(native.step(action), sync.step(action), exact=True)


def test_an_attacker_trained_on_two_acts_as_in_its_env_and_needs_two(tmp_path):
    train_attacker(TWO, "average", "y1", Recipe("cma", steps=1, envs=32, validation_episodes=2), tmp_path)
    attacker, env = (
        load_attacker(tmp_path),
        gym.make("PlatoonPhantom-v0", scenario=TWO, defense="average", sensors="y1"),
    )
    observation = env.reset(seed=3)[0]
    for _ in range(6):
        observation, *_, info = env.step(attacker.policy(observation[None])[0])
    replayed = run_episodes(TWO, "average", attacker, [3], "injection").signals["injection"][29, 0]
    np.testing.assert_allclose(replayed, info["injection"], atol=1e-6)
    with pytest.raises(PlatoonError, match="steers 2 targets, not 1"):
        run_episodes(attack=attacker)


def test_the_commands_cover_every_target(platoon):
    step = [*FLAGS, "--attack", "step", "--sensors", "y1", "--amplitude", 2]
    found = platoon.json("run", *step, "--defense", "guarded", "--csv", "a.csv", "--video", "a.mp4", "--plot", "a.svg")
    assert found["guarantee"]["collision_free"]
    assert pd.read_csv("a.csv").groupby("vehicle").injection_y1.max().tolist() == [0, 2, 0, 2]
    assert "of the targets [2, 4]" in Path("a.svg").read_text()
    platoon("dataset", *FLAGS, "--episodes", 3, "--out", "d")
    table = pd.read_parquet("d/episodes.parquet")
    assert table.groupby(["episode", "vehicle"]).size().to_dict() == {(e, v): 120 for e in range(3) for v in (2, 4)}
    platoon("dataset", *FLAGS[:2], *FLAGS[4:], "--episodes", 3, "--out", "alone")
    first = table[table.vehicle == 2].drop(columns="vehicle").reset_index(drop=True)
    pd.testing.assert_frame_equal(first, pd.read_parquet("alone/episodes.parquet"))
    platoon("compare", *step, "--only", "guarded", "--episodes", 2, "--out", "c")
    assert pd.read_csv("c/defenses.csv").recall[0] == 1
    env = gym.make(ATTACK_ENVS[0], scenario=TWO, render_mode="rgb_array")
    env.reset(seed=0)
    assert env.render().shape == (672, 800, 3)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: make_scenario(TWO, target=[2, 2]), "each once"),
        (lambda: make_scenario(TWO, target=[]), "one or more"),
        (lambda: make_scenario(TWO, target=[1, 2]), "is the leader"),
        (lambda: make_scenario(TWO, target=[2, 5]), "from 2 to 4"),
        (lambda: gym.make("PlatoonDetect-v0", scenario=TWO), "the detector takes one target"),
        (lambda: DuelEnv(TWO), "the detector takes one target"),
        (lambda: run_episodes(TWO, attack="planner"), "planner, which copies the episodes, takes one target"),
        (lambda: search_free_form(TWO), "search_free_form takes one target"),
        (lambda: Plan(worlds={"two": World(TWO, "")}), "the leaderboard takes one target"),
    ],
)
def test_what_cannot_be_is_refused_by_name(attempt, message):
    with pytest.raises(PlatoonError, match=message):
        attempt()


def test_a_team_with_full_knowledge_takes_several_targets_unless_it_holds_a_planner():
    step = Attack("step", "y1", knowledge="full")
    alone, in_a_team = (run_episodes(TWO, "average", each, [0, 1]) for each in (step, together([step, step], TWO)))
    assert alone.metrics == in_a_team.metrics
    with pytest.raises(PlatoonError, match="copies the episodes"):
        run_episodes(TWO, "average", together([step, Attack("planner")], TWO), [0, 1])


def test_the_pickled_adversaries_of_an_earlier_release_keep_their_targets_rows():
    attack = Attack("step")
    today = attack.launch(attack.threat(TWO), 3)
    earlier = object.__new__(type(today))
    earlier.__setstate__({"members": [each.adversary for each in today.members], "_n": 3})
    assert earlier.members == today.members
