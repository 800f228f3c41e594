"""The largest command after which a car can still stop behind the car ahead. docs/guarantees.md has the proof.

It uses gap readings, speed readings and the car's own commands, and nothing from the radio. It keeps its bounds apart
for each pair of a gap source and a speed source, so that a pair's ceiling is right whenever both are honest.
"""

from typing import NamedTuple

import numpy as np

from defenses.shields.envelope import ROUNDING, Envelope, braking_distance, closing_in, coast, least_travel, windows
from platoon_env.arrays import Bools, Floats, Ints
from platoon_env.compat import pickled_by_name
from platoon_env.kernels import OwnsArrays, bound, kernel
from platoon_env.scenarios import NEWCOMER, LinearModel

_LOW, _HIGH = range(2)
_SPEED, _FORESEEN, _ACCELERATION = range(3)  # intervals in `own`
_GAINED, _SAVED, _Z, _COMMITTED = range(4)  # rows of `notes`
_MOST_CLAIMED = 3.0  # m/s of speed difference, so that what a false reading claims is soon forgotten
_FASTEST_CLOSING, _GENTLE = NEWCOMER.closing, NEWCOMER.braking


@pickled_by_name
class _Memory(NamedTuple):
    """For G gap sources, S speed sources and n cars. All of `notes` are upper bounds."""

    own: Floats  # (S, 3, 2, n): speed; that foreseen for the next tick; acceleration
    notes: Floats  # (S, 4, n): in the last tick, the speed gained and ∫(v_end − v)dt; z and q − p after the queue
    difference: Floats  # (S, G, n): a lower bound on the speed ahead less our own
    trail: Floats  # (S, G, longest window + 1, n): a ring of gaps, each plus ∫(v_now − v)dt since
    queue: Floats  # (delay + 1, n): a ring of the commands on their way
    elapsed: Floats  # (n,): s since the last readings, which is 0 at the start
    windows: Ints
    ticks: Ints  # (1,), which turns both rings
    grace: Floats = np.zeros(0)  # (n,): s for which the car ahead will still brake gently
    apart: Floats = np.zeros((0, 0, 0))  # (longest window + 1, 3, n): a ring of each gap sensor less the median


class Ceiling(OwnsArrays):
    """The least of the ceilings of `sources` gap sources times as many speed sources."""

    def __init__(self, model: LinearModel, envelope: Envelope, n: int, sources: int) -> None:
        self.envelope, lengths = envelope, np.array(windows(envelope.dt), np.int64)
        shapes = (sources, 3, 2), (sources, 4), (sources, sources), (sources, sources, lengths[-1] + 1)
        arrays = [np.zeros((*shape, n)) for shape in (*shapes, (envelope.delay + 1,), ())]
        apart = np.zeros((lengths[-1] + 1 if sources == 1 and envelope.bias > ROUNDING else 0, 3, n))
        self._memory = _Memory._make([*arrays, lengths, np.zeros(1, np.int64), np.zeros(n), apart])
        self._first_errors = np.abs(model.least_squares[[1, 3]]) @ model.sensor_noise + ROUNDING  # of v and Δv

    def reset(self, rows: Bools, estimate: Floats) -> None:
        """Start `rows` in a steady cruise, with the speeds that their first, clean readings give."""
        _restart(self._memory, rows, estimate.T, self._first_errors)

    def lower(self, ceiling: Floats, readings: Floats, out: Bools, gaps: Floats, jump: Floats) -> None:
        """Cut `ceiling` (n,) by the gap and speed `readings` (2, sources, n) that are not `out`.

        `gaps` (3, n) are the sensors' own readings, and `jump` is by how much a new target is farther than the last.
        """
        self._run_update(readings[0], readings[1], out[0], out[1], gaps, jump, ceiling)

    def predict(self, commands: Floats) -> None:
        """Take in the car's own `commands`, (n,)."""
        self._run_predict(commands)

    _run_update = bound(lambda self: (_update, self.envelope, closing_in(self.envelope), self._memory))  # type: ignore[has-type]
    _run_predict = bound(lambda self: (_predict, self.envelope, self._memory))  # type: ignore[has-type]


