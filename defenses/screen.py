"""Leaves out gap and speed sensors whose readings no car could give. An honest sensor is never left out."""

import numpy as np

from defenses.envelope import ROUNDING
from platoon_env.arrays import Bools, Floats
from platoon_env.kernels import OwnsArrays, kernel
from platoon_env.scenarios import GAP_SENSORS, SPEED_SENSORS, LinearModel

GAP, SPEED = range(2)
_SENSORS = GAP_SENSORS + SPEED_SENSORS


class Screen(OwnsArrays):
    """A speed can change only so much in a tick, and a gap's rate likewise.

    A sensor that breaks this stays out. Once all three of a kind have, none is better than another, and all return.
    """

    def __init__(self, model: LinearModel, n: int) -> None:
        self._model = model
        lowest, highest = model.command_limits or (-np.inf, np.inf)
        dt, noise, span = model.dt, model.sensor_noise + ROUNDING, highest - lowest + 2 * model.process_noise
        time_in_gap = model.headway - model.C[GAP_SENSORS[0], 1]
        bend = 4 * noise[list(GAP_SENSORS)].max() + noise[3] * dt + span * dt * (dt + time_in_gap)
        self._limits = float(bend), float(2 * noise[list(SPEED_SENSORS)].max() + span * dt)
        self._past = np.zeros((2, 6, n))  # the readings of the last tick, and of the one before
        self.out: Bools = np.zeros((2, 3, n), bool)
        self.fused: Floats = np.zeros((2, 1, n))  # the median of the sensors that are in

    def reset(self, rows: Bools, estimate: Floats) -> None:
        """Give `rows` the past of a steady drive up to their first, clean readings."""
        chosen, first = rows.nonzero()[0], estimate[rows]
        now = (first[:, None, :] * self._model.C[list(_SENSORS)]).sum(axis=2).T
        step = np.outer([1, 1, 1, 0, 0, 0], first[:, 3] * self._model.dt)
        self._past[:, :, chosen], self.out[:, :, chosen] = (now - step, now - 2 * step), False

    def update(self, readings: Floats) -> Floats:
        """Take in `readings` (9, n), and return those of the gap and the speed, (2, 3, n)."""
        own = readings[list(_SENSORS)]
        _screen(own, self._past, self._limits, self.out, self.fused)
        return own.reshape(self.out.shape)


@kernel
def _screen(readings: Floats, past: Floats, limits: tuple[float, float], out: Bools, fused: Floats) -> None:
    for kind in (GAP, SPEED):
        for member in range(3):
            sensor = 3 * kind + member
            now, last, before, flags = readings[sensor], past[0, sensor], past[1, sensor], out[kind, member]
            for p in range(len(now)):
                change = now[p] - last[p] - (last[p] - before[p] if kind == GAP else 0.0)
                flags[p] |= not abs(change) <= limits[kind]
                before[p], last[p] = last[p], now[p]
        first, second, third = readings[3 * kind], readings[3 * kind + 1], readings[3 * kind + 2]
        first_out, second_out, third_out, median = out[kind, 0], out[kind, 1], out[kind, 2], fused[kind, 0]
        for p in range(len(median)):
            some_in = not (first_out[p] & second_out[p] & third_out[p])
            no_a, no_b, no_c = first_out[p] & some_in, second_out[p] & some_in, third_out[p] & some_in
            first_out[p], second_out[p], third_out[p] = no_a, no_b, no_c
            a, b, c = first[p], second[p], third[p]
            lowest = min(np.inf if no_a else a, np.inf if no_b else b, np.inf if no_c else c)
            highest = max(-np.inf if no_a else a, -np.inf if no_b else b, -np.inf if no_c else c)
            median[p] = (lowest + highest) / 2 if no_a | no_b | no_c else max(min(a, b), min(max(a, b), c))
