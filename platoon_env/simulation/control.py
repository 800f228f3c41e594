"""The compiled controllers: the leader's, and each follower's on its defence's estimate.

`control_directly` is the plain case: the command ahead arrives at once, and the defence gives no advice.
"""

import numpy as np

from platoon_env.arrays import Floats, Ints
from platoon_env.defense_runner import CEILING, EXTRA_GAP, TRUST
from platoon_env.kernels import clip, inner_kernel, kernel, kernel_part, uniform
from platoon_env.scenarios import AT_BRAKE, EMERGENCY_BRAKING, STOPPED, ControlLaw, LeaderPlan
from platoon_env.simulation.radio import AGE, HEARD_COMMAND, Link, end_tick, rows_of, transmit
from platoon_env.simulation.world import (
    ACCELERATION,
    APPLIED,
    COMMAND,
    LEADER_KEY,
    LOWEST,
    SCRATCH,
    SPEED,
    Fleet,
    Physics,
    World,
)

U_AHEAD, V_AHEAD, U_LEADER, V_LEADER, BEACON_AGE = range(5)  # the rows of `told`
OVERFLOW = 1e50
_STOP_DRAW, _DIP_DRAWS, _HALT_DRAWS = 2**40, 2**41, 2**42  # past the draws of the leader's wandering
_HALT_DEPTH = 10.0  # m/s below zero that the leader aims for, so that it stops firmly and rests longer
_CLOSE = 3.0  # m over the standstill distance, within which the brakes hold a car
_AT_REST = 0.01  # m/s: a leader that wants no more than this means to stand
_DIP_REST = 3.0  # s at the lower speed


@inner_kernel
def _stopping_command(physics: Physics, speed: float, acceleration: float) -> float:
    """The hardest braking that does not end in reverse.

    The speed settles at v + τ·a, which changes by exactly dt·u in a tick. Holding a car by limiting its command, and
    not by clamping its speed, keeps the linear model exact through a stop.
    """
    return (physics.lowest_speed - speed - physics.tau * acceleration) / physics.dt


@inner_kernel
def _feasible(physics: Physics, lowest: float, command: float, speed: float, acceleration: float) -> float:
    limited = clip(command, lowest, physics.highest_command)
    return max(limited, _stopping_command(physics, speed, acceleration))


@inner_kernel
def _for_engine(physics: Physics, lowest: float, command: float, applied: float) -> float:
    """A car unlike the model cannot tell the braking that just stops it, so its engine gets the whole command."""
    return applied if physics.ideal_cars else clip(command, lowest, physics.highest_command)


@inner_kernel
def _dip(plan: LeaderPlan, dt: float, key: np.uint64, tick: int, wanted: float) -> tuple[float, float]:
    """By how much the leader wants to be slower in this tick, and the braking that it allows itself."""
    number = int(tick / plan.period)
    draw, since = _DIP_DRAWS + 3 * number, (tick - number * plan.period) * dt
    onset, depth = plan.period * dt * (0.2 + 0.2 * uniform(key, draw)), plan.dip * (0.6 + 0.4 * uniform(key, draw + 1))
    brake = plan.brake * (2 + uniform(key, draw + 2)) / 3
    halts = 0.5 + 0.5 * uniform(key, _HALT_DRAWS + number) < plan.halts
    depth, brake = wanted + _HALT_DEPTH if halts else depth, plan.brake if halts else brake
    return (depth if (onset <= since) & (since < onset - depth / brake + _DIP_REST) else 0.0), brake


