"""Cuts what an adversary wants to inject to its threat's `budget` and `at_once`."""

import numpy as np

from platoon_env.arrays import Floats, Ints
from platoon_env.kernels import clip, hot_kernel, inner_kernel
from platoon_env.scenarios import TRIPLES


@inner_kernel
def _keep_largest(first: Floats, second: Floats, third: Floats, count: int) -> None:
    """Of three injections in each lane; in a tie, the earlier is kept."""
    for p in range(len(first)):
        a, b, c = abs(first[p]), abs(second[p]), abs(third[p])
        first[p] = first[p] if (b > a) + (c > a) < count else 0.0
        second[p] = second[p] if (a >= b) + (c > b) < count else 0.0
        third[p] = third[p] if (a >= c) + (b >= c) < count else 0.0


@hot_kernel
def limit_injection(injection: Floats, wanted: Floats, unit: float, columns: Ints, budget: float, at_once: int) -> bool:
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
    if at_once < 3:
        for first, second, third in TRIPLES:
            _keep_largest(injection[first], injection[second], injection[third], at_once)
    return True
