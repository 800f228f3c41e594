"""Which columns hold the time and the speed."""

from itertools import pairwise

from platoon_env.errors import PlatoonError
from platoon_env.traces.cells import CLOCK, DATE, is_missing, is_value, listed, quoted
from platoon_env.traces.labels import names_speed, names_time, rules_out_speed, words
from platoon_env.traces.table import Table


def choose_columns(table: Table, time_column: str | int | None, column: str | int | None) -> tuple[int, int]:
    """The indices of the time and the speed: as the user gave them, or else the only ones possible."""
    speed = None if column is None else find_column(table, column, "--column")
    time = _only_time(table, speed) if time_column is None else find_column(table, time_column, "--time-column")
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
    clocks = [index for index in others if any(map(CLOCK.fullmatch, table.sample(index)))]
    if table.header or clocks:
        return _only(table, named or clocks, others, "time", "--time-column")
    # Without names, time comes first by custom; a counter beside it would rise just as it does.
    rising = [index for index in others if _rises(table.sample(index))] if len(others) > 2 or speed is not None else []
    return _only(table, rising or others[:1], others, "time", "--time-column")


def _only_speed(table: Table, time: int) -> int:
    others = [index for index in _columns_of_values(table) if index != time]
    named = [index for index in others if names_speed(table.labels[index])]
    filled = [index for index in others if any(map(is_value, table.sample(index)))]
    possible = [index for index in filled if not rules_out_speed(table.labels[index])]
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
        if any(map(is_value, table.sample(index))) or (label and all(map(is_missing, table.sample(index))))
    ]


def _rises(cells: list[str]) -> bool:
    try:
        return all(early < late for early, late in pairwise(float(cell.replace(",", ".")) for cell in cells))
    except ValueError:
        return False


def _plain(name: str) -> str:
    return words(name.lower()).replace(" ", "")


def _without_unit(name: str) -> str:
    return name.split("(")[0].split("[")[0].split(",")[0]


def _menu(table: Table, indices: list[int]) -> str:
    return listed(f"{i + 1} ({quoted(table.labels[i])})" if table.labels[i] else str(i + 1) for i in indices)
