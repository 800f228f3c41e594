"""What a step returns beside the observation, gathered by one kernel into one new table."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from platoon_env.arrays import Bools, Floats, Ints
from platoon_env.dynamics import Fleet
from platoon_env.jit import hot_kernel
from platoon_env.lanes import as_lanes
from platoon_env.simulator import Simulator

_REWARD, _FIRST_PART, _SECOND_PART, _COLLISION_PART, _GAP, _ERROR, _SPEED, _ACCELERATION, _INJECTION = range(9)
_SUSPICION, _FIGURES = _INJECTION + 9, _INJECTION + 18
_TERMINATED, _TRUNCATED, _COLLISION = range(3)
Rows = int | slice
EVERY_ROW = slice(None)


class Outcome:
    """One step's results for a batch."""

    __slots__ = ("figures", "flags", "parts")

    def __init__(self, n: int, parts: tuple[str, str]) -> None:
        self.figures, self.flags, self.parts = np.empty((_FIGURES, n)), np.empty((3, n), np.bool_), parts

    def ending(self, rows: Rows = EVERY_ROW) -> tuple[Any, Any, Any]:
        """The reward, `terminated` and `truncated`, of one env or of all."""
        return self.figures[_REWARD, rows], self.flags[_TERMINATED, rows], self.flags[_TRUNCATED, rows]

    def info(self, rows: Rows = EVERY_ROW) -> dict[str, Any]:
        """The `info` of one env or of all."""
        figures, collision = self.figures[:, rows], self.flags[_COLLISION, rows]
        return {
            "gap": figures[_GAP],
            "speed": figures[_SPEED],
            "acceleration": figures[_ACCELERATION],
            "spacing_error": figures[_ERROR],
            "injection": figures[_INJECTION:_SUSPICION].T,
            "suspicion": figures[_SUSPICION:].T,
            "collision": collision if rows is EVERY_ROW else bool(collision),  # Gymnasium cannot batch NumPy's bool
            self.parts[0]: figures[_FIRST_PART],
            self.parts[1]: figures[_SECOND_PART],
            "reward_collision": figures[_COLLISION_PART],
        }


class Reporter:
    """Makes outcomes. A reward has two parts of the game's own, and `prize` for each step with a new collision."""

    def __init__(self, simulator: Simulator, parts: tuple[str, str], prize: float) -> None:
        self._simulator, self._parts, self._nothing = simulator, parts, np.zeros(simulator.n)
        self._rules = simulator.scenario.target - 2, simulator.scenario.stop_on_collision, float(prize)
        self._collisions: Ints = np.zeros(simulator.n, np.int64)  # those already reported

    def after_step(self, first_part: Floats, second_part: Floats) -> Outcome:
        """The outcome of the step just played."""
        outcome = Outcome(len(self._nothing), self._parts)
        self._fill(outcome, first_part, second_part, 0, len(self._nothing))
        return outcome

    def after_reset(self, outcome: Outcome | None = None, rows: NDArray[np.intp] | None = None) -> Outcome:
        """An outcome with no reward; or `outcome`, rewritten in the `rows` that have been reset since."""
        if outcome is None or rows is None:
            return self.after_step(self._nothing, self._nothing)
        for row in rows.tolist():
            self._fill(outcome, self._nothing, self._nothing, row, row + 1)
        return outcome

    def _fill(self, outcome: Outcome, first_part: Floats, second_part: Floats, start: int, stop: int) -> None:
        simulator = self._simulator
        sensors = as_lanes(simulator.injection), as_lanes(simulator.suspicion)
        parts = first_part, second_part
        _report(
            simulator.fleet, self._rules, sensors, parts, self._collisions, start, stop, outcome.figures, outcome.flags
        )


@hot_kernel
def _report(
    fleet: Fleet,
    rules: tuple[int, bool, float],
    sensors: tuple[Floats, Floats],
    parts: tuple[Floats, Floats],
    reported: Ints,
    start: int,
    stop: int,
    figures: Floats,
    flags: Bools,
) -> None:
    target, stop_on_collision, prize = rules
    rows, state = range(np.uint64(start), np.uint64(stop)), fleet.state[:, target * len(reported) :]
    for p in rows:
        flags[_COLLISION, p] = fleet.collisions[p] > reported[p]
        flags[_TERMINATED, p] = stop_on_collision & (fleet.collisions[p] > 0)
        flags[_TRUNCATED, p] = not (fleet.running[p] | flags[_TERMINATED, p])
        reported[p] = fleet.collisions[p]
    for p in rows:
        figures[_FIRST_PART, p], figures[_SECOND_PART, p] = parts[0][p], parts[1][p]
        figures[_COLLISION_PART, p] = prize if flags[_COLLISION, p] else 0.0
        figures[_REWARD, p] = figures[_FIRST_PART, p] + figures[_SECOND_PART, p] + figures[_COLLISION_PART, p]
    for p in rows:
        figures[_GAP, p] = fleet.gap[target, p]
    for quantity in range(3):
        for p in rows:
            figures[_ERROR + quantity, p] = state[quantity, p]
    for sensor in range(9):
        for p in rows:
            figures[_INJECTION + sensor, p] = sensors[0][sensor, p]
        for p in rows:
            figures[_SUSPICION + sensor, p] = sensors[1][sensor, p]
