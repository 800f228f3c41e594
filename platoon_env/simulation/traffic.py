"""Strangers that come between a follower and the member ahead, and later leave.

A stranger has no place in the string. It is a moving point that the follower's gap and sensors are about, while the
beacon still comes from the member. It drives by the intelligent driver model (IDM) of Treiber, Hennecke and Helbing.
"""

from typing import NamedTuple

import numpy as np

from platoon_env.arrays import Bools, Floats, Ints
from platoon_env.compat import pickled_by_name
from platoon_env.kernels import clip, inner_kernel, kernel, uniform
from platoon_env.scenarios import CAR_LENGTH, EMERGENCY_BRAKING, NEWCOMER, Scenario
from platoon_env.simulation.world import ACCELERATION, SCRATCH, SPEED, TICK_KEY, TRAFFIC_DRAWS, Fleet, Physics

BEYOND, GAINED, EXCUSED, _SPEED, _ACCELERATION, _TIME_GAP, _AGE, _STAY, _WAITING, _MEMBER_SPEED = range(10)
# The IDM's. A newcomer is content with the gap that it finds, and relaxes to the usual one.
_THROTTLE, _COMFORT, _LEAST_GAP, _USUAL_TIME_GAP, _RELAXING = 1.5, 2.0, 2.0, 1.2, 25.0  # m/s², m/s², m, s, s
_FREE_SPEED, _EAGERNESS = 40.0, 1.25  # m/s, or so many times the speed of the member
# Fitted to cut-ins on the I-24: a lognormal time gap, and a normal speed difference.
_MEDIAN_TIME_GAP, _LOG_SPREAD, _MEAN_DIFFERENCE, _DIFFERENCE_SPREAD = 0.87, 0.52, -0.3, 1.76  # s, and m/s
_SHORTEST_STAY, _LONGEST_STAY, _PATIENCE = 10.0, 30.0, 10.0  # s; the last is for a place in which it fits
_TIGHTEST = 0.15  # s behind the member
_DRAWS = 4
_GAP, _CLOSING, _FASTEST, _GENTLE, _GRACE, _LEAST_JUMP = NEWCOMER


@pickled_by_name
class Traffic(NamedTuple):
    """The stranger, if any, before each follower of P platoons.

    BEYOND is how much farther the member is, and 0 for no stranger. GAINED is what it gained on the member in the last
    tick. EXCUSED is the part of the follower's spacing error that one has left behind. All three are in m.
    """

    chance: float  # that one turns up in a tick
    braking: float  # m/s², its hardest
    strangers: Floats  # (10, V − 1, P)
    arrivals: Ints  # (P,)
    reckless: Bools  # (P,)


def make_traffic(scenario: Scenario, platoons: int) -> Traffic | None:
    """None for a road without cut-ins."""
    if not scenario.cut_ins:
        return None
    free_time = 3600 / scenario.cut_ins - (_SHORTEST_STAY + _LONGEST_STAY) / 2  # s from one's leaving to the next
    braking = scenario.braking_range[0] if scenario.command_limits else -EMERGENCY_BRAKING
    strangers = np.zeros((10, scenario.vehicles - 1, platoons))
    return Traffic(scenario.dt / free_time, braking, strangers, np.zeros(platoons, np.int64), np.zeros(platoons, bool))


@kernel
def clear_road(traffic: Traffic, rows: Bools) -> None:
    """The platoons in `rows` start with no stranger."""
    for p in range(len(rows)):
        if rows[p]:
            traffic.strangers[:, :, p], traffic.arrivals[p], traffic.reckless[p] = 0.0, 0, False


@kernel
def _idm(speed: float, speed_ahead: float, gap: float, time_gap: float) -> float:
    """a·(1 − (v/v₀)⁴ − (s*/s)²), with s* = s₀ + max(0, v·T + v·(v − v_ahead) / (2·√(a·b)))."""
    wanted = _LEAST_GAP + max(speed * (time_gap + (speed - speed_ahead) / (2 * np.sqrt(_THROTTLE * _COMFORT))), 0.0)
    free = speed / max(_FREE_SPEED, _EAGERNESS * speed_ahead)
    return float(_THROTTLE * (1 - free**4 - (wanted / max(gap, 1e-3)) ** 2))


@inner_kernel
def drive_strangers(traffic: Traffic, fleet: Fleet, dt: float) -> None:
    """One tick at a steady acceleration, once the members have moved. One that would run into the member stops dead."""
    cars = traffic.strangers
    for place in range(cars.shape[1]):
        beyond, gained = cars[BEYOND, place], cars[GAINED, place]
        for p in range(len(beyond)):
            gained[p] = 0.0
            if beyond[p] and fleet.running[p]:
                speed, member_speed = cars[_SPEED, place, p], max(cars[_MEMBER_SPEED, place, p], 0.0)
                gap, time_gap = beyond[p] - CAR_LENGTH, cars[_TIME_GAP, place, p]
                acceleration = max(_idm(speed, member_speed, gap, time_gap), -traffic.braking, -speed / dt)
                gained[p] = min((speed + acceleration * dt / 2) * dt - fleet.motion[SCRATCH, place, p], gap)
                hits = gained[p] == gap
                traffic.reckless[p] |= hits or (cars[_AGE, place, p] < _GRACE and acceleration < -_GENTLE)
                beyond[p], cars[_ACCELERATION, place, p] = beyond[p] - gained[p], acceleration
                cars[_SPEED, place, p] = min(speed, member_speed) if hits else speed + acceleration * dt
                cars[_TIME_GAP, place, p] += (_USUAL_TIME_GAP - time_gap) * dt / _RELAXING
                cars[_AGE, place, p] += dt


