"""Tells a column that counts rows or frames from one that holds the time."""

import re
from itertools import pairwise

import numpy as np

from platoon_env.arrays import Floats


def counts_rows(cells: list[str]) -> bool:
    """Whether the cells are whole numbers that go up by one."""
    steps = _steps(cells)
    return all(map(str.isdecimal, cells)) and len(steps) > 0 and bool(np.median(steps) == 1)


def rises(cells: list[str]) -> bool:
    """Whether each cell is a larger number than the one before."""
    steps = _steps(cells)
    return len(steps) == len(cells) - 1 and bool((steps > 0).all())


def could_be_clock(cells: list[str]) -> bool:
    """Whether the cells could be times, even coarse ones, ones out of order or ones in a form that is not read."""
    if len(steps := _steps(cells)) == 0:
        stamps = [re.sub(r"\D", "", cell) for cell in cells]
        keys = [(len(stamp), stamp) for stamp in stamps if len(stamp) >= 6]
        return len(set(keys)) > 1 and sum(early <= late for early, late in pairwise(keys)) >= 0.8 * (len(cells) - 1)
    moves = steps[steps != 0]
    if len(moves) < 2 or (usual := np.median(moves)) <= 0:
        return False
    return bool(np.mean(np.abs(moves - usual) <= usual / 2) >= 0.7)


def _steps(cells: list[str]) -> Floats:
    """The differences between the cells that are numbers."""
    plain = [
        cell.replace(",", ".") for cell in cells if re.fullmatch(r"[-+]?\d{1,30}([.,]\d*)?([eE][-+]?\d\d?)?", cell)
    ]
    return np.diff(np.array(list(map(float, plain)), np.float64))
