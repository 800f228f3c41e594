"""The largest command after which a car can still stop behind the car ahead. docs/guarantees.md has the proof.

Each gap device gets a ceiling from its own bounds. With f liars, the (f + 1)-th highest is taken, because an honest
device allows at least as much. `plain.py` does the same for one car, in a form that is easier to read.
"""

import numpy as np

from defenses.shields.car_ahead import (
    DIFFERENCE,
    GAP,
    GRACE,
    SEES_MEMBER,
    SILENCE,
    WAS_LATE,
    CarAhead,
    car_ahead,
    carry,
    compare_with_beacon,
    follow,
    restart_bounds,
)
from defenses.shields.envelope import Envelope, braking_distance, closing_in, coast, least_travel
from defenses.shields.own_motion import (
    COMMITTED,
    HIGH,
    LOW,
    OwnMotion,
    Z,
    commit,
    lagged,
    locate,
    move_on,
    own_motion,
    restart_motion,
    slot_of,
)
from defenses.shields.sources import ROUNDING, Source, as_records
from platoon_env.arrays import Bools, Floats
from platoon_env.kernels import OwnsArrays, bound, kernel, sort_lanes
from platoon_env.scenarios import LinearModel


def first_errors(model: LinearModel) -> Floats:
    """Of the speed and the speed difference in an episode's first estimate. Where no sensor gives Δv, it is 0."""
    return np.asarray(np.abs(model.least_squares[[1, 3]]) @ model.sensor_noise + ROUNDING)


class Ceiling(OwnsArrays):
    """For n cars with these gap and speed sources, of which so many `liars` of each kind may lie.

    With `jumps`, the caller tells of new targets. Otherwise each device looks for them itself, if cars can cut in.
    """

    def __init__(
        self,
        model: LinearModel,
        envelope: Envelope,
        n: int,
        gaps: list[Source],
        speeds: list[Source],
        liars: tuple[int, int] = (0, 0),
        jumps: bool = False,
    ) -> None:
        self.envelope, self._first_errors, self.broken = envelope, first_errors(model), np.zeros(n, bool)
        self.ahead = car_ahead(envelope, gaps, liars[0], jumps and len(gaps) == 1, bool(model.cut_ins) and not jumps, n)
        kept = self.ahead.trail.shape[1] + max(each.delay for each in gaps)
        self.own = own_motion(envelope, as_records(speeds), liars[1], kept, n)
        self.by_device = np.zeros((len(gaps), n))  # the last ceiling of each

    def reset(self, rows: Bools, estimate: Floats) -> None:
        """Start `rows` in a steady cruise, with the speeds that their first, clean readings give."""
        self._run_restart(rows, estimate.T)

    def lower(self, ceiling: Floats, readings: Floats, present: Bools, jump: Floats, out: Bools) -> None:
        """Cut `ceiling` (n,) by the `readings` that are `present`, both in lanes.

        `jump` (n,) is by how much a new target is farther than the last, and `out` (gap sources, n) marks the sources
        that are known to be false. Either may be empty.
        """
        self._run_update(readings, present, jump, out, ceiling)

    def predict(self, commands: Floats) -> None:
        """Take in the car's own `commands`, (n,)."""
        self._run_predict(commands)

    @bound
    def _run_update(self) -> tuple[object, ...]:
        scratch = np.empty((max(6, len(self.by_device) + 3, len(self.own.sources)), len(self.broken)))
        return (
            _update,
            self.envelope,
            closing_in(self.envelope),
            self.own,
            self.ahead,
            self.by_device,
            self.broken,
            scratch,
        )

    _run_restart = bound(lambda self: (_restart, self.own, self.ahead, self.broken, self._first_errors))  # type: ignore[has-type]
    _run_predict = bound(lambda self: (move_on, self.envelope, self.own))


@kernel
def _restart(own: OwnMotion, ahead: CarAhead, broken: Bools, errors: Floats, rows: Bools, estimate: Floats) -> None:
    for p in range(len(rows)):
        if rows[p]:
            restart_motion(own, p, estimate[1, p] - errors[0], estimate[1, p] + errors[0])
            restart_bounds(ahead, p, estimate[3, p] - errors[1])
            broken[p] = False


@kernel
def _largest_command(envelope: Envelope, z: float, room: float) -> float:
    """Solves (z + z₁)·dt/2 + braking_distance(z₁) = room for z₁ ≥ 0. Where there is none, it is the hardest braking."""
    surest, dt = envelope.braking - envelope.push, envelope.dt
    left = room - z * dt / 2 - braking_distance(envelope, 0.0)
    following = np.sqrt((surest * dt / 2) ** 2 + 2 * surest * max(left, 0.0)) - surest * dt / 2
    command = (following - z) * (1 / dt) - envelope.push
    return float(command if (left >= 0) & (command >= -envelope.braking) else -envelope.hardest)


