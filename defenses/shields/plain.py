"""The ceiling of one car in plain Python, to be read beside the proof in docs/guarantees.md.

The numbers in the comments are that proof's steps. A test holds the kernels of `ceiling.py` to this file.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from defenses.shields.car_ahead import MOST_CLAIMED
from defenses.shields.envelope import Envelope, closing_in, coast, least_travel, windows
from defenses.shields.sources import ROUNDING, Source
from platoon_env.scenarios import CUT_IN

Readings = Sequence[float | None]  # None where a reading is missing


class Tick(NamedTuple):
    """What is known of our own motion in one tick, and of our speed at its end."""

    elapsed: float  # s; 0 before the episode's start
    least_gain: float  # m/s
    most_gain: float  # m/s
    bend: float  # m: the most that ∫(v − v_start)dt and ∫(v_end − v)dt can be
    low: float  # m/s
    high: float  # m/s


class Bounds(NamedTuple):
    """Lower bounds on the car ahead."""

    gap: float  # m
    difference: float  # m/s
    grace: float  # s for which it will still brake gently


def carried(car: Envelope, bounds: Bounds, before: Tick, tick: Tick) -> Bounds:
    """Step 5: an old bound stays true if the car ahead is taken to have braked fully since."""
    gap = bounds.gap + max(bounds.difference - car.hardest * tick.elapsed / 2, -before.high) * tick.elapsed - tick.bend
    difference = max(bounds.difference - (car.hardest * tick.elapsed + tick.most_gain), -tick.high)
    return Bounds(gap, difference, max(bounds.grace - tick.elapsed, 0.0))


def outvoting(values: list[float], liars: int) -> float:
    """Step 6: the highest value that is no higher than an honest one."""
    return sorted(values, reverse=True)[: liars + 1][-1] if values else math.inf


class SpeedDevice:
    """Step 4: one device's interval for our speed."""

    def __init__(self, source: Source, first: Tick) -> None:
        self.source, self.interval, self.last = source, (first.low, first.high), (math.inf, -math.inf)

    def take(self, reading: float | None, past: list[Tick]) -> None:
        source, now, late = self.source, past[-1], past[len(past) - self.source.delay :]
        self.interval, self.last = ((lo + now.least_gain, hi + now.most_gain) for lo, hi in (self.interval, self.last))
        if reading is not None:
            error = source.error + source.scale * abs(reading)
            new = (
                reading - error + sum(it.least_gain for it in late),
                reading + error + sum(it.most_gain for it in late),
            )
            self.interval, self.last = (
                (min(new[0], self.last[0]), max(new[1], self.last[1])) if source.spike else new,
                new,
            )


