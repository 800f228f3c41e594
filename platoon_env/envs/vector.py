"""The native vector envs: one game for the whole batch."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from platoon_env.arrays import Bools, Floats, Singles
from platoon_env.envs.attack_game import AttackGame, PhantomGame
from platoon_env.envs.detect_game import DetectGame
from platoon_env.envs.game import Game
from platoon_env.envs.outcome import Info
from platoon_env.envs.rendering import RENDER_MODES, Display
from platoon_env.errors import PlatoonError, check_keys
from platoon_env.kernels import as_seeds, random_seeds
from platoon_env.limits import MAX_SEED, checked_count


class PlatoonVectorEnv(VectorEnv[Singles, Singles, Any]):
    """Steps exactly as a `SyncVectorEnv` of the single envs would: an ended episode restarts in the next step."""

    game_type: ClassVar[type[Game]]
    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": RENDER_MODES,
        "render_fps": 10,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(self, num_envs: int = 1, render_mode: str | None = None, **options: Any) -> None:
        self.game = game = self.game_type.with_options(num_envs, options)
        self.num_envs = game.n
        self.single_observation_space, self.single_action_space = game.observation_space, game.action_space
        self.observation_space = batch_space(game.observation_space, game.n)
        self.action_space = batch_space(game.action_space, game.n)
        self.metadata = self.metadata | {"render_fps": game.frame_rate}
        self.render_mode, self._display = render_mode, Display(render_mode, game.frame_rate)
        self._action_shape = (game.n, *game.action_space.shape)

    def reset(
        self, *, seed: int | Sequence[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, Info]:
        """Restart every env, or those in `options["reset_mask"]`. One seed s gives the envs s, s + 1, …"""
        check_keys("reset option", options or {}, ["reset_mask"])
        rows = np.array((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        if rows.shape != (self.num_envs,) or rows.dtype != bool:
            raise PlatoonError(f"reset_mask must be {self.num_envs} booleans")
        if seed is None:
            seeds = random_seeds(self.np_random, self.num_envs) if self.game.seeds is None else None
        else:
            first = None if np.ndim(seed) else checked_count("seed", seed, 0, MAX_SEED)
            seeds = as_seeds(np.ravel(seed) if first is None else range(first, first + self.num_envs))
            if len(seeds) != self.num_envs:
                raise PlatoonError(f"seed must be one number or {self.num_envs}, not {len(seeds)}")
            super().reset(seed=int(seeds[0]))
        self.game.reset(rows, seeds)
        self._display.refresh(self.game.simulator)
        return self.game.observe(), _with_masks(self.game.reporter.after_reset().of_batch()[-1], rows)

    def step(self, actions: Singles) -> tuple[Singles, Floats, Bools, Bools, Info]:
        ended = ~self.game.simulator.fleet.running
        outcome = self.game.step(actions, self._action_shape)
        if len(rows := ended.nonzero()[0]):
            self.game.reset(ended)
            self.game.reporter.reopen(outcome, rows.tolist())
        self._display.refresh(self.game.simulator)
        reward, terminated, truncated, info = outcome.of_batch()
        return self.game.observe(), reward, terminated, truncated, _with_masks(info, True)

    def render(self) -> Any:
        if self.render_mode != "rgb_array":
            return None
        return tuple(self._display.frame(self.game.simulator, row) for row in range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        self._display.close()


def _with_masks(info: Info, rows: Bools | bool) -> Info:
    """Gymnasium pairs each key with a `_key`, which says what envs have a value."""
    masks = np.full((len(info), len(info["gap"])), rows)
    for index, key in enumerate(list(info)):
        info["_" + key] = masks[index]
    return info


class AttackVectorEnv(PlatoonVectorEnv):
    """A batch of `PlatoonAttack-v0`."""

    game_type = AttackGame


class PhantomVectorEnv(PlatoonVectorEnv):
    """A batch of `PlatoonPhantom-v0`."""

    game_type = PhantomGame


class DetectVectorEnv(PlatoonVectorEnv):
    """A batch of `PlatoonDetect-v0`."""

    game_type = DetectGame
