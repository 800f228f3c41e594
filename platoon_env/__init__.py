"""A testbed for attacking and defending the sensors of a vehicle platoon. Importing it registers the envs."""

from platoon_env import metrics
from platoon_env.attack import Attack
from platoon_env.checks import check_defense
from platoon_env.detector import Detector, Evidence
from platoon_env.envs import register_envs
from platoon_env.episodes import Episodes, run_episodes
from platoon_env.errors import PlatoonError, UnstableError
from platoon_env.learned_detector import load_detector, policy_defense, save_detector
from platoon_env.model import LinearModel, platoon_model
from platoon_env.protocols import Adversary, Defense, Threat, Verdict, View
from platoon_env.scenario import Scenario
from platoon_env.scenario_loader import make_scenario
from platoon_env.seeds import split_seeds
from platoon_env.sensors import SENSORS
from platoon_env.traces import Trace, read_trace

__all__ = [
    "SENSORS",
    "Adversary",
    "Attack",
    "Defense",
    "Detector",
    "Episodes",
    "Evidence",
    "LinearModel",
    "PlatoonError",
    "Scenario",
    "Threat",
    "Trace",
    "UnstableError",
    "Verdict",
    "View",
    "check_defense",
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
