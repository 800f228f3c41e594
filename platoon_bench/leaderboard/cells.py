"""The leaderboard's units of work. A cell needs nothing but its own fields, so that it can run on any machine."""

import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from adversaries import Attacker, Recipe, search_attacks, train_attacker
from adversaries.search import SCRIPTS
from adversaries.team import team
from platoon_bench.comparison import calibrate
from platoon_bench.leaderboard.plan import LEARNERS, THREATS
from platoon_bench.leaderboard.portable import PortableDefense, versions
from platoon_env.attack import Attack
from platoon_env.episodes import run_episodes
from platoon_env.kernels import as_seeds, split_seeds
from platoon_env.protocols import Threat
from platoon_env.scenarios import Scenario
from platoon_env.simulation import Simulator

_TIMED_BATCH, _TIMED_STEPS = 1024, 30
_ROW_TICKS_AT_ONCE = 5_000_000


class Finished(NamedTuple):
    """What a cell sends back."""

    result: dict[str, Any]
    versions: dict[str, str]  # of the process that ran it
    attacker: Attacker | None = None


@dataclass(frozen=True)
class _Arena:
    """What every cell has: a defence in a scenario, and the number of held-out seeds."""

    scenario: Scenario
    defense: PortableDefense
    episodes: int
    behaviour: dict[str, str | None] = field(kw_only=True)  # the fingerprints of its defence and its attacker

    def settings(self) -> dict[str, Any]:
        """All that the result depends on."""
        return vars(self) | {"scenario": self.scenario.describe(), "defense": self.defense.describe()}


@dataclass(frozen=True)
class CleanCell(_Arena):
    """A defence with nobody attacking it: its driving, its matched alarm threshold, and its cost."""

    def __call__(self) -> Finished:
        defense = self.defense.factory()
        result = {
            "summary": run_episodes(self.scenario, defense, "none", split_seeds("test", self.episodes)).summary,
            "threshold": calibrate(self.scenario, defense, self.episodes),
            "microseconds_per_step": self._cost(),
        }
        return Finished(result, versions())

    def _cost(self) -> float:
        """The median time of the simulator's tick with this defence, for each follower of a large batch."""
        followers = self.scenario.vehicles - 1
        n = max(1, _TIMED_BATCH // followers)
        simulator, times = Simulator(Threat(self.scenario), self.defense.factory(), n), []
        for _ in range(_TIMED_STEPS):
            if not simulator.fleet.running.any():
                simulator.reset(np.ones(n, bool), as_seeds(range(n)))
            began = time.perf_counter()
            simulator.step(np.zeros((n, 2)))
            times.append(time.perf_counter() - began)
        return float(np.median(times)) * 1e6 / (n * followers)


@dataclass(frozen=True)
class AttackCell(_Arena):
    """One kind of attacker against one defence under one threat: prepared anew, then played on the held-out seeds."""

    threat: str
    budget: float
    attacker: str
    effort: dict[str, Any]
    seed: int
    threshold: float  # the matched one

    def __call__(self) -> Finished:
        defense, sensors, trained = self.defense.factory(), THREATS[self.threat], None
        if self.attacker == "scripts":
            attacks = {name: Attack(name) for name in SCRIPTS}
        elif self.attacker == "pretrained":
            if len(sensors) > 1:
                return Finished({}, versions())  # it steers one sensor
            attacks = {"oco-breaker": Attack("oco-breaker")}
        elif self.attacker == "search":
            found = search_attacks(self.scenario, defense, sensors, budget=self.budget, seed=self.seed, **self.effort)
            attacks = {f"{attack.adversary}+cma": attack for attack in found}
        else:
            settings: dict[str, Any] = dict(zip(("algo", "steering"), LEARNERS[self.attacker], strict=True))
            recipe = Recipe(seed=self.seed, budget=self.budget, **settings, **self.effort)
            trained = train_attacker(self.scenario, defense, sensors, recipe)
            attacks = {self.attacker: Attack(trained)}
        played = self._play(list(attacks.values()))
        result = {
            name: {"script": None if trained else attack.adversary, "options": dict(attack.options), "episodes": scores}
            for (name, attack), scores in zip(attacks.items(), played, strict=True)
        }
        return Finished(result, versions(), trained)

    def _play(self, attacks: list[Attack]) -> list[list[dict[str, Any]]]:
        """Each attack's metrics on each seed, with its counts of sensor-ticks in alarm, under attack, and both."""
        seeds, threat = split_seeds("test", self.episodes), Threat(self.scenario, THREATS[self.threat], self.budget)
        size = max(1, _ROW_TICKS_AT_ONCE // (self.scenario.ticks * len(attacks)))
        scores: list[list[dict[str, Any]]] = [[] for _ in attacks]
        for chunk in (seeds[first : first + size] for first in range(0, len(seeds), size)):
            rows, probes = [*chunk] * len(attacks), {"counts": self._count}
            played = run_episodes(self.scenario, self.defense.factory(), team(attacks, threat), rows, probes)
            counts = (played.signals["counts"] * played.live[..., None]).sum(axis=0).tolist()
            for row, (metrics, (alarms, attacked, hits)) in enumerate(zip(played.metrics, counts, strict=True)):
                scores[row // len(chunk)].append({**metrics, "alarms": alarms, "attacked": attacked, "hits": hits})
        return scores

    def _count(self, simulator: Simulator) -> NDArray[np.int8]:
        alarm, attacked = self.threshold < simulator.verdict.suspicion.T, simulator.injected != 0
        return np.asarray(np.sum([alarm, attacked, alarm & attacked], axis=1, dtype=np.int8).T)


Cell = CleanCell | AttackCell