@kernel
def _stop_behind(envelope: Envelope, own: OwnMotion, bounds: Floats, ceiling: Floats) -> None:
    """Our speed moves both stopping points alike, so it is taken at its highest in both.

    Were it lower, the car ahead might lose more room than we gain. That is taken off, by the slopes of the two.
    """
    low, high = own.past[slot_of(own, 0), LOW], own.past[slot_of(own, 0), HIGH]
    z, committed, gap, difference, grace = (
        own.now[Z],
        own.now[COMMITTED],
        bounds[GAP],
        bounds[DIFFERENCE],
        bounds[GRACE],
    )
    reaction, per_speed = envelope.longest_lag + len(own.queue) * envelope.dt, 1 / (envelope.braking - envelope.push)
    for p in range(len(ceiling)):
        ahead, its_slope = least_travel(envelope, high[p] + difference[p], grace[p])
        slowest = low[p] - reaction * envelope.hardest
        our_slope = reaction + slowest * per_speed if slowest > 0 else 0.0
        room = gap[p] + ahead - (high[p] - low[p]) * max(its_slope - our_slope, 0.0)
        ceiling[p] = _largest_command(envelope, z[p], room - envelope.margin - committed[p])


@kernel
def _match_speed(closing: Envelope, own: OwnMotion, p: int, gap: float, difference: float) -> float:
    """A car that brakes more gently than we can is nearest when the speeds meet, and not when both have stopped."""
    z = max(lagged(closing, own.now[HIGH, p] + closing.gentle) - difference, 0.0)
    room = gap - closing.margin - lagged(closing, -difference)
    for waiting in range(1, len(own.queue)):
        z, moved = coast(closing, z, own.queue[(own.ticks[0] + waiting) % len(own.queue), p])
        room -= moved
    return _largest_command(closing, z, room)


@kernel
def _ceiling_of(
    envelope: Envelope,
    closing: Envelope,
    own: OwnMotion,
    ahead: CarAhead,
    device: int,
    scratch: Floats,
    ceiling: Floats,
) -> None:
    """That of one device, from its bounds as they are carried over its delay."""
    delay = ahead.sources[device].delay
    bounds = scratch if delay else ahead.known[device]
    for row in range(GRACE + 1 if delay else 0):
        copy, known = scratch[row], ahead.known[device, row]
        for p in range(len(copy)):
            copy[p] = known[p]
    for age in range(delay - 1, -1, -1):
        carry(envelope, own, age, scratch, scratch[GRACE + 1])
    _stop_behind(envelope, own, bounds, ceiling)
    for p in range(len(ceiling) if envelope.grace else 0):
        if bounds[GRACE, p]:
            ceiling[p] = min(ceiling[p], _match_speed(closing, own, p, bounds[GAP, p], bounds[DIFFERENCE, p]))


@kernel
def _vote(ahead: CarAhead, values: Floats, may_vote: Floats, scratch: Floats, result: Floats) -> None:
    """Cut `result` to the (f + 1)-th highest of the devices' `values`. The beacon takes part only where it `may_vote`.

    Where cars cut in, a silent device may not have seen one. So the same vote is then taken again among the devices
    that are reporting; if those are too few, their lowest value is taken.
    """
    count, voters = len(values), scratch[len(values)]
    for among_reporting in range(1 + ahead.looks_for_cut_ins):
        voters[:] = 0.0
        for device in range(count):
            source, known, value, ranked = ahead.sources[device], ahead.known[device], values[device], scratch[device]
            period = source.period if among_reporting and not source.is_beacon else np.inf
            most_late = 0.0 if among_reporting and (source.spike or source.rate_spikes) else 1.0
            silence, was_late, least = known[SILENCE], known[WAS_LATE], 1.0 * source.is_beacon
            for p in range(len(result)):
                own, votes = value[p], (silence[p] < period) & (was_late[p] <= most_late) & (may_vote[p] >= least)
                ranked[p], voters[p] = -own if votes else np.inf, voters[p] + votes
        sort_lanes(scratch, count)
        for rank in range(ahead.liars + 1):
            ranked = scratch[rank]
            for p in range(len(result)):
                result[p] = min(result[p], -ranked[p] if voters[p] > rank else np.inf)


@kernel
def _update(
    envelope: Envelope,
    closing: Envelope,
    own: OwnMotion,
    ahead: CarAhead,
    by_device: Floats,
    broken: Bools,
    scratch: Floats,
    readings: Floats,
    present: Bools,
    jump: Floats,
    out: Bools,
    ceiling: Floats,
) -> None:
    locate(own, readings, present, scratch, broken)
    commit(envelope, own)
    count, beacon = len(by_device), -1
    for sensor in range(3 if len(ahead.apart) else 0):  # a median follows its three sensors among the readings
        apart, median = ahead.apart[own.ticks[0] % len(ahead.apart), sensor], readings[ahead.sources[0].column]
        for p in range(len(apart)):
            apart[p] = readings[ahead.sources[0].column - 3 + sensor, p] - median[p]
    for device in range(count):
        follow(envelope, own, ahead, device, readings, present, jump, scratch)
        _ceiling_of(envelope, closing, own, ahead, device, scratch, by_device[device])
        for p in range(out.shape[1]):
            by_device[device, p] = np.inf if out[device, p] else by_device[device, p]
        beacon = device if ahead.sources[device].is_beacon and ahead.looks_for_cut_ins else beacon
    may_vote, never = scratch[count + 1], scratch[count + 2]
    may_vote[:], never[:] = 1.0, 0.0
    if beacon >= 0:  # it votes only if the others agree that no car is between
        for device in range(count):
            compare_with_beacon(ahead, own.ticks[0], device, beacon)
        _vote(ahead, ahead.known[:, SEES_MEMBER], never, scratch, may_vote)
    _vote(ahead, by_device, may_vote, scratch, ceiling)
