"""The compiled physics: controller, plant and sensors, for V vehicles in each of P platoons."""

import numpy as np

from platoon_env.arrays import Bools, Floats, Seeds
from platoon_env.kernels import add_product, clip, fork, hot_kernel, kernel, uniform
from platoon_env.scenarios import ControlLaw, LeaderPlan
from platoon_env.simulation.tap import Tap, listen
from platoon_env.simulation.world import ACCELERATION, APPLIED, COMMAND, SCRATCH, SPEED, Fleet, Physics, Sensing, World

# What each fork of an episode's seed is for.
_START, _LEADER, _NOISE, ADVERSARY_FORK = range(4)
_DRAWS_PER_VEHICLE = 10  # nine sensors, then the process noise
_OVERFLOW = 1e50
_LEADER_KEY, _NOISE_KEY, _TICK_KEY = range(3)


@kernel
def _measure_state(fleet: Fleet, physics: Physics) -> None:
    speed, acceleration = fleet.motion[SPEED], fleet.motion[ACCELERATION]
    followers, platoons = fleet.gap.shape
    for ahead in range(followers):
        own, lanes = ahead + 1, slice(ahead * platoons, (ahead + 1) * platoons)
        e, v, a = fleet.state[0, lanes], fleet.state[1, lanes], fleet.state[2, lanes]
        dv, a_ahead = fleet.state[3, lanes], fleet.state[4, lanes]
        for p in range(platoons):
            e[p] = fleet.gap[ahead, p] - physics.standstill - physics.headway * speed[own, p]
            v[p] = speed[own, p]
            dv[p] = speed[ahead, p] - speed[own, p]
        for p in range(platoons):
            a[p] = acceleration[own, p]
            a_ahead[p] = acceleration[ahead, p]


@kernel
def _sense(fleet: Fleet, physics: Physics, sensing: Sensing) -> None:
    """readings = C·x + noise. The same tick always draws the same noise, so sensing twice changes nothing."""
    _measure_state(fleet, physics)
    followers, platoons = fleet.gap.shape
    key, noisy = fleet.keys[_TICK_KEY], fleet.motion[SCRATCH, 0]
    for p in range(platoons):
        key[p] = fork(fleet.keys[_NOISE_KEY, p], fleet.tick[p])
    for p in range(platoons):
        noisy[p] = sensing.noisy[fleet.tick[p]]
    for sensor in range(len(sensing.noise)):
        for follower in range(followers):
            readings = fleet.readings[sensor, follower * platoons :]
            bound, draw = sensing.noise[sensor], (follower + 1) * _DRAWS_PER_VEHICLE + sensor
            for p in range(platoons):
                readings[p] = bound * noisy[p] * uniform(key[p], draw)
    add_product(fleet.readings, sensing.C, fleet.state)


@hot_kernel
def restart(fleet: Fleet, world: World, tap: Tap, injection: Floats, rows: Bools, seeds: Seeds) -> None:
    """Begin new episodes in `rows`."""
    physics, (slowest, fastest, start_error, speed_difference) = world.physics, world.start
    for p in range(len(rows)):
        if rows[p]:
            speed = slowest + (fastest - slowest) * (0.5 + 0.5 * uniform(seeds[p], _START))
            fleet.motion[:, :, p] = 0.0
            fleet.motion[SPEED, :, p] = speed
            fleet.motion[SPEED, 0, p] = fleet.start_speed[p] = speed + speed_difference
            fleet.gap[:, p] = physics.standstill + physics.headway * speed
            fleet.gap[0, p] += start_error
            fleet.keys[_LEADER_KEY, p], fleet.keys[_NOISE_KEY, p] = fork(seeds[p], _LEADER), fork(seeds[p], _NOISE)
            fleet.tick[p], fleet.collisions[p], fleet.running[p] = 0, 0, True
            injection[:, p] = 0.0
    _sense(fleet, physics, world.sensing)
    listen(tap, fleet.readings, fleet.motion[APPLIED])


@kernel
def _stopping_command(physics: Physics, speed: float, acceleration: float) -> float:
    """The hardest braking that does not end in reverse.

    The speed settles at v + τ·a, which changes by exactly dt·u in a tick. Holding a car by limiting its command, and
    not by clamping its speed, keeps the linear model exact through a stop.
    """
    return (physics.lowest_speed - speed - physics.tau * acceleration) / physics.dt


@kernel
def _feasible(physics: Physics, command: float, speed: float, acceleration: float) -> float:
    limited = clip(command, physics.lowest_command, physics.highest_command)
    return max(limited, _stopping_command(physics, speed, acceleration))