class GapDevice:
    """Step 5: one device's bounds, for the time at which its latest reading was taken."""

    def __init__(self, car: Envelope, source: Source, difference: float, looks_for_cut_ins: bool) -> None:
        self.car, self.source, self.looks = car, source, looks_for_cut_ins and not source.is_beacon
        self.bounds, self.last_gap, self.last_difference = Bounds(0.0, difference, 0.0), math.inf, math.inf
        self.trail: dict[int, float] = {}  # the readings of the present target, by the tick in which each was taken
        self.silence, self.was_late, self.sees_member, self.if_new, self.last_reading = (
            0,
            False,
            True,
            math.inf,
            math.nan,
        )

    def take(self, readings: Readings, past: list[Tick], taken: int) -> None:
        """`past` ends with the tick `taken`, which is its delay ago."""
        car, source, tick, old = self.car, self.source, past[-1], self.bounds
        self.bounds, fall = carried(car, old, past[-2], tick), car.hardest * tick.elapsed + tick.most_gain
        self.last_gap, self.last_difference = self.last_gap + self.bounds.gap - old.gap, self.last_difference - fall
        self.if_new = min(self.if_new - fall, -car.closing)
        if not tick.elapsed:  # until a late reading can have come, the first is repeated
            self.trail.clear()
        if (reading := readings[source.column]) is None:
            self.silence += 1
            return
        if self.looks:
            self._notice_a_new_target(reading, tick)
        self.trail[taken], self.silence, self.if_new, self.last_reading = reading, 0, math.inf, reading
        gap = reading - source.error - source.scale * abs(reading) + car.standstill + car.time_in_gap * tick.low
        if source.rate_column >= 0 and (rate := readings[source.rate_column]) is not None:
            difference = (
                rate - source.rate_error - source.rate_scale * abs(rate) - source.rate_is_speed_ahead * tick.high
            )
        else:
            found = [self._by_window(past, taken, window) for window in windows(car.dt, source)]
            difference = max(map(min, found, found[1:]) if source.rate_spikes else found, default=-math.inf)
        if source.spike:  # of two reports in a row, one has no spike
            gap, self.last_gap = min(gap, self.last_gap), gap
        if source.rate_spikes:
            difference, self.last_difference = min(difference, self.last_difference), difference
        self.bounds = Bounds(
            gap, min(max(difference, self.bounds.difference, -tick.high), MOST_CLAIMED), self.bounds.grace
        )

    @property
    def is_reporting(self) -> bool:
        """Step 7: whether its bounds would show a car that cut in a delay ago."""
        return self.silence < self.source.period and not (
            self.was_late and (self.source.spike or self.source.rate_spikes)
        )

    def _by_window(self, past: list[Tick], taken: int, window: int) -> float:
        if taken - window not in self.trail:
            return -math.inf
        car, span, change = self.car, window * self.car.dt, self.trail[taken] - self.trail[taken - window]
        change -= 2 * self.source.fleeting + (self.source.scale + ROUNDING) * abs(change)
        change += car.time_in_gap * (past[-1].low - past[-1 - window].high)
        change -= sum(tick.bend + age * car.dt * tick.most_gain for age, tick in enumerate(past[-window:]))
        return change / span - car.hardest * span / 2

    def _notice_a_new_target(self, reading: float, tick: Tick) -> None:
        """Step 7."""
        car, source, change = self.car, self.source, reading - self.last_reading
        unsure = 2 * source.fleeting + source.spike + car.time_in_gap * car.hardest * source.period * car.dt
        self.was_late = self.silence >= source.period
        if self.was_late or abs(change) * (1 + source.scale) + unsure >= CUT_IN.least_jump:
            side, least = 0.0 if self.was_late or abs(change) <= unsure else change, self.bounds.difference
            error = source.error + source.scale * abs(reading) + source.spike
            farther = reading + error + car.standstill + car.time_in_gap * tick.high - self.bounds.gap
            squared = max(tick.low + least, 0.0) ** 2 - 2 * car.hardest * farther
            least = min(
                least, self.if_new if side <= 0 else least, max(squared, 0) ** 0.5 - tick.high if side >= 0 else least
            )
            grace = max(car.grace - self.silence * car.dt, 0.0) if farther < 0 else 0.0
            self.bounds, self.last_difference = Bounds(self.bounds.gap, least, grace), min(least, self.last_difference)
            self.trail, self.sees_member = {}, False