@kernel
def _restart(memory: _Memory, rows: Bools, estimate: Floats, errors: Floats) -> None:
    for p in range(len(rows)):
        if rows[p]:
            memory.own[:, :, :, p], memory.notes[:, :, p], memory.queue[:, p] = 0.0, 0.0, 0.0
            memory.own[:, _FORESEEN, _LOW, p] = estimate[1, p] - errors[0]
            memory.own[:, _FORESEEN, _HIGH, p] = estimate[1, p] + errors[0]
            memory.difference[:, :, p], memory.trail[:, :, :, p] = estimate[3, p] - errors[1], np.inf
            memory.elapsed[p], memory.grace[p] = 0.0, 0.0


@kernel
def _locate(envelope: Envelope, own: Floats, readings: Floats) -> None:
    """Narrow the foreseen speed to the reading's bound."""
    low, high = own[_SPEED, _LOW], own[_SPEED, _HIGH]
    foreseen_low, foreseen_high = own[_FORESEEN, _LOW], own[_FORESEEN, _HIGH]
    for p in range(len(readings)):
        read_low, read_high = max(readings[p] - envelope.speed_error, 0.0), max(readings[p] + envelope.speed_error, 0.0)
        agree = (read_low <= foreseen_high[p]) & (foreseen_low[p] <= read_high)  # as an honest source always does
        low[p] = max(read_low, foreseen_low[p]) if agree else read_low
        high[p] = min(read_high, foreseen_high[p]) if agree else read_high


@kernel
def _lagged(envelope: Envelope, value: float) -> float:
    """The most that τ·value can be."""
    return max(envelope.shortest_lag * value, envelope.longest_lag * value)


@kernel
def _commit(envelope: Envelope, memory: _Memory, own: Floats, notes: Floats) -> None:
    """The most that z = v + τ·a and q − p can be once the commands on their way have acted."""
    speed, acceleration, z, committed = own[_SPEED, _HIGH], own[_ACCELERATION, _HIGH], notes[_Z], notes[_COMMITTED]
    for p in range(len(z)):
        z[p], committed[p] = max(speed[p] + _lagged(envelope, acceleration[p]), 0.0), envelope.longest_lag * speed[p]
    for waiting in range(1, len(memory.queue)):
        command = memory.queue[(memory.ticks[0] + waiting) % len(memory.queue)]
        for p in range(len(z)):
            z[p], moved = coast(envelope, z[p], command[p])
            committed[p] += moved


@kernel
def _age(envelope: Envelope, memory: _Memory, source: int, pair: int) -> None:
    """Carry the bound on the speed difference, and the trail, over the last tick."""
    difference, trail = memory.difference[source, pair], memory.trail[source, pair]
    gained, saved, elapsed = memory.notes[source, _GAINED], memory.notes[source, _SAVED], memory.elapsed
    for p in range(len(difference)):
        difference[p] -= envelope.hardest * elapsed[p] + gained[p]
    for age in range(1, len(trail)):
        then, before = trail[(memory.ticks[0] - age) % len(trail)], (age - 1) * envelope.dt
        for p in range(len(then)):
            then[p] += before * gained[p] + saved[p]


@kernel
def _take_up(envelope: Envelope, memory: _Memory, p: int, jump: float) -> None:
    """A closer target is a newcomer. A farther one can stop no sooner than the one that has left."""
    memory.grace[p], memory.trail[:, :, :, p] = envelope.grace if jump < 0 else 0.0, np.inf
    for source in range(len(memory.own)):
        low, high = memory.own[source, _SPEED, _LOW, p], memory.own[source, _SPEED, _HIGH, p]
        for pair in range(len(memory.own)):
            last = memory.difference[source, pair, p]
            squared = max(low + last, 0.0) ** 2 - 2 * envelope.hardest * (jump + envelope.bend)
            least = -_FASTEST_CLOSING if jump < 0 else np.sqrt(max(squared, 0.0)) - high
            memory.difference[source, pair, p] = min(last, least)


