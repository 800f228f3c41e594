"""Keeps the ceiling idle: notices a lying or silent radio, drives without it, and opens the gap gently.

Nothing here is needed for the proof. Two copies of one α-β-γ filter track the car ahead from the fused gap and speed.
The first is told nothing, and estimates that car's acceleration. The second is told the acceleration that the radio
announces, so what it estimates is the radio's error.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from defenses.shields.envelope import Envelope, worst_error
from platoon_env.arrays import Bools, Floats
from platoon_env.compat import pickled_by_name
from platoon_env.detection import time_misled
from platoon_env.kernels import OwnsArrays, bound, clip, kernel
from platoon_env.protocols import Beacon
from platoon_env.scenarios import LinearModel

SPEEDS = np.arange(201.0)  # m/s, at which the cruising gap is tabulated
_BANDWIDTH = 2.0  # rad/s, of the trackers
_SPEED_TIME = 0.5  # s, over which our own speed is smoothed
_LEAST_LIE, _LEAST_SPEED_LIE = 0.1, 1.0  # m/s² and m/s
_DROPPING, _DISTRUST, _RETURNING = 0.2, 5.0, 3.0  # s: trust falls, stays away after the last alarm, and rises
_DEGRADED_HEADWAY, _LEAST_DEGRADED = 0.6, 0.2  # s over the scenario's without the radio, and over the cruising gap
_OPENING, _CLOSING = 1.0, 0.3  # m/s
_EASING = 2.0  # m/s, at which the gap is widened while the ceiling acts
_EASING_TIME = 30.0  # s, in which that is forgotten
_HEADWAY_WITHOUT_RADIO, _WIDEST_EASING = 1.2, 1.0  # s, for a ceiling by devices
_GAP, _SPEED, _ACCELERATION = range(3)  # of a tracker
_OWN_SPEED, _OWN_ACCELERATION, _ANNOUNCED, _SETTLED, _CALM, _OPENED, _EASED, _BEACON_SPEED, _BEACON_AGE = range(9)
_MISLED = 9  # s for which the beacon is still about another car than the one ahead
_SETTLING = 3.0  # s, until the trackers have taken up a new target
TRUST, EXTRA_GAP, SUSPICION = range(3)


@pickled_by_name
class _Tuning(NamedTuple):
    dt: float  # s
    headway: float  # s
    standstill: float  # m
    time_in_gap: float  # s
    keeping: float  # the share of an acceleration that the lag keeps over a tick
    gains: tuple[float, float, float]
    lie: float  # m/s², the least error of the radio that raises an alarm
    speed_lie: float  # m/s, likewise
    lateness: float  # s by which an honest car and its beacon may be out of step
    silence: float  # s, the oldest beacon that raises none
    reach: float  # s²/m: the ceiling needs this × speed × acceleration more gap while the cars speed up
    wanted: Floats  # m, at each of SPEEDS: the gap that keeps the ceiling idle, less the scenario's
    has_cut_ins: bool = False
    degraded: tuple[float, float] = (_DEGRADED_HEADWAY, _LEAST_DEGRADED)
    widest_easing: float = 0.0  # s, if that is more than the degraded gap


class SoftLayer(OwnsArrays):
    """For n followers. `advice` has the rows TRUST, EXTRA_GAP and SUSPICION.

    `idle` is the gap at each of `SPEEDS` that keeps the ceiling idle. A ceiling `by_devices` falls further than that
    of a median when one is silent or lies, so the gap may then be eased further.
    """

    def __init__(self, model: LinearModel, envelope: Envelope | None, n: int, idle: Floats, by_devices: bool) -> None:
        self._tuning = _tune(model, envelope, idle)
        if by_devices:
            degraded = max(_HEADWAY_WITHOUT_RADIO - model.headway, 0.0), 0.0
            self._tuning = self._tuning._replace(degraded=degraded, widest_easing=_WIDEST_EASING)
        self._cruising = np.maximum(self._tuning.wanted, 0.0)
        self._trackers, self._memory = np.zeros((2, 3, n)), np.zeros((10, n))
        self.advice = np.zeros((3, n))

    def cruising_gap(self, speed: Floats) -> Floats:
        """The extra gap that it asks for in a steady cruise, in m."""
        return np.asarray(np.interp(speed, SPEEDS, self._cruising))

    def reset(self, rows: Bools, estimate: Floats) -> None:
        """Start `rows` in a steady cruise, trusting the radio."""
        self._run_restart(rows, estimate.T)

    def update(self, gap: Floats, speed: Floats, jump: Floats, estimate: Floats) -> Floats:
        """Take in the fused readings. Returns `estimate` (5, n), with our own in its place as far as trust is gone."""
        blended = np.empty(estimate.shape)
        self._run_update(gap, speed, jump, estimate, blended)
        return blended

    def receive(self, beacon: Beacon) -> None:
        """Note the beacon's speed and age."""
        self._memory[_BEACON_SPEED] = beacon.speed + (beacon.age + self._tuning.dt) * beacon.command
        self._memory[_BEACON_AGE] = beacon.age

    def predict(self, commands: Floats, ceiling: Floats) -> Floats:
        """Move on with `commands` (2, n). Returns them with our estimate for u_ahead, as far as trust is gone."""
        believed = np.empty(commands.shape)
        self._run_predict(commands, ceiling, believed)
        return believed

    def _bound_to(self, compiled: Callable[..., None]) -> tuple[Any, ...]:
        return compiled, self._tuning, self._trackers, self._memory, self.advice

    _run_restart = bound(lambda self: self._bound_to(_restart))  # type: ignore[has-type]
    _run_update = bound(lambda self: self._bound_to(_update))  # type: ignore[has-type]
    _run_predict = bound(lambda self: self._bound_to(_predict))  # type: ignore[has-type]


