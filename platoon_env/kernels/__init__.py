"""What compiled code is built from: the compiler, the layout of a batch, random numbers and seeds."""

from platoon_env.kernels.copies import OwnsArrays, bound
from platoon_env.kernels.jit import direct, hot_kernel, inner_kernel, kernel, kernel_part, sized
from platoon_env.kernels.lanes import (
    BOOL,
    DOUBLE,
    SINGLE,
    add_product,
    aligned_zeros,
    as_lanes,
    checked_lanes,
    checked_rows,
    clip,
    copied_lanes,
    median,
    product,
)
from platoon_env.kernels.met_seeds import Runs, checked_runs, held_out_runs, scoring_on, seeds_met_by, warn_if_met
from platoon_env.kernels.numba_internals import SINGLE_LANES, multiply_add, replaced, weighted_sums
from platoon_env.kernels.randomness import fork, forks, normals, uniform, uniforms
from platoon_env.kernels.resets import clear_lanes
from platoon_env.kernels.seeds import MAX_STREAM, as_seeds, next_seeds, random_seeds, split_seeds
from platoon_env.kernels.sparse import Pattern, flags_of, pattern_of, sparse_dot
from platoon_env.kernels.tiles import TILE, Vector, column_of, copy_lanes, dot, row_of, take_least, tiled

__all__ = [
    "BOOL",
    "DOUBLE",
    "MAX_STREAM",
    "SINGLE",
    "SINGLE_LANES",
    "TILE",
    "OwnsArrays",
    "Pattern",
    "Runs",
    "Vector",
    "add_product",
    "aligned_zeros",
    "as_lanes",
    "as_seeds",
    "bound",
    "checked_lanes",
    "checked_rows",
    "checked_runs",
    "clear_lanes",
    "clip",
    "column_of",
    "copied_lanes",
    "copy_lanes",
    "direct",
    "dot",
    "flags_of",
    "fork",
    "forks",
    "held_out_runs",
    "hot_kernel",
    "inner_kernel",
    "kernel",
    "kernel_part",
    "median",
    "multiply_add",
    "next_seeds",
    "normals",
    "pattern_of",
    "product",
    "random_seeds",
    "replaced",
    "row_of",
    "scoring_on",
    "seeds_met_by",
    "sized",
    "sparse_dot",
    "split_seeds",
    "take_least",
    "tiled",
    "uniform",
    "uniforms",
    "warn_if_met",
    "weighted_sums",
]
