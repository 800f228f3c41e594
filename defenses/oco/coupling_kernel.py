"""The compiled tick of the coupling observer.

The batch is cut into tiles of a fixed width, and the system's sizes reach the compiler as the lengths of tuples. It can
then unroll the small products, keep an observer's state in registers, and work on many lanes in one instruction.

It does without `multiply_add`, so that the paper's defence rounds as it always has.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from platoon_env.arrays import Bools, Floats, Ints
from platoon_env.compat import pickled_by_name
from platoon_env.kernels import (
    TILE,
    Pattern,
    Vector,
    aligned_zeros,
    flags_of,
    hot_kernel,
    inner_kernel,
    kernel,
    kernel_part,
    pattern_of,
    replaced,
    row_of,
    sized,
    sparse_dot,
    take_least,
)
from platoon_env.scenarios import LinearModel

_SHARPNESS = 1000.0  # the paper's a_β
# atan(z)/z as a polynomial in z², for |z| ≤ tan(π/8); the highest power comes first.
_ATAN_FIT = np.polynomial.Chebyshev.interpolate(lambda s: np.arctan(s**0.5) / s**0.5, 8, (0, np.tan(np.pi / 8) ** 2))
_ATAN_SERIES = tuple(_ATAN_FIT.convert(kind=np.polynomial.Polynomial).coef[::-1].tolist())
Matrix = tuple[Vector, ...]
Patterns = tuple[Pattern, Pattern, Pattern]


@pickled_by_name
class Design(NamedTuple):
    """The constants of N observers. Smaller sensor sets are padded with zeros."""

    A: Matrix
    B: Floats
    C: Floats  # (N, set size, states)
    L: Floats  # (N, set size, states): the gains, transposed
    members: Ints  # (N, set size): the sensors of each set; −1 pads
    listed: Floats  # (sensors,): 1 for a sensor that is in some set, else 0
    coupled: Vector  # the diagonal of D
    no_residual: Vector  # zeros, one for each sensor of a set
    no_rows: Matrix  # zeros, (set size, states)
    smoothing: Matrix  # [η, η'] ← smoothing·[η, η', |r|]
    noise: float  # f


@pickled_by_name
class Bank(NamedTuple):
    """The observers' state, and scratch rows for one tile."""

    estimates: Floats  # (tiles, N, states, TILE), before B·u is added
    eta: Floats  # (tiles, 2, N, TILE): η and η'
    drive: Floats  # (states, TILE): B·u
    best: Floats  # (states, TILE): x̄
    readings: Floats  # (set size, TILE): those of one set
    beta: Floats  # (N, TILE)
    scalars: Floats  # (2, TILE)


def pack(
    model: LinearModel, sets: Sequence[Sequence[int]], gains: Sequence[Floats], coupled: Floats, smoothing: Floats
) -> Design:
    """The design in the kernel's form."""
    count, size, states = len(sets), max(map(len, sets)), len(model.A)
    (C, L), members = np.zeros((2, count, size, states)), np.full((count, size), -1)
    for j, rows in enumerate(sets):
        C[j, : len(rows)], L[j, : len(rows)], members[j, : len(rows)] = model.C[list(rows)], gains[j].T, rows
    A, no_rows, filtering = (tuple(map(tuple, each.tolist())) for each in (model.A, 0 * C[0], smoothing))
    listed = np.isin(range(len(model.C)), members).astype(np.float64)
    noise = float(model.process_noise + model.sensor_noise.max())
    return Design(A, model.B, C, L, members, listed, tuple(coupled.tolist()), (0.0,) * size, no_rows, filtering, noise)


def patterns(design: Design) -> Patterns:
    """Where A, the C of all sets, and D are zero."""
    return pattern_of(design.A), pattern_of(np.abs(design.C).sum(axis=0)), pattern_of(design.coupled)


