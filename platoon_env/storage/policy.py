"""A trained policy as plain arrays: it runs without torch, and is stored without pickles."""

from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from platoon_env.arrays import Floats
from platoon_env.errors import PlatoonError
from platoon_env.storage.models import Tensors


@dataclass(frozen=True, eq=False)
class Policy:
    """A deterministic multilayer perceptron from observations to actions in [low, high]."""

    layers: tuple[tuple[Floats, Floats], ...]  # weight (outputs, inputs) and bias
    activation: Literal["tanh", "relu"]
    squashed: bool  # the output passes through tanh (SAC, TD3) and is not clipped (PPO)
    low: float
    high: float

    def __post_init__(self) -> None:
        if self.activation not in ("tanh", "relu"):
            raise PlatoonError(f"the policy's activation must be tanh or relu, not {self.activation!r}")
        width = self.inputs
        for weight, bias in self.layers:
            if weight.shape != (len(bias), width) or not (np.isfinite(weight).all() and np.isfinite(bias).all()):
                raise PlatoonError("the policy's layers do not fit one another, or hold NaN")
            width = len(bias)

    def __call__(self, observation: NDArray[Any]) -> Floats:
        """The actions for a batch of observations."""
        signal = np.asarray(observation, np.float64)
        for depth, (weight, bias) in enumerate(self.layers):
            if depth:
                signal = np.tanh(signal) if self.activation == "tanh" else np.maximum(signal, 0)
            signal = signal @ weight.T + bias
        if self.squashed:
            signal = self.low + (self.high - self.low) * (np.tanh(signal) + 1) / 2
        return np.clip(signal, self.low, self.high)

    @property
    def inputs(self) -> int:
        """The size of an observation."""
        return int(self.layers[0][0].shape[1])

    @property
    def outputs(self) -> int:
        """The size of an action."""
        return len(self.layers[-1][1])

    @classmethod
    def from_sb3(cls, model: Any) -> Self:
        """The actor of a stable-baselines3 PPO, A2C, SAC or TD3 model with an `MlpPolicy`, or of that policy."""
        policy = getattr(model, "policy", model)
        if policy is not model and getattr(model.get_vec_normalize_env(), "norm_obs", False):
            raise PlatoonError("the model was trained under VecNormalize; train without it, the envs scale their own")
        if hasattr(policy, "mlp_extractor"):
            networks = [policy.mlp_extractor.policy_net, policy.action_net]
        else:
            networks = [getattr(policy.actor, name) for name in ("latent_pi", "mu") if hasattr(policy.actor, name)]
        linear = [part for network in networks for part in network.modules() if hasattr(part, "in_features")]
        layers = tuple((np.array(part.weight.tolist()), np.array(part.bias.tolist())) for part in linear)
        low, high = float(model.action_space.low[0]), float(model.action_space.high[0])
        return cls(layers, policy.activation_fn.__name__.lower(), bool(policy.squash_output), low, high)

    def stored(self) -> tuple[dict[str, Any], Tensors]:
        """Settings and tensors, for `from_stored`."""
        settings = {"activation": self.activation, "squashed": self.squashed, "low": self.low, "high": self.high}
        tensors: Tensors = {}
        for depth, (weight, bias) in enumerate(self.layers):
            tensors |= {f"{depth}.weight": weight.astype(np.float32), f"{depth}.bias": bias.astype(np.float32)}
        return settings, tensors

    @classmethod
    def from_stored(cls, settings: dict[str, Any], tensors: Tensors) -> Self:
        """The policy that `stored` gave."""
        layers = tuple(
            (tensors[f"{depth}.weight"].astype(np.float64), tensors[f"{depth}.bias"].astype(np.float64))
            for depth in range(len(tensors) // 2)
        )
        return cls(layers, **settings)
