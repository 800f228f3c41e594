"""The single envs: each is a game with a batch of one."""

import dataclasses
from collections.abc import Iterable
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec

from platoon_env.arrays import Singles
from platoon_env.attack import AttackSource
from platoon_env.envs.attack_game import AttackGame, GhostGame, PhantomGame, PuppetGame
from platoon_env.envs.detect_game import DetectGame
from platoon_env.envs.game import Game
from platoon_env.envs.objectives import ObjectiveName
from platoon_env.envs.options import check_reset_options, runs_as
from platoon_env.envs.rendering import RENDER_MODES, Display
from platoon_env.kernels import Runs
from platoon_env.protocols import DEFAULT_BUDGET, DEFAULT_SENSORS, Knowledge
from platoon_env.registry import DefenseSource
from platoon_env.scenarios import ScenarioSource, Sensors
from platoon_env.steering import USUAL_KNOWLEDGE


class PlatoonEnv(gymnasium.Env[Singles, Singles]):
    """One platoon.

    Start: at the desired gap, at a speed drawn from the scenario's range. `reset(seed=s)` gives the episode that
    `platoon run --seed s` does.

    End: a collision anywhere terminates, unless `stop_on_collision=False`; the scenario's duration truncates.

    Info: the target's `gap`, `speed`, `acceleration` and `spacing_error` after the step; the last `injection` and
    `suspicion`; `collision`, true on a new contact; and the parts of the reward, as `reward_…`. Where the radio
    is attacked, also `link_injection` (radio, radio-speed, jam) and `radio_suspicion`; with `brake`, `brake_injection`.

    Several targets: an attacker's observation and action hold those of each, side by side, and its rewards are summed.
    The target's entries of `info` gain a first axis.
    """

    game_type: ClassVar[type[Game]]
    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 10}  # noqa: RUF012

    def __init__(self, render_mode: str | None = None, **options: Any) -> None:
        self.game = self.game_type.with_options(1, options, type(self))
        self.observation_space, self.action_space = self.game.observation_space, self.game.action_space
        self.metadata = self.metadata | {"render_fps": self.game.frame_rate}
        self.render_mode, self._display = render_mode, Display(render_mode, self.game.frame_rate)
        self._action_shape = self.game.action_space.shape

    @property
    def spec(self) -> EnvSpec | None:
        """How the env was made. Its `max_episode_steps` is the scenario's length, which is unknown at registration."""
        return vars(self).get("spec")

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None and spec.max_episode_steps is None:
            spec = dataclasses.replace(spec, max_episode_steps=self.game.steps)
        vars(self)["spec"] = spec

    @property
    def attack_terms(self) -> dict[str, Any] | None:
        """The agent's steering and threat, if it attacks."""
        return self.game.attack_terms

    @property
    def car_sensors(self) -> Sensors:
        """The car's sensors, in the order of `info["suspicion"]` and of a detector's actions."""
        return self.game.simulator.scenario.sensors

    @property
    def met_seeds(self) -> Runs | None:
        """The test and validation seeds that it has played, as pairs of a first and a last."""
        return self.game.met_seeds

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        check_reset_options(options)
        seeds = self.game.seeds_for([seed], self.np_random)
        super().reset(seed=None if seed is None else int(seed))
        self.game.reset(np.ones(1, bool), seeds)
        self._display.refresh(self.game.simulator)
        return self.game.observe()[0], self.game.reporter.after_reset().of_env(0)[-1]

    def step(self, action: Singles) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        outcome = self.game.step(action, self._action_shape)
        if self.render_mode:
            self._display.refresh(self.game.simulator)
        reward, terminated, truncated, info = outcome.of_env(0)
        return self.game.observe()[0], reward, terminated, truncated, info

    def render(self) -> Any:
        return self._display.frame(self.game.simulator, 0)

    def close(self) -> None:
        self._display.close()


