"""Every use of Numba's private interfaces. Each has a plain fallback for a Numba that lacks it."""

import contextlib
import functools
import importlib
import logging
import uuid
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic, is_jitted, overload

from platoon_env.kernels.cache import Entries

COMPILING = not numba.config.DISABLE_JIT


def _private(module: str, name: str) -> Any:
    """Something of Numba's own, or None."""
    try:
        return functools.reduce(getattr, name.split("."), importlib.import_module(module)) if COMPILING else None
    except (ImportError, AttributeError):
        return None


_type_code = _private("numba._dispatcher", "compute_fingerprint")
_FunctionCache = _private("numba.core.caching", "FunctionCache")
_dumps = _private("numba.core.serialize", "dumps")
_registered = _private("numba.core.typing.templates", "builtin_registry.globals")
_pack_array = _private("numba.core.cgutils", "pack_array")
_ir = _private("numba.core.cgutils", "ir")
_for_range = _private("numba.core.cgutils", "for_range")
_stack_slot = _private("numba.core.cgutils", "alloca_once_value")
_tuple_setitem = _private("numba.cpython.unsafe.tuple", "tuple_setitem")
SINGLE_LANES = 32  # three rows of so many float32 fit in the vector registers of AVX2 and of NEON

# Kernels allocate nothing, so they can do without reference counting.
OPTIONS = {"_nrt": False} if _private("numba.core.cpu", "CPUTargetOptions._nrt") else {}
if _private("numba.core.cpu", "CPUTargetOptions.no_cfunc_wrapper"):
    OPTIONS["no_cfunc_wrapper"] = True  # nothing calls a kernel from C, and the wrapper takes time to compile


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
            machine_code = compiled.compile((*fixed_types, *map(numba.typeof, arguments)))
            entry = entries[code] = functools.partial(machine_code, *fixed)
        return entry(*arguments)

    return call


def keep_on_disk(compiled: Any) -> None:
    """Cache the machine code. Where that cannot be done, each process compiles its own."""
    if _dumps and all(hasattr(_FunctionCache, name) for name in ("cache_path", "load_overload", "save_overload")):
        with contextlib.suppress(RuntimeError):  # no folder is writable
            if hasattr(cache := _Cache(compiled.py_func), "_cache_file"):
                cache._cache_file = Entries(cache.cache_path, compiled.py_func, _dumps)
                compiled._cache = cache


def uncompiled(compiled: Any) -> Any:
    """What `__reduce__` gives for a copy that compiles anew. Numba's own finds the old machine code by its id."""
    if not hasattr(compiled, "_reduce_states"):
        return NotImplemented
    return _rebuilt, (type(compiled), compiled._reduce_states() | {"uuid": None})


def _rebuilt(kind: Any, states: dict[str, Any]) -> Any:
    return kind._rebuild(**states | {"uuid": uuid.uuid4().hex})


def overloads_of(function: Callable[..., Any]) -> list[tuple[Any, ...]]:
    """The arguments of each `overload` of a function, as by `register_jitable`. A copy of it needs them again."""
    templates = (each for value, kind in _registered or () if value is function for each in kind.templates)
    return [(each._overload_func, each._jit_options, each._strict) for each in templates]


@functools.cache
def _announce_compiling() -> None:
    logging.getLogger("platoon_env").warning(
        "platoon-env is compiling for this machine, once for each part that you use"
    )


