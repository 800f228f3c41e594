"""The shield against a plant of this file's own, which does the worst that the proof allows."""

import dataclasses

import numpy as np
import pytest

from defenses import Shield, ShieldAny, certify
from platoon_env import make_scenario, platoon_model

GAPS, SPEEDS, N = [0, 5, 7], [1, 6, 8], 240
WORLDS = {
    "road": make_scenario("road"),
    "field": make_scenario("field"),
    "fine": make_scenario("road", dt=0.05, tau=0.5, sensor_noise=0.01, gap_sensor="spacing_error"),
    "coarse": make_scenario("road", dt=0.4, tau=0.4, kdd=0, sensor_noise=0, headway=1, actuator_delay=0.4),
}


def advance(cars, command, lag, dt):
    """Each car is [position, speed, acceleration]. Returns them at five times within the tick."""
    position, speed, acceleration = cars
    u = np.maximum(command, -(speed + lag * acceleration) / dt)
    times = np.linspace(0, dt, 6)[1:, None, None]
    fading = (acceleration - u) * np.exp(-times / lag)
    gained = u * times + lag * (acceleration - u - fading)
    moved = speed * times + u * times**2 / 2 + lag * ((acceleration - u) * times - (gained - u * times))
    return np.stack([position + moved, speed + gained, u + fading], axis=1)


def least_gaps(scenario, kind, told=lambda model: model, liars=()):
    """The follower asks for full throttle throughout. The car ahead speeds up, and brakes fully at random times."""
    model, random, dt = platoon_model(scenario), np.random.default_rng(0), scenario.dt
    shield, (brake, throttle), push = kind(told(model), N), scenario.command_limits, model.process_noise
    lag, speed = random.choice(scenario.tau_range, (2, N)), random.uniform(5, 33, N)
    start = scenario.standstill + scenario.headway * speed + kind(model, N).starting_gap(speed)
    cars = np.array([[start, 0 * start], [speed, speed], np.zeros((2, N))])
    queue, least = [np.zeros((2, N))] * round(model.actuator_delay / dt), start
    braking, last_stop = np.zeros(N, bool), random.uniform(5, 25, N)
    signs, flipping = np.tile([1.0, -1, 1, 1, 1, 1, -1, 1, -1], (N, 1)), random.choice([0, 0.05, 0.3, 1], (N, 1))

    for tick in range(round(45 / dt)):
        (ahead, own), (v_ahead, v), (a_ahead, a) = cars
        state = np.c_[ahead - own - scenario.standstill - scenario.headway * v, v, a, v_ahead - v, a_ahead]
        signs *= np.where(random.random((N, 5)) < flipping, -1, 1)[:, [0, 1, 2, 3, 4, 0, 1, 0, 1]]
        readings = state @ model.C.T + signs * model.sensor_noise
        if tick == 0:
            shield.reset(np.ones(N, bool), readings @ model.least_squares.T)
        readings[:, liars] += (tick * dt) ** 2 * np.where(np.isin(liars, GAPS), 0.05, -0.01)
        shield.update(readings)
        command = np.clip(shield.advise().ceiling, brake, throttle)
        shield.predict(np.c_[np.full(N, throttle), np.maximum(command, -(v + scenario.tau * a) / dt)])
        braking = (braking ^ (random.random(N) < dt / 2)) | (tick * dt > last_stop)
        due, *queue = [*queue, np.array([np.where(braking, brake, throttle / 2), command])]
        within = advance(cars, due + np.array([[-push], [push]]), lag, dt)
        cars, least = within[-1], np.minimum(least, (within[:, 0, 0] - within[:, 0, 1]).min(axis=0))
    return least


@pytest.mark.parametrize("world", WORLDS)
@pytest.mark.parametrize(
    ("kind", "liars"), [(Shield, []), (Shield, [0, 6, 2, 3, 4]), (ShieldAny, []), (ShieldAny, [0, 5, 1, 6])]
)
def test_the_gap_stays_above_the_certified_one_and_comes_near_it(world, kind, liars):
    certified = certify(WORLDS[world], kind, [f"y{sensor + 1}" for sensor in liars]).min_gap
    least = least_gaps(WORLDS[world], kind, liars=liars)
    assert certified == 0.5
    assert certified <= least.min() < certified + 1


@pytest.mark.parametrize("kind", [Shield, ShieldAny])
@pytest.mark.parametrize(
    ("world", "understated"),
    [
        ("road", {"sensor_noise": 0.01}),
        ("road", {"process_noise": 0.0}),
        ("road", {"command_limits": (-12.0, 4.0)}),
        ("field", {"actuator_delay": 0.0, "tau_range": (0.1, 0.1)}),
    ],
)
def test_the_same_test_fails_a_shield_that_is_told_too_little(kind, world, understated):
    def told(model):
        return dataclasses.replace(model, **understated)

    assert least_gaps(WORLDS[world], kind, told).min() < 0.5
    assert not certify(WORLDS[world], lambda model, n: kind(told(model), n)).collision_free
