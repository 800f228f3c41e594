"""Trained attackers, stored as tensors and JSON."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self

import numpy as np

from platoon_env.arrays import Bools, Floats, Ints, Seeds, Singles
from platoon_env.attack import Pool
from platoon_env.errors import PlatoonError, check_call, check_keys
from platoon_env.kernels import as_lanes, checked_runs, warn_if_met
from platoon_env.limits import MAX_VEHICLES, checked_array, checked_count
from platoon_env.protocols import Knowledge, Threat, View
from platoon_env.scenarios import (
    OF_THE_MEMBER,
    SENSORS,
    Scenario,
    UsualSensors,
    devices_named,
    is_jam,
    make_scenario,
    split_names,
)
from platoon_env.steering import (
    USUAL_KNOWLEDGE,
    Steering,
    SteeringName,
    knowledge_for,
    make_steering,
    side_by_side,
    target_by_target,
)
from platoon_env.storage import Policy, as_folder, is_sb3, load_model, reading, save_model

NAME = "attacker"
ATTACKER_FORMAT = 4  # which adds `car`, as 3 did `at_once` and `targets`. Each has the lowest format that holds it.
PolicyFunction = Callable[[Singles], Any]  # from a batch of observations to a batch of actions


@dataclass(frozen=True, eq=False)
class Attacker:
    """A policy with the threat that it was trained for. It is an adversary factory: use it wherever a name goes."""

    policy: Policy | PolicyFunction  # only a Policy can be saved
    steering: SteeringName
    sensors: tuple[str, ...]
    budget: float
    knowledge: Knowledge = USUAL_KNOWLEDGE
    push: float | None = None  # None follows the scenario's noise
    training: dict[str, Any] = field(default_factory=dict)  # how it was made, for the record
    at_once: int | None = None
    targets: int = 1  # that it steers together; an attacker for one runs on each of several
    car: tuple[str, ...] | None = None  # the names of all sensors, if the car that it was made for lists its devices

    def __post_init__(self) -> None:
        if not callable(self.policy) or isinstance(self.policy, type) or is_sb3(self.policy):
            raise PlatoonError(
                f"policy must be a Policy or a function of observations, not {type(self.policy).__name__}; "
                "policy_attacker takes a stable-baselines3 model"
            )
        check_call("the policy", self.policy, ["observations"])
        if not isinstance(self.training, dict):
            raise PlatoonError(f"training must be a table of settings, not {type(self.training).__name__}")
        checked_runs(self.training.get("met_seeds", ()))
        checked_count("targets", self.targets, 1, MAX_VEHICLES - 1)
        object.__setattr__(self, "car", None if self.car is None else split_names(self.car))
        object.__setattr__(self, "sensors", self._road().sensors.named(self.sensors))
        object.__setattr__(self, "knowledge", knowledge_for(self.steering, self.knowledge))

    def __call__(self, threat: Threat, n: int) -> "PolicyAdversary":
        warn_if_met(NAME, checked_runs(self.training.get("met_seeds", ())))
        return PolicyAdversary(self.policy, self.steering_for(threat, n * self.targets), n)

    def steering_for(self, threat: Threat, n: int) -> Steering:
        """Its steering, if it can work under `threat`: other sensors will do, but not another number of them."""
        if len(threat.sensors) != len(self.sensors) or threat.knowledge != self.knowledge:
            raise PlatoonError(
                f"this attacker steers {len(self.sensors)} sensor(s) with knowledge {self.knowledge!r}, "
                f"not {len(threat.sensors)} with {threat.knowledge!r}; it was trained on {','.join(self.sensors)}"
            )
        if len(threat.scenario.targets) != self.targets:
            raise PlatoonError(f"this attacker steers {self.targets} targets, not {len(threat.scenario.targets)}")
        if self.knowledge == "full" and (difference := threat.scenario.sensors.difference_from(self.car or SENSORS)):
            raise PlatoonError(
                f"this attacker watches every sensor of the car that it was trained on, but {difference}"
            )
        moved = [pair for pair in zip(self.sensors, threat.sensors, strict=True) if len(set(pair)) > 1]
        if any(set(pair) & set(OF_THE_MEMBER) or len(set(map(is_jam, pair))) > 1 for pair in moved):
            raise PlatoonError(
                f"this attacker was trained on {','.join(self.sensors)}, and makes no sense on "
                f"{','.join(threat.sensors)}: a channel of the radio cannot stand in for another"
            )
        return make_steering(self.steering, threat, n, self.push)

    def threat_defaults(self, scenario: Scenario) -> dict[str, Any]:
        """The threat that it was trained for."""
        return {"sensors": self.sensors, "budget": self.budget, "knowledge": self.knowledge, "at_once": self.at_once}

    def on_the_road(self) -> Threat:
        """That threat, in the smallest platoon that has room for it."""
        road = self._road()
        return Threat(road, **self.threat_defaults(road))

    def _road(self) -> Scenario:
        devices = None if self.car is None else devices_named(self.car)
        return make_scenario(vehicles=self.targets + 1, target=list(range(2, self.targets + 2)), devices=devices)

    def checked(self) -> Self:
        """Itself, after one launch, which holds its threat, steering and network to one another in any scenario."""
        self(self.on_the_road(), 1)
        return self

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Store it as `attacker.json` and a safetensors file."""
        if not isinstance(self.policy, Policy):
            raise PlatoonError("a function cannot be stored; keep its attacker in a file, and give it as file.py:name")
        self.checked()
        policy, tensors = self.policy.stored()
        settings = vars(self) | {"format": ATTACKER_FORMAT, "policy": policy}
        if self.car is None:
            settings = {key: each for key, each in settings.items() if key != "car"} | {"format": 3}
        if (self.at_once, self.targets, self.car) == (None, 1, None):
            settings = {key: each for key, each in settings.items() if key not in ("at_once", "targets")}
            settings["format"] = self.policy.format
        save_model(as_folder(folder), NAME, settings, tensors)


