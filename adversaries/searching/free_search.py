"""The search for a `free-form` attack.

A good defence lets no first guess come near a crash, so a score of crashes alone would be flat. These scores are the
logarithm of how far the gap moves from the same seed's unattacked run. They reward a gain of a centimetre as they do
one of a metre.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from adversaries.searching.evolution import FINALISTS, Evolution, evolve
from platoon_env.arrays import Floats
from platoon_env.attack import Attack
from platoon_env.defaults import DefaultName
from platoon_env.episodes import Episodes, run_episodes
from platoon_env.kernels import MAX_STREAM
from platoon_env.limits import checked_count
from platoon_env.protocols import DEFAULT_BUDGET, Threat
from platoon_env.registry import DefenseSource
from platoon_env.scenarios import ScenarioSource, make_scenario, split_names

CLOSING, EITHER, OPENING = range(3)
# What each search pursues, and how widely it starts. A narrow start tries faint lies, and a wide one loud lies.
_SEARCHES = ((CLOSING, 0.1), (CLOSING, 0.25), (EITHER, 0.15), (OPENING, 0.15))
_FINALISTS = 2 * FINALISTS
_FAINTEST = 1e-6  # m
_PRIZE = 2.0  # for a crash, or for a split
_MINORITY = DefaultName("y1,y2,y3,y4,y5")


def search_free_form(
    scenario: ScenarioSource = "road",
    defense: DefenseSource = "oco",
    sensors: str | Iterable[str] = _MINORITY,
    budget: float = DEFAULT_BUDGET,
    generations: int = 16,
    population: int = 48,
    episodes: int = 2,
    seed: int = 0,
    at_once: int | None = None,
) -> list[Attack]:
    """Four `free-form` attacks that start at 0 s, from four searches: two for a crash, one for either, one for a split.

    Each candidate plays `episodes` of the "train" seeds. The best few of each search then play "validation" seeds.
    """
    threat = Threat(make_scenario(scenario, stop_on_collision=True), split_names(sensors), budget, at_once=at_once)
    threat.scenario.check_one_target("search_free_form")
    checked_count("population", population, _FINALISTS, 10_000)
    seed = checked_count("seed", seed, 0, MAX_STREAM)
    searches = [
        Evolution("free-form", threat, population, [seed, number], spread, {"start": 0.0})
        for number, (_, spread) in enumerate(_SEARCHES)
    ]

    def mean_scores(points: Sequence[Floats], trial: range) -> Floats:
        """For (searches, candidates, options). The first rows, with every option at its middle, inject nothing."""
        flat = np.vstack([np.full(points[0].shape[-1], 0.5), *points])
        attack = searches[0].attack(np.repeat(flat, len(trial), 0))
        played = run_episodes(threat.scenario, defense, attack, [*trial] * len(flat), "gap")
        scores = _scores(played, len(trial))[:, 1:].reshape(3, len(searches), -1, len(trial)).mean(axis=-1)
        return np.array([scores[goal, number] for number, (goal, _) in enumerate(_SEARCHES)])

    return evolve(searches, mean_scores, generations, episodes, seed, _FINALISTS)


def _scores(played: Episodes, seeds: int) -> Floats:
    """CLOSING, EITHER and OPENING for each candidate and seed. The first candidate is the unattacked run."""
    gap, live = (each.reshape(len(played.live), -1, seeds) for each in (played.signals["gap"], played.live))
    moved = (gap - gap[:, :1]) * live
    crashed, split = (
        np.reshape([each[key] for each in played.metrics], (-1, seeds)) for key in ("collisions", "split")
    )
    sooner = 1 - live.sum(axis=0) / played.threat.scenario.ticks
    closing = np.log(_FAINTEST - moved.min(axis=0)) + (crashed > 0) * (_PRIZE + sooner / 2)
    opening = np.log(_FAINTEST + moved.max(axis=0).clip(max=100)) + split * _PRIZE
    return np.array([closing, np.maximum(closing, opening - 2 * _PRIZE * split), opening])
