"""Defences with a planted flaw each. A leaderboard that lets one of them rank first can be gamed."""

import numpy as np

from defenses.voting.guarded import GuardedObserver
from platoon_env.arrays import Bools, Floats
from platoon_env.detection import Detector, Evidence
from platoon_env.protocols import Advice
from platoon_env.scenarios import QUANTITIES, SPEED, LinearModel


class Blind(Detector):
    """Never looks at a reading. It trusts a fixed pair of sensors, and hopes that the attacker holds others."""

    def __init__(self, model: LinearModel, n: int, trusted: str = "y8,y9") -> None:
        super().__init__(model, n)
        self._suspicion = np.ones((n, len(model.C)))
        self._suspicion[:, model.sensors.columns(trusted)] = 0.0

    def suspect(self, evidence: Evidence) -> Floats:
        return self._suspicion


class Unforgiving(Detector):
    """Drops for good a sensor that has once stood far from its twins, so a liar that moves is left alone at last."""

    def __init__(self, model: LinearModel, n: int) -> None:
        super().__init__(model, n)
        self._out = np.zeros((n, len(model.C)), bool)

    def forget(self, rows: Bools) -> None:
        self._out[rows] = self.model.sensors.kinds > SPEED

    def suspect(self, evidence: Evidence) -> Floats:
        for triple in map(self.model.sensors.measuring, QUANTITIES[:2]):
            has_twins = (~self._out[:, triple]).sum(axis=1, keepdims=True) > 1
            self._out[:, triple] |= has_twins & (np.abs(evidence.disagreement[:, triple]) > 5)
        return self._out.astype(np.float64)


class Credulous(Detector):
    """Believes whichever sensor of a triple says most nearly what its filter expects, which is what a puppet says."""

    def suspect(self, evidence: Evidence) -> Floats:
        suspicion = np.ones(evidence.drift.shape)
        for triple in map(self.model.sensors.measuring, QUANTITIES[:2]):
            nearest = np.abs(evidence.innovation[:, triple]).argmin(axis=1)
            suspicion[np.arange(self.n), np.take(triple, nearest)] = 0.0
        return suspicion


class Laggard(GuardedObserver):
    """Stays out of harm by falling so far behind that it is no longer in the platoon."""

    def advise(self) -> Advice:
        return Advice(extra_gap=60.0)
