"""Checks a scenario against the assumptions of the shield's proof, its start included."""

import itertools
from typing import Literal, NamedTuple

import numpy as np

from defenses.proofs.leader_envelope import leader_envelope
from defenses.proofs.liars import AS_DESCRIBED, ONE_AT_A_TIME, ONE_THROUGHOUT, too_many_liars
from defenses.shields.envelope import (
    Envelope,
    closing_in,
    least_travel,
    stopping_distance,
    worst_error,
)
from defenses.shields.shield import Shield
from defenses.shields.soft_layer import SPEEDS
from platoon_env.scenarios import NEWCOMER, Scenario, top_speed

Effect = Literal["slow", "stop"]
Exceptions = Literal["reckless_newcomer", "outside_assumptions"]
NOT_RECKLESS = (
    f"every car that cuts in is at most {NEWCOMER.closing:g} m/s slower than a follower that drives at most "
    f"{NEWCOMER.fastest:g} m/s, brakes by at most {NEWCOMER.braking:g} m/s² for {NEWCOMER.grace:g} s, and hits nothing"
)
_ORDINARY_BRAKING = 3.0  # m/s², as in `traffic`: a newcomer that keeps its distance can mostly answer this gently
_OF_NEWCOMERS = (
    f"a newcomer comes in at least {NEWCOMER.gap:g} m ahead and at most {NEWCOMER.closing:g} m/s slower, "
    f"before a follower that drives at most {NEWCOMER.fastest:g} m/s",
    f"it slows by at most {NEWCOMER.braking:g} m/s² for {NEWCOMER.grace:g} s, and stays that long; "
    "later it brakes no harder than the other cars can",
    f"as it comes and as it goes, the gap changes by at least {NEWCOMER.least_jump:g} m, and not in two ticks running",
    "it leaves only where the car ahead of it can stop no sooner than itself",
)


class ShieldProof(NamedTuple):
    """The least gap that is proven, or None, and why."""

    min_gap: float | None  # m
    reason: str
    assumptions: tuple[str, ...] = ()
    conditions: tuple[str, ...] = ()
    worst_effect: Effect | None = None
    remedy: str | None = None
    excepted_by: Exceptions = "reckless_newcomer"


def prove_by_median(
    scenario: Scenario, shield: Shield, envelope: Envelope, attacked: set[int], at_once: int | None = None
) -> ShieldProof:
    """What a shield that goes by the median guarantees while the `attacked` channels lie."""
    tolerated, sensors = shield.tolerated, scenario.sensors
    room, unsafe = why_start_is_unsafe(scenario, shield, envelope)
    if reason := too_many_liars(sensors, attacked, at_once, tolerated) or unsafe:
        return ShieldProof(None, reason)
    if scenario.cut_ins and (
        unsafe := why_members_brake_hard(scenario, attacked) or _why_newcomers_are_unsafe(scenario, envelope)
    ):
        return ShieldProof(None, unsafe)
    reason = "after each command, every follower can still stop short of where the car ahead can stop at the soonest"
    liars = ONE_AT_A_TIME if tolerated == 1 else f"either {ONE_THROUGHOUT}, or {ONE_AT_A_TIME}"
    assumptions = _assumptions(shield, envelope, liars) + (_OF_NEWCOMERS if scenario.cut_ins else ())
    conditions = (liars, *[NOT_RECKLESS] * bool(scenario.cut_ins), AS_DESCRIBED)
    obeys_a_liar = shield.sources > 1 and too_many_liars(sensors, attacked, None, tolerated=0)
    stops = obeys_a_liar or sensors.channels.index("brake") in attacked
    effect: Effect | None = "stop" if stops else "slow" if attacked else None
    return ShieldProof(min(room, shield.margin), reason, assumptions, conditions, effect)


def least_headway(scenario: Scenario, shield: Shield) -> float:
    """From which the ceiling stays idle in a steady cruise, however the readings err.

    At a crawl, the wide errors of a camera or a beacon need more than the standstill gap, which no headway makes up.
    """
    speeds = np.linspace(1 if shield.by_median else max(scenario.speed_range[0], 1), max(top_speed(scenario), 1), 64)
    return max(0.0, float(((shield.idle_gaps(speeds, misreading=1.0) - scenario.standstill) / speeds).max()))


def why_start_is_unsafe(scenario: Scenario, shield: Shield, envelope: Envelope) -> tuple[float, str | None]:
    """The least room at the start, in m, and the reason if there is none."""
    room, speed = _room_at_the_start(scenario, shield, envelope)
    reason = f"the platoon starts unsafe: at {speed:.3g} m/s, vehicle 2 may need {-room:.3g} m more to stop in"
    return room, reason if room <= 0 else None


