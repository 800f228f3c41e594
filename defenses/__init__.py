"""Sensor sets, observer design, the defences built on them, and their certificates."""

from defenses.certificates import Certificate, Counterexample, certify, find_counterexample
from defenses.coupling import CouplingObserver
from defenses.guarded import GuardedObserver
from defenses.lmi import InfeasibleError, design_gains
from defenses.sensor_sets import is_detectable, minimal_sensor_sets
from defenses.shield import Shield, ShieldAny, shielded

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
