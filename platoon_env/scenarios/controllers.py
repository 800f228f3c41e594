"""The built-in controllers. Each is linear, so a few gains describe it. `acc`, `path` and `flatbed` have SUMO's gains.

A star marks a value from a beacon, and 0 the leader. The other values come from the defence's estimate.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from platoon_env.arrays import Floats
from platoon_env.compat import pickled_by_name
from platoon_env.errors import PlatoonError

CONSTANT_GAP = ("path", "flatbed")  # they keep the gap `standstill` at any speed


class Settings(Protocol):
    """What a controller needs of a `Scenario`."""

    controller: str | Callable[..., Any]
    dt: float
    headway: float
    tau: float
    kp: float
    kd: float
    kdd: float


@pickled_by_name
class ControlLaw(NamedTuple):
    """The gains of a linear controller, one for each signal.

    u ← error·ê + acceleration·â + speed_difference·Δv̂ + acceleration_ahead·â_ahead + own·u + ahead·u_ahead*
        + leader·u_0* + over_leader·(v̂ − v_0*)
    """

    error: float
    acceleration: float = 0.0
    speed_difference: float = 0.0
    acceleration_ahead: float = 0.0
    own: float = 0.0
    ahead: float = 0.0
    leader: float = 0.0
    over_leader: float = 0.0

    @property
    def on_estimate(self) -> Floats:
        """The gains on the five estimated states, but for that on the speed."""
        return np.array([self.error, 0.0, self.acceleration, self.speed_difference, self.acceleration_ahead])


class Design(NamedTuple):
    """A controller in continuous time: smoothing·u' = −u + ξ, with ξ given by `law`."""

    law: ControlLaw
    smoothing: float = 0.0  # s


def _ploeg(scenario: Settings, h: float) -> Design:
    """Ploeg's CACC: a time gap, with the command ahead from the radio.

    h·u' = −u + kp·ê + kd·(Δv̂ − h·â) + kdd·(â_ahead + (h/τ − 1)·â − (h/τ)·u) + u_ahead*
    """
    kd, kdd, lags = scenario.kd, scenario.kdd, h / scenario.tau
    return Design(ControlLaw(scenario.kp, kdd * (lags - 1) - kd * h, kd, kdd, own=-kdd * lags, ahead=1.0), smoothing=h)


def _acc(scenario: Settings, h: float) -> Design:
    """Adaptive cruise control: a time gap, with no radio.

    u = (Δv̂ + 0.1·ê) / h
    """
    return Design(ControlLaw(0.1 / h, speed_difference=1 / h))


def _path(scenario: Settings, h: float) -> Design:
    """The PATH programme's CACC: a constant gap, with the beacons of the car ahead and of the leader.

    u = 0.5·u_ahead* + 0.5·u_0* + 0.3·Δv̂ − 0.1·(v̂ − v_0*) + 0.04·ê
    """
    return Design(ControlLaw(0.04, speed_difference=0.3, ahead=0.5, leader=0.5, over_leader=-0.1))


def _flatbed(scenario: Settings, h: float) -> Design:
    """The flatbed tow truck: a constant gap, with the leader's speed from the radio.

    u = −2.4·â + 0.6·Δv̂ + 12·(ê − 4·(v̂ − v_0*))
    """
    return Design(ControlLaw(12.0, acceleration=-2.4, speed_difference=0.6, over_leader=-48.0))


CONTROLLERS: dict[str, Callable[[Settings, float], Design]] = {
    "ploeg": _ploeg,
    "acc": _acc,
    "path": _path,
    "flatbed": _flatbed,
}


def is_built_in(controller: object) -> bool:
    """Whether `controller` names one of ours, and is not a user's own."""
    return isinstance(controller, str) and controller in CONTROLLERS


def controller_design(scenario: Settings, headway: float | None = None) -> Design:
    """The scenario's controller in continuous time, at its own headway or at another."""
    if not is_built_in(scenario.controller):
        raise PlatoonError("the scenario's controller is a user's own, so its gains are not known")
    return CONTROLLERS[str(scenario.controller)](scenario, scenario.headway if headway is None else headway)


def control_law(scenario: Settings) -> ControlLaw:
    """The scenario's controller for one tick: u ← exp(−dt/smoothing)·u + (1 − exp(−dt/smoothing))·ξ."""
    law, smoothing = controller_design(scenario)
    blend = 1 - float(np.exp(-scenario.dt / smoothing)) if smoothing else 1.0
    scaled = ControlLaw._make(blend * gain for gain in law)
    return scaled._replace(own=1 - blend + scaled.own)
