"""Kalman filters for the follower's model."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_discrete_are

from platoon_env.arrays import Bools, Floats
from platoon_env.detection.allowance import beyond, lasting_residual, lasting_variance
from platoon_env.kernels import as_lanes, checked_lanes, kernel, product
from platoon_env.scenarios import LinearModel


def steady_gain(model: LinearModel, sensors: Sequence[int], haste: float = 1.0) -> Floats:
    """The steady gain K of x̂ ← x̂ + K·(y − C·x̂) for these sensors, expecting `haste` times the process noise."""
    process, variances = model.covariances()
    C, R = model.C[list(sensors)], np.diag(variances[list(sensors)])
    scale = R.max()  # for the solver's conditioning
    P = solve_discrete_are(model.A.T, C.T, haste**2 * process / scale, R / scale) * scale
    return np.ascontiguousarray(np.linalg.solve(C @ P @ C.T + R, C @ P).T)


class KalmanFilter:
    """n filters, each of which may use other sensors in each tick.

    The covariance grows while a sensor is left out, so one that returns is judged by how much is still known.
    """

    _allowance: Floats | None = None  # (9, 1), for lasting errors
    _lasting_variance: Floats | float = 0.0

    def __init__(self, model: LinearModel, n: int) -> None:
        self._model = model
        self._process, self._variances = model.covariances()
        self._first_covariance = model.least_squares * self._variances @ model.least_squares.T
        self.estimate: Floats = np.zeros((n, len(model.A)))
        self._covariance = np.tile(self._first_covariance, (n, 1, 1))
        self._scratch = np.empty_like(model.A)
        if not model.is_exact:
            self._allowance = lasting_residual(model)[:, None]
            self._lasting_variance = lasting_variance(model)

    def reset(self, rows: Bools, estimate: Floats, doubt: float = 1.0) -> None:
        """Start `rows` from `estimate`, taken to be `doubt` times as uncertain as one tick's readings."""
        self.estimate = np.where(rows[:, None], estimate, self.estimate)
        self._covariance[rows] = doubt**2 * self._first_covariance

    def innovation(self, readings: Floats) -> Floats:
        """How far each reading lies from its prediction, past what lasting errors explain, in standard deviations."""
        C = self._model.C
        predicted = product(C, as_lanes(self.estimate))
        residual = checked_lanes("readings", readings, predicted.shape) - predicted
        if self._allowance is not None:
            residual = beyond(residual, self._allowance)
        outer = (C[:, :, None] * C[:, None, :]).reshape(len(C), -1)
        spread = product(outer, self._covariance.reshape(len(self.estimate), -1).T.copy())
        return np.asarray(residual.T / np.sqrt(spread.T + self._variances))

    def correct(self, readings: Floats, used: Bools) -> Floats:
        """Take in the `used` readings, and return the new estimate."""
        self.estimate = np.array(self.estimate, np.float64, order="C")
        readings, used = np.ascontiguousarray(readings, np.float64), np.ascontiguousarray(used)
        variances = self._variances + self._lasting_variance
        _correct(self.estimate, self._covariance, self._model.C, variances, readings, used, self._scratch[0])
        return self.estimate

    def predict(self, commands: Floats, unknown: Floats | None = None) -> None:
        """Move on one tick. `unknown` (n, inputs) is the spread of any further error in the commands."""
        self.estimate = self._model.advance(self.estimate, commands)
        _spread(self._covariance, self._model.A, self._process, self._scratch)
        if unknown is not None:
            for column, spread in zip(self._model.B.T, unknown.T, strict=True):
                self._covariance += spread[:, None, None] ** 2 * np.outer(column, column)


@kernel
def _correct(x: Floats, P: Floats, C: Floats, R: Floats, readings: Floats, used: Bools, PC: Floats) -> None:
    """The sensors' noises are independent, so they can be taken in one at a time, with no matrix to invert."""
    states = x.shape[1]
    for row in range(len(x)):
        for sensor in range(len(C)):
            if not used[row, sensor]:
                continue
            residual, variance = readings[row, sensor], R[sensor]
            for i in range(states):
                PC[i] = 0.0
                for j in range(states):
                    PC[i] += P[row, i, j] * C[sensor, j]
                residual -= C[sensor, i] * x[row, i]
                variance += C[sensor, i] * PC[i]
            weight = 1 / variance
            for i in range(states):
                x[row, i] += PC[i] * weight * residual
                for j in range(states):
                    P[row, i, j] -= PC[i] * PC[j] * weight


@kernel
def _spread(P: Floats, A: Floats, Q: Floats, AP: Floats) -> None:
    """P ← A·P·Aᵀ + Q, kept exactly symmetric."""
    states = len(A)
    for row in range(len(P)):
        for i in range(states):
            for j in range(states):
                total = 0.0
                for k in range(states):
                    total += A[i, k] * P[row, k, j]
                AP[i, j] = total
        for i in range(states):
            for j in range(i + 1):
                total = Q[i, j]
                for k in range(states):
                    total += AP[i, k] * A[j, k]
                P[row, i, j] = P[row, j, i] = total
