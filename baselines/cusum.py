"""A Kalman filter with a CUSUM test on each sensor."""

import numpy as np

from platoon_env.arrays import Bools, Floats
from platoon_env.detection import Detector, Evidence
from platoon_env.scenarios import LinearModel

# For the innovation z, its negative, and |z|: what each may be, in standard deviations, without adding to its sum.
_SLACK = np.array([0.5, 0.5, 1.5])[:, None, None]
_ALARM = 10.0


class KalmanCusum(Detector):
    """A Kalman filter that drops a sensor while a CUSUM of its innovations is in alarm.

    Two sums watch for a shift in the mean, and one for a rise in the spread. They are capped at twice the alarm level,
    so that a sensor returns about 2 s after its attack ends.
    """

    def __init__(self, model: LinearModel, n: int) -> None:
        super().__init__(model, n)
        self._sums = np.zeros((3, n, 9))

    def forget(self, rows: Bools) -> None:
        self._sums[:, rows] = 0.0

    def suspect(self, evidence: Evidence) -> Floats:
        z = evidence.innovation
        self._sums = np.clip(self._sums + np.array([z, -z, np.abs(z)]) - _SLACK, 0, 2 * _ALARM)
        return np.asarray(self._sums.max(axis=0) / (2 * _ALARM))
