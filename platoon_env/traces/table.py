"""Where the table starts among a file's rows, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import chain, dropwhile, islice, takewhile

from platoon_env.errors import PlatoonError
from platoon_env.limits import MAX_TICKS
from platoon_env.traces.cells import Row, Rows, is_data, is_value, quoted
from platoon_env.traces.labels import is_unit, names_speed, names_time, words

MAX_ROWS, MAX_COLUMNS = MAX_TICKS, 16_384  # a worksheet has as many columns
MAX_LINE = 100_000  # characters
HEAD_ROWS = 500  # the layout is judged from this many rows
HEADER_ROWS = 4  # names, units and rules take at most this many
METADATA_LINES = 20  # numbers this close above a header are not data
LONGEST_RECUT = 10_000  # characters of a header that is cut anew, which is slow
_WORD_WITH_UNIT = re.compile(r"(?i)(?:date )?\S+(?: [(\[].*?[)\]])?")
NO_TABLE = (
    "found no rows with both a time and a speed; a trace needs a column of each, and two or more rows, "
    "with times such as 12.5, 10:00:00 or 2024-03-01 10:00:00"
)


class NoTableError(PlatoonError):
    """The rows hold no table of numbers."""


class Table:
    """A file's rows, whose data begin at `first[start]`. The names are in `first[top]`, or else are looked for."""

    def __init__(self, rows: Rows, delimiter: str, first: list[Row], start: int, top: int | None = None) -> None:
        self.rows, self.delimiter, self.start = rows, delimiter, start  # a workbook has no delimiter
        widths = Counter(_width(row.cells) for row in first[start:] if _is_sample(row))
        self.width = width = max(widths, key=lambda cells: (widths[cells], cells), default=2)
        self.top = _row_of_names(first, start, width, delimiter) if top is None else top
        above = first[self.top : start]
        self.header = above[:1] + [row for row in above[1:] if _is_wordy(row) and not _is_remark(row)]
        below = first.index(self.header[-1]) + 1 if self.header else start
        self.head = [row for row in first[below:] if not _is_comment(row)]  # the first rows of data
        tiers = [Row(row.line, _header_cells(row, width, delimiter)) for row in self.header]
        self.columns = range(max([len(tier.cells) for tier in tiers] or widths or [width]))
        self.names = [tiers[0].cell(index) if tiers else "" for index in self.columns]
        self.labels = [" ".join(tier.cell(index) for tier in tiers).strip() for index in self.columns]  # with units

    def data(self) -> Iterator[Row]:
        """The rows below the header, without comments and repeats of the header."""
        repeats = [row.cells for row in self.header]
        below = dropwhile(lambda row: row.line < self.head[0].line, self.rows())
        return (row for row in below if not _is_comment(row) and row.cells not in repeats)

    def called(self, wanted: str | int) -> list[int]:
        """The columns with a name, in any letter case and with or without its unit, or with a number from 1."""
        text, names, labels = " ".join(str(wanted).split()), self.names, self.labels
        plain = _plain(text)
        searches = (  # from the strictest to the loosest
            [i for i in self.columns if isinstance(wanted, str) and text and text in (names[i], labels[i])],
            [i for i in self.columns if text == str(i + 1)],
            [i for i in self.columns if plain and plain in (_plain(names[i]), _plain(labels[i]))],
            [i for i in self.columns if plain and plain == _plain(re.split(r"[(\[,\uff08\uff3b]", names[i])[0])],
        )
        return next(filter(None, searches), [])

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


