"""How the first vehicle drives: a named profile, a recorded trace, or a function from time to command."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from platoon_env.arrays import Floats
from platoon_env.compat import pickled_by_name
from platoon_env.limits import checked_number
from platoon_env.traces import Trace

Leader = str | Trace | Callable[[float], float]
EMERGENCY_BRAKING = -8.0  # m/s², where commands have no limit


@pickled_by_name
class LeaderPlan(NamedTuple):
    """Every leader in one form, which the simulator evaluates for each platoon.

    command = feedforward + clip(gain·(wanted − speed), brake, throttle)
    wanted = base + share·(the starting speed) + wander·(a uniform draw, renewed every `period` ticks)

    With a `dip`, it also slows down once in each period: `wanted` falls by up to that, at a random time and for a few
    seconds, and `brake` is from a third of its size to the whole. A share `halts` of the dips go on to a stop.

    From a tick drawn between `stop_from` and `stop_by`, it brakes to a stop at its limit instead.
    """

    table: Floats  # (ticks + 1, 3): feedforward in m/s², base in m/s, share
    gain: float  # 1/s
    brake: float  # m/s², negative
    throttle: float  # m/s²
    wander: float  # m/s
    period: float  # ticks
    stop_from: float = np.inf  # ticks
    stop_by: float = np.inf
    dip: float = 0.0  # m/s
    halts: float = 0.0


def _plan(
    time: Floats,
    *,
    feedforward: ArrayLike = 0.0,
    base: ArrayLike = 0.0,
    share: ArrayLike = 0.0,
    gain: float = 0.0,
    brake: float = -1.0,
    throttle: float = 1.0,
    wander: float = 0.0,
) -> LeaderPlan:
    table = np.empty((len(time), 3))
    table[:, 0], table[:, 1], table[:, 2] = feedforward, base, share
    return LeaderPlan(table, gain, brake, throttle, wander, period=15.0 / float(time[1]))


def _cruise(time: Floats) -> LeaderPlan:
    """Holds its starting speed."""
    return _plan(time, share=1.0, gain=0.2)


def _highway(time: Floats) -> LeaderPlan:
    """Every 15 s, heads gently for a new speed within 3 m/s of its first."""
    return _plan(time, share=1.0, gain=0.2, brake=-0.5, throttle=0.5, wander=3.0)


def _stop_and_go(time: Floats) -> LeaderPlan:
    """Each minute, brakes to a stop from second 10, and pulls away at second 35."""
    return _plan(time, share=(time % 60 < 10) | (time % 60 >= 35), gain=1.0, brake=-2.0, throttle=1.5)


def _hard_brake(time: Floats) -> LeaderPlan:
    """Makes an emergency stop at 6 m/s² after 30 s."""
    return _plan(time, share=time < 30, gain=min(5.0, 1 / time[1]), brake=-6.0)


def _traffic(time: Floats) -> LeaderPlan:
    """At a random time in every 40 s, sheds up to 10 m/s at up to 3 m/s², and regains it."""
    return _plan(time, share=1.0, gain=1.0, brake=-3.0, throttle=1.0)._replace(dip=10.0, period=40 / float(time[1]))


def _jams(time: Floats) -> LeaderPlan:
    """As `traffic`, but one slowdown in six is a stop of a few seconds."""
    return _traffic(time)._replace(halts=1 / 6)


def _emergency(time: Floats) -> LeaderPlan:
    """As `highway`, until it brakes to a stop at its limit, at a random time from 10 to 60 s."""
    return _highway(time)._replace(stop_from=10 / float(time[1]), stop_by=60 / float(time[1]))


def _paper(time: Floats) -> LeaderPlan:
    """Gains 19.9 m/s with the paper's command, 2·exp(−0.01·k) from k = 1."""
    return _plan(time, feedforward=2 * np.exp(-0.1 * (time + time[1])))


def _paper_braking(time: Floats) -> LeaderPlan:
    """As `paper`; at 300, 900 and 1500 s it sheds 20.4 m/s at 2 m/s², waits 100 s, and regains them."""
    plan, dt = _paper(time), time[1]
    for start in (300, 900, 1500):
        dip = np.interp([time, time + dt], start + np.array([0, 10.2, 110.2, 120.4]), [0, -20.4, -20.4, 0])
        plan.table[:, 0] += (dip[1] - dip[0]) / dt
    return plan


PROFILES: dict[str, Callable[[Floats], LeaderPlan]] = {
    "cruise": _cruise,
    "highway": _highway,
    "stop-and-go": _stop_and_go,
    "hard-brake": _hard_brake,
    "traffic": _traffic,
    "jams": _jams,
    "emergency": _emergency,
    "paper": _paper,
    "paper-braking": _paper_braking,
}


def leader_plan(leader: Leader, ticks: int, dt: float) -> LeaderPlan:
    """The plan for an episode of `ticks` ticks."""
    time = np.arange(ticks + 1, dtype=np.float64) * dt
    if isinstance(leader, str):
        return PROFILES[leader](time)
    if isinstance(leader, Trace):
        speed = leader.reference(dt)[: ticks + 2]
        speed = np.pad(speed, (0, ticks + 2 - len(speed)), mode="edge")
        return _plan(time, feedforward=np.diff(speed) / dt, base=speed[:-1], gain=0.5)
    commands = [checked_number(f"the leader's command at {t:g} s", _scalar(leader(t)), -100, 100) for t in time[:-1]]
    return _plan(time, feedforward=[*commands, 0.0])


def _scalar(value: object) -> object:
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
