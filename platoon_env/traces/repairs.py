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
from platoon_env.traces.times import LONGEST_STEP, usual_step
from platoon_env.traces.trace import CREEP, MAX_REVERSE_SPEED, MAX_SPEED, impossible_negatives

SPEED_NOISE = 0.1  # m/s; any sensor may read this far below zero
STANDSTILL_JITTER = 0.5  # m/s; a satellite receiver at rest may read this far below zero
SAME_TIME_SPREAD = 2.0  # m/s; speeds that share a time and differ by less are taken for one vehicle's
HARD_BRAKING = 4.0  # m/s²; one vehicle's speed seldom changes faster
ZIGZAGS, ZIGZAG_SHARE = 10, 0.1  # sharp turns of the speed at more rows than both are not glitches
LATE_SECONDS, LATE_STEPS = 1.0, 5  # a row is far out of order if it is later than both
LATE_SHARE = 0.2  # time may go back at this share of the rows
HOLE_SECONDS, HOLE_STEPS = 10.0, 10  # a hole is long if it is past both
_NEGATIVE = "is a negative speed; correct it, or choose another --column"

RunFilter = Callable[[int, int], str | None]  # from the lines of two runs to the option that keeps the first


class Samples(NamedTuple):
    """Times in s and speeds in m/s, with the line that each pair came from."""

    time: Floats
    speed: Floats
    lines: Ints


def road_speeds(column: Column, unit: str) -> Floats:
    """The speeds in m/s, if a car could have driven them."""
    speed = numbers(column) * SPEED_UNITS[unit]
    if (absurd := speed > MAX_SPEED).any():
        limit = f"{MAX_SPEED / SPEED_UNITS[unit]:.0f} {unit}"
        raise column.fault(int(absurd.argmax()), f"is past the limit of {limit}; check the cell, --unit and --column")
    if (negative := speed < -MAX_REVERSE_SPEED).any():
        raise column.fault(int(negative.argmax()), _NEGATIVE)
    return speed


def repaired(
    samples: Samples, max_hole: float | None, run_filter: RunFilter, notes: list[str], speeds: Column | None = None
) -> Samples:
    """One run, with one speed for each time, in order and without long holes. With the `speeds`' cells, also jitter."""
    samples = _in_order(samples, run_filter, notes)
    _check_duration(samples.time)
    samples = _merge_repeats(samples if speeds is None else _without_jitter(samples, speeds, notes), run_filter, notes)
    _check_holes(samples, max_hole, notes)
    _check_jumps(samples, run_filter, notes)
    return samples


def _without_jitter(samples: Samples, speeds: Column, notes: list[str]) -> Samples:
    """Set jitter below zero to zero. A vehicle that backs up keeps its samples, and so its recorded distance."""
    time, speed, lines = samples
    if (lowest := speed.min()) >= 0:
        return samples
    forwards = np.maximum(speed, 0.0)
    padded = np.pad(speed, 1, mode="reflect")
    at_rest = np.minimum(padded[:-2], padded[2:]) <= CREEP
    cleaned = np.where(speed >= np.where(at_rest, -STANDSTILL_JITTER, -SPEED_NOISE), forwards, speed)
    if cleaned.min() >= 0:
        notes.append(f"Speeds just below zero set to zero: {np.count_nonzero(speed < 0):,}.")
        return samples._replace(speed=cleaned)
    if (impossible := impossible_negatives(time, speed)).any():
        worst = np.where(impossible, speed, 0).argmin()
        raise speeds.fault(int(np.searchsorted(speeds.lines, lines[worst])), _NEGATIVE)
    notes.append(
        f"The speed falls below zero, to {lowest:.2f} m/s at line {lines[speed.argmin()]}. The leader cannot back up, "
        f"so it stands still there, and drives {np.trapezoid(forwards - speed, time):,.1f} m more than the recording."
    )
    return samples


