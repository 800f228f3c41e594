"""The cells of the chosen columns, from the rows that the user wants."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby, islice

import numpy as np

from platoon_env.arrays import Ints
from platoon_env.errors import PlatoonError
from platoon_env.traces.cells import Column, Row, Texts, is_missing, is_value, listed, quoted, unit_suffix
from platoon_env.traces.columns import date_column
from platoon_env.traces.labels import (
    SPEED_UNITS,
    identifies_vehicle,
    is_unit,
    names_run,
    names_speed,
    names_units,
    names_vehicle,
    speed_unit,
    words,
)
from platoon_env.traces.table import HEAD_ROWS, Table, check_size

_CHUNK_ROWS = 10_000


@dataclass(frozen=True)
class Selection:
    """Two columns of a table, in the rows that `where` keeps."""

    table: Table
    time: int
    speed: int
    where: Mapping[int, str]

    def columns(self, notes: list[str]) -> tuple[Column, Column]:
        """The times and the speeds of the rows that have both."""
        samples, text = self._samples(notes), np.dtypes.StringDType()
        chunks: list[Texts] = [np.empty((0, 2), text)]
        lines: list[Ints] = [np.empty(0, np.int64)]
        while chunk := list(islice(samples, _CHUNK_ROWS)):
            check_size(rows=(len(chunks) - 1) * _CHUNK_ROWS + len(chunk))
            chunks.append(np.array([cells for _, cells in chunk], text))
            lines.append(np.array([line for line, _ in chunk]))
        (times, speeds), numbers = np.concatenate(chunks).T, np.concatenate(lines)
        describe = self.table.describe
        return Column(describe(self.time), times, numbers), Column(describe(self.speed), speeds, numbers)

    def unit_in_rows(self) -> str:
        """The unit that a column of units gives for the speeds, as in a log of many signals; blank if none does."""
        if (index := self._units_column()) is None:
            # A signal's name may carry its unit, as "Speed [km/h]" does.
            return next((speed_unit(name) or "" for name in self.where.values() if names_speed(name)), "")
        rows: dict[str, Row] = {}  # the first with each unit
        for row in self._matching_rows():
            if is_value(row.cell(self.speed)) and len(rows) < _CHUNK_ROWS:
                rows.setdefault(_speed_unit_in(row.cell(index)) or row.cell(index), row)
        if not any(map(_speed_unit_in, [*rows, *self.table.sample(index)])):
            return ""  # such as the number of a unit in a fleet
        units = [unit for unit in rows if not is_missing(unit)]
        if len(units) > 1:
            raise PlatoonError(
                f"{self.table.describe(index)} gives several units, {listed(map(quoted, units))}; "
                f"keep the rows of one speed with {self._signal_filter(rows, index)}"
            )
        return units[0] if units else ""

    def run_filter(self, before: int, after: int) -> str | None:
        """A --where that keeps the run at line `before` and drops the one at line `after`, if a label suggests one."""
        indices = [index for index in range(len(self.table.labels)) if self._could_name_runs(index)]
        rows = list(self._rows_at(before, after)) if indices else []
        return next((self._filter(i, rows[0].cell(i)) for i in indices if rows[0].cell(i) != rows[1].cell(i)), None)

    def check_one_vehicle(self) -> None:
        """Refuse rows of several vehicles or signals, which their times alone do not show."""
        for index, label in enumerate(self.table.labels):
            if not self._names_sources(index):
                continue
            cells = (row.cell(index) for row in self._matching_rows() if is_value(row.cell(self.speed)))
            names = (cell for cell in cells if not is_missing(cell))
            if identifies_vehicle(label):
                turns = [name for name, _ in islice(groupby(names), 2)]
                several = len(turns) > 1
            else:  # laps and trips may follow one another, and a row may have an id of its own
                head = list(islice(names, HEAD_ROWS))
                turns = [name for name, _ in groupby(head)]
                several = len(turns) > max(2 * len(set(turns)), len(head) / 2)
            if several:
                raise PlatoonError(
                    f"the rows belong to several vehicles or signals; keep one with {self._filter(index, turns[0])}"
                )

    def _samples(self, notes: list[str]) -> Iterator[tuple[int, tuple[str, str]]]:
        """Each line's number, with its time and speed."""
        date, blanks = date_column(self.table, self.time), 0
        time_suffix, speed_suffix = (unit_suffix(self.table.sample(index)) for index in (self.time, self.speed))
        for row in self._without_footer(notes):
            time, speed = row.cell(self.time), row.cell(self.speed)
            if is_missing(time) or (is_missing(speed) and is_value(time)):
                blanks += 1
                continue
            if is_missing(speed):
                raise PlatoonError(f"line {row.line}: {quoted(time)} in {self.table.describe(self.time)} is not a time")
            time = time if date is None else f"{row.cell(date)} {time}"
            yield row.line, (time.removesuffix(time_suffix), speed.removesuffix(speed_suffix))
        if blanks:
            notes.append(f"Rows skipped for a blank time or speed: {blanks:,}.")

    def _units_column(self) -> int | None:
        """The column just after the speeds if it holds units, or else the only one named so that follows no number."""
        table, after = self.table, self.speed + 1
        named = [index for index, label in enumerate(table.labels) if names_units(label)]
        if after in named or any(map(_speed_unit_in, set(table.sample(after)))):
            return after if after < len(table.labels) else None
        free = [
            index
            for index in named
            if index - 1 in (-1, self.time)
            or names_speed(table.labels[index])
            or (index + 1 == self.speed and not names_speed(table.labels[self.speed]))
            or not table.has_values(index - 1)
        ]
        return free[0] if len(free) == 1 else None

    def _signal_filter(self, rows: Mapping[str, Row], units: int) -> str:
        """A --where for the signal whose unit is a speed's: by its name if it has one, or else by that unit."""
        row = next((row for unit, row in rows.items() if unit in SPEED_UNITS), None)
        if row is None:
            return "--where NAME=VALUE"
        named = (index for index in range(len(self.table.labels)) if index != units and names_speed(row.cell(index)))
        index = next(named, units)
        return self._filter(index, row.cell(index))

    def _names_sources(self, index: int) -> bool:
        """Whether a column says which vehicle, run or signal a row is of. A "signal" of numbers is a strength."""
        label = self.table.labels[index]
        names_signals = words(label) == "signal" and not self.table.has_values(index)
        return index not in (self.time, self.speed) and (names_vehicle(label) or names_signals)

    def _could_name_runs(self, index: int) -> bool:
        """A row's own id and a measurement such as "Vehicle heading" change too often to name a run."""
        cells = self.table.sample(index)
        if self._names_sources(index):
            return len(set(cells)) <= max(2, len(cells) - 1)
        is_run = index not in (self.time, self.speed) and names_run(self.table.labels[index])
        return is_run and len(set(cells)) <= max(2, len(cells) // 2)

    def _filter(self, index: int, value: str) -> str:
        return f"--where {quoted(f'{self.table.names[index] or index + 1}={value}')}"

    def _rows_at(self, *lines: int) -> Iterator[Row]:
        for row in self.table.data():
            if row.line in lines:
                yield row
            if row.line >= max(lines):
                return

    def _without_footer(self, notes: list[str]) -> Iterator[Row]:
        """The rows, except those at the end that have words where the time should be, such as a total."""
        held: Row | None = None  # the first of them is enough: if the table goes on, it is refused for that row
        for row in self._matching_rows():
            if _is_wording(row.cell(self.time)):
                held = held or row
                continue
            if held:
                yield held
                held = None
            self._check_width(row)
            yield row
        if held:
            notes.append(f"Skipped the text below the table, from line {held.line}.")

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
        spills = any(map(is_value, row.cells[width:]))
        if delimiter == "," and spills:
            advice = "quote numbers that have a decimal comma, or name every column"
        elif delimiter in (";", "|") and len(self.table.head[0].cells) <= width and spills:
            advice = "remove the extra cell, or name every column"
        elif delimiter == "\t" and not row.cell(self.speed) and spills:
            advice = "put one tab between cells"
        elif delimiter == " " and (1 < len(row.cells) < width or any(map(is_value, row.cells[width : width + 1]))):
            advice = "give each column a one-word name, and write NaN for a blank cell"
        else:
            return
        raise PlatoonError(f"line {row.line} has {len(row.cells)} cells, but the table has {width} columns; {advice}")


def _speed_unit_in(cell: str) -> str | None:
    return speed_unit(cell) if len(cell) < 30 and not is_value(cell) and is_unit(cell) else None


def _is_wording(cell: str) -> bool:
    """Whether `cell` is a word or a rule, and not a time that has gone wrong."""
    if cell[:1].isdigit() or is_value(cell) or is_missing(cell) or cell.lower().lstrip("+-") in ("inf", "infinity"):
        return False
    return cell[0].isalpha() or not any(map(str.isdigit, cell))


def _same(cell: str, value: str) -> bool:
    """Equal as text in any letter case and spacing, or as numbers: 1 matches 1.0."""
    return _comparable(cell) == _comparable(value)


def _comparable(text: str) -> str:
    whole, _, fraction = text.replace(",", ".").partition(".")
    if whole.lstrip("-").isdecimal() and (fraction.isdecimal() or not fraction):
        return f"{whole.lstrip('0')}.{fraction.rstrip('0')}"
    return " ".join(text.split()).casefold()
