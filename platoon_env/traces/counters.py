"""Tells a column that counts rows or frames from one that holds the time."""

import re
from contextlib import suppress
from itertools import pairwise

import numpy as np

from platoon_env.errors import PlatoonError
from platoon_env.traces.cells import Column, is_clock, numbers_among
from platoon_env.traces.labels import names_counter, names_time, words
from platoon_env.traces.table import Table
from platoon_env.traces.times import HAND_WRITTEN_ROWS, LONGEST_STEP, TimeHints, elapsed_seconds, epoch_unit


def may_be_counter(table: Table, time: int, speed: int) -> bool:
    """Whether whole numbers in the column chosen as the time could count rows or frames instead."""
    label = table.labels[time]
    if table.header and (not label or names_counter(label)):
        return True
    if len(table.head) <= HAND_WRITTEN_ROWS or not counts_rows(table.sample(time)):
        return False
    if not table.header:
        return not is_drive_cycle(table, time, speed)
    # Satellite receivers number their fixes as epochs.
    return not names_time(label) or words(label) == "epoch" or _another_clock_disagrees(table, time)


def is_drive_cycle(table: Table, time: int, speed: int | None) -> bool:
    """Whether the seconds come first, from 0 unless there are only two columns, and then the speed."""
    filled = list(filter(table.has_values, table.columns))
    from_zero = numbers_among(table.sample(time)[:1]).tolist() == [0]
    return filled[:1] == [time] and speed in (None, time + 1) and (from_zero or len(filled) <= 2)


def counts_rows(cells: list[str]) -> bool:
    """Whether the cells are whole numbers that go up by one, or by a few as when frames are skipped."""
    values = numbers_among(cells)
    if len(values) < 2 or (values % 1).any() or epoch_unit(values[0]):
        return False
    return bool(1 <= np.median(np.diff(values)) < LONGEST_STEP)


def holds_epochs(cells: list[str]) -> bool:
    """Whether the cells are counts since 1970 that go up as a clock's do."""
    values = numbers_among(cells)
    return len(values) > 1 and epoch_unit(values[0]) is not None and could_be_clock(cells)


def could_be_clock(cells: list[str]) -> bool:
    """Whether the cells could be times, even coarse ones, ones out of order or ones in a form that is not read."""
    if len(steps := np.diff(numbers_among(cells))) == 0:
        stamps = [re.sub(r"\D", "", cell) for cell in cells]
        keys = [(len(stamp), stamp) for stamp in stamps if len(stamp) >= 6]
        return len(set(keys)) > 1 and sum(early <= late for early, late in pairwise(keys)) >= 0.8 * (len(cells) - 1)
    if (steps > 0).all():
        return True
    moves = steps[steps != 0]
    if len(moves) < 2 or (usual := np.median(moves)) <= 0:
        return False
    return bool(np.mean(np.abs(moves - usual) <= usual / 2) >= 0.7)


def _another_clock_disagrees(table: Table, time: int) -> bool:
    """Whether a column of clock times or epochs shows that the counts are not seconds."""
    counted = np.ptp(numbers_among(table.sample(time)))
    for cells in map(table.sample, table.columns):
        if is_clock(cells[0]) or holds_epochs(cells):
            with suppress(PlatoonError):  # a clock that cannot be read shows nothing
                clock = Column("", np.array(cells, np.dtypes.StringDType()), np.arange(len(cells)))
                elapsed = np.ptp(elapsed_seconds(clock, TimeHints(), []))
                if elapsed and not 2 / 3 < elapsed / counted < 3 / 2:
                    return True
    return False
