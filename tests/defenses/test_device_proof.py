"""The proof that counts devices: against a hostile plant, against its plain version, and in the simulator."""

import functools

import numpy as np
import pytest

from defenses import Shield, ShieldAny, certify, shielded
from defenses.shields.car_ahead import SILENCE
from defenses.shields.ceiling import first_errors
from defenses.shields.plain import PlainCeiling
from defenses.shields.sources import sources_of
from platoon_env import Attack, PlatoonError, make_scenario, platoon_model, run_episodes
from tests.cars import random_devices
from tests.defenses import test_shield_proof as of_the_median
from tests.defenses.hostile_car import HostileCar

CARS = ("stock-car", "camera-car", "connected-car", "lidar-car")
KEPT = 0.5 - 1e-6
SPIKY = {"gap": {"noise": 0.2, "spikes": 1}, "speed_difference": {"noise": 0.2, "spikes": 1}}


def random_car(seed):
    """With the `liars` that its shield is given, and those that it then stands."""
    more = {"gap_sensor": "spacing_error"} if seed % 7 == 0 else {"true_braking": (7, 10)} if seed % 7 == 1 else {}
    car = make_scenario("motorway", devices=random_devices(seed), cut_ins=30 * (seed % 2), **more)
    kind = functools.partial(Shield, liars=seed // 2 % 3)
    return car, kind, tuple(map(kind(platoon_model(car), 1).tolerated_of, ("gap", "speed")))


@pytest.mark.parametrize("cut_ins", [0, 30])
@pytest.mark.parametrize("car", CARS)
def test_a_production_car_keeps_its_margin_and_one_more_liar_crashes_it(car, cut_ins):
    world = make_scenario(car, cut_ins=cut_ins)
    plant = HostileCar(world, n=400, seconds=35)
    assert KEPT <= plant.least_gaps().min() < 2.5
    assert plant.arrivals > 200 or not cut_ins
    assert np.mean(HostileCar(world, liars=(2, 1)).least_gaps() < 0) > 0.3


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_random_cars_keep_their_margin(first):
    least, arrivals = [], 0
    for seed in range(first, first + 50):
        car, kind, liars = random_car(seed)
        plant = HostileCar(car, liars, n=24, seconds=14, kind=kind, seed=seed)
        least.append(plant.least_gaps().min())
        arrivals += plant.arrivals
        assert least[-1] >= KEPT, seed
    assert np.median(least) < 4 and arrivals > 100


def test_two_liars_are_stood_where_there_are_three_devices():
    world, kind = make_scenario("lidar-car"), functools.partial(Shield, liars=2)
    assert HostileCar(world, (2, 1), n=200, kind=kind).least_gaps().min() >= KEPT


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, -1e308])
def test_a_liar_may_report_what_is_no_number(value):
    class OnAnyCar(HostileCar):
        def readings(self):
            lying = np.transpose([self.lying.get(each.device, np.zeros(self.n, bool)) for each in self.sensors])
            for tick, (values, present) in enumerate(super().readings()):
                yield np.where(lying & (self.random.random(lying.shape) < 0.3 * (tick > 0)), value, values), present

    class OnThePapersCar(of_the_median.Hostile):
        def lies(self, time):
            lying = of_the_median.moving_lies(self.random, time, of_the_median.N) != 0
            return np.where(lying, value, 0.0)

    assert OnAnyCar(make_scenario("lidar-car"), n=100).least_gaps().min() >= KEPT
    for kind in (Shield, ShieldAny):
        assert OnThePapersCar(make_scenario("field"), kind).least_gaps().min() >= KEPT


class TakesAnOutageForTheLiar(HostileCar):
    def ceiling(self):
        (ceiling,) = self.shield._ceilings
        is_silent = ceiling.ahead.known[:, SILENCE] > 0
        return np.where(is_silent.any(axis=0), ceiling.by_device.max(axis=0), super().ceiling())


class VotesOnce(HostileCar):
    """Among all devices, whether they are silent or the beacon."""

    def ceiling(self):
        return np.sort(self.shield._ceilings[0].by_device, axis=0)[-2]


