"""How a learning attacker observes and acts. The envs and saved attackers share it, so they cannot drift apart."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from platoon_env.arrays import Bools, Floats, Singles
from platoon_env.errors import PlatoonError, unknown
from platoon_env.limits import MAX_INJECTION, checked_number
from platoon_env.observations import COMMAND_SCALE, READING_SCALE, STATE_SCALE, Scaler
from platoon_env.phantom import PUSH_PER_NOISE_BOUND, Phantom
from platoon_env.protocols import Threat, View

SteeringName = Literal["phantom", "raw"]


class Steering:
    """Raw injections: each tick adds `budget × action` to the readings."""

    ticks = 1  # in one step of the agent

    def __init__(self, threat: Threat, n: int) -> None:
        self.threat = threat
        self._action = np.zeros((n, len(threat.sensors)), order="F")
        scales = [READING_SCALE[threat.columns], COMMAND_SCALE, np.ones(len(threat.sensors)), *self._own_scales()]
        if threat.knowledge == "full":
            scales += [STATE_SCALE, STATE_SCALE, np.ones(9), np.ones(9)]
        self.scaler = Scaler(scales)

    def reset(self, rows: Bools) -> None:
        """Forget the past in `rows`."""
        self._action[rows] = 0.0

    def observe(self, view: View) -> Singles:
        """The agent's observation, (n, size)."""
        parts: list[NDArray[Any]] = [view.readings, view.commands, self._action, *self._own_past(view)]
        if view.state is not None and view.verdict is not None:
            parts += [view.state, *view.verdict]
        return self.scaler.observation(parts)

    def act(self, action: Floats) -> None:
        """Hold `action` (n, k), in [−1, 1], for the next step."""
        self._action = action

    def inject(self, view: View) -> Floats:
        """This tick's injection, (n, k)."""
        return self.threat.budget * self._action

    def _own_scales(self) -> list[Floats]:
        return []

    def _own_past(self, view: View) -> list[Floats]:
        return []


class PhantomSteering(Steering):
    """A phantom, whose offset accelerates at `push × action` for five ticks."""

    ticks = 5

    def __init__(self, threat: Threat, n: int, push: float | None = None) -> None:
        self.push = PUSH_PER_NOISE_BOUND * threat.model.noise_scale[threat.columns]
        if push is not None:
            self.push[:] = checked_number("push", push, 1e-9, MAX_INJECTION)
        self._phantom = Phantom(threat, n)
        super().__init__(threat, n)

    def reset(self, rows: Bools) -> None:
        super().reset(rows)
        self._phantom.reset(rows)

    def inject(self, view: View) -> Floats:
        return self._phantom.inject(view, self.push * self._action)

    def _own_scales(self) -> list[Floats]:
        # Scales that follow `push` make the lab and the road look alike to a policy.
        return [np.full(len(self.push), 10.0), 10 * self.push, self.push, self.push.max(keepdims=True)]

    def _own_past(self, view: View) -> list[Floats]:
        closing_command = view.commands[:, 1:] - view.commands[:, :1]  # shows whether the lie is believed
        return [self._phantom.offset, self._phantom.offset_rate, self._phantom.drift, closing_command]


def make_steering(name: SteeringName, threat: Threat, n: int, push: float | None = None) -> Steering:
    """The steering of that name."""
    if name == "phantom":
        return PhantomSteering(threat, n, push)
    if name != "raw":
        raise unknown("steering", name, ("phantom", "raw"))
    if push is not None:
        raise PlatoonError("push applies to the phantom only, not to raw injections")
    return Steering(threat, n)
