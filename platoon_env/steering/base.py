"""How a learning attacker observes and acts. The envs and saved attackers share it, so they cannot drift apart.

Readings and commands come in lanes, (k, n) and (2, n), as `Simulator.view_lanes` has them.
"""

import numpy as np

from platoon_env.arrays import Bools, Floats, Singles
from platoon_env.kernels import as_lanes
from platoon_env.protocols import Threat, View
from platoon_env.steering.observations import COMMAND_SCALE, QUANTITY_SCALE, STATE_SCALE, Scaler


class Steering:
    """Raw injections: each tick adds `budget × action` to the readings."""

    ticks = 1  # in one step of the agent
    reads_estimate = False  # in each tick

    def __init__(self, threat: Threat, n: int, actions: int | None = None) -> None:
        self.threat, self.unit, actions = threat, threat.budget, actions or len(threat.sensors)
        self.action: Floats = np.zeros((actions, n))  # in [−1, 1]; its owner sets it before each step
        self.scaler = Scaler(self._scales())

    def reset(self, rows: Bools) -> None:
        """Forget the past in `rows`."""
        self.action[:, rows.nonzero()[0]] = 0.0

    def observe(self, readings: Floats, commands: Floats, view: View | None) -> Singles:
        """The agent's observation, (n, size). Only full knowledge needs the `view`."""
        parts = self._known(readings, commands)
        if view is not None and view.state is not None and view.verdict is not None:
            parts += (as_lanes(np.hstack([view.state, *view.verdict])),)
        return self.scaler.observation(parts)

    def inject(self, readings: Floats, commands: Floats, estimate: Floats | None = None) -> Floats:
        """This tick's injection in lanes, as a multiple of `unit`. The defence's last `estimate` is in rows."""
        return self.action

    def injection_for(self, view: View) -> Floats:
        """What an adversary returns for `view`."""
        estimate = None if view.verdict is None else view.verdict.estimate
        return self.unit * self.inject(as_lanes(view.readings), as_lanes(view.commands), estimate).T

    def small_policies(self) -> list[Bools]:
        """For each linear policy that is worth a search, the observations that each action reads: (actions, size)."""
        return [np.ones((len(self.action), self.scaler.size), bool)]

    def _scales(self) -> list[Floats]:
        kinds = self.threat.model.sensors.kinds
        known = [
            QUANTITY_SCALE[kinds[self.threat.like_sensors]],
            COMMAND_SCALE,
            np.ones(len(self.action)),
            *self._own_scales(),
        ]
        return known + [STATE_SCALE, STATE_SCALE, np.ones(2 * len(kinds))] * (self.threat.knowledge == "full")

    def _own_scales(self) -> list[Floats]:
        return []

    def _known(self, readings: Floats, commands: Floats) -> tuple[Floats, ...]:
        return readings, commands, self.action


def side_by_side(observations: Singles, targets: int) -> Singles:
    """The rows of several targets, (targets·n, size), as one agent sees them: (n, targets·size)."""
    return observations if targets == 1 else np.hstack(np.split(observations, targets))


def target_by_target(actions: Floats, targets: int) -> Floats:
    """The reverse, for actions in lanes: from (targets·k, n) to (k, targets·n)."""
    return actions if targets == 1 else np.ascontiguousarray(np.hstack(np.split(actions, targets)))
