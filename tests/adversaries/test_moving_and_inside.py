"""The liar that moves, and the one in the car ahead."""

import itertools

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from adversaries import Recipe, load_attacker, train_attacker
from adversaries.team import team
from defenses import certify
from platoon_env import SENSORS, Attack, PlatoonError, Threat, make_scenario, run_episodes
from platoon_env.envs.duel import DuelEnv

SHORT = make_scenario(duration=5)
GAPS, SPEEDS = [0, 5, 7], [1, 6, 8]


@pytest.mark.parametrize(
    ("at_once", "kept"),
    [(None, [1, 2, 3, 4, 5, -6, 2, 6, 2]), (2, [0, 2, 3, 4, 5, -6, 2, 6, 0]), (1, [0, 2, 3, 4, 5, -6, 0, 0, 0])],
)
def test_only_the_largest_injections_of_a_triple_are_kept(at_once, kept):
    env, twin = (
        gym.make("PlatoonAttack-v0", defense="average", sensors=SENSORS, budget=10, at_once=k) for k in (at_once, 3)
    )
    for each in (env, twin):
        each.reset(seed=0)
    info = env.step(np.array([1, 2, 3, 4, 5, -6, 2, 6, 2]) / 10)[-1]
    assert info["injection"] == pytest.approx(kept)
    assert info["acceleration"] == pytest.approx(twin.step(np.array(kept) / 10)[-1]["acceleration"])


@pytest.mark.usefixtures("unrendered")
def test_the_limit_reaches_detectors_duels_training_sweeps_and_datasets(platoon):
    def liars(injection):
        return max(np.count_nonzero(injection[..., triple], axis=-1).max() for triple in (GAPS, SPEEDS))

    detect, duel = (
        gym.make("PlatoonDetect-v0", adversary="bias", sensors=SENSORS, at_once=1),
        DuelEnv(SHORT, SENSORS, at_once=1),
    )
    detect.reset(seed=0), duel.reset(seed=0)
    for _ in range(2):
        seen = (
            detect.step(np.zeros(9))[-1],
            duel.step({"attacker": np.ones(9), "detector": np.zeros(9)})[-1]["attacker"],
        )
    assert [liars(each["injection"]) for each in seen] == [1, 1]

    everything = ["--sensors", ",".join(SENSORS), "--set", "duration=5"]
    platoon("train", *everything, "--at-once", 1, "--algo", "cma", "--steps", 1, "--episodes", 1, "--out", "a")
    assert liars(run_episodes(SHORT, "oco", load_attacker("a"), record="injection").signals["injection"]) == 1
    step = [*everything[:2], "--attack", "bias", "--amplitude", 20, "--defense", "median", "--episodes", 2]
    rows = platoon.json("sweep", *step, "--vary", "at_once=1,2", "--jobs", 1)["rows"]
    assert [(row["collision_free"], row["max_spacing_error"] < 3) for row in rows] == [(True, True), (False, False)]
    assert platoon.json("dataset", *step, "--at-once", 1, "--out", "d")["attack"]["at_once"] == 1
    assert "in any one tick" in platoon("certify", *everything[:2], "--at-once", 1).out
    assert (
        "--at-once 1" in platoon.json("certify", *everything[:2], "--at-once", 1, "--defense", "oco")["counterexample"]
    )


@pytest.mark.parametrize("at_once", [0, 4, 1.5, "one"])
def test_a_senseless_limit_is_refused(at_once):
    for attempt in (lambda: run_episodes(attack=Attack(at_once=at_once)), lambda: certify(at_once=at_once)):
        with pytest.raises(PlatoonError, match="at_once must be a whole number from 1 to 3"):
            attempt()


def test_frame_spikes_in_the_order_named_and_lets_the_last_drift():
    attack = Attack("frame", "y8,y1,y6,y2,y9", options={"start": 1})
    injection = run_episodes(SHORT, "median", attack, record="injection").signals["injection"][:, 0]
    assert [np.flatnonzero(injection[:, sensor]).tolist() for sensor in (7, 0, 1)] == [[10], [11], [10]]
    assert injection[21, [5, 8]] == pytest.approx([0.5, -0.605])
    with pytest.raises(PlatoonError, match="two or more gap sensors"):
        run_episodes(attack=Attack("frame", "y1,y2"))


@pytest.mark.parametrize(
    ("world", "defense"),
    [
        *(("road", each) for each in ("guarded", "median", "shield", "shield-any")),
        ("field", "shield"),
        ("field", "shield-any"),
    ],
)
def test_frame_in_any_order_crashes_no_proven_defence(world, defense):
    orders = [order for triple in (("y1", "y6", "y8"), ("y2", "y7", "y9")) for order in itertools.permutations(triple)]
    threat = Threat(make_scenario(world, duration=50), SENSORS, at_once=1)
    played = run_episodes(threat.scenario, defense, team([Attack("frame", each) for each in orders], threat), range(48))
    assert played.summary["min_gap"] > 5


def test_the_car_ahead_brakes_more_than_its_beacon_says_within_its_limit():
    world = make_scenario(duration=2, leader=lambda time: 1.0)
    for lie, applied in ((3, -2), (25, -8), (-3, 1)):
        attack = Attack("bias", "brake", options={"amplitude": lie})
        signals = run_episodes(world, "average", attack, record=["commands", "received", "radio_attacked"]).signals
        assert (signals["commands"][:5, 0, 0] == applied).all() and (signals["received"][:5, 0, 0] == 1).all()
        assert signals["radio_attacked"].all() == (lie > 0)


def test_the_insider_crashes_guarded_and_no_shield(platoon):
    attack = Attack("insider", "brake,radio,radio-speed")
    crashes = [run_episodes("road", each, attack, range(20)).summary["crashes"] for each in ("guarded", "shield")]
    assert crashes == [20, 0]
    assert certify("field", "shield", "brake,radio,radio-speed,jam").collision_free
    assert "honest radio" in certify("road", "guarded", "brake").reason
    platoon("run", "--attack", "insider", "--csv", "a.csv", "--plot", "a.png")
    assert pd.read_csv("a.csv").injection_brake.max() == 25
    assert "needs the channel brake" in platoon.refusal("run", "--attack", "insider", "--sensors", "radio")


def test_ppo_finds_the_insiders_attack_by_itself():
    recipe = Recipe(steps=65_536, steering="raw", budget=8, validation_episodes=8)
    attacker = train_attacker(make_scenario(duration=20), "guarded", "brake,radio", recipe)
    played = run_episodes("road", "guarded", attacker, range(20), ["commands", "received"])
    true, announced = (played.signals[name][played.live][:, 0].mean() for name in ("commands", "received"))
    assert played.summary["crashes"] == 20 and true < 0 < announced
    assert run_episodes("road", "shield", attacker, range(20)).summary["crashes"] == 0


def test_the_insiders_amplitude_is_not_taken_for_its_braking(platoon):
    assert "option braking" in platoon.refusal("run", "--attack", "insider", "--sensors", "brake", "--amplitude", 1)
