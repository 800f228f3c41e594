"""Attacks that report a distorted or stale copy of their own readings."""

import numpy as np
from numpy.typing import ArrayLike

from adversaries.scripts.script import ONSET, Range, Script
from platoon_env.arrays import Bools, Floats, Seeds
from platoon_env.compat import Upgradable
from platoon_env.limits import MAX_DURATION, check_recording
from platoon_env.protocols import Threat, View


class Scaling(Script):
    """Multiplies the readings by `factor`."""

    needs_readings = True

    def __init__(self, threat: Threat, n: int, factor: ArrayLike = 2.0, start: ArrayLike = ONSET) -> None:
        super().__init__(threat, n, start)
        self._excess = self.per_row("factor", factor) - 1

    @classmethod
    def search_space(cls, threat: Threat) -> dict[str, Range]:
        return super().search_space(threat) | {"factor": Range(-10, 10, 0.5)}

    def signal(self, view: View, elapsed: Floats) -> Floats:
        return self._excess * view.readings


class Freeze(Script):
    """Keeps reporting the readings of the onset."""

    needs_readings = True

    def __init__(self, threat: Threat, n: int, start: ArrayLike = ONSET) -> None:
        super().__init__(threat, n, start)
        self._held: Floats = np.full((n, len(threat.sensors)), np.nan)

    def reset(self, rows: Bools, seeds: Seeds) -> None:
        self._held[rows] = np.nan

    def signal(self, view: View, elapsed: Floats) -> Floats:
        self._held = np.where((elapsed <= 0) | np.isnan(self._held), view.readings, self._held)
        return self._held - view.readings


class Delay(Upgradable, Script):
    """Reports the readings of `lag` s ago, or the first ones until that much time has passed."""

    needs_readings = True

    def __init__(self, threat: Threat, n: int, lag: ArrayLike = 5.0, start: ArrayLike = ONSET) -> None:
        super().__init__(threat, n, start)
        ticks = np.round(self.per_row("lag", lag, 0, MAX_DURATION)[:, 0] / self.dt)
        self._lag = np.clip(ticks, 1, threat.scenario.ticks).astype(np.int64)
        shape = (n, self._lag.max(), len(threat.sensors))
        check_recording(8.0 * np.prod(shape))
        self._history, self._fresh = np.zeros(shape), np.ones(n, bool)

    @classmethod
    def search_space(cls, threat: Threat) -> dict[str, Range]:
        return super().search_space(threat) | {"lag": Range(threat.scenario.dt, 30, 1)}

    def reset(self, rows: Bools, seeds: Seeds) -> None:
        self._fresh |= rows

    def signal(self, view: View, elapsed: Floats) -> Floats:
        self._history[self._fresh] = view.readings[self._fresh, None]
        self._fresh[:] = False
        slot = np.arange(self.n), view.tick % self._lag
        stale: Floats = self._history[slot]
        self._history[slot] = self._recorded(view.readings, stale, elapsed)
        return stale - view.readings

    def _recorded(self, readings: Floats, stale: Floats, elapsed: Floats) -> Floats:
        return readings


class Replay(Delay):
    """Plays the last `lag` s before the onset in a loop."""

    def _recorded(self, readings: Floats, stale: Floats, elapsed: Floats) -> Floats:
        return np.where(elapsed < 0, readings, stale)
