"""The attacks of the paper's experiments."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adversaries.scripts.script import Script
from platoon_env.arrays import Floats
from platoon_env.errors import PlatoonError
from platoon_env.kernels import normals
from platoon_env.limits import MAX_INJECTION
from platoon_env.protocols import Threat, View
from platoon_env.scenarios import Scenario


class PaperSchedule(Script):
    """Plays the scenario's `schedule` at `amplitude`, on the schedule's own sensors and with no budget."""

    def __init__(self, threat: Threat, n: int, amplitude: ArrayLike = 150.0) -> None:
        super().__init__(threat, n, start=0.0)
        self._amplitude = self.amplitude(amplitude, low=0)
        tick = np.arange(threat.scenario.ticks + 1)
        odd_second = np.floor((tick + 1e-6) * self.dt) % 2 == 1
        self._active = {shape: np.zeros((len(tick), len(threat.sensors)), bool) for shape in ("noise", "step")}
        for burst in threat.scenario.schedule:
            during = (round(burst.start / self.dt) <= tick) & (tick < round(burst.end / self.dt))
            during &= odd_second | (not burst.on_off)
            self._active[burst.shape] |= np.outer(
                during, np.isin(threat.sensors, threat.scenario.sensors.named(burst.sensors))
            )

    @staticmethod
    def threat_defaults(scenario: Scenario) -> dict[str, Any]:
        """Every sensor in the schedule, and no budget."""
        if not scenario.schedule:
            raise PlatoonError("the attack 'paper' needs a scenario with a schedule, such as paper-steady")
        sensors = sorted({sensor for burst in scenario.schedule for sensor in scenario.sensors.named(burst.sensors)})
        return {"sensors": sensors, "budget": MAX_INJECTION}

    def signal(self, view: View, elapsed: Floats) -> Floats:
        noise = normals(self.seeds, view.tick, len(self.threat.sensors))
        unit: Floats = self._active["noise"][view.tick] * noise + self._active["step"][view.tick]
        return self._amplitude * unit
