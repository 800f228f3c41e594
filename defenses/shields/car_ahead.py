"""Each gap device's own lower bounds on the gap and on the speed difference, which hold while that device is honest.

A device's bounds are kept for the time at which its last reading was taken, and are carried forward from there as if
the car ahead had braked fully. So a late reading, a slow one and an outage are all just an older bound.
"""

from typing import NamedTuple

import numpy as np

from defenses.shields.envelope import Envelope, windows
from defenses.shields.own_motion import BEND, ELAPSED, HIGH, LOW, MOST_GAIN, OwnMotion, slot_of
from defenses.shields.sources import ROUNDING, Source, Sources, as_records
from platoon_env.arrays import Bools, Floats
from platoon_env.compat import pickled_by_name
from platoon_env.kernels import kernel
from platoon_env.scenarios import CUT_IN

GAP, DIFFERENCE, GRACE = range(3)  # lower bounds, in m, m/s and s of gentle braking
_LAST_GAP, _LAST_DIFFERENCE = 3, 4  # those of the last report alone
_IF_NEW = 5  # the least speed difference of a car that has cut in since that report
_LAST_READING, SILENCE, WAS_LATE, SEES_MEMBER = range(6, 10)  # the silence is in ticks, and the last two are 0 or 1
MOST_CLAIMED = 3.0  # m/s of speed difference, so that what a false reading claims is soon forgotten
_LEAST_JUMP, _BEHIND = CUT_IN.least_jump, CUT_IN.behind


@pickled_by_name
class CarAhead(NamedTuple):
    """What G gap devices know, in n cars."""

    sources: Sources
    liars: int
    looks_for_cut_ins: bool  # or else it is told of them, or there are none
    is_window: Bools  # (G, ticks kept)
    known: Floats  # (G, 10, n)
    trail: Floats  # (G, ticks kept, n): a ring of the readings of one target, by their arrival; ∞ where there is none
    apart: Floats  # (ticks kept, 3, n): for a median with a bias, a ring of each of its sensors less the median


def car_ahead(
    envelope: Envelope, sources: list[Source], liars: int, is_median: bool, cut_ins: bool, n: int
) -> CarAhead:
    """Before the first reset."""
    lengths = [windows(envelope.dt, source) for source in sources]
    kept = 1 + max(max(source.delay, *own, 0) for source, own in zip(sources, lengths, strict=True))
    is_window = np.array([np.isin(range(kept), own) for own in lengths])
    apart = np.zeros((kept if is_median and envelope.bias > ROUNDING else 0, 3, n))
    memory = np.zeros((len(sources), 10, n)), np.zeros((len(sources), kept, n)), apart
    return CarAhead(as_records(sources), liars, cut_ins, is_window, *memory)


@kernel
def restart_bounds(ahead: CarAhead, p: int, difference: float) -> None:
    """Car p follows the member, with at least this speed difference."""
    ahead.known[:, :, p], ahead.trail[:, :, p] = 0.0, np.inf
    for known in ahead.known:
        known[DIFFERENCE, p], known[_LAST_READING, p], known[SEES_MEMBER, p] = difference, np.nan, 1.0
        known[_LAST_GAP, p], known[_LAST_DIFFERENCE, p], known[_IF_NEW, p] = np.inf, np.inf, np.inf


@kernel
def carry(envelope: Envelope, own: OwnMotion, age: int, bounds: Floats, change: Floats) -> None:
    """Carry the first three `bounds` over the tick that ended `age` ticks ago, and leave the gap's least `change`."""
    tick, before = own.past[slot_of(own, age)], own.past[slot_of(own, age + 1), HIGH]
    gap, difference, grace = bounds[GAP], bounds[DIFFERENCE], bounds[GRACE]
    elapsed, gained, bend, high = tick[ELAPSED], tick[MOST_GAIN], tick[BEND], tick[HIGH]
    for p in range(len(gap)):  # the car ahead does not reverse
        change[p] = max(difference[p] - envelope.hardest * elapsed[p] / 2, -before[p]) * elapsed[p] - bend[p]
    for p in range(len(gap)):
        gap[p], grace[p] = gap[p] + change[p], max(grace[p] - elapsed[p], 0.0)
    for p in range(len(gap)):
        difference[p] = max(difference[p] - (envelope.hardest * elapsed[p] + gained[p]), -high[p])