class _Cache(_FunctionCache or object):  # type: ignore[misc]
    """Numba's own cache watches one file only, and a failed write or a second writer can cross its numbered files."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):  # it is not there, or unpickling it fails in any way
            if (loaded := super().load_overload(signature, context)) is not None:
                return loaded
        _announce_compiling()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):  # the disk is full, the sources have changed, or the kernel has none
            super().save_overload(signature, result)


def _restated(typing_context: Any, matrix: Any, rows: Any, columns: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(matrix)(context, builder, arguments[0])
        array.shape = _pack_array(builder, arguments[1:])
        return array._getvalue()

    return matrix(matrix, numba.intp, numba.intp), generate


def _fused(typing_context: Any, first: Any, second: Any, addend: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = _ir.DoubleType()
        fused = builder.module.declare_intrinsic("llvm.fmuladd.f64", fnty=_ir.FunctionType(double, [double] * 3))
        return builder.call(fused, arguments)

    return numba.float64(numba.float64, numba.float64, numba.float64), generate


def _replaced(items: Any, index: int, value: Any) -> Any:
    return (*items[:index], value, *items[index + 1 :])


@overload(_replaced, strict=False)  # type: ignore[untyped-decorator]
def _compiled_replaced(items: Any, index: Any, value: Any) -> Any:
    if len(items) == 1:
        return lambda items, index, value: (value if index == 0 else items[0],)
    return lambda items, index, value: (value if index == 0 else items[0],) + _replaced(items[1:], index - 1, value)  # noqa: RUF005


def _plain_sums(weights: Any, inputs: Any, rows: Any, biases: Any, floor: Any, out: Any) -> None:
    for row, bias in zip(rows, biases):  # noqa: B905 (Numba's zip takes no keywords)
        for lane in range(SINGLE_LANES):
            total = bias
            for column in range(len(inputs)):
                total += weights[row, column] * inputs[column, lane]
            out[row, lane] = np.maximum(total, floor)


def _sums_in_registers(typing: Any, weights: Any, inputs: Any, rows: Any, biases: Any, floor: Any, out: Any) -> Any:
    """`_plain_sums` in explicit vectors. Left to itself, the compiler stores and loads each sum at each column."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector, index = _ir.VectorType(_ir.FloatType(), SINGLE_LANES), _ir.IntType(32)
        fused = builder.module.declare_intrinsic(
            f"llvm.fmuladd.v{SINGLE_LANES}f32", fnty=_ir.FunctionType(vector, [vector] * 3)
        )
        W, x, y = (context.make_array(signature.args[at])(context, builder, arguments[at]) for at in (0, 1, 5))
        chosen, starts = ([builder.extract_value(arguments[at], i) for i in range(len(rows))] for at in (2, 3))

        def spread(value: Any) -> Any:
            first = builder.insert_element(vector(None), value, index(0))
            return builder.shuffle_vector(first, first, _ir.VectorType(index, SINGLE_LANES)(None))

        def row_of(array: Any, row: Any, kind: Any) -> Any:
            offset = builder.mul(row, builder.extract_value(array.strides, 0))
            start = builder.gep(builder.bitcast(array.data, _ir.IntType(8).as_pointer()), [offset])
            return builder.bitcast(start, kind.as_pointer())

        totals = {row: _stack_slot(builder, spread(start)) for row, start in zip(chosen, starts, strict=True)}
        with _for_range(builder, builder.extract_value(x.shape, 0)) as column:
            lanes = builder.load(row_of(x, column.index, vector), align=4)
            for row, total in totals.items():
                weight = builder.load(builder.gep(row_of(W, row, vector.element), [column.index]))
                builder.store(builder.call(fused, [spread(weight), lanes, builder.load(total)]), total)
        least = spread(arguments[4])
        for row, total in totals.items():
            value = builder.load(total)
            held = builder.select(builder.fcmp_ordered("<", value, least), least, value)
            builder.store(held, row_of(y, row, vector), align=4)

    return numba.void(weights, inputs, rows, biases, numba.float32, out), generate


# In a kernel, `weighted_sums(weights, inputs, rows, biases, floor, out)` sets each of a few `rows` of `out` to
# max(floor, its bias + weights[row] @ inputs). All is float32 with contiguous rows, and there are SINGLE_LANES lanes.
weighted_sums: Callable[..., None] = (
    intrinsic(_sums_in_registers) if _ir and _for_range and _stack_slot else numba.njit(_plain_sums)
)
# In a kernel, `sized(matrix, rows, columns)` restates a contiguous matrix's shape, for the compiler's sake.
sized: Callable[..., Any] = intrinsic(_restated) if _pack_array else numba.njit(lambda matrix, rows, columns: matrix)
# In a kernel, `replaced(items, index, value)` is the tuple `items` with one item replaced.
replaced: Callable[..., Any] = _tuple_setitem or _replaced
# In a kernel, `multiply_add(a, b, c)` is a·b + c, in one instruction where the processor has it. Unlike fast-math,
# which fuses where it likes, it rounds alike in every lane.
multiply_add: Callable[[float, float, float], float] = (
    intrinsic(_fused) if _ir else numba.njit(lambda a, b, c: a * b + c)
)
