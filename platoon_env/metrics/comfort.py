"""Ride comfort and motion sickness, weighted as in ISO 2631-1."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from platoon_env.arrays import Floats
from platoon_env.errors import PlatoonError, check_type
from platoon_env.limits import checked_array, checked_number

_CORRECTION_TAPS = 8


class Weighting(NamedTuple):
    """An analog frequency weighting, gain·Π(s − zeros)/Π(s − poles), in rad/s."""

    zeros: tuple[complex, ...]
    poles: tuple[complex, ...]
    gain: float

    def magnitude(self, frequency: ArrayLike) -> Floats:
        """|W| at `frequency`, in Hz."""
        s = 2j * np.pi * np.asarray(frequency)
        return np.asarray(self.gain * np.abs(np.polyval(np.poly(self.zeros), s) / np.polyval(np.poly(self.poles), s)))


def _pair(frequency: float, quality: float = 2**-0.5) -> tuple[complex, ...]:
    """The roots of s² + ω·s/Q + ω²."""
    omega = 2 * np.pi * frequency
    return tuple(np.roots([1, omega / quality, omega**2]))


WD = Weighting(  # horizontal vibration
    zeros=(0, 0, -2 * np.pi * 2),
    poles=_pair(0.4) + _pair(100) + _pair(2, 0.63),
    gain=(2 * np.pi * 100) ** 2 * (2 * np.pi * 2),
)
WF = Weighting(  # motion sickness
    zeros=(0, 0, *_pair(0.0625, 0.8)),
    poles=_pair(0.08) + _pair(0.63) + _pair(0.25, 0.86) + _pair(0.1, 0.8),
    gain=(2 * np.pi * 0.63) ** 2 * (2 * np.pi * 0.25) ** 2,
)


@lru_cache
def digital_filter(weighting: Weighting, dt: float) -> Floats:
    """Second-order sections with the magnitude of `weighting`.

    At 10 Hz the bilinear transform misses Wd badly near 4 Hz. So the poles and zeros are mapped exactly, z = exp(s·dt),
    and a short minimum-phase filter, fitted by least squares, corrects what aliasing does to the magnitude.
    """
    from scipy import signal

    zeros, poles = (np.exp(np.array(roots) * dt) for roots in (weighting.zeros, weighting.poles))
    angle = np.geomspace(1e-4, 0.9 * np.pi, 2000)  # rad a tick
    mapped = np.abs(signal.freqz_zpk(zeros, poles, 1.0, angle)[1])
    wanted = (weighting.magnitude(angle / (2 * np.pi * dt)) / mapped) ** 2
    cosines = np.cos(np.outer(angle, np.arange(_CORRECTION_TAPS)))
    series = np.linalg.lstsq(cosines / wanted[:, None], np.ones(len(angle)), rcond=None)[0]
    roots = np.roots(np.r_[series[:0:-1], 2 * series[0], series[1:]])  # they come in pairs z, 1/z
    inner = roots[np.argsort(np.abs(roots))[: len(roots) // 2]]
    gain = np.median(np.sqrt(wanted) / np.abs(signal.freqz_zpk(inner, [], 1.0, angle)[1]))
    return np.asarray(signal.zpk2sos(np.r_[zeros, inner], poles, gain))


def weighted(acceleration: ArrayLike, dt: float, weighting: Weighting) -> Floats:
    """`acceleration` after the weighting, from rest. Time runs along the first axis."""
    from scipy import signal

    check_type("weighting", weighting, Weighting, "WD or WF")
    samples = checked_array("acceleration", acceleration)
    if samples.ndim == 0 or len(samples) == 0:
        raise PlatoonError("acceleration must be a non-empty series of finite numbers")
    return np.asarray(signal.sosfilt(digital_filter(weighting, checked_number("dt", dt, 1e-4, 1)), samples, axis=0))


def ride_comfort(acceleration: ArrayLike, dt: float, start: float = 0.0) -> float:
    """The RMS of the Wd-weighted acceleration in m/s². The whole series is filtered, and scored from `start` s."""
    return float(np.sqrt(np.mean(_scored(acceleration, dt, WD, start) ** 2)))


def msdv(acceleration: ArrayLike, dt: float, start: float = 0.0) -> float:
    """The motion sickness dose value √∫a²dt of the Wf-weighted acceleration, in m/s^1.5, scored from `start` s."""
    return float(np.sqrt(np.sum(_scored(acceleration, dt, WF, start) ** 2) * dt))


def _scored(acceleration: ArrayLike, dt: float, weighting: Weighting, start: float) -> Floats:
    series = weighted(acceleration, dt, weighting)
    if series.ndim != 1:
        raise PlatoonError(f"acceleration must be one series, not an array of shape {series.shape}")
    return series[round(checked_number("start", start, 0, (len(series) - 1) * dt) / dt) :]
