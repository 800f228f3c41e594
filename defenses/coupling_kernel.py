"""The compiled tick of the coupling observer.

The batch is cut into tiles of lanes, so that one tile's observers and scratch rows stay in the first-level cache.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from platoon_env.arrays import Bools, Floats, Ints
from platoon_env.jit import hot_kernel, kernel
from platoon_env.lanes import add_product, aligned_zeros
from platoon_env.model import LinearModel

_TILE = 128
_SHARPNESS = 1000.0  # the paper's a_β
_ATAN_SERIES = tuple((-1) ** k / (2 * k + 1) for k in reversed(range(14)))


class Design(NamedTuple):
    """The constants of N observers. Smaller sensor sets are padded with zeros."""

    A: Floats
    B: Floats
    minus_C: Floats  # (N, set size, states)
    L: Floats  # (N, states, set size)
    members: Ints  # (N, set size): the sensors of each set; −1 pads
    coupled: Floats  # (states,), the diagonal of D
    smoothing: Floats  # (2, 3): [η, η'] ← smoothing·[η, η', |r|]
    noise: float  # f


class Bank(NamedTuple):
    """The observers' state, and scratch rows for one tile."""

    estimates: Floats  # (tiles, N, states, lanes), before B·u is added
    eta: Floats  # (tiles, 2, N, lanes): η and η'
    vectors: Floats  # (3, states, lanes): B·u, x̄ and one x̂_j
    residual: Floats  # (set size, lanes)
    beta: Floats  # (N, lanes)
    scalars: Floats  # (2, lanes)


def pack(
    model: LinearModel, sets: Sequence[Sequence[int]], gains: Sequence[Floats], coupled: Floats, smoothing: Floats
) -> Design:
    """The design as rectangular arrays."""
    shape = (len(sets), max(map(len, sets)), len(model.A))
    minus_C, L, members = np.zeros(shape), np.zeros((shape[0], shape[2], shape[1])), np.full(shape[:2], -1)
    for j, rows in enumerate(sets):
        minus_C[j, : len(rows)], L[j, :, : len(rows)], members[j, : len(rows)] = -model.C[list(rows)], gains[j], rows
    noise = float(model.process_noise + model.sensor_noise.max())
    return Design(model.A, model.B, minus_C, L, members, coupled.copy(), smoothing, noise)


