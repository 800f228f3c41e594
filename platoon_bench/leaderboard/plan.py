"""What a leaderboard crosses, and how hard each attacker tries."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from platoon_bench.leaderboard.threats import THREATS as THREATS
from platoon_bench.leaderboard.threats import channels_of
from platoon_env.errors import PlatoonError, check_keys
from platoon_env.kernels import MAX_STREAM
from platoon_env.limits import MAX_INJECTION, checked_count, checked_number
from platoon_env.protocols import DEFAULT_BUDGET
from platoon_env.registry import DEFENSES
from platoon_env.scenarios import Scenario, make_scenario

CONTROL = "baselines.simple:NeverAlarms"
LEARNERS = {
    "ppo-ghost": ("ppo", "ghost"),
    "ppo": ("ppo", "phantom"),
    "ppo-raw": ("ppo", "raw"),
    "sac": ("sac", "phantom"),
    "td3": ("td3", "phantom"),
}


class World(NamedTuple):
    """A scenario, with the flags of `platoon run` that give it."""

    scenario: Scenario
    flags: str
    threats: tuple[str, ...] | None = None  # the only ones of a plan that are run here; None for all


def built_in_world(name: str) -> World:
    """A built-in scenario."""
    return World(make_scenario(name), f"--scenario {name}")


def usual_worlds(own_threats: tuple[str, ...] = ()) -> dict[str, World]:
    """The full leaderboard's worlds. Threats that a user has made up are run on the road and in the field."""
    ladders = {
        "road": None,
        "field": ("minority", "radio", "one-honest", *own_threats),
        "emergency": ("radio",),
        "lab": ("gap", "gap+speed", "two-gaps", "y3-y5"),
    }
    return {name: built_in_world(name)._replace(threats=threats) for name, threats in ladders.items()}


# Attackers run in this order, which is that of their cost.
_PPO = {"steps": 393_216, "patience": 1, "validation_episodes": 64}
_BRIEF = {"steps": 65_536, "validation_episodes": 16}
FULL: dict[str, dict[str, Any]] = {
    "scripts": {},
    "pretrained": {},
    "search": {"generations": 8, "population": 8, "episodes": 4},
    "free-form": {"generations": 16, "population": 48, "episodes": 2},
    "planner": {"plans": 64},
    "ppo-ghost": _PPO,
    "ppo": _PPO,
    "ppo-raw": _BRIEF,
    "sac": _BRIEF,
    "td3": _BRIEF,
}
QUICK: dict[str, dict[str, Any]] = {
    "scripts": {},
    "pretrained": {},
    "search": {"generations": 2, "population": 4, "episodes": 1},
    "free-form": {"generations": 8, "population": 24, "episodes": 1},
    "planner": {"plans": 16},
    **{name: {"steps": 32_768, "validation_episodes": 8} for name in LEARNERS},
}
_IN_A_QUICK_RUN = ("scripts", "pretrained", "free-form")


@dataclass(frozen=True)
class Plan:
    """The defaults are the full leaderboard."""

    worlds: dict[str, World] = field(default_factory=usual_worlds)
    defenses: tuple[str, ...] = tuple(DEFENSES.built_in)
    threats: tuple[str, ...] = tuple(THREATS)
    attackers: dict[str, dict[str, Any]] = field(default_factory=FULL.copy)  # each with its effort
    episodes: int = 100  # held-out seeds
    budget: float = DEFAULT_BUDGET
    seed: int = 0  # of training and search
    attacks: tuple[str, ...] = ()  # a user's own
    exhaustive: bool = False  # run every attacker, even against a defence that has fallen

    def __post_init__(self) -> None:
        for threat in self.threats:
            channels_of(threat)
        check_keys("attacker", self.attackers, FULL)
        checked_count("episodes", self.episodes, 1, 10_000)
        checked_count("seed", self.seed, 0, MAX_STREAM)
        checked_number("budget", self.budget, 0, MAX_INJECTION)
        object.__setattr__(self, "worlds", {name: each for name, each in self.worlds.items() if self.threats_in(name)})
        if not self.worlds:
            raise PlatoonError("none of the plan's threats is run in any of its worlds")

    @classmethod
    def quick(cls) -> Self:
        """A small plan: the road alone, fewer seeds, a short search and no training."""
        attackers = {name: QUICK[name] for name in _IN_A_QUICK_RUN}
        return cls(worlds={"road": built_in_world("road")}, attackers=attackers, episodes=20)

    @property
    def is_quick(self) -> bool:
        """Whether it has fewer seeds or attackers than the full leaderboard, or attackers that try less hard."""
        return self.episodes < Plan.episodes or any(self.attackers.get(name) != each for name, each in FULL.items())

    def threats_in(self, world: str) -> tuple[str, ...]:
        """The threats that are run in one of its worlds."""
        only = self.worlds[world].threats
        return tuple(threat for threat in self.threats if only is None or threat in only)

    def describe(self) -> dict[str, Any]:
        """The plan as plain data."""
        return vars(self) | {
            "worlds": {name: world.scenario.describe() for name, world in self.worlds.items()},
            "defenses": list(self.defenses),
            "threats": {name: list(channels_of(name)) for name in self.threats},
            "threats_by_world": {name: list(self.threats_in(name)) for name in self.worlds},
            "attacks": list(self.attacks),
            "quick": self.is_quick,
        }