class AlwaysHearsTheBeacon(HostileCar):
    def ceiling(self):
        return np.maximum(super().ceiling(), self.shield._ceilings[0].by_device[1:].min(axis=0))


@pytest.mark.parametrize(
    ("trap", "car"),
    [
        (TakesAnOutageForTheLiar, make_scenario("camera-car", cut_ins=0)),
        (VotesOnce, make_scenario("lidar-car")),
        (AlwaysHearsTheBeacon, make_scenario("connected-car")),
    ],
)
def test_each_wrong_vote_crashes(trap, car):
    assert trap(car, n=400, seconds=35).least_gaps().min() < 0


def test_a_shield_that_ignores_spikes_loses_its_margin():
    car = make_scenario("camera-car", cut_ins=0, **{"devices.radar": SPIKY})
    told = make_scenario(car, **{f"devices.radar.{key}.spikes": 0 for key in SPIKY})
    assert HostileCar(car, n=200, told=told).least_gaps().min() < 0 < KEPT <= HostileCar(car, n=200).least_gaps().min()


def test_a_liar_that_moves_crashes_the_count_of_devices_and_not_the_median(monkeypatch):
    class Rotating(of_the_median.Hostile):
        def lies(self, time):
            return 3.0 * (np.arange(9) == of_the_median.GAPS[round(time * 10) % 3]) * (time > 0)

    road = make_scenario("road")
    assert Rotating(road, Shield).least_gaps().min() >= KEPT
    assert certify(road, "shield", "y1,y6,y8", at_once=1).collision_free
    monkeypatch.setattr("defenses.shields.shield.votes_by_median", lambda model: False)
    assert Rotating(road, Shield).least_gaps().min() < 0
    assert not certify(road, "shield", "y1,y6,y8", at_once=1).collision_free


@pytest.mark.parametrize("key", ["delay", "gap.bias", "speed_difference.noise"])
def test_a_shield_that_is_told_too_little_of_a_device_loses_its_margin(key):
    told = make_scenario("camera-car", cut_ins=0, **{"devices.radar.gap.spikes": 0})
    car = make_scenario(told, **{f"devices.radar.{key}": 0.6 if key == "delay" else 3.0})
    assert HostileCar(car, n=200, told=told).least_gaps().min() < KEPT


@pytest.mark.parametrize("case", [*CARS, *range(24)])
def test_the_kernels_equal_the_plain_version(case):
    car, kind, liars = (make_scenario(case), Shield, (1, 1)) if case in CARS else random_car(case)
    plant = HostileCar(car, liars, n=6, seconds=15, kind=kind)
    plant.least_gaps()
    model, sources = plant.model, tuple(sources_of(plant.model, each) for each in ("gap", "speed"))
    (speed_error, difference_error), first = first_errors(model), plant.log[0][0] @ model.least_squares.T
    for p, (_, v, _, difference, _) in enumerate(first):
        start = (v - speed_error, v + speed_error), difference - difference_error
        plain = PlainCeiling(plant.shield.envelope, sources, liars, bool(car.cut_ins), *start)
        for tick, (readings, present, ceiling, applied) in enumerate(plant.log):
            found = plain.ceiling(
                [value if is_there else None for value, is_there in zip(readings[p], present[p], strict=True)]
            )
            assert abs(found - ceiling[p]) < 1e-6, (p, tick)
            plain.move_on(applied[p])


