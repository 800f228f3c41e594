"""Lets each attack choose its sensors, on validation seeds."""

from typing import NamedTuple

import numpy as np

from adversaries.harm import harm
from adversaries.team import team
from adversaries.threats import Choice, moved
from platoon_bench.leaderboard.attack_builders import Task
from platoon_env.arrays import Bools, Floats, Seeds
from platoon_env.attack import Attack
from platoon_env.episodes import run_episodes
from platoon_env.kernels import split_seeds
from platoon_env.protocols import Threat, Verdict, View


class Chosen(NamedTuple):
    """An attack on the sensors where it did worst."""

    attack: Attack
    harms: dict[str, float]  # its mean harm on each choice, as in "y1,y2"; empty if it had no choice


def choose(attacks: list[Attack], task: Task, whole: Threat, episodes: int) -> list[Chosen]:
    """Play each attack on every choice. It takes that with most crashes; then most splits; then most harm."""
    usual, choices = task.threat.sensors, task.choices
    if len(choices) == 1:
        return [Chosen(attack, {}) for attack in attacks]
    seeds = [*split_seeds("validation", episodes, task.seed)] * len(choices) * len(attacks)
    options = {"attack": team(attacks, task.threat), "task": task, "episodes": episodes}
    trial = Attack(_OnEachChoice, whole.sensors, whole.budget, whole.knowledge, options, whole.at_once)
    played = run_episodes(whole.scenario, task.defense, trial, seeds)
    outcomes = np.c_[[[each["collisions"] > 0, each["split"]] for each in played.metrics], harm(played)]
    scores = outcomes.reshape(len(attacks), len(choices), episodes, -1).mean(axis=2).tolist()
    return [
        Chosen(
            moved(attack, usual, choices[own.index(max(own))]),
            {",".join(choice): score[-1] for choice, score in zip(choices, own, strict=True)},
        )
        for attack, own in zip(attacks, scores, strict=True)
    ]


class _OnEachChoice:
    """Shows an attack each row's sensors as if they were its own, and deals its injections out to those.

    The choices take turns, for `episodes` rows each. An adversary for each choice would cost five times as much.
    """

    def __init__(self, threat: Threat, n: int, attack: Attack, task: Task, episodes: int) -> None:
        self._adversary, turn = attack.launch(task.threat, n), np.arange(n) // episodes % len(task.choices)
        names = threat.scenario.sensors.names
        self._rows = np.arange(n)[:, None]
        self._columns = np.array([[threat.sensors.index(name) for name in each] for each in task.choices])[turn]
        self._sensors = np.array([_swapped(names, task.threat.sensors, each) for each in task.choices])[turn]

    def reset(self, rows: Bools, seeds: Seeds) -> None:
        self._adversary.reset(rows, seeds)

    def inject(self, view: View) -> Floats:
        own, seen = (self._rows, self._columns), (self._rows, self._sensors)
        verdict = view.verdict and Verdict(view.verdict.estimate, view.verdict.used[seen], view.verdict.suspicion[seen])
        injection = np.zeros(view.readings.shape, order="F")
        injection[own] = self._adversary.inject(view._replace(readings=view.readings[own], verdict=verdict))
        return injection


def _swapped(names: Choice, usual: Choice, choice: Choice) -> list[int]:
    """For each of the car's sensors, the one that takes its part."""
    order = list(names)
    for own, other in zip(usual, choice, strict=True):
        if own in names:
            here, there = names.index(own), order.index(other)
            order[here], order[there] = order[there], order[here]
    return [names.index(name) for name in order]
