"""The optimal-coupling observer of Tajdari, Papaioannou and Happee, as published, for any linear system."""

import numpy as np
from numpy import empty
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from defenses.oco import coupling_kernel
from defenses.oco.coupling_kernel import patterns
from defenses.oco.lmi import design_gains
from defenses.oco.sensor_sets import MAX_SENSORS, minimal_sensor_sets
from platoon_env.arrays import Bools, Floats
from platoon_env.errors import MissingSensorError, PlatoonError
from platoon_env.kernels import BOOL, OwnsArrays, as_lanes, bound, checked_lanes, checked_rows
from platoon_env.limits import checked_array
from platoon_env.protocols import Verdict
from platoon_env.scenarios import LinearModel, check_factory_arguments, discretise

_DECAY_PER_TENTH_SECOND = 0.9


class CouplingObserver(OwnsArrays):
    """One observer for each minimal sensor set, all pulled toward the one with the smallest filtered residual.

        r_j = y_j − C_j·x̂_j
        x̂_j ← A·x̂_j + B·u + L_j·r_j + (1 − β_j)·D·(x̄ − x̂_j)
        η_j'' = −3·η_j' − 2·η_j + 2·|r_j|
        β_j = atan(1000·(1/N − σ_j))/π + 0.5,     σ_j = (η_j + f) / Σ(η + f)

    The estimate x̄ is the observer with the smallest η before this tick's reading. Nothing bounds the injection in that
    observer, so a sensor that lies quietly takes over: the weakness is kept on purpose.

    A sensor's suspicion, which the paper does not define, is 1 minus the best β among its sets.

    Args:
        model: the system.
        n: how many copies to run.
        D: the coupling matrix, or its diagonal. By default it marks the states with eigenvalue 1.
        decay: the LMI's rate ρ per tick. By default 0.9 for each 0.1 s; a slower tick keeps 0.9.
    """

    def __init__(self, model: LinearModel, n: int, D: ArrayLike | None = None, decay: float | None = None) -> None:
        check_factory_arguments(model, n)
        self.model = model
        if len(model.C) > MAX_SENSORS:
            raise MissingSensorError(
                f"oco searches the sets of {MAX_SENSORS} sensors at most, and this car has {len(model.C)}"
            )
        self.sets = minimal_sensor_sets(model.A, model.fitted_C)
        if not self.sets:
            raise PlatoonError("the system is not detectable, even from all of its sensors")
        self.D = integrator_states(model.A) if D is None else _as_coupling(D, len(model.A))
        self.decay = _DECAY_PER_TENTH_SECOND ** min(model.dt / 0.1, 1.0) if decay is None else decay
        self.gains = design_gains(model.A, model.C, self.D, self.sets, self.decay)
        smoothing = np.hstack(discretise(np.array([[0.0, 1], [-2, -3]]), np.array([[0.0], [2]]), model.dt))
        self._design = coupling_kernel.pack(model, self.sets, self.gains.L, np.diag(self.D), smoothing)
        self._bank = coupling_kernel.empty_bank(self._design, n)
        self._commands = np.zeros((model.B.shape[1], n))
        self._n, self._states, self._sensors = n, (len(model.A), n), (len(model.C), n)

    def reset(self, rows: Bools, estimate: Floats) -> None:
        """Start every observer of `rows` at `estimate`, with η at rest."""
        self._restart(checked_rows(rows, self._n), checked_lanes("estimate", estimate, self._states))

    def notice(self, present: Bools) -> None:
        """It takes the last reading for one that is missing."""

    def update(self, readings: Floats) -> Verdict:
        """Select an observer, then let each take in its readings."""
        lanes = checked_lanes("readings", readings, self._sensors)
        estimate, used, suspicion = empty(self._states), empty(self._sensors, BOOL), empty(self._sensors)
        self._update(lanes, estimate, used, suspicion)
        return tuple.__new__(Verdict, (estimate.T, used.T, suspicion.T))  # Verdict(…), less a Python frame

    def predict(self, commands: Floats) -> None:
        """Keep the commands: the next `update` adds B·u, which saves a pass over the observers."""
        self._commands[...] = checked_lanes("commands", commands, self._commands.shape)

    @property
    def eta(self) -> Floats:
        """The filtered residuals that the next `update` selects by, (n, N)."""
        return self._bank.eta[:, 0].transpose(0, 2, 1).reshape(-1, len(self.sets))[: self._n].copy()

    @property
    def beta(self) -> Floats:
        """The classification ratios that follow from `eta`, (n, N)."""
        beta = empty((len(self.sets), self._n))
        coupling_kernel.ratios(as_lanes(self.eta), self._design.noise, empty(self._n), beta)
        return beta.T

    _restart = bound(lambda self: (coupling_kernel.restart, self._bank, self._commands))
    _update = bound(
        lambda self: (coupling_kernel.update, self._design, patterns(self._design), self._bank, self._commands)
    )


def integrator_states(A: Floats) -> Floats:
    """The paper's D: a diagonal matrix that marks the states with eigenvalue 1."""
    count, group = connected_components(np.abs(A) > 1e-12, connection="strong")
    marks = np.zeros(len(A))
    for states in (np.flatnonzero(group == label) for label in range(count)):
        block = A[np.ix_(states, states)]
        if np.linalg.svd(block - np.eye(len(block)), compute_uv=False).min() < 1e-9:
            if len(states) > 1:
                raise PlatoonError(f"states {states.tolist()} share an eigenvalue 1, so D is not defined; pass D")
            marks[states] = 1.0
    return np.diag(marks)


def _as_coupling(D: ArrayLike, states: int) -> Floats:
    matrix = checked_array("D", D)
    matrix = np.diag(matrix) if matrix.ndim == 1 else matrix
    if matrix.shape != (states, states) or not np.array_equal(matrix, np.diag(np.diag(matrix))):
        raise PlatoonError(f"D must be a diagonal {states}×{states} matrix, or its diagonal")
    return matrix
