"""What a world is: its settings, its leader, its sensors and its linear model."""

from platoon_env.scenarios.leaders import PROFILES, LeaderPlan, leader_plan
from platoon_env.scenarios.loader import ScenarioSource, make_scenario
from platoon_env.scenarios.model import (
    ControlLaw,
    LinearModel,
    check_factory_arguments,
    check_stable,
    control_law,
    discretise,
    follower_loop,
    platoon_model,
)
from platoon_env.scenarios.presets import PRESETS
from platoon_env.scenarios.scenario import Scenario
from platoon_env.scenarios.sensors import (
    GAP_SENSORS,
    MEASURED_STATE,
    SENSORS,
    SPEED_SENSORS,
    STATES,
    TRIPLES,
    sensor_indices,
    sensor_names,
)
from platoon_env.scenarios.toml import parse_toml

__all__ = [
    "GAP_SENSORS",
    "MEASURED_STATE",
    "PRESETS",
    "PROFILES",
    "SENSORS",
    "SPEED_SENSORS",
    "STATES",
    "TRIPLES",
    "ControlLaw",
    "LeaderPlan",
    "LinearModel",
    "Scenario",
    "ScenarioSource",
    "check_factory_arguments",
    "check_stable",
    "control_law",
    "discretise",
    "follower_loop",
    "leader_plan",
    "make_scenario",
    "parse_toml",
    "platoon_model",
    "sensor_indices",
    "sensor_names",
]
