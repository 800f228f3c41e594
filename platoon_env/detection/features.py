"""A detector's evidence as one matrix, with the columns that a dataset has."""

from collections.abc import Sequence

import numpy as np

from platoon_env.arrays import Floats
from platoon_env.detection.detector import Evidence
from platoon_env.detection.radio_detector import RadioEvidence
from platoon_env.errors import check_type
from platoon_env.scenarios import SENSORS


def feature_names(sensors: Sequence[str] = SENSORS) -> list[str]:
    """The columns of `feature_matrix`, for a car with sensors of these names."""
    judged = (f"{part}_{sensor}" for part in ("innovation", "disagreement", "drift") for sensor in sensors)
    return [*sensors, "last_command_ahead", "last_command", *judged]


FEATURES = feature_names()  # lists, since pandas takes a tuple for the name of one column
RADIO_FEATURES = ["last_beacon_age", "radio_mismatch"]


def feature_matrix(evidence: Evidence, radio: RadioEvidence | None = None) -> Floats:
    """The evidence as the rows of a dataset, for a model that was trained on one.

    Args:
        evidence: what `Detector.suspect` is given.
        radio: what `RadioDetector.suspect_radio` is given beside it, if the model takes that too.

    Returns:
        A new array, (n, 4m + 2), with the columns `FEATURES`, or the `feature_names` of a car's own sensors. With
        `radio`, the two `RADIO_FEATURES` follow.
    """
    check_type("evidence", evidence, Evidence, "the Evidence that suspect is given")
    if radio is not None:
        check_type("radio", radio, RadioEvidence, "the RadioEvidence that suspect_radio is given")
    return np.ascontiguousarray(np.column_stack([*evidence, *(radio or ())]), np.float64)