def _tune(model: LinearModel, envelope: Envelope | None, idle: Floats) -> _Tuning:
    dt, pole = model.dt, float(np.exp(-_BANDWIDTH * model.dt))
    fleeting = worst_error(model, "gap", -np.asarray(model.lasting_error))
    jitter = fleeting * np.sqrt(dt * _BANDWIDTH**5 / 16)  # of an estimated acceleration, under uniform noise
    desired = model.standstill + model.headway * SPEEDS
    lag_spread = max(abs(tau - model.tau) for tau in model.tau_range)
    return _Tuning(
        dt=dt,
        headway=model.headway,
        standstill=model.standstill,
        time_in_gap=float(model.headway - model.gap_row[1]),
        keeping=float(model.A[2, 2]),
        gains=(1 - pole**3, 1.5 * (1 - pole) ** 2 * (1 + pole) / dt, (1 - pole) ** 3 / dt**2),
        lie=float(_LEAST_LIE + 4 * jitter + model.lasting_push),
        speed_lie=float(_LEAST_SPEED_LIE + 2 * worst_error(model, "speed")),
        lateness=lag_spread + max(model.actuator_delay, model.beacon_age),
        silence=model.longest_silence,
        reach=(model.tau_range[1] + model.actuator_delay + dt) / envelope.braking if envelope else 0.0,
        wanted=idle - desired,
        has_cut_ins=model.cut_ins > 0,
    )


@kernel
def _restart(tuning: _Tuning, trackers: Floats, memory: Floats, advice: Floats, rows: Bools, estimate: Floats) -> None:
    for p in range(len(rows)):
        if rows[p]:
            speed, speed_ahead = estimate[1, p], estimate[1, p] + estimate[3, p]
            trackers[:, _GAP, p] = estimate[0, p] + tuning.standstill + tuning.headway * speed
            trackers[:, _SPEED, p], trackers[:, _ACCELERATION, p], memory[:, p] = speed_ahead, 0.0, 0.0
            memory[_OWN_SPEED, p], memory[_BEACON_SPEED, p], memory[_CALM, p] = speed, speed_ahead, _DISTRUST
            advice[TRUST, p], advice[EXTRA_GAP, p], advice[SUSPICION, p] = 1.0, 0.0, 0.0


@kernel
def _take_up(tuning: _Tuning, trackers: Floats, misled: Floats, jump: Floats) -> None:
    free, told = trackers[0, _GAP], trackers[1, _GAP]
    for p in range(len(jump)):
        misled[p] = time_misled(misled[p], jump[p], tuning.dt, _SETTLING, tuning.has_cut_ins)
        free[p], told[p] = free[p] + jump[p], told[p] + jump[p]


@kernel
def _track(tuning: _Tuning, trackers: Floats, own_speed: Floats, gap: Floats, speed: Floats) -> None:
    share = min(tuning.dt / _SPEED_TIME, 1.0)
    for p in range(len(gap)):
        own_speed[p] += share * (speed[p] - own_speed[p])
    for copy in range(2):
        position, velocity, acceleration = trackers[copy, _GAP], trackers[copy, _SPEED], trackers[copy, _ACCELERATION]
        for p in range(len(gap)):
            residual = gap[p] + tuning.standstill + tuning.time_in_gap * own_speed[p] - position[p]
            position[p] += tuning.gains[0] * residual
            velocity[p] += tuning.gains[1] * residual
            acceleration[p] += tuning.gains[2] * residual


