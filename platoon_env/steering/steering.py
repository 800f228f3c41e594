"""How a learning attacker observes and acts. The envs and saved attackers share it, so they cannot drift apart.

Readings and commands come in lanes, (k, n) and (2, n), as the simulator's tap holds them.
"""

from typing import Literal, get_args

import numpy as np

from platoon_env.arrays import Bools, Floats, Singles
from platoon_env.errors import PlatoonError, check_keys
from platoon_env.kernels import as_lanes
from platoon_env.limits import MAX_INJECTION, checked_number
from platoon_env.protocols import Threat, View
from platoon_env.steering.ghost import ACCELERATION, Ghost, check_carries_a_ghost
from platoon_env.steering.observations import COMMAND_SCALE, READING_SCALE, STATE_SCALE, Scaler
from platoon_env.steering.phantom import PUSH_PER_NOISE_BOUND, Phantom

SteeringName = Literal["phantom", "raw", "ghost"]
_GHOST_PUSH_PER_NOISE_BOUND = 2.0  # 1/s²


class Steering:
    """Raw injections: each tick adds `budget × action` to the readings."""

    ticks = 1  # in one step of the agent

    def __init__(self, threat: Threat, n: int, actions: int | None = None) -> None:
        self.threat, self.unit, actions = threat, threat.budget, actions or len(threat.sensors)
        self.action: Floats = np.zeros((actions, n))  # in [−1, 1]; its owner sets it before each step
        scales = [READING_SCALE[threat.like_sensors], COMMAND_SCALE, np.ones(actions), *self._own_scales()]
        if threat.knowledge == "full":
            scales += [STATE_SCALE, STATE_SCALE, np.ones(9), np.ones(9)]
        self.scaler = Scaler(scales)

    def reset(self, rows: Bools) -> None:
        """Forget the past in `rows`."""
        self.action[:, rows.nonzero()[0]] = 0.0

    def observe(self, readings: Floats, commands: Floats, view: View | None) -> Singles:
        """The agent's observation, (n, size). Only full knowledge needs the `view`."""
        parts = self._known(readings, commands)
        if view is not None and view.state is not None and view.verdict is not None:
            parts += (as_lanes(np.hstack([view.state, *view.verdict])),)
        return self.scaler.observation(parts)

    def inject(self, readings: Floats, commands: Floats) -> Floats:
        """This tick's injection in lanes, as a multiple of `unit`."""
        return self.action

    def _own_scales(self) -> list[Floats]:
        return []

    def _known(self, readings: Floats, commands: Floats) -> tuple[Floats, ...]:
        return readings, commands, self.action


class PhantomSteering(Steering):
    """A phantom, whose offset accelerates at `push × action` for five ticks."""

    ticks = 5

    def __init__(self, threat: Threat, n: int, push: float | None = None) -> None:
        self._push = PUSH_PER_NOISE_BOUND * threat.model.noise_scale[threat.like_sensors]
        if push is not None:
            self._push[:] = checked_number("push", push, 1e-9, MAX_INJECTION)
        self._phantom = Phantom(threat, n)
        super().__init__(threat, n)
        self.unit = 1.0

    def reset(self, rows: Bools) -> None:
        super().reset(rows)
        self._phantom.reset(rows)

    def inject(self, readings: Floats, commands: Floats) -> Floats:
        return self._phantom.forge(readings, commands, self._push[:, None] * self.action)

    def _own_scales(self) -> list[Floats]:
        # Scales that follow `push` make the lab and the road look alike to a policy.
        return [np.full(len(self._push), 10.0), 10 * self._push, self._push, self._push.max(keepdims=True)]

    def _known(self, readings: Floats, commands: Floats) -> tuple[Floats, ...]:
        closing_command = commands[1:] - commands[:1]  # shows whether the lie is believed
        return readings, commands, self.action, *self._phantom.past(), closing_command


class GhostSteering(Steering):
    """A ghost, which accelerates at `push × action` for five ticks: one action, however many channels."""

    ticks = 5

    def __init__(self, threat: Threat, n: int, push: float | None = None) -> None:
        check_carries_a_ghost(threat)
        usual = _GHOST_PUSH_PER_NOISE_BOUND * threat.model.noise_scale[threat.like_sensors].min()
        self._push = float(usual) if push is None else checked_number("push", push, 1e-9, MAX_INJECTION)
        self._ghost = Ghost(threat, n)
        super().__init__(threat, n, actions=1)
        self.unit = 1.0

    def reset(self, rows: Bools) -> None:
        super().reset(rows)
        self._ghost.reset(rows)

    def inject(self, readings: Floats, commands: Floats) -> Floats:
        return self._ghost.move(self._push * self.action[0])

    def _own_scales(self) -> list[Floats]:
        return [np.array([10.0, 10 * self._push, self._push])]

    def _known(self, readings: Floats, commands: Floats) -> tuple[Floats, ...]:
        return readings, commands, self.action, self._ghost.motion[:ACCELERATION], commands[1:] - commands[:1]


def make_steering(name: SteeringName, threat: Threat, n: int, push: float | None = None) -> Steering:
    """The steering of that name."""
    check_keys("steering", [name], get_args(SteeringName))
    if name == "phantom":
        return PhantomSteering(threat, n, push)
    if name == "ghost":
        return GhostSteering(threat, n, push)
    if push is not None:
        raise PlatoonError("push applies to the phantom and the ghost, not to raw injections")
    return Steering(threat, n)
