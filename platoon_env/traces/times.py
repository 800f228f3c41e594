"""A column of numbers, clock times or dates, as seconds from its first cell."""

import re
import warnings
from typing import NamedTuple

import numpy as np

from platoon_env.arrays import Floats
from platoon_env.errors import PlatoonError
from platoon_env.traces.cells import CLOCK, GPS_TIME, Column, Texts, decimal_mark, is_clock, listed, numbers, quoted
from platoon_env.traces.labels import TIME_UNITS

HOUR, DAY, WEEK = TIME_UNITS["h"], TIME_UNITS["d"], 7 * TIME_UNITS["d"]
EPOCH_RANGE = (3e8, 4e9)  # s since 1970: the years 1979 to 2096
SHORTEST_STEP, LONGEST_STEP = 0.0005, 10.0  # times with usual steps outside these are seldom in seconds
# A table this short may list only the corners of a profile, far apart.
HAND_WRITTEN_ROWS, LONGEST_HAND_WRITTEN_STEP = 20, 100.0
# A speed that changes by less than this (m/s²) over every stretch of so many rows was more likely timed in ms.
SLOWEST_DRIVE, STRETCH_ROWS = 0.005, 100


class TimeHints(NamedTuple):
    """What the rest of the file and the user's options say about a column of times."""

    unit: str | None
    frame_rate: float | None  # counts per second
    is_counter: bool  # by its name
    speed: Floats  # m/s
    speed_mark: str | None  # the decimal mark of the speeds, where they show one


def elapsed_seconds(column: Column, hints: TimeHints, notes: list[str]) -> Floats:
    """The seconds since the first cell."""
    with np.errstate(over="ignore", invalid="ignore"):
        if hints.frame_rate is not None or not is_clock(column.cells[0]):
            seconds = _from_numbers(column, hints, notes)
        elif all(map(GPS_TIME.fullmatch, column.cells)) and not all(map(CLOCK.fullmatch, column.cells)):
            seconds = _from_gps_weeks(column, notes)
        else:
            seconds = _from_clocks(column, hints.unit, notes)
    # Microseconds are as fine as an epoch in float64 can tell; the clip keeps the rounding finite.
    return seconds.clip(-1e300, 1e300).round(6)


def _from_numbers(column: Column, hints: TimeHints, notes: list[str]) -> Floats:
    if is_clock(column.cells[0]):
        raise column.fault(0, "is a time and not a frame's number; drop --frame-rate")
    values = numbers(column, _thousands_mark(column.cells, hints.speed_mark))
    elapsed: Floats = values - values[0]
    if hints.frame_rate is not None:
        if (fractional := values % 1 != 0).any():
            raise column.fault(int(fractional.argmax()), "is not a frame's number; drop --frame-rate")
        notes.append(f"Counted {hints.frame_rate:g} frames to a second.")
        return elapsed / hints.frame_rate
    if hints.unit is not None:
        return elapsed * TIME_UNITS[hints.unit]
    if hints.is_counter and (values % 1 == 0).all():
        raise PlatoonError(
            f"{column.label} counts rows or frames, which does not tell the time; "
            "give --frame-rate with the counts per second, or --time-unit, or another --time-column"
        )
    if _is_packed_clock(values):
        notes.append("Took the times for a clock written as HHMMSS; --time-unit s changes that.")
        clock = _unwrapped(values // 10_000 * 3600 + values // 100 % 100 * 60 + values % 100, DAY, notes)
        return clock - float(clock[0])
    return elapsed * TIME_UNITS[_unstated_unit(column, values, hints.speed, notes)]


def _from_gps_weeks(column: Column, notes: list[str]) -> Floats:
    parts = (cell.replace(",", ".").split(":") for cell in column.cells)
    weeks, seconds = np.fromiter(((float(week), float(rest)) for week, rest in parts), np.dtype((np.float64, 2))).T
    if (late := seconds > WEEK).any():
        raise column.fault(int(late.argmax()), "is not GPS week:seconds, as a week has 604,800 s")
    notes.append("Read the times as GPS week:seconds.")
    return np.asarray((weeks - weeks[0]) * WEEK + seconds - seconds[0], np.float64)


def _thousands_mark(cells: Texts, speed_mark: str | None) -> str:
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


def _unstated_unit(column: Column, values: Floats, speed: Floats, notes: list[str]) -> str:
    """The unit of an epoch of this size, or else seconds; but only if the steps then suit a drive."""
    epochs = [
        unit for unit in ("s", "ms", "us", "ns") if EPOCH_RANGE[0] <= values[0] * TIME_UNITS[unit] <= EPOCH_RANGE[1]
    ]
    unit = epochs[0] if epochs else "s"
    steps = np.abs(np.diff(values))
    step = float(np.median(steps[steps > 0])) if steps.any() else 1 / TIME_UNITS[unit]
    longest = LONGEST_HAND_WRITTEN_STEP if len(values) <= HAND_WRITTEN_ROWS and not epochs else LONGEST_STEP
    seconds = step * TIME_UNITS[unit]
    if not SHORTEST_STEP <= seconds < longest or (unit == "s" and step >= 1 and _barely_changes(speed, seconds)):
        raise PlatoonError(
            f"{column.label} states no unit, and steps of {step:g} may not be {'seconds' if unit == 's' else unit}; "
            f"give --time-unit, one of {listed(TIME_UNITS)}, or --frame-rate if it counts frames"
        )
    notes.append(f"Took the times for {f'{unit} since 1970' if epochs else 'seconds'}; --time-unit changes that.")
    return unit


def _barely_changes(speed: Floats, step: float) -> bool:
    if len(speed) <= 2 * STRETCH_ROWS:
        return False
    stretches = speed[: len(speed) // STRETCH_ROWS * STRETCH_ROWS].reshape(-1, STRETCH_ROWS)
    return bool(0 < np.ptp(stretches, axis=1).max() < SLOWEST_DRIVE * STRETCH_ROWS * step)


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
