"""Keeps the module paths of earlier releases working, for programs and for pickles."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "checkpoints": "storage.checkpoints",
    "checks": "detection.checks",
    "detector": "detection.detector",
    "dynamics": "simulation.dynamics",
    "jit": "kernels.jit",
    "kalman": "detection.kalman",
    "lanes": "kernels.lanes",
    "leaders": "scenarios.leaders",
    "learned_detector": "detection.learned_detector",
    "model": "scenarios.model",
    "observations": "steering.observations",
    "phantom": "steering.phantom",
    "policy": "storage.policy",
    "presets": "scenarios.presets",
    "randomness": "kernels.randomness",
    "scenario": "scenarios.scenario",
    "scenario_loader": "scenarios.loader",
    "seeds": "kernels.seeds",
    "sensors": "scenarios.sensors",
    "simulator": "simulation.simulator",
    "tap": "simulation.tap",
    "world": "simulation.world",
}


def moved_module(name: str) -> ModuleType:
    """The module that was `platoon_env.<name>`."""
    if name not in MOVED:
        raise AttributeError(f"module 'platoon_env' has no attribute {name!r}")
    return importlib.import_module(f"platoon_env.{MOVED[name]}")


class _Forwarder(MetaPathFinder, Loader):
    """An old path gives the very module of the new one, so there is one copy of each class."""

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, name = fullname.partition(".")
        return ModuleSpec(fullname, self) if package == "platoon_env" and name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = moved_module(module.__name__.partition(".")[2])


def forward_old_paths() -> None:
    """Let `import` find the old paths. They go first, so that files left by an older install are not taken."""
    sys.meta_path.insert(0, _Forwarder())