def find_table(rows: Rows, delimiter: str = "", wanted: Collection[str | int] = ()) -> Table:
    """The table among `rows`, below any titles and metadata. Its header reaches up to the row with `wanted` names."""
    first = list(islice(rows(), HEAD_ROWS))
    tables = (Table(rows, delimiter, first, start) for start in _possible_starts(first))
    table = next(tables)
    early = (each for each in islice(tables, HEADER_ROWS) if each.head[0].line <= table.head[0].line + METADATA_LINES)
    found = next((each for each in chain([table], early) if _has_known_names(each.labels)), table)
    higher = takewhile(lambda top: _is_wordy(first[top]), range(found.top)[::-1][:METADATA_LINES])
    tops = (top for top in higher if _width(first[top].cells) >= found.width)
    taller = (Table(rows, delimiter, first, found.start, top) for top in tops)
    return next((each for each in chain([found], taller) if all(map(each.called, wanted))), found)


def _possible_starts(head: list[Row]) -> list[int]:
    """Where each block of rows starts that has values in the table's first column of values."""
    leftmost = Counter(list(map(is_value, row.cells)).index(True) for row in reversed(head) if _is_sample(row))
    if not leftmost:
        raise NoTableError(NO_TABLE)
    key = leftmost.most_common(1)[0][0]
    filled = [is_value(row.cell(key)) and not _is_comment(row) for row in head]
    return [index for index, here in enumerate(filled) if here and (index == 0 or not filled[index - 1])]


def _row_of_names(first: list[Row], start: int, width: int, delimiter: str) -> int:
    """The nearest of the rows just above the data that has names, and not only units; `start` if none has."""
    cells = {top: _header_cells(first[top], width, delimiter) for top in range(start)[::-1][:HEADER_ROWS]}
    known = [top for top in cells if _has_known_names(cells[top]) and not is_value(cells[top][1])]
    full = [top for top in cells if _width(cells[top]) >= width]
    return [*(top for top in known + full if not _is_units(cells[top])), *known, start][0]


def _header_cells(row: Row, width: int, delimiter: str) -> list[str]:
    """The cells of a header row, cut anew if its author did not separate them as the data are."""
    cells = [" ".join(cell.split()) for cell in [row.cells[0].lstrip("#%/"), *row.cells[1:]]]
    if not any(cell.strip("-=_: ") for cell in row.cells):
        return []  # a rule
    if delimiter == " " or (delimiter == "\t" and _width(cells) > width == 2):
        cells = list(filter(None, cells))  # they only align the names; in a wider table they may be columns
    if _width(cells) == width or (delimiter != " " and _width(cells) > 1):
        return cells
    text = " ".join(cells).strip()
    if len(text) > LONGEST_RECUT:
        return cells
    cuts = (_cut_after_units(text), re.split(r"\s*[,;]\s*", text), _WORD_WITH_UNIT.findall(text))
    return next((cut for cut in cuts if len(cut) == width and _has_known_names(cut)), cells)


def _cut_after_units(text: str) -> list[str]:
    """Cut "Test Time, secs Target Speed, mph" in two."""
    labels = [""]
    for word in text.split():
        labels[-1] += f" {word}"
        if is_unit(word) or word.endswith((")", "]")):
            labels.append("")
    return [label.strip(" ,;") for label in labels if label]


def _has_known_names(labels: list[str]) -> bool:
    return sum(map(bool, labels)) >= 2 and any(map(_hints_at_column, labels))


def _is_units(cells: list[str]) -> bool:
    return any(map(is_unit, cells)) and all(is_unit(cell) for cell in cells if _hints_at_column(cell))


def _hints_at_column(cell: str) -> bool:
    return names_speed(cell) or names_time(cell)


def _plain(name: str) -> str:
    return words(name.lower()).replace(" ", "")


def _is_wordy(row: Row) -> bool:
    return not any(map(is_value, row.cells))


def _is_remark(row: Row) -> bool:
    return _is_comment(row) and not any(map(is_unit, row.cells))


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith(("#", "//")) and row.cells[0].upper() not in {"#N/A", "#VALUE!", "#REF!", "#DIV/0!"}


def _is_sample(row: Row) -> bool:
    return is_data(row.cells) and not _is_comment(row)


def _width(cells: list[str]) -> int:
    """How many cells there are, up to the last that is not blank."""
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)
