"""Where the table starts among a file's rows, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import dropwhile, islice

from platoon_env.errors import PlatoonError
from platoon_env.limits import MAX_TICKS
from platoon_env.traces.cells import Row, is_data, is_value, quoted
from platoon_env.traces.labels import is_unit, names_speed, names_time

MAX_ROWS, MAX_COLUMNS = MAX_TICKS, 16_384  # a worksheet has as many columns
MAX_LINE = 100_000  # characters
HEAD_ROWS = 500  # the layout is judged from this many rows
HEADER_ROWS = 4  # names, units and rules take at most this many
METADATA_LINES = 20  # numbers this close above a header are not data
LONGEST_RECUT = 10_000  # characters of a header that is cut anew, which is slow
NO_TABLE = (
    "found no rows with both a time and a speed; a trace needs a column of each, and two or more rows, "
    "with times such as 12.5, 10:00:00 or 2024-03-01 10:00:00"
)


class NoTableError(PlatoonError):
    """The rows hold no table of numbers."""


@dataclass(frozen=True)
class Table:
    """A file's rows, with what the first of them show about its layout."""

    rows: Iterable[Row]  # every row that is not blank, as often as it is iterated
    delimiter: str  # empty in a workbook
    header: list[Row]  # the names, then any units; empty if there are none
    names: list[str]  # one for each column; blank if it has none
    labels: list[str]  # each name with its unit
    head: list[Row]  # the first rows of data

    def data(self) -> Iterator[Row]:
        """The rows below the header, without comments and repeats of the header."""
        repeats = [row.cells for row in self.header]
        below = dropwhile(lambda row: row.line < self.head[0].line, self.rows)
        return (row for row in below if not _is_comment(row) and row.cells not in repeats)

    def sample(self, index: int) -> list[str]:
        """The first cells of a column."""
        return [row.cell(index) for row in self.head]

    def has_values(self, index: int) -> bool:
        """Whether a number or a time is among the first cells of a column."""
        return any(map(is_value, self.sample(index)))

    def describe(self, index: int) -> str:
        """A column as a message names it."""
        return f"column {quoted(self.labels[index])}" if self.labels[index] else f"column {index + 1}"


def check_size(rows: int = 0, columns: int = 0) -> None:
    """Refuse a table that is too long or too wide to hold in memory."""
    for count, limit, what in ((rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns")):
        if count > limit:
            raise PlatoonError(f"the table has more than the limit of {limit:,} {what}; cut it")


def find_table(rows: Iterable[Row], delimiter: str = "") -> Table:
    """The table among `rows`, below any titles and metadata."""
    head = list(islice(rows, HEAD_ROWS))
    tables = (_table_at(start, head, rows, delimiter) for start in _possible_starts(head))
    first = next(tables)
    if _has_known_names(first.labels):
        return first
    early = (
        table for table in islice(tables, HEADER_ROWS) if table.head[0].line <= first.head[0].line + METADATA_LINES
    )
    return next((table for table in early if _has_known_names(table.labels)), first)


def _possible_starts(head: list[Row]) -> list[int]:
    """Where each block of rows starts that has values in the table's first column of values."""
    leftmost = Counter(list(map(is_value, row.cells)).index(True) for row in reversed(head) if _is_sample(row))
    if not leftmost:
        raise NoTableError(NO_TABLE)
    key = leftmost.most_common(1)[0][0]
    filled = [is_value(row.cell(key)) and not _is_comment(row) for row in head]
    return [index for index, here in enumerate(filled) if here and (index == 0 or not filled[index - 1])]


def _table_at(start: int, head: list[Row], rows: Iterable[Row], delimiter: str) -> Table:
    widths = Counter(_width(row.cells) for row in head[start:] if _is_sample(row))
    width = max(widths, key=lambda cells: (widths[cells], cells), default=2)
    header = _header(head[max(start - HEADER_ROWS, 0) : start], width, delimiter)
    data = [row for row in head[head.index(header[-1]) + 1 if header else start :] if not _is_comment(row)]
    tiers = [Row(row.line, _header_cells(row, width, delimiter)) for row in header]
    columns = range(max([len(tier.cells) for tier in tiers] or widths or [width]))
    names = [tiers[0].cell(index) if tiers else "" for index in columns]
    labels = [" ".join(tier.cell(index) for tier in tiers).strip() for index in columns]
    return Table(rows, delimiter, header, names, labels, data)


def _header(above: list[Row], width: int, delimiter: str) -> list[Row]:
    """The row of names among the rows just `above` the data, with the rows of units that follow it."""
    cells = [_header_cells(row, width, delimiter) for row in above]
    nearest_first = range(len(above))[::-1]
    known = [index for index in nearest_first if _has_known_names(cells[index]) and not is_value(cells[index][1])]
    full = [index for index in nearest_first if _width(cells[index]) >= width]
    proper = [index for index in known + full if not _is_units(cells[index])]
    if not (choices := proper or known):
        return []
    names, *below = above[choices[0] :]
    return [names, *(row for row in below if not any(map(is_value, row.cells)) and not _is_remark(row))]


def _header_cells(row: Row, width: int, delimiter: str) -> list[str]:
    """The cells of a header row, cut anew if its author did not separate them as the data are."""
    cells = [" ".join(cell.split()) for cell in [row.cells[0].lstrip("#%/"), *row.cells[1:]]]
    if _is_rule(row):
        return []
    if delimiter == " " or (delimiter == "\t" and _width(cells) > width == 2):
        cells = list(filter(None, cells))  # they only align the names; in a wider table they may be columns
    if _width(cells) == width or (delimiter != " " and _width(cells) > 1):
        return cells
    text = " ".join(cells).strip()
    if len(text) > LONGEST_RECUT:
        return cells
    cuts = (_cut_after_units(text), re.split(r"\s*[,;]\s*", text), _cut_into_words(text))
    return next((cut for cut in cuts if len(cut) == width and _has_known_names(cut)), cells)


def _cut_after_units(text: str) -> list[str]:
    """Cut "Test Time, secs Target Speed, mph" in two."""
    labels = [""]
    for word in text.split():
        labels[-1] += f" {word}"
        if is_unit(word) or word.endswith((")", "]")):
            labels.append("")
    return [label.strip(" ,;") for label in labels if label]


def _cut_into_words(text: str) -> list[str]:
    """One label for each word, with any unit in brackets that follows it."""
    return re.findall(r"(?i)(?:date )?\S+(?: [(\[].*?[)\]])?", text)


def _has_known_names(labels: list[str]) -> bool:
    return sum(map(bool, labels)) >= 2 and any(map(_hints_at_column, labels))


def _is_units(cells: list[str]) -> bool:
    return any(map(is_unit, cells)) and all(is_unit(cell) for cell in cells if _hints_at_column(cell))


def _hints_at_column(cell: str) -> bool:
    return names_speed(cell) or names_time(cell)


def _is_rule(row: Row) -> bool:
    return not any(cell.strip("-=_: ") for cell in row.cells)


def _is_remark(row: Row) -> bool:
    return _is_comment(row) and not any(map(is_unit, row.cells))


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith(("#", "//")) and row.cells[0].upper() not in {"#N/A", "#VALUE!", "#REF!", "#DIV/0!"}


def _is_sample(row: Row) -> bool:
    return is_data(row.cells) and not _is_comment(row)


def _width(cells: list[str]) -> int:
    """How many cells there are, up to the last that is not blank."""
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)
