"""What a cell holds: a number, a time of day, a date or nothing."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from platoon_env.arrays import Bools, Floats, Ints
from platoon_env.errors import PlatoonError

Texts = np.ndarray[Any, np.dtype[Any]]  # of StringDType: a quarter of the memory of a list of short strings

MISSING = frozenset({"", "-", "--", "–", "—", "nan", "na", "n/a", "#n/a", "<na>", "nat", "null", "none"})

_DATE = r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}[- ][A-Za-z]{3,9}[- ]\d{2,4}|[A-Za-z]{3,9}\.? \d{1,2},? \d{4}"
DATE = re.compile(_DATE)
CLOCK = re.compile(
    rf"""(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun),?\s)?
    (?:(?P<date>(?-x:{_DATE}) | \d{{8}} | \d{{1,9}}\sdays? | [A-Z]{{3}}\s+\d\d?(?=\s.*\s\d{{4}}$))
        (?:[T_-]|,?\s+))?
    (?P<first>\d{{1,4}}) : (?P<second>[0-5]\d|\d(?=:)) (?::(?P<third>[0-5]?\d|60))?
    (?:(?:[.,]|:(?=\d{{3}}\b))(?P<fraction>\d+))?
    \s*(?P<half>[AP]M)?
    \s*(?:Z|UTC|[A-Z]{{2,3}}T)? (?:(?P<sign>[-+])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?
    (?P<year>\s\d{{4}})?  # last, as C and Java print it""",
    re.IGNORECASE | re.VERBOSE,
)
GPS_TIME = re.compile(r"(?P<week>\d{3,4}):(?P<seconds>\d{1,6}([.,]\d+)?)")
_NUMBER = re.compile(r"[-+−]?(\d{1,3}([.,'’ \xa0\u202f]\d{3})+([.,]\d+)?|\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_WITH_UNIT = re.compile(
    r"(?i)[-+−]?[\d.,]+(\s?(?:km/?h|kph|mph|(?:m|ft)/s(?:\^?[2²])?|knots|ms|s|sec|min|[cm]?m|ft|g))"
)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,]\d{3})+")
_LISTED = 32


class Row(NamedTuple):
    """The trimmed cells of one line of text or one row of a sheet."""

    line: int
    cells: list[str]

    def cell(self, index: int) -> str:
        """The cell in column `index`, which is blank past the end of a short row."""
        return self.cells[index] if index < len(self.cells) else ""


Rows = Callable[[], Iterator[Row]]  # reads afresh in each call, so that the columns not wanted take no memory


class Column(NamedTuple):
    """The cells of one column, with the line that each came from."""

    label: str
    cells: Texts
    lines: Ints
    suffix: str = ""  # the unit that followed each number, as in "12 km/h"

    def only(self, kept: Bools) -> "Column":
        """The cells that are `kept`."""
        return self._replace(cells=self.cells[kept], lines=self.lines[kept])

    def fault(self, index: int, problem: str) -> PlatoonError:
        """An error about one cell."""
        return PlatoonError(f"line {self.lines[index]}: {quoted(self.cells[index])} in {self.label} {problem}")

    def refuse(self, bad: Bools, problem: str) -> None:
        """Refuse the first of the `bad` cells, if there is one."""
        if bad.any():
            raise self.fault(int(bad.argmax()), problem)


class Samples(NamedTuple):
    """Times in s and values in SI units, with the line that each pair came from."""

    time: Floats
    values: Floats
    lines: Ints

    def only(self, kept: Bools | Ints | slice) -> "Samples":
        """The samples that are `kept`, in that order."""
        return Samples._make(each[kept] for each in self)


def is_missing(cell: str) -> bool:
    """Whether `cell` is blank, or a logger's word for blank."""
    return cell.lower() in MISSING


def is_value(cell: str) -> bool:
    """Whether `cell` is a number or a time."""
    return bool(_NUMBER.fullmatch(cell) or is_clock(cell) or _WITH_UNIT.fullmatch(cell))


def is_clock(cell: str) -> bool:
    """Whether `cell` is a time of day, perhaps with its date, or GPS week:seconds."""
    return bool(CLOCK.fullmatch(cell) or GPS_TIME.fullmatch(cell))


def without_suffix(column: Column) -> Column:
    """With the unit that follows the first number taken off the cells."""
    if not (match := _WITH_UNIT.fullmatch(next(filter(is_value, column.cells), ""))):
        return column
    cells = np.array([cell.removesuffix(match[1]) for cell in column.cells], column.cells.dtype)
    return column._replace(cells=cells, suffix=match[1])


def is_data(cells: Sequence[str]) -> bool:
    """Whether `cells` could hold a time and a speed."""
    return len(list(islice(filter(is_value, cells), 2))) == 2


def quoted(text: str) -> str:
    """`text` on one short line, for a message."""
    return repr(text if len(text) <= 50 else text[:50] + "…")


def listed(names: Iterable[str]) -> str:
    """The first of `names`, for a message."""
    first = list(islice(names, _LISTED + 1))
    return ", ".join(first[:_LISTED]) + (" …" if len(first) > _LISTED else "")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The point or comma that `cells` use for fractions; None if each could be a whole number, as 1,200 could."""
    for cell in cells:
        if ("." in cell or "," in cell) and not _THOUSANDS.fullmatch(cell):
            return "," if cell.rfind(",") > cell.rfind(".") else "."
    return None


def numbers(column: Column, thousands: str = "") -> Floats:
    """The cells as numbers, with NaN for a blank. A point or a comma marks a fraction, unless it is in `thousands`."""
    values = np.fromiter(_parsed(column.cells.tolist(), thousands), np.float64, len(column.cells))
    bad = ~np.isfinite(values)
    bad[bad] = [not is_missing(cell) for cell in column.cells[bad]]
    column.refuse(bad, "is not a finite number; correct it or leave the cell blank")
    return values


def numbers_among(cells: Iterable[str]) -> Floats:
    """The cells that are numbers of a size that a clock or a counter could reach."""
    return np.array([value for value in _parsed(cells) if abs(value) < 1e30], np.float64)


def _parsed(cells: Iterable[str], thousands: str = "") -> Iterator[float]:
    plain = str.maketrans({",": ".", "−": "-"} | dict.fromkeys(thousands + "'’ \xa0\u202f"))
    for cell in cells:
        try:
            yield float(cell.translate(plain)) if _NUMBER.fullmatch(cell) else np.nan
        except ValueError:
            yield np.nan
