import copy

import numpy as np
import pytest

from platoon_env import PlatoonError, Threat, make_scenario
from platoon_env.simulation import Simulator

N = 5


def begun(defense="oco", sensors="y1,y2,y4", **keys):
    simulator = Simulator(Threat(make_scenario({"duration": 20} | keys), sensors), defense, N)
    simulator.reset(np.ones(N, bool), np.arange(N))
    return simulator


def in_stages(simulator, injection):
    verdict = simulator.judge(simulator.sense(injection))
    commands = simulator.command(verdict.estimate)
    simulator.move()
    return commands


def seen(simulator):
    return [*simulator.platoons, *simulator.last_verdict, simulator.clean_readings, simulator.commands, simulator.given]


@pytest.mark.parametrize(
    ("defense", "keys", "is_fused"),
    [
        ("oco", {}, True),
        ("average", {"leader": "emergency", "duration": 70}, True),
        ("guarded", {"vehicles": 5, "target": [2, 4], "leader": "stop-and-go", "command_delay": 1}, True),
        ("zhao", {"controller": "acc", "headway": 1.2, "sensor_dropout": 400, "sensor_delay": 0.2}, True),
        ("shield", {"base": "motorway", "cut_ins": 120}, False),
    ],
)
def test_a_step_equals_the_four_stages(defense, keys, is_fused):
    whole, staged, random = begun(defense, **keys), begun(defense, **keys), np.random.default_rng(0)
    assert whole.is_fused == is_fused
    for tick in range(whole.scenario.ticks):
        injection = random.normal(tick / 10, 1, (whole.rows, 3)) * (np.arange(whole.rows) % 2)[:, None]
        whole.step(injection)
        in_stages(staged, injection)
        for one, other in zip(seen(whole), seen(staged), strict=True):
            np.testing.assert_array_equal(one, other)
        if tick == 50:
            for simulator in (whole, staged):
                simulator.reset(np.arange(N) == 2, np.full(N, 77))


def test_the_truth_can_take_the_place_of_the_verdict():
    simulator = begun("average")
    for _ in range(simulator.scenario.ticks):
        simulator.judge(simulator.sense(np.full((N, 3), 25.0)))
        simulator.command(simulator.platoons.state.T)
        simulator.move()
    assert np.abs(simulator.state[:, 0]).max() < 0.5


def test_stages_out_of_order_are_refused_and_change_nothing():
    simulator, nothing = begun(), np.zeros((N, 3))
    twin = copy.deepcopy(simulator)
    with pytest.raises(PlatoonError, match="call command before move"):
        simulator.move()
    estimate = simulator.judge(simulator.sense(nothing)).estimate
    with pytest.raises(PlatoonError, match=r"estimate has shape \(5, 4\)"):
        simulator.command(estimate[:, :4])
    simulator.command(estimate)
    again = [lambda: simulator.command(estimate), lambda: simulator.step(nothing), lambda: simulator.sense(nothing)]
    for call in [
        *again,
        lambda: simulator.judge(simulator.given.T),
        lambda: simulator.reset(np.arange(N) < 1, range(N)),
    ]:
        with pytest.raises(PlatoonError, match="call move"):
            call()
    simulator.move()
    twin.step(nothing)
    for one, other in zip(seen(simulator), seen(twin), strict=True):
        np.testing.assert_array_equal(one, other)