@kernel
def _look_ahead(envelope: Envelope, memory: _Memory, source: int, pair: int, gaps: Floats, speeds: Floats) -> None:
    """Add the gap that this pair reads to its trail, and raise the bound on the speed difference by each window."""
    difference, trail = memory.difference[source, pair], memory.trail[source, pair]
    now, high = trail[memory.ticks[0] % len(trail)], memory.own[source, _SPEED, _HIGH]
    for p in range(len(now)):
        now[p] = gaps[p] + envelope.standstill + envelope.time_in_gap * speeds[p]
    # A source that is one sensor has one bias. A median passes from sensor to sensor.
    error, slot = envelope.gap_error - envelope.bias * (len(memory.own) > 1), memory.ticks[0] % len(trail)
    for window in memory.windows:
        earlier, span = (memory.ticks[0] - window) % len(trail), window * envelope.dt
        then, rate, unsure = trail[earlier], 1 / span, 2 * error / span + envelope.hardest * span / 2
        for p in range(len(now)):
            difference[p] = max(difference[p], (now[p] - then[p]) * rate - unsure)
        if len(memory.apart):  # of three changes, one liar at a time can spoil two, so the least is believed
            new, old, unsure = memory.apart[slot], memory.apart[earlier], unsure - 2 * envelope.bias / span
            for p in range(len(now)):
                least = min(new[0, p] - old[0, p], new[1, p] - old[1, p], new[2, p] - old[2, p])
                difference[p] = max(difference[p], (now[p] - then[p] + least) * rate - unsure)
    for p in range(len(now)):
        difference[p] = min(max(difference[p], -high[p]), _MOST_CLAIMED)


@kernel
def _largest_command(envelope: Envelope, z: float, room: float) -> float:
    """Solves (z + z₁)·dt/2 + braking_distance(z₁) = room for z₁ ≥ 0. Where there is none, it is the hardest braking."""
    surest, dt = envelope.braking - envelope.push, envelope.dt
    left = room - z * dt / 2 - braking_distance(envelope, 0.0)
    following = np.sqrt((surest * dt / 2) ** 2 + 2 * surest * max(left, 0.0)) - surest * dt / 2
    command = (following - z) * (1 / dt) - envelope.push
    return float(command if (left >= 0) & (command >= -envelope.braking) else -envelope.hardest)


@kernel
def _stop_behind(
    envelope: Envelope,
    memory: _Memory,
    source: int,
    gaps: Floats,
    difference: Floats,
    out: tuple[Bools, Bools],
    ceiling: Floats,
) -> None:
    """Our speed moves both stopping points alike, so it is taken at its highest in both.

    Were it lower, the car ahead might lose more room than we gain. That is taken off, by the slopes of the two.
    """
    low, high = memory.own[source, _SPEED, _LOW], memory.own[source, _SPEED, _HIGH]
    z, committed, grace = memory.notes[source, _Z], memory.notes[source, _COMMITTED], memory.grace
    reaction = envelope.longest_lag + len(memory.queue) * envelope.dt
    per_speed = 1 / (envelope.braking - envelope.push)
    for p in range(len(ceiling)):
        ahead, its_slope = least_travel(envelope, high[p] + difference[p], grace[p])
        slowest = low[p] - reaction * envelope.hardest
        our_slope = reaction + slowest * per_speed if slowest > 0 else 0.0
        room = gaps[p] - envelope.gap_error + ahead - (high[p] - low[p]) * max(its_slope - our_slope, 0.0)
        largest = _largest_command(envelope, z[p], room - envelope.margin - committed[p])
        ceiling[p] = ceiling[p] if out[0][p] | out[1][p] else min(ceiling[p], largest)


@kernel
def _match_speed(closing: Envelope, memory: _Memory, source: int, p: int, gap: float, difference: float) -> float:
    """A car that brakes more gently than we can is nearest when the speeds meet, and not when both have stopped."""
    z = max(_lagged(closing, memory.own[source, _ACCELERATION, _HIGH, p] + _GENTLE) - difference, 0.0)
    room = gap - closing.gap_error - closing.margin - _lagged(closing, -difference)
    for waiting in range(1, len(memory.queue)):
        z, moved = coast(closing, z, memory.queue[(memory.ticks[0] + waiting) % len(memory.queue), p])
        room -= moved
    return _largest_command(closing, z, room)


