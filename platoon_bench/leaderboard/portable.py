"""A defence in a form that can be sent to another machine, and recognised in a later run."""

import functools
import hashlib
import inspect
import pickle
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Any

from platoon_env.protocols import DefenseFactory
from platoon_env.registry import DEFENSES

_PACKAGES = ("platoon-env", "numpy", "scipy", "numba", "cvxpy", "torch", "stable-baselines3", "cma")


@functools.cache
def versions() -> dict[str, str]:
    """The versions of the packages that can change a result."""
    return {name: version(name) for name in _PACKAGES}


class PortableDefense:
    """A defence by name. With `by_value`, a user's module or saved detector travels along, for workers that lack it."""

    def __init__(self, name: str, by_value: bool = False) -> None:
        self.name, self._digest, self._pickled = name, None, None
        factory = DEFENSES.find(name)
        if name in DEFENSES.built_in:
            return
        module = None if Path(name).is_dir() else sys.modules[DEFENSES.names().get(name, name).partition(":")[0]]
        sources = sorted(Path(name).glob("*.json")) if module is None else _source_files(module, factory)
        self._digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
        if by_value:
            self._pickled = _pickled_with(factory, module)

    def factory(self) -> DefenseFactory:
        """The factory itself."""
        factory: DefenseFactory = pickle.loads(self._pickled) if self._pickled else DEFENSES.find(self.name)
        return factory

    def describe(self) -> dict[str, Any]:
        """Its name and, for a user's, a hash of its file: an edited defence is another defence."""
        return {"name": self.name, "sha256": self._digest}


def _source_files(module: Any, factory: DefenseFactory) -> list[Path]:
    """The file that names the factory, and the one that defines it."""
    files = {getattr(each, "__file__", None) for each in (module, inspect.getmodule(factory))}
    return sorted(Path(file) for file in files if file)


def _pickled_with(factory: DefenseFactory, module: Any) -> bytes:
    import cloudpickle

    if module is None:
        return bytes(cloudpickle.dumps(factory))
    cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(factory))
    finally:
        cloudpickle.unregister_pickle_by_value(module)
