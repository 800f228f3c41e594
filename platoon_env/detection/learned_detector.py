"""A policy trained in `PlatoonDetect-v0`, as a defence; and loading any saved detector."""

import functools
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from platoon_env.arrays import Floats, Singles
from platoon_env.detection.detector import Detector, Evidence
from platoon_env.detection.radio_detector import RadioDetector, RadioEvidence
from platoon_env.errors import MissingSensorError, PlatoonError, check_call, unknown
from platoon_env.kernels import Runs, as_lanes, checked_runs, seeds_met_by, warn_if_met
from platoon_env.protocols import DefenseFactory
from platoon_env.registry import DEFENSES
from platoon_env.scenarios import (
    NINE_SENSORS,
    SENSORS,
    LinearModel,
    ScenarioSource,
    Sensors,
    devices_named,
    make_scenario,
)
from platoon_env.steering import COMMAND_SCALE, OBSERVATION_BOUND, QUANTITY_SCALE, Scaler
from platoon_env.storage import Policy, Task, as_folder, is_sb3, load_model, reading, save_model

NAME = "detector"
FITTED_KINDS = ("ko-lstm", "karmakar-trust")
DETECTOR_FORMAT = 3  # which adds the `sensors` of a car that lists its devices; others keep their network's format
RADIO_OBSERVATIONS = 2  # after the others, with `suspect_radio=True`


@functools.lru_cache(maxsize=16)
def scaler_for(sensors: Sensors) -> Scaler:
    """Of the evidence on these sensors."""
    ones = np.ones(len(sensors))
    return Scaler([QUANTITY_SCALE[sensors.kinds], COMMAND_SCALE, 2 * ones, 2 * ones, ones])


SCALER = scaler_for(NINE_SENSORS)


def detector_observation(evidence: Evidence, radio: RadioEvidence | None = None, scaler: Scaler = SCALER) -> Singles:
    """What the agent of `PlatoonDetect-v0` sees. asinh keeps faint lies visible beside loud ones."""
    readings, commands, innovation, disagreement, drift = evidence
    if 4 * readings.shape[1] + 2 != scaler.size:
        raise PlatoonError(f"this evidence is on {readings.shape[1]} sensors; give scaler_for(model.sensors) with it")
    sizes = np.arcsinh(np.abs(innovation)), np.arcsinh(np.abs(disagreement)), np.abs(drift)
    observation = scaler.observation(tuple(map(as_lanes, (readings, commands, *sizes))))
    if radio is None:
        return observation
    on_radio = np.c_[radio.age, np.arcsinh(4 * np.abs(radio.mismatch))].clip(0, OBSERVATION_BOUND)
    return np.hstack([observation, on_radio], dtype=np.float32)


def sensors_entry(names: Sequence[str]) -> dict[str, Any]:
    """What a stored detector notes of its car's columns."""
    return {} if tuple(names) == SENSORS else {"format": DETECTOR_FORMAT, "sensors": list(names)}


def check_same_sensors(who: str, made_for: Sequence[str], model: LinearModel) -> None:
    """Refuse a car whose columns a network has not learned. Nine that are like y1 to y9 will do for those."""
    sensors = model.sensors
    is_alike = tuple(made_for) == SENSORS and np.array_equal(sensors.kinds, NINE_SENSORS.kinds)
    if not is_alike and (difference := sensors.difference_from(made_for)):
        raise MissingSensorError(
            f"{who} was fitted for other sensors: {difference}; `platoon fit` fits one for any car"
        )


def _could_show(sensors: Sensors, observations: Singles) -> bool:
    """Sizes are never negative, and a sensor with no twin never disagrees.

    Normalising always breaks this: the median of three has a disagreement of 0, which is below the mean.
    """
    sizes = observations[:, len(sensors) + 2 : 4 * len(sensors) + 2].reshape(-1, 3, len(sensors))
    return bool((sizes >= 0).all() and not sizes[:, 1, np.bincount(sensors.kinds)[sensors.kinds] == 1].any())


class _Judging(Detector):
    """Asks a policy. One that is a user's function may be given any car."""

    _scaler = SCALER

    def __init__(
        self,
        model: LinearModel,
        n: int,
        policy: Callable[[Singles], ArrayLike],
        met: Runs = (),
        sensors: Sequence[str] | None = None,
    ) -> None:
        super().__init__(model, n)
        if isinstance(policy, Policy):
            check_same_sensors("this detector", sensors or SENSORS, model)
        self._policy, self._scaler = policy, scaler_for(model.sensors)
        warn_if_met(NAME, met)

    def _answer(self, evidence: Evidence, radio: RadioEvidence | None = None) -> Floats:
        return np.asarray(self._policy(detector_observation(evidence, radio, self._scaler)), np.float64).clip(0, 1)


