"""The multi-observer of Chong, Wakaiki and Hespanha (2015)."""

from itertools import combinations, product

import numpy as np

from platoon_env.arrays import Bools, Floats
from platoon_env.detection import steady_gain
from platoon_env.protocols import Verdict
from platoon_env.scenarios import GAP_SENSORS, SPEED_SENSORS, LinearModel

_SENSORS = GAP_SENSORS + SPEED_SENSORS
_USUAL_SPREAD = 2.0  # noise bounds: the spread at which suspicion is one half


class ChongObserver:
    """Chong, Wakaiki and Hespanha's multi-observer: trusts the sensor set whose subsets agree with it best.

    Each set J leaves out as many sensors as may be attacked, and each subset P leaves out as many again. The estimate
    is that of the J with the least π_J = max_P |x̂_J − x̂_P|.

    Counted over all six gap and speed sensors, the method would tolerate one attacked sensor. Counted in each triple,
    as here, it tolerates one gap and one speed sensor: nine sets of four, each with four subsets of two.
    """

    bytes_per_follower = 6_500

    def __init__(self, model: LinearModel, n: int) -> None:
        sets, subsets = (
            [gaps + speeds for gaps, speeds in product(combinations(GAP_SENSORS, k), combinations(SPEED_SENSORS, k))]
            for k in (2, 1)
        )
        self._model = model
        self._inside = np.array([[i for i, P in enumerate(subsets, len(sets)) if set(P) < set(J)] for J in sets])
        self._members = np.array([np.isin(range(9), J) for J in sets])
        self._holding = np.array([np.flatnonzero(self._members[:, sensor]) for sensor in _SENSORS])
        self._gains = np.zeros((len(sets + subsets), 5, 9))
        for gain, sensors in zip(self._gains, sets + subsets, strict=True):
            gain[:, sensors] = steady_gain(model, sensors)
        self._estimates = np.zeros((len(self._gains), 5, n))

    def reset(self, rows: Bools, estimate: Floats) -> None:
        self._estimates[:, :, rows] = estimate[rows].T

    def update(self, readings: Floats) -> Verdict:
        x = self._estimates = self._estimates + self._gains @ (readings.T - self._model.C @ self._estimates)
        spread = np.abs(x[: len(self._inside), None] - x[self._inside]).max(axis=(1, 2))
        best = spread.argmin(axis=0)
        least = spread[self._holding].min(axis=1).T  # for each sensor, among the sets that hold it
        suspicion = np.zeros(readings.shape)
        suspicion[:, _SENSORS] = least / (least + _USUAL_SPREAD * self._model.noise_scale.max())
        return Verdict(x[best, :, np.arange(len(best))], self._members[best], suspicion)

    def predict(self, commands: Floats) -> None:
        self._estimates = self._model.A @ self._estimates + self._model.B @ commands.T
