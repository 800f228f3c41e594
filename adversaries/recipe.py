"""The settings of a training run."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from platoon_env.envs.objectives import ObjectiveName
from platoon_env.errors import unknown
from platoon_env.limits import checked_count
from platoon_env.protocols import DEFAULT_BUDGET, Knowledge
from platoon_env.seeds import MAX_STREAM
from platoon_env.steering import SteeringName


class Pace(NamedTuple):
    """An algorithm's batch, and how many env steps it takes."""

    envs: int
    steps: int  # in all, by default
    round: int  # between checkpoints


PACES = {"ppo": Pace(128, 500_000, 32_768), "sac": Pace(32, 150_000, 16_384), "td3": Pace(32, 150_000, 16_384)}
ENV_IDS = {"phantom": "PlatoonPhantom-v0", "raw": "PlatoonAttack-v0"}


@dataclass(frozen=True)
class Recipe:
    """How to train an attacker. The options from `budget` on are the env's."""

    algo: Literal["ppo", "sac", "td3"] = "ppo"
    steps: int | None = None  # by default, the algorithm's own
    seed: int = 0
    validation_episodes: int = 512  # after each round, to pick the best policy
    steering: SteeringName = "phantom"
    budget: float = DEFAULT_BUDGET
    knowledge: Knowledge = "sensors"
    objective: ObjectiveName = "collision"
    suspicion_penalty: float = 0.0
    push: float | None = None

    def __post_init__(self) -> None:
        if self.algo not in PACES:
            raise unknown("algo", self.algo, PACES)
        if self.steering not in ENV_IDS:
            raise unknown("steering", self.steering, ENV_IDS)
        checked_count("steps", self.total_steps, 1, 10**12)
        checked_count("seed", self.seed, 0, MAX_STREAM)

    @property
    def total_steps(self) -> int:
        """The env steps to train for."""
        return PACES[self.algo].steps if self.steps is None else self.steps
