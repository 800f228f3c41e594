"""Every use of Numba's private interfaces. Each only saves time, and has a plain fallback for a Numba that lacks it."""

import contextlib
import functools
import importlib
from collections.abc import Callable
from typing import Any

import numba
from numba.extending import intrinsic, is_jitted, overload

COMPILING = not numba.config.DISABLE_JIT


def _private(module: str, name: str) -> Any:
    """Something of Numba's own, or None."""
    try:
        return functools.reduce(getattr, name.split("."), importlib.import_module(module)) if COMPILING else None
    except (ImportError, AttributeError):
        return None


_type_code = _private("numba._dispatcher", "compute_fingerprint")
_FunctionCache = _private("numba.core.caching", "FunctionCache")
_pack_array = _private("numba.core.cgutils", "pack_array")
_tuple_setitem = _private("numba.cpython.unsafe.tuple", "tuple_setitem")

# Kernels allocate nothing, so they can do without reference counting.
OPTIONS = {"_nrt": False} if _private("numba.core.cpu", "CPUTargetOptions._nrt") else {}


def direct(compiled: Any, *fixed: Any) -> Callable[..., Any]:
    """As `functools.partial(compiled, *fixed)`, but the types of `fixed` are worked out once, and not in each call.

    Numba takes some 2 µs over each named tuple, which is longer than a kernel runs for in a single env. The other
    arguments are still checked in each call, so no machine code ever meets a type that it was not compiled for.
    """
    if _type_code is None or not is_jitted(compiled):
        return functools.partial(compiled, *fixed)
    fixed_types = tuple(map(numba.typeof, fixed))
    entries: dict[bytes, Callable[..., Any]] = {}

    def call(*arguments: Any) -> Any:
        if (entry := entries.get(code := _type_code(arguments))) is None:
            entry = entries[code] = compiled.compile((*fixed_types, *map(numba.typeof, arguments)))
        return entry(*(fixed + arguments))

    return call


def keep_on_disk(compiled: Any, fingerprint: str) -> None:
    """Cache the machine code under `fingerprint`. Where that cannot be done, each process compiles its own."""
    if all(hasattr(_FunctionCache, name) for name in ("_index_key", "load_overload", "save_overload", "flush")):
        with contextlib.suppress(RuntimeError):  # no folder is writable
            compiled._cache = _Cache(compiled.py_func, fingerprint)


class _Cache(_FunctionCache or object):  # type: ignore[misc]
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


def _restated(typing_context: Any, matrix: Any, rows: Any, columns: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(matrix)(context, builder, arguments[0])
        array.shape = _pack_array(builder, arguments[1:])
        return array._getvalue()

    return matrix(matrix, numba.intp, numba.intp), generate


def _replaced(items: Any, index: int, value: Any) -> Any:
    return (*items[:index], value, *items[index + 1 :])


@overload(_replaced, strict=False)  # type: ignore[untyped-decorator]
def _compiled_replaced(items: Any, index: Any, value: Any) -> Any:
    if len(items) == 1:
        return lambda items, index, value: (value if index == 0 else items[0],)
    return lambda items, index, value: (value if index == 0 else items[0],) + _replaced(items[1:], index - 1, value)  # noqa: RUF005


# In a kernel, `sized(matrix, rows, columns)` restates a contiguous matrix's shape, for the compiler's sake.
sized: Callable[..., Any] = intrinsic(_restated) if _pack_array else numba.njit(lambda matrix, rows, columns: matrix)
# In a kernel, `replaced(items, index, value)` is the tuple `items` with one item replaced.
replaced: Callable[..., Any] = _tuple_setitem or _replaced
