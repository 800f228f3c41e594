"""The score of one episode, and the summary of many."""

from collections.abc import Mapping, Sequence
from typing import TypedDict

import numpy as np

from platoon_env.arrays import Bools, Floats
from platoon_env.errors import PlatoonError, shown
from platoon_env.kernels import kernel
from platoon_env.metrics.comfort import msdv, ride_comfort
from platoon_env.simulation import Simulator


class Metrics(TypedDict):
    """One episode's score. Figures are the target's, unless they say "anywhere"."""

    seed: int
    duration: float  # s
    collisions: int  # new contacts, anywhere
    first_collision: float | None  # s
    min_gap: float  # m, anywhere
    rms_spacing_error: float  # m
    max_spacing_error: float  # m
    max_platoon_error: float  # m, the largest spacing error anywhere
    ride_comfort: float  # m/s²
    msdv: float  # m/s^1.5
    wrong_steps: int  # ticks in which the defence used an attacked sensor
    selection_f1: float  # 1 − wrong_steps / ticks


class Summary(TypedDict):
    """Means over episodes, but for the extremes `min_gap` and `max_…`."""

    episodes: int
    crashes: int  # episodes with a collision
    crash_rate: float
    collisions: float
    first_collision: float | None  # over the episodes that have one
    min_gap: float
    rms_spacing_error: float
    max_spacing_error: float
    max_platoon_error: float
    ride_comfort: float
    msdv: float
    wrong_steps: float
    selection_f1: float


def summarise(episodes: Sequence[Metrics]) -> Summary:
    """The summary of one or more episodes."""
    if not (isinstance(episodes, Sequence) and episodes and all(isinstance(each, Mapping) for each in episodes)):
        raise PlatoonError(f"summarise needs the metrics of one or more episodes, not {shown(episodes)}")
    crash_times = [time for episode in episodes if (time := episode["first_collision"]) is not None]
    return Summary(
        episodes=len(episodes),
        crashes=len(crash_times),
        crash_rate=len(crash_times) / len(episodes),
        collisions=_mean([episode["collisions"] for episode in episodes]),
        first_collision=_mean(crash_times) if crash_times else None,
        min_gap=min(episode["min_gap"] for episode in episodes),
        rms_spacing_error=_mean([episode["rms_spacing_error"] for episode in episodes]),
        max_spacing_error=max(episode["max_spacing_error"] for episode in episodes),
        max_platoon_error=max(episode["max_platoon_error"] for episode in episodes),
        ride_comfort=_mean([episode["ride_comfort"] for episode in episodes]),
        msdv=_mean([episode["msdv"] for episode in episodes]),
        wrong_steps=_mean([episode["wrong_steps"] for episode in episodes]),
        selection_f1=_mean([episode["selection_f1"] for episode in episodes]),
    )


def _mean(values: Sequence[float]) -> float:
    return float(np.mean(values))


_SQUARES, _PEAK, _PLATOON_PEAK, _MIN_GAP, _WRONG, _CRASH_TICK = range(6)


class Scorer:
    """Keeps score as a simulator runs its episodes, from just after their reset."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self._totals = np.zeros((6, simulator.n))
        self._totals[_MIN_GAP] = np.inf
        self._acceleration = np.zeros((simulator.scenario.ticks, simulator.n))

    def count(self, tick: int, rows: Bools) -> None:
        """Take in the tick that `rows` have just run."""
        simulator = self._simulator
        fleet, state = simulator.fleet, simulator.state
        self._acceleration[tick] = state[:, 2]
        self._totals[_WRONG] += rows & simulator.misled
        self._totals[_CRASH_TICK, rows & (fleet.collisions == 0)] = tick + 2  # the earliest that one can still come
        _track(self._totals, rows, fleet.state[0].reshape(fleet.gap.shape), fleet.gap, simulator.scenario.target - 2)

    def metrics(self, row: int, seed: int) -> Metrics:
        """The score of the episode in `row`."""
        scenario, fleet, totals = self._simulator.scenario, self._simulator.fleet, self._totals[:, row]
        ticks, collisions, dt = int(fleet.tick[row]), int(fleet.collisions[row]), scenario.dt
        acceleration = self._acceleration[:ticks, row]
        start = scenario.comfort_from if scenario.comfort_from <= (ticks - 1) * dt else 0.0
        return Metrics(
            seed=seed,
            duration=round(ticks * dt, 9),
            collisions=collisions,
            first_collision=round(max(float(totals[_CRASH_TICK]), 1) * dt, 9) if collisions else None,
            min_gap=float(totals[_MIN_GAP]),
            rms_spacing_error=float(np.sqrt(totals[_SQUARES] / ticks)),
            max_spacing_error=float(totals[_PEAK]),
            max_platoon_error=float(totals[_PLATOON_PEAK]),
            ride_comfort=ride_comfort(acceleration, dt, start),
            msdv=msdv(acceleration, dt, start),
            wrong_steps=int(totals[_WRONG]),
            selection_f1=float(1 - totals[_WRONG] / ticks),
        )


@kernel
def _track(totals: Floats, rows: Bools, errors: Floats, gaps: Floats, target: int) -> None:
    for p in range(len(rows)):
        if rows[p]:
            totals[_SQUARES, p] += errors[target, p] ** 2
            totals[_PEAK, p] = max(totals[_PEAK, p], abs(errors[target, p]))
            for follower in range(len(gaps)):
                totals[_PLATOON_PEAK, p] = max(totals[_PLATOON_PEAK, p], abs(errors[follower, p]))
                totals[_MIN_GAP, p] = min(totals[_MIN_GAP, p], gaps[follower, p])
