"""From a file to a Trace."""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from platoon_env.errors import PlatoonError
from platoon_env.limits import MAX_TRACE_BYTES, checked_number
from platoon_env.traces.cells import decimal_mark
from platoon_env.traces.columns import choose_columns, find_column
from platoon_env.traces.repairs import Samples, repaired, road_speeds
from platoon_env.traces.selection import Selection
from platoon_env.traces.table import Table
from platoon_env.traces.text import text_table
from platoon_env.traces.times import elapsed_seconds
from platoon_env.traces.trace import Trace
from platoon_env.traces.units import unit_of_speed, unit_of_time
from platoon_env.traces.workbook import is_workbook, workbook_table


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
) -> Trace:
    """Read a speed trace from CSV, TSV, spaced text or .xlsx. An option is needed only where the file is ambiguous.

    Args:
        path: The file.
        column: The speed column, by name or by number from 1.
        time_column: The time column, likewise.
        unit: The unit of speed, where the header states none: "m/s", "km/h" or "mph".
        sheet: The sheet of a workbook.
        where: Keep only the rows whose columns hold these values.
        time_unit: The unit of time, where the header states none: "s", "ms", "us", "ns", "min", "h" or "d".
        max_hole: The longest time between samples to bridge, s. By default 10 s, or 10 usual steps if that is more.
        encoding: The encoding of a text file, if it is not to be detected.

    Raises:
        PlatoonError: One line with the file, the cause and the option that settles it.
    """
    if not isinstance(path, str | os.PathLike):
        raise PlatoonError(f"a trace is read from a file's path, not from {path!r:.60}")
    if not isinstance(where, Mapping | None):
        raise PlatoonError(f'{path}: where must map names to values, as in where = {{trip = "3"}}, not {where!r}')
    if not isinstance(encoding, str | None):
        raise PlatoonError(f"{path}: encoding must be a name such as 'cp1252', not {encoding!r}")
    notes: list[str] = []
    with _naming_the_file(path), _open_table(Path(path), sheet, encoding, notes) as table:
        if max_hole is not None:
            checked_number("--max-hole", max_hole, 0, math.inf)
        selection = Selection(table, *choose_columns(table, time_column, column), _filters(table, where or {}))
        unit = unit_of_speed(table, selection.speed, unit)
        time_unit = unit_of_time(table, selection.time, time_unit)
        samples = repaired(_samples(selection, unit, time_unit, notes), max_hole, selection.run_filter, notes)
        selection.check_one_vehicle()
        return Trace(samples.time, samples.speed, unit, str(path), tuple(notes))


@contextmanager
def _naming_the_file(path: str | Path) -> Iterator[None]:
    name = str(path) if str(path).isprintable() and path else repr(str(path))
    try:
        yield
    except PlatoonError as error:
        raise PlatoonError(f"{name}: {error}") from error.__cause__
    except OSError as error:
        raise PlatoonError(f"{name}: cannot read the file: {(error.strerror or str(error)).lower()}") from None


def _open_table(path: Path, sheet: str | None, encoding: str | None, notes: list[str]) -> AbstractContextManager[Table]:
    _check_file(path)
    if is_workbook(path):
        if encoding is not None:
            raise PlatoonError("--encoding is for text files, and this is a workbook; drop it")
        return workbook_table(path, sheet, notes)
    if sheet is not None:
        raise PlatoonError("--sheet is for workbooks, and this is not one; drop it")
    return nullcontext(text_table(path, encoding, notes))


def _check_file(path: Path) -> None:
    if not path.exists():
        raise PlatoonError("no such file")
    if path.is_dir():
        raise PlatoonError("this is a folder; name a file in it")
    if not path.is_file():
        raise PlatoonError("this is a pipe or a device; save the trace to a file first")
    if (size := path.stat().st_size) > MAX_TRACE_BYTES:
        raise PlatoonError(f"the file has {size:,} bytes, past the limit of {MAX_TRACE_BYTES:,}; cut it")


def _filters(table: Table, where: Mapping[str, str]) -> dict[int, str]:
    return {find_column(table, name, "--where"): str(value).strip() for name, value in where.items()}


def _samples(selection: Selection, unit: str, time_unit: str | None, notes: list[str]) -> Samples:
    times, speeds = selection.columns(notes)
    if (count := len(times.cells)) < 2:
        rows = "only one row has" if count else "no row has"
        raise PlatoonError(f"{rows} a time in {times.label} and a speed in {speeds.label}; a trace needs two or more")
    in_unit = f" in {time_unit}" if time_unit else ""
    notes.append(
        f"Read {count:,} rows from line {times.lines[0]}: "
        f"time{in_unit} from {times.label}, speed in {unit} from {speeds.label}."
    )
    seconds = elapsed_seconds(times, time_unit, decimal_mark(speeds.cells), notes)
    return Samples(seconds, road_speeds(speeds, unit, notes), times.lines)