def empty_bank(design: Design, n: int) -> Bank:
    """Storage for n copies of the observers."""
    observers, size, states = design.minus_C.shape
    lanes = min(n, _TILE)
    tiles = -(-n // lanes)
    shapes = [(tiles, observers, states), (tiles, 2, observers), (3, states), (size,), (observers,), (2,)]
    return Bank._make(aligned_zeros((*shape, lanes)) for shape in shapes)


@kernel
def atan(x: float) -> float:
    """The arctangent to 1e-12. The library's is a call, which keeps the loop around it from being vectorised."""
    size = abs(x)
    small, large = size < np.tan(np.pi / 8), size > np.tan(3 * np.pi / 8)
    # Turn by 0, π/4 or π/2, so that |z| ≤ tan(π/8) and the Taylor series converges fast.
    turn = 0.0 if small else np.pi / 2 if large else np.pi / 4
    z = (size if small else -1.0 if large else size - 1) / (1.0 if small else size if large else size + 1)
    series = 0.0
    for coefficient in _ATAN_SERIES:
        series = series * (z * z) + coefficient
    return float(np.copysign(turn + z * series, x))


@kernel
def ratios(eta: Floats, noise: float, total: Floats, beta: Floats) -> None:
    """β (N, lanes) from η; `total` is scratch."""
    observers, lanes = eta.shape
    total[:] = observers * noise
    for j in range(observers):
        for lane in range(lanes):
            total[lane] += eta[j, lane]
    for j in range(observers):
        for lane in range(lanes):
            advantage = 1 / observers - (eta[j, lane] + noise) / total[lane] if total[lane] != 0 else 0.0
            beta[j, lane] = atan(_SHARPNESS * advantage) * (1 / np.pi) + 0.5


@kernel
def _select(eta: Floats, least: Floats, selected: Floats) -> None:
    """The observer with the smallest η; the lowest index wins a tie."""
    least[:], selected[:] = np.inf, 0.0
    for j in range(len(eta)):
        for lane in range(len(least)):
            better = eta[j, lane] < least[lane]
            selected[lane] = j if better else selected[lane]
            least[lane] = eta[j, lane] if better else least[lane]


@kernel
def _judge(members: Ints, selected: Floats, beta: Floats, first: int, used: Bools, suspicion: Floats) -> None:
    count = min(len(selected), used.shape[1] - first)
    for sensor in range(len(used)):
        is_used, doubt, listed = used[sensor, first:], suspicion[sensor, first:], False
        is_used[:count], doubt[:count] = False, 1.0
        for j in range(members.shape[0]):
            for slot in range(members.shape[1]):
                if members[j, slot] == sensor:
                    listed = True
                    for lane in range(count):
                        is_used[lane] |= selected[lane] == j
                    for lane in range(count):
                        doubt[lane] = min(doubt[lane], 1 - beta[j, lane])
        if not listed:
            doubt[:count] = 0.0


@kernel
def _observe(design: Design, bank: Bank, tile: int, j: int, readings: Floats, first: int, count: int) -> None:
    """One tick of observer j."""
    drive, best, x = bank.vectors[0], bank.vectors[1], bank.vectors[2]
    stored, residual, beta = bank.estimates[tile, j], bank.residual, bank.beta[j]
    for state in range(len(x)):
        coupled = design.coupled[state]
        for lane in range(len(beta)):
            x[state, lane] = stored[state, lane] + drive[state, lane]
            stored[state, lane] = coupled * (1 - beta[lane]) * (best[state, lane] - x[state, lane])
    for slot in range(len(residual)):
        sensor = design.members[j, slot]
        reading = readings[sensor, first:]
        residual[slot, count:] = 0.0
        for lane in range(count):
            residual[slot, lane] = reading[lane] if sensor >= 0 else 0.0
    add_product(residual, design.minus_C[j], x)
    add_product(stored, design.A, x)
    add_product(stored, design.L[j], residual)


@kernel
def _smooth(smoothing: Floats, residual: Floats, squares: Floats, eta: Floats, rate: Floats) -> None:
    """One tick of the residual filter; `squares` is scratch."""
    a, b, c = smoothing[0, 0], smoothing[0, 1], smoothing[0, 2]
    d, e, f = smoothing[1, 0], smoothing[1, 1], smoothing[1, 2]
    squares[:] = 0.0
    for slot in range(len(residual)):
        for lane in range(len(eta)):
            squares[lane] += residual[slot, lane] * residual[slot, lane]
    for lane in range(len(eta)):
        level, change, size = eta[lane], rate[lane], np.sqrt(squares[lane])
        eta[lane], rate[lane] = a * level + b * change + c * size, d * level + e * change + f * size


@hot_kernel
def update(
    design: Design, bank: Bank, commands: Floats, readings: Floats, estimate: Floats, used: Bools, suspicion: Floats
) -> None:
    """Finish the last tick with `commands`, write the verdict, and take in `readings`."""
    tiles, observers, states, lanes = bank.estimates.shape
    drive, best, scratch, selected = bank.vectors[0], bank.vectors[1], bank.scalars[0], bank.scalars[1]
    for tile in range(tiles):
        first = tile * lanes
        count, eta = min(lanes, readings.shape[1] - first), bank.eta[tile]
        drive[:] = 0.0
        for state in range(states):
            for source in range(len(commands)):
                weight, command = design.B[state, source], commands[source, first:]
                for lane in range(count):
                    drive[state, lane] += weight * command[lane]
        _select(eta[0], scratch, selected)
        ratios(eta[0], design.noise, scratch, bank.beta)
        _judge(design.members, selected, bank.beta, first, used, suspicion)
        for state in range(states):
            out = estimate[state, first:]
            for lane in range(count):
                chosen = bank.estimates[tile, np.uint32(selected[lane]), state, lane]
                out[lane] = best[state, lane] = chosen + drive[state, lane]
        for j in range(observers):
            _observe(design, bank, tile, j, readings, first, count)
            _smooth(design.smoothing, bank.residual, scratch, eta[0, j], eta[1, j])
