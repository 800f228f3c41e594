"""The module paths and names of earlier releases, kept working for programs and for pickles."""

import importlib
import sys
from collections.abc import Callable
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from operator import attrgetter
from types import ModuleType

# Each room, with the modules that once lay loose in its package under the same names.
_ROOMS = {
    "platoon_env.detection": "checks detector kalman learned_detector",
    "platoon_env.kernels": "jit lanes randomness seeds",
    "platoon_env.scenarios": "leaders model presets scenario sensors",
    "platoon_env.simulation": "dynamics simulator world",
    "platoon_env.steering": "observations phantom",
    "platoon_env.storage": "checkpoints policy",
    "defenses.oco": "coupling coupling_kernel lmi sensor_sets",
    "defenses.proofs": "certificates leader_envelope shield_proof string_bounds string_stability",
    "defenses.shields": "ceiling envelope shield soft_layer",
    "defenses.voting": "fusion guarded responses",
    "adversaries.learning": "algorithms hyper learned own_agents probes progress recipe training",
    "adversaries.scripts": "ghost mixture paper phantom script tampering waveforms",
    "adversaries.searching": "evolution free_search planner search",
    "platoon_bench.detectors": "comparison comparison_files curves dataset_rows datasets shapes",
    "platoon_bench.jobs": "workers",
    "platoon_bench.reports": "intervals learning_curve monitor outputs pages plots recording terminal video",
}
MOVED = {f"{room.split('.')[0]}.{name}": f"{room}.{name}" for room, names in _ROOMS.items() for name in names.split()}
MOVED |= {
    "adversaries.learning.breeding": "adversaries.learning.policy_search",
    "defenses.screen": "defenses.shields.plausibility",
    "defenses.shields.screen": "defenses.shields.plausibility",
    "platoon_bench.detectors.sparring": "platoon_bench.detectors.training_attacks",
    "platoon_bench.detectors.witness": "platoon_env.detection.evidence_recorder",
    "platoon_bench.jobs.parcels": "platoon_bench.jobs.bundles",
    "platoon_bench.jobs.users_files": "platoon_bench.jobs.bundles",
    "platoon_bench.leaderboard.arsenal": "platoon_bench.leaderboard.attack_builders",
    "platoon_bench.leaderboard.behaviour": "platoon_bench.jobs.bundles",
    "platoon_bench.leaderboard.harvest": "platoon_bench.leaderboard.cell_results",
    "platoon_bench.leaderboard.own_code": "platoon_bench.jobs.bundles",
    "platoon_bench.leaderboard.portable": "platoon_bench.jobs.cells",
    "platoon_bench.leaderboard.store": "platoon_bench.jobs.store",
    "platoon_bench.leaderboard.threats": "platoon_bench.leaderboard.threat_descriptions",
    "platoon_bench.witness": "platoon_env.detection.evidence_recorder",
    "platoon_env.compat.paths": "platoon_env.compat.aliases",
    "platoon_env.detection.lookout": "platoon_env.detection.target_tracker",
    "platoon_env.moved": "platoon_env.compat.aliases",
    "platoon_env.scenario_loader": "platoon_env.scenarios.loader",
    "platoon_env.simulation.driving": "platoon_env.simulation.migrations",
    "platoon_env.simulation.tap": "platoon_env.simulation.attack_surface",
    "platoon_env.tap": "platoon_env.simulation.attack_surface",
}
# Old names, by the module that has the new ones. Those of platoon_env get them at once, and others with their old path.
RENAMED = {
    "adversaries.learning.policy_search": {"Breeder": "PolicySearch"},
    "defenses.shields.plausibility": {"Screen": "PlausibilityCheck"},
    "platoon_bench.jobs.bundles": {"Cast": "RunSpec", "Parcel": "JobBundle"},
    "platoon_bench.leaderboard.cell_results": {"Harvest": "CellResults"},
    "platoon_env.detection": {"Lookout": "TargetTracker"},
    "platoon_env.detection.target_tracker": {"Lookout": "TargetTracker"},
    "platoon_env.simulation.attack_surface": {"Tap": "AttackSurface", "make_tap": "make_surface"},
    "platoon_env.simulation.simulator": {"Simulator.tap": "surface"},
}


def old_modules_of(package: str) -> Callable[[str], ModuleType]:
    """A package's `__getattr__`, since importing the package once made such modules its attributes."""

    def old_module(name: str) -> ModuleType:
        if f"{package}.{name}" not in MOVED:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return importlib.import_module(f"{package}.{name}")

    return old_module


class Forwarder(MetaPathFinder, Loader):
    """An old path gives the very module of the new one, so there is one copy of each class."""

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        # A user's package may have the name of one of ours, and has no rooms.
        moved = fullname in MOVED and find_spec(MOVED[fullname].rpartition(".")[0])
        return ModuleSpec(fullname, self) if moved else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = _with_old_names(importlib.import_module(MOVED[module.__name__]))


def forward_old_paths() -> None:
    """Let `import` find the old paths. They go first, so that files left by an older install are not taken."""
    sys.meta_path.insert(0, Forwarder())
    for name in RENAMED:
        if name.startswith("platoon_env."):
            _with_old_names(sys.modules[name])


def _with_old_names(module: ModuleType) -> ModuleType:
    for old, new in RENAMED.get(module.__name__, {}).items():
        owner, _, attribute = old.rpartition(".")
        if owner:
            setattr(getattr(module, owner), attribute, property(attrgetter(new)))
        elif not hasattr(module, old):
            setattr(module, old, getattr(module, new))
            getattr(module, "__all__", []).append(old)
    return module
