"""A column of numbers, clock times or dates, as seconds from its first cell."""

import re
import warnings

import numpy as np

from platoon_env.arrays import Floats
from platoon_env.errors import PlatoonError
from platoon_env.traces.cells import CLOCK, Column, decimal_mark, listed, numbers, quoted
from platoon_env.traces.labels import TIME_UNITS

HOUR, DAY = TIME_UNITS["h"], TIME_UNITS["d"]
EPOCH_RANGE = (3e8, 4e9)  # s since 1970: the years 1979 to 2096
SHORTEST_STEP, LONGEST_STEP = 0.0005, 10.0  # times with usual steps outside these are seldom in seconds
# A table this short may list only the corners of a profile, far apart.
HAND_WRITTEN_ROWS, LONGEST_HAND_WRITTEN_STEP = 20, 100.0


def elapsed_seconds(column: Column, unit: str | None, speed_mark: str | None, notes: list[str]) -> Floats:
    """The seconds since the first cell. `speed_mark` is the decimal mark of the speeds, where they show one."""
    if CLOCK.fullmatch(column.cells[0]):
        seconds = _from_clocks(column, unit, notes)
    else:
        values = numbers(column, _thousands_mark(column.cells, speed_mark))
        if unit is None and _is_packed_clock(values):
            notes.append("Took the times for a clock written as HHMMSS; --time-unit s changes that.")
            values, unit = (
                _unwrapped(values // 10_000 * 3600 + values // 100 % 100 * 60 + values % 100, DAY, notes),
                "s",
            )
        with np.errstate(over="ignore", invalid="ignore"):
            seconds = (values - values[0]) * TIME_UNITS[unit or _unstated_unit(column, values, notes)]
    # Microseconds are as fine as an epoch in float64 can tell; the clip keeps the rounding finite.
    return seconds.clip(-1e300, 1e300).round(6)


def _thousands_mark(cells: list[str], speed_mark: str | None) -> str:
    """The mark that groups digits in these times: 1,200 is a thousand if it follows 900, or if speeds use points."""
    if own_mark := decimal_mark(cells):
        other = "." if own_mark == "," else ","
        return other if any(own_mark in cell and other in cell for cell in cells) else ""
    if any(cell.count(",") > 1 or cell.count(".") > 1 or (cell.isdecimal() and len(cell) == 3) for cell in cells):
        return ".,"
    return {".": ",", ",": ".", None: ""}[speed_mark]


def _is_packed_clock(values: Floats) -> bool:
    """Whether the times are a GPS receiver's: they pass from …59 to …00, and never show a 60th second or minute."""
    if not (np.abs(values - 120_000) <= 120_000).all() or (values % 100 >= 60).any() or (values % 10_000 >= 6000).any():
        return False
    new_minute = np.diff(values // 100) != 0
    return bool(new_minute.any() and (np.diff(values % 100)[new_minute] <= -55).all())


def _unstated_unit(column: Column, values: Floats, notes: list[str]) -> str:
    for unit in ("s", "ms", "us", "ns"):
        if EPOCH_RANGE[0] <= values[0] * TIME_UNITS[unit] <= EPOCH_RANGE[1]:
            notes.append(f"Took the times for {unit} since 1970; --time-unit changes that.")
            return unit
    steps = np.diff(values)
    step = float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0
    longest = LONGEST_HAND_WRITTEN_STEP if len(values) <= HAND_WRITTEN_ROWS else LONGEST_STEP
    if not SHORTEST_STEP <= step < longest:
        raise PlatoonError(
            f"{column.label} states no unit, and steps of {step:g} may not be seconds; "
            f"give --time-unit, one of {listed(TIME_UNITS)}"
        )
    notes.append("Took the times for seconds; --time-unit changes that.")
    return "s"


def _from_clocks(column: Column, unit: str | None, notes: list[str]) -> Floats:
    seconds, day_codes = np.empty(len(column.cells)), np.empty(len(column.cells), dtype=np.int64)
    dates: dict[str | None, int] = {}
    for index, cell in enumerate(column.cells):
        clock = CLOCK.fullmatch(cell)
        if clock is None or (dates and (clock["date"] is None) != (None in dates)):
            raise column.fault(index, f"is not a time like {quoted(column.cells[0])}; correct it or leave it blank")
        if (value := _clock_seconds(clock, unit)) is None:
            raise column.fault(index, "could be min:s or h:min; give --time-unit min or --time-unit h")
        seconds[index], day_codes[index] = value, dates.setdefault(clock["date"], len(dates))
    if None in dates:
        counts_hours = seconds.max() >= HOUR or column.cells[0].count(":") > 1 or unit == "h"
        seconds = _unwrapped(seconds, DAY if counts_hours else HOUR, notes)
    elif len(dates) > 1:
        seconds += DAY * _day_numbers(column, list(map(str, dates)), notes)[day_codes]
    return seconds - float(seconds[0])


def _clock_seconds(clock: re.Match[str], unit: str | None) -> float | None:
    """The seconds since midnight UTC; None for a time such as 12:30 whose unit nothing settles."""
    first, second, fraction = int(clock["first"]), int(clock["second"]), float(f"0.{clock['fraction'] or 0}")
    if not (clock["third"] or clock["date"] or clock["half"] or unit == "h"):
        return 60 * first + second + fraction if unit in ("min", "s") or clock["fraction"] else None
    hours = first % 12 + 12 * (clock["half"].upper() == "PM") if clock["half"] else first
    zone = 60 * int(clock["zone_hours"] or 0) + int(clock["zone_minutes"] or 0)
    minutes = 60 * hours + second - (-zone if clock["sign"] == "-" else zone)
    return 60 * minutes + int(clock["third"] or 0) + fraction


def _unwrapped(seconds: Floats, period: float, notes: list[str]) -> Floats:
    """Undo a clock's restart at midnight or, if it shows only minutes and seconds, right at the full hour."""
    least_fall = DAY / 2 if period == DAY else HOUR - LONGEST_STEP
    restarts = np.cumsum(np.diff(seconds, prepend=seconds[0]) < -least_fall)
    if restarts[-1]:
        notes.append(f"The clock passes {'midnight' if period == DAY else 'the full hour'}.")
    return seconds + period * restarts.astype(np.float64)


def _day_numbers(column: Column, dates: list[str], notes: list[str]) -> Floats:
    """The days since the first date. 01/02 is read in the order that puts the dates closest together."""
    if all(date.endswith(("day", "days")) for date in dates):  # a duration, as pandas and Python write it
        return np.array([date.split()[0] for date in dates], np.float64)
    orders = [False] if re.match(r"\d{4}", dates[0]) else [False, True]
    readings = [days for day_first in orders if np.isfinite(days := _parse_dates(dates, day_first)).all()]
    if not readings:
        raise PlatoonError(f"{column.label} has a date that does not exist, among {listed(map(quoted, dates))}")
    if not np.array_equal(readings[0], readings[-1]):
        notes.append("Read day and month in the order that puts the dates closest together.")
    return min(readings, key=lambda days: float(np.ptp(days)))


def _parse_dates(dates: list[str], day_first: bool) -> Floats:
    import pandas as pd

    with warnings.catch_warnings(action="ignore"):  # pandas warns when a date overrules `dayfirst`
        stamps = pd.to_datetime(dates, format="mixed", dayfirst=day_first, errors="coerce")
    return np.asarray((stamps - stamps[0]).days, dtype=np.float64)
