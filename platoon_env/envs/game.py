"""What all games share: a simulator, its seeds, and the shape of a step."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from platoon_env.arrays import Bools, Floats, Seeds, Singles
from platoon_env.errors import PlatoonError, check_keys
from platoon_env.jit import kernel
from platoon_env.lanes import clip
from platoon_env.observations import OBSERVATION_BOUND
from platoon_env.seeds import next_seeds
from platoon_env.simulator import Simulator

Info = dict[str, NDArray[Any]]  # each value has one row for each env


class Outcome(NamedTuple):
    """One step's results for a batch. Every array is new."""

    reward: Floats
    terminated: Bools
    truncated: Bools
    info: Info


class Game(ABC):
    """The rules of an env, for n platoons at once."""

    ticks_per_step = 1
    reward_parts: tuple[str, ...]  # their keys in `info`

    def __init__(self, simulator: Simulator, observations: int, actions: int, lowest_action: float) -> None:
        self.simulator, self.n = simulator, simulator.n
        self.observation_space = Box(-OBSERVATION_BOUND, OBSERVATION_BOUND, (observations,), np.float32)
        self.action_space = Box(lowest_action, 1.0, (actions,), np.float32)
        self.seeds: Seeds | None = None  # of the current episodes
        self._lowest_action = lowest_action

    @classmethod
    def with_options(cls, n: int, options: Mapping[str, Any]) -> Self:
        """The game, or an error that names the nearest option to an unknown one."""
        check_keys("option", options, list(inspect.signature(cls).parameters)[1:])
        return cls(n, **options)  # type: ignore[arg-type]

    @property
    def frame_rate(self) -> float:
        """Steps in one simulated second."""
        return 1 / (self.simulator.scenario.dt * self.ticks_per_step)

    def reset(self, rows: Bools, seeds: Seeds | None = None) -> None:
        """Begin episodes in `rows`, with `seeds` (n,) or else with those that follow from the last ones."""
        if seeds is None:
            assert self.seeds is not None
            seeds = next_seeds(self.seeds)
        self.seeds = np.where(rows, seeds, seeds if self.seeds is None else self.seeds)
        self.simulator.reset(rows, self.seeds)
        self._restart(rows, self.seeds)

    def step(self, actions: Any, shape: tuple[int, ...]) -> Outcome:
        """Play one step. `actions` must have `shape`; a refused action changes nothing."""
        if self.seeds is None:
            raise PlatoonError("call reset before step")
        return self._play(self._checked(actions, shape))

    @abstractmethod
    def observe(self) -> Singles:
        """The agents' observations, (n, size)."""

    @abstractmethod
    def _restart(self, rows: Bools, seeds: Seeds) -> None:
        """Forget the game's own past in `rows`."""

    @abstractmethod
    def _play(self, actions: Floats) -> Outcome:
        """Play one step with actions that are finite and within bounds."""

    def opening_info(self) -> Info:
        """The `info` of a reset: the same keys as a step's."""
        return self._info(np.zeros(self.n, bool), [np.zeros(self.n) for _ in self.reward_parts])

    def reopen(self, info: Info, rows: NDArray[np.intp]) -> None:
        """Turn `rows` of a step's `info` into those of the reset that has followed it."""
        for key, opening in self.opening_info().items():
            info[key][rows] = opening[rows]

    def _info(self, collision: Bools, rewards: list[Floats]) -> Info:
        simulator = self.simulator
        spacing_error, speed, acceleration = simulator.fleet.state[:3, simulator.targets].copy()
        info: Info = {
            "gap": simulator.gap.copy(),
            "speed": speed,
            "acceleration": acceleration,
            "spacing_error": spacing_error,
            "injection": simulator.injection.copy(order="K"),
            "suspicion": np.array(simulator.suspicion, np.float64),
            "collision": collision,
        }
        info.update(zip(self.reward_parts, rewards, strict=True))
        return info

    def _outcome(self, collision: Bools, rewards: list[Floats]) -> Outcome:
        fleet = self.simulator.fleet
        terminated = fleet.collisions > 0 if self.simulator.scenario.stop_on_collision else np.zeros(self.n, bool)
        truncated = fleet.running == terminated  # both false: a terminated episode never runs
        return Outcome(sum(rewards[1:], rewards[0]), terminated, truncated, self._info(collision, rewards))

    def _checked(self, actions: Any, shape: tuple[int, ...]) -> Floats:
        try:
            given = np.asarray(actions, np.float64, order="C")
        except (TypeError, ValueError):
            raise PlatoonError(f"the action must be numbers of shape {shape}, not {actions!r:.60}") from None
        if given.shape != shape:
            raise PlatoonError(f"the action has shape {given.shape}, not {shape}")
        lanes = np.empty((shape[-1], self.n))
        if not _clip_actions(given.reshape(self.n, -1), self._lowest_action, lanes):
            raise PlatoonError("the action holds NaN or infinity; it must be finite")
        return lanes.T


@kernel
def _clip_actions(actions: Floats, lowest: float, lanes: Floats) -> bool:
    unusable = 0
    for column in range(len(lanes)):
        for row in range(len(actions)):
            unusable += not abs(actions[row, column]) < np.inf
            lanes[column, row] = clip(actions[row, column], lowest, 1.0)
    return unusable == 0
