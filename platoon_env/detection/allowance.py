"""What a filter must allow for when its model is not the whole truth. All of it is zero where the model is exact."""

import numpy as np

from platoon_env.arrays import Bools, Floats
from platoon_env.detection.stand_ins import lacks_a_vote
from platoon_env.kernels import OwnsArrays, checked_lanes, clear_lanes, clip, hot_kernel, kernel
from platoon_env.scenarios import LinearModel

UNKNOWN_COMMAND = 2.0  # m/s²: the spread of the command ahead, for a filter that has not been told it
_MEMORY = 0.5  # s
_LASTING = 5.0  # s
_MISTIMED_SHARE = 0.5  # of a command's recent change


def lasting_residual(model: LinearModel) -> Floats:
    """How far an honest reading can stay from the prediction, for each sensor.

    That is its own lasting error, and a hill's push for the accelerations.
    The speed difference also gathers the lasting errors of both accelerations, for as long as the filter remembers.
    """
    own, on_acceleration = _with_twins(model), np.abs(model.C[:, [2, 4]]).sum(axis=1)
    gathered = _MEMORY * (own @ on_acceleration) * np.abs(model.C[:, 3])
    return np.asarray(own + model.lasting_push * on_acceleration + gathered)


def lasting_disagreement(model: LinearModel) -> Floats:
    """How far an honest reading can stay from its twins' median: by its own lasting error, and by the median's."""
    return np.asarray(model.lasting_error + _with_twins(model), np.float64)


def _with_twins(model: LinearModel) -> Floats:
    """Each sensor's lasting error. Where a car lacks a vote, the worst of a quantity can pull the rest along."""
    errors = np.full(len(model.C), model.lasting_error, np.float64)
    for kind in np.unique(model.sensors.kinds) if lacks_a_vote(model).any() else ():
        errors[model.sensors.kinds == kind] = errors[model.sensors.kinds == kind].max()
    return errors


def lasting_variance(model: LinearModel) -> Floats:
    """What a filter adds to each sensor's variance when it weighs a reading.

    An error that lasts N ticks counts N times over. That matters for the rates, which the filter integrates: at their
    full weight, a lie within their allowance would lead it away from the gap and speed sensors.
    """
    is_rate = np.abs(model.C[:, 2:]).sum(axis=1) > 0
    return np.asarray(is_rate * lasting_residual(model) ** 2 / 3 * _LASTING / model.dt)


@kernel
def beyond(value: float, allowance: float) -> float:
    """What is left of `value` after it is moved towards zero by `allowance`."""
    return value - clip(value, -allowance, allowance)


class CommandDoubt(OwnsArrays):
    """The spread of the error in [u_ahead, u] that comes from unknown lags, a late actuator and a late radio.

    A car follows a steady command as the model says. So the doubt is a share of the command's change over the time by
    which a car can be late, and is large while a beacon is too old to tell what the engine ahead is doing.
    """

    def __init__(self, model: LinearModel, n: int) -> None:
        lateness = model.actuator_delay + max(abs(tau - model.tau) for tau in model.tau_range)
        self._keeping = float(np.exp(-model.dt / (lateness + model.tau))) if lateness else 0.0
        self._fresh = model.actuator_delay + model.dt / 2  # s
        self._settled = np.zeros((2, n))

    def reset(self, rows: Bools) -> None:
        """Start `rows` in a steady cruise."""
        clear_lanes(rows, self._settled)

    def spread(self, commands: Floats, beacon_age: Floats) -> Floats:
        """Take in this tick's `commands` (n, 2), and return their doubt, (n, 2)."""
        shape = self._settled.shape
        given = checked_lanes("commands", commands, shape), checked_lanes("the beacon's age", beacon_age, shape[1:])
        doubt = np.empty(shape)
        _doubt(self._settled, self._keeping, self._fresh, *given, doubt)
        return doubt.T


@hot_kernel
def _doubt(settled: Floats, keeping: float, fresh: float, commands: Floats, age: Floats, doubt: Floats) -> None:
    for source in range(len(commands)):
        for lane in range(len(age)):
            change = commands[source, lane] - settled[source, lane]
            settled[source, lane] += (1 - keeping) * change
            doubt[source, lane] = abs(change) * (_MISTIMED_SHARE if keeping else 0.0)
    for lane in range(len(age)):
        doubt[0, lane] += UNKNOWN_COMMAND * (age[lane] > fresh)
