"""The cells of the chosen columns, from the rows that the user wants."""

from array import array
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import filterfalse, groupby, islice

import numpy as np

from platoon_env.arrays import Floats, Ints
from platoon_env.errors import PlatoonError
from platoon_env.traces import labels
from platoon_env.traces.cells import (
    CLOCK,
    DATE,
    Column,
    Row,
    Texts,
    is_missing,
    is_value,
    listed,
    quoted,
    without_suffix,
)
from platoon_env.traces.table import HEAD_ROWS, Table, check_size
from platoon_env.traces.units import SPEED, Quantity

_CHUNK_ROWS = 10_000
_NO_LINES, _NO_READINGS = np.empty(0, np.int64), np.empty((1, 0))


@dataclass(frozen=True)
class Selection:
    """The time and the readings of a table, in the rows that `where` keeps."""

    table: Table
    time: int | None  # None counts the rows
    speed: int
    where: Mapping[int, str]
    others: Sequence[int] = ()

    @property
    def readings(self) -> tuple[int, ...]:
        """The columns that are read beside the time."""
        return self.speed, *self.others

    def columns(self, notes: list[str]) -> tuple[Column, dict[int, Column], int]:
        """The times, the readings of the rows that have one, and the number of rows that have none."""
        samples, text, untimed = self._samples(notes), np.dtypes.StringDType(), 0
        chunks: list[Texts] = [np.empty((0, 1 + len(self.readings)), text)]
        lines = array("q")
        while chunk := list(islice(samples, _CHUNK_ROWS)):
            timed = {line: cells for line, cells in chunk if not is_missing(cells[0])}
            untimed += len(chunk) - len(timed)
            check_size(rows=len(lines) + len(timed))
            chunks.append(np.array(list(timed.values()), text).reshape(-1, chunks[0].shape[1]))
            lines.extend(timed)
        clock = "the count of rows" if self.time is None else self.table.describe(self.time)
        named = zip([clock, *map(self.table.describe, self.readings)], np.concatenate(chunks).T, strict=True)
        times, *readings = (without_suffix(Column(label, cells, np.asarray(lines))) for label, cells in named)
        return times, dict(zip(self.readings, readings, strict=True)), untimed

    def unit_in_rows(self, column: int, quantity: Quantity) -> str:
        """The unit that a column of units gives for `column`, as in a log of many signals; blank if none does."""
        if (index := self._units_column(column, quantity)) is None:
            # A signal's name may carry its unit, as "Speed [km/h]" does.
            signals = filter(labels.names_speed, self.where.values() if quantity is SPEED else ())
            return labels.speed_unit(next(signals, "")) or ""
        rows: dict[str, Row] = {}  # the first with each unit
        for row in self._matching_rows():
            if is_value(row.cell(column)) and len(rows) < _CHUNK_ROWS and not is_missing(row.cell(index)):
                rows.setdefault(_unit_in(row.cell(index), quantity) or row.cell(index), row)
        if not any(_unit_in(cell, quantity) for cell in {*rows, *self.table.sample(index)}):
            return ""  # such as the number of a unit in a fleet
        if len(rows) > 1:
            order = sorted(self.table.columns, key=index.__eq__)  # a signal is better kept by its name than by its unit
            speeds = [row for unit, row in rows.items() if unit in quantity.factors]
            kept = (self._filter(i, row.cell(i)) for row in speeds for i in order if labels.names_speed(row.cell(i)))
            raise PlatoonError(
                f"{self.table.describe(index)} gives several units, {listed(map(quoted, rows))}; "
                f"keep the rows of one with {next(kept, '--where NAME=VALUE')}"
            )
        return next(iter(rows), "")

    def run_filter(self, before: int, after: int) -> str | None:
        """A --where that keeps the run at line `before` and drops the one at line `after`, if a label suggests one."""
        if not (indices := list(filter(self._could_name_runs, self.table.columns))):
            return None
        first, second = islice((row for row in self.table.data() if row.line in (before, after)), 2)
        return next((self._filter(i, first.cell(i)) for i in indices if first.cell(i) != second.cell(i)), None)

    def check_one_vehicle(self, lines: Ints = _NO_LINES, readings: Floats = _NO_READINGS) -> None:
        """Refuse rows of several vehicles or signals, which their times alone do not show."""
        taken = np.flatnonzero(~np.isnan(readings[0]))[:HEAD_ROWS]
        wanted = set(lines[taken].tolist())
        head = list(islice((row for row in self._matching_rows() if row.line in wanted), len(wanted)))
        for index in sorted({*self.table.columns} - {self.time, *self.readings}):
            if labels.identifies_vehicle(self.table.labels[index]):
                cells = (row.cell(index) for row in self._matching_rows() if is_value(row.cell(self.speed)))
                turns = [name for name, _ in islice(groupby(filterfalse(is_missing, cells)), 2)]
                several = len(turns) > 1
            else:  # laps and trips may follow one another, and a row may have an id of its own
                names = [row.cell(index) for row in head]
                turns = [name for name, _ in groupby(filterfalse(is_missing, names))]
                several = len(turns) > max(2 * len(set(turns)), len(names) / 2) and (
                    self._names_sources(index) or any(_sorts_out(names, each[taken]) for each in readings)
                )
            if several:
                option = self._filter(index, turns[0])
                raise PlatoonError(f"the rows belong to several vehicles or signals; keep one with {option}")

    def _samples(self, notes: list[str]) -> Iterator[tuple[int, list[str]]]:
        """Each line's number with its cells, down to where words take the place of the time, as in a total."""
        date, footer = self._date_column(), None
        for count, row in enumerate(self._matching_rows()):
            time, cells = str(count) if self.time is None else row.cell(self.time), list(map(row.cell, self.readings))
            if _is_wording(time):
                footer = footer or (row.line, time)
                continue
            self._check_width(row)
            if footer or (all(map(is_missing, cells)) and not is_missing(time) and not is_value(time)):
                line, cell = footer or (row.line, time)
                raise PlatoonError(f"line {line}: {quoted(cell)} in the time's column is not a time; correct it")
            yield row.line, [time if date is None or is_missing(time) else f"{row.cell(date)} {time}", *cells]
        if footer:
            notes.append(f"Skipped the text below the table, from line {footer[0]}.")

    def _date_column(self) -> int | None:
        """The column with the dates that go with a column of clock times, if there is one."""
        clock = self.time is not None and next(filter(None, map(CLOCK.fullmatch, self.table.sample(self.time))), None)
        dates = [index for index in self.table.columns if all(map(DATE.fullmatch, self.table.sample(index)[:2]))]
        return dates[0] if clock and not clock["date"] and len(dates) == 1 else None

    def _units_column(self, column: int, quantity: Quantity) -> int | None:
        """The one named after `column`; or the next, if it holds units; or the only one that no other number has."""
        table, after = self.table, column + 1
        stems = {index: stem for index in table.columns if (stem := labels.units_of(table.labels[index])) is not None}
        if own := [index for index, stem in stems.items() if table.called(stem) == [column]]:
            return own[0]
        if stems.get(after) == "" or any(_unit_in(cell, quantity) for cell in set(table.sample(after))):
            return after if not table.called(stems.get(after, "")) else None
        free = [
            index
            for index, stem in stems.items()
            if (quantity is SPEED and labels.names_speed(stem) and not table.called(stem))
            or (not stem and (index - 1 in (-1, self.time) or not table.has_values(index - 1)))
            or (not stem and index + 1 == column and not labels.names_speed(table.labels[column]))
        ]
        return free[0] if len(free) == 1 else None

    def _names_sources(self, index: int) -> bool:
        """Whether a column says which vehicle, run or signal a row is of. A "signal" of numbers is a strength."""
        label = self.table.labels[index]
        names_signals = labels.words(label) == "signal" and not self.table.has_values(index)
        return index not in (self.time, *self.readings) and (labels.names_source(label) or names_signals)

    def _could_name_runs(self, index: int) -> bool:
        """A row's own id and a measurement such as "Vehicle heading" change too often to name a run."""
        cells = self.table.sample(index)
        if self._names_sources(index):
            return len(set(cells)) <= max(2, len(cells) - 1)
        is_run = index not in (self.time, *self.readings) and labels.names_run(self.table.labels[index])
        return is_run and len(set(cells)) <= max(2, len(cells) // 2)

    def _filter(self, index: int, value: str) -> str:
        return f"--where {quoted(f'{self.table.names[index] or index + 1}={value}')}"

    def _matching_rows(self) -> Iterator[Row]:
        table, found = self.table, False
        wanted = [(index, _comparable(value)) for index, value in self.where.items()]
        for row in table.data():
            if not wanted or all(_comparable(row.cell(index)) == value for index, value in wanted):
                found = True
                yield row
        if wanted and not found:
            starts = {table.describe(index): dict.fromkeys(table.sample(index)) for index in self.where}
            hints = (f"{column} starts with {listed(map(quoted, values))}" for column, values in starts.items())
            raise PlatoonError(f"no row matches --where; {'; '.join(hints)}")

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
        elif delimiter == "\t" and not all(map(row.cell, self.readings)) and spills:
            advice = "put one tab between cells"
        elif delimiter == " " and (1 < len(row.cells) < width or is_value(row.cell(width))):
            advice = "give each column a one-word name, and write NaN for a blank cell"
        else:
            return
        raise PlatoonError(f"line {row.line} has {len(row.cells)} cells, but the table has {width} columns; {advice}")


def _unit_in(cell: str, quantity: Quantity) -> str | None:
    return quantity.unit_in(cell) if len(cell) < 30 and not is_value(cell) and labels.is_any_unit(cell) else None


def _sorts_out(names: list[str], values: Floats) -> bool:
    """Whether the names take regular turns, and the values of each alone are far smoother than all together."""
    cells, period = np.array(names), len(set(names))
    together, apart = (np.nansum(np.abs(np.diff(each))) for each in (values, values[cells.argsort(kind="stable")]))
    return bool(np.mean(cells[period:] == cells[:-period]) > 0.8 and together > 2 * apart)


def _is_wording(cell: str) -> bool:
    """Whether `cell` is a word or a rule, and not a time that has gone wrong."""
    if cell[:1].isdigit() or is_value(cell) or is_missing(cell) or cell.lower().lstrip("+-") in ("inf", "infinity"):
        return False
    return cell[0].isalpha() or not any(map(str.isdigit, cell))


def _comparable(text: str) -> str:
    """The same for text in any letter case and spacing, and for equal numbers, such as 1 and 1.0."""
    whole, _, fraction = text.replace(",", ".").partition(".")
    if whole.lstrip("-").isdecimal() and (fraction.isdecimal() or not fraction):
        return f"{whole.lstrip('0')}.{fraction.rstrip('0')}"
    return " ".join(text.split()).casefold()
