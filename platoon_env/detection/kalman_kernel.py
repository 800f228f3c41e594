"""The compiled steps of the Kalman filter, a tile at a time. P is the covariance, and x the estimate."""

from typing import NamedTuple

import numpy as np

from platoon_env.arrays import Bools, Floats, Ints
from platoon_env.compat import pickled_by_name
from platoon_env.detection.allowance import beyond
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
)

_OF_A_NEW_TARGET = 0.1, 0.0, 0.0, 5.0, 3.0  # the spread of each state


@pickled_by_name
class Bank(NamedTuple):
    """The constants of n filters, their covariances, and scratch for one tile."""

    A: Floats
    B: Floats
    C: Floats
    process: Floats  # Q
    variances: Floats  # (sensors,), by which a reading is judged
    weighing: Floats  # (sensors,): those by which it is taken in, with the lasting errors
    allowance: Floats  # (sensors,), for lasting errors
    original: Ints  # (sensors,): the first that measures the same thing as well; such twins share the costly work
    first_covariance: Floats  # (states²,)
    state: Vector  # zeros, one for each state
    covariance: Floats  # (tiles, states², TILE), row by row; it is symmetric, so only the lower triangle is kept
    x: Floats  # (states, TILE)
    AP: Floats  # (states², TILE)
    shared: Floats  # (2, TILE): what twins share


@kernel
def _times(P: Floats, lane: int, c: Vector) -> Vector:
    """P·c in one lane."""
    states, Pc = len(c), c
    for i in range(states):
        total = P[i * states, lane] * c[0]
        for j in range(1, states):
            total = multiply_add(P[max(i, j) * states + min(i, j), lane], c[j], total)
        Pc = replaced(Pc, i, total)
    return Pc


@kernel
def innovate(bank: Bank, estimate: Floats, readings: Floats, innovation: Floats) -> None:
    """(y − c·x) / √(c·P·c + r) for each sensor, where c is its row of C."""
    states, expected, scale = len(bank.state), bank.shared[0], bank.shared[1]
    for tile in range(len(bank.covariance)):
        first, P, x = tile * TILE, sized(bank.covariance[tile], states * states, TILE), sized(bank.x, states, TILE)
        count = min(TILE, estimate.shape[1] - first)
        copy_lanes(estimate, first, x, 0, count)
        for sensor in range(len(readings)):
            if bank.original[sensor] != sensor:
                continue
            c, variance = row_of(bank.C, sensor, bank.state), bank.variances[sensor]
            for lane in range(count):
                expected[lane] = dot(c, column_of(x, lane, c))
                scale[lane] = 1 / np.sqrt(dot(c, _times(P, lane, c)) + variance)
            for twin in range(sensor, len(readings)):
                reading, out, allowance = readings[twin][first:], innovation[twin][first:], bank.allowance[twin]
                for lane in range(count if bank.original[twin] == sensor else 0):
                    out[lane] = beyond(reading[lane] - expected[lane], allowance) * scale[lane]


@kernel
def _pool(bank: Bank, sensor: int, readings: Floats, used: Bools, first: int, count: int) -> None:
    """Count the used readings of a sensor and its twins, and add them up."""
    number, total = bank.shared[0], bank.shared[1]
    number[:], total[:] = 0.0, 0.0
    for twin in range(sensor, len(readings)):
        reading, is_used = readings[twin][first:], used[twin][first:]
        for lane in range(count if bank.original[twin] == sensor else 0):
            value = reading[lane]
            number[lane] += 1.0 if is_used[lane] else 0.0
            total[lane] += value if is_used[lane] else 0.0


@kernel
def correct(bank: Bank, estimate: Floats, readings: Floats, used: Bools, corrected: Floats) -> None:
    """The sensors' noises are independent, so they can be taken in one at a time, with no matrix to invert.

    k twins of variance r count as one sensor that reads their mean, with variance r/k.
    """
    states, number, total = len(bank.state), bank.shared[0], bank.shared[1]
    for tile in range(len(bank.covariance)):
        first, P, x = tile * TILE, sized(bank.covariance[tile], states * states, TILE), sized(bank.x, states, TILE)
        count = min(TILE, estimate.shape[1] - first)
        copy_lanes(estimate, first, x, 0, count)
        for sensor in range(len(readings)):
            if bank.original[sensor] != sensor:
                continue
            c, variance = row_of(bank.C, sensor, bank.state), bank.weighing[sensor]
            _pool(bank, sensor, readings, used, first, count)
            for lane in range(count):
                k, Pc = number[lane], _times(P, lane, c)
                weight = 1 / (variance + k * dot(c, Pc)) if k else 0.0
                surprise = weight * (total[lane] - k * dot(c, column_of(x, lane, c)))
                for i in range(states):
                    x[i, lane] = multiply_add(Pc[i], surprise, x[i, lane])
                    loss = -k * weight * Pc[i]
                    for j in range(states):
                        if j <= i:  # a loop of fixed length unrolls
                            P[i * states + j, lane] = multiply_add(loss, Pc[j], P[i * states + j, lane])
        copy_lanes(x, 0, corrected, first, count)


@kernel
def spread(bank: Bank, unknown: Floats) -> None:
    """P ← A·P·Aᵀ + Q + B·diag(unknown²)·Bᵀ. `unknown` may have no rows."""
    states = len(bank.state)
    for tile in range(len(bank.covariance)):
        first, P = tile * TILE, sized(bank.covariance[tile], states * states, TILE)
        count = min(TILE, unknown.shape[1] - first)
        for i in range(states):
            a, AP = row_of(bank.A, i, bank.state), sized(bank.AP[i * states :], states, TILE)
            for lane in range(count):
                Pa = _times(P, lane, a)
                for j in range(states):
                    AP[j, lane] = Pa[j]
        for i in range(states):
            AP = sized(bank.AP[i * states :], states, TILE)
            for j in range(i + 1):
                a, noise, entry = row_of(bank.A, j, bank.state), bank.process[i, j], P[i * states + j]
                for lane in range(count):
                    entry[lane] = noise + dot(column_of(AP, lane, a), a)
                for source in range(len(unknown)):
                    weight, doubt = bank.B[i, source] * bank.B[j, source], unknown[source][first:]
                    for lane in range(count if weight else 0):
                        entry[lane] += doubt[lane] * doubt[lane] * weight


@hot_kernel
def restart(bank: Bank, estimate: Floats, rows: Bools, given: Floats, doubt: float) -> None:
    """Start `rows` at `given`."""
    for row in range(len(rows)):
        if rows[row]:
            for state in range(len(estimate)):
                estimate[state, row] = given[state, row]
            for entry in range(len(bank.first_covariance)):
                bank.covariance[row // TILE, entry, row % TILE] = doubt * doubt * bank.first_covariance[entry]


@hot_kernel
def take_up(bank: Bank, estimate: Floats, rows: Bools, given: Floats) -> None:
    """Move `rows` to `given`, and widen their covariance for a new car ahead."""
    for row in range(len(rows)):
        for state in range(len(estimate) if rows[row] else 0):
            estimate[state, row] = given[state, row]
            bank.covariance[row // TILE, state * (len(estimate) + 1), row % TILE] += _OF_A_NEW_TARGET[state] ** 2
