"""The units of the two columns, from the file and from the user's options."""

from collections.abc import Callable, Mapping

from platoon_env.errors import PlatoonError
from platoon_env.traces import labels
from platoon_env.traces.cells import listed, quoted, unit_suffix
from platoon_env.traces.labels import SPEED_UNITS, TIME_UNITS
from platoon_env.traces.table import Table

UnitReader = Callable[[str], str | None]


def unit_of_speed(table: Table, index: int, option: str | None, in_rows: str = "") -> str:
    """The unit of the speed column, which the file or `option` must state. `in_rows` is from a column of units."""
    column, choices = table.describe(index), listed(SPEED_UNITS)
    given = _given(option, "--unit", labels.speed_unit, SPEED_UNITS)
    stated = _stated(table, index, labels.speed_unit)
    if stated and in_rows and stated != in_rows:
        raise PlatoonError(f"{column} is in {stated}, but the column of units says {quoted(in_rows)}; correct one")
    stated = stated or (in_rows if in_rows.isprintable() else quoted(in_rows))
    if stated and stated not in SPEED_UNITS:
        raise PlatoonError(f"{column} is in {stated}; convert it to one of {choices}, or give another --column")
    if not (unit := _agreed(column, stated, given, "--unit")):
        raise PlatoonError(f"{column} does not state its unit of speed; give --unit, one of {choices}")
    return unit


def unit_of_time(table: Table, index: int, option: str | None) -> str | None:
    """The unit of the time column, if the file or `option` states one."""
    given = _given(option, "--time-unit", labels.time_unit, TIME_UNITS)
    return _agreed(table.describe(index), _stated(table, index, labels.time_unit), given, "--time-unit")


def _given(spelling: str | None, flag: str, read: UnitReader, known: Mapping[str, float]) -> str | None:
    if spelling is None:
        return None
    if not labels.is_unit(str(spelling)) or (unit := read(str(spelling))) not in known:
        raise PlatoonError(f"unknown {flag} {spelling!r}; choose from {listed(known)}")
    return unit


def _stated(table: Table, index: int, read: UnitReader) -> str | None:
    if labels.is_scaled(table.labels[index]):
        raise PlatoonError(f"{table.describe(index)} counts in fractions of a unit; convert it to whole units")
    in_header, in_cells = read(table.labels[index]), read(unit_suffix(table.sample(index)))
    if in_header and in_cells and in_header != in_cells:
        raise PlatoonError(f"the cells of {table.describe(index)} are in {in_cells}; correct the header")
    return in_header or in_cells


def _agreed(column: str, stated: str | None, given: str | None, flag: str) -> str | None:
    if stated and given and stated != given:
        raise PlatoonError(f"{flag} {given} contradicts {column}, which is in {stated}; drop {flag} or edit the file")
    return stated or given