@kernel
def _lead(fleet: Fleet, physics: Physics, plan: LeaderPlan) -> None:
    speed, acceleration, applied = fleet.motion[SPEED, 0], fleet.motion[ACCELERATION, 0], fleet.motion[APPLIED, 0]
    wanted, feedforward = fleet.motion[SCRATCH, 0], fleet.motion[COMMAND, 0]
    for p in range(len(speed)):
        tick = fleet.tick[p]
        feedforward[p] = plan.table[tick, 0]
        wanted[p] = plan.table[tick, 1] + plan.table[tick, 2] * fleet.start_speed[p]
    for p in range(len(speed)):
        wanted[p] += plan.wander * uniform(fleet.keys[_LEADER_KEY, p], int(fleet.tick[p] / plan.period))
    for p in range(len(speed)):
        shortfall = wanted[p] - speed[p] - physics.tau * acceleration[p]
        command = feedforward[p] + clip(plan.gain * shortfall, plan.brake, plan.throttle)
        applied[p] = _feasible(physics, command, speed[p], acceleration[p]) if fleet.running[p] else applied[p]


@kernel
def _follow(fleet: Fleet, physics: Physics, law: ControlLaw, estimate: Floats, commands: Floats) -> bool:
    """Run each controller from front to back, as each needs the command ahead. False if one overflowed."""
    followers, platoons = fleet.gap.shape
    overflows = 0
    for follower in range(followers):
        own, lanes = follower + 1, slice(follower * platoons, (follower + 1) * platoons)
        speed, acceleration = fleet.motion[SPEED, own], fleet.motion[ACCELERATION, own]
        command, applied = fleet.motion[COMMAND, own], fleet.motion[APPLIED, own]
        ahead, wanted = fleet.motion[APPLIED, follower], fleet.motion[SCRATCH, own]
        e, a, dv, a_ahead = estimate[0, lanes], estimate[2, lanes], estimate[3, lanes], estimate[4, lanes]
        for p in range(platoons):
            feedback = law.error * e[p] + law.acceleration * a[p] + law.speed_difference * dv[p]
            wanted[p] = feedback + law.acceleration_ahead * a_ahead[p] + law.own * command[p] + law.ahead * ahead[p]
            overflows += fleet.running[p] & (not abs(wanted[p]) < _OVERFLOW)
        for p in range(platoons):
            now = _feasible(physics, command[p] if physics.delayed else wanted[p], speed[p], acceleration[p])
            applied[p] = now if fleet.running[p] else applied[p]
        sent_ahead, sent_own = commands[0, lanes], commands[1, lanes]
        for p in range(platoons):
            # The controller remembers the limited command, so it does not wind up.
            command[p] = clip(wanted[p], physics.lowest_command, physics.highest_command)
            sent_ahead[p], sent_own[p] = ahead[p], applied[p]
    return overflows == 0


@kernel
def _move(fleet: Fleet, physics: Physics) -> None:
    """Integrate a' = (u − a)/τ, v' = a and the distance exactly over one tick."""
    dt, tau, key = physics.dt, physics.tau, fleet.keys[_TICK_KEY]
    decay = np.exp(-dt / tau)
    lag = tau * (1 - decay)
    for vehicle in range(fleet.motion.shape[1]):
        speed, acceleration = fleet.motion[SPEED, vehicle], fleet.motion[ACCELERATION, vehicle]
        applied, moved = fleet.motion[APPLIED, vehicle], fleet.motion[SCRATCH, vehicle]
        draw = (vehicle + 1) * _DRAWS_PER_VEHICLE - 1
        for p in range(len(speed)):
            moved[p] = applied[p] + physics.process_noise * uniform(key[p], draw)
        for p in range(len(speed)):
            v, a, running = speed[p], acceleration[p], fleet.running[p]
            u = max(moved[p], _stopping_command(physics, v, a))
            moved[p] = v * dt + u * dt * dt / 2 + (a - u) * tau * (dt - lag) if running else 0.0
            speed[p] = max(v + u * dt + (a - u) * lag, physics.lowest_speed) if running else v
            acceleration[p] = u + (a - u) * decay if running else a


@kernel
def _close_gaps(fleet: Fleet, physics: Physics) -> None:
    followers, platoons = fleet.gap.shape
    moved = fleet.motion[SCRATCH]
    for ahead in range(followers):
        for p in range(platoons):
            before = fleet.gap[ahead, p]
            after = fleet.gap[ahead, p] = before + (moved[ahead, p] - moved[ahead + 1, p])
            fleet.collisions[p] += (before > 0) & (after <= 0)
    for p in range(platoons):
        fleet.tick[p] += fleet.running[p]
        crashed = physics.stop_on_collision & (fleet.collisions[p] > 0)
        fleet.running[p] &= (fleet.tick[p] < physics.ticks) & (not crashed)


@kernel
def advance(fleet: Fleet, world: World, tap: Tap, estimate: Floats, commands: Floats) -> bool:
    """Controller → plant → sensors. Writes each follower's [u_ahead, u] to `commands`; False on an overflow."""
    _lead(fleet, world.physics, world.plan)
    if not _follow(fleet, world.physics, world.law, estimate, commands):
        return False
    _move(fleet, world.physics)
    _close_gaps(fleet, world.physics)
    _sense(fleet, world.physics, world.sensing)
    listen(tap, fleet.readings, fleet.motion[APPLIED])
    return True
