"""A black-box search, with CMA-ES, over the options of scripted attacks."""

from collections.abc import Iterable, Sequence

import numpy as np

from adversaries.harm import harm
from adversaries.searching.evolution import FINALISTS, Evolution, evolve
from adversaries.team import team
from platoon_env.arrays import Floats
from platoon_env.attack import Attack
from platoon_env.envs import ObjectiveName
from platoon_env.episodes import run_episodes
from platoon_env.errors import check_type
from platoon_env.kernels import MAX_STREAM
from platoon_env.limits import checked_count
from platoon_env.protocols import DEFAULT_BUDGET, DEFAULT_SENSORS, Threat
from platoon_env.registry import ADVERSARIES, AdversarySource, DefenseSource
from platoon_env.scenarios import ScenarioSource, make_scenario, split_names

SCRIPTS: tuple[str, ...] = (
    "white-noise",
    "step",
    "bias",
    "ramp",
    "sine",
    "on-off",
    "scaling",
    "freeze",
    "delay",
    "replay",
    "phantom",
)
ALL_SCRIPTS = (*SCRIPTS, "ghost")  # the first are a search's default, whose list of results programs rely on


def suited_scripts(threat: Threat, scripts: Iterable[str] = ALL_SCRIPTS) -> list[str]:
    """Those that make sense on the threat's channels."""
    return [script for script in scripts if ADVERSARIES.find(script).suits(threat)]


def search_attacks(
    scenario: ScenarioSource = "road",
    defense: DefenseSource = "oco",
    sensors: str | Iterable[str] = DEFAULT_SENSORS,
    scripts: Sequence[AdversarySource] = SCRIPTS,
    budget: float = DEFAULT_BUDGET,
    objective: ObjectiveName = "collision",
    generations: int = 10,
    population: int = 10,
    episodes: int = 4,
    seed: int = 0,
    at_once: int | None = None,
) -> list[Attack]:
    """Each of `scripts`, with the options that did most harm. The search sees only how episodes end.

    By default, the scripts are those built-in ones that make sense on the channels, without `ghost`.

    Each candidate plays `episodes` of the "train" seeds. The best few then play eight times as many "validation"
    seeds, so that a lucky one does not win.

    >>> [attack] = search_attacks("road", "average", "y1", ["step"], generations=2)
    >>> sorted(attack.options)
    ['amplitude', 'start']
    """
    threat = Threat(make_scenario(scenario), split_names(sensors), budget, at_once=at_once)
    checked_count("population", population, FINALISTS, 10_000)
    check_type("scripts", scripts, Iterable, "a list of names or of Script classes")
    seed = checked_count("seed", seed, 0, MAX_STREAM)
    if scripts is SCRIPTS:
        scripts = suited_scripts(threat, SCRIPTS)
    searches = [
        Evolution(script, threat, population, seed) for script in ([scripts] if isinstance(scripts, str) else scripts)
    ]

    def mean_harm(points: Sequence[Floats], trial: range) -> Floats:
        attacks = [search.attack(np.repeat(each, len(trial), 0)) for search, each in zip(searches, points, strict=True)]
        played = run_episodes(threat.scenario, defense, team(attacks, threat), [*trial] * sum(map(len, points)))
        return np.asarray(harm(played, objective).reshape(len(searches), -1, len(trial)).mean(axis=2))

    return evolve(searches, mean_harm, generations, episodes, seed)
