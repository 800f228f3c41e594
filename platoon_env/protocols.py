"""What a defence, an adversary and a controller are. Each works on a batch, one row for each follower or platoon."""

import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, Protocol, TypeVar, get_args

import numpy as np

from platoon_env.arrays import Bools, Floats, Ints, Seeds
from platoon_env.errors import PlatoonError, check_keys, check_type
from platoon_env.limits import MAX_INJECTION, checked_count, checked_number
from platoon_env.scenarios import (
    AT_DEVICE_JAMS,
    OF_THE_MEMBER,
    LinearModel,
    Scenario,
    UsualSensors,
    platoon_model,
)

Knowledge = Literal["sensors", "full"]
Method = TypeVar("Method", bound=Callable[..., None])
DEFAULT_SENSORS = UsualSensors(("y1", "y2"))
DEFAULT_BUDGET = 25.0


class Verdict(NamedTuple):
    """A defence's answer to one tick's m readings."""

    estimate: Floats  # (n, 5): e, v, a, Δv, a_ahead
    used: Bools  # (n, m): the sensors behind the estimate
    suspicion: Floats  # (n, m), in [0, 1]


class Advice(NamedTuple):
    """What a defence asks of the controller in this tick. Each part is (n,), or one number for all."""

    ceiling: Floats | float = np.inf  # m/s²: the command is cut to this, whichever controller made it
    radio_trust: Floats | float = 1.0  # 0 to 1: the controller gets trust·u_ahead + (1 − trust)·â_ahead
    extra_gap: Floats | float = 0.0  # m, added to the desired gap


class Beacon(NamedTuple):
    """The last beacon that each follower has received from the car ahead. Each part is (n,)."""

    command: Floats  # m/s²
    speed: Floats  # m/s, when it was sent
    age: Floats  # s since it was sent


class Defense(Protocol):
    """Estimates the state of n followers at once. Made by `factory(model, n)`. `BaseDefense` has the whole contract."""

    def reset(self, rows: Bools, estimate: Floats) -> None: ...

    def update(self, readings: Floats) -> Verdict: ...

    def predict(self, commands: Floats) -> None: ...


def idle_on_a_perfect_link(receive: Method) -> Method:
    """Marks a `receive` that may be skipped while every beacon is true and on time, which allows a faster kernel."""
    receive.idle_on_a_perfect_link = True  # type: ignore[attr-defined]
    return receive


class BaseDefense(ABC):
    """The contract of a defence of n followers, with a default for each optional member.

    An episode begins with `starting_gap` and `reset`. Each tick then calls `notice`, `update`, `advise`, `receive` and
    `predict`, in that order. Any class with the three abstract methods is a defence, whatever it inherits from.

    >>> class BelievesAll(BaseDefense):
    ...     def reset(self, rows, estimate): pass
    ...     def predict(self, commands): pass
    ...     def update(self, readings):
    ...         estimate = readings @ self.model.least_squares.T
    ...         return Verdict(estimate, np.ones(readings.shape, bool), np.zeros(readings.shape))
    >>> from platoon_env import run_episodes
    >>> run_episodes("road", BelievesAll, "none").summary["crashes"]
    0
    """

    threshold: float = 0.5  # a sensor is in alarm while its suspicion is above this
    radio_suspicion: Floats | None = None  # (n,) in [0, 1]; it is read after `update`, and scored as one more sensor's
    assumptions_broken: Bools | None = None  # (n,): whether its proof has ceased to cover the episode
    bytes_per_follower: int = 2_000  # at a tick's peak, with the simulator's own, so that a batch too large is refused

    def __init__(self, model: LinearModel, n: int) -> None:
        self.model, self.n = model, n

    def starting_gap(self, speed: Floats) -> Floats:
        """The extra gap, in m, at which followers with these speeds start an episode."""
        return np.zeros(len(speed))

    @abstractmethod
    def reset(self, rows: Bools, estimate: Floats) -> None:
        """Start anew where `rows` (n,) is true, from `estimate` (n, 5), made of the first clean readings."""

    def notice(self, present: Bools) -> None:  # noqa: B027
        """Take in which of the next readings are there, (n, m). A car with `absent` sensors needs this method."""

    @abstractmethod
    def update(self, readings: Floats) -> Verdict:
        """Judge this tick's readings, (n, m). One that is missing repeats the last that came."""

    def advise(self) -> Advice:
        """What it asks of the controller in this tick."""
        return Advice()

    def receive(self, beacon: Beacon) -> None:  # noqa: B027
        """Take in the last beacon of the car ahead."""

    @abstractmethod
    def predict(self, commands: Floats) -> None:
        """Move on one tick with `commands` (n, 2): u_ahead as it was received, and u as it was applied."""


def provides(defense: object, member: str) -> bool:
    """Whether a defence has its own version of an optional member of `BaseDefense`."""
    if not isinstance(defense, BaseDefense):
        return hasattr(defense, member)
    return member in vars(defense) or getattr(type(defense), member) is not getattr(BaseDefense, member)


def alarm_threshold(defense: object) -> float:
    """The suspicion above which a defence is in alarm: its `threshold`, if that is a suspicion, or else 0.5."""
    own = getattr(defense, "threshold", None)
    return float(own) if isinstance(own, numbers.Real) and 0 <= float(own) <= 1 else BaseDefense.threshold


DefenseFactory = Callable[[LinearModel, int], Defense]


