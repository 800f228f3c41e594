"""Counter-based random numbers (SplitMix64).

A draw is a pure function of a key and a counter, so an episode depends on its seed alone: not on its place in a batch,
nor on what ran before it.
"""

import numpy as np
from scipy.special import ndtri

from platoon_env.arrays import Floats, Ints, Seeds
from platoon_env.kernels.jit import kernel


@kernel
def fork(key: np.uint64, counter: int) -> np.uint64:
    """An independent key for each value of `counter`."""
    bits = key + (np.uint64(counter) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def uniform(key: np.uint64, counter: int) -> float:
    """A uniform draw strictly inside (−1, 1)."""
    return (float(np.int32(fork(key, counter) >> np.uint64(32))) + 0.5) / 2.0**31


@kernel
def _fork_all(keys: Seeds, counter: int, out: Seeds) -> None:
    for row in range(len(keys)):
        out[row] = fork(keys[row], counter)


@kernel
def _draw_all(keys: Seeds, ticks: Ints, out: Floats) -> None:
    for column in range(out.shape[0]):
        for row in range(len(keys)):
            out[column, row] = uniform(fork(keys[row], ticks[row]), column)


def forks(keys: Seeds, counter: int) -> Seeds:
    """`fork` for each of `keys`."""
    out = np.empty_like(keys)
    _fork_all(keys, counter, out)
    return out


def uniforms(keys: Seeds, ticks: Ints, width: int) -> Floats:
    """(n, width) uniform draws in (−1, 1), fixed by each row's key and tick."""
    out = np.empty((width, len(keys)))
    _draw_all(keys, ticks, out)
    return out.T


def normals(keys: Seeds, ticks: Ints, width: int) -> Floats:
    """(n, width) standard normal draws, fixed by each row's key and tick."""
    return np.asarray(ndtri(0.5 + 0.5 * uniforms(keys, ticks, width)))
