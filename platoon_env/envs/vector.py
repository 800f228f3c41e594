"""The native vector envs: one game for the whole batch."""

import functools
import numbers
import sys
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from platoon_env.arrays import Bools, Floats, Singles
from platoon_env.attack import AttackSource
from platoon_env.compat import Upgradable
from platoon_env.envs.attack_game import AttackGame, GhostGame, PhantomGame, PuppetGame
from platoon_env.envs.detect_game import DetectGame
from platoon_env.envs.game import Game
from platoon_env.envs.objectives import ObjectiveName
from platoon_env.envs.options import check_reset_options, runs_as
from platoon_env.envs.outcome import Info
from platoon_env.envs.rendering import RENDER_MODES, Display
from platoon_env.errors import PlatoonError
from platoon_env.limits import checked_count
from platoon_env.protocols import DEFAULT_BUDGET, DEFAULT_SENSORS, Knowledge
from platoon_env.registry import DefenseSource
from platoon_env.scenarios import ScenarioSource
from platoon_env.steering import USUAL_KNOWLEDGE


class PlatoonVectorEnv(Upgradable, VectorEnv[Singles, Singles, Any]):
    """Steps exactly as a `SyncVectorEnv` of the single envs would: an ended episode restarts in the next step.

    `max_episode_steps` truncates as a `TimeLimit` around each env would. The other options are the single env's.
    """

    game_type: ClassVar[type[Game]]
    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": RENDER_MODES,
        "render_fps": 10,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self, num_envs: int = 1, render_mode: str | None = None, max_episode_steps: int | None = None, **options: Any
    ) -> None:
        self.max_episode_steps: int | None = None
        unlimited = isinstance(max_episode_steps, numbers.Real) and max_episode_steps == -1  # as Gymnasium writes it
        if max_episode_steps is not None and not unlimited:
            self.max_episode_steps = checked_count("max_episode_steps", max_episode_steps, 1, sys.maxsize)
        self.game = game = self.game_type.with_options(num_envs, options, type(self))
        self.num_envs = game.n
        self.single_observation_space, self.single_action_space = game.observation_space, game.action_space
        self.observation_space = batch_space(game.observation_space, game.n)
        self.action_space = batch_space(game.action_space, game.n)
        self.metadata = self.metadata | {"render_fps": game.frame_rate}
        self.render_mode, self._display = render_mode, Display(render_mode, game.frame_rate)
        self._action_shape = (game.n, *game.action_space.shape)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, Info]:
        """Restart every env, or those in `options["reset_mask"]`. One seed s gives the envs s, s + 1, …"""
        check_reset_options(options, ["reset_mask"])
        rows = np.array((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        if rows.shape != (self.num_envs,) or rows.dtype != bool:
            raise PlatoonError(f"reset_mask must be {self.num_envs} booleans")
        self.restart(rows, _seed_of_each(seed, self.num_envs))
        return self.game.observe(), _with_masks(self.game.reporter.after_reset().of_batch()[-1], rows)

    def restart(self, rows: Bools, seeds: Sequence[int | None]) -> None:
        """Begin episodes in `rows`. `seeds` has a seed or None for each env of the batch."""
        self.game.reset(rows, self.game.seeds_for(seeds, self.np_random))
        super().reset(seed=None if seeds[0] is None else int(seeds[0]))
        self.show()

    def step(self, actions: Singles) -> tuple[Singles, Floats, Bools, Bools, Info]:
        ended = ~self.game.simulator.platoons.running
        outcome = self.game.step(actions, self._action_shape)
        if len(rows := ended.nonzero()[0]):
            self.game.reset(ended)
            self.game.reporter.reopen(outcome, rows.tolist())
        if self.max_episode_steps:
            self.game.cut_short(outcome, self.max_episode_steps)
        if self.render_mode:
            self.show()
        reward, terminated, truncated, info = outcome.of_batch()
        return self.game.observe(), reward, terminated, truncated, _with_masks(info, True)

    def render(self) -> Any:
        if self.render_mode != "rgb_array":
            return None
        return tuple(self.frame(row) for row in range(self.num_envs))

    def frame(self, row: int) -> NDArray[np.uint8] | None:
        """The picture of one env, in "rgb_array" mode."""
        return self._display.frame(self.game.simulator, row)

    def show(self) -> None:
        """Show the first env in the window, in "human" mode."""
        self._display.refresh(self.game.simulator)

    def close_extras(self, **kwargs: Any) -> None:
        self._display.close()


def _seed_of_each(seed: Any, n: int) -> Sequence[int | None]:
    if seed is None:
        return [None] * n
    if isinstance(seed, numbers.Integral):
        return range(int(seed), int(seed) + n)
    seeds = np.ravel(np.array(seed, object)).tolist()  # as objects, since NumPy would make floats of [1, 2**63]
    if len(seeds) != n:
        raise PlatoonError(f"seed must be one number or {n}, not {seed!r:.60}")
    return list(seeds)


def _with_masks(info: Info, rows: Bools | bool) -> Info:
    """Gymnasium pairs each key with a `_key`, which says what envs have a value."""
    masks = np.empty((len(info), len(info["gap"])), np.bool_)
    masks[:] = rows
    info.update(zip(_mask_keys(tuple(info)), masks, strict=True))
    return info


@functools.cache
def _mask_keys(keys: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"_{key}" for key in keys)


class AttackVectorEnv(PlatoonVectorEnv):
    """A batch of `PlatoonAttack-v0`."""

    game_type: ClassVar[type[Game]] = AttackGame

    @runs_as(PlatoonVectorEnv.__init__)
    def __init__(
        self,
        num_envs: int = 1,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        *,
        scenario: ScenarioSource = "road",
        defense: DefenseSource = "oco",
        sensors: str | Iterable[str] = DEFAULT_SENSORS,
        budget: float = DEFAULT_BUDGET,
        knowledge: Knowledge = USUAL_KNOWLEDGE,
        objective: ObjectiveName = "collision",
        suspicion_penalty: float = 0.0,
        stop_on_collision: bool = True,
        push: float | None = None,
        at_once: int | None = None,
    ) -> None: ...


class PhantomVectorEnv(AttackVectorEnv):
    """A batch of `PlatoonPhantom-v0`."""

    game_type = PhantomGame


class GhostVectorEnv(AttackVectorEnv):
    """A batch of `PlatoonGhost-v0`."""

    game_type = GhostGame


class PuppetVectorEnv(AttackVectorEnv):
    """A batch of `PlatoonPuppet-v0`."""

    game_type = PuppetGame


class DetectVectorEnv(PlatoonVectorEnv):
    """A batch of `PlatoonDetect-v0`."""

    game_type = DetectGame

    @runs_as(PlatoonVectorEnv.__init__)
    def __init__(
        self,
        num_envs: int = 1,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        *,
        scenario: ScenarioSource = "road",
        adversary: AttackSource = "random",
        sensors: str | Iterable[str] | None = None,
        budget: float | None = None,
        knowledge: Knowledge | None = None,
        stop_on_collision: bool = True,
        suspect_radio: bool = False,
        at_once: int | None = None,
    ) -> None: ...
