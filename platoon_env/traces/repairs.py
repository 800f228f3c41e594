"""The faults of a recording: small ones are repaired and noted, and the rest refused."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from platoon_env.arrays import Floats, Ints
from platoon_env.errors import PlatoonError
from platoon_env.limits import MAX_DURATION
from platoon_env.traces.cells import Column, numbers
from platoon_env.traces.labels import SPEED_UNITS
from platoon_env.traces.smoothing import MAX_ACCELERATION
from platoon_env.traces.trace import MAX_SPEED

STANDSTILL_NOISE = 0.1  # m/s; a sensor at rest may read this far below zero
SAME_TIME_SPREAD = 2.0  # m/s; speeds that share a time and differ by more are not one vehicle's
HOLE_SECONDS, HOLE_STEPS = 10.0, 10  # a hole is long if it is past both

RunFilter = Callable[[int, int], str | None]  # from the lines of two runs to the option that keeps the first


class Samples(NamedTuple):
    """Times in s and speeds in m/s, with the line that each pair came from."""

    time: Floats
    speed: Floats
    lines: Ints


def road_speeds(column: Column, unit: str, notes: list[str]) -> Floats:
    """The speeds in m/s, if a car could have driven them."""
    speed = numbers(column) * SPEED_UNITS[unit]
    if (negative := speed < -STANDSTILL_NOISE).any():
        raise column.fault(int(negative.argmax()), "is a negative speed; correct it, or choose another --column")
    if (absurd := speed > MAX_SPEED).any():
        limit = f"{MAX_SPEED / SPEED_UNITS[unit]:.0f} {unit}"
        raise column.fault(int(absurd.argmax()), f"is past the limit of {limit}; check the cell, --unit and --column")
    if below_zero := np.count_nonzero(speed < 0):
        notes.append(f"Speeds just below zero set to zero: {below_zero:,}.")
    return np.maximum(speed, 0.0)


def repaired(samples: Samples, max_hole: float | None, run_filter: RunFilter, notes: list[str]) -> Samples:
    """One run, with one speed for each time, in order and without long holes."""
    samples = _in_order(samples, run_filter, notes)
    _check_duration(samples.time)
    samples = _merge_repeats(samples, run_filter, notes)
    _check_holes(samples, max_hole, notes)
    steepest = np.abs(np.diff(samples.speed) / np.diff(samples.time)).max()
    if steepest > MAX_ACCELERATION:
        notes.append(f"The samples jump by up to {steepest:.0f} m/s²; the leader follows a smoothed speed.")
    return samples


def _in_order(samples: Samples, run_filter: RunFilter, notes: list[str]) -> Samples:
    steps = np.diff(samples.time)
    if not (backward := steps < 0).any():
        return samples
    if (steps <= 0).all():
        notes.append("The rows run from last to first, so they were reversed.")
        return Samples(samples.time[::-1] - samples.time[-1], samples.speed[::-1], samples.lines[::-1])
    before, after = samples.lines[backward.argmax() :][:2]
    raise PlatoonError(
        f"line {after}: time goes back, as it does where runs are stacked; "
        f"keep one run with {run_filter(before, after) or '--where NAME=VALUE, or sort the rows by time'}"
    )


def _check_duration(time: Floats) -> None:
    if time[-1] == 0:
        raise PlatoonError("every row has the same time; choose another --time-column")
    if time[-1] > MAX_DURATION:
        raise PlatoonError(
            f"the trace lasts {time[-1]:.10g} s, past the limit of {MAX_DURATION:,.0f} s; check --time-unit, or cut it"
        )


def _merge_repeats(samples: Samples, run_filter: RunFilter, notes: list[str]) -> Samples:
    """Average the speeds that share a time, as they do when a logger's clock is coarser than its sampling."""
    repeats = np.diff(samples.time) == 0
    if not repeats.any():
        return samples
    spread = np.abs(np.diff(samples.speed)) * repeats
    before, after = samples.lines[spread.argmax() :][:2]
    option = run_filter(before, after) if spread.any() else None
    if option or spread.max() > SAME_TIME_SPREAD:
        raise PlatoonError(
            f"lines {before} and {after} give different speeds for the same time, as several vehicles would; "
            f"keep one with {option or '--where NAME=VALUE, or choose another --time-column'}"
        )
    notes.append(f"Rows that repeat a time, averaged with the row before: {repeats.sum():,}.")
    time, first, counts = np.unique(samples.time, return_index=True, return_counts=True)
    return Samples(time, np.add.reduceat(samples.speed, first) / counts, samples.lines[first])


def _check_holes(samples: Samples, max_hole: float | None, notes: list[str]) -> None:
    steps = np.round(np.diff(samples.time), 6)
    usual, longest = float(np.quantile(steps, 0.5, method="lower")), float(steps.max())
    line = samples.lines[steps.argmax()]
    if longest > (max(HOLE_SECONDS, HOLE_STEPS * usual) if max_hole is None else max_hole):
        raise PlatoonError(
            f"the recording has a hole of {longest:g} s after line {line}; "
            f"give --max-hole {np.ceil(longest):.0f} to bridge it with a straight line"
        )
    if longest > 3 * usual:
        notes.append(f"Bridged holes with straight lines; the longest is {longest:g} s, after line {line}.")
