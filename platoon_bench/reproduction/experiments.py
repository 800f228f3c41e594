"""The paper's experiments. Each run is one batch: all of its amplitudes and seeds at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from defenses import CouplingObserver
from platoon_bench.jobs.workers import Workers
from platoon_env.arrays import Floats
from platoon_env.attack import Attack
from platoon_env.episodes import Probe, run_episodes
from platoon_env.scenarios import make_scenario
from platoon_env.simulation import Simulator

SEVERITIES = {300: "critical", 150: "very uncomfortable", 15: "uncomfortable"}
SHOWN = 1  # the severity that the figures show, as the paper's do
SWEEP = (0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 1, 15, 150, 300)
LEARNED = ("ko-lstm", "karmakar-trust")


class Condition(NamedTuple):
    """One of the paper's four."""

    label: str
    defense: str
    attack: str


CONDITIONS = {
    1: Condition("1 average, no attack", "average", "none"),
    2: Condition("2 average", "average", "paper"),
    3: Condition("3 zhao*", "zhao", "paper"),
    4: Condition("4 oco", "oco", "paper"),
}


class Result(NamedTuple):
    """Each metric as (amplitudes, seeds), and each signal of the first seed as (ticks, amplitudes, …)."""

    metrics: dict[str, Floats]
    signals: dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Run:
    """A job. With `detailed`, it keeps signals, and the F1 before and during the on-off attack."""

    scenario: str
    defense: str
    attack: str
    amplitudes: tuple[float, ...]
    seeds: int
    detailed: bool = True

    def __call__(self) -> Result:
        attack = Attack(self.attack, options={"amplitude": np.repeat(self.amplitudes, self.seeds)})
        seeds, shape = list(range(self.seeds)) * len(self.amplitudes), (len(self.amplitudes), self.seeds)
        episodes = run_episodes(self.scenario, self.defense, attack, seeds, self._probes() if self.detailed else {})
        rows: list[Any] = episodes.metrics
        metrics = {key: np.array([row[key] for row in rows], np.float64).reshape(shape) for key in rows[0]}
        if self.detailed:
            schedule = make_scenario(self.scenario).schedule
            late = episodes.time >= (schedule[-2].end + schedule[-1].start) / 2  # the on-off attack comes last
            wrong = episodes.signals.pop("wrong")
            metrics["f1_early"], metrics["f1_late"] = (1 - wrong[part].mean(0).reshape(shape) for part in (~late, late))
        return Result(metrics, episodes.signals)

    def _probes(self) -> dict[str, Probe]:
        first = slice(None, None, self.seeds)
        probes: dict[str, Probe] = {
            "wrong": lambda simulator: simulator.misled,
            "gap": lambda simulator: simulator.gap[first],
            "state": lambda simulator: simulator.state[first],
            "last_acceleration": lambda simulator: simulator.platoons.state[2, -simulator.n :][first],
        }
        if (self.scenario, self.defense) == ("paper-steady", "oco"):
            probes["estimate"] = lambda simulator: simulator.estimate[first]
            probes["eta"] = lambda simulator: _observer(simulator).eta[first]
            probes["beta"] = lambda simulator: _observer(simulator).beta[first]
        return probes


def _observer(simulator: Simulator) -> CouplingObserver:
    return cast(CouplingObserver, simulator.defense)


Results = dict[tuple[str, int | str], Result]


def run_experiments(seeds: int, runs: int, jobs: int, progress: Callable[[int, int], None]) -> Results:
    """Every experiment, keyed by its name and a condition's number or a defence's name."""
    severities = tuple(SEVERITIES)
    plan: dict[tuple[str, int | str], Run] = {}
    for name in ("zhao", "oco"):
        plan["reliability", name] = Run("paper-steady", name, "paper", SWEEP, runs, detailed=False)
    for name in LEARNED:
        plan["steady", name] = Run("paper-steady", name, "paper", severities, seeds)
    for number, (_, defense, attack) in CONDITIONS.items():
        for name in ("steady", "braking"):
            plan[name, number] = Run(f"paper-{name}", defense, attack, severities, seeds)
        for name in ("stepwise", "platoon10"):
            plan[name, number] = Run(f"paper-{name}", defense, attack, severities, 1)

    results: Results = {}
    progress(0, len(plan))
    with Workers(jobs) as workers:
        for key, result in workers.run(plan):
            if isinstance(result, Exception):
                raise result
            results[key] = result
            progress(len(results), len(plan))
    return results
