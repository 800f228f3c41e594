"""What a time gap costs in cars an hour, and the radar-only ACC that it is set beside."""

from typing import Any

from platoon_env.scenarios import CAR_LENGTH, Scenario, make_scenario

ACC_LABEL = "radar-only ACC"
NO_DEFENSE = "baselines.simple:NeverAlarms"
# Production ACC keeps 1.14 to 1.23 s on its shortest setting (OpenACC). It has no radio, and no defence.
ACC: dict[str, Any] = {"controller": "acc", "headway": 1.2, "radio_loss": 1, "brake_hold": True}


def with_acc(scenario: Scenario) -> Scenario:
    """The same world, in which the followers drive by radar-only ACC."""
    return make_scenario(scenario, **ACC)


def cars_per_hour(time_gap: float, scenario: Scenario) -> float:
    """In one lane of such cars, at the scenario's middle speed v: 3600·v / (length + standstill + time gap·v)."""
    speed = sum(scenario.speed_range) / 2
    return 3600 * speed / (CAR_LENGTH + scenario.standstill + time_gap * speed)
