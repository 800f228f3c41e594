"""Bounds on the car's own speed and acceleration, from its commands and its speed devices, and on where it can stop."""

from typing import NamedTuple

import numpy as np

from defenses.shields.envelope import Envelope, coast
from defenses.shields.sources import ROUNDING, Sources
from platoon_env.arrays import Bools, Floats, Ints
from platoon_env.compat import pickled_by_name
from platoon_env.kernels import kernel, sort_lanes

# The rows of `past`: the speed's interval; and of the tick that led there, its length, the least and the most speed
# gained, and the most that ∫(v − v_start)dt and ∫(v_end − v)dt can be.
LOW, HIGH, ELAPSED, LEAST_GAIN, MOST_GAIN, BEND = range(6)
# The rows of `now`, after the acceleration's interval: the most that z and q − p can be after the queue.
Z, COMMITTED = 2, 3
_LAST_LOW, _LAST_HIGH = 2, 3  # in `by_device`, after its interval: that of its last report alone


@pickled_by_name
class OwnMotion(NamedTuple):
    """Of n cars with S speed devices."""

    sources: Sources
    liars: int
    past: Floats  # (ticks kept, 6, n), a ring. Before an episode's start, no time elapses.
    now: Floats  # (4, n)
    by_device: Floats  # (S, 4, n)
    queue: Floats  # (delay + 1, n): a ring of the commands on their way
    ticks: Ints  # (1,), which turns every ring


def own_motion(envelope: Envelope, sources: Sources, liars: int, kept: int, n: int) -> OwnMotion:
    """With a past of at least `kept` ticks."""
    shapes = (max(kept, sources.delay.max()) + 2, 6), (4,), (len(sources), 4), (envelope.delay + 1,)
    past, now, by_device, queue = (np.zeros((*shape, n)) for shape in shapes)
    return OwnMotion(sources, liars, past, now, by_device, queue, np.zeros(1, np.int64))


@kernel
def slot_of(own: OwnMotion, age: int) -> int:
    """The place in `past` of the tick that is `age` ticks ago."""
    return int((own.ticks[0] - age) % len(own.past))


@kernel
def restart_motion(own: OwnMotion, p: int, low: float, high: float) -> None:
    """Car p has been cruising at a speed in this interval."""
    own.past[:, :, p], own.now[:, p], own.queue[:, p] = 0.0, 0.0, 0.0
    own.past[:, LOW, p], own.past[:, HIGH, p] = low, high
    own.by_device[:, LOW, p], own.by_device[:, HIGH, p] = low, high
    own.by_device[:, _LAST_LOW, p], own.by_device[:, _LAST_HIGH, p] = np.inf, -np.inf


@kernel
def _follow_one_side(own: OwnMotion, device: int, side: int, readings: Floats, present: Bools, new: Floats) -> None:
    """One end of a device's interval. A report is carried over its delay, and of two in a row one has no spike."""
    source, sign, gain = own.sources[device], 2.0 * side - 1, LEAST_GAIN + side
    bound, last = own.by_device[device, side], own.by_device[device, _LAST_LOW + side]
    reading, is_there, gained = readings[source.column], present[source.column], own.past[slot_of(own, 0), gain]
    error, scale = sign * source.error, sign * source.scale
    for p in range(len(new)):
        new[p] = reading[p] + error + scale * abs(reading[p])
    for age in range(source.delay):
        then = own.past[slot_of(own, age), gain]
        for p in range(len(new)):
            new[p] += then[p]
    for p in range(len(new) if source.spike else 0):
        alone, before = new[p], last[p] + gained[p]
        new[p], last[p] = sign * max(sign * alone, sign * before), alone if is_there[p] else before
    for p in range(len(new)):
        reported, carried = new[p], bound[p] + gained[p]
        bound[p] = reported if is_there[p] else carried


