"""A random mixture of attacks, to train and to test detectors on."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from adversaries.scripts.script import Script
from platoon_env.arrays import Bools, Floats, Ints, Seeds
from platoon_env.compat import pickled_by_name
from platoon_env.errors import PlatoonError
from platoon_env.kernels import OwnsArrays, checked_rows, direct, fork, forks, kernel, normals, uniform
from platoon_env.protocols import Threat, View
from platoon_env.scenarios import BRAKE, GAP_SENSORS, LIKE_SENSOR, RADIO, RADIO_JAM, SENSORS, SPEED_SENSORS, Scenario
from platoon_env.steering import Phantom

SHAPES = ("noise", "step", "ramp", "sine", "ghost", "on-off")
_WAVEFORMS = _NOISE, _STEP, _RAMP, _SINE, _GHOST = tuple(range(5))
_LENGTH_FORK, _BURST_FORK, _NOISE_FORK, _LINK_FORK = range(4)
_PICK, _SIZE, _SIGN = range(3)  # a channel's own draws
_FIRST_SHARED_DRAW = 27
# A ghost that accelerates at a is a·t²/2 further off, a·t faster, and accelerates a more. These are the powers of t.
_GHOST_POWER = 2, 2, 0, 1, 0, 2, 2, 2, 2, 0, 1, 0, 0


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
        """It may choose among all nine sensors."""
        return {"sensors": SENSORS}

    def reset(self, rows: Bools, seeds: Seeds) -> None:
        super().reset(rows, seeds)
        self._phantom.reset(rows)
        self._bursts.number[checked_rows(rows, self.n)] = -1

    def signal(self, view: View, elapsed: Floats) -> Floats:
        ticks, seeds = self._checked(view.tick)
        injection, noisy = np.zeros(self._bursts.size.shape), np.zeros(self.n, np.bool_)
        hidden = self._phantom.inject(view, injection.T)
        self._redraw(seeds, ticks)
        self._play(ticks, hidden.T, injection, noisy)
        if len(rows := noisy.nonzero()[0]):
            injection[:, rows] *= normals(forks(seeds[rows], _NOISE_FORK), ticks[rows], len(injection)).T
        return injection.T

    def shapes_at(self, ticks: Ints) -> Ints:
        """The place in `SHAPES` of the burst that each row plays, or waits for, at `ticks` (n,).

        A burst that switches on and off counts as on-off, whatever it plays while it is on.
        """
        ticks, seeds = self._checked(ticks)
        self._redraw(seeds, ticks)
        return np.where(self._bursts.on_off, SHAPES.index("on-off"), self._bursts.shape)

    def _checked(self, ticks: Ints) -> tuple[Ints, Seeds]:
        ticks, seeds = np.ascontiguousarray(ticks, np.int64), np.ascontiguousarray(self.seeds, np.uint64)
        if not ticks.shape == seeds.shape == (self.n,):
            raise PlatoonError(f"ticks and seeds must have shape {(self.n,)}, not {ticks.shape} and {seeds.shape}")
        return ticks, seeds

    @cached_property
    def _redraw(self) -> Callable[..., None]:
        threat, scales = self.threat, self.threat.model.noise_scale
        scales[list(threat.model.absent)] = np.delete(scales, threat.model.absent).min()
        return direct(_redraw, self._bursts, threat.columns, self.dt, scales, threat.budget)

    @cached_property
    def _play(self) -> Callable[..., None]:
        return direct(_play, self._bursts, self.threat.columns, self.dt)


@kernel
def _fraction(seed: np.uint64, purpose: int, burst: int, index: int) -> float:
    """A uniform draw in (0, 1)."""
    return 0.5 + 0.5 * uniform(fork(fork(seed, purpose), burst), index)


@kernel
def _own_draw(seed: np.uint64, burst: int, channel: int, which: int) -> float:
    if channel < RADIO:
        return _fraction(seed, _BURST_FORK, burst, 9 * which + channel)
    return _fraction(seed, _LINK_FORK, burst, 9 + which if channel == BRAKE else 3 * which + channel - RADIO)


@kernel
def _shared_draw(seed: np.uint64, burst: int, index: int) -> float:
    return _fraction(seed, _BURST_FORK, burst, _FIRST_SHARED_DRAW + index)


@kernel
def _is_chosen(channel: int, is_ghost: bool, pick: float, gap: float, speed: float) -> bool:
    """Whether a channel takes part, by its own draw `pick`, or by the draws that name one sensor of each triple."""
    if channel >= RADIO:
        return pick < 1 / 3
    if 2 <= channel < 5:
        return channel != 2 and pick < 0.7 if is_ghost else pick < 0.2
    of_gaps, of_speeds = int(gap * (3 if is_ghost else 4.5)), 3 if is_ghost else int(speed * 6)
    named = (of_gaps < 3 and GAP_SENSORS[of_gaps] == channel) or (of_speeds < 3 and SPEED_SENSORS[of_speeds] == channel)
    return named or pick < 0.04  # now and then, two of a triple


@kernel
def _draw(bursts: _Bursts, columns: Ints, dt: float, noise: Floats, budget: float, row: int, seed: np.uint64) -> None:
    """A row's burst, as a function of its seed and the burst's number alone."""
    burst = bursts.number[row]
    shape = bursts.shape[row] = int(_shared_draw(seed, burst, 0) * len(_WAVEFORMS))
    bursts.pause[row] = (0.05 + 0.55 * _shared_draw(seed, burst, 1)) * bursts.length[row] * dt
    bursts.period[row] = 30 ** _shared_draw(seed, burst, 2)
    bursts.on_off[row] = _shared_draw(seed, burst, 3) < 0.25 and shape != _SINE
    push = np.sign(_own_draw(seed, burst, 0, _SIGN) - 0.5) * min(noise) * 0.2 * 50 ** _shared_draw(seed, burst, 4)
    bursts.hides[row] = _shared_draw(seed, burst, 5) < 0.5
    gap, speed = _shared_draw(seed, burst, 6), _shared_draw(seed, burst, 7)
    for slot, channel in enumerate(columns):
        sign = 1.0 if channel >= RADIO_JAM else np.sign(_own_draw(seed, burst, channel, _SIGN) - 0.5)
        least = noise[LIKE_SENSOR[channel]]
        size = sign * least * (budget / least) ** _own_draw(seed, burst, channel, _SIZE)
        bursts.size[slot, row] = push / max(_GHOST_POWER[channel], 1) if shape == _GHOST else size
        pick = _own_draw(seed, burst, channel, _PICK)
        bursts.chosen[slot, row] = _is_chosen(channel, shape == _GHOST, pick, gap, speed)


@kernel
def _redraw(bursts: _Bursts, columns: Ints, dt: float, noise: Floats, budget: float, seeds: Seeds, ticks: Ints) -> None:
    """Draw anew in the rows whose burst has changed."""
    for row in range(len(ticks)):
        if bursts.number[row] < 0:
            bursts.length[row] = np.rint((25 + 15 * uniform(fork(fork(seeds[row], _LENGTH_FORK), 0), 0)) / dt)
        elif 0 <= ticks[row] - bursts.number[row] * bursts.length[row] < bursts.length[row]:
            continue
        bursts.number[row] = ticks[row] // bursts.length[row]
        _draw(bursts, columns, dt, noise, budget, row, seeds[row])


@kernel
def _play(bursts: _Bursts, columns: Ints, dt: float, ticks: Ints, hidden: Floats, out: Floats, noisy: Bools) -> None:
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
        for slot, channel in enumerate(columns):
            if bursts.chosen[slot, row]:
                ghost = bursts.size[slot, row] * powers[_GHOST_POWER[channel]] + bursts.hides[row] * hidden[slot, row]
                out[slot, row] = ghost if shape == _GHOST else bursts.size[slot, row] * unit
