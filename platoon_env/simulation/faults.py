"""What sets real cars apart from the model: their sensors' errors, their own lags, a late actuator, and hills."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from platoon_env.arrays import Floats, Ints, Seeds
from platoon_env.compat import pickled_by_name
from platoon_env.kernels import clip, fork, kernel, uniform
from platoon_env.limits import check_memory
from platoon_env.scenarios import CAR_LENGTH as CAR_LENGTH
from platoon_env.scenarios import Scenario, scale_ranges
from platoon_env.simulation.traffic import BEYOND, Traffic
from platoon_env.simulation.world import Fleet

BIAS, SCALE, STEP, RANGE = range(4)  # the rows of `Faults.sensors`; `Faults.drawn` has the first two
TAU, DECAY = range(2)
HILL_LENGTH = 500.0  # m from one drawn grade to the next
_QUANTILES = 1024  # few enough to stay in the fastest cache
_SENSOR_FORK, _LAG_FORK, _ROAD_FORK = range(3)


@pickled_by_name
class Faults(NamedTuple):
    """The bounds of the faults, and what each of P platoons of V vehicles has drawn within them."""

    sensors: Floats  # (4, m)
    bell: Floats  # the quantiles of the noise, in bounds; empty if it is uniform
    tau_range: tuple[float, float]  # s
    grade: float  # m/s²
    drawn: Floats  # (2, m, (V − 1)·P)
    lags: Floats  # (2, V, P): τ, and exp(−dt/τ)
    queue: Floats  # (delay + 1, V, P): a ring of the commands on their way to the engine
    cursor: Ints  # (1,): the ring's slot for this tick
    road: Seeds  # (P,): the key of the hills
    position: Floats  # (2, P), m along the road: the leader's, and scratch


def make_faults(scenario: Scenario, platoons: int) -> Faults | None:
    """None for a world that is exactly the model."""
    if scenario.has_ideal_sensors and scenario.has_ideal_cars and not scenario.grade:
        return None
    gaussian = scenario.noise_shape == "gaussian"
    cars, depth = (scenario.vehicles, platoons), scenario.ticks_in(scenario.actuator_delay) + 1
    check_memory("the delayed commands", 8.0 * depth * np.prod(cars), "use a shorter actuator_delay, or fewer envs")
    return Faults(
        sensors=np.array([*map(scenario.sensors.values, ("bias", "scale", "step")), scale_ranges(scenario)]),
        bell=np.clip(ndtri(np.linspace(0, 1, _QUANTILES + 1)) / 3, -1, 1) if gaussian else np.zeros(0),
        tau_range=scenario.tau_range,
        grade=scenario.grade,
        drawn=np.zeros((2, len(scenario.sensors), (scenario.vehicles - 1) * platoons)),
        lags=np.ones((2, *cars)),
        queue=np.zeros((depth, *cars)),
        cursor=np.zeros(1, np.int64),
        road=np.zeros(platoons, np.uint64),
        position=np.zeros((2, platoons)),
    )


@kernel
def draw_faults(faults: Faults, dt: float, p: int, key: np.uint64) -> None:
    """Give platoon p new sensors, new cars and a new road."""
    vehicles, platoons = faults.lags.shape[1:]
    for follower in range(vehicles - 1):
        own_key = fork(fork(key, _SENSOR_FORK), follower)
        for sensor in range(faults.sensors.shape[1]):
            for kind in (BIAS, SCALE):
                error = faults.sensors[kind, sensor] * uniform(own_key, 2 * sensor + kind)
                faults.drawn[kind, sensor, follower * platoons + p] = error
    shortest, longest = faults.tau_range
    for vehicle in range(vehicles):
        tau = shortest + (longest - shortest) * (0.5 + 0.5 * uniform(fork(key, _LAG_FORK), vehicle))
        faults.lags[TAU, vehicle, p], faults.lags[DECAY, vehicle, p] = tau, np.exp(-dt / tau)
    faults.queue[:, :, p] = 0.0
    faults.road[p], faults.position[0, p] = fork(key, _ROAD_FORK), 0.0


@kernel
def make_gaussian(faults: Faults, noise: Floats) -> None:
    """Turn uniform draws in (−1, 1) into Gaussian ones with σ = 1/3, cut at ±1, if the noise has that shape."""
    if len(faults.bell):
        for p in range(len(noise)):
            place = (0.5 + 0.5 * noise[p]) * _QUANTILES
            below = np.uint32(np.int32(place))
            low, high = faults.bell[below], faults.bell[1:][below]
            noise[p] = low + (place - below) * (high - low)


@kernel
def distort(faults: Faults, sensor: int, first_lane: int, true: Floats, readings: Floats) -> None:
    """Add the bias and the scale error of one sensor to its `readings`, and round them."""
    bias, scale = faults.drawn[BIAS, sensor, first_lane:], faults.drawn[SCALE, sensor, first_lane:]
    step, largest = faults.sensors[STEP, sensor], faults.sensors[RANGE, sensor]
    for p in range(len(readings)):
        readings[p] += bias[p] + scale[p] * clip(true[p], -largest, largest)
    if step > 0:
        for p in range(len(readings)):
            readings[p] = np.rint(readings[p] / step) * step


@kernel
def hinder(faults: Faults, fleet: Fleet, traffic: Traffic | None, commands: Floats) -> None:
    """Replace the `commands` (V, P) of this tick with those that reach the engines now, plus the hills' push."""
    depth, now = len(faults.queue), faults.cursor[0]
    faults.cursor[0] = (now + 1) % depth
    position = faults.position[1]
    for vehicle in range(len(commands)):
        command, sent, due = commands[vehicle], faults.queue[now, vehicle], faults.queue[faults.cursor[0], vehicle]
        for p in range(len(command)):
            sent[p] = command[p]
        for p in range(len(command)):
            command[p] = due[p]
        if faults.grade > 0:
            for p in range(len(command)):
                position[p] = position[p] - CAR_LENGTH - fleet.gap[vehicle - 1, p] if vehicle else faults.position[0, p]
            if traffic is not None:
                for p in range(len(command) if vehicle else 0):
                    position[p] -= traffic.strangers[BEYOND, vehicle - 1, p]
            for p in range(len(command)):
                command[p] += faults.grade * slope(faults.road[p], position[p])


@kernel
def slope(road: np.uint64, position: float) -> float:
    """The push at a place on the road, within ±1: a smooth step from one uniform draw to the next."""
    hill = np.floor(position / HILL_LENGTH)
    along, number = position / HILL_LENGTH - hill, int(hill) + 2**32  # the cars behind the leader start before 0
    before, after = uniform(road, number), uniform(road, number + 1)
    return float(before + (after - before) * along * along * (3 - 2 * along))
