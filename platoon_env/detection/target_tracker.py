"""Notices when a beacon says nothing about the car ahead, because it is too old or because that car is another."""

import numpy as np

from platoon_env.arrays import Bools, Floats
from platoon_env.kernels import OwnsArrays, checked_lanes, checked_rows, kernel, median
from platoon_env.protocols import Beacon
from platoon_env.scenarios import CAR_LENGTH, GAP_SENSORS, LinearModel

UNHEARD_COMMAND = 8.0  # m/s²: the spread of the command ahead, wide enough to follow an emergency stop
_SETTLING = 2.0  # s after a stranger has left, in which the member's motion is found anew
_Y1, _Y6, _Y8 = GAP_SENSORS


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

    def reset(self, rows: Bools, estimate: Floats) -> None:
        """Start `rows` behind the member, whose beacon is fresh."""
        if self.unknown is not None or self._model.cut_ins:
            chosen = checked_rows(rows, self._n).nonzero()[0]
            self._silent[chosen], self._misled[chosen] = False, 0.0
            self._last_gap[chosen] = np.asarray(estimate)[chosen] @ self._model.C[_Y1]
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
        return (is_new, gaps) if _compare(self._lanes(readings), present, self._last_gap, gaps, is_new) else None

    def update(self, readings: Floats, present: Bools | None = None) -> tuple[Bools, Floats] | None:
        """As `new_targets`, and take the readings in."""
        if not self._model.cut_ins:
            return None
        gaps, is_new = np.empty(self._n), np.empty(self._n, np.bool_)
        count = _compare(self._lanes(readings), present, self._last_gap, gaps, is_new)
        _follow(gaps, self._model.dt, self._last_gap, self._misled)
        self._settle()
        return (is_new, gaps) if count else None

    def moved_to(self, estimate: Floats, gaps: Floats) -> Floats:
        """`estimate` (n, 5) with the spacing errors that these gap readings give, and a steady car ahead."""
        moved = np.array(estimate, order="F")
        moved[:, 0], moved[:, 3:] = gaps - self._model.C[_Y1, 1] * moved[:, 1], 0.0
        return moved

    def believed(self, commands: Floats, estimate: Floats) -> Floats:
        """`commands` (n, 2), with the estimated acceleration ahead in the place of an unknown command."""
        if self.unknown is None:
            return commands
        believed = checked_lanes("commands", commands, (2, self._n)).copy().T
        np.copyto(believed[:, 0], estimate[:, 4], where=self.unknown)
        return believed

    def _lanes(self, readings: Floats) -> Floats:
        return checked_lanes("readings", readings, (9, self._n))

    def _settle(self) -> None:
        if self._model.has_radio:
            unknown = self._silent | (self._misled > 0) if self._model.cut_ins else self._silent
            self.unknown = unknown if np.count_nonzero(unknown) else None


@kernel
def _compare(readings: Floats, present: Bools | None, last: Floats, gaps: Floats, is_new: Bools) -> int:
    first, second, third, count = readings[_Y1], readings[_Y6], readings[_Y8], 0
    for lane in range(len(gaps)):
        a, b, c, there = first[lane], second[lane], third[lane], 3
        gaps[lane] = median(a, b, c)
        if present is not None:
            has_a, has_b, has_c = present[_Y1, lane], present[_Y6, lane], present[_Y8, lane]
            nearest = min(a if has_a else np.inf, b if has_b else np.inf, c if has_c else np.inf)
            there = has_a + has_b + has_c
            gaps[lane] = gaps[lane] if there == 3 else nearest if there else last[lane]
        is_new[lane] = (gaps[lane] < last[lane] - CAR_LENGTH) | ((gaps[lane] > last[lane] + CAR_LENGTH) & (there > 1))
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
