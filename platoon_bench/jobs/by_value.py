"""Pickles that hold the user's code itself, and a hash of the same that does not depend on the process."""

import functools
import hashlib
import io
import re
import sys
from collections.abc import Callable
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import cloudpickle
from numba.extending import is_jitted, overload

from platoon_env.imports import OUR_PACKAGES, is_users, library_build, users_modules
from platoon_env.kernels import overloads_of, uncompiled
from platoon_env.scenarios import LinearModel, Scenario

_CACHED_FUNCTION = type(functools.cache(abs))
_CLASS_ID = re.compile("[0-9a-f]{32}")
_KNOWN = {*OUR_PACKAGES, *sys.stdlib_module_names, "numpy", "scipy", "numba", "cloudpickle"}  # all else is checked
# Pydantic works these out from a model's fields, and puts addresses in them.
_DERIVED = re.compile("__pydantic_(core_schema|validator|serializer|parent_namespace|setattr_handlers)__|__signature__")


def pickled(thing: object) -> bytes:
    """`thing` for a process that has our packages and the libraries, and none of the user's files."""
    _Copier(file := io.BytesIO()).dump_by_value(thing)
    return file.getvalue()


def digest(thing: object) -> tuple[str, bool]:
    """A hash of all the values and code that `thing` reaches, and whether some of that code is not our own."""
    hasher = _Hasher()
    hasher.dump_by_value(thing)
    for name in sorted(hasher.modules - {"__main__"}):
        if (file := getattr(sys.modules.get(name), "__file__", None)) and Path(file).is_file():
            hasher.sum.update(Path(file).read_bytes() + library_build(file).encode())
    return hasher.sum.hexdigest(), hasher.has_users_code or not {it.split(".")[0] for it in hasher.modules} <= _KNOWN


class _Copier(cloudpickle.Pickler):  # type: ignore[misc]
    def dump_by_value(self, thing: object) -> None:
        self._own = {*users_modules(), "__main__"}
        added = [sys.modules[name] for name in self._own - cloudpickle.list_registry_pickle_by_value()]
        added = list({module.__name__: module for module in added if module.__name__ in sys.modules}.values())
        try:
            for module in added:
                cloudpickle.register_pickle_by_value(module)
            self.dump(thing)
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, _CACHED_FUNCTION) and thing.__module__ in self._own:
            return _cached, (thing.__wrapped__, thing.cache_parameters())  # cloudpickle would only name it
        if is_jitted(thing) and is_users(thing.py_func.__code__.co_filename):
            return uncompiled(thing)
        if isinstance(thing, functools.cached_property):
            return functools.cached_property, (thing.func,), {"attrname": thing.attrname}  # its lock has no pickle
        reduced = super().reducer_override(thing)
        if isinstance(thing, FunctionType) and isinstance(reduced, tuple) and (overloads := overloads_of(thing)):
            return *reduced[:2], (reduced[2], reduced[5], overloads), None, None, _with_overloads
        if isinstance(thing, type) and isinstance(reduced, tuple):
            # With cloudpickle's random id, a copy in this process would be the user's own class, and would change it.
            arguments = [None if type(each) is str and _CLASS_ID.fullmatch(each) else each for each in reduced[1]]
            for state in reduced[2:3]:
                state[0].pop("__slotnames__", None)  # a cache that pickling an instance leaves
            return reduced[0], tuple(arguments), *reduced[2:]
        return reduced


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _with_overloads(function: Callable[..., Any], parts: tuple[Any, ...]) -> None:
    state, set_state, overloads = parts
    set_state(function, state)
    for implementation, *options in overloads:
        overload(function, *options)(implementation)


class _Hasher(_Copier):
    def __init__(self) -> None:
        self.sum, self.modules, self.has_users_code = hashlib.sha256(), set[str](), False
        super().__init__(SimpleNamespace(write=self.sum.update))

    def persistent_id(self, thing: Any) -> Any:
        """What stands for a thing whose pickle would tell of addresses, of hash order, or of what ran before."""
        if isinstance(thing, type | FunctionType | ModuleType):
            self.modules.add(thing.__name__ if isinstance(thing, ModuleType) else str(thing.__module__))
        elif type(thing) is str:
            return thing.encode(errors="surrogatepass")
        elif type(thing) in (set, frozenset):
            return sorted(thing, key=repr)
        elif isinstance(thing, CodeType):
            self.has_users_code |= is_users(thing.co_filename)
            return thing.replace(co_filename="", co_firstlineno=1)
        elif type(thing) is dict and "__pydantic_core_schema__" in thing:
            return [item for item in thing.items() if not _DERIVED.fullmatch(item[0])]
        elif isinstance(thing, Scenario | LinearModel):
            return dict(thing) if isinstance(thing, Scenario) else b"the model follows from the scenario"
        elif type(thing).__module__.startswith("_frozen_importlib"):
            return b"how a module was found"
        elif is_jitted(thing):
            return [thing.py_func, thing.targetoptions]
        elif (torch := sys.modules.get("torch")) and isinstance(thing, torch.Tensor):
            return [str(thing.dtype), thing.detach().cpu().double().numpy()]
        return None
