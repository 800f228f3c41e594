"""CMA-ES as a learner."""

import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pandas as pd
import pytest

from adversaries import Recipe, load_attacker, train_attacker
from adversaries.harm import harm
from adversaries.learning.policy_search import PolicySearch
from adversaries.learning.progress import Progress
from adversaries.learning.recipe import ENV_IDS
from platoon_env import Attack, PlatoonError, make_scenario, run_episodes
from platoon_env.kernels import split_seeds
from platoon_env.simulation import Simulator

SHORT = make_scenario("road", duration=10)
GULLIBLE = """
import numpy as np
from platoon_env import Detector

class Mine(Detector):
    def suspect(self, evidence):
        size = np.abs(evidence.innovation)
        return size / (size + 4)
"""


def small(**changes):
    return Recipe("cma", **{"steps": 20_000, "envs": 64, "validation_episodes": 16} | changes)


def test_one_command_breaks_a_detector_and_says_how(platoon):
    Path("mine.py").write_text(GULLIBLE)
    command = "train --defense mine.py:Mine --sensors y1,y6 --steering puppet --algo cma --episodes 20"
    words = " ".join(platoon(*command.split()).out.split())
    assert "Lying on y1 and y6, it crashes the platoon in 20 of 20 held-out episodes" in words
    assert "With no attack, that happens in 0" in words
    assert "left out the honest y4 and y8" in words
    assert words.endswith("One that sees only its own sensors may do less.")
    assert Path("runs/attacker/worst-episode.png").stat().st_size > 10_000
    assert pd.read_csv("runs/attacker/progress.csv").validation_crash_rate.iloc[-1] >= 0.99
    moved = Attack(load_attacker("runs/attacker"), "y8,y6")
    assert run_episodes("road", "mine.py:Mine", moved, range(20)).summary["crashes"] >= 18


@pytest.mark.usefixtures("unrendered")
def test_a_miss_is_not_called_safety(platoon):
    found = platoon.json("train", "--defense", "guarded", "--algo", "cma", "--steps", 1, "--set", "duration=5")
    assert "found no crash in 100" in found["finding"] and "no proof of safety" in found["finding"]
    assert "saw only the true readings of its own channels" in found["finding"]


@pytest.mark.parametrize("steering", ENV_IDS)
@pytest.mark.parametrize("objective", ["collision", "split", "discomfort", "sickness"])
def test_it_learns_each_objective_in_each_steering(steering, objective):
    attacker = train_attacker(SHORT, "average", "y1,y4,y5", small(steering=steering, objective=objective))
    attacked, clean = (harm(run_episodes(SHORT, "average", each, range(8)), objective) for each in (attacker, "none"))
    assert attacked.mean() > 1.1 * clean.mean()


def test_a_seed_fixes_the_policy_and_no_test_seed_is_played(monkeypatch):
    played, reset = set(), Simulator.reset
    monkeypatch.setattr(Simulator, "reset", lambda *given: played.update(given[2].tolist()) or reset(*given))
    first, again, other = (train_attacker(SHORT, "oco", "y1", small(steps=3000, seed=seed)) for seed in (1, 1, 2))
    assert np.array_equal(first.policy.layers[0][0], again.policy.layers[0][0])
    assert not np.array_equal(first.policy.layers[0][0], other.policy.layers[0][0])
    assert min(played) > max(split_seeds("test", 100_000))


def test_defaults_follow_the_learner_unless_they_are_given():
    assert Recipe("cma").steps > Recipe(steering="puppet").steps > Recipe().steps == 500_000
    assert Recipe("cma", steps=500_000).steps == 500_000
    assert (Recipe(steering="puppet").knowledge, Recipe().knowledge) == ("full", "sensors")
    with pytest.raises(PlatoonError, match="at least 32 envs"):
        train_attacker(SHORT, "oco", "y1", Recipe("cma", envs=31, hyper={"episodes": 2}))
    with pytest.raises(PlatoonError, match="takes no discount"):
        Recipe("cma", discount=0.5)
    with pytest.raises(PlatoonError, match="cma hyper-parameter"):
        Recipe("cma", hyper={"learning_rate": 0.1})


def test_it_needs_no_torch():
    program = "import sys, adversaries as a; a.train_attacker(recipe=a.Recipe('cma', 1)); print('torch' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == ["False"]


def test_the_suspicion_penalty_takes_a_share_of_the_score():
    def scores(penalty):
        recipe = Recipe("cma", steering="puppet", suspicion_penalty=penalty, envs=32)
        env = gymnasium.make_vec(ENV_IDS["puppet"], 32, defense="zhao", sensors="y1", suspicion_penalty=penalty)
        (search := PolicySearch(env.game, recipe)).begin(0, Progress((), 0, 1))
        return search._scores(np.random.default_rng(0).normal(0, 0.3, (32, 2, 29)), 1)

    free, tiny, large = map(scores, (0.0, 0.005, 5.0))
    assert (tiny < free).all()
    np.testing.assert_allclose(tiny, free, rtol=0.015)
    assert large.argmax() != free.argmax()
