"""Which columns hold the time and the speed."""

from platoon_env.errors import PlatoonError
from platoon_env.traces.cells import CLOCK, DATE, is_clock, is_missing, listed, quoted
from platoon_env.traces.counters import could_be_clock, counts_rows, holds_epochs, is_drive_cycle, rises
from platoon_env.traces.labels import (
    mentions_speed,
    names_counter,
    names_frames,
    names_speed,
    names_time,
    rules_out_speed,
    words,
)
from platoon_env.traces.table import Table


def choose_columns(
    table: Table, time_column: str | int | None, column: str | int | None, by_frames: bool = False
) -> tuple[int, int]:
    """The indices of the time and the speed: as the user gave them, or else the only ones possible."""
    speed = None if column is None else find_column(table, column, "--column")
    if time_column is not None:
        time = find_column(table, time_column, "--time-column")
    else:
        time = _only_counter(table, speed) if by_frames else _only_time(table, speed)
    if time == speed:
        raise PlatoonError(f"--column and --time-column both name {table.describe(time)}; change one of them")
    return time, _only_speed(table, time) if speed is None else speed


def find_column(table: Table, wanted: str | int, option: str) -> int:
    """The index of the column with a name, in any letter case and with or without its unit, or with a number."""
    text, everything = " ".join(str(wanted).split()), list(range(len(table.labels)))
    plain = _plain(text)
    searches = (  # from the strictest to the loosest
        [i for i in everything if isinstance(wanted, str) and text and text in (table.names[i], table.labels[i])],
        [i for i in everything if text == str(i + 1)],
        [i for i in everything if plain and plain in (_plain(table.names[i]), _plain(table.labels[i]))],
        [i for i in everything if plain and plain == _plain(_without_unit(table.names[i]))],
    )
    matches = next(filter(None, searches), [])
    if len(matches) > 1:
        raise PlatoonError(f"several columns are called {wanted!r}; give {option} a number: {_menu(table, matches)}")
    if not matches:
        raise PlatoonError(f"there is no column {wanted!r}; give {option} one of {_menu(table, everything)}")
    return matches[0]


def date_column(table: Table, time: int) -> int | None:
    """The column with the dates that go with a column of clock times, if there is one."""
    clocks = [clock for clock in map(CLOCK.fullmatch, table.sample(time)) if clock]
    if not clocks or clocks[0]["date"]:
        return None
    dates = [index for index in range(len(table.labels)) if all(map(DATE.fullmatch, table.sample(index)[:2]))]
    return dates[0] if len(dates) == 1 else None


def _only_time(table: Table, speed: int | None) -> int:
    others = [index for index in _columns_of_values(table) if index != speed]
    named = [index for index in others if names_time(table.labels[index])]
    clocks = [index for index in others if any(map(is_clock, table.sample(index)))]
    if not (table.header or clocks):
        return _unnamed_time(table, speed, others)
    if not (named or clocks) and (frames := [index for index in others if names_frames(table.labels[index])]):
        raise PlatoonError(
            f"no column is named as the time; give --time-column, or --frame-rate to go by {table.describe(frames[0])}"
        )
    epochs = [index for index in others if not names_counter(table.labels[index]) and holds_epochs(table.sample(index))]
    return _only(table, named or clocks or epochs, others, "time", "--time-column")


def _unnamed_time(table: Table, speed: int | None, others: list[int]) -> int:
    """Without names, time comes first by custom; but so does a counter, which rises just as time does."""
    is_pair = speed is None and len(others) <= 2
    rising = [] if is_pair else [index for index in others if rises(table.sample(index))]
    time = _only(table, rising or others[:1], others, "time", "--time-column")
    beside = set(range(len(table.labels))) - {time, speed, *(others if is_pair else [])}
    has_rival = any(could_be_clock(table.sample(index)) for index in beside)
    if has_rival or (counts_rows(table.sample(time)) and not is_drive_cycle(table, time, speed)):
        raise PlatoonError(
            f"{table.describe(time)} may be a counter and not the time; give --time-column one of "
            f"{_menu(table, others)}, with --time-unit, or with --frame-rate if it counts rows or frames"
        )
    return time


def _only_counter(table: Table, speed: int | None) -> int:
    others = [index for index in _columns_of_values(table) if index != speed]
    possible = [index for index in others if names_counter(table.labels[index]) or not table.labels[index]]
    counters = [index for index in possible if counts_rows(table.sample(index))]
    if not (table.header or counters):
        return _only_time(table, speed)
    frames = [index for index in others if names_frames(table.labels[index])]
    return _only(table, frames or counters, others, "frame number", "--time-column")


def _only_speed(table: Table, time: int) -> int:
    others = [index for index in _columns_of_values(table) if index != time]
    named = [index for index in others if names_speed(table.labels[index])]
    filled = [index for index in others if table.has_values(index)]
    possible = [index for index in filled if not rules_out_speed(table.labels[index])]
    if any(mentions_speed(table.labels[index]) for index in others):
        possible = []  # the file names its speeds, so a column that is merely left over is not one
    return _only(table, named or possible, others, "speed", "--column")


def _only(table: Table, candidates: list[int], others: list[int], quantity: str, option: str) -> int:
    if len(candidates) > 1:
        raise PlatoonError(f"several columns could be the {quantity}; give {option} one of {_menu(table, candidates)}")
    if not candidates:
        choices = _menu(table, others or list(range(len(table.labels))))
        raise PlatoonError(f"no column is named as the {quantity}; give {option} one of {choices}")
    return candidates[0]


def _columns_of_values(table: Table) -> list[int]:
    """The columns that hold numbers or times, or that have a name and may start later."""
    return [
        index
        for index, label in enumerate(table.labels)
        if table.has_values(index) or (label and all(map(is_missing, table.sample(index))))
    ]


def _plain(name: str) -> str:
    return words(name.lower()).replace(" ", "")


def _without_unit(name: str) -> str:
    return name.split("(")[0].split("[")[0].split(",")[0]


def _menu(table: Table, indices: list[int]) -> str:
    indices = sorted(indices, key=lambda i: not table.has_values(i))  # a long menu is cut short
    return listed(f"{i + 1} ({quoted(table.labels[i])})" if table.labels[i] else str(i + 1) for i in indices)
