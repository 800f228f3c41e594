"""What an attacker is paid for."""

from typing import Literal, Protocol

import numpy as np

from platoon_env.arrays import Bools, Floats
from platoon_env.errors import unknown
from platoon_env.jit import hot_kernel
from platoon_env.metrics.comfort import WD, WF, Weighting, digital_filter
from platoon_env.simulator import Simulator

ObjectiveName = Literal["collision", "discomfort", "sickness"]


class Objective(Protocol):
    """A reward that accrues tick by tick, and a prize for a collision."""

    key: str  # in `info`
    prize: float

    def reset(self, simulator: Simulator, rows: Bools) -> None:
        """Start anew in `rows`."""

    def earned(self, simulator: Simulator) -> Floats:
        """The reward for the tick just run, (n,)."""


class Closing:
    """Half of each metre by which the target's gap closes."""

    key, prize = "reward_closing", 5.0

    def __init__(self, n: int) -> None:
        self._gap = np.zeros(n)

    def reset(self, simulator: Simulator, rows: Bools) -> None:
        self._gap = simulator.gap.copy()

    def earned(self, simulator: Simulator) -> Floats:
        reward = np.empty(len(self._gap))
        _half_closed(self._gap, simulator.gap, reward)
        return reward


@hot_kernel
def _half_closed(last_gap: Floats, gap: Floats, reward: Floats) -> None:
    for row in range(len(gap)):
        reward[row], last_gap[row] = (last_gap[row] - gap[row]) / 2, gap[row]


class Shaking:
    """∫a²dt of the target's ISO-weighted acceleration. An episode's sum is the square of its dose."""

    prize = 0.0

    def __init__(self, n: int, key: str, weighting: Weighting, dt: float) -> None:
        self.key, self._sections = key, digital_filter(weighting, dt)
        self._memory = np.zeros((len(self._sections), n, 2))

    def reset(self, simulator: Simulator, rows: Bools) -> None:
        self._memory[:, rows] = 0.0

    def earned(self, simulator: Simulator) -> Floats:
        from scipy.signal import sosfilt

        weighted, self._memory = sosfilt(self._sections, simulator.state[:, 2:3], zi=self._memory)
        return np.asarray(weighted[:, 0] ** 2 * simulator.scenario.dt)


def make_objective(name: ObjectiveName, n: int, dt: float) -> Objective:
    """The objective of that name, for n platoons."""
    weightings = {"discomfort": WD, "sickness": WF}
    if name == "collision":
        return Closing(n)
    if name not in weightings:
        raise unknown("objective", name, ["collision", *weightings])
    return Shaking(n, f"reward_{name}", weightings[name], dt)
