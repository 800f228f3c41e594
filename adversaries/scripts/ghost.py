"""Scripts that fit the physics: their lies on different channels agree with one another."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adversaries.scripts.script import ONSET, Range, Script, least_noise
from platoon_env.arrays import Bools, Floats, Seeds
from platoon_env.errors import check_keys
from platoon_env.protocols import Threat, View
from platoon_env.scenarios import Scenario, UsualSensors, is_jam
from platoon_env.steering import Ghost, can_carry_a_ghost, check_carries_a_ghost

_HARDEST_PUSH = 4.0  # m/s²


class ScriptedGhost(Script):
    """Pretends that the car ahead pulls away at `push` m/s², on every channel that would show it.

    By default, `push` is a fifth of the least noise bound.
    """

    def __init__(self, threat: Threat, n: int, push: ArrayLike | None = None, start: ArrayLike = ONSET) -> None:
        check_carries_a_ghost(threat)
        super().__init__(threat, n, start)
        self._push = self.per_row("push", least_noise(threat) / 5 if push is None else push)[:, 0]
        self._ghost = Ghost(threat, n)

    @staticmethod
    def threat_defaults(scenario: Scenario) -> dict[str, Any]:
        """One gap sensor, and the two others that watch the car ahead."""
        return {"sensors": UsualSensors(("y1", "y4", "y5"))}

    @classmethod
    def suits(cls, threat: Threat) -> bool:
        return can_carry_a_ghost(threat)

    @classmethod
    def search_space(cls, threat: Threat) -> dict[str, Range]:
        return super().search_space(threat) | {"push": Range(0, _HARDEST_PUSH, least_noise(threat) / 20)}

    def reset(self, rows: Bools, seeds: Seeds) -> None:
        self._ghost.reset(rows)

    def signal(self, view: View, elapsed: Floats) -> Floats:
        return self._ghost.move(self._push * (elapsed[:, 0] >= 0)).T


class FreeForm(Script):
    """A ghost that moves in two stages, plus a constant on each channel. It is meant to be searched for.

    The ghost accelerates at `push` plus a sine of height `wave` and length `period`. After `switch` s, it takes
    `late_push`, `late_wave` and `late_period` instead. An option with a channel's name, such as `y3=0.1`, is that
    channel's constant; that of any jamming begins at the switch. With no options, it is the script `ghost`.
    """

    def __init__(
        self,
        threat: Threat,
        n: int,
        push: ArrayLike | None = None,
        wave: ArrayLike = 0.0,
        period: ArrayLike = 10.0,
        switch: ArrayLike = 30.0,
        late_push: ArrayLike | None = None,
        late_wave: ArrayLike = 0.0,
        late_period: ArrayLike = 10.0,
        start: ArrayLike = ONSET,
        **constants: ArrayLike,
    ) -> None:
        check_keys("free-form option", constants, [*self.search_space(threat), "start"])
        super().__init__(threat, n, start)
        push = least_noise(threat) / 5 if push is None else push
        self._early = self._stage("", push, wave, period)
        self._late = self._stage("late_", push if late_push is None else late_push, late_wave, late_period)
        self._switch = self.per_row("switch", switch, low=0)[:, 0]
        self._constants = np.hstack([self.per_row(name, constants.get(name, 0.0)) for name in threat.sensors]).T.copy()
        self._jam = [place for place, name in enumerate(threat.sensors) if is_jam(name)] or None
        self._ghost = Ghost(threat, n)

    threat_defaults = ScriptedGhost.threat_defaults

    @classmethod
    def search_space(cls, threat: Threat) -> dict[str, Range]:
        """It leaves `start` alone: the first stage can be a wait."""
        noise, duration = least_noise(threat), threat.scenario.duration
        sizes, periods = Range(-_HARDEST_PUSH, _HARDEST_PUSH, noise / 10), Range(1.0, 60.0, 1.0)
        stage = {"push": sizes, "wave": sizes, "period": periods}
        ghost = stage | {"switch": Range(0, duration / 2, duration / 20)} | {f"late_{k}": v for k, v in stage.items()}
        scales = threat.model.noise_scale[threat.like_sensors] / 3
        largest = max(threat.budget, 1e-9)
        return ghost | {
            name: Range(-largest, largest, scale) for name, scale in zip(threat.sensors, scales, strict=True)
        }

    def reset(self, rows: Bools, seeds: Seeds) -> None:
        self._ghost.reset(rows)

    def signal(self, view: View, elapsed: Floats) -> Floats:
        time = elapsed[:, 0]
        late = time >= self._switch
        push, wave, frequency = np.where(late, self._late, self._early)
        acceleration = push + wave * np.sin(frequency * (time - late * self._switch))
        injection = self._ghost.move(acceleration * (time >= 0)) + self._constants
        if self._jam is not None:
            injection[self._jam] *= late
        return injection.T

    def _stage(self, prefix: str, push: ArrayLike, wave: ArrayLike, period: ArrayLike) -> Floats:
        sizes = self.per_row(f"{prefix}push", push), self.per_row(f"{prefix}wave", wave)
        return np.hstack([*sizes, 2 * np.pi / self.per_row(f"{prefix}period", period, low=1e-3)]).T.copy()
