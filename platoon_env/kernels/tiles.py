"""Tiles and vectors, for kernels that work on a small matrix in each lane.

A tile is a fixed number of lanes, few enough to stay in the cache. A vector is one lane's column as a tuple, whose
length the compiler knows. It can then unroll the small products, and work on many lanes in one instruction.
"""

import numpy as np

from platoon_env.arrays import Floats
from platoon_env.kernels.jit import inner_kernel, kernel, sized
from platoon_env.kernels.lanes import aligned_zeros
from platoon_env.kernels.numba_internals import multiply_add, replaced

TILE = 64
Vector = tuple[float, ...]


def tiled(lanes: Floats) -> Floats:
    """A copy of (…, n) as (tiles, …, TILE). Zeros fill the last tile."""
    tiles = aligned_zeros((-(-lanes.shape[-1] // TILE), *lanes.shape[:-1], TILE))
    tile, lane = np.divmod(np.arange(lanes.shape[-1]), TILE)
    tiles[tile, ..., lane] = np.moveaxis(lanes, -1, 0)
    return tiles


@kernel
def row_of(matrix: Floats, row: int, like: Vector) -> Vector:
    """A row of `matrix`, as long as `like`. Unlike an array's, its values cannot change while a loop runs."""
    for column in range(len(like)):
        like = replaced(like, column, matrix[row, column])
    return like


@kernel
def column_of(lanes: Floats, lane: int, like: Vector) -> Vector:
    """What `lanes` holds in one lane, as long as `like`."""
    for row in range(len(like)):
        like = replaced(like, row, lanes[row, lane])
    return like


@kernel
def dot(first: Vector, second: Vector) -> float:
    """The scalar product, summed in order with `multiply_add`."""
    total = first[0] * second[0]
    for index in range(1, len(first)):
        total = multiply_add(first[index], second[index], total)
    return total


@inner_kernel
def take_least(scores: Floats, candidates: Floats, like: Vector, least: Floats, index: Floats, best: Floats) -> None:
    """In each lane of `least`: the least of `scores`, its `index`, and that candidate's vector, as long as `like`.

    The lowest index wins a tie.
    """
    for lane in range(len(least)):
        least[lane], index[lane] = scores[0, lane], 0.0
    for j in range(1, len(scores)):
        for lane in range(len(least)):
            index[lane] = j if scores[j, lane] < least[lane] else index[lane]
            least[lane] = min(scores[j, lane], least[lane])
    rows = len(candidates) * len(like)
    best, stacked = sized(best, len(like), TILE), sized(candidates.reshape(rows, TILE), rows, TILE)
    for lane in range(len(least)):
        first = np.uint32(np.int32(index[lane]) * len(like))  # narrow and unsigned, so that the loop vectorises
        for row in range(len(like)):
            best[row, lane] = stacked[first + np.uint32(row), lane]


@kernel
def copy_lanes(source: Floats, first: int, target: Floats, target_first: int, count: int) -> None:
    """Copy `count` lanes into a tile, or out of one."""
    for row in range(len(source)):
        given, taken = source[row][first:], target[row][target_first:]
        for lane in range(count):
            taken[lane] = given[lane]
