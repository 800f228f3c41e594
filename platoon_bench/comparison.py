"""Detectors side by side, at a matched false-alarm rate."""

import operator
from typing import Any

from platoon_bench.monitor import monitor
from platoon_env.attack import AttackSource, as_attack
from platoon_env.episodes import Probe, run_episodes
from platoon_env.kernels import split_seeds
from platoon_env.limits import check_memory
from platoon_env.metrics import FALSE_ALARMS_PER_HOUR, RADIO_SIGNALS, detection_scores, matched_threshold
from platoon_env.registry import DefenseSource
from platoon_env.scenarios import ScenarioSource, make_scenario

_BYTES_PER_TICK = 220  # of one episode, at the peak: its suspicions, and their rises in `matched_threshold`
_LABELLED: dict[str, Probe] = {
    "suspicion": lambda simulator: simulator.verdict.suspicion,
    "injection": lambda simulator: simulator.injection != 0,  # the scores need no more, and it is an eighth the size
}
_ON_RADIO: dict[str, Probe] = {name: operator.attrgetter(name) for name in RADIO_SIGNALS}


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

    `clean_summary` is that of the same seeds with no attack: what the defence's alarms cost.

    The threshold is used only for scoring; in the loop the defence goes by its own. Episodes go on after a collision,
    so that every defence meets the same attacks.
    """
    world, seeds = make_scenario(scenario, stop_on_collision=False), split_seeds("test", episodes)
    attack = as_attack(attack)
    check_memory("scoring", _BYTES_PER_TICK * world.ticks * len(seeds), "use fewer episodes or a shorter duration")
    threshold = calibrate(world, defense, episodes, false_alarms_per_hour)
    unattacked = run_episodes(world, defense, "none", seeds, _LABELLED)
    clean, clean_summary = detection_scores(unattacked, threshold), unattacked.summary
    del unattacked  # its recording is as large as the next
    on_radio = _ON_RADIO if attack.threat(world).on_link else {}
    attacked = run_episodes(world, defense, attack, seeds, _LABELLED | on_radio)
    return {
        "threshold": threshold,
        "clean_false_alarms_per_hour": clean["all"]["false_alarms_per_hour"],
        "clean_summary": clean_summary,
        "detection": detection_scores(attacked, threshold),
        "summary": attacked.summary,
        "guarantee": monitor(attacked, defense, attack),
    }
