"""Reads the network of a stable-baselines3 policy, and holds a copy of it to the model's own `predict`."""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from platoon_env.arrays import Floats, Singles
from platoon_env.errors import PlatoonError

ACTIVATIONS = ("tanh", "relu")
AS_A_FUNCTION = (
    "policy_defense and policy_attacker also take a function of the env's observations, which may call the model"
)
Layers = tuple[tuple[Floats, Floats], ...]  # weight (outputs, inputs) and bias

_PLAIN_PARTS = ("Sequential", "Linear", "Tanh", "ReLU", "Hardtanh", "Dropout", "Identity")
_PROBES = 1024
_TOLERANCE = 1e-5  # of an action; also the relative nudge that stands for float32's rounding, with a hundredfold margin


class Actor(NamedTuple):
    """The network that chooses a policy's actions, if it is as plain as it looks."""

    layers: Layers
    activation: str
    squashed: bool
    output_limit: float | None  # SAC with gSDE clips its mean
    oddities: tuple[str, ...]  # the parts that are left out, and would explain a mismatch

    @property
    def refusal(self) -> PlatoonError:
        """The error for a network that is not what was read."""
        cause = " and ".join(self.oddities) or "its own way to compute actions"
        return PlatoonError(
            f"the model has {cause}, so its linear layers alone do not act as its predict does; "
            f"train a plain MlpPolicy ({AS_A_FUNCTION})"
        )


def read_actor(policy: Any) -> Actor:
    """The actor of a policy of PPO, A2C, SAC, TD3 or their kin."""
    if hasattr(policy, "lstm_actor"):
        raise PlatoonError("the model is recurrent (an LSTM), and its memory cannot be converted; train an MlpPolicy")
    owner = getattr(policy, "actor", policy)
    if hasattr(getattr(policy, "mlp_extractor", None), "policy_net"):
        networks = [policy.mlp_extractor.policy_net, policy.action_net]
    else:
        networks = [getattr(owner, name) for name in ("latent_pi", "mu") if hasattr(owner, name)]
    parts = [part for network in networks for part in network.modules()]
    layers = tuple(_arrays(part) for part in parts if hasattr(part, "in_features"))
    if not layers:
        raise PlatoonError(f"the model's {type(policy).__name__} is no MlpPolicy of PPO, A2C, SAC or TD3")
    activation = getattr(policy.activation_fn, "__name__", repr(policy.activation_fn))
    if activation.lower() not in ACTIVATIONS:
        raise PlatoonError(f"the policy's activation must be tanh or relu, not {activation} ({AS_A_FUNCTION})")

    kinds = [type(part).__name__ for part in parts]
    oddities = [f"{kind} layers" for kind in dict.fromkeys(kinds) if kind not in _PLAIN_PARTS]
    if (extractor := type(owner.features_extractor).__name__) != "FlattenExtractor":
        oddities.insert(0, f"its own features extractor ({extractor})")
    limit = float(parts[-1].max_val) if kinds[-1] == "Hardtanh" else None
    actor = Actor(layers, activation.lower(), bool(policy.squash_output), limit, tuple(oddities))
    widths = [policy.observation_space.shape[0], *(len(bias) for _, bias in layers)]
    if widths != [*(weight.shape[1] for weight, _ in layers), policy.action_space.shape[0]]:
        raise actor.refusal
    return actor


def acts_as(model: Any, converted: Callable[[Floats], Floats], reach: float) -> bool:
    """Whether `converted` gives the model's deterministic actions, as shares of their range, for inputs to ±`reach`."""
    space, generator = model.action_space, np.random.default_rng(0)
    observations = probes(_PROBES, model.observation_space.shape[0], reach)
    modes = {part: part.training for part in getattr(model, "policy", model).modules()}
    try:
        with keeping_random_state():
            actions = model.predict(observations, deterministic=True)[0]
    finally:
        for part, training in modes.items():  # `predict` leaves training mode
            part.training = training
    ours = converted(observations.astype(np.float64))
    nudged = converted(observations * generator.normal(1, _TOLERANCE, observations.shape))
    theirs = (actions.astype(np.float64) - space.low) / (space.high - space.low)
    return bool(np.abs(ours - theirs).max() <= _TOLERANCE + np.abs(nudged - ours).max())


def probes(count: int, size: int, reach: float) -> Singles:
    """Seeded observations, from faint ones to ones with most entries at ±`reach`."""
    spread = np.geomspace(0.01, 3 * reach, count)[:, None]
    return np.random.default_rng(1).normal(0, spread, (count, size)).clip(-reach, reach).astype(np.float32)


@contextmanager
def keeping_random_state() -> Iterator[None]:
    """Undo what a user's code draws from the global generators, so that training goes on as it would have."""
    import torch

    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002


def _arrays(linear: Any) -> tuple[Floats, Floats]:
    weight = np.array(linear.weight.tolist())
    return weight, np.zeros(len(weight)) if linear.bias is None else np.array(linear.bias.tolist())
