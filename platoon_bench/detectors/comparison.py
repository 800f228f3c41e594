"""Detectors side by side, at a matched false-alarm rate."""

import operator
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from platoon_bench.detectors.shapes import Shapes, is_attacked
from platoon_bench.reports.monitor import monitor
from platoon_env.attack import AttackSource, as_attack
from platoon_env.episodes import Episodes, Probe, by_platoon, calibrate, run_episodes
from platoon_env.kernels import as_seeds, split_seeds
from platoon_env.limits import check_memory
from platoon_env.metrics import (
    FALSE_ALARMS_PER_HOUR,
    RADIO_SIGNALS,
    Detection,
    detection_curve,
    detection_scores,
    is_matched,
)
from platoon_env.registry import DefenseSource, name_of
from platoon_env.scenarios import ScenarioSource, make_scenario

_BYTES_PER_TICK = 260  # of one episode, at the peak: its suspicions and their sorted copy, with every channel attacked
_LABELLED: dict[str, Probe] = {
    "suspicion": lambda simulator: simulator.verdict.suspicion,
    "injection": lambda simulator: simulator.injection != 0,  # the scores need no more, and it is an eighth the size
    "present": lambda simulator: simulator.arrived,
}
_ON_RADIO: dict[str, Probe] = {name: operator.attrgetter(name) for name in RADIO_SIGNALS}

SCORES = {"f1": "F1", "precision": "precision", "recall": "recall", "auroc": "AUROC", "delay": "delay, s"}
Scores = Mapping[str, Mapping[str, Any]]  # of `score_detector`, by defence


def score_detector(
    defense: DefenseSource,
    scenario: ScenarioSource = "road",
    attack: AttackSource = "random",
    episodes: int = 100,
    false_alarms_per_hour: float = FALSE_ALARMS_PER_HOUR,
) -> dict[str, Any]:
    """Score a defence's alarms on test seeds, at the threshold that gives a false-alarm rate on validation seeds.

    That threshold is used only for scoring; in the loop the defence goes by its own. Episodes go on after a collision,
    so that every defence meets the same attacks.

    Args:
        defense: a name, "file.py:Name", a factory or a saved detector's folder.
        scenario: the world to drive in.
        attack: what is to be detected.
        episodes: how many to find the threshold on, and how many to score on.
        false_alarms_per_hour: the rate to match with no attack, over all sensors, and the radio if it is attacked.

    Returns:
        The `threshold`, and whether it could be matched; the scores at it, for each sensor in `detection` and for each
        shape of the attack in `attacks`; the `curve` over all thresholds; and the `summary` and `guarantee` of the
        driving. The keys `clean_…` come from the same seeds with no attack.
    """
    world, seeds = make_scenario(scenario, stop_on_collision=False), split_seeds("test", episodes)
    attack = as_attack(attack)
    car_ticks = world.ticks * len(seeds) * len(world.targets)
    check_memory("scoring", _BYTES_PER_TICK * car_ticks, "use fewer episodes or a shorter duration")
    threat = attack.threat(world)
    threshold = calibrate(world, defense, episodes, false_alarms_per_hour, threat.on_link)
    probes = _LABELLED | (_ON_RADIO if threat.on_link else {})
    unattacked = run_episodes(world, defense, "none", seeds, _of_targets(probes))
    clean, clean_summary = detection_scores(unattacked, threshold), unattacked.summary
    del unattacked  # its recording is as large as the next
    shapes = Shapes(attack, threat, as_seeds(seeds))
    probes |= {"shape": lambda simulator: shapes.planned(simulator).astype(np.int8), "attacked": is_attacked}
    attacked = run_episodes(world, defense, attack, seeds, _of_targets(probes))
    highest = max(signal.max() for name, signal in attacked.signals.items() if name.endswith("suspicion"))
    if not (matched := is_matched(threshold, highest)):
        warnings.warn(
            f"no threshold gives {name_of(defense)} {false_alarms_per_hour:g} false alarms an hour, since with no "
            f"attack its suspicion reaches its highest, {threshold:.3g}, more often; it is scored as never in alarm",
            stacklevel=2,
        )
    return {
        "threshold": threshold,
        "threshold_matched": matched,
        "clean_false_alarms_per_hour": clean["all"]["false_alarms_per_hour"],
        "clean_honest_suspected": clean["all"]["honest_suspected"],
        "clean_summary": clean_summary,
        "detection": detection_scores(attacked, threshold),
        "attacks": _scores_by_shape(attacked.by_target(), shapes.names, threshold),
        "curve": detection_curve(attacked, threshold),
        "summary": attacked.summary,
        "guarantee": monitor(attacked, defense, attack),
    }


def without_curve(score: Mapping[str, Any]) -> dict[str, Any]:
    """A result of `score_detector` less its curve, which would be most of its JSON."""
    return {key: value for key, value in score.items() if key != "curve"}


def overall_row(name: str, score: Mapping[str, Any]) -> dict[str, Any]:
    """A result of `score_detector` as a row of `defenses.csv`."""
    return {
        "defense": name,
        "threshold": score["threshold"],
        **score["detection"]["all"],
        "clean_false_alarms_per_hour": score["clean_false_alarms_per_hour"],
        **{key: score["summary"][key] for key in ("episodes", "crashes", "rms_spacing_error")},
        **{key: score["guarantee"][key] for key in ("worst_error", "bound")},
        "own_clean_false_alarms_per_hour": score["clean_summary"]["false_alarms_per_hour"],
        "clean_mean_time_gap": score["clean_summary"]["mean_time_gap"],
        **{key: score[key] for key in ("threshold_matched", "clean_honest_suspected")},
        "own_clean_honest_suspected": score["clean_summary"]["honest_suspected"],
    }


def _of_targets(probes: dict[str, Probe]) -> dict[str, Probe]:
    return {name: by_platoon(probe) for name, probe in probes.items()}


def _scores_by_shape(episodes: Episodes, names: tuple[str, ...], threshold: float) -> dict[str, Detection]:
    """The pooled scores of each shape that was played. Every tick counts for exactly one.

    A pause counts for the burst before it, whose false alarms may linger there; the first, for the burst after it.
    """
    shape, attacked = episodes.signals["shape"].copy(), episodes.signals["attacked"]
    for tick in range(1, len(shape)):
        np.copyto(shape[tick], shape[tick - 1], where=~attacked[tick])
    ticks = {name: (shape == place) & episodes.live for place, name in enumerate(names)}
    return {name: detection_scores(episodes, threshold, own)["all"] for name, own in ticks.items() if own.any()}