@kernel
def lead(fleet: Fleet, physics: Physics, plan: LeaderPlan) -> None:
    """The leader's command. What its engine gets is left in its scratch row."""
    speed, acceleration, applied = fleet.motion[SPEED, 0], fleet.motion[ACCELERATION, 0], fleet.motion[APPLIED, 0]
    wanted, command, key = fleet.motion[SCRATCH, 0], fleet.motion[COMMAND, 0], fleet.keys[LEADER_KEY]
    lowest, brake, dt = fleet.motion[LOWEST, 0], fleet.motion[SCRATCH, 1], physics.dt
    for p in range(len(speed)):
        tick = fleet.tick[p]
        command[p] = plan.table[tick, 0]
        wanted[p] = plan.table[tick, 1] + plan.table[tick, 2] * fleet.start_speed[p]
    for p in range(len(speed)):
        wanted[p] += plan.wander * uniform(key[p], int(fleet.tick[p] / plan.period))
    brake[:] = plan.brake
    for p in range(len(speed) if plan.dip else 0):
        slowing, brake[p] = _dip(plan, dt, key[p], fleet.tick[p], wanted[p])
        wanted[p] -= slowing
    for p in range(len(speed)):
        shortfall = wanted[p] - speed[p] - physics.tau * acceleration[p]
        stands = (plan.gain > 0) & (wanted[p] <= _AT_REST) & (command[p] * dt <= _AT_REST)
        command[p] += clip(plan.gain * shortfall, brake[p], plan.throttle)
        wanted[p] = stands
    if plan.stop_from < np.inf:
        hardest = physics.lowest_command if physics.lowest_command > -np.inf else EMERGENCY_BRAKING
        for p in range(len(speed)):
            onset = plan.stop_from + (plan.stop_by - plan.stop_from) * (0.5 + 0.5 * uniform(key[p], _STOP_DRAW))
            stopping = max(hardest, -(speed[p] + physics.tau * acceleration[p]) / physics.dt)
            command[p], wanted[p] = (stopping, 1.0) if fleet.tick[p] >= onset else (command[p], wanted[p])
    for p in range(len(speed) if physics.holding else 0):  # `wanted` now says whether it means to stand
        command[p] = min(command[p], -physics.holding) if (wanted[p] > 0) & (speed[p] < STOPPED) else command[p]
    for p in range(len(speed)):
        feasible = _feasible(physics, lowest[p], command[p], speed[p], acceleration[p])
        applied[p] = feasible if fleet.running[p] else applied[p]
        wanted[p] = _for_engine(physics, lowest[p], command[p], applied[p])
    for p in range(len(speed) if physics.holding else 0):  # braking beyond a stop holds it, as real brakes do
        wanted[p] = min(wanted[p], max(command[p], lowest[p]))


@kernel
def hear(
    fleet: Fleet,
    dt: float,
    link: Link,
    injection: Floats,
    told: Floats,
    advice: Floats,
    estimate: Floats,
    follower: int,
) -> None:
    """Send the beacon of the car ahead, and fill `told` (5, P) with what the follower's controller gets from the radio.

    As far as the defence distrusts the radio, its own estimate of the car ahead stands in for both beacons.
    """
    transmit(link, fleet, injection, follower)
    platoons = told.shape[1]
    lanes = slice(follower * platoons, (follower + 1) * platoons)
    trust, v, dv, a_ahead = advice[TRUST, lanes], estimate[1, lanes], estimate[3, lanes], estimate[4, lanes]
    for sender, row in ((follower, U_AHEAD), (0, U_LEADER)):
        (command, speed, age), told_command, told_speed = rows_of(link.heard, sender), told[row], told[row + 1]
        for p in range(platoons):
            told_command[p] = trust[p] * command[p] + (1 - trust[p]) * a_ahead[p]
        for p in range(platoons):  # the beacon's speed is carried over its age by its command
            told_speed[p] = trust[p] * (speed[p] + age[p] * dt * command[p]) + (1 - trust[p]) * (v[p] + dv[p])
    told_age, age = told[BEACON_AGE], link.heard[AGE, follower]
    for p in range(platoons):
        told_age[p] = age[p] * dt


@inner_kernel
def _want(fleet: Fleet, law: ControlLaw, estimate: Floats, ahead: Floats, follower: int) -> None:
    """The law's command from the estimate and the command ahead, left in the follower's scratch row."""
    platoons = len(ahead)
    lanes = slice(follower * platoons, (follower + 1) * platoons)
    command, wanted = fleet.motion[COMMAND, follower + 1], fleet.motion[SCRATCH, follower + 1]
    e, a, dv, a_ahead = estimate[0, lanes], estimate[2, lanes], estimate[3, lanes], estimate[4, lanes]
    for p in range(platoons):
        feedback = law.error * e[p] + law.acceleration * a[p] + law.speed_difference * dv[p]
        wanted[p] = feedback + law.acceleration_ahead * a_ahead[p] + law.own * command[p] + law.ahead * ahead[p]