def checked_at_once(at_once: int | None) -> int | None:
    """How many gap sensors, and how many speed sensors, may lie in one tick; None for any."""
    return None if at_once is None else checked_count("at_once", at_once, 1, 3)


@dataclass(frozen=True)
class Threat:
    """What an adversary may touch and know."""

    scenario: Scenario
    sensors: tuple[str, ...] = DEFAULT_SENSORS  # or other channels, or whole devices
    budget: float = DEFAULT_BUDGET  # the largest injection, in each sensor's unit
    knowledge: Knowledge = "sensors"
    at_once: int | None = None  # the most gap sensors, and speed sensors, that lie in one tick; the largest lies stay

    def __post_init__(self) -> None:
        check_type("scenario", self.scenario, Scenario, "a Scenario, from make_scenario")
        object.__setattr__(self, "sensors", (car := self.scenario.sensors).named(self.sensors))
        object.__setattr__(self, "budget", checked_number("budget", self.budget, 0, MAX_INJECTION))
        if not self.sensors:
            raise PlatoonError(f"sensors is empty; name at least one of {', '.join([*car.names, *OF_THE_MEMBER])}")
        idle = [f"{each.device}.jam" for each in car if each.device not in car.devices]
        if absent := [name for name in self.sensors if name in self.scenario.absent or name in idle]:
            raise PlatoonError(
                f"{', '.join(absent)} cannot be attacked, being absent from this car; choose other sensors"
            )
        check_keys("knowledge", [self.knowledge], get_args(Knowledge))
        object.__setattr__(self, "at_once", checked_at_once(self.at_once))

    @cached_property
    def columns(self) -> Ints:
        """Where the attacked channels stand among the car's `channels`, of which the sensors come first."""
        return np.array(self.scenario.sensors.columns(self.sensors), np.int64)

    @property
    def on_sensors(self) -> Bools:
        """For each attacked channel, whether it is a sensor."""
        return self.columns < len(self.scenario.sensors)

    @property
    def has_steady_readings(self) -> bool:
        """Whether the car has, and no device is jammed."""
        return self.scenario.has_steady_readings and self.columns.max() < len(self.scenario.sensors) + AT_DEVICE_JAMS

    @cached_property
    def on_link(self) -> bool:
        """Whether a beacon can be false: a channel of the radio is attacked, or `brake` is."""
        return any(name in OF_THE_MEMBER for name in self.sensors)

    @cached_property
    def like_sensors(self) -> Ints:
        """For each attacked channel, the sensor whose unit and noise give its scale."""
        return np.array([self.scenario.sensors.like(column) for column in self.columns], np.int64)

    @cached_property
    def model(self) -> LinearModel:
        """The follower's model, which is public knowledge."""
        return platoon_model(self.scenario)


class View(NamedTuple):
    """What an adversary sees of its n targets before it corrupts a tick's readings."""

    tick: Ints  # (n,), since the episode began
    readings: (
        Floats  # (n, k): the clean readings of its own k channels; see `simulation.attack_surface` for the radio's
    )
    commands: Floats  # (n, 2): u_ahead and u, as applied in the last tick
    state: Floats | None = None  # (n, 5), with knowledge="full"
    verdict: Verdict | None = None  # the last one, with knowledge="full"

    def of(self, rows: slice, columns: slice | list[int] = slice(None)) -> "View":
        """Some of its rows, and of its channels."""
        known = self.tick[rows], self.readings[rows, columns], self.commands[rows]
        if self.state is None or self.verdict is None:
            return View(*known)
        return View(*known, self.state[rows], Verdict._make(part[rows] for part in self.verdict))


class Adversary(Protocol):
    """Attacks n platoons at once. Made by `factory(threat, n, **options)`.

    With knowledge="full" it may also have `copy_episodes(defense, seeds)`, which `run_episodes` calls after `reset`.
    With these it can simulate the same episodes itself, as the `planner` does.

    Where there are several targets, one is made for each, and is shown a scenario with that target alone.
    """

    def reset(self, rows: Bools, seeds: Seeds) -> None:
        """Start anew where `rows` (n,) is true; `seeds` (n,) are for its own random draws."""

    def inject(self, view: View) -> Floats:
        """What to add to its k sensors in this tick, (n, k). The simulator clips it to the budget."""


AdversaryFactory = Callable[..., Adversary]


class Situation(NamedTuple):
    """What a controller knows in a tick. Each part is (n,); the first six are the defence's estimates."""

    gap: Floats  # m
    spacing_error: Floats  # m: the gap less the desired one, with any extra gap that the defence asks for
    speed: Floats  # m/s
    acceleration: Floats  # m/s²
    speed_difference: Floats  # m/s: the speed ahead, less its own
    acceleration_ahead: Floats  # m/s²
    last_command: Floats  # m/s², within the limits
    command_ahead: Floats  # m/s², from the last beacon of the car ahead
    speed_ahead: Floats  # m/s, from that beacon, carried forward to now
    leader_command: Floats  # m/s², from the leader's last beacon
    leader_speed: Floats  # m/s, likewise
    beacon_age: Floats  # s, of the beacon of the car ahead


class Controller(Protocol):
    """Drives one place in the string, in n platoons at once. Made by `factory(scenario, n)`."""

    def reset(self, rows: Bools) -> None:
        """Start anew where `rows` (n,) is true."""

    def command(self, situation: Situation) -> Floats:
        """The acceleration to ask for in this tick, (n,) in m/s². The simulator cuts it to the limits."""
