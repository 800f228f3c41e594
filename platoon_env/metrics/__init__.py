"""Safety, comfort and detection metrics."""

from platoon_env.metrics.comfort import WD, WF, Weighting, digital_filter, msdv, ride_comfort, weighted
from platoon_env.metrics.detection import (
    DETECTION_SIGNALS,
    FALSE_ALARMS_PER_HOUR,
    Detection,
    detection_scores,
    matched_threshold,
)
from platoon_env.metrics.safety import Metrics, Scorer, Summary, summarise

__all__ = [
    "DETECTION_SIGNALS",
    "FALSE_ALARMS_PER_HOUR",
    "WD",
    "WF",
    "Detection",
    "Metrics",
    "Scorer",
    "Summary",
    "Weighting",
    "detection_scores",
    "digital_filter",
    "matched_threshold",
    "msdv",
    "ride_comfort",
    "summarise",
    "weighted",
]
