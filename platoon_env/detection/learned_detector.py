"""A policy trained in `PlatoonDetect-v0`, as a defence; and loading any saved detector."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from platoon_env.arrays import Floats, Singles
from platoon_env.detection.detector import Detector, Evidence
from platoon_env.errors import PlatoonError, check_call, unknown
from platoon_env.kernels import as_lanes
from platoon_env.protocols import DefenseFactory
from platoon_env.registry import DEFENSES
from platoon_env.scenarios import LinearModel
from platoon_env.steering import COMMAND_SCALE, READING_SCALE, Scaler
from platoon_env.storage import POLICY_FORMAT, Policy, Task, as_folder, is_sb3, load_model, reading, save_model

NAME = "detector"
FITTED_KINDS = ("ko-lstm", "karmakar-trust")
SCALER = Scaler([READING_SCALE, COMMAND_SCALE, np.full(9, 2.0), np.full(9, 2.0), np.ones(9)])


def detector_observation(evidence: Evidence) -> Singles:
    """What the agent of `PlatoonDetect-v0` sees. asinh keeps faint lies visible beside loud ones."""
    readings, commands, innovation, disagreement, drift = evidence
    sizes = np.arcsinh(np.abs(innovation)), np.arcsinh(np.abs(disagreement)), np.abs(drift)
    return SCALER.observation(tuple(map(as_lanes, (readings, commands, *sizes))))


def _could_show(observations: Singles) -> bool:
    """Sizes are never negative, and y3 to y5 never disagree.

    Normalising always breaks this: the median of a triple has a disagreement of 0, which is below the mean.
    """
    sizes = observations[:, -27:].reshape(-1, 3, 9)
    return bool((sizes >= 0).all() and not sizes[:, 1, 2:5].any())


_TASK = Task("PlatoonDetect-v0", SCALER.size, 9, 0.0, _could_show)


class PolicyDetector(Detector):
    """Suspects what a policy says."""

    def __init__(self, model: LinearModel, n: int, policy: Callable[[Singles], ArrayLike]) -> None:
        super().__init__(model, n)
        self._policy = policy

    def suspect(self, evidence: Evidence) -> Floats:
        return np.asarray(self._policy(detector_observation(evidence)), np.float64).clip(0, 1)


def policy_defense(policy: Any, *, assume_unwrapped: bool = False) -> DefenseFactory:
    """A defence from a stable-baselines3 model, or from a function of a batch of `PlatoonDetect-v0` observations.

    A model gives the outputs that it had in training, or is refused. Where the effect of its env cannot be known,
    `assume_unwrapped=True` is your word that there was none.
    """
    if is_sb3(policy):
        policy = Policy.from_sb3(policy, _TASK, assume_unwrapped)
    elif not callable(policy) or isinstance(policy, type):
        raise PlatoonError(f"policy must be a stable-baselines3 model or a function of observations, not {policy!r}")
    check_call("the policy", policy, ["observations"])
    return functools.partial(PolicyDetector, policy=policy)


def save_detector(model: Any, folder: str | os.PathLike[str], *, assume_unwrapped: bool = False) -> None:
    """Store a stable-baselines3 model as `policy_defense` converts it. The folder then goes wherever a name does."""
    policy = Policy.from_sb3(model, _TASK, assume_unwrapped)
    settings, tensors = policy.stored()
    save_model(as_folder(folder), NAME, {"format": policy.format, "kind": "policy", "policy": settings}, tensors)


def load_detector(folder: str | os.PathLike[str]) -> DefenseFactory:
    """The defence in a folder that `save_detector` or `platoon fit` wrote."""
    settings, tensors = load_model(as_folder(folder), NAME, POLICY_FORMAT)
    with reading(Path(folder) / f"{NAME}.json"):
        if settings["kind"] == "policy":
            return policy_defense(_fitting(Policy.from_stored(settings["policy"], tensors)))
        if settings["kind"] not in FITTED_KINDS:
            raise unknown("kind of detector", settings["kind"], ["policy", *FITTED_KINDS])
        if not tensors:
            raise PlatoonError("its network has no layers")
    return functools.partial(DEFENSES.find(settings["kind"]), weights=(Path(folder), settings, tensors))


def _fitting(policy: Policy) -> Policy:
    if (policy.inputs, policy.outputs) != (SCALER.size, 9):
        raise PlatoonError(f"a detector maps {SCALER.size} inputs to 9, not {policy.inputs} to {policy.outputs}")
    return policy
