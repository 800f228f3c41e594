"""What turns a detector into a defence, and the checks on a user's own."""

from platoon_env.detection.checks import check_defense
from platoon_env.detection.detector import Detector, Evidence, with_medians
from platoon_env.detection.evidence_recorder import EvidenceRecorder, with_evidence
from platoon_env.detection.features import FEATURES, RADIO_FEATURES, feature_matrix, feature_names
from platoon_env.detection.kalman import steady_gain
from platoon_env.detection.learned_detector import (
    DETECTOR_FORMAT,
    FITTED_KINDS,
    NAME,
    RADIO_OBSERVATIONS,
    SCALER,
    check_same_sensors,
    detector_observation,
    load_detector,
    policy_defense,
    save_detector,
    scaler_for,
    sensors_entry,
)
from platoon_env.detection.radio_detector import RadioDetector, RadioEvidence
from platoon_env.detection.target_tracker import UNHEARD_COMMAND, TargetTracker, time_misled

__all__ = [
    "DETECTOR_FORMAT",
    "FEATURES",
    "FITTED_KINDS",
    "NAME",
    "RADIO_FEATURES",
    "RADIO_OBSERVATIONS",
    "SCALER",
    "UNHEARD_COMMAND",
    "Detector",
    "Evidence",
    "EvidenceRecorder",
    "RadioDetector",
    "RadioEvidence",
    "TargetTracker",
    "check_defense",
    "check_same_sensors",
    "detector_observation",
    "feature_matrix",
    "feature_names",
    "load_detector",
    "policy_defense",
    "save_detector",
    "scaler_for",
    "sensors_entry",
    "steady_gain",
    "time_misled",
    "with_evidence",
    "with_medians",
]
