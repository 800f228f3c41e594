"""The liar that moves from sensor to sensor."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adversaries.scripts.script import ONSET, Range, Script, least_noise
from platoon_env.arrays import Floats
from platoon_env.errors import PlatoonError
from platoon_env.protocols import Threat, View
from platoon_env.scenarios import QUANTITIES, Scenario, UsualSensors


class Frame(Script):
    """Spikes all but one of a triple's sensors, a tick apart, and then lets the last drift.

    A defence that remembers the spikes is left with the one liar. The sensors take their turns in the order in which
    they are named. A spike is `amplitude` high. The drift accelerates at `push`, towards a larger gap or a lower speed.
    """

    def __init__(
        self, threat: Threat, n: int, amplitude: ArrayLike = 5.0, push: ArrayLike = 1.0, start: ArrayLike = ONSET
    ) -> None:
        if not self.suits(threat):
            raise PlatoonError("frame needs two or more gap sensors, or two or more speed sensors")
        super().__init__(threat, n, start)
        self._height, self._push = self.amplitude(amplitude), self.per_row("push", push)
        self._turn, self._drift = np.full(len(threat.sensors), -1), np.zeros(len(threat.sensors))
        for own, sign in zip(_held(threat), (1, -1), strict=True):
            if len(own) > 1:
                self._turn[own], self._drift[own[-1]] = range(len(own)), sign

    @staticmethod
    def threat_defaults(scenario: Scenario) -> dict[str, Any]:
        """The three gap sensors, one at a time."""
        return {"sensors": UsualSensors(("y1", "y6", "y8")), "at_once": 1}

    @classmethod
    def suits(cls, threat: Threat) -> bool:
        return any(len(own) > 1 for own in _held(threat))

    @classmethod
    def search_space(cls, threat: Threat) -> dict[str, Range]:
        noise = least_noise(threat)
        sizes = {"amplitude": Range(-threat.budget, threat.budget, noise), "push": Range(-4, 4, noise / 10)}
        return super().search_space(threat) | sizes

    def signal(self, view: View, elapsed: Floats) -> Floats:
        since_turn = np.rint(elapsed / self.dt) - self._turn  # ticks
        drift = self._drift * self._push * (np.maximum(since_turn + 1, 0) * self.dt) ** 2 / 2
        return np.asarray(np.where(self._drift != 0, drift, self._height * (since_turn == 0)))


def _held(threat: Threat) -> list[list[int]]:
    """For the gap and for the speed, the places of their sensors among the threat's channels."""
    kinds = map(threat.model.sensors.measuring, QUANTITIES[:2])
    return [[place for place, column in enumerate(threat.columns) if column in twins] for twins in kinds]
