"""Leaves out gap and speed sensors whose readings no car could give, and notices a new car ahead."""

from typing import NamedTuple

import numpy as np

from defenses.shields.envelope import largest_changes
from platoon_env.arrays import Bools, Floats
from platoon_env.compat import pickled_by_name
from platoon_env.kernels import OwnsArrays, bound, kernel, median
from platoon_env.scenarios import NINE_SENSORS, LinearModel

GAP, SPEED = range(2)
_MEDIAN = 3  # after a triple's own three
_PROBATION = 1.0  # s, which is longer than the ceiling looks back


@pickled_by_name
class _Limits(NamedTuple):
    dt: float  # s
    changes: tuple[float, float]  # see `largest_changes`
    apart: tuple[float, float]  # the most by which two honest readings differ
    has_cut_ins: bool


@pickled_by_name
class _Memory(NamedTuple):
    past: Floats  # (2, 2, 4, n): the readings of the last tick, and of the one before
    changes: Floats  # (2, 4, n), in this tick
    probation: Floats  # (2, 4, n): s for which each must still agree
    out: Bools  # (2, 4, n)
    fused: Floats  # (2, 1, n)
    jump: Floats  # (n,)
    broken: Bools  # (2, n)


class PlausibilityCheck(OwnsArrays):
    """A speed can change only so much in a tick, and a gap's rate likewise.

    A sensor that breaks this stays out until it has agreed with the others for a second. The plain median of a triple
    is checked as a fourth sensor. It passes under one liar at a time, wherever that moves, and is then what is fused.
    Once it fails, the assumptions are broken, and the sensors that are still in stand in for it.

    Gap sensors that jump together have a new target, and none is left out for that. It takes all three or, in a world
    with cut-ins, two, so that one liar cannot hide a newcomer.
    """

    _columns = NINE_SENSORS.voters("a median")[:, [0, 1, 2, 0]]  # with a place for the median

    def __init__(self, model: LinearModel, n: int) -> None:
        self._columns = model.sensors.voters("a median")[:, [0, 1, 2, 0]]
        self._measures = model.C[self._columns]
        gap_noise, speed_noise = model.sensor_noise[self._columns].max(axis=1).tolist()
        self._limits = _Limits(model.dt, largest_changes(model), (2 * gap_noise, 2 * speed_noise), model.cut_ins > 0)
        past, changes, probation, fused, jump = map(np.zeros, ((2, 2, 4, n), (2, 4, n), (2, 4, n), (2, 1, n), (n,)))
        out, broken = np.zeros((2, 4, n), bool), np.zeros((2, n), bool)
        self._memory = _Memory(past, changes, probation, out, fused, jump, broken)

    @property
    def out(self) -> Bools:
        """Which gap and speed sensors are left out, (2, 3, n)."""
        return self._memory.out[:, :_MEDIAN]

    @property
    def fused(self) -> Floats:
        """The one gap reading and the one speed reading to go by, (2, 1, n)."""
        return self._memory.fused

    @property
    def jump(self) -> Floats:
        """By how much a new target in this tick is farther than the last, in m; 0 where there is none."""
        return self._memory.jump

    @property
    def broken(self) -> Bools:
        """Whether two of a triple, and whether all three, have read the impossible in this episode: (2, n)."""
        return self._memory.broken

    def reset(self, rows: Bools, estimate: Floats) -> None:
        """Give `rows` the past of a steady drive up to their first, clean readings."""
        self._run_restart(rows, estimate.T)

    def update(self, readings: Floats) -> Floats:
        """Take in `readings` (m, n). Returns the three gap readings and their fused one, and the same of the speed."""
        own = readings.take(self._columns, axis=0)
        self._run_update(own)
        return own.reshape(-1, own.shape[-1])

    _run_restart = bound(lambda self: (_restart, self._memory, self._measures, self._limits.dt))  # type: ignore[has-type]
    _run_update = bound(lambda self: (_update, self._limits, self._memory))  # type: ignore[has-type]


@kernel
def _restart(memory: _Memory, measures: Floats, dt: float, rows: Bools, estimate: Floats) -> None:
    for p in range(len(rows)):
        if rows[p]:
            memory.out[:, :, p], memory.probation[:, :, p] = False, _PROBATION
            memory.jump[p], memory.broken[:, p] = 0.0, False
            for kind in (GAP, SPEED):
                now = measures[kind, 0, 0] * estimate[0, p] + measures[kind, 0, 1] * estimate[1, p]
                step = estimate[3, p] * dt if kind == GAP else 0.0
                memory.past[0, kind, :, p], memory.past[1, kind, :, p] = now - step, now - 2 * step


