"""The shared mitigation, which turns a detector into a defence: drop the suspected sensors, estimate from the rest."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from platoon_env.arrays import Bools, Floats, Ints
from platoon_env.detection.allowance import CommandDoubt, beyond, lasting_disagreement
from platoon_env.detection.kalman import KalmanFilter
from platoon_env.detection.stand_ins import StandIns, lacks_a_vote
from platoon_env.detection.target_tracker import UNHEARD_COMMAND, TargetTracker
from platoon_env.errors import PlatoonError, check_call
from platoon_env.kernels import (
    OwnsArrays,
    add_product,
    bound,
    checked_lanes,
    clear_lanes,
    copied_lanes,
    hot_kernel,
    kernel,
    sort_lanes,
)
from platoon_env.protocols import Beacon, Verdict, idle_on_a_perfect_link
from platoon_env.scenarios import (
    BEACON,
    NINE_SENSORS,
    OF_THE_CAR_AHEAD,
    QUANTITIES,
    LinearModel,
    Sensors,
    check_factory_arguments,
)

_QUANTITIES = len(QUANTITIES)
_DOUBT_ANEW = 10.0  # of an estimate that restarts from readings that were locked out
_DRIFT_TIME = 2.0  # s
_DRIFT_CLIP = 5.0  # so that one loud reading is soon forgotten


class Evidence(NamedTuple):
    """What a detector judges by. The last three are in standard deviations, so they read alike at any noise level.

    Where the model allows for lasting errors, such as a bias, they count only what those cannot explain.
    """

    readings: Floats  # (n, m)
    commands: Floats  # (n, 2): u_ahead and u, as applied in the last tick
    innovation: Floats  # (n, m): the reading less the Kalman filter's prediction
    disagreement: Floats  # (n, m): the reading less the median of those of its quantity; 0 if it is alone
    drift: Floats  # (n, m): the mean innovation of about the last 2 s


@kernel
def _compare(
    kinds: Ints,
    C: Floats,
    allowance: Floats,
    deviation: Floats,
    ranked: Floats,
    estimate: Floats,
    readings: Floats,
    disagreement: Floats,
) -> None:
    """Among an even number of readings, the prediction decides the median."""
    for kind in range(_QUANTITIES):
        count, last = 0, 0
        for sensor in range(len(kinds)):
            if kinds[sensor] == kind:
                row, reading, count, last = ranked[count], readings[sensor], count + 1, sensor
                for lane in range(len(row)):
                    row[lane] = reading[lane]
        if count < 2:
            continue
        if count % 2 == 0:
            ranked[count] = 0.0
            add_product(ranked[count : count + 1], C[last : last + 1], estimate)
        sort_lanes(ranked, count | 1)
        middle = ranked[count // 2]
        for sensor in range(len(kinds)):
            reading, out, allowed, unit = readings[sensor], disagreement[sensor], allowance[sensor], deviation[sensor]
            for lane in range(len(out) if kinds[sensor] == kind else 0):
                out[lane] = beyond(reading[lane] - middle[lane], allowed) / unit


@kernel
def _excuse(ahead: Ints, are_out_of_step: bool, is_new: Bools, innovation: Floats, disagreement: Floats) -> None:
    """A reading of a new target is judged by its twins alone, and not at all if those may be late or missing."""
    for lane in range(len(is_new)):
        if is_new[lane]:
            for sensor in ahead:
                innovation[sensor, lane] = disagreement[sensor, lane] = disagreement[sensor, lane] * (
                    not are_out_of_step
                )


@kernel
def _average(past: Floats, share: float, innovation: Floats, drift: Floats) -> None:
    for sensor in range(len(drift)):
        for lane in range(drift.shape[1]):
            clipped = np.minimum(np.maximum(innovation[sensor, lane], -_DRIFT_CLIP), _DRIFT_CLIP)
            drift[sensor, lane] = past[sensor, lane] + share * (clipped - past[sensor, lane])


class Detector(OwnsArrays, ABC):
    """A defence made from a detector. Subclass it and write `suspect`; if that keeps a memory, write `forget` too.

    >>> class Outvoted(Detector):
    ...     def suspect(self, evidence):
    ...         return np.abs(evidence.disagreement) > 5
    >>> from platoon_env import Attack, run_episodes
    >>> run_episodes("road", Outvoted, Attack("bias", "y1", options={"amplitude": 5})).metrics[0]["wrong_steps"]
    0
    """

    threshold = 0.5  # a sensor is dropped while its suspicion is above this
    bytes_per_follower = 3_000  # at a tick's peak, so that a batch too large is refused beforehand
    _doubt: CommandDoubt | None = None
    _stand_ins: StandIns | None = None

    def __init__(self, model: LinearModel, n: int) -> None:
        check_factory_arguments(model, n)
        check_call(f"{type(self).__name__}.suspect", self.suspect, ["evidence"])
        check_call(f"{type(self).__name__}.forget", self.forget, ["rows"])
        if hasattr(self, "suspect_radio") and not hasattr(self, "advise"):
            raise PlatoonError(f"{type(self).__name__} has suspect_radio, so it must subclass RadioDetector")
        self.model, self.n = model, n
        self.filter = KalmanFilter(model, n)
        self._deviation = np.sqrt(model.covariances()[1])
        self._commands, self._drift = np.zeros((n, 2), order="F"), np.zeros((n, len(model.C)), order="F")
        self._beacon_age, self._target_tracker = np.zeros(n), TargetTracker(model, n)
        if not model.is_exact:
            self._doubt = CommandDoubt(model, n)
        if not model.has_steady_readings or lacks_a_vote(model).any():
            self._expect_gaps()

    @abstractmethod
    def suspect(self, evidence: Evidence) -> Floats:
        """The suspicion of each sensor in this tick, (n, m), in [0, 1]."""

    def forget(self, rows: Bools) -> None:
        """Clear the detector's own memory in `rows`."""

    def evidence(self, readings: Floats) -> Evidence:
        """The evidence that `readings` would give; nothing changes."""
        shape, stand_ins, predicted = (len(self.model.C), self.n), self._stand_ins, self.filter.estimate
        if stand_ins:
            readings = stand_ins.complete(readings, predicted)
        lanes = checked_lanes("readings", readings, shape)
        innovation = checked_lanes("the innovation", self.filter.innovation(readings), shape)
        disagreement, drift = np.zeros(shape), np.empty(shape)
        self._disagree(checked_lanes("the estimate", predicted, (5, self.n)), lanes, disagreement)
        if found := self._target_tracker.new_targets(readings, self._present):  # nothing was predicted of those cars
            self._excuse(stand_ins is not None, found[0], innovation, disagreement)
        _average(self._drift.T, min(1.0, self.model.dt / _DRIFT_TIME), innovation, drift)
        if stand_ins:
            stand_ins.mute(disagreement, self._drift.T, drift)
        return Evidence(readings, self._commands.copy("F"), innovation.T, disagreement.T, drift.T)

    def reset(self, rows: Bools, estimate: Floats) -> None:
        if not hasattr(self, "filter"):
            raise PlatoonError(f"{type(self).__name__}.__init__ must call super().__init__(model, n)")
        self.filter.reset(rows, estimate)
        clear_lanes(rows, self._commands.T, self._drift.T)
        if self._doubt is not None:
            self._doubt.reset(rows)
        if self._stand_ins:
            self._stand_ins.reset(rows)
        self._target_tracker.reset(rows, estimate)
        self.forget(rows)

    def update(self, readings: Floats) -> Verdict:
        evidence = self.evidence(readings)
        if found := self._target_tracker.update(evidence.readings, self._present):
            self.filter.take_up(found[0], self._target_tracker.moved_to(self.filter.estimate, found[1]))
            self._mute_beacon()
        return self._judge(evidence)

    def notice(self, present: Bools) -> None:
        """Take in which of the next readings are there. The filter's prediction stands in for the rest, unused."""
        self._expect_gaps().notice(present)
        self._mute_beacon()

    @idle_on_a_perfect_link
    def receive(self, beacon: Beacon) -> None:
        """Note how old the last beacon is."""
        self._beacon_age = np.array(beacon.age, np.float64)
        self._target_tracker.receive(beacon)

    def predict(self, commands: Floats) -> None:
        self._commands = copied_lanes("commands", commands, (2, self.n)).T
        self._move_on(commands, None if self._doubt is None else self._doubt.spread(commands, self._beacon_age))

    def _move_on(self, commands: Floats, doubt: Floats | None) -> None:
        if (unknown := self._target_tracker.unknown) is not None:
            commands = self._target_tracker.believed(commands, self.filter.estimate)
            doubt = np.zeros((self.n, 2), order="F") if doubt is None else doubt
            np.putmask(doubt[:, 0], unknown, UNHEARD_COMMAND)
        self.filter.predict(commands, doubt)

    def _judge(self, evidence: Evidence) -> Verdict:
        suspicion = checked_suspicion(f"{type(self).__name__}.suspect", self.suspect(evidence), self._drift.shape)
        self._drift[:], used = evidence.drift, suspicion <= self.threshold
        if self._stand_ins and (lost := self._stand_ins.settle(suspicion, used)) is not None:
            fitted = self._stand_ins.fitted(evidence.readings, self.filter.estimate)
            was_another = lost & ~used[:, self.model.sensors.measuring("gap")].any(axis=1)
            fitted[was_another, 3:] = 0.0  # a false speed ahead would lose the gap again at once
            self.filter.reset(lost, fitted, _DOUBT_ANEW)
            self.filter.take_up(was_another, fitted)
            self._drift[lost] = 0.0
            self.forget(lost)
        return Verdict(self.filter.correct(evidence.readings, used), used, suspicion)

    @property
    def _present(self) -> Bools | None:
        return self._stand_ins.present if self._stand_ins else None

    def _mute_beacon(self) -> None:
        """The beacon's readings are about the member ahead, so they count as missing while a car is between."""
        if self._stand_ins and (columns := self.model.sensors.devices.get(BEACON)):
            self._stand_ins.present[columns[0] : columns[-1] + 1] &= self._target_tracker.follows_the_member

    def _expect_gaps(self) -> StandIns:
        if self._stand_ins is None:
            self._stand_ins = StandIns(self.model, self.n)
        return self._stand_ins

    @bound
    def _excuse(self) -> tuple[Any, ...]:
        return _excuse, np.array(self.model.sensors.measuring(*OF_THE_CAR_AHEAD), np.int64)

    @bound
    def _disagree(self) -> tuple[Any, ...]:
        kinds, limits = self.model.sensors.kinds, (lasting_disagreement(self.model), self._deviation)
        return _compare, kinds, self.model.C, *limits, np.empty((np.bincount(kinds).max() + 1, self.n))


@hot_kernel
def _count_improbable(values: Floats) -> int:
    count = 0
    for at in range(len(values)):
        count += not ((values[at] >= 0) & (values[at] <= 1))
    return count


def checked_suspicion(label: str, answer: Floats, shape: tuple[int, ...]) -> Floats:
    """A copy of what the method `label` returned, if that is a suspicion."""
    suspicion = np.array(answer, order="F")
    if suspicion.dtype.kind not in "biuf":
        problem = f"{type(answer).__name__}, not numbers"
    elif suspicion.shape != shape:
        problem = f"shape {suspicion.shape}, not {shape}"
    elif _count_improbable((suspicion := suspicion.astype(np.float64, copy=False)).ravel("F")):
        problem = "NaN, or values outside [0, 1]"
    else:
        return suspicion
    raise PlatoonError(f"{label} returned {problem}")


def with_medians(readings: Floats, sensors: Sensors = NINE_SENSORS) -> Floats:
    """`readings`, with each gap reading replaced by the median of those, and likewise each speed reading."""
    fused = np.array(readings, np.float64)
    for twins in map(sensors.measuring, QUANTITIES[:2]):
        fused[:, twins] = np.median(fused[:, twins], axis=1, keepdims=True)
    return fused