@kernel
def apply(fleet: Fleet, physics: Physics, advice: Floats | None, ahead: Floats, commands: Floats, follower: int) -> int:
    """Apply the command in the follower's scratch row, and note [`ahead`, it] in `commands`. Returns the overflows.

    What the engine gets is left in the scratch row.
    """
    own, platoons, overflows = follower + 1, len(ahead), 0
    lanes = slice(follower * platoons, (follower + 1) * platoons)
    speed, acceleration, lowest = fleet.motion[SPEED, own], fleet.motion[ACCELERATION, own], fleet.motion[LOWEST, own]
    command, applied, wanted = fleet.motion[COMMAND, own], fleet.motion[APPLIED, own], fleet.motion[SCRATCH, own]
    for p in range(platoons):
        overflows += fleet.running[p] & (not abs(wanted[p]) < OVERFLOW)
    if advice is not None:
        ceiling = advice[CEILING, lanes]
        for p in range(platoons):
            command[p], wanted[p] = min(command[p], ceiling[p]), min(wanted[p], ceiling[p])
    for p in range(platoons):
        due = command[p] if physics.delayed else wanted[p]
        applied[p] = _feasible(physics, lowest[p], due, speed[p], acceleration[p]) if fleet.running[p] else applied[p]
        # The controller remembers the limited command, so it does not wind up.
        command[p] = clip(wanted[p], lowest[p], physics.highest_command)
        wanted[p] = _for_engine(physics, lowest[p], due, applied[p])
    if advice is not None:
        for p in range(platoons):  # a ceiling below the stopping command holds the car, as real brakes do
            wanted[p] = min(wanted[p], max(ceiling[p], lowest[p]))
    sent_ahead, sent_own = commands[0, lanes], commands[1, lanes]
    for p in range(platoons):
        sent_ahead[p], sent_own[p] = ahead[p], applied[p]
    return overflows


@kernel_part
def control_directly(fleet: Fleet, world: World, estimate: Floats, commands: Floats) -> bool:
    """Run each controller from front to back, as each needs the command ahead. False if one overflowed."""
    lead(fleet, world.physics, world.plan)
    overflows = 0
    for follower in range(len(fleet.gap)):
        ahead = fleet.motion[APPLIED, follower]
        _want(fleet, world.law, estimate, ahead, follower)
        overflows += apply(fleet, world.physics, None, ahead, commands, follower)
    return overflows == 0


@kernel
def control_by_radio(
    fleet: Fleet,
    world: World,
    link: Link,
    injection: Floats,
    told: Floats,
    advice: Floats,
    estimate: Floats,
    commands: Floats,
) -> bool:
    """`control_directly`, through the link and under the defence's `advice`."""
    lead(fleet, world.physics, world.plan)
    law, platoons, overflows = world.law, told.shape[1], 0
    for follower in range(len(fleet.gap)):
        hear(fleet, world.physics.dt, link, injection, told, advice, estimate, follower)
        _want(fleet, law, estimate, told[U_AHEAD], follower)
        lanes, wanted = slice(follower * platoons, (follower + 1) * platoons), fleet.motion[SCRATCH, follower + 1]
        extra_gap, v, u_leader, v_leader = advice[EXTRA_GAP, lanes], estimate[1, lanes], told[U_LEADER], told[V_LEADER]
        for p in range(platoons):
            from_leader = law.leader * u_leader[p] + law.over_leader * (v[p] - v_leader[p])
            wanted[p] += from_leader - law.error * extra_gap[p]
        overflows += apply(fleet, world.physics, advice, link.heard[HEARD_COMMAND, follower], commands, follower)
    end_tick(link)
    return overflows == 0


@kernel
def brake_unannounced(fleet: Fleet, physics: Physics, liars: Ints, injection: Floats, commands: Floats) -> None:
    """Once the beacons are sent, take the injection on `brake` off the commands of the cars ahead of the targets."""
    platoons = len(fleet.tick)
    for target, liar in enumerate(liars):
        speed, acceleration = fleet.motion[SPEED, liar], fleet.motion[ACCELERATION, liar]
        applied, engine, lowest = fleet.motion[APPLIED, liar], fleet.motion[SCRATCH, liar], fleet.motion[LOWEST, liar]
        for p in range(platoons):
            braking = injection[len(fleet.readings) + AT_BRAKE, target * platoons + p]
            if braking > 0 and fleet.running[p]:
                applied[p] = _feasible(physics, lowest[p], applied[p] - braking, speed[p], acceleration[p])
                engine[p] = min(engine[p], _for_engine(physics, lowest[p], engine[p] - braking, applied[p]))
                if liar:  # its own defence knows what it does
                    commands[1, (liar - 1) * platoons + p] = applied[p]


@kernel
def hold_stopped(fleet: Fleet, advice: Floats, held: Floats, standstill: float, holding: float) -> None:
    """Copy `advice`, with a ceiling that holds each car that has stopped close behind another that has."""
    for row in range(len(advice)):
        for lane in range(advice.shape[1]):
            held[row, lane] = advice[row, lane]
    gap, speed, difference, ceiling = fleet.gap.reshape(-1), fleet.state[1], fleet.state[3], held[CEILING]
    for lane in range(len(gap)):
        have_stopped = (speed[lane] < STOPPED) & (speed[lane] + difference[lane] < STOPPED / 2)
        waits = have_stopped & (gap[lane] < standstill + _CLOSE)
        ceiling[lane] = min(ceiling[lane], -holding) if waits else ceiling[lane]
