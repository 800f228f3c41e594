"""A scenario's constants and a batch's state, in the form that the compiled physics takes."""

from typing import NamedTuple

import numpy as np

from platoon_env.arrays import Bools, Floats, Ints, Seeds
from platoon_env.compat import pickled_by_name
from platoon_env.scenarios import (
    BEACON,
    SENSORS,
    ControlLaw,
    LeaderPlan,
    LinearModel,
    Scenario,
    control_law,
    is_built_in,
    leader_plan,
)


@pickled_by_name
class Physics(NamedTuple):
    """A scenario's constants, as the kernels need them."""

    dt: float  # s
    tau: float  # s
    headway: float  # s
    standstill: float  # m
    lowest_command: float  # m/s², of the car that brakes hardest
    highest_command: float  # m/s²
    lowest_speed: float  # m/s: 0, or −∞ where cars can reverse
    process_noise: float  # m/s²
    delayed: bool
    stop_on_collision: bool
    ticks: int
    ideal_cars: bool = True
    braking_spread: float = 0.0  # m/s², by which another car's limit may be weaker
    holding: float = 0.0  # m/s² of braking that keep a stopped leader from rolling; 0 on a flat road


@pickled_by_name
class Sensing(NamedTuple):
    """What the sensors measure, and how well."""

    C: Floats  # (m, 5)
    noise: Floats  # (m,) bounds
    noisy: Floats  # (ticks + 1,): 1 while the noise is on, else 0
    beacon: tuple[int, int] = (0, 0)  # the range of the columns that describe the member ahead, whoever is between


@pickled_by_name
class World(NamedTuple):
    """All that stays the same."""

    physics: Physics
    sensing: Sensing
    plan: LeaderPlan
    law: ControlLaw
    start: tuple[float, ...]  # the lowest and highest speed, vehicle 2's spacing error, the leader's extra speed


@pickled_by_name
class Fleet(NamedTuple):
    """All that changes. Follower f of platoon p has lane f·P + p in `state` and `readings`."""

    motion: Floats  # (6, V, P); the rows are named below
    gap: Floats  # (V − 1, P), m
    state: Floats  # (5, (V − 1)·P), the true x of each follower
    readings: Floats  # (m, (V − 1)·P), clean
    start_speed: Floats  # (P,), the leader's, m/s
    keys: Seeds  # (3, P): for the leader, for the noise, and for this tick's noise
    tick: Ints  # (P,)
    collisions: Ints  # (P,)
    running: Bools  # (P,); a platoon whose episode has ended stands frozen


SPEED, ACCELERATION, COMMAND, APPLIED, SCRATCH, LOWEST = range(6)
LEADER_KEY, NOISE_KEY, TICK_KEY = range(3)
LOSS_DRAWS, TRAFFIC_DRAWS, FEED_DRAWS = 2**20, 2**21, 2**22  # where these begin among a tick's draws


def empty_fleet(vehicles: int, platoons: int, sensors: int = len(SENSORS)) -> Fleet:
    """Storage for a batch, with every episode ended."""
    followers = (vehicles - 1) * platoons
    return Fleet(
        motion=np.zeros((6, vehicles, platoons)),
        gap=np.ones((vehicles - 1, platoons)),
        state=np.zeros((5, followers)),
        readings=np.zeros((sensors, followers)),
        start_speed=np.zeros(platoons),
        keys=np.zeros((3, platoons), np.uint64),
        tick=np.zeros(platoons, np.int64),
        collisions=np.zeros(platoons, np.int64),
        running=np.zeros(platoons, np.bool_),
    )


def holding_brake(scenario: Scenario) -> float:
    """The braking that holds a stopped car against the worst push, in m/s²."""
    return 1.0 + (scenario.process_noise + scenario.grade)


def leader_hold(scenario: Scenario) -> float:
    """The same for the leader, or 0 where it needs none. Cars that can reverse have no such brakes."""
    return holding_brake(scenario) if scenario.grade and not scenario.reverse else 0.0


def make_world(scenario: Scenario, model: LinearModel) -> World:
    """The scenario's constants."""
    weakest, hardest = scenario.braking_range
    physics = Physics(
        dt=scenario.dt,
        tau=scenario.tau,
        headway=scenario.headway,
        standstill=scenario.standstill,
        lowest_command=-hardest,
        highest_command=(scenario.command_limits or (0, np.inf))[1],
        lowest_speed=-np.inf if scenario.reverse else 0.0,
        process_noise=scenario.process_noise,
        delayed=bool(scenario.command_delay),
        stop_on_collision=scenario.stop_on_collision,
        ticks=scenario.ticks,
        ideal_cars=scenario.has_ideal_cars,
        braking_spread=hardest - weakest if scenario.true_braking else 0.0,
        holding=leader_hold(scenario),
    )
    noisy = np.full(scenario.ticks + 1, float(scenario.noise_windows is None))
    for start, end in scenario.noise_windows or ():
        noisy[round(start / scenario.dt) : round(end / scenario.dt)] = 1.0
    beacon = model.sensors.devices.get(BEACON, (0, -1))
    return World(
        physics,
        Sensing(model.C, model.sensors.values("noise"), noisy, (beacon[0], beacon[-1] + 1)),
        leader_plan(scenario.leader, scenario.ticks, scenario.dt),
        control_law(scenario) if is_built_in(scenario.controller) else ControlLaw(0.0),
        start=(*scenario.speed_range, scenario.start_error, scenario.start_speed_difference),
    )
