"""The compiled physics: plant and sensors, for V vehicles in each of P platoons.

Where `faults` or `traffic` is None, Numba compiles it out.
"""

import numpy as np

from platoon_env.arrays import Bools, Floats, Seeds
from platoon_env.kernels import fork, hot_kernel, inner_kernel, kernel, kernel_part, uniform
from platoon_env.simulation.attack_surface import AttackSurface, listen
from platoon_env.simulation.control import control_directly
from platoon_env.simulation.faults import DECAY, TAU, Faults, distort, draw_faults, hinder, make_gaussian
from platoon_env.simulation.traffic import (
    GAINED,
    Traffic,
    change_lanes,
    drive_strangers,
    look_past_strangers,
    show_strangers,
)
from platoon_env.simulation.world import (
    ACCELERATION,
    LEADER_KEY,
    LOWEST,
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
_START, _LEADER, _NOISE, ADVERSARY_FORK, _FAULTS, _BRAKES = range(6)


@inner_kernel
def _draws_per_vehicle(fleet: Fleet) -> int:
    """One for each sensor, and the last for the process noise. Cars with up to nine sensors meet the same pushes."""
    return max(len(fleet.readings), 9) + 1


@kernel_part
def _measure_state(fleet: Fleet, physics: Physics, first: int, stop: int) -> None:
    followers, platoons = fleet.gap.shape
    for ahead in range(followers):
        lanes, gap = slice(ahead * platoons + first, ahead * platoons + stop), fleet.gap[ahead, first:stop]
        speed, speed_ahead = fleet.motion[SPEED, ahead + 1, first:stop], fleet.motion[SPEED, ahead, first:stop]
        e, v, dv = fleet.state[0, lanes], fleet.state[1, lanes], fleet.state[3, lanes]
        for p in range(len(gap)):
            e[p] = gap[p] - physics.standstill - physics.headway * speed[p]
            v[p] = speed[p]
            dv[p] = speed_ahead[p] - speed[p]
        for row, vehicle in ((2, ahead + 1), (4, ahead)):
            measured, acceleration = fleet.state[row, lanes], fleet.motion[ACCELERATION, vehicle, first:stop]
            for p in range(len(gap)):
                measured[p] = acceleration[p]


@inner_kernel
def _add_truth(
    out: Floats, sensing: Sensing, sensor: int, fleet: Fleet, traffic: Traffic | None, follower: int, first: int
) -> None:
    """out += C[sensor] @ x."""
    weights, first_lane = sensing.C[sensor], follower * len(fleet.tick) + first
    if traffic is not None:  # noqa: SIM102
        if sensing.beacon[0] <= sensor < sensing.beacon[1]:
            look_past_strangers(traffic, fleet, weights, follower, first, out)
    for state in range(len(weights)):
        weight, values = weights[state], fleet.state[state, first_lane:]
        if weight != 0.0:
            for p in range(len(out)):
                out[p] += weight * values[p]


@inner_kernel
def _sense(fleet: Fleet, world: World, faults: Faults | None, traffic: Traffic | None, first: int, stop: int) -> None:
    """readings = C·x + errors, in the platoons from `first` to before `stop`. A tick always draws the same noise."""
    _measure_state(fleet, world.physics, first, stop)
    if traffic is not None:
        show_strangers(traffic, fleet, first, stop)
    (followers, platoons), sensing, count = fleet.gap.shape, world.sensing, stop - first
    tick, noise_key, key = fleet.tick[first:stop], fleet.keys[NOISE_KEY, first:stop], fleet.keys[TICK_KEY, first:stop]
    noisy, true = fleet.motion[SCRATCH, 0, first:stop], fleet.motion[SCRATCH, 1, first:stop]
    for p in range(count):
        key[p] = fork(noise_key[p], tick[p])
    for p in range(count):
        noisy[p] = sensing.noisy[tick[p]]
    for follower in range(followers):
        lane = follower * platoons + first
        for sensor in range(len(sensing.noise)):
            readings = fleet.readings[sensor, lane : lane + count]
            bound, draw = sensing.noise[sensor], (follower + 1) * _draws_per_vehicle(fleet) + sensor
            if faults is None:
                for p in range(count):
                    readings[p] = bound * noisy[p] * uniform(key[p], draw)
                _add_truth(readings, sensing, sensor, fleet, traffic, follower, first)
            else:
                for p in range(count):
                    readings[p], true[p] = uniform(key[p], draw), 0.0
                make_gaussian(faults, readings)
                _add_truth(true, sensing, sensor, fleet, traffic, follower, first)
                for p in range(count):
                    readings[p] = bound * noisy[p] * readings[p] + true[p]
                distort(faults, sensor, lane, true, readings)


@hot_kernel
def restart(fleet: Fleet, world: World, faults: Faults | None, injection: Floats, rows: Bools, seeds: Seeds) -> None:
    """Begin new episodes in `rows`; `sense_anew` must follow."""
    physics, (slowest, fastest, start_error, speed_difference) = world.physics, world.start
    for p in range(len(rows)):
        if not rows[p]:
            continue
        speed = slowest + (fastest - slowest) * (0.5 + 0.5 * uniform(seeds[p], _START))
        fleet.motion[:, :, p] = 0.0
        fleet.motion[SPEED, :, p], fleet.motion[LOWEST, :, p] = speed, physics.lowest_command
        for vehicle in range(fleet.motion.shape[1] if physics.braking_spread else 0):
            share = 0.5 + 0.5 * uniform(fork(seeds[p], _BRAKES), vehicle)
            fleet.motion[LOWEST, vehicle, p] += physics.braking_spread * share
        fleet.motion[SPEED, 0, p] = fleet.start_speed[p] = speed + speed_difference
        fleet.gap[:, p] = physics.standstill + physics.headway * speed
        fleet.gap[0, p] += start_error
        fleet.keys[LEADER_KEY, p], fleet.keys[NOISE_KEY, p] = fork(seeds[p], _LEADER), fork(seeds[p], _NOISE)
        fleet.tick[p], fleet.collisions[p], fleet.running[p] = 0, 0, True
        injection[:, p :: len(rows)] = 0.0
        if faults is not None:
            draw_faults(faults, physics.dt, p, fork(seeds[p], _FAULTS))


@kernel
def sense_anew(fleet: Fleet, world: World, surface: AttackSurface, faults: Faults | None, rows: Bools) -> None:
    """Take the first readings of `rows`, each run of neighbours at once."""
    first = len(rows) * 0  # for a literal 0, Numba would compile the callees once more
    for p in range(len(rows)):
        if not rows[p]:
            first = p + 1
        elif p + 1 == len(rows) or not rows[p + 1]:
            _sense(fleet, world, faults, None, first, p + 1)
            listen(surface, fleet, first, p + 1)


@hot_kernel
def fit_states(least_squares: Floats, readings: Floats, rows: Bools, followers: Bools, estimate: Floats) -> None:
    """Mark the `followers` of the platoons in `rows`, and add the states that fit their readings to `estimate`."""
    followers[:] = False
    for p in range(len(rows)):
        if not rows[p]:
            continue
        for lane in range(p, len(followers), len(rows)):
            followers[lane] = True
            for state in range(len(estimate)):
                for sensor in range(len(readings)):
                    estimate[state, lane] += least_squares[state, sensor] * readings[sensor, lane]


@kernel_part
def _integrate(fleet: Fleet, physics: Physics, faults: Faults | None, traffic: Traffic | None) -> None:
    """Integrate a' = (u − a)/τ and v' = a exactly over one tick. Each scratch row has u, and gets the distance."""
    dt, tau, key = physics.dt, physics.tau, fleet.keys[TICK_KEY]
    decay = np.exp(-dt / tau)
    if faults is not None:
        hinder(faults, fleet, traffic, fleet.motion[SCRATCH])
    for vehicle in range(fleet.motion.shape[1]):
        speed, acceleration = fleet.motion[SPEED, vehicle], fleet.motion[ACCELERATION, vehicle]
        moved, draw = fleet.motion[SCRATCH, vehicle], (vehicle + 1) * _draws_per_vehicle(fleet) - 1
        for p in range(len(speed)):
            moved[p] += physics.process_noise * uniform(key[p], draw)
        for p in range(len(speed)):
            if faults is not None:
                tau, decay = faults.lags[TAU, vehicle, p], faults.lags[DECAY, vehicle, p]
            v, a, running, lag = speed[p], acceleration[p], fleet.running[p], tau * (1 - decay)
            u = max(moved[p], (physics.lowest_speed - v - tau * a) / dt)  # brakes stop a car, and do not reverse it
            moved[p] = v * dt + u * dt * dt / 2 + (a - u) * tau * (dt - lag) if running else 0.0
            speed[p] = max(v + u * dt + (a - u) * lag, physics.lowest_speed) if running else v
            acceleration[p] = u + (a - u) * decay if running else a
    if faults is not None:
        for p in range(len(key)):
            faults.position[0, p] += fleet.motion[SCRATCH, 0, p]


@kernel_part
def _close_gaps(fleet: Fleet, physics: Physics, traffic: Traffic | None) -> None:
    followers, platoons = fleet.gap.shape
    moved = fleet.motion[SCRATCH]
    for ahead in range(followers):
        for p in range(platoons):
            before = fleet.gap[ahead, p]
            after = before + (moved[ahead, p] - moved[ahead + 1, p])
            if traffic is not None:
                after += traffic.strangers[GAINED, ahead, p]
            fleet.gap[ahead, p] = after
            fleet.collisions[p] += (before > 0) & (after <= 0)
    for p in range(platoons):
        fleet.tick[p] += fleet.running[p]
        crashed = physics.stop_on_collision & (fleet.collisions[p] > 0)
        fleet.running[p] &= (fleet.tick[p] < physics.ticks) & (not crashed)


@kernel_part
def move(fleet: Fleet, world: World, surface: AttackSurface, faults: Faults | None, traffic: Traffic | None) -> None:
    """Plant → sensors, once the commands are applied."""
    _integrate(fleet, world.physics, faults, traffic)
    if traffic is not None:
        drive_strangers(traffic, fleet, world.physics.dt)
    _close_gaps(fleet, world.physics, traffic)
    if traffic is not None:
        change_lanes(traffic, fleet, world.physics)
    first, stop = len(fleet.tick) * 0, len(fleet.tick)  # as in `sense_anew`
    _sense(fleet, world, faults, traffic, first, stop)
    listen(surface, fleet, first, stop)


@kernel
def command_and_move(fleet: Fleet, world: World, surface: AttackSurface, estimate: Floats, commands: Floats) -> bool:
    """Controller → plant → sensors in one call, for ideal cars on a perfect link. False on an overflow."""
    if not control_directly(fleet, world, estimate, commands):
        return False
    move(fleet, world, surface, None, None)
    return True
