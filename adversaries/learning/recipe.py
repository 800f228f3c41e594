"""The settings of a training run."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from adversaries.learning.hyper import RECIPE_FIELDS, checked_hyper
from platoon_env.defaults import DefaultCount, unless_given
from platoon_env.envs import ObjectiveName
from platoon_env.errors import PlatoonError, check_keys
from platoon_env.kernels import MAX_STREAM
from platoon_env.limits import MAX_ENVS, checked_count, checked_number
from platoon_env.protocols import DEFAULT_BUDGET, Knowledge
from platoon_env.steering import USUAL_KNOWLEDGE, SteeringName, knowledge_for
from platoon_env.storage import plain

ALGORITHMS = ("ppo", "sac", "td3", "cma")
ENV_IDS = {name: f"Platoon{name.title()}-v0" for name in ("phantom", "ghost", "puppet")} | {"raw": "PlatoonAttack-v0"}
_SIZES = ("steps", "envs", "round_steps", "validation_episodes")


def _usual_sizes(algo: str, steering: str) -> tuple[int | None, ...]:
    if algo == "cma":  # a step costs it a thirtieth of what it costs PPO, and a raw one is a fifth as long
        scale = 5 if steering == "raw" else 1
        return scale * 8_000_000, 256, scale * 500_000, 256
    return (1_572_864, 256, 131_072, 256) if (algo, steering) == ("ppo", "puppet") else (None,) * 4


@dataclass(frozen=True)
class Recipe:
    """How to train an attacker. The options from `budget` to `push`, and `at_once`, are the env's.

    "cma", and PPO on a puppet, have their own defaults for the four sizes. A puppet's knowledge is "full".

    >>> Recipe("cma", steering="puppet").steps
    8000000
    """

    algo: Literal["ppo", "sac", "td3", "cma"] = "ppo"
    steps: int = DefaultCount(500_000)  # of the env
    seed: int = 0
    discount: float = 0.99  # per step; nearer 1, the attacker is slower and surer
    envs: int = DefaultCount(128)
    round_steps: int = DefaultCount(65_536)  # between checkpoints
    validation_episodes: int = DefaultCount(512)  # after each round, to pick the best policy
    patience: int | None = None  # stop after this many rounds without a better policy
    steering: SteeringName = "phantom"
    budget: float = DEFAULT_BUDGET
    knowledge: Knowledge = USUAL_KNOWLEDGE
    objective: ObjectiveName = "collision"
    suspicion_penalty: float = 0.0
    push: float | None = None
    hyper: Mapping[str, Any] | None = None  # the algorithm's own settings, such as {"learning_rate": 3e-4}
    at_once: int | None = None

    def __post_init__(self) -> None:
        vars(self).update(plain(vars(self)))
        check_keys("algo", [self.algo], ALGORITHMS)
        if self.hyper is not None:
            self._take(checked_hyper(self.algo, self.hyper))
        check_keys("steering", [self.steering], ENV_IDS)
        for name, usual in zip(_SIZES, _usual_sizes(self.algo, self.steering), strict=True):
            vars(self)[name] = unless_given(getattr(self, name), usual)
        vars(self)["knowledge"] = knowledge_for(self.steering, self.knowledge)
        checked_count("envs", self.envs, 1, MAX_ENVS)
        checked_count("validation_episodes", self.validation_episodes, 1, MAX_ENVS)
        checked_count("steps", self.steps, 1, 10**12)
        checked_count("patience", 1 if self.patience is None else self.patience, 1, 10**6)
        checked_count("round_steps", self.round_steps, 1, 10**12)
        checked_number("discount", self.discount, 0, 1)
        if self.algo == "cma" and self.discount != Recipe.discount:
            raise PlatoonError("cma scores whole episodes, so it takes no discount")
        checked_count("seed", self.seed, 0, MAX_STREAM)

    def _take(self, hyper: dict[str, Any]) -> None:
        """Move what has a field of its own to that field, so that each setting is stored in one way."""
        for name, field in {"gamma": "discount", **{name: name for name in RECIPE_FIELDS}}.items():
            if name in hyper:
                value = hyper.pop(name)
                if getattr(self, field) not in (value, getattr(Recipe, field)):
                    raise PlatoonError(f"the hyper-parameter {name} and {field} set the same thing; give one of them")
                object.__setattr__(self, field, value)
        object.__setattr__(self, "hyper", hyper or None)
