"""What all games share: a simulator, its seeds, and the shape of a step."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from gymnasium.spaces import Box
from numpy import array

from platoon_env.arrays import Bools, Floats, Ints, Seeds, Singles
from platoon_env.envs.options import ScenarioLength, check_options, warn_of_inherited_limit
from platoon_env.envs.outcome import Outcome, Reporter
from platoon_env.errors import PlatoonError
from platoon_env.kernels import (
    DOUBLE,
    OwnsArrays,
    Runs,
    as_seeds,
    clip,
    held_out_runs,
    hot_kernel,
    next_seeds,
    random_seeds,
)
from platoon_env.simulation import Simulator
from platoon_env.steering import OBSERVATION_BOUND

_AS_COLUMN = np.s_[:, None]


class Game(OwnsArrays, ABC):
    """The rules of an env, for n platoons at once."""

    ticks_per_step = 1
    reporter: Reporter
    attack_terms: dict[str, Any] | None = None  # what an `Attacker` needs to act as the agent does; plain data
    met_seeds: Runs | None = None  # the test and validation seeds that it has played; None before the first reset

    def __init__(self, simulator: Simulator, observations: int, actions: int, lowest_action: float) -> None:
        self.simulator, self.n = simulator, simulator.n
        self.observation_space = Box(-OBSERVATION_BOUND, OBSERVATION_BOUND, (observations,), np.float32)
        self.action_space = Box(lowest_action, 1.0, (actions,), np.float32)
        self.seeds: Seeds | None = None  # of the current episodes
        self._lowest_action = lowest_action

    @classmethod
    def with_options(cls, n: int, options: Mapping[str, Any], owner: type | None = None) -> Self:
        """The game for the env class `owner`, or an error that names the nearest option to an unknown one."""
        owner = owner or cls
        known = [*inspect.signature(cls).parameters, *inspect.signature(owner).parameters]
        check_options(owner, options, [name for name in dict.fromkeys(known) if name not in ("n", "options")])
        game = cls(n, **options)  # type: ignore[arg-type]
        warn_of_inherited_limit(game.steps)
        return game

    @property
    def frame_rate(self) -> float:
        """Steps in one simulated second."""
        return 1 / (self.simulator.scenario.dt * self.ticks_per_step)

    @property
    def steps(self) -> int:
        """The steps in an episode that lasts the scenario's whole duration."""
        return ScenarioLength(-(-self.simulator.scenario.ticks // self.ticks_per_step))

    @property
    def steps_played(self) -> Ints:
        """The steps so far in each episode, (n,)."""
        return -(-self.simulator.platoons.tick // self.ticks_per_step)

    def seeds_for(self, given: Sequence[Any], generator: np.random.Generator) -> Seeds:
        """The seeds for a reset. Where None is `given`, the one that follows the last; at first, a random one."""
        seeded = [row for row, seed in enumerate(given) if seed is not None]
        chosen = as_seeds(int(seed) if isinstance(seed, bool) else seed for seed in given if seed is not None)
        if len(seeded) == self.n:
            return chosen
        seeds = random_seeds(generator, self.n) if self.seeds is None else next_seeds(self.seeds)
        seeds[seeded] = chosen
        return seeds

    def reset(self, rows: Bools, seeds: Seeds | None = None) -> None:
        """Begin episodes in `rows`, with `seeds` (n,) or else with those that follow from the last ones."""
        if seeds is None:
            assert self.seeds is not None
            self.seeds = next_seeds(self.seeds, rows)
        else:
            self.seeds = np.where(rows, seeds, seeds if self.seeds is None else self.seeds)
            self.met_seeds = held_out_runs([*(self.met_seeds or ()), *((seed, seed) for seed in seeds[rows].tolist())])
        self.simulator.reset(rows, self.seeds)
        self._restart(rows, self.seeds)

    def step(self, actions: Any, shape: tuple[int, ...]) -> Outcome:
        """Play one step. `actions` must have `shape`; a refused action changes nothing."""
        if self.seeds is None:
            raise PlatoonError("call reset before step")
        return self._play(checked_action(actions, shape, self._lowest_action))

    def cut_short(self, outcome: Outcome, limit: int) -> None:
        """Truncate the episodes that have had `limit` steps, as `TimeLimit` does: even at a collision."""
        late = self.steps_played >= limit
        self.simulator.end(late)
        outcome.truncate(late)

    @abstractmethod
    def observe(self) -> Singles:
        """The agents' observations, (n, size)."""

    @abstractmethod
    def _restart(self, rows: Bools, seeds: Seeds) -> None:
        """Forget the game's own past in `rows`."""

    @abstractmethod
    def _play(self, actions: Floats) -> Outcome:
        """Play one step with actions that are in lanes, finite and within bounds."""


def checked_action(actions: Any, shape: tuple[int, ...], lowest: float) -> Floats:
    """A copy of one action or a batch of them, in lanes and clipped to [lowest, 1]."""
    try:
        given = array(actions, DOUBLE, order="F")
    except (TypeError, ValueError):
        raise PlatoonError(f"the action must be numbers of shape {shape}, not {actions!r:.60}") from None
    if given.shape != shape:
        raise PlatoonError(f"the action has shape {given.shape}, not {shape}")
    lanes = given.T if len(shape) == 2 else given[_AS_COLUMN]
    if not _clip_actions(lanes, lowest):
        raise PlatoonError("the action holds NaN or infinity; it must be finite")
    return lanes


@hot_kernel
def _clip_actions(lanes: Floats, lowest: float) -> bool:
    unusable = 0
    for column in range(len(lanes)):
        for row in range(lanes.shape[1]):
            unusable += not abs(lanes[column, row]) < np.inf
            lanes[column, row] = clip(lanes[column, row], lowest, 1.0)
    return unusable == 0