class AttackEnv(PlatoonEnv):
    """`PlatoonAttack-v0`: the agent injects false data, one tick a step.

    Action: [−1, 1] for each of `sensors`; the injection is `budget × action`.

    Observation: the clean readings that the next action corrupts, the two commands, and the last action. With
    `knowledge="full"`, also the true state and the last estimate, `used` and suspicion. Each is scaled, within ±10.

    Reward, by `objective`: for "collision", half the metres of gap closed, plus 5 at a collision; for "split", half
    the metres of gap opened; for "discomfort" and
    "sickness", ∫a²dt of the Wd- or Wf-weighted acceleration. `suspicion_penalty` is charged per second, times the
    highest suspicion among the attacked sensors.

    >>> env = gymnasium.make("PlatoonAttack-v0", defense="guarded", sensors="y1", budget=10.0)
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, terminated, truncated, info = env.step([0.5])
    >>> float(info["injection"][0]), bool(info["suspicion"][0] > 0.5)
    (5.0, True)
    """

    game_type: ClassVar[type[Game]] = AttackGame

    @runs_as(PlatoonEnv.__init__)
    def __init__(
        self,
        render_mode: str | None = None,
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


class PhantomEnv(AttackEnv):
    """`PlatoonPhantom-v0`: the agent steers a phantom, five ticks a step. Reward and options are `AttackEnv`'s.

    Action: [−1, 1] for each of `sensors`. It scales the acceleration of that sensor's offset, up to the option `push`
    (by default, 5 noise bounds per s²). The injection stays within `budget`.

    Observation: as in `AttackEnv`, with the phantom's offset, its rate, the drift of the readings and u − u_ahead
    placed after the last action.
    """

    game_type = PhantomGame


class GhostEnv(AttackEnv):
    """`PlatoonGhost-v0`: the agent steers a ghost, five ticks a step. Reward and options are `AttackEnv`'s.

    Action: one number in [−1, 1]. It scales the false acceleration of the car ahead, up to the option `push` (by
    default, 2 noise bounds per s²), which all of `sensors` then report consistently.

    Observation: as in `AttackEnv`, with the ghost's offset, its rate and u − u_ahead placed after the last action.
    """

    game_type = GhostGame


class PuppetEnv(AttackEnv):
    """`PlatoonPuppet-v0`: the agent sets the surprise that the defence sees on each channel, five ticks a step.

    Action: [−1, 1], first an a for each of `sensors` and then a b for each. The channel reports g times what the
    defence expects, 1 − g times the truth, and a surprise of σ·sinh(3a), where g = clip(0.8 + 1.5·b, 0, 1). σ is the
    option `push`: by default half of a sensor's noise bound, and at most 0.15. On the radio, σ is 0.5 and g is 0.

    Observation: asinh(error / 0.05) of the estimate's five parts; each sensor's suspicion and `used`, with its own
    sensors first; the highest suspicion of another sensor; the gap; the time; and the last action. Each is scaled.

    Reward: `reward_shaped` is the change in φ = asinh((error in e + 2 s × error in Δv) / 0.05 m), plus 0.04·φ a second.
    A collision pays 20. Where the radio is attacked, the true spacing error is taken from the errors. "split" does so
    too, and turns their sign. "discomfort" and "sickness" take their size, and add asinh(∫a²dt / 0.1).

    Options: those of `AttackEnv`, but `knowledge` must be "full".
    """

    game_type = PuppetGame


class DetectEnv(PlatoonEnv):
    """`PlatoonDetect-v0`: the agent is the target's detector, one tick a step.

    Action: its suspicion of each of the car's sensors, in [0, 1]. Those above 0.5 are dropped, and a Kalman filter
    estimates from the rest.

    Observation: the readings to judge and the two commands; then the size of each sensor's innovation, of its
    disagreement with its twins, and of its drift (see `Evidence`). Each is scaled, within ±10.

    Reward: 1, less half the mean trust in the attacked sensors and half the mean suspicion of the others; less the
    spacing error over 5 m, up to 1; less 10 at a collision.

    `adversary` is a name, a factory or an `Attack`. `sensors`, `budget`, `knowledge` and `at_once` are by default the
    adversary's own.

    With `suspect_radio=True`, a tenth action is the suspicion of the radio, and is paid for as a sensor's is.
    The observation then ends with the last beacon's age and the size of its mismatch with y5 (see `RadioEvidence`).
    """

    game_type = DetectGame

    @runs_as(PlatoonEnv.__init__)
    def __init__(
        self,
        render_mode: str | None = None,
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
