"""Tests a defence against the protocol, and names what is wrong with it."""

import traceback
from typing import Any

import numpy as np

from platoon_env.arrays import Floats
from platoon_env.defense_runner import DefenseRunner
from platoon_env.errors import PlatoonError
from platoon_env.protocols import BaseDefense, Beacon, Verdict
from platoon_env.registry import DEFENSES, DefenseSource, name_of
from platoon_env.scenarios import LinearModel, ScenarioSource, make_scenario, platoon_model

_ROWS, _TICKS = 4, 80
_TOLERANCE = 1e-4  # float32 networks round differently in different batches


def check_defense(defense: DefenseSource, scenario: ScenarioSource = "road") -> None:
    """Raise a `PlatoonError` that names the first fault found.

    It looks for wrong shapes and types, NaN, suspicion outside [0, 1], changed inputs, randomness, and state that leaks
    between rows or past a reset. It checks the optional members of `BaseDefense` too, where the defence has them.

    >>> check_defense("kalman-cusum", "field")
    """
    factory, model = DEFENSES.find(defense), platoon_model(make_scenario(scenario))
    everyone, first = np.ones(_ROWS, bool), np.arange(_ROWS) == 0
    trip, other = _Trip(model, seed=0), _Trip(model, seed=1)

    def made(n: int = _ROWS) -> DefenseRunner:
        return DefenseRunner(DEFENSES.make(factory, model, n), name_of(defense), n, len(model.C))

    try:
        expected = trip.drive(made(), everyone)
        _same(trip.drive(made(), everyone), expected, "two new copies answer the same readings differently")
        beside_others = trip.in_first_row_of(other).drive(made(), everyone)
        _same(beside_others[:, first], expected[:, first], "state leaks between rows: a row depends on the others")
        used = made()
        other.drive(used, everyone)
        _same(trip.drive(used, everyone), expected, "state leaks past a reset")
        carried_on, partly_reset = made(), made()
        other.drive(carried_on, everyone)
        other.drive(partly_reset, everyone)
        undisturbed, found = trip.drive(carried_on, ~everyone), trip.drive(partly_reset, first)
        _same(found[:, ~first], undisturbed[:, ~first], "a reset disturbs rows that it was not asked to reset")
        _same(found[:, first], expected[:, first], "state leaks past a reset of some rows")
        _Trip(model, seed=0, rows=1).drive(made(1), np.ones(1, bool))
    except PlatoonError as error:
        raise PlatoonError(f"the defence {name_of(defense)!r} fails its check: {error}") from None
    except Exception as error:  # a user's code can raise anything
        callers = [frame.name for frame in traceback.extract_tb(error.__traceback__)]
        member = next((name for name in callers if name in vars(BaseDefense) and name != "__init__"), "the factory")
        cause = f"{member} raised {type(error).__name__}: {error}"
        raise PlatoonError(f"the defence {name_of(defense)!r} fails its check: {cause}") from error


class _Trip:
    """Plausible readings and commands, with faint and loud lies that last to the end."""

    def __init__(self, model: LinearModel, seed: int, rows: int = _ROWS) -> None:
        random = np.random.default_rng(seed)
        self._model, m = model, len(model.C)
        self.commands = random.uniform(-1, 1, (_TICKS, rows, 2))
        states = [np.outer(random.uniform(20, 30, rows), [0, 1, 0, 0, 0])]
        for commands in self.commands[:-1]:
            states.append(model.advance(states[-1], commands))
        self.readings = np.array(states) @ model.C.T + model.sensor_noise * random.uniform(-1, 1, (_TICKS, rows, m))
        for row in range(rows):
            for size in (3 * model.noise_scale.max(), 50):
                self.readings[random.integers(10, _TICKS - 10) :, row, random.integers(m)] += size

    def in_first_row_of(self, other: "_Trip") -> "_Trip":
        mixed = _Trip(self._model, seed=0)
        mixed.readings[:, 1:], mixed.commands[:, 1:] = other.readings[:, 1:], other.commands[:, 1:]
        mixed.readings[:, 0], mixed.commands[:, 0] = self.readings[:, 0], self.commands[:, 0]
        return mixed

    def drive(self, runner: DefenseRunner, rows: Any) -> Floats:
        """Reset `rows`, then run; every verdict with its advice and its suspicion of the radio, as (ticks, n, …)."""
        model, n, answers = self._model, len(rows), []
        columns, states = np.arange(len(model.C)), self.readings @ model.least_squares.T
        runner.starting_gap(states[0, :, 1].copy())
        if rows.any():
            runner.reset(rows.copy(), states[0].copy())
        for tick, (readings, commands) in enumerate(zip(self.readings, self.commands, strict=True)):
            given = readings.copy(), commands.copy()
            present = np.tile(~np.isin(columns, model.absent) & (columns != tick // 3 % (len(columns) + 3)), (n, 1))
            age = np.full(n, model.dt * (tick % 40 if tick % 40 < 12 else 0))
            beacon = Beacon(commands[:, 0].copy(), states[tick, :, 1] + states[tick, :, 3], age)
            verdict = runner.tick(*given, beacon, None if model.has_steady_readings else present)
            answers.append(np.c_[_checked(verdict, tick), runner.advice.T, runner.radio_suspicion])
            if not np.array_equal(given[1], commands):
                raise PlatoonError("predict changes the commands that it is given")
            if not np.array_equal(given[0], readings):
                raise PlatoonError("update changes the readings that it is given")
        return np.array(answers)


def _checked(verdict: Verdict, tick: int) -> Floats:
    """What would cost too much to check in every tick of a run."""
    for name, part, kind in zip(Verdict._fields, verdict, "fbf", strict=True):
        if part.dtype.kind != kind:
            raise PlatoonError(f"{name} holds {part.dtype}, not {'booleans' if kind == 'b' else 'floats'}")
        if not np.isfinite(part).all():
            raise PlatoonError(f"{name} holds NaN or infinity in tick {tick}")
    if verdict.suspicion.min() < 0 or verdict.suspicion.max() > 1:
        raise PlatoonError(f"suspicion leaves [0, 1] in tick {tick}")
    return np.hstack(verdict, dtype=np.float64)


def _same(found: Floats, expected: Floats, fault: str) -> None:
    if not np.allclose(found, expected, rtol=0, atol=_TOLERANCE):
        raise PlatoonError(fault)
