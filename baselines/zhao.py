"""A reconstruction of the recovery mechanism of Zhao, Liu and Wong (2022).

From the source: a recovery mechanism limits how long, and how often, an attack acts on the controller.
Ours: the residual tests, the filter, the form of the two limits, and every constant.
"""

import numpy as np

from platoon_env.arrays import Bools, Floats
from platoon_env.detection import Detector, Evidence, with_medians
from platoon_env.scenarios import TRIPLES, LinearModel

_JUMP = 4.5  # standard deviations of one innovation
_DRIFT = 0.8  # and of their mean over 2 s, which scatters by about 0.16
_FIRST_DWELL, _LONGEST_DWELL = 3.0, 30.0  # s
_LONGEST_OUTAGE = 1.0  # s


class ZhaoRecovery(Detector):
    """Zhao et al., reconstructed: residual tests, then a switch to the healthy sensors, with dwell-time limits.

    Frequency: a sensor that fails a test stays out for a dwell time after its last failure, and the time doubles with
    each relapse. An on-off attack therefore acts once.

    Duration: when a whole triple has failed for 1 s, the estimate is what has gone wrong. It restarts from the medians,
    and the sensors that agree with them return.
    """

    def __init__(self, model: LinearModel, n: int) -> None:
        super().__init__(model, n)
        self._waiting = np.zeros((n, 9))  # s until each sensor may return
        self._dwell = np.zeros((n, 9))  # s
        self._outage = np.zeros(n)  # s

    def forget(self, rows: Bools) -> None:
        self._waiting[rows], self._dwell[rows], self._outage[rows] = 0.0, 0.0, 0.0

    def suspect(self, evidence: Evidence) -> Floats:
        excess = np.maximum(np.abs(evidence.innovation) / _JUMP, np.abs(evidence.drift) / _DRIFT)
        failing = excess > 1
        relapse = failing & (self._waiting == 0)
        self._dwell = np.where(relapse, np.clip(2 * self._dwell, _FIRST_DWELL, _LONGEST_DWELL), self._dwell)
        self._waiting = np.where(failing, self._dwell, np.maximum(self._waiting - self.model.dt, 0.0))

        unserved = self._waiting[:, np.array(TRIPLES)].min(axis=2).max(axis=1) > 0
        self._outage = np.where(unserved, self._outage + self.model.dt, 0.0)
        if (lost := self._outage > _LONGEST_OUTAGE).any():
            self._recover(lost, evidence)
        score = excess / (1 + excess)
        return np.asarray(np.where(self._waiting > 0, 0.5 + np.maximum(score, 0.25) / 2, np.minimum(score, 0.5)))

    def _recover(self, rows: Bools, evidence: Evidence) -> None:
        """The triples can be cross-checked and y3 to y5 cannot, so those three are held out after a recovery."""
        cleared = np.zeros(self._waiting.shape, bool)
        cleared[:, np.ravel(TRIPLES)] = True
        cleared &= rows[:, None] & (np.abs(evidence.disagreement) < _JUMP)
        self._waiting[rows, 2:5] = _LONGEST_DWELL
        self._waiting[cleared], self._outage[rows] = 0.0, 0.0
        evidence.drift[cleared] = 0.0  # it was measured against the lost estimate, and would carry on
        fused = with_medians(evidence.readings)
        fused[:, 2:5] = self.filter.estimate[:, 2:5]
        self.filter.reset(rows, fused @ self.model.least_squares.T, doubt=100.0)
