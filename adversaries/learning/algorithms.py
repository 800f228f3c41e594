"""The stable-baselines3 learners, with the settings that suit these envs."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import KVWriter, Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import VecEnv

from adversaries.learning.progress import Progress
from adversaries.learning.recipe import Recipe
from platoon_env.kernels import split_seeds
from platoon_env.storage import Part, Policy

_FOR_A_PUPPET = {"n_steps": 32, "batch_size": 2048}


class Sb3Learner(KVWriter):
    """One of these as `train_attacker` drives it. It also passes the algorithm's own figures on to TensorBoard."""

    def __init__(self, env: VecEnv, recipe: Recipe) -> None:
        ours = _FOR_A_PUPPET if (recipe.algo, recipe.steering) == ("ppo", "puppet") else {}
        self._env = env
        self._model = make_learner(recipe.algo, env, recipe.seed, recipe.discount, ours | dict(recipe.hyper or {}))
        self._best = copy.deepcopy(self._model.policy)
        self.parts = learner_parts(self._model) | {"best": self._best}

    def begin(self, stream: int, record: Progress) -> None:
        """The model has seeded the envs with small numbers, which are test seeds."""
        self._env.seed(split_seeds("train", 1, stream)[0])
        self._record = record
        self._model.logger.output_formats.append(self)

    def learn(self, steps: int) -> None:
        self._model.learn(steps, self._on_step, reset_num_timesteps=False)
        self._model.logger.dump()

    def keep(self) -> None:
        self._best.load_state_dict(self._model.policy.state_dict())

    def policy(self, best: bool = False) -> Policy:
        return Policy.from_sb3(self._best if best else self._model)

    def write(self, key_values: dict[str, Any], key_excluded: dict[str, tuple[str, ...]], step: int = 0) -> None:
        if board := self._record.board:
            shown = {key: value for key, value in key_values.items() if "tensorboard" not in key_excluded[key]}
            board.log(shown, self._record.steps)

    def _on_step(self, step: dict[str, Any], _: object) -> bool:
        ended = [step["infos"][row]["episode"] for row in np.flatnonzero(step["dones"])]
        self._record.finish([episode["r"] for episode in ended], [episode["l"] for episode in ended])
        self._record.count(len(step["rewards"]), step["rewards"])
        return True


def make_learner(
    algo: str, env: VecEnv, seed: int, discount: float = Recipe.discount, hyper: Mapping[str, Any] | None = None
) -> BaseAlgorithm:
    """An untrained "ppo", "sac" or "td3" model. `hyper` replaces our settings."""
    off_policy = {"buffer_size": 300_000, "learning_starts": 8 * env.num_envs, "net_arch": [64, 64], "tau": 0.02}
    ours: dict[str, dict[str, Any]] = {
        # Jitter shows in the residuals, so exploration starts small.
        "ppo": {"n_steps": 64, "batch_size": 1024, "n_epochs": 4, "log_std_init": -1.5},
        "sac": off_policy | {"ent_coef": "auto_0.02"},
        "td3": off_policy | {"action_noise": 0.2},
    }
    settings = {"learning_rate": 1e-3, "gamma": discount, **ours[algo], **(hyper or {})}
    settings["policy_kwargs"] = {name: settings.pop(name) for name in ("net_arch", "log_std_init") if name in settings}
    if "action_noise" in settings:
        actions = np.ones(env.action_space.shape or ())
        settings["action_noise"] = NormalActionNoise(0 * actions, settings["action_noise"] * actions)
    kind = {"ppo": PPO, "sac": SAC, "td3": TD3}[algo]
    learner: BaseAlgorithm = kind("MlpPolicy", env, seed=seed, device="cpu", **settings)
    learner.set_logger(Logger(folder=None, output_formats=[]))  # the default leaves a folder behind
    return learner


def learner_parts(learner: BaseAlgorithm) -> dict[str, Part]:
    """What a checkpoint holds. A replay buffer is left out, and refills."""
    parts: dict[str, Part] = {"policy": learner.policy}
    if isinstance(learner, SAC | TD3):
        parts |= {"actor": learner.actor.optimizer, "critic": learner.critic.optimizer}
    else:
        parts["optimizer"] = learner.policy.optimizer
    if isinstance(learner, SAC) and learner.log_ent_coef is not None:
        temperature = torch.nn.Module()
        temperature.register_buffer("log", learner.log_ent_coef.detach())  # shares the learner's memory
        parts["temperature"] = temperature
    return parts
