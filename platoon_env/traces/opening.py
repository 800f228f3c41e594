"""From a path and the user's options to the table in that file."""

import datetime
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from numbers import Integral, Number, Real
from pathlib import Path
from typing import Any

import numpy as np

from platoon_env.errors import PlatoonError, check_type
from platoon_env.limits import MAX_TRACE_BYTES, checked_number
from platoon_env.storage import note_input
from platoon_env.traces.packed import packing, unpacked
from platoon_env.traces.table import Table, find_table
from platoon_env.traces.text import text_rows
from platoon_env.traces.workbook import workbook_rows

FRAME_RATES = (1e-3, 1e6)  # per second; times are kept to the microsecond
TEXT = ("a string", (str, type(None)))
NAME = ("a name or a number", (str, Integral, type(None)))
_NUMBER = ("a number", (Real, type(None)))
_CELL = ("a string or a number", (str, Number, np.bool_, datetime.date, datetime.time))
_TABLES = ("text", "xlsx", "Parquet")


@dataclass(frozen=True)
class Reading:
    """The options of `read_trace` that are not about the speed's column."""

    time_column: str | int | None = None
    time_unit: str | None = None
    frame_rate: float | None = None
    sheet: str | None = None
    where: Mapping[str, str] | None = None
    encoding: str | None = None
    max_hole: float | None = None
    missing: float | Iterable[float] | None = None

    def __post_init__(self) -> None:
        check_types(NAME, time_column=self.time_column, sheet=self.sheet)
        check_types(TEXT, time_unit=self.time_unit, encoding=self.encoding)
        check_types(_NUMBER, max_hole=self.max_hole, frame_rate=self.frame_rate)
        check_type("where", self.where, (Mapping, type(None)), 'a mapping, as in where = {trip = "3"}')
        for name, value in (self.where or {}).items():
            check_types(NAME, **{"a name in where": name})
            check_types(_CELL, **{"a value in where": value})
        for code in self.codes:
            check_types(_NUMBER, missing=code)
        if self.max_hole is not None:
            checked_number("--max-hole", self.max_hole, 0, math.inf)
        if self.frame_rate is not None:
            checked_number("--frame-rate", self.frame_rate, *FRAME_RATES)

    @property
    def codes(self) -> list[Any]:
        """The numbers that stand for no reading."""
        given = self.missing if isinstance(self.missing, list | tuple | set | np.ndarray) else [self.missing]
        return [code for code in given if code is not None]


def check_types(expected: tuple[str, tuple[type, ...]], /, **arguments: object) -> None:
    """Refuse an option of a wrong type, by its name."""
    wording, types = expected
    for name, value in arguments.items():
        check_type(name, value, () if isinstance(value, bool) and expected is not _CELL else types, wording)
        if isinstance(value, int) and abs(value) > 10**100:  # too long for a float, or even to print
            raise PlatoonError(f"{name} has more than 100 digits")


@contextmanager
def naming_the_file(path: str | Path) -> Iterator[None]:
    """Put the file's name before any refusal in the block."""
    check_type("the file", os.fspath(path) if isinstance(path, os.PathLike) else path, str, "a path")
    note_input(path)
    name = str(path) if str(path).isprintable() and path else repr(str(path))
    try:
        yield
    except PlatoonError as error:
        raise PlatoonError(f"{name}: {error}") from error.__cause__
    except OSError as error:
        raise PlatoonError(f"{name}: cannot read the file: {(error.strerror or str(error)).lower()}") from None
    except MemoryError:
        raise PlatoonError(f"{name}: there is not enough memory to read the file; cut it, or save it as CSV") from None


@contextmanager
def open_table(
    file: str | Path, reading: Reading, columns: Iterable[str | int | None], notes: list[str]
) -> Iterator[Table]:
    """The table whose header has the `columns`, and those that `reading` names."""
    _check_file(path := Path(file))
    with ExitStack() as resources:
        if (kind := packing(path)) not in _TABLES:
            notes.append(f"Unpacked the {kind} file.")
            if (kind := packing(path := resources.enter_context(unpacked(path, kind)))) not in _TABLES:
                raise PlatoonError(f"there is a {kind} file inside; unpack it first")
        if reading.sheet is not None and kind != "xlsx":
            raise PlatoonError("--sheet is for workbooks, and this is not one; drop it")
        if kind == "text":
            rows, delimiter = text_rows(path, reading.encoding, notes)
        elif reading.encoding is not None:
            raise PlatoonError("--encoding is for text files, and this is not one; drop it")
        elif kind == "xlsx":
            rows, delimiter = resources.enter_context(workbook_rows(path, reading.sheet, notes)), ""
        else:
            notes.append("Read a Parquet table, whose names count as line 1.")
            rows, delimiter = text_rows(resources.enter_context(unpacked(path, kind)), "utf-8", [])
        names = (reading.time_column, *columns, *(reading.where or {}))
        yield find_table(rows, delimiter, [name for name in names if name is not None])


def _check_file(path: Path) -> None:
    if not path.exists():
        raise PlatoonError("no such file")
    if not path.is_file():
        raise PlatoonError("this is a folder, a pipe or a device; name a file")
    if (size := path.stat().st_size) > MAX_TRACE_BYTES:
        raise PlatoonError(f"the file has {size:,} bytes, past the limit of {MAX_TRACE_BYTES:,}; cut it")
