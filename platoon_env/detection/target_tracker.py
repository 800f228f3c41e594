"""Notices when a beacon says nothing about the car ahead, because it is too old or because that car is another."""

from typing import Any

import numpy as np

from platoon_env.arrays import Bools, Floats, Ints
from platoon_env.kernels import OwnsArrays, bound, checked_lanes, checked_rows, kernel, sort_lanes
from platoon_env.protocols import Beacon
from platoon_env.scenarios import CAR_LENGTH, LinearModel

UNHEARD_COMMAND = 8.0  # m/s²: the spread of the command ahead, wide enough to follow an emergency stop
_SETTLING = 2.0  # s after a stranger has left, in which the member's motion is found anew


class TargetTracker(OwnsArrays):
    """For n followers. `unknown` marks those that must do without the command ahead, and is None while none must.

    Where the model has cut-ins, a jump of the median gap reading by a car's length is a new target. One liar at a time
    can neither fake that nor hide it. A closer target is a stranger, until a farther one shows.

    Of two gap readings, the nearer counts. One alone cannot tell a new target from a lie, so only a closer
    one is taken up.
    """

    def __init__(self, model: LinearModel, n: int) -> None:
        self._model, self._n = model, n
        self._silent, self._last_gap, self._misled = np.zeros(n, bool), np.zeros(n), np.zeros(n)  # the last is in s
        self.unknown: Bools | None = None if model.has_radio else np.ones(n, bool)

    @property
    def follows_the_member(self) -> Bools:
        """Where the car ahead is taken for the one that sends the beacons."""
        return np.equal(self._misled, 0)

    def reset(self, rows: Bools, estimate: Floats) -> None:
        """Start `rows` behind the member, whose beacon is fresh."""
        if self.unknown is not None or self._model.cut_ins:
            chosen = checked_rows(rows, self._n).nonzero()[0]
            self._silent[chosen], self._misled[chosen] = False, 0.0
            self._last_gap[chosen] = np.asarray(estimate)[chosen] @ self._model.gap_row
            self._settle()

    def receive(self, beacon: Beacon) -> None:
        """Note how old the last beacon is."""
        self._silent = np.greater(beacon.age, self._model.longest_silence)
        self._settle()

    def new_targets(self, readings: Floats, present: Bools | None = None) -> tuple[Bools, Floats] | None:
        """Where `readings` show one, and their median gaps; None if they show none. `present` is in lanes."""
        if not self._model.cut_ins:
            return None
        gaps, is_new = np.empty(self._n), np.empty(self._n, np.bool_)
        return (is_new, gaps) if self._compare(self._lanes(readings), present, gaps, is_new) else None

    def update(self, readings: Floats, present: Bools | None = None) -> tuple[Bools, Floats] | None:
        """As `new_targets`, and take the readings in."""
        if not self._model.cut_ins:
            return None
        gaps, is_new = np.empty(self._n), np.empty(self._n, np.bool_)
        count = self._compare(self._lanes(readings), present, gaps, is_new)
        _follow(gaps, self._model.dt, self._last_gap, self._misled)
        self._settle()
        return (is_new, gaps) if count else None

    def moved_to(self, estimate: Floats, gaps: Floats) -> Floats:
        """`estimate` (n, 5) with the spacing errors that these gap readings give, and a steady car ahead."""
        moved = np.array(estimate, order="F")
        moved[:, 0], moved[:, 3:] = gaps - self._model.gap_row[1] * moved[:, 1], 0.0
        return moved

    def believed(self, commands: Floats, estimate: Floats) -> Floats:
        """`commands` (n, 2), with the estimated acceleration ahead in the place of an unknown command."""
        if self.unknown is None:
            return commands
        believed = checked_lanes("commands", commands, (2, self._n)).copy().T
        np.putmask(believed[:, 0], self.unknown, estimate[:, 4])
        return believed

    def _lanes(self, readings: Floats) -> Floats:
        return checked_lanes("readings", readings, (len(self._model.C), self._n))

    @bound
    def _compare(self) -> tuple[Any, ...]:
        sensors = self._model.sensors
        columns = np.array(sensors.on_board("gap") or sensors.measuring("gap"), np.int64)
        return _compare, columns, np.empty((len(columns) + 1, self._n)), self._last_gap

    def _settle(self) -> None:
        if self._model.has_radio:
            unknown = self._silent | (self._misled > 0) if self._model.cut_ins else self._silent
            self.unknown = unknown if np.count_nonzero(unknown) else None


@kernel
def _compare(
    columns: Ints, ranked: Floats, last: Floats, readings: Floats, present: Bools | None, gaps: Floats, is_new: Bools
) -> int:
    """The gap is the median of the readings that are there, or the nearer of the middle two."""
    there, count = ranked[len(columns)], 0
    there[:] = 0.0
    for row, sensor in enumerate(columns):
        reading, sorted_row = readings[sensor], ranked[row]
        for lane in range(len(gaps)):
            value, is_there = reading[lane], True if present is None else present[sensor, lane]
            sorted_row[lane], there[lane] = value if is_there else np.inf, there[lane] + is_there
    sort_lanes(ranked, len(columns))
    for lane in range(len(gaps)):
        gaps[lane] = last[lane]
    for row in range((len(columns) + 1) // 2):
        for lane in range(len(gaps)):
            value, before = ranked[row, lane], gaps[lane]
            gaps[lane] = value if there[lane] > 2 * row else before
    for lane in range(len(gaps)):
        is_farther = (gaps[lane] > last[lane] + CAR_LENGTH) & (there[lane] > 1)
        is_new[lane] = (gaps[lane] < last[lane] - CAR_LENGTH) | is_farther
        count += is_new[lane]
    return count


@kernel
def _follow(gaps: Floats, dt: float, last: Floats, misled: Floats) -> None:
    for lane in range(len(gaps)):
        jump = gaps[lane] - last[lane] if abs(gaps[lane] - last[lane]) > CAR_LENGTH else 0.0
        misled[lane], last[lane] = time_misled(misled[lane], jump, dt, _SETTLING, True), gaps[lane]


@kernel
def time_misled(before: float, jump: float, dt: float, settling: float, has_cut_ins: bool) -> float:
    """For how many more s the beacon says nothing about the car ahead, after a tick in which the gap made this `jump`.

    A closer target has cut in, and stays until a farther one shows. Any other takes `settling` s to be followed.
    """
    anew = np.inf if (jump < 0) & has_cut_ins else settling
    return anew if jump else max(before - dt, 0.0)
