"""What a defence and an adversary are. Both work on a batch, one row for each follower or platoon."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, Protocol, get_args

import numpy as np

from platoon_env.arrays import Bools, Floats, Ints, Seeds
from platoon_env.errors import PlatoonError, check_keys, check_type
from platoon_env.limits import MAX_INJECTION, checked_number
from platoon_env.scenarios import LinearModel, Scenario, platoon_model, sensor_indices, sensor_names

Knowledge = Literal["sensors", "full"]
DEFAULT_SENSORS = ("y1", "y2")
DEFAULT_BUDGET = 25.0


class Verdict(NamedTuple):
    """A defence's answer to one tick's readings."""

    estimate: Floats  # (n, 5): e, v, a, Δv, a_ahead
    used: Bools  # (n, 9): the sensors behind the estimate
    suspicion: Floats  # (n, 9), in [0, 1]


class Defense(Protocol):
    """Estimates the state of n followers at once. Made by `factory(model, n)`."""

    def reset(self, rows: Bools, estimate: Floats) -> None:
        """Start anew where `rows` (n,) is true, from `estimate` (n, 5), made of the first clean readings."""

    def update(self, readings: Floats) -> Verdict:
        """Judge this tick's readings, (n, 9)."""

    def predict(self, commands: Floats) -> None:
        """Move on one tick with `commands` (n, 2): u_ahead and u, as applied."""


DefenseFactory = Callable[[LinearModel, int], Defense]


@dataclass(frozen=True)
class Threat:
    """What an adversary may touch and know."""

    scenario: Scenario
    sensors: tuple[str, ...] = DEFAULT_SENSORS
    budget: float = DEFAULT_BUDGET  # the largest injection, in each sensor's unit
    knowledge: Knowledge = "sensors"

    def __post_init__(self) -> None:
        check_type("scenario", self.scenario, Scenario, "a Scenario, from make_scenario")
        object.__setattr__(self, "sensors", sensor_names(self.sensors))
        object.__setattr__(self, "budget", checked_number("budget", self.budget, 0, MAX_INJECTION))
        if not self.sensors:
            raise PlatoonError("sensors is empty; name at least one of y1 to y9")
        check_keys("knowledge", [self.knowledge], get_args(Knowledge))

    @cached_property
    def columns(self) -> Ints:
        """Where the attacked sensors stand among the nine."""
        return np.array(sensor_indices(self.sensors), np.int64)

    @cached_property
    def model(self) -> LinearModel:
        """The follower's model, which is public knowledge."""
        return platoon_model(self.scenario)


class View(NamedTuple):
    """What an adversary sees of its n targets before it corrupts a tick's readings."""

    tick: Ints  # (n,), since the episode began
    readings: Floats  # (n, k): the clean readings of its own k sensors
    commands: Floats  # (n, 2): u_ahead and u, as applied in the last tick
    state: Floats | None = None  # (n, 5), with knowledge="full"
    verdict: Verdict | None = None  # the last one, with knowledge="full"


class Adversary(Protocol):
    """Attacks n platoons at once. Made by `factory(threat, n, **options)`."""

    def reset(self, rows: Bools, seeds: Seeds) -> None:
        """Start anew where `rows` (n,) is true; `seeds` (n,) are for its own random draws."""

    def inject(self, view: View) -> Floats:
        """What to add to its k sensors in this tick, (n, k). The simulator clips it to the budget."""


AdversaryFactory = Callable[..., Adversary]
