"""One number for how much an attack achieved, so that attacks can be searched for and ranked."""

from typing import get_args

import numpy as np

from platoon_env.arrays import Floats
from platoon_env.envs import ObjectiveName
from platoon_env.episodes import Episodes
from platoon_env.errors import check_keys
from platoon_env.metrics import SPLIT_DISTANCE, Metrics


def collision_harm(episode: Metrics, duration: float) -> float:
    """From 1 to 2 for a collision, the sooner the more; below 1 without one, the closer the more."""
    if episode["first_collision"] is not None:
        return 2 - episode["first_collision"] / duration
    return 1 / (1 + episode["min_gap"])


def harm(episodes: Episodes, objective: ObjectiveName = "collision") -> Floats:
    """The harm done in each episode."""
    check_keys("objective", [objective], get_args(ObjectiveName))
    if objective == "collision":
        return np.array([collision_harm(each, episodes.threat.scenario.duration) for each in episodes.metrics])
    if objective == "split":
        return np.array(
            [each["split"] + 1 - 1 / (1 + each["max_own_opening"] / SPLIT_DISTANCE) for each in episodes.metrics]
        )
    return np.array([each["ride_comfort"] if objective == "discomfort" else each["msdv"] for each in episodes.metrics])
