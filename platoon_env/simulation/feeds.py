"""How readings reach the defence: late, now and then, with a spike, or not at all.

A reading is missing from a sensor that is absent, slow or has dropped out. The last one that came stands in its place.
"""

from typing import NamedTuple

import numpy as np

from platoon_env.arrays import Bools, Floats, Ints
from platoon_env.compat import pickled_by_name
from platoon_env.kernels import kernel, uniform
from platoon_env.limits import check_memory
from platoon_env.scenarios import SENSORS, TRIPLES, Scenario, for_each_sensor
from platoon_env.simulation.attack_surface import AttackSurface, listen
from platoon_env.simulation.world import FEED_DRAWS, TICK_KEY, Fleet

_PERIOD, _DROPOUT, _SPIKE, _NOISE = range(4)
_SHORTEST_DROPOUT, _LONGEST_DROPOUT = 0.7, 3.3  # s
_LEAST_SPIKE, _LARGEST_SPIKE = 3.0, 10.0  # noise bounds
_DRAWN_AS = (0, 1, 2, 0, 4, 5, 6, 7, 8)  # y1 and y4 are one radar, and lose their target together
_DRAWS = 32  # for each follower


@pickled_by_name
class Feeds(NamedTuple):
    """The settings of the nine sensors, and their state in all L followers."""

    dt: float  # s
    settings: Floats  # (4, 9): the period in ticks; the chance of a dropout and of a spike in a tick; the noise bound
    delays: Ints  # (9,), ticks
    fitted: Bools  # (9,): false for an absent sensor
    line: Floats  # (longest delay + 1, 9, L): a ring of the readings on their way
    cursor: Ints  # (1,)
    outage: Floats  # (9, L): s for which a dropout still lasts
    present: Bools  # (9, L), in this tick
    last: Floats  # (3, 9, L): the last reading to come, clean and as the defence got it; and its injection


def make_feeds(scenario: Scenario, platoons: int) -> Feeds | None:
    """None where every reading comes in its own tick."""
    if scenario.has_steady_readings:
        return None
    dt, lanes = scenario.dt, (scenario.vehicles - 1) * platoons
    delays = np.array([scenario.ticks_in(each) for each in for_each_sensor(scenario.sensor_delay)], np.int64)
    check_memory("the late readings", 72.0 * delays.max() * lanes, "use a shorter sensor_delay, or fewer envs")
    chances = (for_each_sensor(each) * dt / 3600 for each in (scenario.sensor_dropout, scenario.sensor_spikes))
    periods = np.maximum(for_each_sensor(scenario.sensor_period) / dt, 1.0)
    settings = np.array([periods, *chances, for_each_sensor(scenario.sensor_noise)])
    fitted = ~np.isin(SENSORS, scenario.absent)
    line, outage, last = np.zeros((delays.max() + 1, 9, lanes)), np.zeros((9, lanes)), np.zeros((3, 9, lanes))
    return Feeds(dt, settings, delays, fitted, line, np.zeros(1, np.int64), outage, np.zeros((9, lanes), bool), last)


@kernel
def open_feeds(feeds: Feeds, fleet: Fleet, rows: Bools) -> None:
    """The platoons in `rows` have just taken their first readings, which are all on time."""
    for p in range(len(rows)):
        for lane in range(p, fleet.readings.shape[1] if rows[p] else 0, len(rows)):
            for sensor in range(len(feeds.fitted)):
                first = fleet.readings[sensor, lane] = fleet.readings[sensor, lane] * feeds.fitted[sensor]
                feeds.line[:, sensor, lane], feeds.last[:2, sensor, lane], feeds.last[2, sensor, lane] = first, first, 0
                feeds.outage[sensor, lane], feeds.present[sensor, lane] = 0.0, feeds.fitted[sensor]


