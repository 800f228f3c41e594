"""Where the adversary sits: between the target's sensors and its defence."""

from typing import NamedTuple

import numpy as np

from platoon_env.arrays import Floats, Ints
from platoon_env.kernels import clip, hot_kernel, kernel
from platoon_env.protocols import Threat


class Tap(NamedTuple):
    """The threat's k sensors on the targets of P platoons."""

    first_lane: int  # the first target's, among all followers
    columns: Ints  # (k,)
    budget: float
    readings: Floats  # (k, P), clean
    commands: Floats  # (2, P): u_ahead and u in the last tick


def make_tap(threat: Threat, platoons: int) -> Tap:
    """A tap that has heard nothing yet."""
    heard = np.zeros((len(threat.sensors), platoons)), np.zeros((2, platoons))
    return Tap((threat.scenario.target - 2) * platoons, threat.columns, threat.budget, *heard)


@kernel
def listen(tap: Tap, readings: Floats, applied: Floats) -> None:
    """Take the targets' share of all followers' `readings`, and of all vehicles' `applied` commands, (V, P)."""
    platoons = applied.shape[1]
    for own, sensor in enumerate(tap.columns):
        source = readings[sensor][tap.first_lane :]
        for p in range(platoons):
            tap.readings[own, p] = source[p]
    for row in range(2):
        source = applied[tap.first_lane // platoons + row]
        for p in range(platoons):
            tap.commands[row, p] = source[p]


@hot_kernel
def corrupt(tap: Tap, wanted: Floats, unit: float, readings: Floats, injection: Floats) -> bool:
    """Add `unit × wanted`, cut to the budget, to `readings`, and note it in `injection`. False if not finite."""
    unusable = 0
    for own, sensor in enumerate(tap.columns):
        target, injected = readings[sensor][tap.first_lane :], injection[sensor]
        for p in range(len(injected)):
            unusable += not abs(wanted[own, p]) < np.inf
            injected[p] = clip(unit * wanted[own, p], -tap.budget, tap.budget)
            target[p] += injected[p]
    return unusable == 0
