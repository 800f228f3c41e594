"""How readings reach the defence: late, now and then, with a spike, or not at all.

A reading is missing from a sensor that is absent, slow, jammed or has dropped out. The last one stands in its place.
"""

from typing import NamedTuple

import numpy as np

from platoon_env.arrays import Bools, Floats, Ints
from platoon_env.compat import pickled_by_name
from platoon_env.kernels import kernel, uniform
from platoon_env.limits import MAX_READINGS, check_memory
from platoon_env.protocols import Threat
from platoon_env.scenarios import BEACON, GAP, LARGEST_SPIKE, LEAST_SPIKE, SPEED
from platoon_env.simulation.attack_surface import AttackSurface, listen
from platoon_env.simulation.radio import Link, keep_arriving
from platoon_env.simulation.world import FEED_DRAWS, TICK_KEY, Fleet

_PERIOD, _DROPOUT, _SPIKE, _NOISE = range(4)
_FIRST_OF_DEVICE, _JAMMED_BY, _BY_RADIO = range(3)
_SHORTEST_DROPOUT, _LONGEST_DROPOUT = 0.7, 3.3  # s


@pickled_by_name
class Feeds(NamedTuple):
    """The settings of the m sensors, and their state in all L followers."""

    dt: float  # s
    settings: Floats  # (4, m): the period in ticks; the chance of a dropout and of a spike in a tick; the noise bound
    delays: Ints  # (m,), ticks
    fitted: Bools  # (m,): false for an absent sensor
    line: Floats  # (longest delay + 1, m, L): a ring of the readings on their way
    cursor: Ints  # (1,)
    outage: Floats  # (m, L): s for which a dropout still lasts
    present: Bools  # (m, L), in this tick
    last: Floats  # (3, m, L): the last reading to come, clean and as the defence got it; and its injection
    # (3, m): the sensor whose dropouts it shares; the row of the injection that jams it, or 0; and 1 for the beacon
    devices: Ints = np.array([[0, 1, 2, 0, 4, 5, 6, 7, 8], [0] * 9, [0] * 9], np.int64)
    spikes: Bools = np.zeros((0, 0, 0), bool)  # like `line`, and then one more row for the readings of this tick


def make_feeds(threat: Threat, platoons: int) -> Feeds | None:
    """None where every reading comes in its own tick."""
    if threat.has_steady_readings:
        return None
    scenario, sensors = threat.scenario, threat.scenario.sensors
    dt, shape = scenario.dt, (len(sensors), (scenario.vehicles - 1) * platoons)
    delays = np.array([scenario.ticks_in(each.delay) for each in sensors], np.int64)
    check_memory("the late readings", 8.0 * delays.max() * np.prod(shape), "use a shorter sensor_delay, or fewer envs")
    owners, jams = [each.device for each in sensors], dict(zip(threat.sensors, threat.columns, strict=True))
    devices = np.array([[owners.index(it), jams.get(f"{it}.jam", 0), it == BEACON] for it in owners], np.int64).T.copy()
    periods = np.maximum(sensors.values("period") / dt * (1 - devices[_BY_RADIO]), 1.0)  # the link times its beacons
    chances = (sensors.values(key) * dt / 3600 for key in ("dropout", "spikes"))
    settings, fitted = np.array([periods, *chances, sensors.values("noise")]), sensors.values("absent") == 0
    spikes = np.zeros((delays.max() + 2, *shape), bool)
    state = np.zeros(1, np.int64), np.zeros(shape), np.zeros(shape, bool), np.zeros((3, *shape))
    return Feeds(dt, settings, delays, fitted, np.zeros((delays.max() + 1, *shape)), *state, devices, spikes)


@kernel
def open_feeds(feeds: Feeds, fleet: Fleet, rows: Bools) -> None:
    """The platoons in `rows` have just taken their first readings, which are all on time."""
    for p in range(len(rows)):
        for lane in range(p, fleet.readings.shape[1] if rows[p] else 0, len(rows)):
            for sensor in range(len(feeds.fitted)):
                first = fleet.readings[sensor, lane] = fleet.readings[sensor, lane] * feeds.fitted[sensor]
                feeds.line[:, sensor, lane], feeds.last[:2, sensor, lane], feeds.last[2, sensor, lane] = first, first, 0
                feeds.outage[sensor, lane], feeds.present[sensor, lane] = 0.0, feeds.fitted[sensor]
                feeds.spikes[:, sensor, lane] = False


