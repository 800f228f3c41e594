"""Small matrices applied to large batches.

The public API holds one platoon in each row, (n, size). Kernels hold one in each column or "lane", (size, n), so that
their innermost loop runs along the batch and compiles to vector instructions. A transpose turns one into the other.
"""

import math
from typing import Any

import numpy as np
from numpy import asarray
from numpy.typing import ArrayLike

from platoon_env.arrays import Bools, Floats
from platoon_env.errors import PlatoonError
from platoon_env.kernels.jit import kernel

# NumPy takes these sooner than the types that they stand for.
DOUBLE, SINGLE, BOOL = np.dtype(np.float64), np.dtype(np.float32), np.dtype(np.bool_)


def as_lanes(rows: ArrayLike) -> Floats:
    """(n, size) as contiguous (size, n); no copy is made of what a kernel wrote."""
    return asarray(rows, DOUBLE, "F").T


def checked_lanes(name: str, rows: ArrayLike, shape: tuple[int, ...], dtype: Any = DOUBLE) -> Floats:
    """`as_lanes`, for input from outside: kernels check no bounds."""
    lanes = asarray(rows, dtype, "F").T
    if lanes.shape != shape:
        raise PlatoonError(f"{name} has shape {lanes.shape[::-1]}, not {shape[::-1]}")
    return lanes


def copied_lanes(name: str, rows: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """`checked_lanes`, in memory of their own."""
    lanes = np.array(rows, DOUBLE, order="F").T
    return lanes if lanes.shape == shape else checked_lanes(name, rows, shape)


def checked_rows(rows: ArrayLike, n: int) -> Bools:
    """The rows to reset, for a kernel."""
    chosen = np.ascontiguousarray(rows, np.bool_)
    if chosen.shape != (n,):
        raise PlatoonError(f"rows has shape {chosen.shape}, not {(n,)}")
    return chosen


def aligned_zeros(shape: tuple[int, ...]) -> Floats:
    """Zeros that start on a cache line; a vector that straddles two costs twice as much to load."""
    size = math.prod(shape)
    storage = np.zeros(size + 7)
    start = -storage.ctypes.data % 64 // 8
    return storage[start : start + size].reshape(shape)


@kernel
def add_product(out: Floats, matrix: Floats, lanes: Floats) -> None:
    """out += matrix @ lanes, skipping the zeros of `matrix`."""
    for row in range(matrix.shape[0]):
        for column in range(matrix.shape[1]):
            weight = matrix[row, column]
            if weight != 0.0:
                for lane in range(out.shape[1]):
                    out[row, lane] += weight * lanes[column, lane]


def product(matrix: Floats, lanes: Floats) -> Floats:
    """matrix @ lanes. Unlike BLAS, it rounds each lane alike whatever the size of the batch."""
    out = np.zeros((len(matrix), lanes.shape[1]))
    add_product(out, matrix, lanes)
    return out


@kernel
def clip(value: float, low: float, high: float) -> float:
    """`value` held within [low, high]."""
    return min(max(value, low), high)


@kernel
def median(a: float, b: float, c: float) -> float:
    """The middle one of three."""
    return max(min(a, b), min(max(a, b), c))


@kernel
def sort_lanes(values: Floats, count: int) -> None:
    """Sort the first `count` rows in each lane, the least first."""
    for newest in range(1, count):
        for row in range(newest, 0, -1):
            lower, higher = values[row - 1], values[row]
            for lane in range(len(lower)):
                lower[lane], higher[lane] = min(lower[lane], higher[lane]), max(lower[lane], higher[lane])
