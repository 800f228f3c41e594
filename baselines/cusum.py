"""A Kalman filter with a CUSUM test on each sensor."""

import numpy as np

from platoon_env.arrays import Bools, Floats
from platoon_env.detection import Detector, Evidence
from platoon_env.kernels import checked_lanes, clear_lanes, kernel
from platoon_env.scenarios import LinearModel

# For the innovation z, its negative, and |z|: what each may be, in standard deviations, without adding to its sum.
_SLACK = 0.5, 0.5, 1.5
_ALARM = 10.0


class KalmanCusum(Detector):
    """A Kalman filter that drops a sensor while a CUSUM of its innovations is in alarm.

    Two sums watch for a shift in the mean, and one for a rise in the spread. They are capped at twice the alarm level,
    so that a sensor returns about 2 s after its attack ends.
    """

    def __init__(self, model: LinearModel, n: int) -> None:
        super().__init__(model, n)
        self._cusums = np.zeros((3, len(model.C), n))

    def forget(self, rows: Bools) -> None:
        clear_lanes(rows, *self._cusums)

    def suspect(self, evidence: Evidence) -> Floats:
        suspicion = np.empty(self._cusums.shape[1:])
        _add_up(self._cusums, checked_lanes("the innovation", evidence.innovation, suspicion.shape), suspicion)
        return suspicion.T


@kernel
def _capped(total: float) -> float:
    return float(np.minimum(np.maximum(total, 0.0), 2 * _ALARM))


@kernel
def _add_up(sums: Floats, innovation: Floats, suspicion: Floats) -> None:
    for sensor in range(len(innovation)):
        above, below, around = sums[0, sensor], sums[1, sensor], sums[2, sensor]
        z, doubt = innovation[sensor], suspicion[sensor]
        for lane in range(len(z)):
            value = z[lane]
            up, down = _capped(above[lane] + value - _SLACK[0]), _capped(below[lane] - value - _SLACK[1])
            wide = _capped(around[lane] + abs(value) - _SLACK[2])
            above[lane], below[lane], around[lane] = up, down, wide
            doubt[lane] = np.maximum(np.maximum(up, down), wide) / (2 * _ALARM)
