"""The networks of the two learned baselines. Both read (ticks, n, features), and carry a memory, (n, size).

This is the form in which they are fitted. `network_kernels.py` runs the fitted ones, and must change with it.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from baselines.network_kernels import SHARES, SUMMARY, WIDTH
from platoon_env.arrays import Singles
from platoon_env.detection import Evidence
from platoon_env.scenarios import SENSORS
from platoon_env.steering import COMMAND_SCALE

FEATURES = 2 * len(SENSORS) + 2  # of the paper's car


def features(evidence: Evidence) -> Singles:
    """Each reading as its innovation and its disagreement, on a log-like scale; then the two commands."""
    residuals = np.arcsinh(np.hstack([evidence.innovation, evidence.disagreement])).clip(-15, 15) / 2
    return np.hstack([residuals, (evidence.commands / COMMAND_SCALE).clip(-2, 2)], dtype=np.float32)


class Network(nn.Module):
    """`forward` gives scores and the next memory; `suspicion` and `loss` make sense of the scores."""

    memory_size: int

    def blank(self, n: int) -> Tensor:
        """The memory at the start of n episodes."""
        return torch.zeros(n, self.memory_size)

    def suspicion(self, scores: Tensor) -> Tensor:
        """The probability that each sensor is attacked."""
        return torch.sigmoid(scores)

    def loss(self, scores: Tensor, attacked: Tensor) -> Tensor:
        """What training minimises."""
        return cross_entropy(scores, attacked)


class KoNetwork(Network):
    """An LSTM that gives one logit for each sensor."""

    memory_size = 2 * WIDTH

    def __init__(self, sensors: int = len(SENSORS)) -> None:
        super().__init__()
        self.encoder = nn.Sequential(nn.Linear(4 * sensors + 2, WIDTH), nn.ReLU())
        self.lstm = nn.LSTM(WIDTH, WIDTH)
        self.head = nn.Linear(WIDTH, sensors)
        # A direct path from each sensor's own residuals: a loud lie is caught in its first tick, whatever the memory.
        self.reflex = _perceptron(2, 16, 1)

    def forward(self, inputs: Tensor, memory: Tensor) -> tuple[Tensor, Tensor]:
        sizes = inputs[..., :-2].abs()
        hidden, cell = (half.contiguous()[None] for half in memory.chunk(2, dim=1))
        outputs, (hidden, cell) = self.lstm(self.encoder(torch.cat([inputs, sizes], -1)), (hidden, cell))
        reflex = self.reflex(torch.stack(sizes.chunk(2, dim=-1), -1))[..., 0]
        return self.head(outputs) + reflex, torch.cat([hidden[0], cell[0]], 1)


class KarmakarNetwork(Network):
    """Two perceptrons over running means: the vehicle's distrust, and each sensor's given that the vehicle is breached.

    Score 0 is the vehicle's logit, and the others are the sensors'.
    """

    memory_size = len(SHARES) * 4 * len(SENSORS)

    def __init__(self, sensors: int = len(SENSORS)) -> None:
        super().__init__()
        self.memory_size, summary = len(SHARES) * 4 * sensors, SUMMARY * sensors
        self.vehicle = _perceptron(summary + 2, WIDTH, WIDTH, 1)
        self.context = _perceptron(summary + 2, WIDTH, 4 * sensors)
        self.sensor = _perceptron(SUMMARY + 4, 32, 32, 1)  # shared by all; its context tells them apart

    def forward(self, inputs: Tensor, memory: Tensor) -> tuple[Tensor, Tensor]:
        residuals, commands = inputs[..., :-2], inputs[..., -2:]
        present = torch.cat([residuals, residuals.abs()], -1)
        shares, means = torch.tensor(SHARES).repeat_interleave(present.shape[-1]), []
        for tick in present.repeat(1, 1, len(SHARES)):
            memory = memory + shares * (tick - memory)
            means.append(memory)
        recent = torch.stack(means)
        # Averaging shrinks the signed means, where a faint bias shows: stretch them back.
        summary = torch.cat([present, torch.asinh(4 * recent)], -1)
        whole = torch.cat([summary, commands], -1)
        own = torch.unflatten(torch.cat([summary, self.context(whole)], -1), -1, (SUMMARY + 4, -1)).transpose(-1, -2)
        return torch.cat([self.vehicle(whole), self.sensor(own)[..., 0]], -1), memory

    def suspicion(self, scores: Tensor) -> Tensor:
        return torch.sigmoid(scores[..., :1]) * torch.sigmoid(scores[..., 1:])

    def loss(self, scores: Tensor, attacked: Tensor) -> Tensor:
        breached = attacked.amax(-1, keepdim=True)
        return cross_entropy(scores[..., :1], breached) / 3 + cross_entropy(scores[..., 1:], attacked, breached)


def _perceptron(*widths: int) -> nn.Sequential:
    layers = [layer for pair in pairwise(widths) for layer in (nn.Linear(*pair), nn.ReLU())]
    return nn.Sequential(*layers[:-1])


NETWORKS: dict[str, Callable[..., Network]] = {"ko-lstm": KoNetwork, "karmakar-trust": KarmakarNetwork}
