"""Results that a release got wrong."""

import dataclasses

import numpy as np
import pytest

from baselines.zhao import ZhaoRecovery
from platoon_env import (
    SENSORS,
    Attack,
    PlatoonError,
    RadioDetector,
    Threat,
    Trace,
    check_defense,
    make_scenario,
    run_episodes,
)
from platoon_env.metrics import DETECTION_SIGNALS, detection_curve, detection_scores
from platoon_env.scenarios import TRIPLES
from platoon_env.simulation import Simulator

WAITS_THEN_GOES = Trace(np.array([0.0, 10, 25, 65, 85, 100]), np.array([15.0, 15, 0, 0, 15, 15]))


@pytest.mark.parametrize("base", [{"base": "motorway"}, {"base": "field"}, {"grade": 0.3}])
@pytest.mark.parametrize(
    ("leader", "standing"),
    [(WAITS_THEN_GOES, (32, 60)), ("stop-and-go", (31, 34)), ("hard-brake", (42, 100)), ("emergency", (70, 100))],
)
def test_a_stopped_leader_does_not_roll_downhill(base, leader, standing):
    world = make_scenario(base, leader=leader, duration=100, stop_on_collision=False)
    speed = run_episodes(world, "guarded", "none", range(20), {"it": lambda it: it.platoons.speed[0]}).signals["it"]
    assert speed[10 * standing[0] : 10 * standing[1]].sum(axis=0).max() * world.dt < 0.01  # m
    assert (speed[-1] > 10).all() or leader not in (WAITS_THEN_GOES,)


def test_nobody_crashes_behind_a_leader_that_waits():
    world = make_scenario("motorway", leader=WAITS_THEN_GOES, cut_ins=0)
    assert run_episodes(world, "guarded", "none", range(100)).summary["crashes"] == 0


@pytest.mark.parametrize("at_once", [1, 2])
@pytest.mark.parametrize("keys", [{"sensor_dropout": 900}, {"sensor_period": [0.3, 0, 0, 0, 0, 0.2, 0.5, 0, 0.2]}])
def test_at_once_holds_for_what_the_defence_receives(keys, at_once):
    world = make_scenario("road", vehicles=3, target=[3, 2], **keys)
    simulator, random = Simulator(Threat(world, SENSORS, at_once=at_once), "guarded", 8), np.random.default_rng(0)
    simulator.reset(np.ones(8, bool), np.arange(8))
    counts = []
    for _ in range(200):
        injection, clean = random.normal(0, 5, (16, 9)), simulator.clean_readings.copy()
        previewed = simulator.corrupted(injection)
        simulator.step(injection)
        np.testing.assert_array_equal(previewed, simulator.given.T)
        lies = simulator.given.T[simulator.targets] - clean
        np.testing.assert_allclose(lies, simulator.injection, atol=1e-9)
        counts += [np.count_nonzero(lies[:, triple], axis=1) for triple in TRIPLES]
    assert np.max(counts) == at_once
    assert np.mean(counts) > at_once / 2


class DoubtsTheSlowSensor(ZhaoRecovery):
    def suspect(self, evidence):
        return np.tile(np.arange(9) == 6, (self.n, 1))


def test_only_ticks_with_a_reading_count_as_honest_readings():
    world = make_scenario("road", duration=20, sensor_period=[0, 0, 0, 0, 0, 0, 0.4, 0, 0])
    clean = run_episodes(world, DoubtsTheSlowSensor, "none", [0], DETECTION_SIGNALS)
    assert clean.summary["honest_suspected"] == pytest.approx(0.25 / 8.25)
    assert detection_scores(clean)["all"]["honest_suspected"] == pytest.approx(0.25 / 8.25)
    attack = Attack("bias", "y1,y7", options={"start": 0, "amplitude": 0.01})
    attacked = run_episodes(world, DoubtsTheSlowSensor, attack, [0], DETECTION_SIGNALS)
    scores, curve = detection_scores(attacked)["all"], detection_curve(attacked)
    assert scores["recall"] == curve["recall"][curve["threshold"].index(0.5)] == pytest.approx(0.25 / 1.25, abs=0.01)
    assert scores["missed_bursts"] == 0.5  # a slow sensor's lie is one burst
    with pytest.warns(UserWarning, match="no reading are scored too"):
        detection_scores(dataclasses.replace(clean, signals={name: clean.signals[name] for name in DETECTION_SIGNALS}))


@pytest.mark.parametrize("attack", ["none", ["none", Attack("bias", "y6")]])
def test_no_attack_needs_no_particular_sensor(attack):
    world = make_scenario("road", duration=5, absent="y1,y2")
    assert run_episodes(world, "zhao", attack).summary["crashes"] == 0
    with pytest.raises(PlatoonError, match="y1 cannot be attacked"):
        run_episodes(world, "zhao", Attack("step", "y1"))


def test_the_thresholds_of_zhao_are_options():
    world, names = make_scenario("road", duration=30), ("zhao(jump=1)", "zhao(drift=0.2)", "zhao(jump=4.5, drift=0.8)")
    *strict, usual = (run_episodes(world, name).metrics[0] for name in names)
    assert usual == run_episodes(world, "zhao").metrics[0]
    assert all(each["false_alarms"] > usual["false_alarms"] for each in strict)
    with pytest.raises(PlatoonError, match="jump"):
        run_episodes(world, "zhao(jump=0)")


class ChecksTheSpeed(RadioDetector):
    def suspect(self, evidence):
        return np.zeros((self.n, 9))

    def suspect_radio(self, evidence, radio):
        age, mismatch = radio  # as before it had a speed
        assert age is radio.age
        assert mismatch is radio.mismatch
        return np.abs(radio.speed - evidence.readings[:, 1] - evidence.readings[:, 3]) > 1


def test_a_detector_sees_the_speed_in_the_beacon():
    check_defense(ChecksTheSpeed)
    attack = Attack("step", "radio-speed", options={"amplitude": 3, "start": 5})
    alarm = run_episodes(make_scenario(duration=10), ChecksTheSpeed, attack, [0], "radio_suspicion").signals
    assert alarm["radio_suspicion"][:, 0].tolist() == [0] * 51 + [1] * 49