@kernel
def _age(envelope: Envelope, own: OwnMotion, ahead: CarAhead, device: int, change: Floats) -> None:
    source, known = ahead.sources[device], ahead.known[device]
    carry(envelope, own, source.delay, known, change)
    elapsed, gained = own.past[slot_of(own, source.delay), ELAPSED], own.past[slot_of(own, source.delay), MOST_GAIN]
    last_gap, last_difference, if_new = known[_LAST_GAP], known[_LAST_DIFFERENCE], known[_IF_NEW]
    for p in range(len(change) if source.spike else 0):
        last_gap[p] += change[p]
    for p in range(len(change) if source.rate_spikes else 0):
        last_difference[p] -= envelope.hardest * elapsed[p] + gained[p]
    for p in range(len(change) if ahead.looks_for_cut_ins else 0):
        if_new[p] = min(if_new[p] - (envelope.hardest * elapsed[p] + gained[p]), -envelope.closing)


@kernel
def _take_up(
    envelope: Envelope, own: OwnMotion, ahead: CarAhead, device: int, p: int, reading: float, side: float
) -> None:
    """The target may be another: a closer one if `side` is below 0, a farther one if above, and else either.

    A closer one is a newcomer. A farther one can stop no sooner than the one that has left.
    """
    source, known = ahead.sources[device], ahead.known[device]
    low, high = own.past[slot_of(own, source.delay), LOW, p], own.past[slot_of(own, source.delay), HIGH, p]
    error = source.error + source.scale * abs(reading) + source.spike
    farther = reading + error + envelope.standstill + envelope.time_in_gap * high - known[GAP, p]  # at the most
    least = known[DIFFERENCE, p]
    if side <= 0:
        least = min(least, known[_IF_NEW, p], -envelope.closing)
    if side >= 0:
        squared = max(low + known[DIFFERENCE, p], 0.0) ** 2 - 2 * envelope.hardest * farther
        least = min(least, np.sqrt(max(squared, 0.0)) - high)
    known[DIFFERENCE, p], known[_LAST_DIFFERENCE, p] = least, min(least, known[_LAST_DIFFERENCE, p])
    is_newcomer = farther < 0 if ahead.looks_for_cut_ins else side < 0  # beyond doubt
    known[GRACE, p] = max(envelope.grace - known[SILENCE, p] * envelope.dt, 0.0) if is_newcomer else 0.0
    known[SEES_MEMBER, p], ahead.trail[device, :, p] = 0.0, np.inf


@kernel
def _notice_new_targets(
    envelope: Envelope, own: OwnMotion, ahead: CarAhead, device: int, reading: Floats, is_there: Bools, excess: Floats
) -> None:
    """The target is surely the same only if this report is on time, and the gap cannot have jumped since the last."""
    source, known = ahead.sources[device], ahead.known[device]
    last, silence, was_late = known[_LAST_READING], known[SILENCE], known[WAS_LATE]
    own_part = (
        envelope.time_in_gap * envelope.hardest * source.period * envelope.dt
    )  # of a reading of the spacing error
    growth, least = 1 + source.scale, _LEAST_JUMP - 2 * source.fleeting - source.spike - own_part
    for p in range(len(last)):
        excess[p] = np.inf if silence[p] >= source.period else abs(reading[p] - last[p]) * growth - least
    for p in range(len(last)):
        if is_there[p] and excess[p] >= 0:
            side = (
                reading[p] - last[p] if excess[p] < np.inf and abs(reading[p] - last[p]) > _LEAST_JUMP - least else 0.0
            )
            _take_up(envelope, own, ahead, device, p, reading[p], side)
    for p in range(len(last)):
        was_late[p] = (silence[p] >= source.period) if is_there[p] else was_late[p]


@kernel
def _by_windows(
    envelope: Envelope, own: OwnMotion, ahead: CarAhead, device: int, best: Floats, scratch: Floats
) -> None:
    """The gap's change over a window gives the mean speed difference, which has since fallen by only so much."""
    source, trail, tick = ahead.sources[device], ahead.trail[device], own.ticks[0]
    now, low = trail[tick % len(trail)], own.past[slot_of(own, source.delay), LOW]
    gained, lost, found, shorter = scratch[0], scratch[1], scratch[2], scratch[3]  # `lost` is ∫(v_now − v)dt
    best[:], gained[:], lost[:], shorter[:] = -np.inf, 0.0, 0.0, -np.inf
    for window in range(1, len(trail)):
        past = own.past[slot_of(own, source.delay + window - 1)]
        bend, gain = past[BEND], past[MOST_GAIN]
        for p in range(len(now)):
            lost[p], gained[p] = lost[p] + gained[p] * envelope.dt + bend[p], gained[p] + gain[p]
        if not ahead.is_window[device, window]:
            continue
        then, high = trail[(tick - window) % len(trail)], own.past[slot_of(own, source.delay + window), HIGH]
        rate = 1 / (window * envelope.dt)
        unsure, scale = 2 * source.fleeting * rate + envelope.hardest / (2 * rate), source.scale + ROUNDING
        for p in range(len(now)):
            change = now[p] - then[p]
            found[p] = (
                change - scale * abs(change) + envelope.time_in_gap * (low[p] - high[p]) - lost[p]
            ) * rate - unsure
        if len(ahead.apart):  # of three changes, one liar at a time can spoil two, so the least is believed
            new, old = ahead.apart[tick % len(trail)], ahead.apart[(tick - window) % len(trail)]
            for p in range(len(now)):
                least = min(new[0, p] - old[0, p], new[1, p] - old[1, p], new[2, p] - old[2, p])
                found[p] += max(least + 2 * envelope.bias, 0.0) * rate
        for p in range(len(now) if source.rate_spikes else 0):  # either of two windows may begin with a spike
            found[p], shorter[p] = min(found[p], shorter[p]), found[p]
        for p in range(len(now)):
            best[p] = found[p] if found[p] > best[p] else best[p]