class PolicyAdversary:
    """Acts as the policy did in its env."""

    _targets = 1

    def __init__(self, policy: Policy | PolicyFunction, steering: Steering, n: int) -> None:
        self._targets = len(steering.threat.scenario.targets)
        sizes = self._targets * steering.scaler.size, self._targets * len(steering.action)
        if isinstance(policy, Policy) and (policy.inputs, policy.outputs) != sizes:
            raise PlatoonError("the attacker's network does not fit its sensors, steering and knowledge")
        self._policy, self._steering = policy, steering
        self._age: Ints = np.zeros(self._targets * n, np.int64)

    def reset(self, rows: Bools, seeds: Seeds) -> None:
        rows = np.tile(rows, self._targets)
        self._steering.reset(rows)
        self._age[rows] = 0

    def inject(self, view: View) -> Floats:
        steering = self._steering
        if (due := self._age % steering.ticks == 0).any():
            observations = steering.observe(as_lanes(view.readings), as_lanes(view.commands), view)
            actions = self._actions(side_by_side(observations, self._targets))
            np.copyto(steering.action, target_by_target(actions.T, self._targets), where=due)
        self._age += 1
        return steering.injection_for(view)

    def _actions(self, observations: Singles) -> Floats:
        """A function's are checked and clipped, as the env does it."""
        if isinstance(self._policy, Policy):
            return self._policy(observations)
        answer, shape = self._policy(observations), (len(observations), self._targets * len(self._steering.action))
        actions = checked_array("the policy's actions", answer.tolist() if hasattr(answer, "detach") else answer)
        if actions.shape != shape:
            raise PlatoonError(f"the policy must give actions of shape {shape}, not {actions.shape}")
        return actions.clip(-1, 1)


def load_attacker(folder: str | os.PathLike[str]) -> Attacker:
    """The attacker in `folder`. Loading runs no code from it."""
    settings, tensors = load_model(as_folder(folder), NAME, ATTACKER_FORMAT)
    with reading(Path(folder) / f"{NAME}.json"):
        check_keys("setting", settings, [each.name for each in fields(Attacker)])
        settings["policy"] = Policy.from_stored(settings["policy"], tensors)
        return Attacker(**settings).checked()


def load_attackers(folder: str | os.PathLike[str]) -> Attacker | Pool:
    """The attacker in `folder`, or else the pool of those in its folders."""
    if not (as_folder(folder) / f"{NAME}.json").exists() and (inside := sorted(Path(folder).glob(f"*/{NAME}.json"))):
        return Pool([load_attacker(each.parent) for each in inside])
    return load_attacker(folder)


class OcoBreaker(PolicyAdversary):
    """The strongest attacker that we have trained against oco: PPO steering a phantom on one gap sensor.

    It has two policies, one trained on the `road` and one in the `lab`, and takes the first if there is process noise.
    """

    def __init__(self, threat: Threat, n: int) -> None:
        attacker = load_attacker(
            Path(__file__).parent / "weights" / ("road" if threat.scenario.process_noise else "lab")
        )
        super().__init__(attacker.policy, attacker.steering_for(threat, n), n)

    @staticmethod
    def threat_defaults(scenario: Scenario) -> dict[str, Any]:
        """The first gap sensor; it works as well on another."""
        return {"sensors": UsualSensors(["y1"])}
