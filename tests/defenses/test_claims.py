"""A certificate says no more than is true."""

import warnings

import numpy as np
import pytest

from baselines.simple import Median
from defenses import GuardedObserver, Shield, ShieldAny, certify, shielded
from defenses.shields.envelope import envelope_of
from platoon_env import SENSORS, Attack, PlatoonError, make_scenario, run_episodes
from platoon_env.scenarios import PROFILES


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"leader": "emergency"}, "the leader may brake at 8 m/s²"),
        ({"leader": "hard-brake"}, "the leader may brake at 6 m/s²"),
        ({"leader": lambda time: -5.0 * (time > 20)}, "the leader may brake at 5 m/s²"),
        ({"leader": "cruise", "speed": 45}, "reaches 45 m/s"),
        ({"leader": "highway", "speed": 39}, "reaches 42 m/s"),
        ({"leader": lambda time: 1.0 * (time < 10)}, "reaches 43 m/s"),
    ],
)
def test_a_scenario_that_makes_newcomers_reckless_gets_no_certificate(changes, reason):
    withheld = certify(make_scenario("motorway", **changes), "shield")
    assert (withheld.collision_free, withheld.min_gap) == (False, None)
    assert reason in withheld.claim
    assert certify(make_scenario("motorway", cut_ins=0, **changes), "shield").collision_free


def test_the_first_line_has_the_conditions_and_the_next_how_often_they_fail(platoon):
    first, second, *_ = platoon("certify", "--scenario", "motorway", "--defense", "shield").out.splitlines()
    assert first.startswith("If at most one gap sensor and one speed sensor lie")
    assert "every car that cuts in" in first
    counted = platoon.json("certify", "--scenario", "motorway", "--defense", "shield")["outside_conditions"]
    assert f"{counted['episodes']} of {counted['of']:,} unattacked episodes" in second
    assert "cuts in" not in platoon("certify", "--defense", "shield").out.splitlines()[0]
    assert platoon("certify").out.startswith("If at most one")


class Optimist(Shield):
    def __init__(self, model, n):
        super().__init__(model, n)
        self._ceilings = self._make_ceilings(envelope_of(model, self.margin)._replace(braking=80.0))


def changed(kind, **attributes):
    def factory(model, n):
        vars(made := kind(model, n)).update(attributes)
        return made

    return factory


def with_better_brakes(model, n):
    (shield := Shield(model, n))._ceilings = Optimist(model, n)._ceilings
    return shield


@pytest.mark.parametrize(
    "defense",
    [
        Optimist,
        with_better_brakes,
        changed(Shield, _ceilings=[]),
        changed(ShieldAny, sources=1),
        changed(Shield, margin=2.0),
        changed(GuardedObserver, gates=np.zeros(9)),
        *(type("Renamed", (kind,), {}) for kind in (Shield, ShieldAny, GuardedObserver, Median)),
    ],
)
def test_only_the_exact_class_in_the_state_of_its_options_has_the_proof(defense):
    assert "no proof is known" in certify("road", defense, "y1").claim


@pytest.mark.parametrize("defense", [Optimist, changed(Shield, _ceilings=[])])
def test_those_would_crash(defense):
    world = make_scenario("emergency", headway=0.1, duration=70)
    assert run_episodes(world, defense, Attack("step", "radio"), range(4)).summary["crashes"] == 4


@pytest.mark.parametrize(
    "defense",
    ["guarded(quarantine=2)", "shield(margin=1)", shielded("zhao"), lambda model, n: ShieldAny(model, n, "oco")],
)
def test_public_options_keep_the_proof(defense):
    assert certify("road", defense, "y1").collision_free


def random_world(random):
    def maybe(chance, **keys):
        return keys if random.random() < chance else {}

    slowest, uniform = random.uniform(3, 40), random.uniform
    keys = {"duration": 35, "vehicles": random.integers(2, 4), "speed": [slowest, slowest + uniform(0, 8)]}
    keys |= {"leader": random.choice([name for name in PROFILES if "paper" not in name]), "headway": uniform(0.3, 1.6)}
    keys |= {"sensor_noise": uniform(0, 0.3), "process_noise": uniform(0, 0.3), "tau": uniform(0.05, 0.4)}
    keys |= maybe(0.3, dt=random.choice([0.05, 0.2]), kdd=0) | maybe(0.2, command_delay=1)
    keys |= maybe(0.3, start_error=uniform(-3, 3), start_speed_difference=uniform(-2, 2))
    keys |= maybe(0.3, sensor_bias=uniform(0, 0.2), sensor_scale=uniform(0, 0.01), sensor_step=uniform(0.01, 0.2))
    keys |= maybe(0.3, grade=uniform(0, 0.6)) | maybe(0.3, brake_hold=True) | maybe(0.2, standstill=uniform(0.5, 5))
    if random.random() < 0.7:  # past the linear proof
        keys |= maybe(0.6, cut_ins=120) | maybe(0.4, true_tau=[0.1, uniform(0.1, 0.5)], actuator_delay=uniform(0, 0.3))
        keys |= maybe(0.3, true_braking=[uniform(4, 7), uniform(7, 10)]) | maybe(0.2, controller="acc")
        keys |= maybe(0.3, radio_loss=uniform(0, 0.6), radio_burst="independent", radio_delay=uniform(0, 0.3))
    return make_scenario({"target": keys["vehicles"]} | keys)


@pytest.mark.parametrize("part", range(4))
def test_in_200_random_scenarios_no_episode_contradicts_the_first_line(part):
    random, certified, arrivals, bounds = np.random.default_rng(part), 0, 0, 0
    while certified < 50:
        defense = random.choice(["guarded", "median", "shield", "shield-any"])
        sensors = [*SENSORS, *["radio", "radio-speed", "jam"] * defense.startswith("shield")]
        try:
            certificate = certify(world := random_world(random), defense, sensors, at_once=1)
        except PlatoonError:  # an unstable controller, or a start in a collision
            continue
        if certificate.min_gap is None:
            continue
        pool = [Attack(name, sensors, at_once=1, options={"start": 1}) for name in ("ghost", "step", "white-noise")]
        with warnings.catch_warnings(action="ignore"):
            episodes = run_episodes(world, defense, [*pool, Attack("none", sensors, at_once=1)], range(24)).metrics
        covered = [each for each in episodes if not (each["reckless_newcomer"] and "cuts in" in certificate.claim)]
        assert min(each["min_gap"] for each in covered) >= certificate.min_gap, world.describe()
        assert max(each["max_platoon_error"] for each in covered) <= (certificate.bound or np.inf), world.describe()
        certified, bounds = certified + 1, bounds + (certificate.bound is not None)
        arrivals += sum(each["cut_ins"] for each in covered)
    assert bounds
    assert arrivals > 20
