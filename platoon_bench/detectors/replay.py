"""Runs defences over a log. A lie in it does not move the car, so this measures detection and not crashes."""

import os
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any

import numpy as np

from platoon_bench.detectors.logs import Log, read_log
from platoon_bench.detectors.survey import Survey, filled, survey
from platoon_bench.reports.pages import distinct
from platoon_env.arrays import Bools, Floats
from platoon_env.attack import AttackSource, as_attack
from platoon_env.defense_runner import DefenseRunner
from platoon_env.episodes import Episodes
from platoon_env.errors import PlatoonError, UnstableError
from platoon_env.metrics import detection_scores, matched_threshold
from platoon_env.protocols import Beacon, Threat
from platoon_env.registry import DefenseSource, name_of
from platoon_env.scenarios import Scenario, ScenarioSource, make_scenario, platoon_model
from platoon_env.simulation import recorded_lies

DETECTORS = ("kalman-cusum", "zhao", "ko-lstm", "karmakar-trust")
OPEN_LOOP = "A lie in a replay does not move the car, so this measures detection and not crashes."
_LOST = 2.0  # m from an honest radar
_NEVER = 1e9  # s, the age of a beacon that the log does not have


@dataclass(frozen=True)
class Replay:
    """What `replay` found."""

    survey: Survey
    scenario: Scenario  # whose model the defences were given
    warnings: list[str]
    defenses: dict[str, dict[str, Any]]  # the scores of each
    played: dict[str, Episodes]  # as one episode, with `readings`, `present`, `injection` and the verdicts


def replay(
    log: str | os.PathLike[str] | Log | Survey,
    defenses: DefenseSource | Iterable[DefenseSource] = DETECTORS,
    attack: AttackSource = "none",
    scenario: ScenarioSource | None = None,
    changes: Mapping[str, Any] | None = None,
    false_alarms_per_hour: float | None = None,
    seed: int = 0,
) -> Replay:
    """Run each defence over the log as it is, and again with `attack` added.

    Args:
        log: what `read_log` returned, or the path of a table of `platoon run --csv`.
        defenses: one or several.
        attack: a script, or a trained attacker that sees only its own sensors.
        scenario: whose model the defences get. By default it is measured from the log.
        changes: to keys of that scenario.
        false_alarms_per_hour: score the attack at the threshold that gives this rate on the clean log, as `compare`
            does. By default it is scored at each defence's own, since a log is too short to match a rate.
        seed: of the attack's random draws.

    Returns:
        For each defence: `honest_suspected`, a share of the mapped sensors' ticks; `false_alarms_per_hour`;
        `longest_lost`, the s for which the estimated gap was over 2 m from the radar's; and, under an attack,
        `detection` as in `compare`, at the `threshold`. `recall_without_lie` is what the clean log's own alarms would
        score in the same ticks; a recall near that shows no detection.
    """
    measured = log if isinstance(log, Survey) else survey(log if isinstance(log, Log) else read_log(log))
    world, attack = _world(measured, scenario, dict(changes or {})), as_attack(attack)
    threat, inputs = attack.threat(world), _LogInputs(measured, world)
    if not threat.on_sensors.all():
        raise PlatoonError("a log has no car ahead to attack: a replay takes lies on sensors alone")
    if threat.knowledge == "full":
        raise PlatoonError(
            "this attacker must see the true state, as a puppet does, and a log has none; "
            "attack the scenario.toml that --out writes, with platoon run"
        )
    if attack.adversary == "none" and false_alarms_per_hour is not None:
        raise PlatoonError("--false-alarms sets the threshold at which an attack is scored, so it needs an --attack")
    lies = None if attack.adversary == "none" else recorded_lies(attack, threat, seed, *inputs.heard)
    sources = list(defenses) if isinstance(defenses, Iterable) and not isinstance(defenses, str) else [defenses]
    if defenses is DETECTORS and not world.sensors.are_the_nine:  # the networks' shipped weights are for those
        sources = sources[:2]
    scores: dict[str, dict[str, Any]] = {}
    played = {}
    for label, source in zip(distinct(map(name_of, sources)), sources, strict=True):
        played[label], threshold = inputs.play(threat, source, np.zeros(inputs.readings.shape))
        clean = dict(detection_scores(played[label], threshold)["all"])
        scores[label] = {key: clean[key] for key in ("honest_suspected", "false_alarms_per_hour")}
        scores[label]["longest_lost"] = inputs.longest_lost(played[label].signals["estimate"][:, 0])
        if lies is not None:
            if false_alarms_per_hour is not None:
                threshold = matched_threshold(played[label], false_alarms_per_hour)
            unmoved, played[label] = played[label].signals["suspicion"], inputs.play(threat, source, lies)[0]
            by_chance = replace(played[label], signals=played[label].signals | {"suspicion": unmoved})
            scores[label]["recall_without_lie"] = detection_scores(by_chance, threshold)["all"]["recall"]
            scores[label] |= {"threshold": threshold, "detection": detection_scores(played[label], threshold)}
    warnings = [*measured.warnings, *measured.breaches(world)]
    if measured.log.is_ours and scenario is None:
        warnings.append("the model is measured from the table; give the run's --scenario to get the run's verdicts")
    return Replay(measured, world, warnings, scores, played)