@kernel
def _deliver_one(feeds: Feeds, fleet: Fleet, sensor: int, follower: int) -> None:
    platoons, depth, key, tick = len(fleet.tick), len(feeds.line), fleet.keys[TICK_KEY], fleet.tick
    first, draw = follower * platoons, FEED_DRAWS + _DRAWS * follower
    period, noise = feeds.settings[_PERIOD, sensor], feeds.settings[_NOISE, sensor]
    dropout, spike = feeds.settings[_DROPOUT, sensor], feeds.settings[_SPIKE, sensor]
    readings, sent = fleet.readings[sensor][first:], feeds.line[feeds.cursor[0], sensor][first:]
    due = feeds.line[(feeds.cursor[0] - feeds.delays[sensor]) % depth, sensor][first:]
    clean = feeds.last[0, sensor][first:]
    outage, present = feeds.outage[sensor][first:], feeds.present[sensor][first:]
    for p in range(platoons):
        sent[p] = readings[p]
    for p in range(platoons if spike else 0):
        if 0.5 + 0.5 * uniform(key[p], draw + sensor) < spike:
            size = uniform(key[p], draw + 9 + sensor)
            sent[p] += noise * (np.sign(size) * _LEAST_SPIKE + size * (_LARGEST_SPIKE - _LEAST_SPIKE))
    for p in range(platoons if dropout else 0):
        luck = (0.5 + 0.5 * uniform(key[p], draw + 18 + _DRAWN_AS[sensor])) / dropout  # below 1 it is uniform again
        length = _SHORTEST_DROPOUT + luck * (_LONGEST_DROPOUT - _SHORTEST_DROPOUT)
        outage[p] = length if (luck < 1) & (outage[p] <= 0) else outage[p] - feeds.dt
    for p in range(platoons):
        is_due = np.floor((tick[p] + 1e-6) / period) > np.floor((tick[p] - 1 + 1e-6) / period)
        present[p] = is_due & (outage[p] <= 0) & feeds.fitted[sensor]
    for p in range(platoons):
        readings[p] = clean[p] = due[p] if present[p] else clean[p]


@kernel
def deliver(feeds: Feeds, fleet: Fleet, surface: AttackSurface) -> None:
    """Put the readings that arrive in the place of those just taken."""
    feeds.cursor[0] = (feeds.cursor[0] + 1) % len(feeds.line)
    for follower in range(len(fleet.gap)):
        for sensor in range(len(feeds.fitted)):
            _deliver_one(feeds, fleet, sensor, follower)
    listen(surface, fleet, len(fleet.tick) * 0, len(fleet.tick))


@kernel
def _count_held_lies(feeds: Feeds, at_once: int, lane: int, own: int, injection: Floats, readings: Floats) -> None:
    """A missing reading's lie cannot be taken back, so the smallest new ones give way until `at_once` holds."""
    for triple in TRIPLES:
        for _ in triple:
            liars, smallest, least = 0, -1, np.inf
            for sensor in triple:
                is_new, size = feeds.present[sensor, lane], abs(injection[sensor, own])
                liars += size > 0 if is_new else feeds.last[2, sensor, lane] != 0
                if is_new and 0 < size <= least:
                    smallest, least = sensor, size
            if liars > at_once and smallest >= 0:
                injection[smallest, own], readings[smallest, lane] = 0.0, feeds.last[0, smallest, lane]


@kernel
def withhold(feeds: Feeds, surface: AttackSurface, injection: Floats, readings: Floats, remember: bool) -> None:
    """A lie comes only with a reading. Where that is missing, the last stands, with the lie that it held."""
    followers, platoons = surface.followers, injection.shape[1] // len(surface.followers)
    for own in range(injection.shape[1] if surface.at_once < 3 else 0):
        lane = followers[own // platoons] * platoons + own % platoons
        _count_held_lies(feeds, surface.at_once, lane, own, injection, readings)
    for sensor in range(len(readings)):
        present, given, lie = feeds.present[sensor], feeds.last[1, sensor], feeds.last[2, sensor]
        for lane in range(len(present)):
            readings[sensor, lane] = readings[sensor, lane] if present[lane] else given[lane]
            given[lane] = readings[sensor, lane] if remember else given[lane]
        for target in range(len(followers) if remember else 0):
            injected, first = injection[sensor][target * platoons :], followers[target] * platoons
            for p in range(platoons):
                injected[p] = lie[first + p] = injected[p] if present[first + p] else lie[first + p]
