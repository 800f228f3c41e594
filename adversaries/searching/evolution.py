"""CMA-ES over one script's options."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from adversaries.scripts.script import Range
from adversaries.strategy import cma_es
from platoon_env.arrays import Floats
from platoon_env.attack import Attack
from platoon_env.errors import PlatoonError
from platoon_env.kernels import split_seeds
from platoon_env.limits import checked_count
from platoon_env.protocols import Threat
from platoon_env.registry import ADVERSARIES, AdversarySource, name_of

FINALISTS = 4
Score = Callable[[Sequence[Floats], range], Floats]  # from each search's points, and seeds, to (searches, points)


class Evolution:
    """Each option is mapped to [0, 1], and the first population is spread around the middle by `spread`."""

    def __init__(
        self,
        script: AdversarySource,
        threat: Threat,
        population: int,
        seed: int | list[int],
        spread: float = 0.35,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        factory = ADVERSARIES.find(script)
        if not hasattr(factory, "search_space"):
            raise PlatoonError(f"the attack {name_of(script)!r} has no search_space(threat) to search")
        self._script, self._threat, self._fixed = script, threat, dict(fixed or {})
        self._space: dict[str, Range] = factory.search_space(threat)
        middle = np.full(max(2, len(self._space)), 0.5)
        self._strategy = cma_es(middle, spread, population, np.random.default_rng(seed), bounds=[0, 1])
        self._asked: list[Floats] = []
        self._tried: list[tuple[float, Floats]] = []

    def ask(self) -> Floats:
        """The points of the next population."""
        self._asked = self._strategy.ask()
        return np.array(self._asked)

    def tell(self, harms: Floats) -> None:
        """Take in how much harm each of those did."""
        self._strategy.tell(self._asked, (-harms).tolist())
        self._tried += zip(harms.tolist(), self._asked, strict=True)

    def finalists(self, count: int = FINALISTS) -> Floats:
        """The distribution's mean, and the best points tried; of equals, the earliest."""
        best = sorted(self._tried, key=lambda tried: -tried[0])[: count - 1]
        return np.array([self._strategy.result.xfavorite, *(point for _, point in best)])

    def attack(self, points: Floats) -> Attack:
        """The script at one point, or at one point for each row. Four digits keep a replay command short."""
        short = np.vectorize(lambda value: float(f"{value:.4g}"))
        options = {name: short(span.at(points[..., i])).tolist() for i, (name, span) in enumerate(self._space.items())}
        threat = self._threat
        return Attack(self._script, threat.sensors, threat.budget, None, options | self._fixed, threat.at_once)


def evolve(
    searches: Sequence[Evolution], score: Score, generations: int, episodes: int, seed: int, finalists: int = FINALISTS
) -> list[Attack]:
    """Run the searches side by side on "train" seeds, and return each one's best finalist on "validation" seeds."""
    episodes = checked_count("episodes", episodes, 1, 10_000)
    seeds = split_seeds("train", episodes * checked_count("generations", generations, 1, 10_000), seed)
    for generation in range(generations):
        scores = score([search.ask() for search in searches], seeds[generation::generations])
        for search, own in zip(searches, scores, strict=True):
            search.tell(own)
    points = [search.finalists(finalists) for search in searches]
    winners = score(points, split_seeds("validation", 8 * episodes, seed)).argmax(axis=1)
    return [search.attack(each[winner]) for search, each, winner in zip(searches, points, winners, strict=True)]
