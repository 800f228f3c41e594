"""The units of the two columns, from their labels and from the user's options."""

from platoon_env.errors import PlatoonError
from platoon_env.traces import labels
from platoon_env.traces.cells import listed
from platoon_env.traces.labels import SPEED_UNITS, TIME_UNITS
from platoon_env.traces.table import Table


def unit_of_speed(table: Table, index: int, option: str | None) -> str:
    """The unit of the speed column, which its label or `option` must state."""
    column, stated = table.describe(index), labels.speed_unit(table.labels[index])
    given = None if option is None else labels.speed_unit(f"speed {option}")
    if option is not None and (given not in SPEED_UNITS or not labels.is_unit(str(option))):
        raise PlatoonError(f"unknown --unit {option!r}; choose from {listed(SPEED_UNITS)}")
    if stated is not None and stated not in SPEED_UNITS:
        raise PlatoonError(
            f"{column} is in {stated}; convert it to one of {listed(SPEED_UNITS)}, or give another --column"
        )
    if (unit := _agreed(column, stated, given, "--unit")) is None:
        raise PlatoonError(f"{column} does not state its unit of speed; give --unit, one of {listed(SPEED_UNITS)}")
    return unit


def unit_of_time(table: Table, index: int, option: str | None) -> str | None:
    """The unit of the time column, if its label or `option` states one."""
    given = None if option is None else labels.time_unit(str(option))
    if option is not None and (given is None or not labels.is_unit(str(option))):
        raise PlatoonError(f"unknown --time-unit {option!r}; choose from {listed(TIME_UNITS)}")
    return _agreed(table.describe(index), labels.time_unit(table.labels[index]), given, "--time-unit")


def _agreed(column: str, stated: str | None, given: str | None, option: str) -> str | None:
    if stated and given and stated != given:
        raise PlatoonError(
            f"{option} {given} contradicts {column}, which is in {stated}; drop {option} or edit the header"
        )
    return stated or given