def _in_order(samples: Samples, run_filter: RunFilter, notes: list[str]) -> Samples:
    steps = np.diff(samples.time)
    if np.count_nonzero(steps > 0) < LATE_SHARE * np.count_nonzero(steps < 0):
        notes.append("The rows run from last to first, so they were reversed.")
        samples = Samples(samples.time[::-1] - samples.time[-1], samples.speed[::-1], samples.lines[::-1])
        steps = -steps[::-1]
    if not (backward := steps < 0).any():
        return samples
    order = np.argsort(samples.time, kind="stable")
    if not _is_small_disorder(samples, order):
        before, after = samples.lines[steps.argmin() :][:2]
        raise PlatoonError(
            f"line {after}: time goes back, as it does where runs are stacked; "
            f"keep one run with {run_filter(before, after) or '--where NAME=VALUE, or sort the rows by time'}"
        )
    first = samples.lines[backward.argmax() + 1]
    notes.append(f"Rows a little out of order, sorted by time: {backward.sum():,}, the first at line {first}.")
    return Samples((samples.time[order] - samples.time.min()).round(6), samples.speed[order], samples.lines[order])


def _is_small_disorder(samples: Samples, order: Ints) -> bool:
    """Whether a few rows came a little late, and fit in among the rest as a second run would not."""
    time, speed, _ = samples
    lateness = np.maximum.accumulate(time) - time
    late, step = lateness > 0, usual_step(time[order])
    if lateness.max() > min(max(LATE_SECONDS, LATE_STEPS * step), np.ptp(time) / 2):
        return False
    if np.count_nonzero(np.diff(time) < 0) > max(1, LATE_SHARE * len(time)):
        return False
    misfit = np.abs(speed[late] - np.interp(time[late], time[~late], speed[~late]))
    return bool(misfit.max() <= max(SAME_TIME_SPREAD, HARD_BRAKING * step))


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
    time, first, counts = np.unique(samples.time, return_index=True, return_counts=True)
    mean = np.add.reduceat(samples.speed, first) / counts
    # Rows of several vehicles swing to and fro about their mean, where one vehicle's move along with it.
    swings = np.abs(np.diff(samples.speed)).sum() > 1.5 * np.abs(np.diff(mean)).sum() + 2 * spread.max()
    tick = usual_step(time)
    allowed = SAME_TIME_SPREAD if swings or option else max(SAME_TIME_SPREAD, MAX_ACCELERATION * tick)
    if spread.max() > allowed or (swings and option):
        raise PlatoonError(
            f"lines {before} and {after} give different speeds for the same time, as several vehicles would; "
            f"keep one with {option or '--where NAME=VALUE, or choose another --time-column'}"
        )
    notes.append(f"Rows that repeat a time, averaged with the row before: {repeats.sum():,}.")
    if tick >= LONGEST_STEP and spread.any():
        notes.append(
            f"The clock ticks only every {tick:g} s, so the duration may be out by as much, and faster changes are "
            f"lost; the rows reach {samples.speed.max():.2f} m/s."
        )
    return Samples(time, mean, samples.lines[first])


def _check_holes(samples: Samples, max_hole: float | None, notes: list[str]) -> None:
    steps = np.round(np.diff(samples.time), 6)
    usual, longest = round(usual_step(samples.time), 6), float(steps.max())
    line = samples.lines[steps.argmax()]
    if longest > (max(HOLE_SECONDS, HOLE_STEPS * usual) if max_hole is None else max_hole):
        raise PlatoonError(
            f"the recording has a hole of {longest:g} s after line {line}; "
            f"give --max-hole {np.ceil(longest):.0f} to bridge it with a straight line"
        )
    if longest > 3 * usual:
        notes.append(f"Bridged holes with straight lines; the longest is {longest:g} s, after line {line}.")


def _check_jumps(samples: Samples, run_filter: RunFilter, notes: list[str]) -> None:
    """Note a speed that no car could follow, and refuse one that keeps jumping to and fro."""
    changes, steps = np.diff(samples.speed), np.diff(samples.time)
    jumps = np.sign(changes) * (np.abs(changes) > np.maximum(SAME_TIME_SPREAD, HARD_BRAKING * steps))
    turns = jumps[:-1] * jumps[1:] < 0
    if turns.sum() > max(ZIGZAGS, ZIGZAG_SHARE * len(turns)):
        before, after = samples.lines[turns.argmax() :][:2]
        raise PlatoonError(
            f"from line {before} the speed jumps to and fro, as rows of several vehicles or signals would; "
            f"keep one with {run_filter(before, after) or '--where NAME=VALUE, or check --column and the units'}"
        )
    slopes = np.abs(changes / steps)
    if slopes.max() > MAX_ACCELERATION:
        notes.append(
            f"The samples jump by up to {slopes.max():.0f} m/s², at line {samples.lines[slopes.argmax() + 1]}; "
            "the leader follows a smoothed speed."
        )
