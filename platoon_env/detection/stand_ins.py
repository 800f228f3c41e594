"""What a detector sees in the place of a reading that is missing or late."""

import numpy as np

from platoon_env.arrays import Bools, Floats, Ints
from platoon_env.errors import PlatoonError
from platoon_env.kernels import OwnsArrays, bound, checked_lanes, column_of, dot, hot_kernel, row_of
from platoon_env.scenarios import GAP, NINE_SENSORS, QUANTITIES, SPEED, LinearModel

_LONGEST_LOCKOUT = 3.0  # s
_QUANTITIES, _STATE = len(QUANTITIES), (0.0,) * 5


def lacks_a_vote(model: LinearModel) -> Bools:
    """For the gap and for the speed: whether the car cannot count on a majority to outvote one liar."""
    sensors = model.sensors
    counts = [len(sensors.on_board(kind)) for kind in QUANTITIES[:2]]
    return np.array([count < 3 or not (sensors.are_the_nine or model.has_steady_readings) for count in counts])


class StandIns(OwnsArrays):
    """For n followers with a model whose readings are not steady.

    A missing reading is the prediction, and a late one is carried forward by the estimated rate. Nothing can outvote
    the sensors of a kind that has fewer than three. So once all of those have been left out for 3 s, they are believed.
    """

    _kinds = NINE_SENSORS.kinds

    def __init__(self, model: LinearModel, n: int) -> None:
        self._C, self._kinds, self._dt, m = model.C, model.sensors.kinds, model.dt, len(model.C)
        self._lateness, self._is_short = model.lateness, lacks_a_vote(model)
        self.present = np.ones((m, n), bool) & ~np.isin(range(m), model.absent)[:, None]
        self._suspicion, self._locked_out = np.zeros((m, n)), np.zeros((2, n))

    def reset(self, rows: Bools) -> None:
        """Forget the past in `rows`."""
        chosen = np.flatnonzero(rows)
        self._suspicion[:, chosen], self._locked_out[:, chosen] = 0.0, 0.0

    def notice(self, present: Bools) -> None:
        """Take in which of the next readings are there, (n, m)."""
        if np.shape(present) != self.present.shape[::-1]:
            raise PlatoonError(f"present has shape {np.shape(present)}, not {self.present.shape[::-1]}")
        self.present[:] = np.transpose(present)

    def complete(self, readings: Floats, estimate: Floats) -> Floats:
        """`readings` (n, m) with their stand-ins."""
        completed, n = np.empty(self.present.shape), self.present.shape[1]
        self._run_complete(
            checked_lanes("readings", readings, completed.shape), checked_lanes("estimate", estimate, (5, n)), completed
        )
        return completed.T

    def fitted(self, readings: Floats, estimate: Floats) -> Floats:
        """`estimate` with the gap and the speed that are nearest among the present `readings` of each."""
        fitted, there = np.array(estimate, order="F"), self.present.T
        for state in (SPEED, GAP):
            twins = self._kinds == state
            errors = np.where(there[:, twins], readings[:, twins] - fitted @ self._C[twins].T, np.inf)
            least = np.take_along_axis(errors, np.abs(errors).argmin(axis=1)[:, None], axis=1)[:, 0]
            fitted[:, state] += np.where(np.isfinite(least), least, 0.0)
        return fitted

    def mute(self, disagreement: Floats, last_drift: Floats, drift: Floats) -> None:
        """In lanes: a reading that is missing or alone disagrees with none, and a missing one keeps its drift."""
        self._run_mute(disagreement, last_drift, drift)

    def settle(self, suspicion: Floats, used: Bools) -> Bools | None:
        """A missing reading is not used, and keeps its suspicion. Returns the rows locked out for too long."""
        lost = np.empty(len(used), np.bool_)
        return lost if self._run_settle(suspicion.T, used.T, lost) else None

    _run_complete = bound(lambda self: (_complete, self._C, self._lateness, self.present))
    _run_settle = bound(
        lambda self: (
            _settle,
            self.present,
            self._kinds,
            self._is_short,
            self._dt,
            self._suspicion,
            self._locked_out,
            np.empty((2, self.present.shape[1]), np.bool_),
        )
    )
    _run_mute = bound(lambda self: (_mute, self.present, self._kinds, np.empty(self.present.shape[1])))


@hot_kernel
def _complete(C: Floats, lateness: Floats, present: Bools, readings: Floats, estimate: Floats, out: Floats) -> None:
    for sensor in range(len(out)):
        c, late = row_of(C, sensor, _STATE), row_of(lateness, sensor, _STATE)
        reading, is_there, completed = readings[sensor], present[sensor], out[sensor]
        for lane in range(len(completed)):
            x = column_of(estimate, lane, _STATE)
            carried, predicted = reading[lane] + dot(late, x), dot(c, x)
            completed[lane] = carried if is_there[lane] else predicted


@hot_kernel
def _mute(present: Bools, kinds: Ints, there: Floats, disagreement: Floats, last_drift: Floats, drift: Floats) -> None:
    for kind in range(_QUANTITIES):
        there[:] = 0.0
        for sensor in range(len(kinds)):
            for lane in range(len(there) if kinds[sensor] == kind else 0):
                there[lane] += present[sensor, lane]
        for sensor in range(len(kinds)):
            for lane in range(len(there) if kinds[sensor] == kind else 0):
                disagreement[sensor, lane] *= (there[lane] > 1) & present[sensor, lane]
    for sensor in range(len(drift)):
        is_there, now, before = present[sensor], drift[sensor], last_drift[sensor]
        for lane in range(len(there)):
            new, old = now[lane], before[lane]
            now[lane] = new if is_there[lane] else old


@hot_kernel
def _settle(
    present: Bools,
    kinds: Ints,
    is_short: Bools,
    dt: float,
    last: Floats,
    locked_out: Floats,
    some: Bools,
    suspicion: Floats,
    used: Bools,
    lost: Bools,
) -> int:
    for sensor in range(len(last)):
        is_there, now, before, is_used = present[sensor], suspicion[sensor], last[sensor], used[sensor]
        for lane in range(len(lost)):
            new, old = now[lane], before[lane]
            now[lane] = before[lane] = new if is_there[lane] else old
        for lane in range(len(lost)):
            is_used[lane] &= is_there[lane]
    lost[:], count, some_used, some_there = False, 0, some[0], some[1]
    for kind in (GAP, SPEED):
        some[:] = False
        for sensor in range(len(kinds)):
            for lane in range(len(lost) if kinds[sensor] == kind else 0):
                some_used[lane] |= used[sensor, lane]
                some_there[lane] |= present[sensor, lane]
        for lane in range(len(lost) if is_short[kind] else 0):
            time = 0.0 if some_used[lane] else locked_out[kind, lane] + dt
            gives_in = (time > _LONGEST_LOCKOUT) & some_there[lane]
            locked_out[kind, lane], lost[lane] = 0.0 if gives_in else time, lost[lane] | gives_in
            count += gives_in
    return count
