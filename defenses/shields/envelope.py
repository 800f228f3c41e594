"""The worst that two cars and their sensors can do, and the gaps that follow. docs/guarantees.md has the proof."""

from typing import NamedTuple

import numpy as np

from defenses.shields.sources import ROUNDING as ROUNDING
from defenses.shields.sources import Source
from platoon_env.arrays import Floats
from platoon_env.compat import pickled_by_name
from platoon_env.kernels import kernel
from platoon_env.scenarios import CUT_IN, NEWCOMER, LinearModel

_WINDOWS = np.linspace(0.1, 0.7, 7)  # s, over which the speed ahead is measured


@pickled_by_name
class Envelope(NamedTuple):
    """A model's bounds, as the ceiling needs them."""

    dt: float  # s
    braking: float  # m/s², b: every car can command this much
    push: float  # m/s², w̄: the process noise
    hardest: float  # m/s², B: no car slows faster
    fastest: float  # m/s²: no car speeds up faster
    shortest_lag: float  # s
    longest_lag: float  # s
    delay: int  # ticks from a command to the engine
    near_stop: float  # m/s: above this speed, no command on its way was cut short by a stop
    gap_error: float  # m: of the gap that one gap reading and one speed reading give
    speed_error: float  # m/s
    standstill: float  # m
    time_in_gap: float  # s: gap = gap reading + standstill + this × speed
    margin: float  # m
    bend: float = 0.0  # m: see `largest_changes`
    bias: float = 0.0  # m: the part of `gap_error` that cancels in the change of one sensor's readings
    grace: float = 0.0  # s for which a newcomer is taken to brake gently
    gentle: float = NEWCOMER.braking  # m/s², which that means
    closing: float = NEWCOMER.closing  # m/s by which it may be slower as it comes in


def why_unbounded(model: LinearModel) -> str | None:
    """Why no ceiling can keep this model's cars apart, if that is so."""
    if model.command_limits is None:
        return "commands have no limit, so the car ahead can stop at once"
    if model.reverse:
        return "cars can reverse, so the car ahead can back into its follower"
    if (model.surest_braking or -model.command_limits[0]) <= model.process_noise:
        return "the process noise can outdo the brakes"
    return None


def worst_error(model: LinearModel, quantity: str, added: Floats | float = 0.0) -> float:
    """The widest of the bounds on that quantity's readings, each with something added."""
    return float((model.sensor_noise + added)[list(model.sensors.measuring(quantity))].max(initial=0.0))


def largest_changes(model: LinearModel) -> tuple[float, float]:
    """From tick to tick, the most by which the step of an honest gap reading changes, and an honest speed reading."""
    lowest, highest = model.command_limits or (-np.inf, np.inf)
    dt, span = model.dt, highest - lowest + 2 * model.process_noise
    time_in_gap = model.headway - model.gap_row[1]
    bend = (
        4 * worst_error(model, "gap", ROUNDING)
        + worst_error(model, "speed_difference", ROUNDING) * dt
        + span * dt * (dt + time_in_gap)
    )
    return float(bend), float(2 * worst_error(model, "speed", ROUNDING) + span * dt)


def envelope_of(model: LinearModel, margin: float, by_median: bool = True) -> Envelope:
    """The envelope of a model for which `why_unbounded` is None. Its errors are those of a median."""
    lowest, highest = model.command_limits or (-np.inf, np.inf)
    dt, push, delay = model.dt, model.process_noise, round(model.actuator_delay / model.dt)
    braking, hardest, fastest = model.surest_braking or -lowest, push - lowest, highest + push
    gap_error, speed_error = (worst_error(model, each, ROUNDING) for each in ("gap", "speed"))
    time_in_gap, newcomer = model.headway - model.gap_row[1], NEWCOMER if by_median else CUT_IN
    return Envelope(
        dt=float(dt),
        braking=float(braking),
        push=float(push),
        hardest=float(hardest),
        fastest=float(fastest),
        shortest_lag=float(model.tau_range[0]),
        longest_lag=float(model.tau_range[1]),
        delay=delay,
        near_stop=float((max(model.tau, model.tau_range[1]) + dt) * hardest + delay * dt * fastest),
        gap_error=float(gap_error + time_in_gap * speed_error),
        speed_error=float(speed_error),
        standstill=float(model.standstill),
        time_in_gap=float(time_in_gap),
        margin=margin,
        bend=largest_changes(model)[0],
        bias=float(gap_error - ROUNDING - worst_error(model, "gap", -np.asarray(model.bias))),
        grace=newcomer.grace if model.cut_ins and braking - push > newcomer.braking else 0.0,
        gentle=newcomer.braking,
        closing=newcomer.closing,
    )


