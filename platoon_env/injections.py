"""Cuts what an adversary wants to inject to its threat's `budget` and `at_once`."""

import numpy as np

from platoon_env.arrays import Floats, Ints
from platoon_env.kernels import clip, hot_kernel, inner_kernel
from platoon_env.limits import MAX_READINGS
from platoon_env.scenarios import GAP, SPEED


@inner_kernel
def _keep_largest(injection: Floats, columns: Ints, kinds: Ints, kind: int, count: int) -> None:
    """Of the injections on one kind of sensor, in each lane. In a tie, the earlier column is kept."""
    for own in columns:
        for p in range(injection.shape[1] if own < len(kinds) and kinds[own] == kind else 0):
            size, larger = abs(injection[own, p]), 0
            for other in columns:
                if other < len(kinds) and kinds[other] == kind:
                    larger += abs(injection[other, p]) >= size if other < own else abs(injection[other, p]) > size
            injection[own, p] = injection[own, p] if larger < count else 0.0


@hot_kernel
def limit_injection(
    injection: Floats, wanted: Floats, unit: float, columns: Ints, kinds: Ints, budget: float, at_once: int
) -> bool:
    """Write `unit × wanted` (k, lanes), within the limits, into the rows `columns` of `injection`. False on a NaN."""
    unusable = 0
    for own in range(len(wanted)):
        for p in range(wanted.shape[1]):
            unusable += not abs(wanted[own, p]) < np.inf
    if unusable:
        return False
    for own, channel in enumerate(columns):
        injected = injection[channel]
        for p in range(len(injected)):
            injected[p] = clip(unit * wanted[own, p], -budget, budget)
    if at_once < MAX_READINGS:
        for kind in (GAP, SPEED):
            _keep_largest(injection, columns, kinds, kind, at_once)
    return True
