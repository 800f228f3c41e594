"""Where the adversary sits: between the target's sensors and its defence, and in the beacons of the car ahead.

It acts before this tick's commands exist. So its clean reading of `radio` is the last command of the car ahead; that
of `radio-speed` is that car's speed, and those of `brake` and of any jamming are 0.
"""

from typing import NamedTuple

import numpy as np

from platoon_env.arrays import Floats, Ints
from platoon_env.compat import pickled_by_name
from platoon_env.injections import limit_injection
from platoon_env.kernels import hot_kernel, inner_kernel
from platoon_env.limits import MAX_READINGS
from platoon_env.protocols import Threat
from platoon_env.scenarios import AT_JAM, AT_RADIO, NINE_SENSORS
from platoon_env.simulation.world import APPLIED, SPEED, Fleet


@pickled_by_name
class AttackSurface(NamedTuple):
    """The threat's k channels on T targets in each of P platoons. Target t of platoon p has lane t·P + p."""

    followers: Ints  # (T,): each target's place among the followers, from 0
    columns: Ints  # (k,)
    budget: float
    readings: Floats  # (k, T·P), clean
    commands: Floats  # (2, T·P): u_ahead and u in the last tick
    at_once: int = MAX_READINGS
    kinds: Ints = NINE_SENSORS.kinds  # of the car's sensors


def make_surface(threat: Threat, platoons: int) -> AttackSurface:
    """The attack surface, before its first readings."""
    followers = np.array(threat.scenario.targets, np.int64) - 2
    readings, commands = (np.zeros((rows, len(followers) * platoons)) for rows in (len(threat.sensors), 2))
    limits = threat.at_once or MAX_READINGS, threat.scenario.sensors.kinds
    return AttackSurface(followers, threat.columns, threat.budget, readings, commands, *limits)


@inner_kernel
def listen(surface: AttackSurface, fleet: Fleet, first: int, stop: int) -> None:
    """Take the clean values of the threat's channels and the last commands, in a range of the platoons."""
    platoons, sensors = len(fleet.tick), len(fleet.readings)
    for target, ahead in enumerate(surface.followers):
        lanes = slice(target * platoons + first, target * platoons + stop)
        for own, channel in enumerate(surface.columns):
            heard = surface.readings[own, lanes]
            if channel < sensors:
                source = fleet.readings[channel, ahead * platoons + first :]
            else:
                source = fleet.motion[APPLIED if channel == sensors + AT_RADIO else SPEED, ahead, first:]
            for p in range(len(heard)):
                heard[p] = 0.0 if channel >= sensors + AT_JAM else source[p]
        for row in range(2):
            heard, source = surface.commands[row, lanes], fleet.motion[APPLIED, ahead + row, first:]
            for p in range(len(heard)):
                heard[p] = source[p]


@hot_kernel
def corrupt(surface: AttackSurface, injection: Floats, wanted: Floats, unit: float, readings: Floats) -> bool:
    """Note `unit × wanted`, within the threat's limits, in `injection`, and add it to `readings`. False on a NaN."""
    if not limit_injection(injection, wanted, unit, surface.columns, surface.kinds, surface.budget, surface.at_once):
        return False
    platoons = wanted.shape[1] // len(surface.followers)
    for channel in surface.columns:
        for target, follower in enumerate(surface.followers):
            if channel < len(readings):  # the radio, the brakes and the feeds take the rest from `injection`
                read, injected = readings[channel][follower * platoons :], injection[channel][target * platoons :]
                for p in range(platoons):
                    read[p] += injected[p]
    return True
