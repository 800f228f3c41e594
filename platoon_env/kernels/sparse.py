"""Products that leave out a matrix's zeros. Where those lie reaches the compiler as the types in a tuple."""

from typing import Any

import numba
import numpy as np
from numba.extending import overload
from numpy.typing import ArrayLike

from platoon_env.kernels.jit import inner_kernel
from platoon_env.kernels.tiles import Vector

Pattern = tuple[bool | None, ...]


def pattern_of(matrix: ArrayLike) -> Pattern:
    """Row by row: True for an entry that counts, and None for a zero."""
    return tuple(True if entry else None for entry in np.ravel(matrix))


def flags_of(pattern: Pattern) -> tuple[bool, ...]:
    """Which entries count. In a kernel these are constants, so a test of one costs nothing."""
    return tuple(entry is not None for entry in pattern)


@overload(flags_of, strict=False)  # type: ignore[untyped-decorator]
def _compiled_flags_of(pattern: Any) -> Any:
    flags = tuple(kind != numba.none for kind in pattern)
    return lambda pattern: flags


@inner_kernel
def sparse_dot(weights: Vector, flags: tuple[bool, ...], row: int, vector: Vector) -> float:
    """`weights`, that `row` of a matrix with these `flags`, times `vector`. It rounds as the plain sum does."""
    total = -0.0  # adding to this changes nothing, so the compiler drops that addition
    for column in range(len(vector)):
        if flags[row * len(vector) + column]:
            total += weights[column] * vector[column]
    return total
