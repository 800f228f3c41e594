"""The compiled tick of Chong's multi-observer, a tile at a time."""

from typing import NamedTuple

import numpy as np

from platoon_env.arrays import Bools, Floats, Ints
from platoon_env.compat import pickled_by_name
from platoon_env.kernels import (
    TILE,
    Vector,
    column_of,
    copy_lanes,
    dot,
    hot_kernel,
    kernel,
    multiply_add,
    replaced,
    row_of,
    sized,
    take_least,
)

Unheard = tuple[Bools, Floats, float]  # the lanes whose command ahead is unknown, with their gains and usual spread


@pickled_by_name
class Bank(NamedTuple):
    """The observers' constants and estimates, and scratch for one tile. The sets' observers precede the subsets'."""

    A: tuple[Vector, ...]
    B: Floats
    C: Floats
    gains: Floats  # (observers, sensors, states)
    members: Bools  # (observers, sensors)
    inside: Ints  # (sets, 4): the observers of each set's subsets
    usual_spread: float
    estimates: Floats  # (tiles, observers, states, TILE)
    drive: Floats  # (states, TILE): B·u
    best: Floats  # (states, TILE)
    residuals: Floats  # (sensors, TILE)
    spreads: Floats  # (sets, TILE): π
    scalars: Floats  # (2, TILE)


@kernel
def _correct(
    bank: Bank, unheard: Unheard | None, x: Floats, observer: int, readings: Floats, first: int, count: int
) -> None:
    """x ← x + K·(y − C·x) for one observer."""
    for sensor in range(len(readings)):
        if bank.members[observer, sensor]:
            c, reading, residual = row_of(bank.C, sensor, bank.A[0]), readings[sensor][first:], bank.residuals[sensor]
            for lane in range(count):
                residual[lane] = reading[lane] - dot(c, column_of(x, lane, c))
    for sensor in range(len(readings)):
        if bank.members[observer, sensor]:
            gain, residual = row_of(bank.gains[observer], sensor, bank.A[0]), bank.residuals[sensor]
            other = gain
            if unheard is not None:
                other = row_of(unheard[1][observer], sensor, bank.A[0])
            for lane in range(count):
                surprise, is_unheard = residual[lane], False
                if unheard is not None:
                    is_unheard = unheard[0][first:][lane]
                for state in range(len(gain)):
                    x[state, lane] = multiply_add(other[state] if is_unheard else gain[state], surprise, x[state, lane])


@kernel
def _compare(bank: Bank, estimates: Floats, count: int) -> None:
    """π of each set."""
    states = len(bank.A)
    for j in range(len(bank.inside)):
        own, spread = sized(estimates[j], states, TILE), bank.spreads[j]
        spread[:] = 0.0
        for subset in bank.inside[j]:
            other = sized(estimates[subset], states, TILE)
            for lane in range(count):
                widest = spread[lane]
                for state in range(states):
                    widest = max(widest, abs(own[state, lane] - other[state, lane]))
                spread[lane] = widest


@kernel
def _choose(bank: Bank, estimates: Floats, first: int, count: int, estimate: Floats, used: Bools) -> None:
    """Take the set with the least π."""
    least, chosen = bank.scalars[0][:count], bank.scalars[1]
    take_least(bank.spreads, estimates, bank.A[0], least, chosen, bank.best)
    copy_lanes(bank.best, 0, estimate, first, count)
    for j in range(len(bank.spreads)):
        for sensor in range(len(used)):
            is_used = used[sensor][first:]
            for lane in range(count if bank.members[j, sensor] else 0):
                is_used[lane] |= chosen[lane] == j


@kernel
def _suspect(bank: Bank, unheard: Unheard | None, first: int, count: int, suspicion: Floats) -> None:
    """Judge each sensor by the least π among the sets that hold it."""
    least = bank.scalars[0]
    for sensor in range(len(suspicion)):
        least[:], votes = np.inf, False
        for j in range(len(bank.spreads)):
            votes |= bank.members[j, sensor]
            for lane in range(count if bank.members[j, sensor] else 0):
                least[lane] = min(least[lane], bank.spreads[j, lane])
        out = suspicion[sensor][first:]
        for lane in range(count if votes else 0):
            usual = bank.usual_spread
            if unheard is not None:
                usual = unheard[2] if unheard[0][first:][lane] else usual
            out[lane] = least[lane] / (least[lane] + usual)


@kernel
def update(
    bank: Bank, unheard: Unheard | None, readings: Floats, estimate: Floats, used: Bools, suspicion: Floats
) -> None:
    """Take in `readings`, and write the verdict into zeros."""
    for tile in range(len(bank.estimates)):
        first, estimates = tile * TILE, bank.estimates[tile]
        count = min(TILE, readings.shape[1] - first)
        for observer in range(len(estimates)):
            _correct(bank, unheard, sized(estimates[observer], len(bank.A), TILE), observer, readings, first, count)
        _compare(bank, estimates, count)
        _choose(bank, estimates, first, count, estimate, used)
        _suspect(bank, unheard, first, count, suspicion)


@kernel
def predict(bank: Bank, commands: Floats) -> None:
    """x ← A·x + B·u for each observer."""
    states = len(bank.A)
    drive = sized(bank.drive, states, TILE)
    for tile in range(len(bank.estimates)):
        ahead, own = commands[0][tile * TILE :], commands[1][tile * TILE :]
        count = min(TILE, len(own))
        for state in range(states):
            b = bank.B[state, 0], bank.B[state, 1]
            for lane in range(count):
                drive[state, lane] = dot(b, (ahead[lane], own[lane]))
        for observer in range(bank.estimates.shape[1]):
            stored = sized(bank.estimates[tile, observer], states, TILE)
            for lane in range(count):
                x = following = column_of(stored, lane, bank.A[0])
                for state in range(states):
                    following = replaced(following, state, dot(bank.A[state], x) + drive[state, lane])
                for state in range(states):
                    stored[state, lane] = following[state]


@hot_kernel
def restart(estimates: Floats, rows: Bools, estimate: Floats) -> None:
    """Start every observer of `rows` at `estimate`."""
    for row in range(len(rows)):
        if rows[row]:
            for observer in range(estimates.shape[1]):
                for state in range(len(estimate)):
                    estimates[row // TILE, observer, state, row % TILE] = estimate[state, row]