@kernel
def _confirm(bound: Floats, last: Floats, is_there: Bools) -> None:
    """Of two reports in a row one has no spike, so the worse is true."""
    for p in range(len(bound)):
        alone, before = bound[p], last[p]
        bound[p], last[p] = min(alone, before), alone if is_there[p] else before


@kernel
def follow(
    envelope: Envelope,
    own: OwnMotion,
    ahead: CarAhead,
    device: int,
    readings: Floats,
    present: Bools,
    jump: Floats,
    scratch: Floats,
) -> None:
    """Take in one device's report, where there is one. A `jump` other than 0 tells of a new target."""
    source, known, trail, tick = ahead.sources[device], ahead.known[device], ahead.trail[device], own.ticks[0]
    reading, is_there, then = readings[source.column], present[source.column], own.past[slot_of(own, source.delay)]
    gap, difference, low, high, elapsed = scratch[0], scratch[1], then[LOW], then[HIGH], then[ELAPSED]
    _age(envelope, own, ahead, device, gap)
    if ahead.looks_for_cut_ins and not source.is_beacon:
        _notice_new_targets(envelope, own, ahead, device, reading, is_there, gap)
    for p in range(len(jump)):
        if jump[p]:
            _take_up(envelope, own, ahead, device, p, reading[p], jump[p])
    newest, before = trail[tick % len(trail)], trail[(tick - 1) % len(trail)]
    for p in range(len(gap) if source.delay else 0):  # until a late reading can have come, the first is repeated
        before[p] = before[p] if elapsed[p] else np.inf
    for p in range(len(gap)):
        value = reading[p]
        newest[p] = value if is_there[p] else np.inf
        gap[p] = value - source.error - source.scale * abs(value) + envelope.standstill + envelope.time_in_gap * low[p]
    if source.rate_column < 0:
        _by_windows(envelope, own, ahead, device, difference, scratch[2:])
    else:
        rate, share = readings[source.rate_column], 1.0 * source.rate_is_speed_ahead
        for p in range(len(gap)):
            difference[p] = rate[p] - source.rate_error - source.rate_scale * abs(rate[p]) - share * high[p]
    if source.spike:
        _confirm(gap, known[_LAST_GAP], is_there)
    if source.rate_spikes:
        _confirm(difference, known[_LAST_DIFFERENCE], is_there)
    least_gap, least_difference, silence = known[GAP], known[DIFFERENCE], known[SILENCE]
    for p in range(len(gap)):
        new, old = gap[p], least_gap[p]
        least_gap[p], silence[p] = new if is_there[p] else old, 0.0 if is_there[p] else silence[p] + 1
    for p in range(len(gap)):
        new, old = max(difference[p], least_difference[p]), least_difference[p]
        least_difference[p] = min(max(new if is_there[p] else old, -high[p]), MOST_CLAIMED)
    last, if_new = known[_LAST_READING], known[_IF_NEW]
    for p in range(len(gap) if ahead.looks_for_cut_ins else 0):
        value, old, least = reading[p], last[p], if_new[p]
        last[p], if_new[p] = value if is_there[p] else old, np.inf if is_there[p] else least


@kernel
def compare_with_beacon(ahead: CarAhead, tick: int, device: int, beacon: int) -> None:
    """A device sees the member if, at one instant, its reading was too near the beacon's for a car to be between."""
    own, other, kept = ahead.sources[device], ahead.sources[beacon], ahead.trail.shape[1]
    age = max(own.delay, other.delay)
    seen, told = (
        ahead.trail[device, (tick - age + own.delay) % kept],
        ahead.trail[beacon, (tick - age + other.delay) % kept],
    )
    sees_member, room = ahead.known[device, SEES_MEMBER], _BEHIND - own.error - own.spike - other.error - other.spike
    for p in range(len(seen)):
        is_near = told[p] + other.scale * abs(told[p]) - (seen[p] - own.scale * abs(seen[p])) < room
        sees_member[p] = 1.0 if is_near & (seen[p] < np.inf) else sees_member[p]
