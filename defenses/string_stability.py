"""Whether a disturbance grows as it passes down the string, from the controller's transfer function.

With G = 1/(s²·(τs + 1)) and a radio delay θ, the string gain is the largest |Γ(jω)|. For Ploeg's controller,

    Γ = (G·K + e^(−θs)) / ((h·s + 1)·(1 + G·K)),     K = kp + kd·s + kdd·s².

It is worked out in continuous time and for perfect sensors, so it describes the controller and not the defence.
"""

import numpy as np

from platoon_env.scenarios import CONSTANT_GAP, Scenario, controller_design, is_built_in

_S = 1j * np.geomspace(1e-3, 1e3, 3000)  # rad/s
_FLAT = 1 + 1e-9  # the gain is 1 at zero frequency
_LONGEST_HEADWAY = 10.0  # s


def string_gain(scenario: Scenario, jammed: bool = False, headway: float | None = None) -> float | None:
    """The most by which a follower amplifies the motion of the car ahead; None for a user's controller.

    θ is the mean age of the last beacon. Where the leader's beacon is used, the leader is taken to cruise.
    """
    if not is_built_in(scenario.controller):
        return None
    h, s = scenario.headway if headway is None else headway, _S
    law, smoothing = controller_design(scenario, h)
    late = np.exp(-s * scenario.command_delay * scenario.dt)  # a late command is also late in its beacon
    G = 1 / (s**2 * (scenario.tau * s + 1))
    radio = 0 if jammed or scenario.radio_loss == 1 else np.exp(-s * _mean_age(scenario))
    from_ahead = G * (law.error + law.speed_difference * s + law.acceleration_ahead * s**2) + law.ahead * radio
    on_itself = G * (law.error * (1 + h * s) + (law.speed_difference - law.over_leader) * s - law.acceleration * s**2)
    return max(1.0, float(np.abs(from_ahead / ((smoothing * s + 1 - law.own) / late + on_itself)).max()))


def string_stable_headway(scenario: Scenario, jammed: bool = False) -> float | None:
    """The least headway, in s, at which the string gain is 1. None if there is none, or the gap is constant."""

    def is_stable(headway: float) -> bool:
        gain = string_gain(scenario, jammed, headway)
        return gain is not None and gain <= _FLAT

    if scenario.controller in CONSTANT_GAP or not is_stable(_LONGEST_HEADWAY):
        return None
    low, high = 0.0, _LONGEST_HEADWAY
    while high - low > 1e-3:
        middle = (low + high) / 2
        low, high = (low, middle) if is_stable(middle) else (middle, high)
    return high


def _mean_age(scenario: Scenario) -> float:
    """The delay, the mean wait for the next beacon, and the mean time since a run of losses began."""
    interval, delay = scenario.beacon_interval, scenario.ticks_in(scenario.radio_delay) * scenario.dt
    return delay + (interval - scenario.dt) / 2 + scenario.radio_loss * scenario.beacons_in_a_burst * interval
