"""Plays episodes, and turns each tick of each target into a row of a dataset."""

import itertools
from collections.abc import Iterator
from operator import attrgetter
from typing import Any, cast

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from platoon_bench.detectors.shapes import Shapes, is_attacked
from platoon_bench.reports.recording import STATE_COLUMNS
from platoon_env.arrays import Floats, Seeds
from platoon_env.attack import Attack
from platoon_env.detection import RADIO_FEATURES, EvidenceRecorder, feature_matrix, feature_names, with_evidence
from platoon_env.episodes import Probe, begin_episodes, play
from platoon_env.kernels import as_seeds
from platoon_env.protocols import Threat
from platoon_env.registry import DefenseSource
from platoon_env.scenarios import LINK_CHANNELS
from platoon_env.simulation import Simulator

_SENSED = ("tick", "gap", "state", "stranger_ahead", "clean_readings", "present")
_DECIDED = ("injection", "commands", "received", "link_injection", "brake_injection", "radio_attacked")
_Signals = dict[str, NDArray[Any]]


def tables(
    threat: Threat, defense: DefenseSource, attack: Attack, split: str, seeds: range, first_episode: int, ticks: int
) -> Iterator[pa.Table]:
    """A table for every `ticks` ticks of these episodes. Its rows go episode by episode, and target by target."""
    keys = as_seeds(seeds)
    shapes = Shapes(attack, threat, keys)
    played = _play(threat, defense, attack, keys, shapes)
    for first in played:
        block = {name: np.zeros((ticks, *value.shape), value.dtype) for name, value in first.items()}
        for tick, signals in enumerate(itertools.chain([first], itertools.islice(played, ticks - 1))):
            for name, value in signals.items():
                block[name][tick] = value
        episodes, targets, live_ticks = np.nonzero(block.pop("live").reshape(ticks, -1, len(seeds)).T)
        rows = {name: block.pop(name)[live_ticks, targets * len(seeds) + episodes] for name in list(block)}
        names = {"split": np.full(len(episodes), split), "episode": first_episode + episodes}
        names["seed"] = np.array(seeds)[episodes]
        if len(threat.scenario.targets) > 1:
            names["vehicle"] = np.array(threat.scenario.targets)[targets]
        yield pa.table(names | _columns(threat, rows, shapes.names))


def _play(threat: Threat, defense: DefenseSource, attack: Attack, seeds: Seeds, shapes: Shapes) -> Iterator[_Signals]:
    """The signals of each tick, in the episodes that `run_episodes` plays with these seeds."""
    simulator, adversary = begin_episodes(threat, with_evidence(defense, on_radio=True), attack, seeds)
    sensed, decided = (
        {name: attrgetter(name) for name in names} for names in (_SENSED, (*_DECIDED, "channel_injection"))
    )
    labels: dict[str, Probe] = {"features": _features, "shape": shapes.planned, "attacked": is_attacked}
    for live, signals in play(simulator, adversary, sensed, {**decided, **labels}):
        yield signals | {"live": simulator.for_targets(live)}


def _features(simulator: Simulator) -> Floats:
    recorder = cast(EvidenceRecorder, simulator.defense)
    return feature_matrix(recorder.evidence, recorder.radio_evidence)[simulator.targets]


def _columns(threat: Threat, rows: _Signals, shapes: tuple[str, ...]) -> dict[str, Any]:
    injection, commands, received = rows["injection"], rows["commands"], rows["received"]
    sensors = threat.scenario.sensors.names
    columns = {"time": (rows["tick"] * threat.scenario.dt).round(9), "gap": rows["gap"]}
    for names, values in (
        (sensors, rows["clean_readings"] + injection),
        (("command_ahead", "command"), np.c_[received[:, 0], commands[:, 1]]),
        (STATE_COLUMNS, rows["state"]),
        ([f"injection_{name}" for name in sensors], injection),
        ([f"attacked_{name}" for name in sensors], injection != 0),
    ):
        columns |= dict(zip(names, values.T, strict=True))
    if threat.on_link or not threat.scenario.has_perfect_link:
        columns |= {"true_command_ahead": commands[:, 0], "beacon_age": received[:, 1]}
        columns |= {
            f"injection_{name}": each for name, each in zip(LINK_CHANNELS, rows["link_injection"].T, strict=True)
        }
        columns |= {"injection_brake": rows["brake_injection"]} if "brake" in threat.sensors else {}
        columns["attacked_radio"] = rows["radio_attacked"]
    columns |= {"stranger_ahead": rows["stranger_ahead"]} if threat.scenario.cut_ins else {}
    for name, column in zip(threat.sensors, threat.columns, strict=True):
        columns |= {f"injection_{name}": rows["channel_injection"][:, column]} if name.endswith(".jam") else {}
    if not threat.has_steady_readings:
        columns |= {f"present_{name}": each for name, each in zip(sensors, rows["present"].T, strict=True)}
    columns["attack_shape"] = pa.array([*shapes, "none"]).take(np.where(rows["attacked"], rows["shape"], len(shapes)))
    return columns | dict(zip(feature_names(sensors) + RADIO_FEATURES, rows["features"].T, strict=True))
