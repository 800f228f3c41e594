"""The unit of each column, on which the file and the user's options must agree."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from platoon_env.errors import PlatoonError
from platoon_env.traces import labels
from platoon_env.traces.cells import Column, listed, quoted
from platoon_env.traces.table import Table
from platoon_env.traces.trace import MAX_SPEED


class Quantity(NamedTuple):
    """What a column may hold."""

    factors: Mapping[str, float]  # of the units that are read, with the SI unit first
    unit_in: Callable[[str], str | None]  # a label, which may state one that is not read
    limit: float = math.inf  # no car gives more
    rate: float = math.inf  # nor changes by more in a second


SPEED = Quantity(labels.SPEED_UNITS, labels.speed_unit, MAX_SPEED, 20.0)
TIME = Quantity(labels.TIME_UNITS, labels.time_unit)
DISTANCE = Quantity({"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}, labels.distance_unit, 1000.0, 50.0)
ACCELERATION = Quantity({"m/s2": 1.0, "g": 9.80665, "ft/s2": 0.3048}, labels.acceleration_unit, 50.0, 100.0)
QUANTITIES = {"speed": SPEED, "time": TIME, "distance": DISTANCE, "acceleration": ACCELERATION}
QUANTITIES["number"] = Quantity({"SI units": 1.0}, lambda label: None)  # taken as it stands


class Channel(NamedTuple):
    """A column, or the parts of a velocity, and what the user says of it."""

    parts: list[int]
    quantity: Quantity
    flag: str  # the option that gives its unit
    unit: str | None
    sign: float = 1.0
    label: str = ""  # as a message names it

    @property
    def factor(self) -> float:
        """From the file's numbers to SI units, once the unit is agreed."""
        return self.sign * self.quantity.factors[str(self.unit)]


def agreed_unit(table: Table, channel: Channel, columns: list[Column], in_rows: str = "") -> str:
    """The one unit that the option, a column of units, the header and the cells state; blank if none does."""
    flag, option, known, unit_in = channel.flag, channel.unit, channel.quantity.factors, channel.quantity.unit_in
    if option is not None and not (labels.is_any_unit(option) and unit_in(option) in known):
        raise PlatoonError(f"unknown {flag} {option!r}; choose from {listed(known)}")
    claims = {f"{flag} is": unit_in(option or ""), "the value in these rows is in": in_rows}
    for index, column in zip(channel.parts, columns, strict=True):
        if labels.SCALE.search(table.labels[index]):
            raise PlatoonError(f"{column.label} counts in fractions of a unit; convert it to whole units")
        claims[f"{column.label} is in"] = unit_in(table.labels[index])
        claims[f"the cells of {column.label} are in"] = unit_in(column.suffix) or column.suffix.strip()
    stated = {unit: f"{who} {unit if unit.isprintable() else quoted(unit)}" for who, unit in claims.items() if unit}
    if foreign := [claim for unit, claim in stated.items() if unit not in known]:
        raise PlatoonError(f"{foreign[0]}; convert it to one of {listed(known)}, or give another column")
    if len(stated) > 1:
        fix = f"drop {flag} or correct the file" if option else "correct the file"
        raise PlatoonError(f"one unit contradicts another: {', but '.join(stated.values())}; {fix}")
    return next(iter(stated), "")
