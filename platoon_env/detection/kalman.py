"""Kalman filters for the follower's model."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_discrete_are

from platoon_env.arrays import Bools, Floats
from platoon_env.detection import kalman_kernel
from platoon_env.detection.allowance import lasting_residual, lasting_variance
from platoon_env.errors import PlatoonError
from platoon_env.kernels import TILE, OwnsArrays, aligned_zeros, bound, checked_lanes, checked_rows, tiled
from platoon_env.scenarios import LinearModel


def steady_gain(model: LinearModel, sensors: Sequence[int], haste: float = 1.0, unknown: float = 0.0) -> Floats:
    """The steady gain K of x̂ ← x̂ + K·(y − C·x̂) for these sensors, expecting `haste` times the process noise.

    `unknown` is the spread of a further error in the command ahead.
    """
    process, variances = model.covariances()
    process = haste**2 * process + np.outer(model.B[:, 0], model.B[:, 0]) * unknown**2
    C, R = model.C[list(sensors)], np.diag(variances[list(sensors)])
    scale = R.max()  # for the solver's conditioning
    P = solve_discrete_are(model.A.T, C.T, process / scale, R / scale) * scale
    return np.ascontiguousarray(np.linalg.solve(C @ P @ C.T + R, C @ P).T)


class KalmanFilter(OwnsArrays):
    """n filters, each of which may use other sensors in each tick.

    The covariance grows while a sensor is left out, so one that returns is judged by how much is still known.
    """

    def __init__(self, model: LinearModel, n: int) -> None:
        (process, variances), states = model.covariances(), len(model.A)
        unseen = np.diag(~model.fitted_C.any(axis=0) * 1.0)  # by any sensor, at the start
        first_covariance = (model.least_squares * variances @ model.least_squares.T + unseen).ravel()
        self._model, self._states, self._sensors = model, (states, n), (len(model.C), n)
        self._estimate, self._is_lent = np.zeros(self._states), False  # a reset must not write into what a caller holds
        weighing = variances if model.is_exact else variances + lasting_variance(model)
        kinds = np.column_stack([model.C, variances, weighing]).tolist()
        self._bank = kalman_kernel.Bank(
            A=np.array(model.A, order="C"),
            B=np.array(model.B, order="C"),
            C=np.array(model.C, order="C"),
            process=process,
            variances=variances,
            weighing=weighing,
            allowance=np.zeros(len(model.C)) if model.is_exact else lasting_residual(model),
            original=np.array([kinds.index(kind) for kind in kinds], np.int64),
            first_covariance=first_covariance,
            state=(0.0,) * states,
            covariance=tiled(np.broadcast_to(first_covariance[:, None], (states**2, n))),
            x=aligned_zeros((states, TILE)),
            AP=aligned_zeros((states**2, TILE)),
            shared=aligned_zeros((2, TILE)),
        )

    @property
    def estimate(self) -> Floats:
        """The estimates, (n, states). They can be assigned or written into; the filter leaves this array as it is."""
        self._is_lent = True
        return self._estimate.T

    @estimate.setter
    def estimate(self, estimate: Floats) -> None:
        self._estimate, self._is_lent = checked_lanes("the estimate", estimate, self._states), True

    def reset(self, rows: Bools, estimate: Floats, doubt: float = 1.0) -> None:
        """Start `rows` from `estimate`, taken to be `doubt` times as uncertain as one tick's readings."""
        states, n = self._states
        if np.shape(estimate) in ((), (states,), (1, states)):  # one for all
            estimate = np.full((n, states), estimate)
        if self._is_lent:
            self._estimate, self._is_lent = self._estimate.copy(), False
        given = checked_lanes("estimate", estimate, self._states)
        self._restart(self._estimate, checked_rows(rows, n), given, float(doubt))

    def take_up(self, rows: Bools, estimate: Floats) -> None:
        """Give `rows` a new car ahead, as in `estimate`. What is known of the car's own motion stays."""
        self._estimate, self._is_lent = self._estimate.copy(), False
        self._take_up(
            self._estimate, checked_rows(rows, self._states[1]), checked_lanes("estimate", estimate, self._states)
        )

    def innovation(self, readings: Floats) -> Floats:
        """How far each reading lies from its prediction, past what lasting errors explain, in standard deviations."""
        innovation = np.empty(self._sensors)
        self._innovate(self._estimate, checked_lanes("readings", readings, self._sensors), innovation)
        return innovation.T

    def correct(self, readings: Floats, used: Bools) -> Floats:
        """Take in the `used` readings, and return the new estimate."""
        chosen, corrected = np.asarray(used, np.bool_, "F").T, np.empty(self._states)
        if chosen.shape != self._sensors:
            raise PlatoonError(f"used has shape {chosen.shape[::-1]}, not {self._sensors[::-1]}")
        self._correct(self._estimate, checked_lanes("readings", readings, self._sensors), chosen, corrected)
        self._estimate = corrected
        return self.estimate

    def predict(self, commands: Floats, unknown: Floats | None = None) -> None:
        """Move on one tick. `unknown` (n, inputs) is the spread of any further error in the commands."""
        inputs, n = self._model.B.shape[1], self._states[1]
        doubt = np.empty((0, n)) if unknown is None else checked_lanes("unknown", unknown, (inputs, n))
        self._estimate, self._is_lent = self._model.advance(self._estimate.T, commands).T, False
        self._spread(doubt)

    _restart = bound(lambda self: (kalman_kernel.restart, self._bank))
    _take_up = bound(lambda self: (kalman_kernel.take_up, self._bank))
    _innovate = bound(lambda self: (kalman_kernel.innovate, self._bank))
    _correct = bound(lambda self: (kalman_kernel.correct, self._bank))
    _spread = bound(lambda self: (kalman_kernel.spread, self._bank))
