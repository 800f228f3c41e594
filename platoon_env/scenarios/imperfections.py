"""How far a scenario's sensors can be from the truth."""

import numpy as np

from platoon_env.arrays import Floats
from platoon_env.scenarios.leaders import leader_plan
from platoon_env.scenarios.scenario import Scenario
from platoon_env.scenarios.sensors import SENSORS

_SPEED_HEADROOM = 5.0  # m/s
_GAP_HEADROOM = 50.0  # m
_UNFORESEEN_RATES = (0.5, 0.5, 2.0, 1.0, 2.0, 1.0)  # of each quantity, in its unit a second
_LARGEST_ACCELERATION = 10.0  # m/s²


def for_each_sensor(setting: float | tuple[float, ...]) -> Floats:
    """A key that takes one number or nine, as nine."""
    return np.full(len(SENSORS), setting, np.float64)


def top_speed(scenario: Scenario) -> float:
    """The highest speed that the leader starts at or aims for, in m/s."""
    plan = leader_plan(scenario.leader, scenario.ticks, scenario.dt)
    start = scenario.speed_range[1] + max(scenario.start_speed_difference, 0.0)
    feedforward, base, share = plan.table.T
    course = base + share * start + plan.wander if plan.gain else start + scenario.dt * np.cumsum(feedforward)
    return max(start, float(course.max()))


def scale_ranges(scenario: Scenario) -> Floats:
    """The value of each sensor past which its scale error stops growing.

    An attack can drive a speed or a gap to any size, so without this no bound on a reading's error would hold.
    """
    if not scenario.sensors.values("scale").any():
        return np.zeros(len(scenario.sensors))
    speed = top_speed(scenario) + _SPEED_HEADROOM
    gap = scenario.headway * speed + _GAP_HEADROOM
    return np.array([gap, speed, _LARGEST_ACCELERATION, speed, _LARGEST_ACCELERATION, speed])[scenario.sensors.kinds]


def lasting_error(scenario: Scenario) -> Floats:
    """The bound on the part of each sensor's error that does not average out: its bias and its scale error.

    A late reading has no such bound, and gets an allowance for what a filter cannot make up.
    """
    sensors = scenario.sensors
    late: Floats = sensors.values("delay") * np.take(_UNFORESEEN_RATES, sensors.kinds)
    return sensors.values("bias") + sensors.values("scale") * scale_ranges(scenario) + late


def fleeting_error(scenario: Scenario) -> Floats:
    """The bound on the rest: its noise and its rounding."""
    return scenario.sensors.values("noise") + scenario.sensors.values("step") / 2