@kernel
def locate(own: OwnMotion, readings: Floats, present: Bools, ranked: Floats, broken: Bools) -> None:
    """With f liars, the speed is above the (f + 1)-th highest lower bound, and below the (f + 1)-th lowest upper one.

    That interval is narrowed by the one foreseen. Where the two do not meet, the assumptions are `broken`.
    """
    now, before, count = own.past[slot_of(own, 0)], own.past[slot_of(own, 1)], len(own.sources)
    for side in range(2):
        for device in range(count):
            _follow_one_side(own, device, side, readings, present, ranked[device])
            row, bound = ranked[device], own.by_device[device, side]
            for p in range(len(row)):
                row[p] = bound[p]
        sort_lanes(ranked, count)
        voted, end = ranked[own.liars if side else count - 1 - own.liars], now[side]
        for p in range(len(end)):
            end[p] = max(voted[p], 0.0)
    low, high, foreseen_low, foreseen_high = now[LOW], now[HIGH], ranked[0], ranked[1]
    for side in range(2):
        foreseen, start, gained = ranked[side], before[side], now[LEAST_GAIN + side]
        for p in range(len(low)):
            foreseen[p] = start[p] + gained[p]
    for p in range(len(low)):
        narrow_low, narrow_high = max(low[p], foreseen_low[p]), min(high[p], foreseen_high[p])
        agree, lower, higher = narrow_low <= narrow_high, min(low[p], high[p]), max(low[p], high[p])
        low[p], high[p], broken[p] = (
            narrow_low if agree else lower,
            narrow_high if agree else higher,
            broken[p] | (not agree),
        )


@kernel
def lagged(envelope: Envelope, value: float) -> float:
    """The most that τ·value can be."""
    return max(envelope.shortest_lag * value, envelope.longest_lag * value)


@kernel
def commit(envelope: Envelope, own: OwnMotion) -> None:
    """The most that z = v + τ·a and q − p can be once the commands on their way have acted."""
    speed, acceleration, z, committed = own.past[slot_of(own, 0), HIGH], own.now[HIGH], own.now[Z], own.now[COMMITTED]
    for p in range(len(z)):
        z[p], committed[p] = max(speed[p] + lagged(envelope, acceleration[p]), 0.0), envelope.longest_lag * speed[p]
    for waiting in range(1, len(own.queue)):
        command = own.queue[(own.ticks[0] + waiting) % len(own.queue)]
        for p in range(len(z)):
            z[p], moved = coast(envelope, z[p], command[p])
            committed[p] += moved


@kernel
def _extreme(start: float, command: float, weights: tuple[float, float], side: float) -> float:
    """command + (start − command)·weight, at whichever weight makes it the highest (side 1) or the lowest (−1)."""
    return command + side * max(side * (start - command) * weights[0], side * (start - command) * weights[1])


@kernel
def move_on(envelope: Envelope, own: OwnMotion, commands: Floats) -> None:
    """Carry the intervals over one tick. Both a and its mean over the tick move towards u, faster for a short lag."""
    dt, queue, lags = envelope.dt, own.queue, (envelope.shortest_lag, envelope.longest_lag)
    decays = np.exp(-dt / lags[0]), np.exp(-dt / lags[1])
    means = lags[0] * (1 - decays[0]) / dt, lags[1] * (1 - decays[1]) / dt
    sent, slowest = queue[own.ticks[0] % len(queue)], own.past[slot_of(own, 0), LOW]
    own.ticks[0] += 1
    due, tick, low, high = queue[own.ticks[0] % len(queue)], own.past[slot_of(own, 0)], own.now[LOW], own.now[HIGH]
    elapsed, least_gain, most_gain, bend = tick[ELAPSED], tick[LEAST_GAIN], tick[MOST_GAIN], tick[BEND]
    for p in range(len(commands)):
        sent[p], elapsed[p] = commands[p], dt
    # Near a stop, the brakes may do more than `due`, or less.
    for p in range(len(due)):
        least = -envelope.hardest if slowest[p] <= envelope.near_stop else due[p] - envelope.push
        least_gain[p], low[p] = (
            dt * _extreme(low[p], least, means, -1.0) - ROUNDING,
            _extreme(low[p], least, decays, -1.0),
        )
    for p in range(len(due)):
        most = max(due[p] + envelope.push, 0.0 if slowest[p] <= envelope.near_stop else -np.inf)
        most_gain[p], bend[p] = dt * _extreme(high[p], most, means, 1.0) + ROUNDING, max(high[p], most) * dt * dt / 2
        high[p] = _extreme(high[p], most, decays, 1.0)
