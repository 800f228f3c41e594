"""What compiled code is built from: the compiler, the layout of a batch, random numbers and seeds."""

from platoon_env.kernels.copies import OwnsArrays
from platoon_env.kernels.jit import direct, hot_kernel, kernel, sized
from platoon_env.kernels.lanes import (
    DOUBLE,
    add_product,
    aligned_zeros,
    as_lanes,
    checked_lanes,
    clip,
    copied_lanes,
    product,
)
from platoon_env.kernels.numba_internals import replaced
from platoon_env.kernels.randomness import fork, forks, normals, uniform, uniforms
from platoon_env.kernels.seeds import MAX_STREAM, as_seeds, next_seeds, random_seeds, split_seeds

__all__ = [
    "DOUBLE",
    "MAX_STREAM",
    "OwnsArrays",
    "add_product",
    "aligned_zeros",
    "as_lanes",
    "as_seeds",
    "checked_lanes",
    "clip",
    "copied_lanes",
    "direct",
    "fork",
    "forks",
    "hot_kernel",
    "kernel",
    "next_seeds",
    "normals",
    "product",
    "random_seeds",
    "replaced",
    "sized",
    "split_seeds",
    "uniform",
    "uniforms",
]
