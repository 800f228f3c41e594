"""A defence in a form that can be sent to another machine, and recognised in a later run."""

import functools
import hashlib
import pickle
import sys
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from platoon_bench.leaderboard.own_code import find_afresh
from platoon_env.protocols import DefenseFactory
from platoon_env.registry import DEFENSES

_PACKAGES = ("platoon-env", "numpy", "scipy", "numba", "cvxpy", "torch", "stable-baselines3", "cma")


@functools.cache
def versions() -> dict[str, str]:
    """The versions of the packages that can change a result."""
    return {name: version(name) for name in _PACKAGES}


class PortableDefense:
    """A defence by name. With `by_value`, a user's modules or saved detector travel along, for workers that lack it."""

    def __init__(self, name: str, by_value: bool = False) -> None:
        self.name, self._digest, self._pickled = name, None, None
        if name in DEFENSES.built_in:
            return
        modules: dict[str, Path] = {}
        if Path(name).is_dir():
            factory, sources = DEFENSES.find(name), sorted(Path(name).glob("detector.json"))
        else:
            factory, modules = find_afresh(name)
            sources = list(set(modules.values()))
        self._digest = hashlib.sha256(b"".join(sorted(path.read_bytes() for path in sources))).hexdigest()
        if by_value:
            self._pickled = _pickled_with(factory, modules)

    def factory(self) -> DefenseFactory:
        """The factory itself."""
        factory: DefenseFactory = pickle.loads(self._pickled) if self._pickled else DEFENSES.find(self.name)
        return factory

    def describe(self) -> dict[str, Any]:
        """Its name and, for a user's, a hash of its files: an edited defence is another defence."""
        return {"name": self.name, "sha256": self._digest}


def _pickled_with(factory: DefenseFactory, modules: Iterable[str]) -> bytes:
    import cloudpickle

    loaded = [sys.modules[name] for name in modules if name in sys.modules]
    for module in loaded:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(factory))
    finally:
        for module in loaded:
            cloudpickle.unregister_pickle_by_value(module)
