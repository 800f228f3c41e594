"""The `@kernel` decorator: Numba compilation with a disk cache that can be trusted."""

import functools
import gc
import hashlib
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import is_jitted, register_jitable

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
    compiled.fingerprint = _fingerprint(function)
    compiled.compile = functools.partial(_without_collecting, compiled.compile)
    keep_on_disk(compiled, compiled.fingerprint)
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
    function.fingerprint = _fingerprint(function)  # type: ignore[attr-defined]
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


def _fingerprint(function: Callable[..., Any]) -> str:
    """A hash of the kernels and constants in the function's module, which Numba freezes into its machine code."""
    parts = [function.__code__.co_code.hex(), repr(function.__code__.co_consts), repr(function.__code__.co_names)]
    for name, value in sorted(function.__globals__.items()):
        if is_jitted(value) or (isinstance(value, FunctionType) and hasattr(value, "fingerprint")):
            parts.append(getattr(value, "fingerprint", name))
        elif name.lstrip("_").isupper() and isinstance(value, int | float | np.number | tuple):
            parts.append(f"{name}={value!r}")
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()
