"""The `@kernel` decorator: Numba compilation, with a disk cache for our own kernels."""

import functools
import gc
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from platoon_env.kernels.cache import is_ours
from platoon_env.kernels.numba_internals import COMPILING, OPTIONS, direct, keep_on_disk, sized

__all__ = ["direct", "hot_kernel", "inner_kernel", "kernel", "kernel_part", "sized"]

Function = TypeVar("Function", bound=Callable[..., Any])
_SETTINGS = OPTIONS | {"error_model": "numpy", "forceinline": True}


def kernel(function: Function, release_gil: bool = True, inline: str = "never") -> Function:
    """Compile `function` on first use. With `NUMBA_DISABLE_JIT=1` it stays Python, for a debugger to step through.

    Kernels start no threads, so forking is safe, and they release the GIL. Fast-math stays off, so a row's result
    does not depend on its place in the batch. They allocate nothing.
    """
    if not COMPILING:
        return np.errstate(all="ignore")(function)  # as in machine code, integers wrap and NaN spreads in silence
    compiled = numba.njit(function, nogil=release_gil, inline=inline, **_SETTINGS)
    compiled.compile = functools.partial(_without_collecting, compiled.compile)
    if is_ours(function):
        keep_on_disk(compiled)
    return cast(Function, compiled)


def hot_kernel(function: Function) -> Function:
    """A `kernel` that is too brief to be worth releasing the GIL."""
    return kernel(function, release_gil=False)


def inner_kernel(function: Function) -> Function:
    """A `kernel` that only other kernels call. It compiles sooner, as it has no entry for Python's arguments.

    It is compiled twice if both a `kernel` and a `hot_kernel` call it.
    """
    if not COMPILING:
        return kernel(function)
    return cast(Function, register_jitable(no_cpython_wrapper=True, **_SETTINGS)(function))


def kernel_part(function: Function) -> Function:
    """A `kernel` that one other kernel calls, from one place. It is compiled with that one, and not twice.

    Measure after using it: a loop with a choice in it may no longer vectorise.
    """
    return kernel(function, inline="always")


def _without_collecting(compile_for: Callable[[Any], Any], signature: Any) -> Any:
    """The compiler makes so many objects that searching them for garbage would add a tenth to its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        return compile_for(signature)
    finally:
        if was_enabled:
            gc.enable()
