"""Sensor sets, observer design, and the defences built on them."""

from defenses.coupling import CouplingObserver
from defenses.lmi import InfeasibleError, design_gains
from defenses.sensor_sets import is_detectable, minimal_sensor_sets

__all__ = ["CouplingObserver", "InfeasibleError", "design_gains", "is_detectable", "minimal_sensor_sets"]
