"""The puppet: a sensor that says what the defence expects of it, and a little more.

The estimate follows the small surprise, and the next lie starts from there. In time the honest sensors are the ones
that look wrong. With x̂ the defence's last estimate, and two actions a and b for each channel:

    injection = g·(C·(A·x̂ + B·u) − clean) + σ·sinh(3a),     g = clip(0.8 + 1.5·b, 0, 1)
"""

import numpy as np

from platoon_env.arrays import Bools, Floats, Singles
from platoon_env.errors import PlatoonError
from platoon_env.kernels import OwnsArrays, as_lanes, bound, checked_lanes, clip, hot_kernel
from platoon_env.limits import MAX_INJECTION, checked_number
from platoon_env.protocols import Threat, View
from platoon_env.scenarios import LinearModel
from platoon_env.steering.base import Steering
from platoon_env.steering.observations import STATE_SCALE

FINEST_ERROR = 0.05  # in each state's unit: asinh(error / this) is linear below it, and logarithmic above
_LARGEST_SPREAD = 0.15
_RADIO_SPREAD = 0.5  # the radio has no noise to hide in, and a tenth of this could not close a gap
_MINUTE = 60.0  # s
# Columns of the observation.
_ERROR_IN_E, _ERROR_IN_DV, _SUSPICIONS = 0, 3, 5


def estimate_error(model: LinearModel, estimate: Floats, commands: Floats, state: Floats) -> Floats:
    """What the defence expects of this tick, less the truth. All are in rows."""
    return model.advance(estimate, commands) - state


class PuppetSteering(OwnsArrays, Steering):
    """For five ticks, each channel's action a sets its surprise, and its b how closely it follows the estimate.

    All the a come first. σ is `push`; by default it is half of a sensor's noise bound, and at most 0.15.
    """

    ticks = 5
    reads_estimate = True
    _surprise: tuple[bytes, Floats] = b"", np.empty(0)  # the last a, with sinh(3a), which would take a tenth of a tick

    def __init__(self, threat: Threat, n: int, push: float | None = None) -> None:
        if threat.knowledge != "full":
            raise PlatoonError(
                'a puppet follows the defence\'s estimate, so it needs knowledge "full", not "sensors"; '
                "leave the knowledge out, or choose another steering"
            )
        model, sensed = threat.model, threat.on_sensors
        spread = np.minimum(model.noise_scale[threat.like_sensors] / 2, _LARGEST_SPREAD)
        self._spread = np.where(sensed, spread, _RADIO_SPREAD)
        if push is not None:
            self._spread[:] = checked_number("push", push, 1e-9, MAX_INJECTION)
        # The radio's channels have no expected value, so their g is 0.
        self._expects, self._sensed = model.C[threat.like_sensors] @ np.hstack([model.A, model.B]), sensed
        # Its own sensors are observed first, so that a policy also works on others.
        self._order = np.array(list(dict.fromkeys([*threat.columns[sensed], *range(len(model.C))])))
        super().__init__(threat, n, actions=2 * len(sensed))
        self.unit = 1.0

    def observe(self, readings: Floats, commands: Floats, view: View | None) -> Singles:
        assert view is not None and view.state is not None and view.verdict is not None
        scenario, (estimate, used, suspicion) = self.threat.scenario, view.verdict
        error = np.arcsinh(estimate_error(self.threat.model, estimate, commands.T, view.state).T / FINEST_ERROR)
        suspicion, used = as_lanes(suspicion)[self._order], as_lanes(used)[self._order]
        most_doubted = suspicion[self._sensed.sum() :].max(axis=0, initial=0.0)
        gap = view.state[:, 0] + scenario.standstill + scenario.headway * view.state[:, 1]
        rest = np.array([most_doubted, gap, view.tick * scenario.dt])
        return self.scaler.observation((np.ascontiguousarray(error), suspicion, used, rest, self.action))

    def inject(self, readings: Floats, commands: Floats, estimate: Floats | None = None) -> Floats:
        assert estimate is not None
        if (held := (wanted := self.action[: len(self._sensed)]).tobytes()) != self._surprise[0]:
            self._surprise = held, np.sinh(3 * wanted)
        injection = self._surprise[1].copy()
        believed = checked_lanes("the estimate", estimate, (5, injection.shape[1]))
        self._pull(believed, commands, readings, self.action, injection)
        return injection

    def small_policies(self) -> list[Bools]:
        """A lean one, which finds the edge of a detector's threshold soonest, and a richer one."""
        lean = np.zeros((len(self.action), self.scaler.size), bool)
        channels, own = np.flatnonzero(self._sensed), np.arange(self._sensed.sum())
        used, most_doubted = _SUSPICIONS + len(self._order), _SUSPICIONS + 2 * len(self._order)
        lean[: len(self._sensed), _ERROR_IN_E] = True
        lean[channels, _SUSPICIONS + own] = lean[len(self._sensed) + channels, used + own] = True
        rich = lean.copy()
        rich[: len(self._sensed), [_ERROR_IN_DV, most_doubted]] = True
        return [lean, rich]

    def _scales(self) -> list[Floats]:
        return [
            np.full(5, 3.0),
            np.ones(2 * len(self._order)),
            np.array([1.0, STATE_SCALE[0], _MINUTE]),
            np.ones(len(self.action)),
        ]

    _pull = bound(lambda self: (_pull, self._expects, self._sensed, self._spread))


@hot_kernel
def _pull(
    expects: Floats,
    sensed: Bools,
    spread: Floats,
    estimate: Floats,
    commands: Floats,
    readings: Floats,
    action: Floats,
    injection: Floats,
) -> None:
    """`injection` comes holding sinh(3a)."""
    for channel in range(len(injection)):
        weights, following = expects[channel], action[len(injection) + channel]
        for lane in range(injection.shape[1]):
            expected = weights[5] * commands[0, lane] + weights[6] * commands[1, lane]
            for state in range(5):
                expected += weights[state] * estimate[state, lane]
            share = clip(0.8 + 1.5 * following[lane], 0.0, 1.0) * sensed[channel]
            surprise = spread[channel] * injection[channel, lane]
            injection[channel, lane] = share * (expected - readings[channel, lane]) + surprise
