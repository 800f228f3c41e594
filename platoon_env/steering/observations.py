"""Turns signals into an agent's observation: scaled, bounded, float32."""

from collections.abc import Sequence

import numpy as np
from numpy import empty

from platoon_env.arrays import Floats, Singles
from platoon_env.kernels import SINGLE, clip, hot_kernel
from platoon_env.scenarios import MEASURED_STATE
from platoon_env.storage import OBSERVATION_BOUND as OBSERVATION_BOUND

STATE_SCALE = np.array([20.0, 30.0, 4.0, 5.0, 4.0])  # m, m/s, m/s², m/s, m/s²
QUANTITY_SCALE = np.append(STATE_SCALE, STATE_SCALE[1])  # with that of the speed ahead
READING_SCALE = QUANTITY_SCALE[list(MEASURED_STATE)]
COMMAND_SCALE = np.array([4.0, 4.0])  # m/s²


class Scaler:
    """Divides each part by its fixed scale. Nothing is learned, so a saved policy cannot lose its scaling."""

    def __init__(self, scales: Sequence[Floats]) -> None:
        self._factors = 1 / np.concatenate(scales)
        self.size = len(self._factors)

    def observation(self, parts: tuple[Floats, ...]) -> Singles:
        """The parts, which come in lanes, side by side: (n, size)."""
        observation = empty((parts[0].shape[1], self.size), SINGLE)
        _scale(parts, self._factors, observation)
        return observation


@hot_kernel
def _scale(parts: tuple[Floats, ...], factors: Floats, observation: Singles) -> None:
    column = 0
    for part in parts:
        for signal in range(len(part)):
            factor = factors[column]
            for row in range(len(observation)):
                observation[row, column] = clip(part[signal, row] * factor, -OBSERVATION_BOUND, OBSERVATION_BOUND)
            column += 1