def windows(dt: float, source: Source) -> list[int]:
    """The lengths, in ticks, of the windows over which the gap's changes give the speed ahead."""
    counts = sorted({max(1, round(window / dt / source.stride)) for window in _WINDOWS})
    counts = list(range(1, counts[-1] + 2)) if source.rate_spikes else counts  # each is checked by the next
    return [count * source.stride for count in counts] if source.rate_column < 0 else []


@kernel
def coast(envelope: Envelope, z: float, command: float) -> tuple[float, float]:
    """The most that z = v + τ·a can be after one tick of `command`, and the most that q = p + τ·v moves in it."""
    following = max(z + envelope.dt * (command + envelope.push), 0.0)
    return following, (z + following) * envelope.dt / 2


@kernel
def braking_distance(envelope: Envelope, z: float) -> float:
    """The most that q moves under full braking. The second term is for the last tick, which brakes only to a stop."""
    surest = envelope.braking - envelope.push
    return z * z / (2 * surest) + surest * envelope.dt**2 / 8


@kernel
def least_travel(envelope: Envelope, speed: float, grace: float) -> tuple[float, float]:
    """The least that the car ahead still covers, if it brakes gently for `grace` s more; and its slope in `speed`."""
    gently = min(grace, speed * (1 / envelope.gentle))
    after = speed - envelope.gentle * gently
    stopping = after * (1 / envelope.hardest)
    return (speed + after) * gently / 2 + after * stopping / 2, gently + stopping


def closing_in(envelope: Envelope) -> Envelope:
    """Our motion as seen from a newcomer that brakes gently: to it, that braking is a push on us."""
    held = envelope.gentle * envelope.longest_lag**2 / 2  # m, for the end of a stop, when our brakes only hold
    return envelope._replace(push=envelope.push + envelope.gentle, margin=envelope.margin + held)


def stopping_distance(envelope: Envelope, speed: float, acceleration: float, commands: list[float]) -> float:
    """The farthest that a car goes if it follows `commands`, one for each tick, and then brakes fully."""
    z, distance = speed + envelope.longest_lag * acceleration, envelope.longest_lag * speed
    for command in commands:
        z, moved = coast(envelope, z, command)
        distance += moved
    return distance + braking_distance(envelope, z)


def idle_gaps(envelope: Envelope, speeds: Floats, misreading: float, source: Source | None = None) -> Floats:
    """The least gap at which one source's ceiling stays idle, while both cars cruise at each of `speeds`.

    The readings are off by `misreading` times their bounds, each in the worst direction, and so is the command that
    holds the speed against the process noise. The source is by default a median.
    """
    source = source or Source(0, envelope.gap_error, fleeting=envelope.gap_error - envelope.bias)
    dt, widened, speed_error = envelope.dt, 1 + misreading, (1 + misreading) * envelope.speed_error
    command = misreading * envelope.push
    if len(spans := dt * np.array(windows(dt, source))):
        gained = (command + envelope.push) * spans / 2  # by us, since the middle of the window
        unsure = (2 * widened * source.fleeting / spans + envelope.hardest * spans / 2 + gained).min()
    else:
        unsure = (
            widened * source.rate_error
            + (widened * source.rate_scale * speeds + speed_error) * source.rate_is_speed_ahead
        )
    age = dt * (source.delay + source.period - 1 + source.period * source.rate_spikes)  # of its bound, at the most
    unsure = unsure + (command + envelope.push) * age
    commands = [command] * (envelope.delay + 1)
    own = [stopping_distance(envelope, speed + speed_error, command + envelope.push, commands) for speed in speeds]
    ahead = np.maximum(speeds + speed_error - unsure, 0) ** 2 / (2 * envelope.hardest) - age * speeds
    gaps = envelope.margin + widened * source.error + np.array(own) - ahead
    return np.asarray(gaps * (1 + widened * source.scale))