@kernel
def _judge_radio(tuning: _Tuning, told: Floats, memory: Floats, trust: Floats, suspicion: Floats) -> None:
    announced, settled, calm, misled = memory[_ANNOUNCED], memory[_SETTLED], memory[_CALM], memory[_MISLED]
    beacon_speed, age, error, speed = memory[_BEACON_SPEED], memory[_BEACON_AGE], told[_ACCELERATION], told[_SPEED]
    for p in range(len(trust)):
        mistimed = tuning.lateness * abs(announced[p] - settled[p])  # m/s, by which an honest change may show late
        suspicion[p] = max(
            abs(error[p]) / (tuning.lie + _BANDWIDTH * mistimed),
            abs(beacon_speed[p] - speed[p]) / (tuning.speed_lie + mistimed),
        )
    for p in range(len(trust)):
        mismatch, calmer = suspicion[p], calm[p] + tuning.dt
        suspicion[p] = excess = max(0.0 if misled[p] else mismatch, age[p] / tuning.silence)
        calm[p] = 0.0 if excess > 1 else calmer
    for p in range(len(trust)):
        wary, excess, fading = calm[p] < _DISTRUST, suspicion[p], 0.75 - 0.25 * calm[p] / _DISTRUST
        trust[p] = clip(trust[p] + tuning.dt * (-1 / _DROPPING if wary | (misled[p] > 0) else 1 / _RETURNING), 0.0, 1.0)
        suspicion[p] = max(1 - 1 / (1 + excess), fading if wary else 0.0)


@kernel
def _space(tuning: _Tuning, free: Floats, memory: Floats, trust: Floats, extra_gap: Floats) -> None:
    speed, opened, eased, announced = memory[_OWN_SPEED], memory[_OPENED], memory[_EASED], memory[_ANNOUNCED]
    wanted, observed = tuning.wanted, free[_ACCELERATION]
    for p in range(len(trust)):
        v = clip(speed[p], 0.0, len(wanted) - 2)
        below = np.uint64(v if v >= 0 else 0.0)
        extra_gap[p] = wanted[below] + (v - below) * (wanted[below + np.uint64(1)] - wanted[below])  # in a cruise
    for p in range(len(trust)):
        v = clip(speed[p], 0.0, len(wanted) - 2)
        degraded = max(tuning.degraded[0] * v - max(extra_gap[p], 0.0), tuning.degraded[1] * v)
        widest = max(degraded, tuning.widest_easing * v)
        shortfall = min((1 - trust[p]) * degraded + eased[p], widest) - opened[p]
        opened[p] = min(opened[p] + clip(shortfall, -_CLOSING * tuning.dt, _OPENING * tuning.dt), widest)
    for p in range(len(trust)):
        v = clip(speed[p], 0.0, len(wanted) - 2)
        rising = max(trust[p] * announced[p] + (1 - trust[p]) * observed[p], 0.0)
        extra_gap[p] = max(extra_gap[p] + tuning.reach * v * min(rising, 4.0), 0.0) + opened[p]


@kernel
def _update(
    tuning: _Tuning,
    trackers: Floats,
    memory: Floats,
    advice: Floats,
    gap: Floats,
    speed: Floats,
    jump: Floats,
    estimate: Floats,
    blended: Floats,
) -> None:
    free, trust, v, a = trackers[0], advice[TRUST], memory[_OWN_SPEED], memory[_OWN_ACCELERATION]
    _take_up(tuning, trackers, memory[_MISLED], jump)
    _track(tuning, trackers, v, gap, speed)
    _judge_radio(tuning, trackers[1], memory, trust, advice[SUSPICION])
    _space(tuning, free, memory, trust, advice[EXTRA_GAP])
    for p in range(len(trust)):
        error = free[_GAP, p] - tuning.standstill - tuning.headway * v[p]
        own = error, v[p], a[p], free[_SPEED, p] - v[p], free[_ACCELERATION, p]
        for state in range(5):
            blended[state, p] = trust[p] * estimate[state, p] + (1 - trust[p]) * own[state]


@kernel
def _predict(
    tuning: _Tuning,
    trackers: Floats,
    memory: Floats,
    advice: Floats,
    commands: Floats,
    ceiling: Floats,
    believed: Floats,
) -> None:
    dt, blend, trust = tuning.dt, 1 - tuning.keeping, advice[TRUST]
    v, a, announced, settled = memory[_OWN_SPEED], memory[_OWN_ACCELERATION], memory[_ANNOUNCED], memory[_SETTLED]
    eased, ahead, own = memory[_EASED], commands[0], commands[1]
    for copy in range(2):
        position, velocity, acceleration = trackers[copy, _GAP], trackers[copy, _SPEED], trackers[copy, _ACCELERATION]
        for p in range(len(v)):
            mean_ahead = acceleration[p] + copy * (announced[p] + blend * (ahead[p] - announced[p]) / 2)
            position[p] += dt * (velocity[p] - v[p] + dt * (mean_ahead - a[p]) / 2)
            velocity[p] += dt * mean_ahead
    for p in range(len(v)):
        v[p] += dt * (a[p] + blend * (own[p] - a[p]) / 2)
        a[p] += blend * (own[p] - a[p])
        announced[p] += blend * (ahead[p] - announced[p])
        settled[p] += dt * _BANDWIDTH / 3 * (announced[p] - settled[p])
    for p in range(len(v)):
        pressed = (own[p] >= ceiling[p]) & (v[p] > 1)
        eased[p] += dt * (_EASING * pressed - eased[p] / _EASING_TIME)
        believed[0, p] = trust[p] * ahead[p] + (1 - trust[p]) * trackers[0, _ACCELERATION, p]
        believed[1, p] = own[p]
