"""What scripted attacks share: an onset, options that can differ by row, and a range to search them in."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from platoon_env.arrays import Bools, Floats, Seeds
from platoon_env.errors import PlatoonError
from platoon_env.limits import MAX_DURATION, MAX_INJECTION, checked_array, checked_number
from platoon_env.protocols import Threat, View
from platoon_env.scenarios import is_jam

ONSET = 10.0  # s, by default


class Range(NamedTuple):
    """Where a search may put an option. With `finest`, sizes are spread evenly on a log scale down to about that."""

    low: float
    high: float
    finest: float | None = None

    def at(self, fraction: ArrayLike) -> Floats:
        """The values at `fraction` in [0, 1] of the way from `low` to `high`."""
        share = np.asarray(fraction, np.float64)
        if self.finest is None:
            return self.low + (self.high - self.low) * share
        low, high = np.arcsinh(self.low / self.finest), np.arcsinh(self.high / self.finest)
        return np.asarray(np.clip(self.finest * np.sinh(low + (high - low) * share), self.low, self.high))


class Script(ABC):
    """An attack that begins at `start` s. Each option is one number, or one for each row.

    >>> class Drift(Script):
    ...     def signal(self, view, elapsed): return 2.0 * elapsed
    >>> from platoon_env import Attack, run_episodes
    >>> run_episodes("road", "average", Attack(Drift, "y1,y6,y8")).summary["crashes"]
    1
    """

    needs_readings = False  # if so, it makes no sense on `jam` and `brake`, which have none

    def __init__(self, threat: Threat, n: int, start: ArrayLike = ONSET) -> None:
        if not self.suits(threat):
            raise PlatoonError(
                f"{type(self).__name__} works on a channel's readings, and jam has none, nor has brake; "
                "use a waveform, such as step or on-off"
            )
        self.threat, self.n, self.dt = threat, n, threat.scenario.dt
        self.seeds = np.zeros(n, np.uint64)
        self._onset = np.round(self.per_row("start", start, 0, MAX_DURATION) / self.dt)

    @classmethod
    def suits(cls, threat: Threat) -> bool:
        """Whether it makes sense on all of the threat's channels."""
        return not (cls.needs_readings and any(is_jam(name) or name == "brake" for name in threat.sensors))

    @classmethod
    def search_space(cls, threat: Threat) -> dict[str, Range]:
        """The options that a search may vary."""
        return {"start": Range(0, threat.scenario.duration / 4)}

    def reset(self, rows: Bools, seeds: Seeds) -> None:
        self.seeds[rows] = seeds[rows]

    def inject(self, view: View) -> Floats:
        elapsed = (view.tick[:, None] - self._onset) * self.dt
        return np.where(elapsed >= 0, self.signal(view, elapsed), np.zeros(view.readings.shape))

    @abstractmethod
    def signal(self, view: View, elapsed: Floats) -> Floats:
        """The injection, (n, k) or (n, 1), at `elapsed` (n, 1) s from the onset. It is asked before the onset too."""

    def per_row(self, name: str, value: ArrayLike, low: float = -MAX_INJECTION, high: float = MAX_INJECTION) -> Floats:
        """An option as a checked column, (n, 1)."""
        if isinstance(value, list | tuple):
            checked_array(name, value)
        if np.shape(value) not in ((), (self.n,)):
            raise PlatoonError(f"{name} must be one number, or one for each of the {self.n} episodes")
        values = np.ravel(value)
        # The extremes stand for the rest, and NaN is one of them.
        for item in (values.min(), values.max()) if values.dtype.kind == "f" else values.tolist():
            checked_number(name, item, low, high)
        return np.full(self.n, values, np.float64)[:, None]

    def amplitude(self, value: ArrayLike | None, low: float = -MAX_INJECTION) -> Floats:
        """The option `amplitude`, which is the whole budget by default."""
        return self.per_row("amplitude", self.threat.budget if value is None else value, low)


def least_noise(threat: Threat) -> float:
    """The smallest noise bound among the attacked sensors: the scale below which a lie hardly shows."""
    return float(threat.model.noise_scale[threat.like_sensors].min())
