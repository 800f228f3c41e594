"""From a file to a Trace."""

import datetime
import math
import numbers
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from platoon_env.errors import PlatoonError
from platoon_env.limits import MAX_TRACE_BYTES, checked_number
from platoon_env.traces.cells import Column, decimal_mark
from platoon_env.traces.columns import choose_columns, find_column
from platoon_env.traces.counters import may_be_counter
from platoon_env.traces.formats import refuse_foreign_format
from platoon_env.traces.packed import packing, unpack
from platoon_env.traces.repairs import Samples, repaired, road_speeds
from platoon_env.traces.selection import Selection
from platoon_env.traces.table import Table
from platoon_env.traces.text import text_table
from platoon_env.traces.times import TimeHints, elapsed_seconds
from platoon_env.traces.trace import Trace
from platoon_env.traces.units import unit_of_speed, unit_of_time
from platoon_env.traces.workbook import workbook_table

FRAME_RATES = (1e-3, 1e6)  # per second; times are kept to the microsecond

_TEXT = ("a string", (str, type(None)))
_NAME = ("a name or a number", (str, numbers.Integral, type(None)))
_NUMBER = ("a number", (numbers.Real, type(None)))
_CELL = ("a string or a number", (str, numbers.Number, np.bool_, datetime.date, datetime.time))


def read_trace(
    path: str | Path,
    *,
    column: str | int | None = None,
    time_column: str | int | None = None,
    unit: str | None = None,
    sheet: str | None = None,
    where: Mapping[str, str] | None = None,
    time_unit: str | None = None,
    max_hole: float | None = None,
    encoding: str | None = None,
    frame_rate: float | None = None,
) -> Trace:
    """Read a speed trace from text, .xlsx or Parquet. An option is needed only where the file is ambiguous.

    Args:
        path: The file, which may be packed with gzip, bzip2, xz or zip.
        column: The speed column, by name or by number from 1.
        time_column: The time column, likewise.
        unit: The unit of speed, where the header states none: "m/s", "km/h", "mph", "ft/s" or "knots".
        sheet: The sheet of a workbook.
        where: Keep only the rows whose columns hold these values.
        time_unit: The unit of time, where the header states none: "s", "ms", "us", "ns", "min", "h" or "d".
        max_hole: The longest time between samples to bridge, s. By default 10 s, or 10 usual steps if that is more.
        encoding: The encoding of a text file, if it is not to be detected.
        frame_rate: The frames or rows in a second, where the time column counts them.

    Raises:
        PlatoonError: One line with the file, the cause and the option that settles it.
    """
    if not isinstance(path, str | os.PathLike) or not isinstance(os.fspath(path), str):
        raise PlatoonError(f"a trace is read from a file's path, not from {type(path).__name__}")
    notes: list[str] = []
    with _naming_the_file(path), ExitStack() as resources:
        _check_types(_NAME, column=column, time_column=time_column, sheet=sheet)
        _check_types(_TEXT, unit=unit, time_unit=time_unit, encoding=encoding)
        _check_types(_NUMBER, max_hole=max_hole, frame_rate=frame_rate)
        filters = _checked_filters(where)
        max_hole = None if max_hole is None else checked_number("--max-hole", max_hole, 0, math.inf)
        frame_rate = None if frame_rate is None else checked_number("--frame-rate", frame_rate, *FRAME_RATES)

        table = _open_table(Path(path), sheet, encoding, resources, notes)
        time, speed = choose_columns(table, time_column, column, by_frames=frame_rate is not None)
        selection = Selection(table, time, speed, {find_column(table, name, "--where"): text for name, text in filters})
        unit = unit_of_speed(table, speed, unit, selection.unit_in_rows())
        time_unit = unit_of_time(table, time, time_unit)
        if time_unit and frame_rate:
            raise PlatoonError(f"--frame-rate is for a count of frames, but {table.describe(time)} is in {time_unit}")

        times, speeds = selection.columns(notes)
        notes.append(_what_was_read(times, speeds, unit, time_unit))
        recorded = road_speeds(speeds, unit)
        hints = TimeHints(
            time_unit, frame_rate, may_be_counter(table, time, speed), recorded, decimal_mark(speeds.cells)
        )
        samples = Samples(elapsed_seconds(times, hints, notes), recorded, times.lines)
        samples = repaired(samples, max_hole, selection.run_filter, notes, speeds)
        selection.check_one_vehicle()
        return Trace(samples.time, samples.speed, unit, str(path), tuple(notes))


