"""Checks each episode's truth against what the proof that counts devices assumes. docs/guarantees.md states those.

It shares no code with the shield, and holds for any defence. A device is honest until its first lie or jamming.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from platoon_env.arrays import Bools, Floats, Ints
from platoon_env.kernels import direct, kernel
from platoon_env.scenarios import BEACON, CAR_LENGTH, CUT_IN
from platoon_env.simulation import Platoons, Simulator

CAUSES = ("two spikes in a row", "a reckless cut-in", "a cut-in with too little room", "a cut-in that no device saw")
_SPIKES, _RECKLESS, _NO_ROOM, _UNSEEN = range(len(CAUSES))
_CLOSING, _GENTLE, _GRACE, _LEAST_JUMP, _BEHIND, _SPARE = CUT_IN
_LIED, _SPIKED, _SILENCE, _WAS_LATE, _AWARE = range(5)  # of a device
_BEYOND, _DIFFERENCE, _SINCE = range(3)  # of a follower: the last tick's, and the ticks since its target changed


class _Terms(NamedTuple):
    dt: float  # s
    lags: tuple[float, float]  # s, the shortest and the longest
    delay: int  # ticks from a command to the engine
    push: float  # m/s²
    braking: float  # m/s² that every car can command
    hardest: float  # m/s²
    fastest: float  # m/s²
    behind: float  # m
    notice: int  # ticks after which each device on board has reported a newcomer, unless it is silent
    slowest: int  # the longest period of those, in ticks
    owners: Ints  # (channels,): the device of each, or −1
    gaps: Ints  # (devices,): the column of its gap, if it is on board; or −1
    periods: Ints  # (devices,), ticks
    spiky: Bools  # (devices,)
    targets: Ints  # (followers,): its place among the targets, or −1


class AssumptionCheck:
    """`outside` (causes, n) marks the episodes that have broken an assumption, from just after their reset."""

    def __init__(self, simulator: Simulator) -> None:
        terms, lanes = _terms(simulator), simulator.runner.n
        self.outside = np.zeros((len(CAUSES), simulator.n), bool)
        memory = np.zeros((len(terms.gaps), 5, lanes)), np.zeros((3, lanes)), np.zeros((max(terms.delay, 1), lanes))
        memory[1][_SINCE] = np.inf
        self.count = direct(_check, terms, simulator.platoons, simulator.injected, *memory, self.outside)


def _terms(simulator: Simulator) -> _Terms:
    scenario, model = simulator.scenario, simulator.threat.model
    sensors, names, push = model.sensors, list(model.sensors.devices), model.process_noise
    owner: dict[str, Any] = {each.name: each.device for each in sensors} | {f"{name}.jam": name for name in names}
    owners = [names.index(owner[each]) if owner.get(each) in names else -1 for each in sensors.channels]
    gaps = [next((i for i in own if i in sensors.on_board("gap")), -1) for own in sensors.devices.values()]
    periods = [max(scenario.ticks_in(sensors[column].period), 1) for column in gaps]
    spiky = [any(sensors[i].spikes for i in own) for own in sensors.devices.values()]
    seeing = [(sensors[i], period, has) for i, period, has in zip(gaps, periods, spiky, strict=True) if i >= 0]
    notice = max((scenario.ticks_in(it.delay) + period * (1 + has) - 1 for it, period, has in seeing), default=0)
    (weakest, hardest), throttle = scenario.braking_range, (scenario.command_limits or (0, math.inf))[1]
    cars = scenario.tau_range, scenario.ticks_in(scenario.actuator_delay), push, weakest, hardest + push
    places = [scenario.targets.index(it) if it in scenario.targets else -1 for it in range(2, scenario.vehicles + 1)]
    times = notice, max((period for _, period, _ in seeing), default=1)
    arrays = np.array(owners), np.array(gaps), np.array(periods), np.array(spiky), np.array(places)
    return _Terms(
        scenario.dt, *cars, throttle + push, _BEHIND if BEACON in names else CAR_LENGTH + 1e-9, *times, *arrays
    )


@kernel
def _reach(terms: _Terms, speed: float, acceleration: float, queue: Floats, tick: int, push: float) -> float:
    """The farthest that a car goes under this `push`, if it brakes fully after the commands on their way."""
    braking, (shortest, longest) = max(terms.braking - push, 1e-9), terms.lags
    z = max(speed + max(shortest * acceleration, longest * acceleration), 0.0)
    reach = max(shortest * speed, longest * speed)
    for age in range(terms.delay - 1, -1, -1):
        before, z = z, max(z + terms.dt * (queue[(tick - age) % len(queue)] + push), 0.0)
        reach += (before + z) * terms.dt / 2
    return reach + z * z / (2 * braking) + braking * terms.dt**2 / 8


@kernel
def _has_room(terms: _Terms, gap: float, state: Floats, queue: Floats, tick: int) -> bool:
    """Whether full braking stays behind a newcomer that brakes gently, and that brakes fully once its grace is over."""
    speed, acceleration, ahead = state[1], state[2], state[1] + state[3]
    gently = min(max(_GRACE - terms.notice * terms.dt, 0.0), ahead / _GENTLE)
    after = ahead - _GENTLE * gently
    its_travel = (ahead + after) * gently / 2 + after * after / (2 * terms.hardest)
    to_stop = _reach(terms, speed, acceleration, queue, tick, terms.push) - its_travel
    to_match = _reach(terms, -state[3], acceleration + _GENTLE, queue, tick, terms.push + _GENTLE)
    return gap - _SPARE >= max(to_stop, to_match + _GENTLE * terms.lags[1] ** 2 / 2)


@kernel
def _follow_devices(terms: _Terms, truth: Platoons, injected: Floats, devices: Floats, lane: int, own: int) -> bool:
    """Note which have lied, and how their reports come. Returns whether an honest one has spiked twice in a row."""
    twice = False
    for channel in range(len(injected) if own >= 0 else 0):
        if injected[channel, own] and terms.owners[channel] >= 0:
            devices[terms.owners[channel], _LIED, lane] = 1.0
    for device in range(len(devices)):
        reports, spikes, known = False, False, devices[device]
        for sensor in range(len(truth.present) if terms.spiky[device] else 0):
            if terms.owners[sensor] == device:
                reports, spikes = reports | truth.present[sensor, lane], spikes | truth.spiked[sensor, lane]
        twice |= spikes and known[_SPIKED, lane] > known[_LIED, lane]
        known[_SPIKED, lane] = spikes if reports else known[_SPIKED, lane]
        if terms.gaps[device] >= 0 and truth.present[terms.gaps[device], lane]:
            known[_WAS_LATE, lane], known[_SILENCE, lane] = known[_SILENCE, lane] >= terms.periods[device], -1.0
        known[_SILENCE, lane] += 1
    return twice


@kernel
def _is_unseen(terms: _Terms, devices: Floats, lane: int) -> bool:
    """Whether no honest device is reporting, while one has not yet reported the newcomer."""
    reporting, unaware = False, False
    for device in range(len(devices)):
        known = devices[device]
        if terms.gaps[device] >= 0 and not known[_LIED, lane]:
            if known[_SILENCE, lane] < terms.periods[device] and not (terms.spiky[device] and known[_WAS_LATE, lane]):
                reporting, known[_AWARE, lane] = True, 1.0
            unaware |= not known[_AWARE, lane]
    return unaware and not reporting


@kernel
def _check(
    terms: _Terms,
    truth: Platoons,
    injected: Floats,
    devices: Floats,
    last: Floats,
    queue: Floats,
    outside: Bools,
    rows: Bools,
) -> None:
    span = terms.slowest * terms.dt
    for follower, target in enumerate(terms.targets):
        for p in range(len(rows)):
            if not rows[p]:
                continue
            lane, beyond, gap = follower * len(rows) + p, truth.beyond[follower, p], truth.gap[follower, p]
            state, own = truth.state[:, lane], target * len(rows) + p if target >= 0 else -1
            outside[_SPIKES, p] |= _follow_devices(terms, truth, injected, devices, lane, own)
            queue[truth.tick[p] % len(queue), lane], since = truth.command[follower + 1, p], last[_SINCE, lane] + 1
            if (beyond > 0) != (last[_BEYOND, lane] > 0):
                rate = max(abs(state[3]), abs(last[_DIFFERENCE, lane])) + (terms.hardest + terms.fastest) * span
                is_faint = since < terms.slowest or beyond + last[_BEYOND, lane] - rate * span < _LEAST_JUMP
                outside[_RECKLESS, p] |= is_faint or (beyond > 0 and -state[3] > _CLOSING)
                since, devices[:, _AWARE, lane] = 0.0, 0.0
            last[_BEYOND, lane], last[_DIFFERENCE, lane], last[_SINCE, lane] = beyond, state[3], since
            if beyond > 0:
                outside[_RECKLESS, p] |= beyond < terms.behind or (since * terms.dt <= _GRACE and -state[4] > _GENTLE)
                outside[_NO_ROOM, p] |= since <= terms.notice and gap < _SPARE
                if since == terms.notice:
                    outside[_NO_ROOM, p] |= not _has_room(terms, gap, state, queue[:, lane], truth.tick[p])
                outside[_UNSEEN, p] |= since >= terms.notice and _is_unseen(terms, devices, lane)
