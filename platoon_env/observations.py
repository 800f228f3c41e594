"""Turns signals into an agent's observation: scaled, bounded, float32."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from platoon_env.arrays import Floats, Singles
from platoon_env.jit import direct, kernel
from platoon_env.lanes import clip
from platoon_env.sensors import MEASURED_STATE

OBSERVATION_BOUND = 10.0
STATE_SCALE = np.array([20.0, 30.0, 4.0, 5.0, 4.0])  # m, m/s, m/s², m/s, m/s²
READING_SCALE = STATE_SCALE[list(MEASURED_STATE)]
COMMAND_SCALE = np.array([4.0, 4.0])  # m/s²


class Scaler:
    """Divides each part by its fixed scale. Nothing is learned, so a saved policy cannot lose its scaling."""

    def __init__(self, scales: Sequence[Floats]) -> None:
        self._factors = 1 / np.concatenate(scales)
        self.size = len(self._factors)

    def observation(self, parts: tuple[Floats, ...]) -> Singles:
        """The parts, which come in lanes, side by side: (n, size)."""
        observation = np.empty((parts[0].shape[1], self.size), np.float32)
        _scale_for(len(parts))(parts, self._factors, observation)
        return observation


@functools.cache
def _scale_for(count: int) -> Callable[..., None]:
    return direct(_scale)  # each number of parts is a type of its own


@kernel
def _scale(parts: tuple[Floats, ...], factors: Floats, observation: Singles) -> None:
    column = 0
    for part in parts:
        for signal in range(len(part)):
            factor = factors[column]
            for row in range(len(observation)):
                observation[row, column] = clip(part[signal, row] * factor, -OBSERVATION_BOUND, OBSERVATION_BOUND)
            column += 1
