"""What a step returns beside the observation, gathered by one kernel into one new table."""

from typing import Any

import numpy as np
from numpy import asarray, empty

from platoon_env.arrays import Bools, Floats, Ints
from platoon_env.kernels import BOOL, DOUBLE, OwnsArrays, bound, hot_kernel
from platoon_env.scenarios import SENSORS
from platoon_env.simulation import Platoons, Simulator

_REWARD, _FIRST_PART, _SECOND_PART, _COLLISION_PART, _GAP, _ERROR, _SPEED, _ACCELERATION, _INJECTION = range(9)
_ALL = slice(None)
_TERMINATED, _TRUNCATED, _COLLISION = range(3)
Info = dict[str, Any]


class Outcome:
    """One step's results for a batch. The figures end with each sensor's injection, and then with its suspicion."""

    __slots__ = ("figures", "flags", "link", "parts", "split")

    def __init__(self, n: int, parts: tuple[str, str], sensors: int = len(SENSORS)) -> None:
        self.figures, self.flags, self.parts = empty((_INJECTION + 2 * sensors, n)), empty((3, n), BOOL), parts
        self.split = _INJECTION + sensors
        self.link: Info | None = None  # more entries of `info`: on the radio, or on several targets

    def of_batch(self) -> tuple[Floats, Bools, Bools, Info]:
        """The reward, `terminated`, `truncated` and `info` of all envs."""
        figures, flags = self.figures, self.flags
        info = self._info(figures, figures[_INJECTION : self.split].T, figures[self.split :].T, flags[_COLLISION])
        if self.link:
            info |= self.link
        return figures[_REWARD], flags[_TERMINATED], flags[_TRUNCATED], info

    def of_env(self, row: int) -> tuple[float, bool, bool, Info]:
        """Those of one env."""
        column = _ALL, row
        figures, (terminated, truncated, collision) = self.figures[column], self.flags[column].tolist()
        info = self._info(figures, figures[_INJECTION : self.split], figures[self.split :], collision)
        if self.link:
            info |= {key: values[row] for key, values in self.link.items()}
        return figures.item(_REWARD), terminated, truncated, info

    def truncate(self, rows: Bools) -> None:
        """Mark the episodes in `rows` as truncated."""
        self.flags[_TRUNCATED] |= rows

    def _info(self, figures: Floats, injection: Floats, suspicion: Floats, collision: Bools | bool) -> Info:
        return {
            "gap": figures[_GAP],
            "speed": figures[_SPEED],
            "acceleration": figures[_ACCELERATION],
            "spacing_error": figures[_ERROR],
            "injection": injection,
            "suspicion": suspicion,
            "collision": collision,
            self.parts[0]: figures[_FIRST_PART],
            self.parts[1]: figures[_SECOND_PART],
            "reward_collision": figures[_COLLISION_PART],
        }


class Reporter(OwnsArrays):
    """Makes outcomes. A reward has two parts of the game's own, and `prize` for each step with a new collision."""

    def __init__(self, simulator: Simulator, parts: tuple[str, str], prize: float) -> None:
        self._simulator, self._parts, self._nothing = simulator, parts, np.zeros(simulator.rows)
        reported: Ints = np.zeros(simulator.n, np.int64)  # collisions
        self._rules = simulator.scenario.targets[0] - 2, simulator.scenario.stop_on_collision, float(prize), reported

    def after_step(
        self,
        first_part: Floats,
        second_part: Floats,
        outcome: Outcome | None = None,
        rows: tuple[int, int] | None = None,
    ) -> Outcome:
        """The outcome of the step just played; or `outcome`, rewritten in the range `rows`."""
        simulator = self._simulator
        outcome = outcome or Outcome(simulator.n, self._parts, len(simulator.given))
        if several := simulator.rows > simulator.n:
            first_part, second_part = (simulator.by_platoon(part).sum(axis=1) for part in (first_part, second_part))
        suspicion, (first, stop) = asarray(simulator.last_verdict.suspicion, DOUBLE, "F"), rows or (0, simulator.n)
        self._run_report(first_part, second_part, suspicion.T, first, stop, outcome.figures, outcome.flags)
        if several or simulator.threat.on_link:
            outcome.link = _further_info(simulator)
        return outcome

    def after_reset(self) -> Outcome:
        """An outcome with no reward."""
        return self.after_step(self._nothing, self._nothing)

    def reopen(self, outcome: Outcome, rows: list[int]) -> None:
        """Rewrite `outcome` in the rows that have been reset since."""
        for row in rows:
            self.after_step(self._nothing, self._nothing, outcome, (row, row + 1))

    _run_report = bound(lambda self: (_report, self._simulator.platoons, self._rules, self._simulator.injected))


def _further_info(simulator: Simulator) -> Info:
    names = ["link_injection", "radio_suspicion"] * simulator.threat.on_link
    names += ["brake_injection"] * ("brake" in simulator.threat.sensors)
    info = {name: getattr(simulator, name) for name in names}
    if simulator.rows > simulator.n:  # these take the place of the first target's
        info |= dict(zip(("spacing_error", "speed", "acceleration"), simulator.state.T, strict=False))
        info |= {"gap": simulator.gap, "injection": simulator.injection, "suspicion": simulator.verdict.suspicion}
    return {name: simulator.by_platoon(np.array(values, np.float64)) for name, values in info.items()}


@hot_kernel
def _report(
    truth: Platoons,
    rules: tuple[int, bool, float, Ints],
    injection: Floats,
    first_part: Floats,
    second_part: Floats,
    suspicion: Floats,
    first: int,
    stop: int,
    figures: Floats,
    flags: Bools,
) -> None:
    target, stop_on_collision, prize, reported = rules
    rows, first_lane = range(np.uint64(first), np.uint64(stop)), target * len(reported)
    for p in rows:
        flags[_COLLISION, p] = truth.collisions[p] > reported[p]
        flags[_TERMINATED, p] = stop_on_collision & (truth.collisions[p] > 0)
        flags[_TRUNCATED, p] = not (truth.running[p] | flags[_TERMINATED, p])
        reported[p] = truth.collisions[p]
    for p in rows:
        figures[_FIRST_PART, p], figures[_SECOND_PART, p] = first_part[p], second_part[p]
        figures[_COLLISION_PART, p] = prize if flags[_COLLISION, p] else 0.0
        figures[_REWARD, p] = figures[_FIRST_PART, p] + figures[_SECOND_PART, p] + figures[_COLLISION_PART, p]
    for p in rows:
        figures[_GAP, p] = truth.gap[target, p]
    for quantity in range(3):
        state = truth.state[quantity][first_lane:]
        for p in rows:
            figures[_ERROR + quantity, p] = state[p]
    for sensor in range(len(suspicion)):
        for p in rows:
            figures[_INJECTION + sensor, p] = injection[sensor, p]
        suspected = suspicion[sensor][first_lane:]
        for p in rows:
            figures[_INJECTION + len(suspicion) + sensor, p] = suspected[p] if truth.tick[p] else 0.0
