"""The `@kernel` decorator: Numba compilation with a disk cache that can be trusted."""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, release_gil: bool = True) -> Function:
    """Compile `function` on first use.

    Kernels start no threads, so forking is safe, and they release the GIL. Fast-math stays off, so a row's result
    does not depend on its place in the batch. They allocate nothing, which lets Numba drop reference counting.
    """
    compiled = numba.njit(function, error_model="numpy", nogil=release_gil, forceinline=True, _nrt=False)
    compiled.fingerprint = _fingerprint(function)
    with contextlib.suppress(RuntimeError):  # no folder is writable: compile in each process
        compiled._cache = _Cache(function, compiled.fingerprint)
    return cast(Function, compiled)


def direct(compiled: Any) -> Callable[..., Any]:
    """A fast way to call a kernel from Python, for callers that always pass the same types, dtypes and memory layouts.

    Numba takes some 2 µs to work out the type of each named tuple, which is longer than these kernels run for in a
    single env. So only the first call is checked, and the later ones go straight to its machine code.
    """

    def first_call(*arguments: Any) -> Any:
        entry = compiled.compile(tuple(map(numba.typeof, arguments)))
        shortcut.__setstate__((entry, (), {}, None))  # repoint it: no Python frame is left in between
        return entry(*arguments)

    shortcut: Any = functools.partial(first_call)
    return cast(Callable[..., Any], shortcut)


def hot_kernel(function: Function) -> Function:
    """A `kernel` that only Python calls, and that it calls `direct`. It is too brief to be worth releasing the GIL."""
    return cast(Function, direct(kernel(function, release_gil=False)))


@intrinsic  # type: ignore[untyped-decorator]
def sized(typing_context: Any, matrix: Any, rows: Any, columns: Any) -> Any:
    """In a kernel, `sized(matrix, rows, columns)` restates a contiguous matrix's shape, for the compiler's sake."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(matrix)(context, builder, arguments[0])
        array.shape = cgutils.pack_array(builder, arguments[1:])
        return array._getvalue()

    return matrix(matrix, numba.intp, numba.intp), generate


def _fingerprint(function: Callable[..., Any]) -> str:
    """A hash of the kernels and constants in the function's module, which Numba freezes into its machine code."""
    parts = [function.__code__.co_code.hex(), repr(function.__code__.co_consts), repr(function.__code__.co_names)]
    for name, value in sorted(function.__globals__.items()):
        if isinstance(value, Dispatcher):
            parts.append(getattr(value, "fingerprint", name))
        elif name.lstrip("_").isupper() and isinstance(value, int | float | tuple):
            parts.append(f"{name}={value!r}")
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba's own cache watches one file only, and raises if its files are damaged or the disk is full."""

    def __init__(self, function: Callable[..., Any], fingerprint: str) -> None:
        super().__init__(function)
        self._fingerprint = fingerprint

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return (*super()._index_key(signature, codegen), self._fingerprint)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling damaged bytes can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, result)
