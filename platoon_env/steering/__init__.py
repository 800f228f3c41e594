"""How a learning agent observes, and how its actions become injections."""

from platoon_env.steering.base import side_by_side, target_by_target
from platoon_env.steering.ghost import Ghost, can_carry_a_ghost, check_carries_a_ghost
from platoon_env.steering.observations import COMMAND_SCALE, OBSERVATION_BOUND, QUANTITY_SCALE, READING_SCALE, Scaler
from platoon_env.steering.phantom import PUSH_PER_NOISE_BOUND, Phantom
from platoon_env.steering.puppet import FINEST_ERROR, estimate_error
from platoon_env.steering.steering import (
    USUAL_KNOWLEDGE,
    PhantomSteering,
    Steering,
    SteeringName,
    knowledge_for,
    make_steering,
)

__all__ = [
    "COMMAND_SCALE",
    "FINEST_ERROR",
    "OBSERVATION_BOUND",
    "PUSH_PER_NOISE_BOUND",
    "QUANTITY_SCALE",
    "READING_SCALE",
    "USUAL_KNOWLEDGE",
    "Ghost",
    "Phantom",
    "PhantomSteering",
    "Scaler",
    "Steering",
    "SteeringName",
    "can_carry_a_ghost",
    "check_carries_a_ghost",
    "estimate_error",
    "knowledge_for",
    "make_steering",
    "side_by_side",
    "target_by_target",
]
