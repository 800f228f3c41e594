"""Sensor sets, observer design, the defences built on them, and their certificates."""

from typing import TYPE_CHECKING

from defenses import migrations as migrations  # importing it registers them
from defenses.oco.coupling import CouplingObserver
from defenses.oco.lmi import InfeasibleError, design_gains
from defenses.oco.sensor_sets import is_detectable, minimal_sensor_sets
from defenses.proofs.certificates import Certificate, Counterexample, certify, find_counterexample
from defenses.shields.shield import Shield, ShieldAny, shielded
from defenses.voting.guarded import GuardedObserver
from platoon_env.compat import old_modules_of

__all__ = [
    "Certificate",
    "Counterexample",
    "CouplingObserver",
    "GuardedObserver",
    "InfeasibleError",
    "Shield",
    "ShieldAny",
    "certify",
    "design_gains",
    "find_counterexample",
    "is_detectable",
    "minimal_sensor_sets",
    "shielded",
]

if not TYPE_CHECKING:
    __getattr__ = old_modules_of(__name__)