def empty_bank(design: Design, n: int) -> Bank:
    """Storage for n copies of the observers."""
    (observers, size, states), tiles = design.C.shape, -(-n // TILE)
    shapes = [(tiles, observers, states), (tiles, 2, observers), (states,), (states,), (size,), (observers,), (2,)]
    return Bank._make(aligned_zeros((*shape, TILE)) for shape in shapes)


@inner_kernel
def _as_tuples(array: Floats, matrix: Matrix) -> Matrix:
    """The values of `array` in the shape of `matrix`. Unlike an array's, they cannot change while a loop runs."""
    for row in range(len(matrix)):
        matrix = replaced(matrix, row, row_of(array, row, matrix[0]))
    return matrix


@kernel
def atan(x: float) -> float:
    """The arctangent to 1e-12. The library's is a call, which keeps the loop around it from being vectorised."""
    size = abs(x)
    small, large = size < np.tan(np.pi / 8), size > np.tan(3 * np.pi / 8)
    # Turn by 0, π/4 or π/2, so that |z| ≤ tan(π/8).
    turn = 0.0 if small else np.pi / 2 if large else np.pi / 4
    z = (size if small else -1.0 if large else size - 1) / (1.0 if small else size if large else size + 1)
    series = _ATAN_SERIES[0]
    for power in range(1, len(_ATAN_SERIES)):
        series = series * (z * z) + _ATAN_SERIES[power]
    return float(np.copysign(turn + z * series, x))


@kernel
def ratios(eta: Floats, noise: float, total: Floats, beta: Floats) -> None:
    """β (N, lanes) from η, in as many lanes as the scratch row `total` has."""
    observers, lanes = len(eta), range(len(total))
    for lane in lanes:
        total[lane] = observers * noise
    for j in range(observers):
        for lane in lanes:
            total[lane] += eta[j, lane]
    for lane in lanes:
        total[lane] = 1 / total[lane]
    for j in range(observers):
        for lane in lanes:
            advantage = 1 / observers - (eta[j, lane] + noise) * total[lane] if total[lane] < np.inf else 0.0
            beta[j, lane] = atan(_SHARPNESS * advantage) * (1 / np.pi) + 0.5


@kernel_part
def _judge(design: Design, selected: Floats, beta: Floats, used: Bools, suspicion: Floats, first: int) -> None:
    """Mark the selected set as used, and lower each suspicion to 1 − β of the sensor's best set."""
    members = design.members
    for sensor in range(len(used)):
        own_used, doubt, listed = used[sensor][first:], suspicion[sensor][first:], design.listed[sensor]
        for lane in range(len(selected)):
            own_used[lane], doubt[lane] = False, listed
    for j in range(members.shape[0]):
        for sensor in members[j]:
            if sensor >= 0:
                own_used, doubt = used[sensor][first:], suspicion[sensor][first:]
                for lane in range(len(selected)):
                    doubt[lane] = min(doubt[lane], 1 - beta[j, lane])
                for lane in range(len(selected)):
                    own_used[lane] |= selected[lane] == j


@kernel_part
def _publish(bank: Bank, estimate: Floats, first: int, count: int) -> None:
    """Add B·u to the selected observer's state, which gives x̄."""
    for state in range(len(estimate)):
        best, drive, out = bank.best[state], bank.drive[state], estimate[state][first:]
        for lane in range(count):
            out[lane] = best[lane] = best[lane] + drive[lane]


@kernel_part
def _observe(design: Design, zeros: Patterns, bank: Bank, tile: int, j: int, count: int) -> None:
    """One tick of observer j. It leaves |r| in the first scratch row; here the slow root runs beside other work."""
    states, size = len(design.coupled), len(design.no_residual)
    C, L = _as_tuples(design.C[j], design.no_rows), _as_tuples(design.L[j], design.no_rows)
    stored, drive = sized(bank.estimates[tile, j], states, TILE), sized(bank.drive, states, TILE)
    best, beta, norms = sized(bank.best, states, TILE), bank.beta[j], bank.scalars[0]
    in_A, in_C, in_D = flags_of(zeros[0]), flags_of(zeros[1]), flags_of(zeros[2])
    for lane in range(count):
        x, following, residual, doubt = design.coupled, design.coupled, design.no_residual, 1 - beta[lane]
        for state in range(states):
            x = replaced(x, state, stored[state, lane] + drive[state, lane])
        for slot in range(size):
            residual = replaced(residual, slot, bank.readings[slot, lane] - sparse_dot(C[slot], in_C, slot, x))
        for state in range(states):
            value = sparse_dot(design.A[state], in_A, state, x)
            if in_D[state]:
                value += design.coupled[state] * doubt * (best[state, lane] - x[state])
            for slot in range(size):
                value += L[slot][state] * residual[slot]
            following = replaced(following, state, value)
        for state in range(states):
            stored[state, lane] = following[state]
        squares = residual[0] * residual[0]
        for slot in range(1, size):
            squares += residual[slot] * residual[slot]
        norms[lane] = np.sqrt(squares)


@kernel_part
def _smooth(smoothing: Matrix, norms: Floats, eta: Floats, rate: Floats) -> None:
    """One tick of a residual filter."""
    to_eta, to_rate = smoothing
    for lane in range(len(norms)):
        level, slope, norm = eta[lane], rate[lane], norms[lane]
        eta[lane] = to_eta[0] * level + to_eta[1] * slope + to_eta[2] * norm
        rate[lane] = to_rate[0] * level + to_rate[1] * slope + to_rate[2] * norm


@kernel_part
def _gather(sensors: Ints, readings: Floats, first: int, count: int, out: Floats) -> None:
    for slot, sensor in enumerate(sensors):
        reading = readings[sensor][first:]
        for lane in range(count):
            out[slot, lane] = reading[lane] if sensor >= 0 else 0.0


@kernel_part
def _drive(design: Design, bank: Bank, commands: Floats, first: int, count: int) -> None:
    for state in range(len(bank.drive)):
        drive = bank.drive[state]
        for source in range(len(commands)):
            weight, command = design.B[state, source], commands[source][first:]
            for lane in range(count):
                drive[lane] = (drive[lane] if source else 0.0) + weight * command[lane]


@kernel
def update(
    design: Design,
    zeros: Patterns,
    bank: Bank,
    commands: Floats,
    readings: Floats,
    estimate: Floats,
    used: Bools,
    suspicion: Floats,
) -> None:
    """Finish the last tick with `commands`, write the verdict, and take in `readings`."""
    for tile in range(len(bank.eta)):
        first, eta = tile * TILE, bank.eta[tile, 0]
        count = min(TILE, readings.shape[1] - first)
        scratch, selected = bank.scalars[0][:count], bank.scalars[1][:count]
        _drive(design, bank, commands, first, count)
        take_least(eta, bank.estimates[tile], design.coupled, scratch, selected, bank.best)
        ratios(eta, design.noise, scratch, bank.beta)
        _judge(design, selected, bank.beta, used, suspicion, first)
        _publish(bank, estimate, first, count)
        for j in range(len(eta)):
            _gather(design.members[j], readings, first, count, bank.readings)
            _observe(design, zeros, bank, tile, j, count)
            _smooth(design.smoothing, scratch, eta[j], bank.eta[tile, 1, j])


@hot_kernel
def restart(bank: Bank, commands: Floats, rows: Bools, estimate: Floats) -> None:
    """Start every observer of `rows` at `estimate`, with η at rest."""
    for row in range(len(rows)):
        if rows[row]:
            tile, lane = divmod(row, TILE)
            bank.eta[tile, :, :, lane], commands[:, row] = 0.0, 0.0
            for state in range(len(estimate)):
                bank.estimates[tile, :, state, lane] = estimate[state, row]
