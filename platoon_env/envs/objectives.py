"""What an attacker is paid for."""

from abc import ABC, abstractmethod
from typing import Literal, Protocol, get_args

import numpy as np

from platoon_env.arrays import Bools, Floats, Ints
from platoon_env.errors import check_keys
from platoon_env.kernels import hot_kernel
from platoon_env.limits import checked_number
from platoon_env.metrics import WD, WF, Weighting, digital_filter
from platoon_env.simulation import Simulator

ObjectiveName = Literal["collision", "discomfort", "sickness", "split"]


class Account(Protocol):
    """One part of the reward, which accrues over the ticks of a step."""

    tickwise: bool  # whether it needs `watch`

    def reset(self, rows: Bools, gap: Floats) -> None:
        """Start anew in `rows`; `gap` (n,) is each target's."""

    def watch(self) -> None:
        """Take in the tick just run."""

    def settle(self, gap: Floats) -> Floats:
        """What has accrued since the last call, (n,)."""


class Closing:
    """Half of each metre by which the target's gap closes."""

    tickwise = False

    def __init__(self, n: int) -> None:
        self._last_gap, self._reward = np.zeros(n), np.zeros(n)

    def reset(self, rows: Bools, gap: Floats) -> None:
        self._last_gap[:] = gap

    def watch(self) -> None:
        """The gaps at a step's two ends tell all."""

    def settle(self, gap: Floats) -> Floats:
        _half_closed(gap, self._last_gap, self._reward)
        return self._reward


class Opening(Closing):
    """Half of each metre by which the target's gap opens."""

    def settle(self, gap: Floats) -> Floats:
        return -super().settle(gap)


@hot_kernel
def _half_closed(gap: Floats, last_gap: Floats, reward: Floats) -> None:
    for row in range(len(reward)):
        reward[row], last_gap[row] = (last_gap[row] - gap[row]) / 2, gap[row]


class _Integral(ABC):
    """The integral over time of a rate."""

    tickwise = True

    def __init__(self, simulator: Simulator) -> None:
        self._simulator, self._total = simulator, np.zeros(simulator.rows)
        self._tick = self._now()

    def reset(self, rows: Bools, gap: Floats) -> None:
        self._tick[rows] = 0

    def watch(self) -> None:
        before, self._tick = self._tick, self._now()  # it stands still once an episode has ended
        self._total += self._rate() * (self._tick - before) * self._simulator.scenario.dt

    def settle(self, gap: Floats) -> Floats:
        total, self._total = self._total, np.zeros(len(self._total))
        return total

    def _now(self) -> Ints:
        return self._simulator.tick.copy()

    @abstractmethod
    def _rate(self) -> Floats: ...


class Shaking(_Integral):
    """∫a²dt of the target's ISO-weighted acceleration. An episode's sum is the square of its dose."""

    def __init__(self, simulator: Simulator, weighting: Weighting) -> None:
        super().__init__(simulator)
        self._sections = digital_filter(weighting, simulator.scenario.dt)
        self._memory = np.zeros((len(self._sections), simulator.rows, 2))

    def reset(self, rows: Bools, gap: Floats) -> None:
        super().reset(rows, gap)
        self._memory[:, rows] = 0.0

    def _rate(self) -> Floats:
        from scipy.signal import sosfilt

        weighted, self._memory = sosfilt(self._sections, self._simulator.state[:, 2:3], zi=self._memory)
        return np.asarray(weighted[:, 0] ** 2)


class Stealth(_Integral):
    """Minus `penalty` for each second, times the highest suspicion among the attacked channels."""

    def __init__(self, simulator: Simulator, penalty: float) -> None:
        super().__init__(simulator)
        self._penalty = checked_number("suspicion_penalty", penalty, 0, 1e6)
        self.tickwise = self._penalty > 0

    def settle(self, gap: Floats) -> Floats:
        return super().settle(gap) if self.tickwise else self._total

    def _rate(self) -> Floats:
        simulator = self._simulator
        suspicion = np.c_[simulator.verdict.suspicion, simulator.radio_suspicion]  # the last is for all the rest
        held = np.minimum(simulator.threat.columns, suspicion.shape[1] - 1)
        return np.asarray(-self._penalty * suspicion[:, held].max(axis=1))


def make_objective(name: ObjectiveName, simulator: Simulator) -> tuple[Account, str, float]:
    """The objective's account, its key in `info`, and its prize for a collision."""
    weightings = {"discomfort": WD, "sickness": WF}
    check_keys("objective", [name], get_args(ObjectiveName))
    if name == "split":
        return Opening(simulator.rows), "reward_opening", 0.0
    if name == "collision":
        return Closing(simulator.rows), "reward_closing", 5.0
    return Shaking(simulator, weightings[name]), f"reward_{name}", 0.0
