"""Detectors side by side, at a matched false-alarm rate."""

from typing import Any

from platoon_bench.monitor import monitor
from platoon_env.attack import AttackSource, as_attack
from platoon_env.episodes import run_episodes
from platoon_env.kernels import split_seeds
from platoon_env.metrics import DETECTION_SIGNALS, FALSE_ALARMS_PER_HOUR, detection_scores, matched_threshold
from platoon_env.registry import DefenseSource
from platoon_env.scenarios import ScenarioSource, make_scenario


def calibrate(
    scenario: ScenarioSource,
    defense: DefenseSource,
    episodes: int = 100,
    false_alarms_per_hour: float = FALSE_ALARMS_PER_HOUR,
) -> float:
    """The threshold that gives that false-alarm rate on unattacked validation episodes."""
    clean = run_episodes(scenario, defense, "none", split_seeds("validation", episodes), "suspicion")
    return matched_threshold(clean, false_alarms_per_hour)


def score_detector(
    defense: DefenseSource,
    scenario: ScenarioSource = "road",
    attack: AttackSource = "random",
    episodes: int = 100,
    false_alarms_per_hour: float = FALSE_ALARMS_PER_HOUR,
) -> dict[str, Any]:
    """The matched `threshold`, and on test seeds the `detection` scores at it, the `summary` and the `guarantee`.

    The threshold is used only for scoring; in the loop the defence goes by its own. Episodes go on after a collision,
    so that every defence meets the same attacks.
    """
    world, seeds = make_scenario(scenario, stop_on_collision=False), split_seeds("test", episodes)
    threshold = calibrate(world, defense, episodes, false_alarms_per_hour)
    attacked = run_episodes(world, defense, attack, seeds, DETECTION_SIGNALS)
    clean = run_episodes(world, defense, "none", seeds, DETECTION_SIGNALS)
    return {
        "threshold": threshold,
        "clean_false_alarms_per_hour": detection_scores(clean, threshold)["all"]["false_alarms_per_hour"],
        "detection": detection_scores(attacked, threshold),
        "summary": attacked.summary,
        "guarantee": monitor(attacked, defense, as_attack(attack)),
    }
