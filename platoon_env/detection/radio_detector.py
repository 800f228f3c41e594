"""A detector that judges the radio too."""

from abc import abstractmethod
from typing import NamedTuple, Self

import numpy as np

from platoon_env.arrays import Bools, Floats
from platoon_env.detection.allowance import UNKNOWN_COMMAND
from platoon_env.detection.detector import Detector, Evidence, checked_suspicion
from platoon_env.errors import check_call
from platoon_env.kernels import clear_lanes, copied_lanes
from platoon_env.protocols import Advice, Beacon, Verdict
from platoon_env.scenarios import LinearModel


class _Features(NamedTuple):
    age: Floats
    mismatch: Floats


class RadioEvidence(_Features):
    """What the beacons of the car ahead have said. Each part is (n,). It unpacks to the first two.

    `age` is the time since the last one was sent, in s. `mismatch` is the acceleration that their commands would give,
    less the first reading of the acceleration ahead, or else less its estimate, in m/s². `speed` is the speed in the
    last one, in m/s.
    """

    speed: Floats | None = None

    def __new__(cls, age: Floats, mismatch: Floats, speed: Floats | None = None) -> Self:
        evidence = super().__new__(cls, age, mismatch)
        evidence.speed = speed
        return evidence


class RadioDetector(Detector):
    """A `Detector` with one more method to write, `suspect_radio`.

    While the radio's suspicion is above the threshold, neither the filter nor the controller uses it: both take the
    estimated acceleration ahead in the place of the command ahead.
    """

    def __init__(self, model: LinearModel, n: int) -> None:
        super().__init__(model, n)
        check_call(f"{type(self).__name__}.suspect_radio", self.suspect_radio, ["evidence", "radio"])
        self.radio_suspicion, self._announced, self._beacon_speed = np.zeros(n), np.zeros(n), np.zeros(n)

    @abstractmethod
    def suspect_radio(self, evidence: Evidence, radio: RadioEvidence) -> Floats:
        """The suspicion of the radio in this tick, (n,), in [0, 1]. It is asked after `suspect`."""

    def radio_evidence(self, readings: Floats) -> RadioEvidence:
        """The evidence on the radio that `readings` would give; nothing changes."""
        whole = self._stand_ins.complete(readings, self.filter.estimate) if self._stand_ins else readings
        columns = self.model.sensors.measuring("acceleration_ahead")
        ahead = whole[:, columns[0]] if columns else self.filter.estimate[:, 4]
        return RadioEvidence(self._beacon_age.copy(), self._announced - ahead, self._beacon_speed.copy())

    def reset(self, rows: Bools, estimate: Floats) -> None:
        super().reset(rows, estimate)
        self.radio_suspicion = np.array(self.radio_suspicion, np.float64)  # a caller may hold the last one
        clear_lanes(rows, self._announced[None], self._beacon_age[None], self.radio_suspicion[None])
        np.copyto(self._beacon_speed, self.filter.estimate[:, 1] + self.filter.estimate[:, 3], where=rows)

    def receive(self, beacon: Beacon) -> None:
        super().receive(beacon)
        self._beacon_speed = np.array(beacon.speed, np.float64)

    def advise(self) -> Advice:
        """Drop the radio where it is suspected."""
        return Advice(radio_trust=(self.radio_suspicion <= self.threshold).astype(np.float64))

    def predict(self, commands: Floats) -> None:
        self._commands = copied_lanes("commands", commands, (2, self.n)).T
        self._announced = self.model.A[4, 4] * self._announced + self.model.B[4, 0] * self._commands[:, 0]
        believed, dropped = self._commands.copy("F"), self.radio_suspicion > self.threshold
        np.copyto(believed[:, 0], self.filter.estimate[:, 4], where=dropped)
        unknown = 0 * believed if self._doubt is None else self._doubt.spread(believed, self._beacon_age)
        unknown[dropped, 0] = UNKNOWN_COMMAND
        self._move_on(believed, unknown)

    def _judge(self, evidence: Evidence) -> Verdict:
        verdict, radio = super()._judge(evidence), self.radio_evidence(evidence.readings)
        label = f"{type(self).__name__}.suspect_radio"
        self.radio_suspicion = checked_suspicion(label, self.suspect_radio(evidence, radio), (self.n,))
        self._drift[:] = evidence.drift  # `suspect_radio` may have written into it too
        return verdict