@pytest.mark.parametrize(
    ("car", "defense", "sensors", "outcome"),
    [
        ("stock-car", "shield", "radar,radar.jam,wheels,radio", "stop"),
        ("lidar-car", "shield", "lidar,lidar.jam,accelerometer", "slow"),
        ("lidar-car", "shield", "satellite", "stop"),
        ("lidar-car", "shield", "", None),
        ("lidar-car", "shield(liars=2)", "radar,camera", "stop"),
        ("lidar-car", "shield-any", "radar,camera", "stop"),
        ("connected-car", "shield", "radar", "stop"),
        ({"base": "connected-car", "cut_ins": 0}, "shield", "radar", "slow"),
        ({"base": "connected-car", "cut_ins": 0}, "shield", "radar,jam", "stop"),
        ({"base": "camera-car", "cut_ins": 0}, "shield", "radar,camera.jam", "stop"),
        ("camera-car", "shield", "radar,camera.jam", "needs one more forward-looking device"),
        ("camera-car", "shield", "wheels,satellite", "needs one more speed device"),
        ("connected-car", "shield(liars=2)", "radar,camera", "the beacon cannot see a cut-in"),
        ("lidar-car", "shield", "radar,camera", "shield(liars=2) would stand these"),
        ("lidar-car", "shield(liars=0)", "radar", "shield(liars=1) would stand these"),
        ({"base": "camera-car", "devices.camera": "none"}, "shield", "radar", "needs one more forward-looking device"),
        ("lidar-car", "shield", "brake", "brake hard before a newcomer"),
        ("road", "shield(liars=2)", "y1,y6,y2,y7", "stop"),
    ],
)
def test_a_certificate_gives_the_worst_effect_or_what_is_missing(car, defense, sensors, outcome):
    certificate = certify(car, defense, sensors)
    if outcome in ("slow", "stop", None):
        assert (certificate.collision_free, certificate.worst_effect, certificate.min_gap) == (True, outcome, 0.5)
    else:
        assert not certificate.collision_free and outcome in certificate.reason


def test_a_certificate_says_that_the_car_has_too_few_devices():
    assert "this car has too few devices for liars=2" in certify("camera-car", "shield(liars=2)").assumptions
    with pytest.raises(PlatoonError, match="liars must be"):
        Shield(platoon_model(make_scenario()), 1, liars=-1)


def test_the_worst_effects_are_real():
    def last_speed(car):
        world = make_scenario(car, cut_ins=0, leader="cruise", duration=40)
        signals = run_episodes(world, "shield", Attack("step", "radar.jam"), range(20), ["state"]).signals
        return np.median(signals["state"][-1, :, 1])

    assert last_speed("camera-car") < 0.1 and last_speed("lidar-car") > 20


def test_a_huge_lie_does_not_stop_the_car_through_its_estimate():
    world = make_scenario("connected-car", cut_ins=0, leader="cruise", duration=60)
    played = run_episodes(world, "shield", Attack("step", "radar", options={"amplitude": -1e9}), range(30), ["state"])
    assert played.signals["state"][200:, :, 1].mean() > 22


@pytest.mark.parametrize("car", CARS)
def test_no_episode_within_the_assumptions_contradicts_the_certificate(car):
    world = make_scenario(car, cut_ins=120, duration=60)
    for defense in ("shield", shielded("average")):
        played = run_episodes(world, defense, Attack("ghost", "radar", options={"push": 1}), range(150)).metrics
        assert min(each["min_gap"] for each in played if not each["outside_assumptions"]) >= KEPT
        assert not any(each["assumptions_broken"] for each in played if not each["outside_assumptions"])


@pytest.mark.parametrize(
    ("changes", "attack", "cause"),
    [
        ({"devices.wheels.speed.spikes": 1800, "cut_ins": 0}, "none", "two spikes in a row"),
        ({"devices.wheels.speed.spikes": 1800, "cut_ins": 0}, Attack("bias", "wheels"), None),
        ({"devices.camera.dropout": 900}, Attack("bias", "radar"), "a cut-in that no device saw"),
        ({"true_braking": 4.2}, "none", "a cut-in with too little room"),
        ({"devices.camera.period": 1.0}, "none", "a reckless cut-in"),
    ],
)
def test_episodes_outside_the_assumptions_are_counted(changes, attack, cause):
    world = make_scenario("camera-car", **{"cut_ins": 120, "devices.radar.gap.spikes": 0} | changes)
    causes = [each["outside_assumptions"] for each in run_episodes(world, "zhao", attack, range(60)).metrics]
    assert causes.count(cause) > 10 and max(set(causes) - {None}, key=causes.count, default=None) == cause
