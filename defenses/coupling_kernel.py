"""The compiled tick of the coupling observer.

The batch is cut into tiles of a fixed width, and the system's sizes reach the compiler as the lengths of tuples. It can
then unroll the small products, keep an observer's state in registers, and work on many lanes in one instruction.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from platoon_env.arrays import Bools, Floats, Ints
from platoon_env.kernels import (
    TILE,
    Vector,
    aligned_zeros,
    dot,
    hot_kernel,
    kernel,
    kernel_part,
    replaced,
    row_of,
    sized,
)
from platoon_env.scenarios import LinearModel

_CACHED_TILES = 24  # about what a core's own cache holds
_SHARPNESS = 1000.0  # the paper's a_β
# atan(z)/z as a polynomial in z², for |z| ≤ tan(π/8); the highest power comes first.
_ATAN_FIT = np.polynomial.Chebyshev.interpolate(lambda s: np.arctan(s**0.5) / s**0.5, 8, (0, np.tan(np.pi / 8) ** 2))
_ATAN_SERIES = tuple(_ATAN_FIT.convert(kind=np.polynomial.Polynomial).coef[::-1].tolist())
Matrix = tuple[Vector, ...]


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


def empty_bank(design: Design, n: int) -> Bank:
    """Storage for n copies of the observers."""
    (observers, size, states), tiles = design.C.shape, -(-n // TILE)
    shapes = [(tiles, observers, states), (tiles, 2, observers), (states,), (states,), (size,), (observers,), (2,)]
    return Bank._make(aligned_zeros((*shape, TILE)) for shape in shapes)


@kernel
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
    series = 0.0
    for coefficient in _ATAN_SERIES:
        series = series * (z * z) + coefficient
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


@kernel
def _select(eta: Floats, least: Floats, selected: Floats) -> None:
    """The observer with the smallest η; the lowest index wins a tie."""
    for lane in range(len(least)):
        least[lane], selected[lane] = eta[0, lane], 0.0
    for j in range(1, len(eta)):
        for lane in range(len(least)):
            selected[lane] = j if eta[j, lane] < least[lane] else selected[lane]
            least[lane] = min(eta[j, lane], least[lane])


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
                doubt = suspicion[sensor][first:]
                for lane in range(len(selected)):
                    doubt[lane] = min(doubt[lane], 1 - beta[j, lane])
    for slot in range(members.shape[1]):
        for lane in range(len(selected)):
            sensor = members[np.uint64(selected[lane]), slot]
            if sensor >= 0:
                used[np.uint64(sensor), np.uint64(first + lane)] = True


@kernel_part
def _take_selected(design: Design, bank: Bank, tile: int, selected: Floats, estimate: Floats, first: int) -> None:
    """x̄, from the selected observers."""
    stored = bank.estimates[tile]
    if len(bank.estimates) > _CACHED_TILES:  # read in order, a tile reaches the cache far sooner than when picked from
        bank.best[0, 0] = _touch(stored)
    for lane in range(len(selected)):
        chosen = stored[np.uint64(selected[lane])]
        for state in range(len(design.coupled)):
            estimate[state, first + lane] = bank.best[state, lane] = chosen[state, lane] + bank.drive[state, lane]


@kernel_part
def _touch(stored: Floats) -> float:
    """Read one number of each cache line."""
    total = 0.0
    for j in range(stored.shape[0]):
        for state in range(stored.shape[1]):
            line = stored[j, state]
            total += ((line[0] + line[8]) + (line[16] + line[24])) + ((line[32] + line[40]) + (line[48] + line[56]))
    return total


@kernel_part
def _observe(design: Design, bank: Bank, tile: int, j: int, count: int) -> None:
    """One tick of observer j. It leaves |r|² in the first scratch row."""
    states, size = len(design.coupled), len(design.no_residual)
    C, L = _as_tuples(design.C[j], design.no_rows), _as_tuples(design.L[j], design.no_rows)
    stored, drive = sized(bank.estimates[tile, j], states, TILE), sized(bank.drive, states, TILE)
    best, beta, squares = sized(bank.best, states, TILE), bank.beta[j], bank.scalars[0]
    for lane in range(count):
        x, following, residual, doubt = design.coupled, design.coupled, design.no_residual, 1 - beta[lane]
        for state in range(states):
            x = replaced(x, state, stored[state, lane] + drive[state, lane])
        for slot in range(size):
            residual = replaced(residual, slot, bank.readings[slot, lane] - dot(C[slot], x))
        for state in range(states):
            value = dot(design.A[state], x) + design.coupled[state] * doubt * (best[state, lane] - x[state])
            for slot in range(size):
                value += L[slot][state] * residual[slot]
            following = replaced(following, state, value)
        for state in range(states):
            stored[state, lane] = following[state]
        squares[lane] = dot(residual, residual)


@kernel_part
def _smooth(smoothing: Matrix, squares: Floats, eta: Floats, rate: Floats) -> None:
    """One tick of a residual filter."""
    for lane in range(len(squares)):
        inputs = eta[lane], rate[lane], np.sqrt(squares[lane])
        eta[lane], rate[lane] = dot(smoothing[0], inputs), dot(smoothing[1], inputs)


@kernel_part
def _gather(sensors: Ints, readings: Floats, first: int, count: int, out: Floats) -> None:
    for slot, sensor in enumerate(sensors):
        reading = readings[sensor][first:]
        for lane in range(count):
            out[slot, lane] = reading[lane] if sensor >= 0 else 0.0


@kernel_part
def _drive(design: Design, bank: Bank, commands: Floats, first: int, count: int) -> None:
    for state in range(len(bank.drive)):
        drive = bank.drive[state][:count]
        drive[:] = 0.0
        for source in range(len(commands)):
            weight, command = design.B[state, source], commands[source][first:]
            for lane in range(count):
                drive[lane] += weight * command[lane]


@kernel
def update(
    design: Design, bank: Bank, commands: Floats, readings: Floats, estimate: Floats, used: Bools, suspicion: Floats
) -> None:
    """Finish the last tick with `commands`, write the verdict, and take in `readings`."""
    for tile in range(len(bank.eta)):
        first, eta = tile * TILE, bank.eta[tile, 0]
        count = min(TILE, readings.shape[1] - first)
        scratch, selected = bank.scalars[0][:count], bank.scalars[1][:count]
        _drive(design, bank, commands, first, count)
        _select(eta, scratch, selected)
        ratios(eta, design.noise, scratch, bank.beta)
        _judge(design, selected, bank.beta, used, suspicion, first)
        _take_selected(design, bank, tile, selected, estimate, first)
        for j in range(len(eta)):
            _gather(design.members[j], readings, first, count, bank.readings)
            _observe(design, bank, tile, j, count)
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
