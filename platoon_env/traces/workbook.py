"""The rows of an .xlsx workbook."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from platoon_env.errors import PlatoonError
from platoon_env.limits import MAX_TRACE_BYTES
from platoon_env.traces.cells import Row, listed, quoted
from platoon_env.traces.labels import names_speed
from platoon_env.traces.table import NO_TABLE, NoTableError, Table, find_table

_ZIP_SIGNATURE = b"PK\x03\x04"
_OLD_OFFICE_SIGNATURE = b"\xd0\xcf\x11\xe0"


def is_workbook(path: Path) -> bool:
    """Whether the file starts as a workbook does; its name may say otherwise."""
    with path.open("rb") as file:
        signature = file.read(4)
    if signature == _OLD_OFFICE_SIGNATURE:
        raise PlatoonError("this is an old .xls workbook, or one with a password; save it as plain .xlsx or CSV")
    return signature == _ZIP_SIGNATURE


@contextmanager
def workbook_table(path: Path, sheet: str | None, notes: list[str]) -> Iterator[Table]:
    """The table on `sheet`, or on the only sheet that could hold a trace."""
    import openpyxl

    _check_unpacked_size(path)
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which hold no data
        with _reporting_damage():
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            sheets = {worksheet.title: _SheetRows(worksheet) for worksheet in book.worksheets}
            title = _only_sheet(sheets) if sheet is None else _named_sheet(list(sheets), sheet)
            notes.append(f"Read sheet {quoted(title)}.")
            yield find_table(sheets[title])


@dataclass(frozen=True)
class _SheetRows:
    worksheet: Any

    def __iter__(self) -> Iterator[Row]:
        self.worksheet.reset_dimensions()  # some programs declare a wrong size, which would cut the sheet short
        with _reporting_damage():
            for line, values in enumerate(self.worksheet.iter_rows(values_only=True), 1):
                if any(cells := [_as_text(value) for value in values]):
                    yield Row(line, cells)


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise PlatoonError("the workbook is damaged, or is not .xlsx; save it again as .xlsx or CSV") from error


def _check_unpacked_size(path: Path) -> None:
    with _reporting_damage(), zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > MAX_TRACE_BYTES:
        raise PlatoonError(
            f"the workbook unpacks to {size:,} bytes, past the limit of {MAX_TRACE_BYTES:,}; save the trace as CSV"
        )


def _named_sheet(titles: list[str], wanted: str) -> str:
    for title in titles:
        if title.strip().casefold() == str(wanted).strip().casefold():
            return title
    raise PlatoonError(f"there is no sheet {wanted!r}; give --sheet one of {listed(map(quoted, titles))}")


def _only_sheet(sheets: dict[str, _SheetRows]) -> str:
    tables = {}
    for title, rows in sheets.items():
        with suppress(NoTableError):
            tables[title] = find_table(rows)
    likely = [title for title, table in tables.items() if not table.header or any(map(names_speed, table.labels))]
    candidates = likely or list(tables)
    if not candidates:
        raise NoTableError(NO_TABLE)
    if len(candidates) > 1:
        raise PlatoonError(
            f"several sheets could hold the trace; give --sheet one of {listed(map(quoted, candidates))}"
        )
    return candidates[0]


def _as_text(value: object) -> str:
    """A cell as a text file would spell it, so that both are read by the same rules."""
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, datetime.datetime) and value.year == 1900:
        return str(value.time())  # Excel's way to store a clock that has run past midnight
    return "" if value is None else str(value).strip()
