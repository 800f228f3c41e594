"""The compiled physics: plant and sensors, for V vehicles in each of P platoons."""

import numpy as np

from platoon_env.arrays import Bools, Floats, Seeds
from platoon_env.kernels import add_product, fork, hot_kernel, kernel, uniform
from platoon_env.simulation.control import control_directly, stopping_command
from platoon_env.simulation.tap import Tap, listen
from platoon_env.simulation.world import (
    ACCELERATION,
    APPLIED,
    LEADER_KEY,
    NOISE_KEY,
    SCRATCH,
    SPEED,
    TICK_KEY,
    Fleet,
    Physics,
    Sensing,
    World,
)

# What each fork of an episode's seed is for.
_START, _LEADER, _NOISE, ADVERSARY_FORK = range(4)
_DRAWS_PER_VEHICLE = 10  # nine sensors, then the process noise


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
    key, noisy = fleet.keys[TICK_KEY], fleet.motion[SCRATCH, 0]
    for p in range(platoons):
        key[p] = fork(fleet.keys[NOISE_KEY, p], fleet.tick[p])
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
            fleet.keys[LEADER_KEY, p], fleet.keys[NOISE_KEY, p] = fork(seeds[p], _LEADER), fork(seeds[p], _NOISE)
            fleet.tick[p], fleet.collisions[p], fleet.running[p] = 0, 0, True
            injection[:, p] = 0.0
    _sense(fleet, physics, world.sensing)
    listen(tap, fleet)


@kernel
def _move(fleet: Fleet, physics: Physics) -> None:
    """Integrate a' = (u − a)/τ, v' = a and the distance exactly over one tick."""
    dt, tau, key = physics.dt, physics.tau, fleet.keys[TICK_KEY]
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
            u = max(moved[p], stopping_command(physics, v, a))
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
def finish(fleet: Fleet, world: World, tap: Tap) -> None:
    """Plant → sensors, once the commands are applied."""
    _move(fleet, world.physics)
    _close_gaps(fleet, world.physics)
    _sense(fleet, world.physics, world.sensing)
    listen(tap, fleet)


@kernel
def advance(fleet: Fleet, world: World, tap: Tap, estimate: Floats, commands: Floats) -> bool:
    """Controller → plant → sensors in one call, for a perfect link. False on an overflow."""
    if not control_directly(fleet, world, estimate, commands):
        return False
    finish(fleet, world, tap)
    return True
