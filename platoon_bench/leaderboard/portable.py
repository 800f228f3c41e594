"""A defence or an attack in a form that can be sent to another machine, and recognised in a later run."""

import functools
import hashlib
import pickle
import sys
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any, ClassVar

from platoon_bench.leaderboard.own_code import find_afresh
from platoon_bench.leaderboard.plan import CONTROL
from platoon_env.registry import ADVERSARIES, DEFENSES, Registry, split_options

_PACKAGES = ("platoon-env", "numpy", "scipy", "numba", "cvxpy", "torch", "stable-baselines3", "cma")


@functools.cache
def versions() -> dict[str, str]:
    """The versions of the packages that can change a result."""
    return {name: version(name) for name in _PACKAGES}


class _Portable:
    """Something by name. With `by_value`, a user's modules or saved model travel along, for workers that lack them."""

    registry: ClassVar[Registry]
    manifest: ClassVar[str]

    def __init__(self, name: str, by_value: bool = False) -> None:
        self.name, self._digest, self._pickled = name, None, None
        if self.is_ours:
            return
        modules: dict[str, Path] = {}
        if Path(name).is_dir():
            factory, sources = self.registry.find(name), sorted(Path(name).glob(self.manifest))
        else:
            factory, modules = find_afresh(name, self.registry)
            sources = list(set(modules.values()))
        self._digest = hashlib.sha256(b"".join(sorted(path.read_bytes() for path in sources))).hexdigest()
        if by_value:
            self._pickled = _pickled_with(factory, modules)

    @property
    def is_ours(self) -> bool:
        """Whether every worker has it, and it cannot change within a run."""
        return split_options(self.name)[0] in self.registry.built_in or self.name == CONTROL

    def factory(self) -> Any:
        """The factory itself."""
        return pickle.loads(self._pickled) if self._pickled else self.registry.find(self.name)

    def describe(self) -> dict[str, Any]:
        """Its name and, for a user's, a hash of its files: once edited, it is another."""
        return {"name": self.name, "sha256": self._digest}


class PortableDefense(_Portable):
    """A defence."""

    registry, manifest = DEFENSES, "detector.json"


class PortableAttack(_Portable):
    """An adversary."""

    registry, manifest = ADVERSARIES, "attacker.json"


def _pickled_with(factory: Any, modules: Iterable[str]) -> bytes:
    import cloudpickle

    loaded = [sys.modules[name] for name in modules if name in sys.modules]
    for module in loaded:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(factory))
    finally:
        for module in loaded:
            cloudpickle.unregister_pickle_by_value(module)
