"""What a leaderboard crosses, and how hard each attacker tries."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from platoon_env.errors import check_keys
from platoon_env.kernels import MAX_STREAM
from platoon_env.limits import MAX_INJECTION, checked_count, checked_number
from platoon_env.protocols import DEFAULT_BUDGET
from platoon_env.registry import DEFENSES
from platoon_env.scenarios import Scenario, make_scenario

THREATS = {"gap": ("y1",), "gap+speed": ("y1", "y2"), "two-gaps": ("y1", "y6"), "y3-y5": ("y3", "y4", "y5")}
LEARNERS = {"ppo": ("ppo", "phantom"), "sac": ("sac", "phantom"), "td3": ("td3", "phantom"), "ppo-raw": ("ppo", "raw")}


class World(NamedTuple):
    """A scenario, with the flags of `platoon run` that give it."""

    scenario: Scenario
    flags: str


def built_in_world(name: str) -> World:
    """A built-in scenario."""
    return World(make_scenario(name), f"--scenario {name}")


FULL: dict[str, dict[str, Any]] = {
    "scripts": {},
    "search": {"generations": 8, "population": 8, "episodes": 4},
    "ppo": {"steps": 786_432, "patience": 3, "validation_episodes": 128},
    "sac": {"steps": 131_072, "validation_episodes": 16},
    "td3": {"steps": 131_072, "validation_episodes": 16},
    "ppo-raw": {"steps": 131_072, "validation_episodes": 16},
    "pretrained": {},
}
QUICK: dict[str, dict[str, Any]] = {
    "scripts": {},
    "search": {"generations": 2, "population": 4, "episodes": 1},
    "ppo": {"steps": 32_768, "validation_episodes": 8},
    "pretrained": {},
}


@dataclass(frozen=True)
class Plan:
    """The defaults are the full leaderboard."""

    worlds: dict[str, World] = field(default_factory=lambda: {name: built_in_world(name) for name in ("road", "lab")})
    defenses: tuple[str, ...] = tuple(DEFENSES.built_in)
    threats: tuple[str, ...] = tuple(THREATS)
    attackers: dict[str, dict[str, Any]] = field(default_factory=FULL.copy)  # each with its effort
    episodes: int = 100  # held-out seeds
    budget: float = DEFAULT_BUDGET
    seed: int = 0  # of training and search

    def __post_init__(self) -> None:
        check_keys("threat", self.threats, THREATS)
        check_keys("attacker", self.attackers, FULL)
        checked_count("episodes", self.episodes, 1, 10_000)
        checked_count("seed", self.seed, 0, MAX_STREAM)
        checked_number("budget", self.budget, 0, MAX_INJECTION)

    @classmethod
    def quick(cls) -> Self:
        """A small plan: the road alone, fewer seeds, and attackers that try less hard."""
        return cls(worlds={"road": built_in_world("road")}, attackers=QUICK.copy(), episodes=20)

    def describe(self) -> dict[str, Any]:
        """The plan as plain data."""
        worlds = {name: world.scenario.describe() for name, world in self.worlds.items()}
        threats = {name: list(THREATS[name]) for name in self.threats}
        return vars(self) | {"worlds": worlds, "defenses": list(self.defenses), "threats": threats}