def _check_types(expected: tuple[str, tuple[type, ...]], /, **arguments: object) -> None:
    wording, types = expected
    for name, value in arguments.items():
        if not isinstance(value, types) or (isinstance(value, bool) and expected is not _CELL):
            raise PlatoonError(f"{name} must be {wording}, not {type(value).__name__}")
        if isinstance(value, int) and abs(value) > 10**100:  # too long for a float, or even to print
            raise PlatoonError(f"{name} has more than 100 digits")


def _checked_filters(where: object) -> list[tuple[str | int, str]]:
    if where is None:
        return []
    if not isinstance(where, Mapping):
        raise PlatoonError(f'where must map names to values, as in where = {{trip = "3"}}, not {type(where).__name__}')
    for name, value in where.items():
        _check_types(_NAME, **{"a name in where": name})
        _check_types(_CELL, **{"a value in where": value})
    return [(name, str(value).strip()) for name, value in where.items()]


@contextmanager
def _naming_the_file(path: str | Path) -> Iterator[None]:
    name = str(path) if str(path).isprintable() and path else repr(str(path))
    try:
        yield
    except PlatoonError as error:
        raise PlatoonError(f"{name}: {error}") from error.__cause__
    except OSError as error:
        raise PlatoonError(f"{name}: cannot read the file: {(error.strerror or str(error)).lower()}") from None
    except MemoryError:
        raise PlatoonError(f"{name}: there is not enough memory to read the file; cut it, or save it as CSV") from None


def _open_table(path: Path, sheet: str | None, encoding: str | None, resources: ExitStack, notes: list[str]) -> Table:
    _check_file(path)
    kind = _readable_packing(path)
    if kind not in (None, "xlsx", "Parquet"):
        notes.append(f"Unpacked the {kind} file.")
        kind = _readable_packing(path := _unpacked(path, str(kind), resources))
    if kind not in (None, "xlsx", "Parquet"):
        raise PlatoonError(f"there is a {kind} file inside; unpack it first")
    if sheet is not None and kind != "xlsx":
        raise PlatoonError("--sheet is for workbooks, and this is not one; drop it")
    if kind is None:
        return text_table(path, encoding, notes)
    if encoding is not None:
        raise PlatoonError("--encoding is for text files, and this is not one; drop it")
    if kind == "xlsx":
        return resources.enter_context(workbook_table(path, sheet, notes))
    notes.append("Read a Parquet table, whose names count as line 1.")
    return text_table(_unpacked(path, "Parquet", resources), "utf-8", [])


def _readable_packing(path: Path) -> str | None:
    refuse_foreign_format(path)
    return packing(path)


def _unpacked(path: Path, kind: str, resources: ExitStack) -> Path:
    """A temporary file with the content, which is read more than once and may be too large to keep in memory."""
    target = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="platoon-"))) / "trace"
    unpack(path, kind, target)
    return target


def _check_file(path: Path) -> None:
    if not path.exists():
        raise PlatoonError("no such file")
    if path.is_dir():
        raise PlatoonError("this is a folder; name a file in it")
    if not path.is_file():
        raise PlatoonError("this is a pipe or a device; save the trace to a file first")
    if (size := path.stat().st_size) > MAX_TRACE_BYTES:
        raise PlatoonError(f"the file has {size:,} bytes, past the limit of {MAX_TRACE_BYTES:,}; cut it")


def _what_was_read(times: Column, speeds: Column, unit: str, time_unit: str | None) -> str:
    if (count := len(times.cells)) < 2:
        rows = "only one row has" if count else "no row has"
        raise PlatoonError(f"{rows} a time in {times.label} and a speed in {speeds.label}; a trace needs two or more")
    in_unit = f" in {time_unit}" if time_unit else ""
    return (
        f"Read {count:,} rows from line {times.lines[0]}: "
        f"time{in_unit} from {times.label}, speed in {unit} from {speeds.label}."
    )