@inner_kernel
def _try_to_enter(traffic: Traffic, fleet: Fleet, place: int, p: int) -> None:
    """Draw a gap and a speed. It fits if it leaves room behind and before it, and need not brake hard."""
    key, draw, cars = fleet.keys[TICK_KEY, p], TRAFFIC_DRAWS + _DRAWS * place, traffic.strangers
    size, angle = np.sqrt(-2 * np.log(0.5 + 0.5 * uniform(key, draw + 1))), np.pi * uniform(key, draw + 2)  # Box–Muller
    own, member = fleet.motion[SPEED, place + 1, p], fleet.motion[SPEED, place, p]
    behind = own * _MEDIAN_TIME_GAP * np.exp(_LOG_SPREAD * size * np.cos(angle))
    speed = own + _MEAN_DIFFERENCE + _DIFFERENCE_SPREAD * size * np.sin(angle)
    before = fleet.gap[place, p] - behind - CAR_LENGTH
    if speed <= 0 or behind < _GAP or before < _LEAST_GAP + _TIGHTEST * speed:
        return
    time_gap = min((before - _LEAST_GAP) / speed, _USUAL_TIME_GAP)
    acceleration = _idm(speed, member, before, time_gap)
    if acceleration < -_COMFORT / 2:
        return
    fleet.gap[place, p], cars[BEYOND, place, p] = behind, before + CAR_LENGTH
    cars[_SPEED, place, p], cars[_ACCELERATION, place, p], cars[_TIME_GAP, place, p] = speed, acceleration, time_gap
    cars[_AGE, place, p], cars[_WAITING, place, p], cars[EXCUSED, place, p] = 0.0, 0.0, 0.0
    cars[_STAY, place, p] = _SHORTEST_STAY + (_LONGEST_STAY - _SHORTEST_STAY) * (0.5 + 0.5 * uniform(key, draw + 3))
    traffic.arrivals[p] += 1
    traffic.reckless[p] |= own - speed > _CLOSING or own > _FASTEST


@inner_kernel
def _may_leave(traffic: Traffic, fleet: Fleet, place: int, p: int) -> bool:
    """It does not swerve from before a car that it could not stop for."""
    cars, member = traffic.strangers, fleet.motion[SPEED, place, p]
    room = cars[BEYOND, place, p] - max(cars[_SPEED, place, p] ** 2 - member**2, 0.0) / (2 * traffic.braking)
    return bool(cars[_AGE, place, p] >= cars[_STAY, place, p] and room >= 0 and cars[BEYOND, place, p] >= _LEAST_JUMP)


@inner_kernel
def change_lanes(traffic: Traffic, fleet: Fleet, physics: Physics) -> None:
    """Let strangers leave and enter, at the end of a tick."""
    cars, key = traffic.strangers, fleet.keys[TICK_KEY]
    for place in range(cars.shape[1]):
        beyond, waiting, excused = cars[BEYOND, place], cars[_WAITING, place], cars[EXCUSED, place]
        gap, speed = fleet.gap[place], fleet.motion[SPEED, place + 1]
        for p in range(len(beyond)):
            turns_up = (0.5 + 0.5 * uniform(key[p], TRAFFIC_DRAWS + _DRAWS * place) < traffic.chance) & (beyond[p] == 0)
            waiting[p] = _PATIENCE if turns_up else max(waiting[p] - physics.dt, 0.0)
            excused[p] = clip(gap[p] - physics.standstill - physics.headway * speed[p], 0.0, excused[p])
        for p in range(len(beyond)):
            if beyond[p] and fleet.running[p] and _may_leave(traffic, fleet, place, p):
                gap[p], excused[p], beyond[p] = gap[p] + beyond[p], beyond[p], 0.0
            elif 0 < waiting[p] < _PATIENCE and fleet.running[p]:  # so never in the tick after another has left
                _try_to_enter(traffic, fleet, place, p)


@inner_kernel
def show_strangers(traffic: Traffic, fleet: Fleet, first: int, stop: int) -> None:
    """Put a stranger's motion in its follower's state, and note the speed that the stranger sees ahead."""
    cars, platoons = traffic.strangers, len(fleet.tick)
    for place in range(cars.shape[1]):
        for p in range(first, stop):
            if cars[BEYOND, place, p]:
                lane, cars[_MEMBER_SPEED, place, p] = place * platoons + p, fleet.motion[SPEED, place, p]
                fleet.state[3, lane] = cars[_SPEED, place, p] - fleet.state[1, lane]
                fleet.state[4, lane] = cars[_ACCELERATION, place, p]


@inner_kernel
def look_past_strangers(traffic: Traffic, fleet: Fleet, weights: Floats, place: int, first: int, out: Floats) -> None:
    """Add what turns `weights` @ x from a measure of a car that has cut in into one of the member before it."""
    cars = traffic.strangers
    for p in range(first, first + len(out)):
        if cars[BEYOND, place, p]:
            faster = fleet.motion[SPEED, place, p] - cars[_SPEED, place, p]
            harder = fleet.motion[ACCELERATION, place, p] - cars[_ACCELERATION, place, p]
            out[p - first] += weights[0] * cars[BEYOND, place, p] + weights[3] * faster + weights[4] * harder