class PlainCeiling:
    """Call `ceiling` with each tick's readings, and then `move_on` with the command that was applied."""

    def __init__(
        self,
        car: Envelope,
        sources: tuple[list[Source], list[Source]],
        liars: tuple[int, int],
        cut_ins: bool,
        speed: tuple[float, float],
        difference: float,
    ) -> None:
        self.car, self.liars, self.cut_ins, self.tick = car, liars, cut_ins, 0
        self.past = [Tick(0.0, 0.0, 0.0, 0.0, *speed)] * (max(each.delay for own in sources for each in own) + 2)
        self.acceleration, self.queue = (0.0, 0.0), [0.0] * car.delay
        self.gaps = [GapDevice(car, each, difference, cut_ins) for each in sources[0]]
        self.speeds = [SpeedDevice(each, self.past[-1]) for each in sources[1]]

    def ceiling(self, readings: Readings) -> float:
        """The largest command that is sure to be safe."""
        for speed in self.speeds:
            speed.take(readings[speed.source.column], self.past)
        low = max(outvoting([each.interval[0] for each in self.speeds], self.liars[1]), 0.0)
        high = max(-outvoting([-each.interval[1] for each in self.speeds], self.liars[1]), 0.0)
        narrow = max(low, self.past[-1].low), min(high, self.past[-1].high)
        low, high = narrow if narrow[0] <= narrow[1] else sorted((low, high))
        self.past[-1], ceilings = self.past[-1]._replace(low=low, high=high), {}
        for device in self.gaps:
            then = len(self.past) - device.source.delay
            device.take(readings, self.past[:then], self.tick - device.source.delay)
            bounds = device.bounds
            for at in range(then, len(self.past)):
                bounds = carried(self.car, bounds, self.past[at - 1], self.past[at])
            ceilings[device] = self._largest_command(bounds)
        return self._vote(ceilings) if self.cut_ins else outvoting(list(ceilings.values()), self.liars[0])

    def move_on(self, command: float) -> None:
        """Step 4: the acceleration follows the command, with any lag in its range."""
        car, (due, *self.queue), now = self.car, [*self.queue, command], self.past[-1]
        inputs = (
            (-car.hardest, max(due + car.push, 0.0)) if now.low <= car.near_stop else (due - car.push, due + car.push)
        )
        (low, high), lags = self.acceleration, (car.shortest_lag, car.longest_lag)
        least = (
            min(inputs[0] * car.dt + (low - inputs[0]) * lag * (1 - math.exp(-car.dt / lag)) for lag in lags) - ROUNDING
        )
        most = (
            max(inputs[1] * car.dt + (high - inputs[1]) * lag * (1 - math.exp(-car.dt / lag)) for lag in lags)
            + ROUNDING
        )
        self.past.append(
            Tick(car.dt, least, most, max(high, inputs[1]) * car.dt**2 / 2, now.low + least, now.high + most)
        )
        ends = [
            [u + (a - u) * math.exp(-car.dt / lag) for lag in lags] for a, u in zip((low, high), inputs, strict=True)
        ]
        self.acceleration, self.tick = (min(ends[0]), max(ends[1])), self.tick + 1

    def _vote(self, ceilings: dict[GapDevice, float]) -> float:
        """Step 7: the vote is taken again among the devices that are reporting. The beacon needs the others' word."""
        on_board, beacons = ([each for each in self.gaps if each.source.is_beacon == is_it] for is_it in (False, True))
        groups = on_board, [each for each in on_board if each.is_reporting]
        for beacon, device in ((beacon, device) for beacon in beacons for device in on_board):
            taken = self.tick - max(device.source.delay, beacon.source.delay)
            if taken in device.trail and taken in beacon.trail:
                errors = (
                    it.source.error + it.source.spike + it.source.scale * abs(it.trail[taken])
                    for it in (device, beacon)
                )
                device.sees_member |= beacon.trail[taken] - device.trail[taken] + sum(errors) < CUT_IN.behind
        may_vote = all(outvoting([each.sees_member for each in group], self.liars[0]) for group in groups)
        return min(
            outvoting([ceilings[each] for each in group + beacons * may_vote], self.liars[0]) for group in groups
        )

    def _largest_command(self, bounds: Bounds) -> float:
        """Step 3. Our speed is taken at its highest in both stopping points, less what a lower one could cost."""
        car, (*_, low, high), acceleration = self.car, self.past[-1], self.acceleration[1]
        ahead, its_slope = least_travel(car, high + bounds.difference, bounds.grace)
        reaction = car.longest_lag + (car.delay + 1) * car.dt
        slowest = low - reaction * car.hardest
        our_slope = reaction + slowest / (car.braking - car.push) if slowest > 0 else 0.0
        largest = self._within(
            car, bounds.gap + ahead - (high - low) * max(its_slope - our_slope, 0.0), high, acceleration
        )
        if bounds.grace:  # step 7: the same for our motion relative to a newcomer that brakes gently
            return min(
                largest, self._within(closing_in(car), bounds.gap, -bounds.difference, acceleration + car.gentle)
            )
        return largest

    def _within(self, car: Envelope, room: float, speed: float, acceleration: float) -> float:
        """Step 2: the largest command after which full braking keeps q = p + τ·v within `room`, less the margin."""
        lags, surest = (car.shortest_lag, car.longest_lag), car.braking - car.push
        z = max(speed + max(lag * acceleration for lag in lags), 0.0)
        room -= car.margin + max(lag * speed for lag in lags)
        for command in self.queue:
            z, moved = coast(car, z, command)
            room -= moved
        left = room - z * car.dt / 2 - surest * car.dt**2 / 8
        command = (
            math.sqrt((surest * car.dt / 2) ** 2 + 2 * surest * max(left, 0)) - surest * car.dt / 2 - z
        ) / car.dt - car.push
        return command if left >= 0 and command >= -car.braking else -car.hardest
