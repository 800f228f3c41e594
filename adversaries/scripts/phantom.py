"""The scripted phantom: the quiet attack that the coupling observer believes."""

import numpy as np
from numpy.typing import ArrayLike

from adversaries.scripts.script import ONSET, Range, Script, least_noise
from platoon_env.arrays import Bools, Floats, Seeds
from platoon_env.protocols import Threat, View
from platoon_env.steering import PUSH_PER_NOISE_BOUND, Phantom


class ScriptedPhantom(Script):
    """Hides its sensors' noise, and adds an offset that accelerates at `push`.

    The offset goes on its gap sensors, which makes the gap look wider. With none of those, it goes on the others.

    Args:
        push: in the sensor's unit per s². By default one noise bound, or two where there is no process noise.
        agility: scales the bandwidth of the filter that hides the noise.
    """

    needs_readings = True

    def __init__(
        self, threat: Threat, n: int, push: ArrayLike | None = None, agility: ArrayLike = 1.0, start: ArrayLike = ONSET
    ) -> None:
        super().__init__(threat, n, start)
        if push is None:
            push = least_noise(threat) * (1 if threat.scenario.process_noise else 2)
        on_gap, on_speed = (np.isin(threat.columns, threat.model.sensors.measuring(kind)) for kind in ("gap", "speed"))
        direction = on_gap if on_gap.any() else np.where(on_speed, -1.0, 1.0)
        self._push = self.per_row("push", push) * direction
        self._phantom = Phantom(threat, n, self.per_row("agility", agility, 0, 20)[:, 0])

    @classmethod
    def search_space(cls, threat: Threat) -> dict[str, Range]:
        noise = least_noise(threat)
        push = Range(0, PUSH_PER_NOISE_BOUND * noise, noise / 10)
        return super().search_space(threat) | {"push": push, "agility": Range(0.1, 10, 0.1)}

    def reset(self, rows: Bools, seeds: Seeds) -> None:
        self._phantom.reset(rows)

    def signal(self, view: View, elapsed: Floats) -> Floats:
        return self._phantom.inject(view, self._push * (elapsed >= 0))