@kernel
def _measure(memory: _Memory, kind: int, readings: Floats) -> None:
    """Fill in the median, and take each reading's change; for a gap, that of its change."""
    first, second, third, middle = readings[0], readings[1], readings[2], readings[_MEDIAN]
    for p in range(len(middle)):
        middle[p] = median(first[p], second[p], third[p])
    for member in range(len(readings)):
        now, change = readings[member], memory.changes[kind, member]
        last, before = memory.past[0, kind, member], memory.past[1, kind, member]
        for p in range(len(now)):
            change[p] = now[p] - last[p] - (last[p] - before[p] if kind == GAP else 0.0)
            before[p], last[p] = last[p], now[p]


@kernel
def _notice_new_targets(limits: _Limits, memory: _Memory) -> None:
    """A new target's rate is unknown in its first two ticks, so the gap sensors are not judged in those."""
    changes, limit, jump, broken = memory.changes[GAP], limits.changes[GAP], memory.jump, memory.broken[1]
    first, second, third, median = changes[0], changes[1], changes[2], changes[_MEDIAN]
    for p in range(len(jump)):
        all_three = (abs(first[p]) > limit) & (abs(second[p]) > limit) & (abs(third[p]) > limit)
        is_new = (abs(median[p]) > limit) & (limits.has_cut_ins | all_three) & (jump[p] == 0)
        excused, jump[p] = is_new | (jump[p] != 0), median[p] if is_new else 0.0
        broken[p] |= is_new & (not limits.has_cut_ins)
        first[p], second[p] = 0.0 if excused else first[p], 0.0 if excused else second[p]
        third[p], median[p] = 0.0 if excused else third[p], 0.0 if excused else median[p]


@kernel
def _fuse(limits: _Limits, memory: _Memory, kind: int, readings: Floats) -> None:
    """Once all three of a kind are out, none is better than another, and all return."""
    out, fused, limit = memory.out[kind], memory.fused[kind, 0], limits.changes[kind]
    by_two, by_three = memory.broken[0], memory.broken[1]
    for member in range(len(readings)):
        change, flags = memory.changes[kind, member], out[member]
        for p in range(len(fused)):
            flags[p] |= not abs(change[p]) <= limit
    first, second, third, median = readings[0], readings[1], readings[2], readings[_MEDIAN]
    first_out, second_out, third_out, median_out = out[0], out[1], out[2], out[_MEDIAN]
    for p in range(len(fused)):
        some_in = not (first_out[p] & second_out[p] & third_out[p])
        no_a, no_b, no_c = first_out[p] & some_in, second_out[p] & some_in, third_out[p] & some_in
        first_out[p], second_out[p], third_out[p] = no_a, no_b, no_c
        by_two[p] |= median_out[p] | by_three[p]
        by_three[p] |= median_out[p] & (not some_in)
    for p in range(len(fused)):
        a, b, c, no_a, no_b, no_c = first[p], second[p], third[p], first_out[p], second_out[p], third_out[p]
        lowest = min(np.inf if no_a else a, np.inf if no_b else b, np.inf if no_c else c)
        highest = max(-np.inf if no_a else a, -np.inf if no_b else b, -np.inf if no_c else c)
        fused[p] = (lowest + highest) / 2 if median_out[p] & (no_a | no_b | no_c) else median[p]


@kernel
def _readmit(limits: _Limits, memory: _Memory, kind: int, readings: Floats) -> None:
    fused, apart = memory.fused[kind, 0], limits.apart[kind]
    for member in range(len(readings)):
        own, left, flags = readings[member], memory.probation[kind, member], memory.out[kind, member]
        for p in range(len(own)):
            left[p] = left[p] - limits.dt if flags[p] & (abs(own[p] - fused[p]) <= apart) else _PROBATION
            flags[p] &= left[p] > 0


@kernel
def _update(limits: _Limits, memory: _Memory, readings: Floats) -> None:
    for kind in range(len(readings)):
        _measure(memory, kind, readings[kind])
    _notice_new_targets(limits, memory)
    for kind in range(len(readings)):
        _fuse(limits, memory, kind, readings[kind])
        _readmit(limits, memory, kind, readings[kind])
        for p in range(readings.shape[2]):
            readings[kind, _MEDIAN, p] = memory.fused[kind, 0, p]