@kernel
def _schedule(feeds: Feeds, fleet: Fleet, sensor: int, follower: int) -> None:
    """Send the reading on its way, and mark where one is due and the device has not dropped out."""
    platoons, key, tick, width = len(fleet.tick), fleet.keys[TICK_KEY], fleet.tick, max(len(feeds.fitted), 9)
    first, draw = follower * platoons, FEED_DRAWS + (3 * width + 5) * follower
    period, noise = feeds.settings[_PERIOD, sensor], feeds.settings[_NOISE, sensor]
    dropout, spike = feeds.settings[_DROPOUT, sensor], feeds.settings[_SPIKE, sensor]
    readings, sent = fleet.readings[sensor][first:], feeds.line[feeds.cursor[0], sensor][first:]
    outage, present = feeds.outage[sensor][first:], feeds.present[sensor][first:]
    spiked = feeds.spikes[feeds.cursor[0], sensor][first:]
    for p in range(platoons):
        sent[p] = readings[p]
    for p in range(platoons if spike else 0):
        spiked[p] = 0.5 + 0.5 * uniform(key[p], draw + sensor) < spike
    for p in range(platoons if spike else 0):
        if spiked[p]:
            size = uniform(key[p], draw + width + sensor)
            sent[p] += noise * (np.sign(size) * LEAST_SPIKE + size * (LARGEST_SPIKE - LEAST_SPIKE))
    draw += 2 * width + feeds.devices[_FIRST_OF_DEVICE, sensor]
    for p in range(platoons if dropout else 0):
        luck = (0.5 + 0.5 * uniform(key[p], draw)) / dropout  # below 1 it is uniform again
        length = _SHORTEST_DROPOUT + luck * (_LONGEST_DROPOUT - _SHORTEST_DROPOUT)
        outage[p] = length if (luck < 1) & (outage[p] <= 0) else outage[p] - feeds.dt
    for p in range(platoons):
        present[p] = outage[p] <= 0
    for p in range(platoons if period > 1 else 0):
        present[p] &= np.floor((tick[p] + 1e-6) / period) > np.floor((tick[p] - 1 + 1e-6) / period)


@kernel
def _silence(feeds: Feeds, surface: AttackSurface, link: Link, injection: Floats, sensor: int, follower: int) -> None:
    """A beacon's readings share its fate, and a device that was jammed in the last tick gives none."""
    platoons, jam = link.lost.shape[1], feeds.devices[_JAMMED_BY, sensor]
    present = feeds.present[sensor][follower * platoons :]
    if feeds.devices[_BY_RADIO, sensor]:
        keep_arriving(link, follower, present)
    for target in range(len(surface.followers) if jam else 0):
        for p in range(platoons if surface.followers[target] == follower else 0):
            present[p] &= injection[jam, target * platoons + p] <= 0


@kernel
def deliver(feeds: Feeds, fleet: Fleet, surface: AttackSurface, link: Link, injection: Floats) -> None:
    """Put the readings that arrive in the place of those just taken."""
    platoons, depth = len(fleet.tick), len(feeds.line)
    feeds.cursor[0] = (feeds.cursor[0] + 1) % depth
    for follower in range(len(fleet.gap)):
        for sensor in range(len(feeds.fitted)):
            if feeds.fitted[sensor]:
                _schedule(feeds, fleet, sensor, follower)
                _silence(feeds, surface, link, injection, sensor, follower)
            first, slot = follower * platoons, (feeds.cursor[0] - feeds.delays[sensor]) % depth
            readings, due = fleet.readings[sensor][first:], feeds.line[slot, sensor][first:]
            clean, present = feeds.last[0, sensor][first:], feeds.present[sensor][first:]
            for p in range(platoons):
                new, old = due[p], clean[p]
                readings[p] = clean[p] = new if present[p] else old
            spiked, was_spiked = feeds.spikes[depth, sensor][first:], feeds.spikes[slot, sensor][first:]
            for p in range(platoons if feeds.settings[_SPIKE, sensor] else 0):
                spiked[p] = was_spiked[p] & present[p]
    listen(surface, fleet, platoons * 0, platoons)


@kernel
def _count_held_lies(
    feeds: Feeds, surface: AttackSurface, lane: int, own: int, injection: Floats, readings: Floats
) -> None:
    """A missing reading's lie cannot be taken back, so the smallest new ones give way until `at_once` holds."""
    for kind in (GAP, SPEED):
        liars, smallest = MAX_READINGS, 0
        while liars > surface.at_once and smallest >= 0:
            liars, smallest, least = 0, -1, np.inf
            for sensor in range(len(readings)):
                is_new, size = feeds.present[sensor, lane], abs(injection[sensor, own])
                if surface.kinds[sensor] == kind:
                    liars += size > 0 if is_new else feeds.last[2, sensor, lane] != 0
                    smallest, least = (sensor, size) if is_new and 0 < size <= least else (smallest, least)
            if liars > surface.at_once and smallest >= 0:
                injection[smallest, own], readings[smallest, lane] = 0.0, feeds.last[0, smallest, lane]


@kernel
def withhold(feeds: Feeds, surface: AttackSurface, injection: Floats, readings: Floats, remember: bool) -> None:
    """A lie comes only with a reading. Where that is missing, the last stands, with the lie that it held."""
    followers, platoons = surface.followers, injection.shape[1] // len(surface.followers)
    for own in range(injection.shape[1] if surface.at_once < MAX_READINGS else 0):
        lane = followers[own // platoons] * platoons + own % platoons
        _count_held_lies(feeds, surface, lane, own, injection, readings)
    for sensor in range(len(readings)):
        read, present = readings[sensor], feeds.present[sensor]
        given, lie = feeds.last[1, sensor], feeds.last[2, sensor]
        for lane in range(len(present)):
            new, old = read[lane], given[lane]
            read[lane] = new if present[lane] else old
        for lane in range(len(present) if remember else 0):
            given[lane] = read[lane]
        for target in range(len(followers) if remember else 0):
            injected, first = injection[sensor][target * platoons :], followers[target] * platoons
            held, is_new = lie[first:], present[first:]
            for p in range(platoons):
                new, old = injected[p], held[p]
                injected[p] = held[p] = new if is_new[p] else old