class _CallableModule(ModuleType):
    """`from platoon_bench.detectors import replay` gives this module, and programs use it as the function too."""

    __call__ = staticmethod(replay)


sys.modules[__name__].__class__ = _CallableModule


def _world(measured: Survey, scenario: ScenarioSource | None, changes: dict[str, Any]) -> Scenario:
    log = measured.log
    world = make_scenario(measured.model_settings() if scenario is None else scenario, **changes)
    if abs(world.dt - log.dt) > 1e-12:
        raise PlatoonError(f"the log was read with ticks of {log.dt:g} s, and the scenario's are {world.dt:g} s")
    mapped = world.sensors.named(log.sensors)
    absent = [name for name in world.sensors.names if name not in mapped or name in world.absent]
    return make_scenario(world, absent=absent, vehicles=2, target=2)


class _LogInputs:
    """The log as a defence takes it in. Without a command, the car's own acceleration stands for it."""

    def __init__(self, measured: Survey, world: Scenario) -> None:
        log, self._world = measured.log, world
        channels, blank = log.channels, np.full(log.ticks, np.nan)
        logged = dict(zip(world.sensors.named(log.sensors), log.sensors, strict=True))
        raw = np.column_stack([blank if each.absent else channels[logged[each.name]] for each in world.sensors])
        raw[:, world.sensors.measuring("gap")] -= world.standstill
        self.present, self.readings = ~np.isnan(raw), np.nan_to_num(_held(raw, ~np.isnan(raw)))
        own = filled(channels["command"]) if "command" in channels else measured.acceleration
        ahead, age = (np.nan_to_num(channels.get(name, blank)) for name in ("command_ahead", "beacon_age"))
        self.commands = np.column_stack([ahead, own])
        age[np.isnan(channels.get("command_ahead", blank))] = _NEVER
        self._beacons = np.column_stack([ahead, filled(channels.get("beacon_speed", measured.speed_ahead)), age])

    @property
    def heard(self) -> tuple[Floats, Floats]:
        """What an attacker sees in each tick: the readings, and the last tick's commands."""
        return self.readings, np.vstack([np.zeros(2), self.commands[:-1]])

    def play(self, threat: Threat, source: DefenseSource, lies: Floats) -> tuple[Episodes, float]:
        """The defence's verdicts, and its threshold."""
        lies, ticks = np.nan_to_num(_held(np.where(self.present, lies, np.nan), self.present, 0.0)), len(lies)
        readings, present, commands = (each[:, None] for each in (self.readings + lies, self.present, self.commands))
        runner = DefenseRunner.of(source, threat.model, 1)
        estimate, used, suspicion = np.empty((ticks, 1, 5)), np.empty(present.shape, bool), np.empty(present.shape)
        runner.reset(np.ones(1, bool), self.readings[:1] @ threat.model.least_squares.T)
        is_steady = present.all() and self._world.has_steady_readings
        for tick, beacon in enumerate(self._beacons[:, :, None]):
            given = readings[tick].copy(), commands[tick].copy(), Beacon(*beacon), None if is_steady else present[tick]
            estimate[tick], used[tick], suspicion[tick] = runner.tick(*given)
        if not (np.isfinite(estimate).all() and 0 <= suspicion.min() <= suspicion.max() <= 1):
            raise UnstableError(f"the defence {name_of(source)!r} gave NaN, or a suspicion outside [0, 1]")
        signals: dict[str, Any] = {"readings": np.where(present, readings, np.nan), "injection": lies[:, None]}
        signals |= {"estimate": estimate, "used": used, "suspicion": suspicion, "present": present}
        return Episodes(threat, [], signals, np.ones((ticks, 1), bool)), runner.threshold

    def longest_lost(self, estimate: Floats) -> float:
        """A dropout neither begins nor ends a stretch in which the estimate is lost."""
        radar = next(each for each in self._world.sensors.measuring("gap") if self.present[:, each].any())
        off = np.abs(estimate @ platoon_model(self._world).gap_row - self.readings[:, radar]) > _LOST
        edges = np.flatnonzero(
            np.diff(_held(off[:, None].astype(np.float64), self.present[:, [radar]])[:, 0], prepend=0, append=0)
        )
        return round(float((edges[1::2] - edges[::2]).max(initial=0)) * self._world.dt, 9)


def _held(values: Floats, present: Bools, first: float | None = None) -> Floats:
    """Each column's last present value. Before there is one, it is `first`, or else the first to come."""
    last = np.maximum.accumulate(np.where(present, np.arange(len(values))[:, None], -1), axis=0)
    held = np.take_along_axis(values, np.where(last < 0, present.argmax(axis=0), last), axis=0)
    return held if first is None else np.where(last < 0, first, held)