@kernel
def _update(
    envelope: Envelope,
    closing: Envelope,
    memory: _Memory,
    gaps: Floats,
    speeds: Floats,
    gaps_out: Bools,
    speeds_out: Bools,
    own_gaps: Floats,
    jump: Floats,
    ceiling: Floats,
) -> None:
    for source in range(len(speeds)):
        _locate(envelope, memory.own[source], speeds[source])
        _commit(envelope, memory, memory.own[source], memory.notes[source])
        for pair in range(len(gaps)):
            _age(envelope, memory, source, pair)
    grace, now = memory.grace, memory.ticks[0] % memory.trail.shape[2]
    for sensor in range(3 if len(memory.apart) else 0):
        for p in range(len(jump)):
            memory.apart[now, sensor, p] = own_gaps[sensor, p] - gaps[0, p]
    for p in range(len(jump)):
        grace[p] = max(grace[p] - memory.elapsed[p], 0.0)
    for p in range(len(jump)):
        if jump[p]:
            _take_up(envelope, memory, p, jump[p])
    for source in range(len(speeds)):
        for pair in range(len(gaps)):
            _look_ahead(envelope, memory, source, pair, gaps[pair], speeds[source])
            read, difference = memory.trail[source, pair, now], memory.difference[source, pair]
            out = gaps_out[pair], speeds_out[source]
            _stop_behind(envelope, memory, source, read, difference, out, ceiling)
            for p in range(len(ceiling) if envelope.grace else 0):
                if grace[p] and not (out[0][p] | out[1][p]):
                    ceiling[p] = min(ceiling[p], _match_speed(closing, memory, source, p, read[p], difference[p]))


@kernel
def _extreme(start: float, command: float, weights: tuple[float, float], side: float) -> float:
    """command + (start − command)·weight, at whichever weight makes it the highest (side 1) or the lowest (−1)."""
    return command + side * max(side * (start - command) * weights[0], side * (start - command) * weights[1])


@kernel
def _predict(envelope: Envelope, memory: _Memory, commands: Floats) -> None:
    """Carry the intervals over one tick. Both a and its mean over the tick move towards u, faster for a short lag."""
    dt, queue, lags = envelope.dt, memory.queue, (envelope.shortest_lag, envelope.longest_lag)
    decays = np.exp(-dt / lags[0]), np.exp(-dt / lags[1])
    means = lags[0] * (1 - decays[0]) / dt, lags[1] * (1 - decays[1]) / dt
    sent = queue[memory.ticks[0] % len(queue)]
    for p in range(len(commands)):
        sent[p], memory.elapsed[p] = commands[p], dt
    memory.ticks[0] += 1
    due = queue[memory.ticks[0] % len(queue)]
    for source in range(len(memory.own)):
        own, gained, saved = memory.own[source], memory.notes[source, _GAINED], memory.notes[source, _SAVED]
        low, high = own[_ACCELERATION, _LOW], own[_ACCELERATION, _HIGH]
        speed_low, speed_high = own[_SPEED, _LOW], own[_SPEED, _HIGH]
        foreseen_low, foreseen_high = own[_FORESEEN, _LOW], own[_FORESEEN, _HIGH]
        for p in range(len(due)):
            may_stop = speed_low[p] <= envelope.near_stop  # then the brakes may do more than `due`, or less
            least = -envelope.hardest if may_stop else due[p] - envelope.push
            most = max(due[p] + envelope.push, 0.0) if may_stop else due[p] + envelope.push
            gained[p], saved[p] = dt * _extreme(high[p], most, means, 1.0) + ROUNDING, max(high[p], most) * dt * dt / 2
            foreseen_low[p] = speed_low[p] + dt * _extreme(low[p], least, means, -1.0) - ROUNDING
            foreseen_high[p] = speed_high[p] + gained[p]
            low[p], high[p] = _extreme(low[p], least, decays, -1.0), _extreme(high[p], most, decays, 1.0)
