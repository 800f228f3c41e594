"""A random mixture of attacks, to train and to test detectors on."""

from typing import Any

import numpy as np

from adversaries.script import Script
from platoon_env.arrays import Bools, Floats, Ints, Seeds
from platoon_env.kernels import forks, normals, uniforms
from platoon_env.protocols import Threat, View
from platoon_env.scenarios import GAP_SENSORS, LIKE_SENSOR, RADIO, RADIO_JAM, SENSORS, SPEED_SENSORS, Scenario
from platoon_env.steering import Phantom

_SHAPES = _NOISE, _STEP, _RAMP, _SINE, _GHOST = range(5)


class RandomAttack(Script):
    """Bursts of noise, steps, ramps, sines and ghost cars, of random size, on random sensors, with pauses between.

    Sizes are spread evenly on a log scale, from one noise bound to the budget. The first four shapes are uncorrelated:
    each sensor lies on its own. A ghost is correlated: the gap, the speed difference and the acceleration ahead tell
    one physically consistent story, half of the time with their noise hidden. One burst in four is on-off.
    A channel of the radio, if it is given, takes part in one burst in three.
    """

    def __init__(self, threat: Threat, n: int) -> None:
        super().__init__(threat, n, start=0.0)
        self._phantom = Phantom(threat, n)
        self._noise = threat.model.noise_scale
        self._burst: Ints = np.full(n, -1)
        self._length: Ints = np.ones(n, np.int64)  # ticks from one burst to the next

    @staticmethod
    def threat_defaults(scenario: Scenario) -> dict[str, Any]:
        """It may choose among all nine sensors."""
        return {"sensors": SENSORS}

    def reset(self, rows: Bools, seeds: Seeds) -> None:
        super().reset(rows, seeds)
        self._phantom.reset(rows)
        self._burst[rows] = -1
        seconds = 25 + 15 * uniforms(forks(self.seeds, 0), np.zeros(self.n, np.int64), 1)[:, 0]
        self._length = np.round(seconds / self.dt).astype(np.int64)

    def signal(self, view: View, elapsed: Floats) -> Floats:
        burst, tick = np.divmod(view.tick, self._length)
        if (burst != self._burst).any():
            self._draw(burst)
        time = tick[:, None] * self.dt - self._pause
        wave = np.sin(2 * np.pi * time / self._period)
        noise = normals(forks(self.seeds, 2), view.tick, len(self.threat.sensors))
        unit = np.choose(self._shape, [noise, 1.0, time / 20, wave, 0.0])
        hidden = self._phantom.inject(view, np.zeros(view.readings.shape))
        ghost = self._ghost_push * time**self._ghost_power + self._hides * hidden
        injection = np.where(self._shape == _GHOST, ghost, self._size * unit)
        return np.asarray(injection * (self._chosen & (time >= 0) & ((wave >= 0) | ~self._on_off)))

    def _draw(self, burst: Ints) -> None:
        """Each row's burst, as a function of its seed and the burst's number alone."""
        self._burst, columns = burst, self.threat.columns
        draws = 0.5 + 0.5 * uniforms(forks(self.seeds, 1), burst, 35)
        on_link = 0.5 + 0.5 * uniforms(forks(self.seeds, 3), burst, 9)
        picks, sizes, signs = (np.c_[draws[:, 9 * i : 9 * i + 9], on_link[:, 3 * i : 3 * i + 3]] for i in range(3))
        signs, noise = np.sign(signs - 0.5), self._noise[list(LIKE_SENSOR)]
        signs[:, RADIO_JAM] = 1.0
        shape, pause, period, on_off, push, hides, gap, speed = draws[:, 27:].T[:, :, None]
        self._shape = (shape * len(_SHAPES)).astype(int)
        self._pause, self._period = (0.05 + 0.55 * pause) * self._length[:, None] * self.dt, 30**period
        self._on_off, self._hides = (on_off < 0.25) & (self._shape != _SINE), hides < 0.5
        self._size = (signs * noise * (self.threat.budget / noise) ** sizes)[:, columns]

        # A ghost that accelerates at a is a·t²/2 further off, a·t faster, and accelerates a more.
        self._ghost_power = np.array([2, 2, 0, 1, 0, 2, 2, 2, 2, 0, 1, 0])[columns]
        self._ghost_push = signs[:, :1] * self._noise.min() * 0.2 * 50**push / np.maximum(self._ghost_power, 1)

        chosen = picks < 0.04  # now and then, two of a triple
        chosen[:, 2:5] = picks[:, 2:5] < np.where(self._shape == _GHOST, [0, 0.7, 0.7], 0.2)
        chosen[:, GAP_SENSORS] |= (gap * np.where(self._shape == _GHOST, 3, 4.5)).astype(int) == np.arange(3)
        chosen[:, SPEED_SENSORS] |= ((speed * 6).astype(int) == np.arange(3)) & (self._shape != _GHOST)
        chosen[:, RADIO:] = picks[:, RADIO:] < 1 / 3
        self._chosen = chosen[:, columns]
