"""Attacker against detector, as a PettingZoo parallel env."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from platoon_env.arrays import Bools, Floats, Seeds, Singles
from platoon_env.envs.game import checked_action
from platoon_env.envs.rendering import RENDER_MODES
from platoon_env.envs.shaping import make_reward
from platoon_env.envs.single import DetectEnv
from platoon_env.errors import PlatoonError
from platoon_env.kernels import OwnsArrays
from platoon_env.protocols import DEFAULT_BUDGET, DEFAULT_SENSORS, Knowledge, Threat, View
from platoon_env.scenarios import ScenarioSource
from platoon_env.steering import OBSERVATION_BOUND, USUAL_KNOWLEDGE, SteeringName, knowledge_for, make_steering

ATTACKER, DETECTOR = "attacker", "detector"


class _Steered:
    """An adversary that does what the attacking agent last said."""

    def __init__(self, threat: Threat, n: int, steering: SteeringName, push: float | None) -> None:
        self.steering = make_steering(steering, threat, n, push)

    def reset(self, rows: Bools, seeds: Seeds) -> None:
        self.steering.reset(rows)

    def inject(self, view: View) -> Floats:
        return self.steering.injection_for(view)


class DuelEnv(OwnsArrays, ParallelEnv):  # type: ignore[misc]
    """Two agents on one platoon, one tick a step.

    "detector" observes, acts and is paid as in `PlatoonDetect-v0`. "attacker" does so as in `PlatoonPhantom-v0`, or as
    in the env of another `steering`: "raw", "ghost" or "puppet".

    They act at once, so the attacker's action corrupts the next tick's readings: those that the detector is about to
    be shown. A collision terminates both, and the scenario's duration truncates both.

    >>> env = DuelEnv(sensors="y1")
    >>> observations, infos = env.reset(seed=0)
    >>> observations, rewards, *_ = env.step({"attacker": [0.2], "detector": np.zeros(9)})
    """

    metadata = {"name": "platoon_duel_v0", "render_modes": RENDER_MODES}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioSource = "road",
        sensors: str | Iterable[str] = DEFAULT_SENSORS,
        budget: float = DEFAULT_BUDGET,
        knowledge: Knowledge = USUAL_KNOWLEDGE,
        steering: SteeringName = "phantom",
        push: float | None = None,
        render_mode: str | None = None,
        suspect_radio: bool = False,
        at_once: int | None = None,
    ) -> None:
        adversary = functools.partial(_Steered, steering=steering, push=push)
        threat: dict[str, Any] = {"sensors": sensors, "budget": budget, "knowledge": knowledge_for(steering, knowledge)}
        self._env = DetectEnv(
            render_mode, scenario=scenario, adversary=adversary, suspect_radio=suspect_radio, at_once=at_once, **threat
        )
        game: Any = self._env.game
        self._simulator, self._steering = game.simulator, game.adversary.steering
        self._closing, self._key, self._prize = make_reward(steering, "collision", self._simulator)
        self.possible_agents, self.render_mode = [ATTACKER, DETECTOR], render_mode
        self.agents: list[str] = []
        observations = Box(-OBSERVATION_BOUND, OBSERVATION_BOUND, (self._steering.scaler.size,), np.float32)
        actions = Box(-1.0, 1.0, (len(self._steering.action),), np.float32)
        self.observation_spaces = {ATTACKER: observations, DETECTOR: self._env.observation_space}
        self.action_spaces = {ATTACKER: actions, DETECTOR: self._env.action_space}

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[dict[str, Singles], dict[str, Any]]:
        evidence, info = self._env.reset(seed=seed)
        self._closing.reset(np.ones(1, bool), self._simulator.gap)
        self.agents = self.possible_agents.copy()
        return self._observations(evidence), self._infos(info, 0.0)

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        if not self.agents:
            raise PlatoonError("call reset before step: no episode is running")
        if set(actions) != set(self.agents):
            raise PlatoonError(f"step needs one action for each of {self.agents}, not for {list(actions)}")
        # Both are checked before anything changes.
        checked_action(actions[DETECTOR], self.action_space(DETECTOR).shape, 0.0)
        self._steering.action = checked_action(actions[ATTACKER], (len(self._steering.action),), -1.0)
        evidence, reward, terminated, truncated, info = self._env.step(actions[DETECTOR])
        infos = self._infos(info, float(self._closing.settle(self._simulator.gap)[0]))
        rewards = {ATTACKER: infos[ATTACKER][self._key] + infos[ATTACKER]["reward_collision"], DETECTOR: reward}
        endings = [dict.fromkeys(self.agents, flag) for flag in (terminated, truncated)]
        if terminated or truncated:
            self.agents = []
        return self._observations(evidence), rewards, *endings, infos

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()

    def _observations(self, evidence: Singles) -> dict[str, Singles]:
        seen = self._steering.observe(*self._simulator.view_lanes, self._simulator.view())
        return {ATTACKER: seen[0], DETECTOR: evidence}

    def _infos(self, info: dict[str, Any], closing: float) -> dict[str, Any]:
        shared = {key: np.copy(value)[()] for key, value in info.items() if not key.startswith("reward_")}
        parts = {self._key: closing, "reward_collision": self._prize * info["collision"]}
        return {ATTACKER: shared | parts, DETECTOR: info}
