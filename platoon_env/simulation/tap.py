"""Where the adversary sits: between the target's sensors and its defence, and in the beacons of the car ahead.

It acts before this tick's commands exist. So its clean reading of `radio` is the last command of the car ahead; that
of `radio-speed` is that car's speed, and that of `jam` is 0.
"""

from typing import NamedTuple

import numpy as np

from platoon_env.arrays import Floats, Ints
from platoon_env.kernels import clip, hot_kernel, inner_kernel
from platoon_env.protocols import Threat
from platoon_env.scenarios import RADIO, RADIO_JAM
from platoon_env.simulation.world import APPLIED, SPEED, Fleet


class Tap(NamedTuple):
    """The threat's k channels on the targets of P platoons."""

    first_lane: int  # the first target's, among all followers
    columns: Ints  # (k,)
    budget: float
    readings: Floats  # (k, P), clean
    commands: Floats  # (2, P): u_ahead and u in the last tick


def make_tap(threat: Threat, platoons: int) -> Tap:
    """A tap that has heard nothing yet."""
    heard = np.zeros((len(threat.sensors), platoons)), np.zeros((2, platoons))
    return Tap((threat.scenario.target - 2) * platoons, threat.columns, threat.budget, *heard)


@inner_kernel
def listen(tap: Tap, fleet: Fleet, first: int, stop: int) -> None:
    """Take the clean values of the threat's channels and the last commands, in a range of the platoons."""
    ahead = tap.first_lane // len(fleet.tick)
    for own, channel in enumerate(tap.columns):
        heard = tap.readings[own, first:stop]
        if channel < RADIO:
            source = fleet.readings[channel, tap.first_lane + first :]
        else:
            source = fleet.motion[APPLIED if channel == RADIO else SPEED, ahead, first:]
        for p in range(len(heard)):
            heard[p] = 0.0 if channel == RADIO_JAM else source[p]
    for row in range(2):
        heard, source = tap.commands[row, first:stop], fleet.motion[APPLIED, ahead + row, first:]
        for p in range(len(heard)):
            heard[p] = source[p]


@hot_kernel
def corrupt(tap: Tap, injection: Floats, wanted: Floats, unit: float, readings: Floats) -> bool:
    """Note `unit × wanted`, cut to the budget, in `injection`, and add it to `readings`. False if not finite."""
    unusable = 0
    for own in range(len(wanted)):
        for p in range(wanted.shape[1]):
            unusable += not abs(wanted[own, p]) < np.inf
    if unusable:
        return False
    for own, channel in enumerate(tap.columns):
        injected = injection[channel]
        for p in range(len(injected)):
            injected[p] = clip(unit * wanted[own, p], -tap.budget, tap.budget)
        if channel < RADIO:  # the link takes the radio's share from `injection`
            target = readings[channel][tap.first_lane :]
            for p in range(len(injected)):
                target[p] += injected[p]
    return True
