"""The leaderboard's two kinds of cell, and what they give."""

import time
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adversaries import Attacker
from adversaries.learning.learned import OcoBreaker
from adversaries.searching.planner import UncopyableError
from adversaries.team import team, together
from adversaries.threats import Choice, families
from platoon_bench.jobs.bundles import RunSpec
from platoon_bench.jobs.cells import Cell
from platoon_bench.jobs.samples import Sample, sample_of
from platoon_bench.leaderboard.attack_builders import Entry, Task, most_harmful
from platoon_bench.leaderboard.attackers import ATTACKERS, Effort
from platoon_bench.leaderboard.choosing import Chosen, choose
from platoon_bench.leaderboard.own_attacks import own_task
from platoon_env.attack import Attack
from platoon_env.episodes import calibrate, run_episodes
from platoon_env.kernels import as_seeds, split_seeds
from platoon_env.metrics import Metrics, is_matched
from platoon_env.pool import covering
from platoon_env.protocols import Knowledge, Threat
from platoon_env.registry import ADVERSARIES
from platoon_env.simulation import Simulator

_TIMED_BATCH, _TIMED_STEPS = 1024, 30
_ROW_TICKS_AT_ONCE = 5_000_000
_LEAST_TRIAL = 4  # episodes on each choice of sensors; with many held-out seeds, a twelfth as many


@dataclass(frozen=True)
class Clean:
    """A defence with nobody attacking it."""

    episodes: list[Metrics]
    thresholds: tuple[float, float]  # for the matched rate of false alarms: of the sensors, and with the radio's
    microseconds_per_step: float


@dataclass
class Played:
    """One attack, on each held-out seed."""

    family: str
    variant: str
    script: str | None  # the name that replays it; None for a policy of this cell, and for a user's attack
    options: dict[str, Any]
    sensors: str
    budget: float
    knowledge: Knowledge
    at_once: int | None
    harms: dict[str, float]  # those of `Chosen`
    episodes: list[Metrics] = field(default_factory=list)
    hits: int = 0  # sensor-ticks that are both in alarm and under attack
    flagged: int = 0  # those in alarm, plus those under attack
    matched: bool = True  # whether there was a threshold to count them at
    trained: bool = False


def table(attacks: Sequence[Played], metric: str) -> NDArray[Any]:
    """One metric, by attack and seed."""
    return np.array([[episode.get(metric) for episode in each.episodes] for each in attacks])


@dataclass(frozen=True)
class CleanCell(Cell[Clean]):
    """A defence's driving, its matched alarm threshold, and its cost."""

    episodes: int

    def run(self, spec: RunSpec) -> tuple[Clean, None]:
        played = run_episodes(spec.scenario, spec.defense, "none", split_seeds("test", self.episodes))
        sensors, radio = (calibrate(*spec[:2], self.episodes, radio=radio) for radio in (False, True))
        return Clean(played.metrics, (sensors, radio), _cost(spec)), None

    def samples(self, spec: RunSpec, result: Clean, attacker: object) -> list[Sample]:
        return [(Attack(), sample_of(result.episodes))]


