"""Records the evidence that a live detector sees, whichever defence drives."""

import functools

import numpy as np

from platoon_env.arrays import Bools, Floats
from platoon_env.defense_runner import DefenseRunner
from platoon_env.detection.detector import Detector, Evidence
from platoon_env.detection.radio_detector import RadioDetector, RadioEvidence
from platoon_env.protocols import Advice, BaseDefense, Beacon, DefenseFactory, Verdict
from platoon_env.registry import DefenseSource, name_of
from platoon_env.scenarios import LinearModel


class EvidenceRecorder(BaseDefense):
    """Drives as `defense` does, and keeps the last tick's `evidence` and, with `on_radio`, its `radio_evidence`.

    Evidence depends on the sensors that a detector has dropped before. So it is the defence's own, if that is a
    `Detector`. Otherwise it comes from a detector that gets the same inputs and copies the defence's alarms.
    """

    bytes_per_follower = 6_000

    def __init__(self, model: LinearModel, n: int, defense: DefenseSource, on_radio: bool = False) -> None:
        super().__init__(model, n)
        self._runners, self._on_radio = [driving := DefenseRunner.of(defense, model, n)], on_radio
        if not isinstance(driving.defense, RadioDetector if on_radio else Detector):
            self._runners.append(DefenseRunner.of(_CopiesAlarms, model, n))
        self._detector = next(each.defense for each in self._runners if isinstance(each.defense, Detector))
        self._beacon: Beacon | None = None
        self._record(np.zeros((n, len(model.C))))

    def starting_gap(self, speed: Floats) -> Floats:
        extra = self._runners[0].starting_gap(speed)
        return super().starting_gap(speed) if extra is None else extra

    def reset(self, rows: Bools, estimate: Floats) -> None:
        for runner in reversed(self._runners):  # the user's defence comes last, as it may write into its inputs
            runner.reset(rows, estimate)

    def notice(self, present: Bools) -> None:
        for runner in reversed(self._runners):
            runner.notice(present)

    def update(self, readings: Floats) -> Verdict:
        self._record(untouched := readings.copy("F"))
        driving, *copies = self._runners
        verdict = driving.judge(readings)
        for runner in copies:
            runner.defense.alarms = verdict.suspicion > driving.threshold
            runner.defense.radio_alarms = driving.radio_suspicion > driving.threshold
            runner.judge(untouched)
        return verdict

    def advise(self) -> Advice:
        return Advice(*self._runners[0].advice)

    def receive(self, beacon: Beacon) -> None:
        self._beacon = beacon

    def predict(self, commands: Floats) -> None:
        for runner in reversed(self._runners):
            runner.end_tick(commands, self._beacon)

    def _record(self, readings: Floats) -> None:
        self.evidence: Evidence = self._detector.evidence(readings)
        self.radio_evidence = self._runners[-1].defense.radio_evidence(readings) if self._on_radio else None


def with_evidence(defense: DefenseSource, on_radio: bool = False) -> DefenseFactory:
    """`defense` inside an `EvidenceRecorder`, under its own name."""
    factory = functools.partial(EvidenceRecorder, defense=defense, on_radio=on_radio)
    vars(factory).update(label=name_of(defense), bytes_per_follower=EvidenceRecorder.bytes_per_follower)
    return factory


class _CopiesAlarms(RadioDetector):
    alarms: Bools
    radio_alarms: Bools

    def suspect(self, evidence: Evidence) -> Floats:
        return self.alarms.astype(np.float64)

    def suspect_radio(self, evidence: Evidence, radio: RadioEvidence) -> Floats:
        return self.radio_alarms.astype(np.float64)
