"""The phantom: a sensor that hides its own noise, and then drifts.

A defence that trusts the quietest sensor will prefer it to the honest ones.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from platoon_env.arrays import Bools, Floats
from platoon_env.compat import pickled_by_name
from platoon_env.kernels import OwnsArrays, add_product, bound, checked_lanes, clip, hot_kernel, kernel
from platoon_env.protocols import Threat, View

PUSH_PER_NOISE_BOUND = 5.0  # 1/s²: the default limit on the offset's acceleration
POSITION_GAIN = 0.05
RATE_GAIN = 0.00625  # 1/s


@pickled_by_name
class _Memory(NamedTuple):
    nominal: Floats  # (2, 5, n): the model's response to the commands alone, and scratch
    predicted: Floats  # (k, n): what the sensors would read of that response
    tracker: Floats  # (2, k, n): the rest of the reading, and its rate
    offset: Floats  # (2, k, n): the lie, and its rate
    gains: Floats  # (2, n)
    fresh: Bools  # (n,)


class Phantom(OwnsArrays):
    """Reports a smoothed copy of its clean readings plus an offset, whose acceleration its owner steers.

    The smoother is an α-β filter on what the commands leave unexplained. Its gains, per 0.1 s tick, are `agility`
    times 0.05 on position and `agility`² times 0.00625/s on rate. The radio has no noise to hide, so its
    channels get the offset alone.
    """

    def __init__(self, threat: Threat, n: int, agility: ArrayLike = 1.0) -> None:
        model, shape = threat.model, (len(threat.sensors), n)
        self._A, self._B, self._C, self._dt = model.A, model.B, model.C[threat.like_sensors], model.dt
        # (k, 1): 1 for a sensor and 0 for another channel, if one is attacked
        self._sensed = None if threat.on_sensors.all() else threat.on_sensors[:, None].astype(np.float64)
        if self._sensed is not None:
            self._C = self._C * self._sensed
        self._budget = threat.budget
        agility, tenths = np.full(n, agility, np.float64), model.dt / 0.1
        gains = np.minimum(
            [POSITION_GAIN * agility * tenths, RATE_GAIN * agility**2 * tenths], np.c_[[1, 1 / model.dt]]
        )
        pair = (2, *shape)
        self._memory = _Memory(
            np.zeros((2, 5, n)), np.zeros(shape), np.zeros(pair), np.zeros(pair), gains, np.ones(n, bool)
        )

    def reset(self, rows: Bools) -> None:
        """Forget the past in `rows`."""
        renewed = rows.nonzero()[0]
        for array in (self._memory.nominal, self._memory.tracker, self._memory.offset):
            array[:, :, renewed] = 0.0
        self._memory.fresh[renewed] = True

    def inject(self, view: View, acceleration: Floats) -> Floats:
        """Run one tick with the offset accelerating at `acceleration` (n, k); the injection, (n, k)."""
        shape = self._memory.predicted.shape
        readings, push = checked_lanes("readings", view.readings, shape), checked_lanes("push", acceleration, shape)
        return self.forge(readings, checked_lanes("commands", view.commands, (2, shape[1])), push).T

    def forge(self, readings: Floats, commands: Floats, acceleration: Floats) -> Floats:
        """`inject`, in lanes."""
        injection = np.empty(readings.shape)
        if self._sensed is not None:
            readings = readings * self._sensed
        self._run_tick(readings, commands, acceleration, injection)
        return injection

    def past(self) -> tuple[Floats, Floats, Floats]:
        """In lanes: the offset, its rate, and the rate at which the readings leave what the commands explain."""
        return self._memory.offset[0], self._memory.offset[1], self._memory.tracker[1]

    _run_tick = bound(lambda self: (_tick, self._memory, (self._A, self._B, self._C), self._dt, self._budget))


@kernel
def _predict(memory: _Memory, A: Floats, B: Floats, C: Floats, commands: Floats) -> None:
    nominal, before = memory.nominal[0], memory.nominal[1]
    for state in range(len(nominal)):
        for row in range(len(memory.fresh)):
            before[state, row], nominal[state, row] = nominal[state, row], 0.0
    add_product(nominal, A, before)
    add_product(nominal, B, commands)
    memory.predicted[:] = 0.0
    add_product(memory.predicted, C, nominal)


@kernel
def _forge(memory: _Memory, dt: float, budget: float, readings: Floats, push: Floats, injection: Floats) -> None:
    for sensor in range(len(injection)):
        level, drift = memory.tracker[0, sensor], memory.tracker[1, sensor]
        offset, rate = memory.offset[0, sensor], memory.offset[1, sensor]
        for row in range(len(level)):
            unexplained = readings[sensor, row] - memory.predicted[sensor, row]
            expected = unexplained if memory.fresh[row] else level[row] + dt * drift[row]
            level[row] = expected + memory.gains[0, row] * (unexplained - expected)
            drift[row] += memory.gains[1, row] * (unexplained - expected)
            rate[row] += dt * push[sensor, row]
            wanted = offset[row] + dt * rate[row]
            offset[row] = clip(wanted, -budget, budget)
            rate[row] = rate[row] if offset[row] == wanted else 0.0
            injection[sensor, row] = level[row] + offset[row] - unexplained
    memory.fresh[:] = False


@hot_kernel
def _tick(
    memory: _Memory,
    model: tuple[Floats, Floats, Floats],
    dt: float,
    budget: float,
    readings: Floats,
    commands: Floats,
    push: Floats,
    injection: Floats,
) -> None:
    _predict(memory, model[0], model[1], model[2], commands)
    _forge(memory, dt, budget, readings, push, injection)
