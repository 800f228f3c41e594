"""Safety, comfort and detection metrics."""

from platoon_env.metrics.comfort import WD, WF, msdv, ride_comfort, weighted
from platoon_env.metrics.detection import DETECTION_SIGNALS, Detection, detection_scores, matched_threshold
from platoon_env.metrics.safety import Metrics, Summary, summarise

__all__ = [
    "DETECTION_SIGNALS",
    "WD",
    "WF",
    "Detection",
    "Metrics",
    "Summary",
    "detection_scores",
    "matched_threshold",
    "msdv",
    "ride_comfort",
    "summarise",
    "weighted",
]
