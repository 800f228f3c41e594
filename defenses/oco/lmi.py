"""Observer gains that share one Lyapunov function, from a linear matrix inequality.

One P ⪰ I of least trace and a Z_j for each sensor set satisfy, for M = A and M = A − D,

    [[ρP, PM − Z_jᵀC_j], [⋆, ρP]] ≻ 0,     L_j = P⁻¹Z_jᵀ,

so that M − L_j·C_j shrinks the P-norm of an error by ρ in each tick.
"""

import contextlib
import hashlib
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from platformdirs import user_cache_path

from platoon_env.arrays import Floats
from platoon_env.compat import pickled_by_name
from platoon_env.errors import PlatoonError
from platoon_env.limits import checked_array, checked_number
from platoon_env.storage import load_model, plain, save_model

SensorSets = Sequence[Sequence[int]]
# Those of the built-in scenarios. A solver's vary with the processor, by enough to change a figure's fourth digit.
SHIPPED_GAINS = Path(__file__).parent / "gains"
_MARGIN = 1e-6  # stands in for the strict inequality


class InfeasibleError(PlatoonError):
    """No gains reach the decay rate."""


@pickled_by_name
class Gains(NamedTuple):
    """The LMI's answer."""

    P: Floats
    L: list[Floats]  # (states, sensors of the set), for each set


def design_gains(A: Floats, C: Floats, D: Floats, sets: SensorSets, decay: float = 0.9) -> Gains:
    """Gains with decay rate ρ = `decay`. Answers are cached on disk, and rechecked wherever they come from."""
    checked_number("decay", decay, 1e-3, 1)
    A, C, D = checked_array("A", A), checked_array("C", C), checked_array("D", D)
    problem = repr([np.round(matrix, 12).tolist() for matrix in (A, C, D)] + plain([list(map(list, sets)), decay]))
    name = "gains-" + hashlib.sha256(problem.encode()).hexdigest()[:24]
    for folder in (SHIPPED_GAINS, cache_folder()):
        with contextlib.suppress(ValueError, KeyError):  # absent or damaged: solve again
            _, stored = load_model(folder, name)
            gains = Gains(stored["P"], [stored[f"L{j}"] for j in range(len(sets))])
            if contraction(A, C, D, sets, gains) <= decay:
                return gains
    gains = _solve(A, C, D, sets, decay)
    with contextlib.suppress(OSError):  # a read-only cache costs only time
        save_model(cache_folder(), name, {}, {"P": gains.P} | {f"L{j}": L for j, L in enumerate(gains.L)})
    return gains


def contraction(A: Floats, C: Floats, D: Floats, sets: SensorSets, gains: Gains) -> float:
    """The least ρ that the gains reach, from eigenvalues alone; infinite unless P ≻ 0."""
    if np.linalg.eigvalsh(gains.P).min() <= 0:
        return np.inf
    root = np.linalg.cholesky(gains.P).T
    loops = [M - L @ C[list(rows)] for rows, L in zip(sets, gains.L, strict=True) for M in (A, A - D)]
    return max(float(np.linalg.norm(root @ loop @ np.linalg.inv(root), 2)) for loop in loops)


def cache_folder() -> Path:
    """Where solved gains are kept: $PLATOON_CACHE_DIR, or the user's cache."""
    return Path(os.environ.get("PLATOON_CACHE_DIR") or user_cache_path("platoon-env"))


def _solve(A: Floats, C: Floats, D: Floats, sets: SensorSets, decay: float) -> Gains:
    import cvxpy as cp

    states, aimed = len(A), decay - _MARGIN
    P = cp.Variable((states, states), symmetric=True)
    Z = [cp.Variable((len(rows), states)) for rows in sets]
    constraints = [P >> np.eye(states)]
    for rows, Z_j in zip(sets, Z, strict=True):
        for M in (A, A - D):
            corner = P @ M - Z_j.T @ C[list(rows)]
            constraints.append(cp.bmat([[aimed * P, corner], [corner.T, aimed * P]]) >> 0)
    with warnings.catch_warnings(), contextlib.suppress(cp.SolverError):
        warnings.simplefilter("ignore")  # the solver's doubts are settled by the recheck below
        cp.Problem(cp.Minimize(cp.trace(P)), constraints).solve(solver=cp.CLARABEL)
    if P.value is not None:
        gains = Gains(P.value, [np.linalg.solve(P.value, Z_j.value.T) for Z_j in Z])
        if contraction(A, C, D, sets, gains) <= decay:
            return gains
    raise InfeasibleError(
        f"the observer's LMI is infeasible at a decay rate of {decay:g} a tick; try one closer to 1, or another D"
    )
