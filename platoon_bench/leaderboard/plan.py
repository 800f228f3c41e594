"""What a leaderboard crosses, and how hard each attacker tries."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from adversaries.threats import THREATS, at_once_of, channels_of, choices_of
from platoon_bench.leaderboard.attackers import ATTACKERS, Effort
from platoon_bench.reports.pages import distinct
from platoon_bench.reports.road_space import ACC, ACC_LABEL, NO_DEFENSE, with_acc
from platoon_env.errors import PlatoonError, check_keys
from platoon_env.kernels import MAX_STREAM
from platoon_env.limits import MAX_INJECTION, checked_count, checked_number
from platoon_env.protocols import DEFAULT_BUDGET, Threat
from platoon_env.registry import DEFENSES, AdversarySource, DefenseSource, name_of
from platoon_env.scenarios import NINE_SENSORS, Scenario, Sensors, make_scenario
from platoon_env.storage import plain

CONTROL = NO_DEFENSE
YARDSTICKS = (ACC_LABEL, CONTROL)  # the rows that have no rank
FULL = {name: kind.full for name, kind in ATTACKERS.items()}
_USUAL = {name: kind.full for name, kind in ATTACKERS.items() if kind.runs != "on request"}
QUICK = {name: kind.quick for name, kind in ATTACKERS.items()}


class World(NamedTuple):
    """A scenario, with the flags of `platoon run` that give it."""

    scenario: Scenario
    flags: str
    threats: tuple[str, ...] | None = None  # the only ones of a plan that are run here; None for all


def usual_worlds(own_threats: tuple[str, ...] = ()) -> dict[str, World]:
    """The full leaderboard's worlds. Threats that a user has made up are run on the road and in the field."""
    ladders = {
        "road": None,
        "field": ("gap", "minority", "radio", "insider", "one-honest", *own_threats),
        "motorway": ("minority", "radio", "insider", "one-honest"),
        "emergency": ("radio", "insider"),
    }
    return {name: World(make_scenario(name), f"--scenario {name}", threats) for name, threats in ladders.items()}


@dataclass(frozen=True)
class Plan:
    """The defaults are the full leaderboard."""

    worlds: dict[str, World] = field(default_factory=usual_worlds)
    defenses: tuple[DefenseSource, ...] = tuple(DEFENSES.built_in)
    threats: tuple[str, ...] = tuple(THREATS)
    attackers: dict[str, Effort] = field(default_factory=_USUAL.copy)  # each with its effort
    episodes: int = 100  # held-out seeds
    budget: float = DEFAULT_BUDGET
    seed: int = 0  # of training and search
    attacks: tuple[AdversarySource, ...] = ()  # a user's own
    exhaustive: bool = False  # run every attacker, even against a defence that has fallen

    def __post_init__(self) -> None:
        settle = functools.partial(object.__setattr__, self)
        for name in ("defenses", "threats", "attacks"):
            given = getattr(self, name)
            members = plain(list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given])
            settle(name, tuple(each for number, each in enumerate(members) if each not in members[:number]))
        for threat in self.threats:
            channels_of(threat, self._car_of(threat))
        check_keys("attacker", self.attackers, ATTACKERS)
        settle("attackers", plain(self.attackers))
        settle("episodes", checked_count("episodes", self.episodes, 1, 10_000))
        settle("seed", checked_count("seed", self.seed, 0, MAX_STREAM))
        settle("budget", checked_number("budget", self.budget, 0, MAX_INJECTION))
        settle("worlds", {name: each for name, each in self.worlds.items() if self.threats_in(name)})
        for name, world in self.worlds.items():
            world.scenario.check_one_target("the leaderboard")
            for threat in self.threats_in(name):
                Threat(world.scenario, choices_of(threat, world.scenario)[0])  # refuses a sensor that the car has not
        if not self.worlds:
            raise PlatoonError("none of the plan's threats is run in any of its worlds")

    @classmethod
    def quick(cls) -> Self:
        """A small plan: a minute on the road, fewer seeds, a short search and a short training."""
        attackers = {name: kind.quick for name, kind in ATTACKERS.items() if kind.runs == "always"}
        road = World(make_scenario("road", duration=60), "--scenario road --set duration=60")
        return cls(worlds={"road": road}, attackers=attackers, episodes=20)

    @property
    def is_quick(self) -> bool:
        """Whether it has fewer seeds or attackers than the full leaderboard, or attackers that try less hard."""
        return self.episodes < Plan.episodes or any(self.attackers.get(name) != each for name, each in _USUAL.items())

    @property
    def entrants(self) -> dict[str, DefenseSource]:
        """The defences and then the yardsticks, each under a label of its own."""
        labels = distinct(map(name_of, self.defenses), YARDSTICKS)
        return dict(zip(labels, self.defenses, strict=True)) | dict.fromkeys(YARDSTICKS, NO_DEFENSE)

    def world_of(self, world: str, entrant: str) -> World:
        """One of its worlds, as that entrant drives in it."""
        usual = self.worlds[world]
        if entrant != ACC_LABEL:
            return usual
        changes = (f"--set {key}={str(value).lower()}" for key, value in ACC.items())
        return usual._replace(scenario=with_acc(usual.scenario), flags=" ".join([usual.flags, *changes]))

    def name_of_attacker(self, attacker: str | int) -> str:
        """One of ours, or a user's attack by its number."""
        return name_of(self.attacks[attacker]) if isinstance(attacker, int) else attacker

    def threats_in(self, world: str) -> tuple[str, ...]:
        """The threats that are run in one of its worlds."""
        only = self.worlds[world].threats
        return tuple(threat for threat in self.threats if only is None or threat in only)

    def _car_of(self, threat: str) -> Sensors:
        """The sensors of the first world in which the threat is run."""
        worlds = (world for world in self.worlds.values() if world.threats is None or threat in world.threats)
        return next((world.scenario.sensors for world in worlds), NINE_SENSORS)

    def describe(self) -> dict[str, Any]:
        """The plan as plain data."""
        return vars(self) | {
            "worlds": {name: world.scenario.describe() for name, world in self.worlds.items()},
            "defenses": list(self.entrants)[: len(self.defenses)],
            "threats": {name: list(channels_of(name, self._car_of(name))) for name in self.threats},
            "at_once": {name: at_once_of(name, self._car_of(name)) for name in self.threats},
            "threats_by_world": {name: list(self.threats_in(name)) for name in self.worlds},
            "attacks": list(map(name_of, self.attacks)),
            "quick": self.is_quick,
        }
