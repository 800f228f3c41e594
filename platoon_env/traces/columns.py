"""Which columns hold the time and the speed."""

from collections.abc import Iterable

from platoon_env.errors import PlatoonError
from platoon_env.traces import counters, labels
from platoon_env.traces.cells import is_clock, is_missing, listed, quoted
from platoon_env.traces.table import Table
from platoon_env.traces.units import QUANTITIES, Channel

_NO_TIME = "there is no time column; if the rows are evenly spaced, give --frame-rate with the rows in a second"


def choose_columns(
    table: Table, time_column: str | int | None, column: str | int | None, by_frames: bool
) -> tuple[int | None, list[int]]:
    """The time, and the speed or the parts of a velocity: as the user gave them, or else the only ones possible."""
    speeds = [] if column is None else _speed_or_parts(table, column)
    time = choose_time(table, time_column, speeds, by_frames)
    return time, speeds or [_only_speed(table, _others(table, [] if time is None else [time]))]


def mapped_channel(table: Table, name: str, column: str, quantity: str) -> Channel:
    """The channel for "NAME", "NAME:UNIT" or "-NAME:UNIT"."""
    sign, unit = 1.0, None
    if column.startswith("-") and column not in table.names:
        column, sign = column[1:], -1.0
    if ":" in column and column not in table.names:
        column, _, unit = column.rpartition(":")
    index = find_column(table, column, f"--map {name}=")
    return Channel([index], QUANTITIES[quantity], f"--map {name}=COLUMN:UNIT", unit, sign)


def choose_time(table: Table, time_column: str | int | None, taken: list[int], by_frames: bool) -> int | None:
    """The time, beside the columns that are `taken`; None if the rows themselves are the frames."""
    if time_column is None:
        others, speed = _others(table, taken), min(taken, default=None)
        return _only_counter(table, others) if by_frames else _only_time(table, others, speed)
    if (time := find_column(table, time_column, "--time-column")) in taken:
        raise PlatoonError(f"--time-column and a reading's option both name {table.describe(time)}; change one")
    return time


def _others(table: Table, taken: list[int]) -> list[int]:
    """A column with a name may start later than the rows that were looked at."""
    unstarted = [i for i in table.columns if table.labels[i] and all(map(is_missing, table.sample(i)))]
    return sorted({*filter(table.has_values, table.columns), *unstarted} - {*taken})


def find_column(table: Table, wanted: str | int, option: str) -> int:
    """The index of the column that the user gave to `option`."""
    if len(matches := table.called(wanted)) > 1:
        raise PlatoonError(f"several columns are called {wanted!r}; give {option} a number: {_menu(table, matches)}")
    if not matches:
        raise PlatoonError(f"there is no column {wanted!r}; give {option} one of {_menu(table, table.columns)}")
    return matches[0]


def _speed_or_parts(table: Table, column: str | int) -> list[int]:
    parts = str(column).split(",")
    if table.called(column) or len(parts) > 3 or not all(map(table.called, parts)):
        return [find_column(table, column, "--column")]
    return sorted({find_column(table, name, "--column") for name in parts})


def _only_time(table: Table, others: list[int], speed: int | None) -> int:
    named = [index for index in others if labels.names_time(table.labels[index])]
    clocks = [index for index in others if any(map(is_clock, table.sample(index)))]
    if not (table.header or clocks):
        return _unnamed_time(table, others, speed)
    epochs = [i for i in others if not labels.names_counter(table.labels[i]) and counters.holds_epochs(table.sample(i))]
    if found := named or clocks or epochs:
        return _only(table, found, "the time")
    if rising := _rising(table, others):
        raise PlatoonError(
            f"no column is named as the time; give --time-column one of {_menu(table, rising)}, "
            "with --frame-rate if it counts rows or frames"
        )
    raise PlatoonError(_NO_TIME)


def _unnamed_time(table: Table, others: list[int], speed: int | None) -> int:
    """Without names, time comes first by custom; but so does a counter, which rises just as time does."""
    is_pair = speed is None and len(others) <= 2
    if not (found := others[:1] + _rising(table, []) if is_pair else _rising(table, others) or others[:1]):
        raise PlatoonError(_NO_TIME)
    time = found[0]
    if found[1:] or (counters.counts_rows(table.sample(time)) and not counters.is_drive_cycle(table, time, speed)):
        raise PlatoonError(
            f"{table.describe(time)} may be a counter and not the time; give --time-column one of "
            f"{_menu(table, others)}, with --time-unit, or with --frame-rate if it counts rows or frames"
        )
    return time


def _rising(table: Table, others: list[int]) -> list[int]:
    texts = (index for index in table.columns if not table.has_values(index))  # perhaps times in an unknown form
    return [index for index in sorted({*others, *texts}) if counters.could_be_clock(table.sample(index))]


def _only_counter(table: Table, others: list[int]) -> int | None:
    counting = [index for index in others if counters.counts_rows(table.sample(index))]
    frames = [i for i in others if labels.names_counter(table.labels[i]) and "frame" in table.labels[i].lower()]
    named = [index for index in counting if labels.names_counter(table.labels[index]) or not table.labels[index]]
    clocks = [index for index in others if labels.names_time(table.labels[index])]
    found = frames or named or counting or clocks or ([] if table.header else _rising(table, others))
    return _only(table, found, "the frame number") if found else None


def _only_speed(table: Table, others: list[int]) -> int:
    possible = [index for index in others if not labels.rules_out_speed(table.labels[index])]
    named = [index for index in possible if labels.mentions_speed(table.labels[index])]
    # Where the file names its speeds, a column that is merely left over is not one.
    names_speeds = any(labels.mentions_speed(table.labels[index]) for index in others)
    if len(found := named if names_speeds else list(filter(table.has_values, possible))) == 1:
        return found[0]
    offered = named or [index for index in found or possible if not labels.names_place_or_kind(table.labels[index])]
    if not offered:
        raise PlatoonError("no column is named as the speed; give --column if one holds it, or add such a column")
    velocities = {index: whole for index in offered if (whole := labels.velocity_of(table.labels[index]))}
    parts = [str(index + 1) for index, whole in velocities.items() if whole == next(iter(velocities.values()))]
    together = f", or --column {','.join(parts)} for the magnitude of a velocity" if 1 < len(parts) <= 3 else ""
    problem = "several columns could be the speed" if found and offered[1:] else "no column is named as the speed"
    raise PlatoonError(f"{problem}; give --column one of {_menu(table, offered)}{together}")


def _only(table: Table, found: list[int], quantity: str) -> int:
    if len(found) > 1:
        raise PlatoonError(f"several columns could be {quantity}; give --time-column one of {_menu(table, found)}")
    return found[0]


def _menu(table: Table, indices: Iterable[int]) -> str:
    indices = sorted(indices, key=lambda i: not table.has_values(i))  # a long menu is cut short
    return listed(f"{i + 1} ({quoted(table.labels[i])})" if table.labels[i] else str(i + 1) for i in indices)
