"""A reconstruction of the recovery mechanism of Zhao, Liu and Wong (2022).

From the source: a recovery mechanism limits how long, and how often, an attack acts on the controller.
Ours: the residual tests, the filter, the form of the two limits, and every constant.
"""

from functools import cached_property

import numpy as np

from platoon_env.arrays import Bools, Floats, Ints
from platoon_env.detection import Detector, Evidence, with_medians
from platoon_env.kernels import as_lanes, bound, checked_lanes, clear_lanes, clip, kernel, product
from platoon_env.limits import checked_number
from platoon_env.scenarios import GAP, SPEED, LinearModel

_JUMP = 4.5  # standard deviations of one innovation
_DRIFT = 0.8  # and of their mean over 2 s, which scatters by about 0.16
_FIRST_DWELL, _LONGEST_DWELL = 3.0, 30.0  # s
_LONGEST_OUTAGE = 1.0  # s


class ZhaoRecovery(Detector):
    """Zhao et al., reconstructed: residual tests, then a switch to the healthy sensors, with dwell-time limits.

    Frequency: a sensor that fails a test stays out for a dwell time after its last failure, and the time doubles with
    each relapse. An on-off attack therefore acts once.

    Duration: when all gap sensors, or all speed sensors, have failed for 1 s, the estimate is what has gone wrong. It
    restarts from the medians, and the sensors that agree with them return.

    A sensor fails if one innovation exceeds `jump`, or their mean over 2 s exceeds `drift`, in standard deviations.
    """

    _limits = _JUMP, _DRIFT

    def __init__(self, model: LinearModel, n: int, jump: float = _JUMP, drift: float = _DRIFT) -> None:
        super().__init__(model, n)
        self._limits = checked_number("jump", jump, 1e-3, 1e6), checked_number("drift", drift, 1e-3, 1e6)
        self._waiting = np.zeros((n, len(model.C)), order="F")  # s until each sensor may return
        self._dwell = np.zeros((n, len(model.C)), order="F")  # s
        self._outage = np.zeros(n)  # s

    def forget(self, rows: Bools) -> None:
        clear_lanes(rows, self._waiting.T, self._dwell.T, self._outage[None])

    def suspect(self, evidence: Evidence) -> Floats:
        shape, waiting = self._waiting.T.shape, self._waiting.T
        innovation = checked_lanes("the innovation", evidence.innovation, shape)
        drift, suspicion = checked_lanes("the drift", evidence.drift, shape), np.empty(shape)
        _test(waiting, self._dwell.T, self.model.dt, self._limits, innovation, drift, suspicion)
        if self._run_time_outages(waiting, self._outage):
            self._recover(self._outage > _LONGEST_OUTAGE, evidence)
        _rank(waiting, suspicion)
        return suspicion.T

    def _recover(self, rows: Bools, evidence: Evidence) -> None:
        """The gaps and the speeds give the new estimate, so the other sensors are held out after a recovery."""
        lost, others = np.flatnonzero(rows), self.model.sensors.kinds > SPEED
        cleared = np.abs(evidence.disagreement[lost]) < self._limits[0]
        cleared[:, others] = False
        self._waiting[lost] = np.where(cleared, 0.0, self._waiting[lost])
        self._waiting[np.ix_(lost, others)], self._outage[lost] = _LONGEST_DWELL, 0.0
        # The drift was measured against the lost estimate, and would carry on.
        evidence.drift[lost] = np.where(cleared, 0.0, evidence.drift[lost])
        fused, estimate = with_medians(evidence.readings[lost], self.model.sensors), np.zeros((self.n, 5), order="F")
        fused[:, others] = product(self.model.C[others], as_lanes(self.filter.estimate[lost])).T
        estimate[lost] = product(self._least_squares, as_lanes(fused)).T
        self.filter.reset(rows, estimate, doubt=100.0)

    @cached_property
    def _least_squares(self) -> Floats:
        return self.model.least_squares

    @bound
    def _run_time_outages(self) -> tuple[object, ...]:
        return _time_outages, self.model.sensors.kinds, self.model.dt, np.empty((2, self.n))


@kernel
def _test(
    waiting: Floats,
    dwell: Floats,
    dt: float,
    limits: tuple[float, float],
    innovation: Floats,
    drift: Floats,
    score: Floats,
) -> None:
    """Make the sensors that fail a test wait. The `score` passes one half where a test fails."""
    for sensor in range(len(score)):
        for lane in range(score.shape[1]):
            excess = np.maximum(abs(innovation[sensor, lane]) / limits[0], abs(drift[sensor, lane]) / limits[1])
            failing, left, last = excess > 1, waiting[sensor, lane], dwell[sensor, lane]
            term = clip(2 * last, _FIRST_DWELL, _LONGEST_DWELL) if failing & (left == 0) else last
            dwell[sensor, lane], waiting[sensor, lane] = term, term if failing else max(left - dt, 0.0)
            score[sensor, lane] = excess / (1 + excess)


@kernel
def _time_outages(kinds: Ints, dt: float, soonest: Floats, waiting: Floats, outage: Floats) -> int:
    """Time how long all sensors of a kind have been out, and count the lanes where that is too long."""
    soonest[:], lost = np.inf, 0
    for sensor, kind in enumerate(kinds):
        for lane in range(len(outage) if kind <= SPEED else 0):
            soonest[kind, lane] = min(soonest[kind, lane], waiting[sensor, lane])
    for lane in range(len(outage)):
        outage[lane] = outage[lane] + dt if (soonest[GAP, lane] > 0) | (soonest[SPEED, lane] > 0) else 0.0
        lost += outage[lane] > _LONGEST_OUTAGE
    return lost


@kernel
def _rank(waiting: Floats, score: Floats) -> None:
    """Turn the score into a suspicion, which is above one half for just the sensors that wait."""
    for sensor in range(len(score)):
        for lane in range(score.shape[1]):
            out, serving = 0.5 + np.maximum(score[sensor, lane], 0.25) / 2, np.minimum(score[sensor, lane], 0.5)
            score[sensor, lane] = out if waiting[sensor, lane] > 0 else serving
