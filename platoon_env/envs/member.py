"""One env of a batch, as stable-baselines3's `get_attr`, `set_attr` and `env_method` reach it."""

import dataclasses
from typing import Any, NoReturn

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec

from platoon_env.arrays import Singles
from platoon_env.envs.monitor import BatchMonitor
from platoon_env.envs.options import check_reset_options
from platoon_env.envs.outcome import Info
from platoon_env.envs.vector import PlatoonVectorEnv
from platoon_env.errors import PlatoonError

_OF_THE_BATCH = ("num_envs", "vectorization_mode", "max_episode_steps")  # among the keywords in its spec


class Member(gymnasium.Env[Singles, Singles]):
    """Has the attributes and methods of a single env in a `Monitor`. Its `game` is the whole batch's."""

    def __init__(self, batch: PlatoonVectorEnv, monitor: BatchMonitor, row: int, spec: EnvSpec | None) -> None:
        self._batch, self._monitor, self._row, self.game, self.spec = batch, monitor, row, batch.game, spec
        self.observation_space, self.action_space = batch.single_observation_space, batch.single_action_space
        self.render_mode = batch.render_mode
        self.attack_terms, self.car_sensors = batch.game.attack_terms, batch.game.simulator.scenario.sensors
        self.metadata = {key: batch.metadata[key] for key in ("render_modes", "render_fps")}

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Singles, Info]:
        check_reset_options(options)
        rows = np.arange(self.game.n) == self._row
        self._batch.restart(rows, [seed if chosen else None for chosen in rows])
        self.begin(seed)
        return self.game.observe()[self._row], self.game.reporter.after_reset().of_env(self._row)[-1]

    def begin(self, seed: int | None) -> None:
        """Take note that the batch has reset this env."""
        super().reset(seed=None if seed is None else int(seed))
        self._monitor.returns[self._row] = 0.0

    def step(self, action: Singles) -> NoReturn:
        raise PlatoonError("the envs of a native batch step together; call step on the batch")

    def render(self) -> Any:
        return self._batch.frame(self._row)

    def close(self) -> None:
        self._batch.close()

    def get_episode_rewards(self) -> list[float]:
        return [total for total, _, _ in self._monitor.history[self._row]]

    def get_episode_lengths(self) -> list[int]:
        return [length for _, length, _ in self._monitor.history[self._row]]

    def get_episode_times(self) -> list[float]:
        return [elapsed for _, _, elapsed in self._monitor.history[self._row]]

    def get_total_steps(self) -> int:
        return self._monitor.steps

    episode_returns, episode_lengths = property(get_episode_rewards), property(get_episode_lengths)
    episode_times, total_steps = property(get_episode_times), property(get_total_steps)
    met_seeds = property(lambda self: self.game.met_seeds)


def members(batch: PlatoonVectorEnv, monitor: BatchMonitor) -> list[Member]:
    """The envs of `batch`, each with the spec from which `gymnasium.make` builds such an env."""
    spec = batch.spec
    if spec is not None:
        options = {key: value for key, value in spec.kwargs.items() if key not in _OF_THE_BATCH}
        spec = dataclasses.replace(spec, kwargs=options, max_episode_steps=batch.max_episode_steps or batch.game.steps)
    return [Member(batch, monitor, row, spec) for row in range(batch.num_envs)]
