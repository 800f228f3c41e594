"""Safe copies of objects whose arrays kernels write in place."""

from collections.abc import Callable
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from platoon_env.compat import Upgradable
from platoon_env.kernels.jit import direct


class OwnsArrays(Upgradable):
    """A copy or an unpickled instance has memory of its own, and binds its kernels to that anew.

    An unpickled array may lie in a read-only map of a file, or in a buffer that other copies share. A subclass keeps
    what it binds with `direct` in cached properties, which are never copied. `bound` makes such a property.
    """

    def __getstate__(self) -> dict[str, Any]:
        kind, state = type(self), super().__getstate__()
        return {key: each for key, each in state.items() if not isinstance(getattr(kind, key, 0), cached_property)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        _owned(self, {})


def bound(binding: Callable[[Any], tuple[Any, ...]]) -> cached_property[Callable[..., Any]]:
    """A kernel as a method of an `OwnsArrays`. At its first use, `binding(self)` gives it and its first arguments."""
    return cached_property(lambda self: direct(*binding(self)))


def _owned(value: Any, seen: dict[int, tuple[Any, Any]]) -> Any:
    """`value`, with a copy in the place of each borrowed array that it reaches, also in a user's own defence."""
    if id(value) in seen:
        return seen[id(value)][1]
    seen[id(value)] = value, value  # holding on to it keeps its id from being used again
    if isinstance(value, np.ndarray):
        if _is_borrowed(value):
            seen[id(value)] = value, np.array(value, subok=not isinstance(value, np.memmap))
    elif isinstance(value, tuple):
        items = [_owned(item, seen) for item in value]
        if any(new is not old for new, old in zip(items, value, strict=True)):
            seen[id(value)] = value, tuple.__new__(type(value), items)
    elif isinstance(value, list | dict):
        for key, item in list(value.items() if isinstance(value, dict) else enumerate(value)):
            if (owned := _owned(item, seen)) is not item:
                value[key] = owned
    elif not isinstance(value, type | ModuleType) and isinstance(getattr(value, "__dict__", None), dict):
        _owned(vars(value), seen)
    return seen[id(value)][1]


def _is_borrowed(array: Any) -> bool:
    while isinstance(array, np.ndarray) and array.base is not None:
        array = array.base
    return not isinstance(array, np.ndarray)
