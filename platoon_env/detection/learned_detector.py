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
from platoon_env.errors import PlatoonError, unknown
from platoon_env.kernels import as_lanes
from platoon_env.protocols import DefenseFactory
from platoon_env.registry import DEFENSES
from platoon_env.scenarios import LinearModel
from platoon_env.steering import COMMAND_SCALE, READING_SCALE, Scaler
from platoon_env.storage import Policy, load_model, reading, save_model

NAME = "detector"
FITTED_KINDS = ("ko-lstm", "karmakar-trust")
SCALER = Scaler([READING_SCALE, COMMAND_SCALE, np.full(9, 2.0), np.full(9, 2.0), np.ones(9)])


def detector_observation(evidence: Evidence) -> Singles:
    """What the agent of `PlatoonDetect-v0` sees. asinh keeps faint lies visible beside loud ones."""
    readings, commands, innovation, disagreement, drift = evidence
    sizes = np.arcsinh(np.abs(innovation)), np.arcsinh(np.abs(disagreement)), np.abs(drift)
    return SCALER.observation(tuple(map(as_lanes, (readings, commands, *sizes))))


class PolicyDetector(Detector):
    """Suspects what a policy says."""

    def __init__(self, model: LinearModel, n: int, policy: Callable[[Singles], ArrayLike]) -> None:
        super().__init__(model, n)
        self._policy = policy

    def suspect(self, evidence: Evidence) -> Floats:
        return np.asarray(self._policy(detector_observation(evidence)), np.float64).clip(0, 1)


def policy_defense(policy: Any) -> DefenseFactory:
    """A defence from a stable-baselines3 model, or from a function of a batch of `PlatoonDetect-v0` observations."""
    return functools.partial(PolicyDetector, policy=_fitting(Policy.from_sb3(policy)) if _is_sb3(policy) else policy)


def save_detector(model: Any, folder: str | os.PathLike[str]) -> None:
    """Store a stable-baselines3 model trained in `PlatoonDetect-v0`. The folder then goes wherever a name does."""
    settings, tensors = _fitting(Policy.from_sb3(model)).stored()
    save_model(Path(folder), NAME, {"kind": "policy", "policy": settings}, tensors)


def load_detector(folder: str | os.PathLike[str]) -> DefenseFactory:
    """The defence in a folder that `save_detector` or `platoon fit` wrote."""
    settings, tensors = load_model(Path(folder), NAME)
    with reading(Path(folder) / f"{NAME}.json"):
        if settings["kind"] == "policy":
            return policy_defense(_fitting(Policy.from_stored(settings["policy"], tensors)))
        if settings["kind"] not in FITTED_KINDS:
            raise unknown("kind of detector", settings["kind"], ["policy", *FITTED_KINDS])
    return functools.partial(DEFENSES.find(settings["kind"]), weights=(Path(folder), settings, tensors))


def _is_sb3(policy: Any) -> bool:
    return hasattr(policy, "predict") and hasattr(policy, "action_space")


def _fitting(policy: Policy) -> Policy:
    if (policy.inputs, policy.outputs) != (SCALER.size, 9):
        raise PlatoonError(f"a detector maps {SCALER.size} inputs to 9, not {policy.inputs} to {policy.outputs}")
    return policy