def _cost(spec: RunSpec) -> float:
    """The median time of the simulator's tick with this defence, for each follower of a large batch."""
    followers = spec.scenario.vehicles - 1
    n = max(1, _TIMED_BATCH // followers)
    simulator, times = Simulator(Threat(spec.scenario), spec.defense, n), []
    for _ in range(_TIMED_STEPS):
        if not simulator.platoons.running.any():
            simulator.reset(np.ones(n, bool), as_seeds(range(n)))
        began = time.perf_counter()
        simulator.step(np.zeros((n, 2)))
        times.append(time.perf_counter() - began)
    return float(np.median(times)) * 1e6 / (n * followers)


@dataclass(frozen=True)
class AttackCell(Cell[list[Played]]):
    """One attacker against one defence under one threat: prepared anew, then played on the held-out seeds."""

    episodes: int
    choices: list[Choice]  # of sensors, the most harmful first
    at_once: int | None
    budget: float
    attacker: str | None  # None plays the bundle's attack, which is a user's
    effort: Effort
    seed: int
    thresholds: tuple[float, float]  # those of `Clean`

    def run(self, spec: RunSpec) -> tuple[list[Played], Attacker | None]:
        prepared = [(task, entries) for task, entries in self._prepared(spec) if entries]
        if not prepared:
            return [], None
        whole = covering([replace(task.threat, sensors=choice) for task, _ in prepared for choice in task.choices])
        trial = max(_LEAST_TRIAL, self.episodes // 12)
        pairs = [
            pair
            for task, entries in prepared
            for pair in zip(entries, choose([each.attack for each in entries], task, whole, trial), strict=True)
        ]
        if self.attacker and len(pairs) > 1 and _is_trained(pairs[0][1].attack) and ATTACKERS[self.attacker].learns:
            pairs = [pairs[most_harmful([each.attack for _, each in pairs], prepared[0][0], self.episodes)]]
        results = [self._blank(entry, each, whole) for entry, each in pairs]
        try:
            self._play(team([each.attack for _, each in pairs], whole), results, spec)
        except UncopyableError as error:  # no fault of the defence, so it keeps its rank
            warnings.warn(f"{error}; the planner is left out", stacklevel=1)
            return [], None
        trained = pairs[0][0].attack.adversary
        return results, trained if self.attacker and isinstance(trained, Attacker) else None

    def _prepared(self, spec: RunSpec) -> Iterator[tuple[Task, list[Entry]]]:
        """One of our attackers prepares its attacks anew for each family of choices."""
        if self.attacker is None:
            yield own_task(spec, self.choices, self.seed)
            return
        kind = ATTACKERS[self.attacker]
        for choices in families(self.choices, spec.scenario.sensors):
            threat = Threat(spec.scenario, choices[0], self.budget, kind.knowledge, self.at_once)
            task = Task(threat, choices if kind.moves else choices[:1], spec.defense, self.seed)
            yield task, kind.prepare(task, **self.effort)

    def samples(self, spec: RunSpec, result: list[Played], attacker: Attacker | None) -> list[Sample]:
        own = attacker or spec.attack.adversary
        attacks = [
            Attack(it.script or own, it.sensors, it.budget, it.knowledge, it.options, it.at_once) for it in result
        ]
        episodes = [episode for each in result for episode in sample_of(each.episodes)]
        return [(together(attacks, spec.scenario), episodes)] if result else []

    def _blank(self, entry: Entry, chosen: Chosen, threat: Threat) -> Played:
        attack, limits = chosen.attack, (threat.budget, threat.knowledge, threat.at_once)
        script = attack.adversary if self.attacker and isinstance(attack.adversary, str) else None
        sensors = ",".join(threat.scenario.sensors.named(attack.sensors or ()))
        terms = script, dict(attack.options), sensors, *limits, chosen.harms
        return Played(entry.family, entry.variant, *terms, trained=_is_trained(attack))

    def _play(self, everyone: Attack, results: list[Played], spec: RunSpec) -> None:
        """Fill in the results, one for each member of the team."""
        seeds, threat = split_seeds("test", self.episodes), everyone.threat(spec.scenario)
        size = max(1, _ROW_TICKS_AT_ONCE // (spec.scenario.ticks * len(results)))
        threshold, highest = self.thresholds[threat.on_link], 0.0

        def count(simulator: Simulator) -> NDArray[np.int8]:
            nonlocal highest
            suspicion, attacked = simulator.verdict.suspicion.T, simulator.injection.T != 0
            if threat.on_link:
                suspicion = np.vstack([suspicion, simulator.radio_suspicion])
                attacked = np.vstack([attacked, simulator.radio_attacked])
            alarm, highest = suspicion > threshold, max(highest, suspicion.max())
            return np.array(
                [each.view(np.int8).sum(axis=0, dtype=np.int8) for each in (alarm, attacked, alarm & attacked)]
            ).T

        for chunk in (seeds[first : first + size] for first in range(0, len(seeds), size)):
            played = run_episodes(spec.scenario, spec.defense, everyone, [*chunk] * len(results), {"counts": count})
            counts = (played.signals["counts"] * played.live[..., None]).sum(axis=0).tolist()
            for row, (metrics, (alarms, attacked, hits)) in enumerate(zip(played.metrics, counts, strict=True)):
                result = results[row // len(chunk)]
                result.episodes.append(metrics)
                result.hits, result.flagged = result.hits + hits, result.flagged + alarms + attacked
        for result in results:
            result.matched = is_matched(threshold, highest)


def _is_trained(attack: Attack) -> bool:
    if members := attack.members():
        return all(map(_is_trained, members))
    return isinstance(factory := ADVERSARIES.find(attack.adversary), Attacker) or factory is OcoBreaker
