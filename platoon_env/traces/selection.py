"""The cells of the chosen columns, from the rows that the user wants."""

from array import array
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby, islice

import numpy as np

from platoon_env.arrays import Ints
from platoon_env.errors import PlatoonError
from platoon_env.traces.cells import Column, Row, is_missing, is_value, listed, quoted, unit_suffix
from platoon_env.traces.columns import date_column
from platoon_env.traces.labels import names_run, names_vehicle
from platoon_env.traces.table import Table


@dataclass(frozen=True)
class Selection:
    """Two columns of a table, in the rows that `where` keeps."""

    table: Table
    time: int
    speed: int
    where: Mapping[int, str]

    def columns(self, notes: list[str]) -> tuple[Column, Column]:
        """The times and the speeds of the rows that have both."""
        date = date_column(self.table, self.time)
        times, speeds, numbers, blanks = [], [], array("q"), 0
        for row in self._without_footer(notes):
            time, speed = row.cell(self.time), row.cell(self.speed)
            if is_missing(time) or (is_missing(speed) and is_value(time)):
                blanks += 1
                continue
            times.append(time if date is None else f"{row.cell(date)} {time}")
            speeds.append(speed)
            numbers.append(row.line)
        if blanks:
            notes.append(f"Rows skipped for a blank time or speed: {blanks:,}.")
        lines = np.asarray(numbers, dtype=np.int64)
        return self._column(self.time, times, lines), self._column(self.speed, speeds, lines)

    def run_filter(self, before: int, after: int) -> str | None:
        """A --where that keeps the run at line `before` and drops the one at line `after`, if a label suggests one."""
        for index, label in enumerate(self.table.labels):
            if names_run(label) and index not in (self.time, self.speed):
                first, second = (row.cell(index) for row in self._rows_at(before, after))
                if first != second:
                    return f"--where {quoted(f'{self.table.names[index]}={first}')}"
        return None

    def check_one_vehicle(self) -> None:
        """Refuse rows that take turns between vehicles, which their times alone do not show."""
        rows = list(islice(self._matching_rows(), len(self.table.head)))
        for index, label in enumerate(self.table.labels):
            if names_vehicle(label) and index not in (self.time, self.speed):
                turns = [
                    cell for cell, _ in groupby(row.cell(index) for row in rows if not is_missing(row.cell(index)))
                ]
                names = set(turns)
                if len(turns) > max(2 * len(names), len(rows) / 2):
                    option = quoted(f"{self.table.names[index]}={turns[0]}")
                    raise PlatoonError(
                        f"the rows take turns between {len(names)} vehicles; keep one with --where {option}"
                    )

    def _column(self, index: int, cells: list[str], lines: Ints) -> Column:
        suffix = unit_suffix(self.table.sample(index))
        return Column(self.table.describe(index), [cell.removesuffix(suffix) for cell in cells], lines)

    def _rows_at(self, *lines: int) -> Iterator[Row]:
        for row in self.table.data():
            if row.line in lines:
                yield row
            if row.line >= max(lines):
                return

    def _without_footer(self, notes: list[str]) -> Iterator[Row]:
        """The rows, except those at the end that have words where the time should be, such as a total."""
        held: list[Row] = []
        for row in self._matching_rows():
            if _is_wording(row.cell(self.time)):
                held.append(row)
                continue
            yield from held
            held.clear()
            self._check_width(row)
            yield row
        if held:
            notes.append(f"Skipped the text below the table, from line {held[0].line}.")

    def _matching_rows(self) -> Iterator[Row]:
        found = False
        for row in self.table.data():
            if not self.where or all(_same(row.cell(index), value) for index, value in self.where.items()):
                found = True
                yield row
        if self.where and not found:
            raise PlatoonError(f"no row matches --where; {'; '.join(map(self._first_values, self.where))}")

    def _first_values(self, index: int) -> str:
        values = dict.fromkeys(self.table.sample(index))
        return f"{self.table.describe(index)} starts with {listed(map(quoted, values))}"

    def _check_width(self, row: Row) -> None:
        """Refuse a row whose cells may have slipped into the wrong columns."""
        width, delimiter = len(self.table.labels), self.table.delimiter
        if len(row.cells) == width:
            return
        if delimiter == "," and any(map(is_value, row.cells[width:])):
            advice = "quote numbers that have a decimal comma, or name every column"
        elif delimiter == "\t" and not row.cell(self.speed) and any(map(is_value, row.cells[width:])):
            advice = "put one tab between cells"
        elif delimiter == " " and (1 < len(row.cells) < width or any(map(is_value, row.cells[width : width + 1]))):
            advice = "give each column a one-word name, and write NaN for a blank cell"
        else:
            return
        raise PlatoonError(f"line {row.line} has {len(row.cells)} cells, but the table has {width} columns; {advice}")


def _is_wording(cell: str) -> bool:
    """Whether `cell` is a word or a rule, and not a time that has gone wrong."""
    if cell[:1].isdigit() or is_value(cell) or is_missing(cell) or cell.lower().lstrip("+-") in ("inf", "infinity"):
        return False
    return cell[0].isalpha() or not any(map(str.isdigit, cell))


def _same(cell: str, value: str) -> bool:
    """Equal as text in any letter case, or as numbers: 1 matches 1.0."""
    return _comparable(cell) == _comparable(value)


def _comparable(text: str) -> str:
    whole, _, fraction = text.replace(",", ".").partition(".")
    if whole.lstrip("-").isdecimal() and (fraction.isdecimal() or not fraction):
        return f"{whole.lstrip('0')}.{fraction.rstrip('0')}"
    return text.casefold()