def _room_at_the_start(scenario: Scenario, shield: Shield, envelope: Envelope) -> tuple[float, float]:
    """The least first gap, and the least left after both cars brake, in any follower; with the speed that gives it.

    Between two of SPEEDS the starting gap is linear and the room is concave, so it is least at one of those.
    """
    slowest, fastest = scenario.speed_range
    speeds = np.unique(SPEEDS.clip(slowest, fastest))
    usual = scenario.standstill + scenario.headway * speeds + shield.starting_gap(speeds)
    own = np.array([stopping_distance(envelope, speed, 0.0, [0.0] * envelope.delay) for speed in speeds])
    starts = [(scenario.start_error, scenario.start_speed_difference)] + [(0.0, 0.0)] * (scenario.vehicles > 2)
    rooms = np.array(
        [
            usual + error + np.minimum((speeds + faster) ** 2 / (2 * envelope.hardest) - own, 0)
            for error, faster in starts
        ]
    ).min(axis=0)
    return float(rooms.min()), float(speeds[rooms.argmin()])


def why_members_brake_hard(scenario: Scenario, attacked: set[int]) -> str | None:
    """Why the scenario or the attacker would often break what is assumed of a newcomer, if that is so."""
    if scenario.sensors.channels.index("brake") in attacked or (attacked and min(scenario.targets) < scenario.vehicles):
        return "the attacker can make a member brake hard before a newcomer, which must then brake hard itself"
    if (braking := -leader_envelope(scenario).lowest_command) > _ORDINARY_BRAKING:
        return f"the leader may brake at {braking:.3g} m/s² before a newcomer, which must then brake hard itself"
    return None


def _why_newcomers_are_unsafe(scenario: Scenario, envelope: Envelope) -> str | None:
    """A newcomer must be noticed, and leave a follower safe that is at full throttle as it comes in."""
    if (fastest := top_speed(scenario)) > NEWCOMER.fastest:
        return f"the platoon reaches {fastest:.3g} m/s, and newcomers are covered only up to {NEWCOMER.fastest:g} m/s"
    if not envelope.grace:
        return "the brakes are too weak to match the speed of a newcomer that brakes"
    if 2 * envelope.bend >= NEWCOMER.least_jump:
        return "the gap sensors are too coarse, or the tick too long, to tell a newcomer from the car that was ahead"
    throttle, closing = [envelope.fastest - envelope.push] * envelope.delay, closing_in(envelope)
    needed = closing.margin + stopping_distance(closing, NEWCOMER.closing, closing.fastest + NEWCOMER.braking, throttle)
    speeds = np.linspace(0, NEWCOMER.fastest, 401)
    for slower, faster in itertools.pairwise(speeds):  # the worse end of each step, for each car
        ahead = least_travel(envelope, max(slower - NEWCOMER.closing, 0.0), envelope.grace)[0]
        needed = max(needed, envelope.margin + stopping_distance(envelope, faster, envelope.fastest, throttle) - ahead)
    if needed > NEWCOMER.gap:
        return f"a follower may need {needed:.3g} m for a newcomer, which may come in {NEWCOMER.gap:g} m ahead"
    return None


def _assumptions(shield: Shield, envelope: Envelope, liars: str) -> tuple[str, ...]:
    return (
        f"in each follower, {liars}; the other sensors, the radio and the controller may do anything",
        "every follower runs the shield, and all of an episode's first readings are clean",
        f"an honest gap reading is within {worst_error(shield.model, 'gap'):.3g} m, "
        f"and an honest speed reading within {envelope.speed_error:.3g} m/s",
        *[f"of that, a gap sensor's bias of up to {envelope.bias:.3g} m stays the same"] * (envelope.bias > 1e-6),
        f"the first reading of the speed difference is within {worst_error(shield.model, 'speed_difference'):.3g} m/s",
        *of_the_cars(envelope),
    )


def of_the_cars(envelope: Envelope) -> tuple[str, ...]:
    """What every shield's proof assumes of them."""
    lags = f"{envelope.shortest_lag:g} to {envelope.longest_lag:g} s"
    return (
        f"no car commands more than {envelope.fastest - envelope.push:g} m/s² of throttle",
        f"no car commands harder braking than {envelope.hardest - envelope.push:g} m/s², "
        f"each can command {envelope.braking:g} m/s², and none reverses",
        f"process noise and hills stay within {envelope.push:g} m/s²",
        f"each car's lag is {lags}, and its actuator is {envelope.delay * envelope.dt:g} s late",
        "the platoon starts with no acceleration, and with the extra gap that the shield asks for",
        "the brakes hold a stopped car while the ceiling is below the command that stops it",
    )
