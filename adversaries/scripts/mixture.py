"""A random mixture of attacks, to train and to test detectors on."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from adversaries.scripts.script import Script
from platoon_env.arrays import Bools, Floats, Ints, Seeds
from platoon_env.compat import pickled_by_name
from platoon_env.errors import PlatoonError
from platoon_env.kernels import OwnsArrays, bound, checked_rows, fork, forks, kernel, normals, uniform
from platoon_env.protocols import Threat, View
from platoon_env.scenarios import AT_BRAKE, AT_JAM, GAP, QUANTITIES, SPEED, Scenario
from platoon_env.steering import Phantom

SHAPES = ("noise", "step", "ramp", "sine", "ghost", "on-off")
_WAVEFORMS = _NOISE, _STEP, _RAMP, _SINE, _GHOST = tuple(range(5))
_LENGTH_FORK, _BURST_FORK, _NOISE_FORK, _LINK_FORK = range(4)
_PICK, _SIZE, _SIGN = range(3)  # a channel's own draws
_OTHER = len(QUANTITIES)  # the kind of a channel that is no sensor
# A ghost that accelerates at a is a·t²/2 further off, a·t faster, and accelerates a more. These are the powers of t.
_GHOST_POWER = {"gap": 2, "speed": 2, "speed_difference": 1, "speed_ahead": 1, "radio-speed": 1}


class _Channels(NamedTuple):
    """What the draws need to know of the attacked channels. Each array is (k,)."""

    columns: Ints
    kinds: Ints
    ranks: Ints  # among the sensors of its kind
    powers: Ints
    least: Floats  # the noise bound that gives its scale
    sensors: int  # of the car, which are followed by its other channels
    twins: tuple[int, int]  # how many gap and speed sensors there are, or 3 if that is more
    finest: float  # the least noise bound of all


@pickled_by_name
class _Bursts(NamedTuple):
    """The current burst of each row. Arrays are (n,) unless they say otherwise."""

    number: Ints  # −1 after a reset
    length: Ints  # ticks from one burst to the next
    shape: Ints
    pause: Floats  # s
    period: Floats  # s
    on_off: Bools
    hides: Bools
    chosen: Bools  # (k, n)
    size: Floats  # (k, n); for a ghost, the factor of the power of t


class RandomAttack(OwnsArrays, Script):
    """Bursts of noise, steps, ramps, sines and ghost cars, of random size, on random sensors, with pauses between.

    Sizes are spread evenly on a log scale, from one noise bound to the budget. The first four shapes are uncorrelated:
    each sensor lies on its own. A ghost is correlated: the gap, the speed difference and the acceleration ahead tell
    one physically consistent story, half of the time with their noise hidden. One burst in four is on-off.
    A channel that is no sensor, if it is given, takes part in one burst in three.
    """

    def __init__(self, threat: Threat, n: int) -> None:
        super().__init__(threat, n, start=0.0)
        self._phantom = Phantom(threat, n)
        of_rows = (np.zeros(n, kind) for kind in (np.int64, np.int64, np.float64, np.float64, np.bool_, np.bool_))
        of_channels = (np.zeros((len(threat.sensors), n), kind) for kind in (np.bool_, np.float64))
        self._bursts = _Bursts._make([np.full(n, -1, np.int64), *of_rows, *of_channels])

    @staticmethod
    def threat_defaults(scenario: Scenario) -> dict[str, Any]:
        """It may choose among all of the car's sensors."""
        return {"sensors": scenario.sensors.names}

    def reset(self, rows: Bools, seeds: Seeds) -> None:
        super().reset(rows, seeds)
        self._phantom.reset(rows)
        self._bursts.number[checked_rows(rows, self.n)] = -1

    def signal(self, view: View, elapsed: Floats) -> Floats:
        ticks, seeds = self._checked(view.tick)
        injection, noisy = np.zeros(self._bursts.size.shape), np.zeros(self.n, np.bool_)
        hidden = self._phantom.inject(view, injection.T)
        self._run_redraw(seeds, ticks)
        self._run_play(ticks, hidden.T, injection, noisy)
        if len(rows := noisy.nonzero()[0]):
            injection[:, rows] *= normals(forks(seeds[rows], _NOISE_FORK), ticks[rows], len(injection)).T
        return injection.T

    def shapes_at(self, ticks: Ints) -> Ints:
        """The place in `SHAPES` of the burst that each row plays, or waits for, at `ticks` (n,).

        A burst that switches on and off counts as on-off, whatever it plays while it is on.
        """
        ticks, seeds = self._checked(ticks)
        self._run_redraw(seeds, ticks)
        return np.where(self._bursts.on_off, SHAPES.index("on-off"), self._bursts.shape)

    def _checked(self, ticks: Ints) -> tuple[Ints, Seeds]:
        ticks, seeds = np.ascontiguousarray(ticks, np.int64), np.ascontiguousarray(self.seeds, np.uint64)
        if not ticks.shape == seeds.shape == (self.n,):
            raise PlatoonError(f"ticks and seeds must have shape {(self.n,)}, not {ticks.shape} and {seeds.shape}")
        return ticks, seeds

    @cached_property
    def _channels(self) -> _Channels:
        threat, sensors, scales = self.threat, self.threat.model.sensors, self.threat.model.noise_scale
        scales[list(threat.model.absent)] = np.delete(scales, threat.model.absent).min()
        kinds = np.where(threat.on_sensors, sensors.kinds[threat.like_sensors], _OTHER)
        ranks = np.array(
            [(sensors.kinds[:column] == kind).sum() for column, kind in zip(threat.columns, kinds, strict=True)]
        )
        powers = np.array([_GHOST_POWER.get(sensors.quantities.get(name, name), 0) for name in threat.sensors])
        gaps, speeds = (max(len(sensors.measuring(kind)), 3) for kind in QUANTITIES[:2])
        arrays = threat.columns, kinds, ranks, powers, scales[threat.like_sensors]
        return _Channels(*arrays, len(sensors), (gaps, speeds), float(scales.min()))

    _run_redraw = bound(lambda self: (_redraw, self._bursts, self._channels, self.dt, self.threat.budget))  # type: ignore[has-type]
    _run_play = bound(lambda self: (_play, self._bursts, self._channels.powers, self.dt))  # type: ignore[has-type]


