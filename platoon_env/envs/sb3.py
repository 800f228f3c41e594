"""A stable-baselines3 `VecEnv` over the native batch; that library takes no Gymnasium vector env."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from platoon_env.envs.vector import PlatoonVectorEnv
from platoon_env.errors import PlatoonError
from platoon_env.kernels import as_seeds, random_seeds


class PlatoonVecEnv(VecEnv):
    """Behaves as a `DummyVecEnv` of the single envs: an ended episode restarts at once.

    Args:
        env: a native vector env, from `gymnasium.make_vec`.
        step_info: whether the infos of running episodes hold `gap` and the rest. Building those dicts costs more than
            the physics does, and training reads none of them. An episode's last info is always whole.
    """

    def __init__(self, env: gymnasium.vector.VectorEnv[Any, Any, Any], step_info: bool = True) -> None:
        if not isinstance(env, PlatoonVectorEnv):
            raise PlatoonError(f"PlatoonVecEnv needs a native, unwrapped platoon vector env, not {type(env).__name__}")
        self._env, self._game, self._step_info = env, env.game, step_info
        self._actions: NDArray[Any] = np.empty(0)
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)
        self.metadata = env.metadata

    def reset(self) -> NDArray[Any]:
        seeds = None
        if self._seeds[0] is not None:
            seeds = as_seeds(seed for seed in self._seeds if seed is not None)
        elif self._game.seeds is None:
            seeds = random_seeds(self._env.np_random, self.num_envs)
        self._game.reset(np.ones(self.num_envs, bool), seeds)
        self._reset_seeds()
        opening = self._game.reporter.after_reset()
        self.reset_infos = [opening.of_env(row)[-1] for row in range(self.num_envs)]
        return self._game.observe()

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        game = self._game
        outcome = game.step(self._actions, (self.num_envs, *game.action_space.shape))
        (reward, terminated, truncated, batch_info), observation = outcome.of_batch(), game.observe()
        infos = [{"TimeLimit.truncated": each} for each in truncated.tolist()]
        if self._step_info:
            for key, values in batch_info.items():
                for info, value in zip(infos, values.tolist() if values.ndim == 1 else values, strict=True):
                    info[key] = value
        if (ended := terminated | truncated).any():
            game.reset(ended)
            opening = game.reporter.after_reset()
            for row in np.flatnonzero(ended).tolist():
                infos[row] |= outcome.of_env(row)[-1] | {"terminal_observation": observation[row]}
                self.reset_infos[row] = opening.of_env(row)[-1]
            observation = game.observe()
        return observation, reward.astype(np.float32), ended, infos

    def close(self) -> None:
        self._env.close()

    def get_images(self) -> list[NDArray[Any] | None]:
        return list(self._env.render() or [None] * self.num_envs)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self._env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self._whole_batch(indices), attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        return [getattr(self._whole_batch(indices), method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _whole_batch(self, indices: VecEnvIndices) -> PlatoonVectorEnv:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise PlatoonError("the envs of a native batch are one object; pass no indices")
        return self._env


def make_vec_env(env_id: str, n_envs: int, step_info: bool = True, **options: Any) -> PlatoonVecEnv:
    """`n_envs` of a platoon env, for stable-baselines3. `options` are the env's."""
    return PlatoonVecEnv(gymnasium.make_vec(env_id, n_envs, "vector_entry_point", **options), step_info)
