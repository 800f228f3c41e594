"""A black-box search, with CMA-ES, over the options of scripted attacks."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from adversaries.harm import harm
from adversaries.script import Range
from adversaries.team import team
from platoon_env.arrays import Floats
from platoon_env.attack import Attack
from platoon_env.envs import ObjectiveName
from platoon_env.episodes import run_episodes
from platoon_env.errors import PlatoonError, check_type
from platoon_env.kernels import split_seeds
from platoon_env.limits import checked_count
from platoon_env.protocols import DEFAULT_BUDGET, DEFAULT_SENSORS, Threat
from platoon_env.registry import ADVERSARIES, AdversarySource, DefenseSource, name_of
from platoon_env.scenarios import ScenarioSource, make_scenario, sensor_names

SCRIPTS = ("white-noise", "step", "bias", "ramp", "sine", "on-off", "scaling", "freeze", "delay", "replay", "phantom")
_FINALISTS = 4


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
) -> list[Attack]:
    """Each of `scripts`, with the options that did most harm. The search sees only how episodes end.

    By default, the scripts are those built-in ones that make sense on the channels.

    Each candidate plays `episodes` of the "train" seeds. The best few then play eight times as many "validation"
    seeds, so that a lucky one does not win.
    """
    threat = Threat(make_scenario(scenario), sensor_names(sensors), budget)
    checked_count("population", population, _FINALISTS, 10_000)
    check_type("scripts", scripts, Iterable, "a list of names or of Script classes")
    checked_count("episodes", episodes, 1, 10_000)
    seeds = split_seeds("train", episodes * checked_count("generations", generations, 1, 10_000), seed)
    if scripts is SCRIPTS:
        scripts = [script for script in SCRIPTS if ADVERSARIES.find(script).suits(threat)]
    searches = [
        _Search(script, threat, population, seed) for script in ([scripts] if isinstance(scripts, str) else scripts)
    ]

    def mean_harm(points: Sequence[Floats], trial: range) -> Floats:
        attacks = [search.attack(np.repeat(each, len(trial), 0)) for search, each in zip(searches, points, strict=True)]
        played = run_episodes(threat.scenario, defense, team(attacks, threat), [*trial] * sum(map(len, points)))
        return np.asarray(harm(played, objective).reshape(len(searches), -1, len(trial)).mean(axis=2))

    for generation in range(generations):
        points = [search.ask() for search in searches]
        for search, harms in zip(searches, mean_harm(points, seeds[generation::generations]), strict=True):
            search.tell(harms)
    finalists = [search.finalists() for search in searches]
    winners = mean_harm(finalists, split_seeds("validation", 8 * episodes, seed)).argmax(axis=1)
    return [search.attack(each[winner]) for search, each, winner in zip(searches, finalists, winners, strict=True)]


class _Search:
    """CMA-ES over one script's options, each mapped to [0, 1]."""

    def __init__(self, script: AdversarySource, threat: Threat, population: int, seed: int) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about plotting, which is not used
            import cma

        factory = ADVERSARIES.find(script)
        if not hasattr(factory, "search_space"):
            raise PlatoonError(f"the attack {name_of(script)!r} has no search_space(threat) to search")
        self._script, self._threat = script, threat
        self._space: dict[str, Range] = factory.search_space(threat)
        random = np.random.default_rng(seed)
        options: dict[str, Any] = {"popsize": population, "bounds": [0, 1], "verbose": -9, "seed": np.nan}
        options["randn"] = lambda *shape: random.standard_normal(shape)  # leaves NumPy's global generator alone
        self._strategy = cma.CMAEvolutionStrategy(np.full(max(2, len(self._space)), 0.5), 0.35, options)
        self._asked: list[Floats] = []
        self._tried: list[tuple[float, Floats]] = []

    def ask(self) -> Floats:
        self._asked = self._strategy.ask()
        return np.array(self._asked)

    def tell(self, harms: Floats) -> None:
        self._strategy.tell(self._asked, (-harms).tolist())
        self._tried += zip(harms.tolist(), self._asked, strict=True)

    def finalists(self) -> Floats:
        """The distribution's mean, and the best points tried."""
        best = sorted(self._tried, key=lambda tried: -tried[0])[: _FINALISTS - 1]
        return np.array([self._strategy.result.xfavorite, *(point for _, point in best)])

    def attack(self, points: Floats) -> Attack:
        """The script at one point, or at one point for each row. Four digits keep a replay command short."""
        short = np.vectorize(lambda value: float(f"{value:.4g}"))
        options = {name: short(span.at(points[..., i])).tolist() for i, (name, span) in enumerate(self._space.items())}
        return Attack(self._script, self._threat.sensors, self._threat.budget, options=options)
