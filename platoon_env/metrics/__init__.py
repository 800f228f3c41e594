"""Safety, comfort and detection metrics."""

from platoon_env.metrics.comfort import WD, WF, msdv, ride_comfort, weighted
from platoon_env.metrics.safety import Metrics, Summary, summarise

__all__ = ["WD", "WF", "Metrics", "Summary", "msdv", "ride_comfort", "summarise", "weighted"]
