"""Works out how a stable-baselines3 model's inputs and outputs stood to its env's, or says why that is unknown."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from platoon_env.arrays import Floats, Singles
from platoon_env.errors import PlatoonError
from platoon_env.storage.wrappers import Wrapping, wrapping_of

OBSERVATION_BOUND = 10.0  # of every platoon env
_REATTACH = "load it with the env that it was trained in, wrappers and all, as in PPO.load(path, env)"
_WITH_STATISTICS = "load it with its statistics, as in PPO.load(path, VecNormalize.load(statistics, env))"


class Task(NamedTuple):
    """The env that a model should have been trained in."""

    name: str
    inputs: int
    outputs: int
    lowest_action: float  # the highest is 1
    could_show: Callable[[Singles], bool] | None = None  # false for a batch of observations that were normalised


class Scaling(NamedTuple):
    """The network's input is (observation − centre) / spread, clipped to ±limit."""

    centre: Floats
    spread: Floats
    limit: float


def is_sb3(model: object) -> bool:
    """Whether this is a stable-baselines3 model, or the policy of one."""
    names = ("predict", "observation_space", "action_space")
    return all(hasattr(model, name) for name in names) and hasattr(getattr(model, "policy", model), "squash_output")


def env_terms(model: Any, task: Task | None, assume_unwrapped: bool) -> tuple[Scaling | None, float]:
    """How the env's observations were scaled for the model, and the env's lowest action."""
    wrapping = wrapping_of(model)
    _check_shapes(model, task)
    lowest, scaling = _lowest_action(model, wrapping, task), _scaling(model, wrapping)
    doubts = [*wrapping.doubts, *_doubts_of_history(model, wrapping, task)]
    if doubts and not assume_unwrapped:
        raise PlatoonError(
            f"{doubts[0]}. If you know that this left the platoon env's observations and actions as they were, "
            "pass assume_unwrapped=True"
        )
    return scaling, lowest


def _check_shapes(model: Any, task: Task | None) -> None:
    for name, space in (("observations", model.observation_space), ("actions", model.action_space)):
        if not hasattr(space, "low") or len(space.shape) != 1:
            raise PlatoonError(f"the model's {name} are {space}, and a platoon env's are a flat Box; {_REATTACH}")
    (inputs,), (outputs,) = model.observation_space.shape, model.action_space.shape
    if task and (inputs, outputs) != (task.inputs, task.outputs):
        raise PlatoonError(
            f"a model of {task.name} maps {task.inputs} inputs to {task.outputs}, not {inputs} to {outputs}; "
            "this one was trained in another env, or under a wrapper such as a frame stack"
        )


def _lowest_action(model: Any, wrapping: Wrapping, task: Task | None) -> float:
    space, rescaled = model.action_space, "RescaleAction" in wrapping.rescalers
    if wrapping.env is not None:
        lowest = float(wrapping.env.game.action_space.low[0])
        if task and lowest != task.lowest_action:
            raise PlatoonError(f"the model was trained in {type(wrapping.env).__name__}, not in {task.name}")
    elif task:
        lowest = task.lowest_action
    elif rescaled:
        raise PlatoonError("the bounds under RescaleAction cannot be seen from here; give the model a DummyVecEnv")
    else:
        lowest = -1.0 if space.low.min() < 0 else 0.0
    if not rescaled and not _spans(space, lowest, 1.0):
        raise PlatoonError(
            f"the model's actions are {space}, not the env's [{lowest:g}, 1]: it was trained under a wrapper such as "
            f"RescaleAction, or in another env; {_REATTACH}"
        )
    return lowest


def _scaling(model: Any, wrapping: Wrapping) -> Scaling | None:
    space, normalizer, scaling = model.observation_space, wrapping.normalizer, None
    low, high = space.low.astype(np.float64), space.high.astype(np.float64)
    spread = 2 * OBSERVATION_BOUND / (high - low)
    if "RescaleObservation" in wrapping.rescalers:
        scaling = Scaling(-OBSERVATION_BOUND - low * spread, spread, float(np.abs([low, high]).max()))
    elif not _spans(space, -OBSERVATION_BOUND, OBSERVATION_BOUND):
        raise PlatoonError(
            f"the model's observations are {space}, not the env's ±{OBSERVATION_BOUND:g}: it was trained under a "
            f"wrapper such as NormalizeObservation or RescaleObservation, or in another env; {_REATTACH}"
        )
    if normalizer is None or not normalizer.norm_obs:
        return scaling
    statistics = normalizer.obs_rms
    centre = (scaling.centre if scaling else 0.0) + spread * statistics.mean
    return Scaling(centre, spread * np.sqrt(statistics.var + normalizer.epsilon), float(normalizer.clip_obs))


def _doubts_of_history(model: Any, wrapping: Wrapping, task: Task | None) -> list[str]:
    """Hold the env that the model has now to the two batches of observations that it kept from training.

    `_last_obs` is what it saw last; giving it an env discards that. `_last_original_obs` is a batch from beneath
    VecNormalize: the first for PPO and A2C, the last for SAC and TD3. Without VecNormalize, PPO and A2C keep none, but
    SAC and TD3 keep the last but one.
    """
    if not hasattr(model, "policy"):
        return ["a bare policy does not record what its env's wrappers did, so pass the model"] if task else []
    seen, original, normalizer = model._last_obs, model._last_original_obs, wrapping.normalizer
    if seen is None and original is None and not model.num_timesteps:
        return []
    if normalizer is not None and normalizer.norm_obs:
        _check_statistics(model, normalizer)
        return []

    if seen is not None and task and task.could_show and "RescaleObservation" not in wrapping.rescalers:
        if task.could_show(seen):
            return []
        raise PlatoonError(
            f"the last observations that the model saw cannot come from {task.name}: it was trained under "
            f"VecNormalize or another wrapper, or in another env; {_WITH_STATISTICS}"
        )
    trained_here = seen is not None and model.env is not None and hasattr(model, "_logger")  # which is never saved
    only_rewards = normalizer is not None and not hasattr(normalizer, "obs_rms") and normalizer.ret_rms.count >= 1
    if original is None or only_rewards or np.array_equal(seen, original) or (trained_here and normalizer is None):
        return []
    if not hasattr(model, "replay_buffer"):
        return [f"the model was trained under VecNormalize, and no longer has it as it was; {_WITH_STATISTICS}"]
    hint = "; load it with no env, or with force_reset=False, which keeps that record" if seen is None and task else ""
    return [f"this {type(model).__name__} model no longer shows whether it was trained under VecNormalize{hint}"]


def _check_statistics(model: Any, normalizer: Any) -> None:
    if model._last_original_obs is None:
        raise PlatoonError(f"the model was not trained under the VecNormalize that it has now; {_REATTACH}")
    last = getattr(normalizer, "old_obs", None)
    gave_the_last = last is not None and np.array_equal(normalizer.normalize_obs(last), model._last_obs)
    if normalizer.obs_rms.count < model.num_timesteps and not gave_the_last:
        raise PlatoonError(
            f"the model's VecNormalize has seen {normalizer.obs_rms.count:,.0f} observations, so it is not the one "
            f"of its {model.num_timesteps:,} steps of training; {_WITH_STATISTICS}"
        )


def _spans(space: Any, low: float, high: float) -> bool:
    return bool((space.low == low).all() and (space.high == high).all())