@kernel
def _fraction(seed: np.uint64, purpose: int, burst: int, index: int) -> float:
    """A uniform draw in (0, 1)."""
    return 0.5 + 0.5 * uniform(fork(fork(seed, purpose), burst), index)


@kernel
def _own_draw(channels: _Channels, seed: np.uint64, burst: int, channel: int, which: int) -> float:
    other = channel - channels.sensors
    if other < 0:
        return _fraction(seed, _BURST_FORK, burst, channels.sensors * which + channel)
    return _fraction(seed, _LINK_FORK, burst, 3 * other + which if other >= AT_BRAKE else 3 * which + other)


@kernel
def _is_chosen(channels: _Channels, slot: int, is_ghost: bool, pick: float, gap: float, speed: float) -> bool:
    """Whether a channel takes part, by its own draw `pick`, or by the draws that name one gap and one speed sensor."""
    kind, (gaps, speeds) = channels.kinds[slot], channels.twins
    if kind == _OTHER:
        return pick < 1 / 3
    if kind > SPEED:
        return kind != SPEED + 1 and pick < 0.7 if is_ghost else pick < 0.2  # a ghost leaves our acceleration alone
    named = (
        int(gap * (gaps if is_ghost else 1.5 * gaps)) if kind == GAP else -1 if is_ghost else int(speed * 2 * speeds)
    )
    return bool(named == channels.ranks[slot] or pick < 0.04)  # now and then, two of a kind


@kernel
def _draw(bursts: _Bursts, channels: _Channels, dt: float, budget: float, row: int, seed: np.uint64) -> None:
    """A row's burst, as a function of its seed and the burst's number alone."""
    burst, shared = bursts.number[row], 3 * channels.sensors
    shape = bursts.shape[row] = int(_fraction(seed, _BURST_FORK, burst, shared) * len(_WAVEFORMS))
    bursts.pause[row] = (0.05 + 0.55 * _fraction(seed, _BURST_FORK, burst, shared + 1)) * bursts.length[row] * dt
    bursts.period[row] = 30 ** _fraction(seed, _BURST_FORK, burst, shared + 2)
    bursts.on_off[row] = _fraction(seed, _BURST_FORK, burst, shared + 3) < 0.25 and shape != _SINE
    push = np.sign(_own_draw(channels, seed, burst, 0, _SIGN) - 0.5) * channels.finest * 0.2
    push *= 50 ** _fraction(seed, _BURST_FORK, burst, shared + 4)
    bursts.hides[row] = _fraction(seed, _BURST_FORK, burst, shared + 5) < 0.5
    gap, speed = _fraction(seed, _BURST_FORK, burst, shared + 6), _fraction(seed, _BURST_FORK, burst, shared + 7)
    for slot, channel in enumerate(channels.columns):
        is_one_sided, least = channel >= channels.sensors + AT_JAM, channels.least[slot]
        sign = 1.0 if is_one_sided else np.sign(_own_draw(channels, seed, burst, channel, _SIGN) - 0.5)
        size = sign * least * (budget / least) ** _own_draw(channels, seed, burst, channel, _SIZE)
        bursts.size[slot, row] = push / max(channels.powers[slot], 1) if shape == _GHOST else size
        pick = _own_draw(channels, seed, burst, channel, _PICK)
        bursts.chosen[slot, row] = _is_chosen(channels, slot, shape == _GHOST, pick, gap, speed)


@kernel
def _redraw(bursts: _Bursts, channels: _Channels, dt: float, budget: float, seeds: Seeds, ticks: Ints) -> None:
    """Draw anew in the rows whose burst has changed."""
    for row in range(len(ticks)):
        if bursts.number[row] < 0:
            bursts.length[row] = np.rint((25 + 15 * uniform(fork(fork(seeds[row], _LENGTH_FORK), 0), 0)) / dt)
        elif 0 <= ticks[row] - bursts.number[row] * bursts.length[row] < bursts.length[row]:
            continue
        bursts.number[row] = ticks[row] // bursts.length[row]
        _draw(bursts, channels, dt, budget, row, seeds[row])


@kernel
def _play(bursts: _Bursts, degrees: Ints, dt: float, ticks: Ints, hidden: Floats, out: Floats, noisy: Bools) -> None:
    """Write the injection into zeros. In the rows that it marks as `noisy`, it is still to be multiplied by noise."""
    for row in range(len(ticks)):
        shape, time = bursts.shape[row], (ticks[row] - bursts.number[row] * bursts.length[row]) * dt - bursts.pause[row]
        if time < 0:
            continue
        wave = np.sin(2 * np.pi * time / bursts.period[row]) if shape == _SINE or bursts.on_off[row] else 0.0
        if bursts.on_off[row] and wave < 0:
            continue
        unit, powers = time / 20 if shape == _RAMP else wave if shape == _SINE else 1.0, (1.0, time, time * time)
        noisy[row] = shape == _NOISE
        for slot, degree in enumerate(degrees):
            if bursts.chosen[slot, row]:
                ghost = bursts.size[slot, row] * powers[degree] + bursts.hides[row] * hidden[slot, row]
                out[slot, row] = ghost if shape == _GHOST else bursts.size[slot, row] * unit
