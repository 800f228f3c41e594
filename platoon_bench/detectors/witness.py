"""Takes down what a live detector sees, whichever defence drives."""

import numpy as np

from platoon_env.arrays import Floats
from platoon_env.detection import Detector, Evidence, RadioDetector, RadioEvidence, feature_matrix
from platoon_env.metrics import alarm_threshold
from platoon_env.protocols import Beacon
from platoon_env.scenarios import LinearModel
from platoon_env.simulation import Simulator


class Witness:
    """The evidence on the targets of a simulator that has just been reset.

    Evidence depends on the sensors that a detector has dropped before. If the defence is a `Detector`, it is the
    defence's own. Otherwise it is that of a passenger: a detector that gets the same readings, commands and beacons,
    raises just the alarms that the defence raises, and has no say in the driving.
    """

    def __init__(self, simulator: Simulator) -> None:
        self._simulator, self._threshold = simulator, alarm_threshold(simulator.defense)
        self._passenger = _Passenger(simulator.threat.model, simulator.rows)
        self._passenger.reset(np.ones(simulator.rows, bool), simulator.estimate)

    def step(self, injection: Floats) -> Floats:
        """Run one tick of the simulator, and return the `FEATURES` and `RADIO_FEATURES` that it was judged by."""
        simulator, passenger = self._simulator, self._passenger
        everyones = simulator.corrupted(injection)
        if simulator.feeds:
            passenger.notice(simulator.present)
        features = self._features(everyones)
        simulator.step(injection)
        passenger.alarms = simulator.verdict.suspicion > self._threshold
        passenger.radio_alarms = simulator.radio_suspicion > self._threshold
        passenger.update(everyones[simulator.targets])
        command_ahead, age = simulator.received.T
        passenger.receive(Beacon(command_ahead, np.full(simulator.rows, np.nan), age))  # no evidence rests on the speed
        passenger.predict(np.column_stack([command_ahead, simulator.commands[:, 1]]))
        return features

    def _features(self, everyones: Floats) -> Floats:
        defense, targets = self._simulator.defense, self._simulator.targets
        if isinstance(defense, Detector):
            evidence = Evidence._make(part[targets] for part in defense.evidence(everyones))
        else:
            evidence = self._passenger.evidence(everyones[targets])
        if isinstance(defense, RadioDetector):
            radio = RadioEvidence._make(part[targets] for part in defense.radio_evidence(everyones))
        else:
            radio = self._passenger.radio_evidence(everyones[targets])
        return feature_matrix(evidence, radio)


class _Passenger(RadioDetector):
    def __init__(self, model: LinearModel, n: int) -> None:
        super().__init__(model, n)
        self.alarms, self.radio_alarms = np.zeros((n, 9), bool), np.zeros(n, bool)

    def suspect(self, evidence: Evidence) -> Floats:
        return self.alarms.astype(np.float64)

    def suspect_radio(self, evidence: Evidence, radio: RadioEvidence) -> Floats:
        return self.radio_alarms.astype(np.float64)
