"""A testbed for attacking and defending the sensors of a vehicle platoon. Importing it registers the envs."""

from typing import TYPE_CHECKING

from platoon_env import metrics
from platoon_env import migrations as migrations  # importing it registers them
from platoon_env.attack import Attack
from platoon_env.compat import forward_old_paths, old_modules_of
from platoon_env.detection import (
    FEATURES,
    RADIO_FEATURES,
    Detector,
    Evidence,
    RadioDetector,
    RadioEvidence,
    check_defense,
    feature_matrix,
    feature_names,
    load_detector,
    policy_defense,
    save_detector,
)
from platoon_env.envs import register_envs
from platoon_env.episodes import Episodes, run_episodes
from platoon_env.errors import PlatoonError, UnstableError
from platoon_env.kernels import split_seeds
from platoon_env.protocols import (
    Adversary,
    Advice,
    BaseDefense,
    Beacon,
    Controller,
    Defense,
    Situation,
    Threat,
    Verdict,
    View,
)
from platoon_env.scenarios import CHANNELS, SENSORS, LinearModel, Scenario, Sensor, make_scenario, platoon_model
from platoon_env.traces import Trace, read_trace

__all__ = [
    "CHANNELS",
    "FEATURES",
    "RADIO_FEATURES",
    "SENSORS",
    "Adversary",
    "Advice",
    "Attack",
    "BaseDefense",
    "Beacon",
    "Controller",
    "Defense",
    "Detector",
    "Episodes",
    "Evidence",
    "LinearModel",
    "PlatoonError",
    "RadioDetector",
    "RadioEvidence",
    "Scenario",
    "Sensor",
    "Situation",
    "Threat",
    "Trace",
    "UnstableError",
    "Verdict",
    "View",
    "check_defense",
    "feature_matrix",
    "feature_names",
    "load_detector",
    "make_scenario",
    "metrics",
    "platoon_model",
    "policy_defense",
    "read_trace",
    "run_episodes",
    "save_detector",
    "split_seeds",
]

register_envs()
forward_old_paths()
if not TYPE_CHECKING:  # a type checker should still catch a misspelled name
    __getattr__ = old_modules_of(__name__)