class PolicyDetector(_Judging):
    """Suspects what a policy says."""

    def suspect(self, evidence: Evidence) -> Floats:
        return self._answer(evidence)


class RadioPolicyDetector(_Judging, RadioDetector):
    """Suspects what a policy says, of the radio too."""

    def suspect(self, evidence: Evidence) -> Floats:
        answer = self._answer(evidence, self.radio_evidence(evidence.readings))
        self._of_radio = answer[..., -1]
        return answer[..., :-1]

    def suspect_radio(self, evidence: Evidence, radio: RadioEvidence) -> Floats:
        return self._of_radio


def policy_defense(
    policy: Any, *, assume_unwrapped: bool = False, suspect_radio: bool = False, scenario: ScenarioSource | None = None
) -> DefenseFactory:
    """A defence from a stable-baselines3 model, or from a function of a batch of `PlatoonDetect-v0` observations.

    A model gives the outputs that it had in training, or is refused. Where the effect of its env cannot be known,
    `assume_unwrapped=True` is your word that there was none. Give `suspect_radio=True` with a function that was
    made for that option of the env; a model shows it by its size. Give the `scenario` of a model that has lost its
    env, if that car listed its devices.
    """
    met: Runs = ()
    sensors = _car_of(policy, scenario)
    if is_sb3(policy):
        policy, met = Policy.from_sb3(policy, _task_of(policy, sensors), assume_unwrapped), seeds_met_by(policy)
    elif not callable(policy) or isinstance(policy, type):
        raise PlatoonError(f"policy must be a stable-baselines3 model or a function of observations, not {policy!r}")
    check_call("the policy", policy, ["observations"])
    on_radio = policy.outputs == len(sensors) + 1 if isinstance(policy, Policy) else suspect_radio
    kind = RadioPolicyDetector if on_radio else PolicyDetector
    return functools.partial(kind, policy=policy, met=met, sensors=sensors.names)


def save_detector(
    model: Any,
    folder: str | os.PathLike[str],
    *,
    assume_unwrapped: bool = False,
    scenario: ScenarioSource | None = None,
) -> None:
    """Store a stable-baselines3 model as `policy_defense` converts it. The folder then goes wherever a name does."""
    sensors = _car_of(model, scenario)
    policy = Policy.from_sb3(model, _task_of(model, sensors), assume_unwrapped)
    settings, tensors = policy.stored()
    manifest = {"format": policy.format, "kind": "policy", "policy": settings, "met_seeds": seeds_met_by(model)}
    save_model(as_folder(folder), NAME, manifest | sensors_entry(sensors.names), tensors)


def load_detector(folder: str | os.PathLike[str]) -> DefenseFactory:
    """The defence in a folder that `save_detector` or `platoon fit` wrote."""
    settings, tensors = load_model(as_folder(folder), NAME, DETECTOR_FORMAT)
    with reading(Path(folder) / f"{NAME}.json"):
        if settings["kind"] == "policy":
            car = make_scenario(devices=devices_named(settings["sensors"]) if "sensors" in settings else None)
            policy = _fitting(Policy.from_stored(settings["policy"], tensors), car.sensors)
            defense: Any = policy_defense(policy, scenario=car)
            return functools.partial(defense, met=checked_runs(settings.get("met_seeds", ())))
        if settings["kind"] not in FITTED_KINDS:
            raise unknown("kind of detector", settings["kind"], ["policy", *FITTED_KINDS])
        if not tensors:
            raise PlatoonError("its network has no layers")
    return functools.partial(DEFENSES.find(settings["kind"]), weights=(Path(folder), settings, tensors))


def _car_of(model: Any, scenario: ScenarioSource | None) -> Sensors:
    if scenario is not None:
        return make_scenario(scenario).sensors
    env = getattr(model, "env", None) if is_sb3(model) else None
    with suppress(OSError):  # its processes have been closed
        if env is not None and env.has_attr("car_sensors"):
            return Sensors(env.get_attr("car_sensors", [0])[0])
    return NINE_SENSORS


def _task_of(model: Any, sensors: Sensors) -> Task:
    on_radio = getattr(getattr(model, "action_space", None), "shape", None) == (len(sensors) + 1,)
    sizes = scaler_for(sensors).size + RADIO_OBSERVATIONS * on_radio, len(sensors) + on_radio
    return Task("PlatoonDetect-v0", *sizes, 0.0, functools.partial(_could_show, sensors))


def _fitting(policy: Policy, sensors: Sensors) -> Policy:
    size, m = scaler_for(sensors).size, len(sensors)
    if (policy.inputs, policy.outputs) not in ((size, m), (size + RADIO_OBSERVATIONS, m + 1)):
        raise PlatoonError(f"a detector maps {size} inputs to {m}, not {policy.inputs} to {policy.outputs}")
    return policy
