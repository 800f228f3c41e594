"""`BaseDefense` is the contract, and everything that calls a defence keeps to it."""

import itertools

import numpy as np
import pytest

from platoon_bench.detectors.datasets import write_dataset
from platoon_bench.detectors.replay import replay
from platoon_env import (
    Advice,
    Attack,
    BaseDefense,
    PlatoonError,
    Threat,
    Verdict,
    check_defense,
    make_scenario,
    run_episodes,
)
from platoon_env.simulation import Simulator

TICK = ["notice", "update", "advise", "receive", "predict"]
WORLD = make_scenario("road", duration=12, sensor_dropout=900)


class Duck:
    def __init__(self, model, n):
        self.model = model

    def reset(self, rows, estimate):
        pass

    def update(self, readings):
        return Verdict(readings @ self.model.least_squares.T, np.ones(readings.shape, bool), np.zeros(readings.shape))

    def predict(self, commands):
        pass


class Least(Duck, BaseDefense):
    pass


def logging(calls):
    def logged(name):
        return lambda self, *given: calls.append(name) or getattr(Least, name)(self, *given)

    return type("Logging", (Least,), {name: logged(name) for name in ("reset", *TICK)})


def replayed(defense, platoon):
    platoon("run", "--set", "duration=12", "--set", "sensor_dropout=900", "--csv", "drive.csv")
    replay("drive.csv", defense)


@pytest.mark.parametrize(
    "caller",
    [
        lambda defense, platoon: run_episodes(WORLD, defense),
        lambda defense, platoon: check_defense(defense, WORLD),
        lambda defense, platoon: write_dataset("data", WORLD, defense, Attack("none"), episodes=1),
        replayed,
    ],
    ids=["simulator", "check_defense", "dataset", "replay"],
)
def test_every_caller_keeps_the_order(caller, platoon):
    caller(logging(calls := []), platoon)
    assert calls[:301] == ["reset", *itertools.islice(itertools.cycle(TICK), 300)]


def test_the_defaults_change_nothing_and_cost_nothing():
    assert run_episodes(WORLD, Least, "step").metrics == run_episodes(WORLD, Duck, "step").metrics
    assert Simulator(Threat(make_scenario()), Least, 1).is_fused
    least = Least(Threat(WORLD).model, 2)
    assert (least.advise(), least.starting_gap(np.ones(2)).tolist(), least.threshold) == (Advice(), [0, 0], 0.5)


def test_a_member_that_is_overridden_counts():
    class Wary(Least):
        threshold = 0.2

        def advise(self):
            self.radio_suspicion = np.full(1, 0.3)
            return Advice(extra_gap=5.0)

    (wary,), (least,) = (run_episodes("road", each).metrics for each in (Wary, Least))
    assert wary["honest_suspected"] == pytest.approx(1 / 10)
    assert wary["max_opening"] > 4 > least["max_opening"]


def test_the_default_notice_does_not_cover_absent_sensors():
    with pytest.raises(PlatoonError, match=r"no method notice\(present\)"):
        run_episodes("stock-car", Least)


def test_a_missing_method_is_named():
    with pytest.raises(PlatoonError, match="has no method predict, reset"):
        run_episodes("road", type("Half", (BaseDefense,), {"update": Duck.update}))
