"""A real car's log, as its sensors' readings in each tick."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from platoon_env.arrays import Floats
from platoon_env.errors import PlatoonError, check_keys, check_type
from platoon_env.limits import MAX_DURATION, MAX_TICKS, checked_count, checked_number
from platoon_env.scenarios import NINE_SENSORS, SENSORS, UNITS, Sensors, devices_named, make_scenario
from platoon_env.traces import Reading, Wanted, column_names, read_channels

_DIMENSIONS = {"m": "distance", "m/s": "speed", "m/s²": "acceleration"}
QUANTITIES = {each.name: _DIMENSIONS[each.unit] for each in NINE_SENSORS}
QUANTITIES |= {
    "command": "acceleration",
    "command_ahead": "acceleration",
    "beacon_age": "time",
    "beacon_speed": "speed",
}
OWN_COLUMNS = {name: f"reading_{name}" if name in SENSORS else name for name in QUANTITIES}  # of `platoon run --csv`


def dimension(channel: str) -> str:
    """What the reader takes a channel for, which is one of `QUANTITIES` or a reading such as radar.gap."""
    return QUANTITIES.get(channel) or _DIMENSIONS[UNITS[channel.rpartition(".")[2]]]


def car_of(channels: Iterable[str]) -> Sensors:
    """The sensors among these channels: the devices that they name, or else the paper's nine."""
    names = list(channels)
    check_keys("channel to map", (name for name in names if "." not in str(name)), QUANTITIES)
    if not (listed := [name for name in names if "." in name]):
        return NINE_SENSORS
    if numbered := [name for name in names if name in SENSORS]:
        raise PlatoonError(
            f"{numbered[0]} and {listed[0]} name sensors in two ways; map all by number, or all by device"
        )
    check_keys("quantity", (name.rpartition(".")[2] for name in listed), UNITS)
    return make_scenario(devices=devices_named(listed)).sensors


@dataclass(frozen=True)
class Log:
    """Each channel has a value for each tick: NaN if missing, infinite if impossible. Gaps are bumper to bumper."""

    source: str
    dt: float  # s
    start: float  # s, in the file
    channels: dict[str, Floats]
    notes: tuple[str, ...] = ()
    is_ours: bool = False  # a table of `platoon run --csv`

    @property
    def ticks(self) -> int:
        """Its length."""
        return len(next(iter(self.channels.values())))

    @cached_property
    def car(self) -> Sensors:
        """The columns of the car, mapped or not."""
        return car_of(self.channels)

    @property
    def sensors(self) -> tuple[str, ...]:
        """Those that are mapped."""
        return tuple(name for name in self.car.names if name in self.channels)

    def of_kind(self, kind: str | tuple[int, ...]) -> list[str]:
        """The mapped sensors of a quantity, or among some columns."""
        columns = self.car.measuring(kind) if isinstance(kind, str) else kind
        return [name for each in columns if (name := self.car.names[each]) in self.channels]

    def cut(self, start: float, end: float) -> Self:
        """The part between two times of the file."""
        first, stop = (max(0, round((min(time, MAX_DURATION) - self.start) / self.dt)) for time in (start, end))
        channels = {name: values[first : stop + 1] for name, values in self.channels.items()}
        return replace(self, start=self.start + first * self.dt, channels=channels)


def read_log(
    path: str | os.PathLike[str],
    mapping: Mapping[str, str] | None = None,
    *,
    missing: float | Iterable[float] | None = None,
    start: float = 0.0,
    end: float = MAX_DURATION,
    dt: float = 0.1,
    **reading: Any,
) -> Log:
    """Read a log with the reader of speed traces, and take the sample nearest to each tick.

    Args:
        path: any file that `read_trace` takes.
        mapping: for each sensor, such as y1 or radar.gap, and for `command` and `command_ahead`, its column: "NAME" or
            "NAME:UNIT", with a "-" before it to turn its sign. A table of `platoon run --csv` needs none.
        missing: the number, or the numbers, that stand for no reading, such as a gap of 0.
        start: the first time to take, in s from the file's first row.
        end: the last.
        dt: the tick, in s.
        reading: `time_column`, `time_unit`, `frame_rate`, `sheet`, `where`, `encoding` and `max_hole`, as for
            `read_trace`.
    """
    check_type("the log", path, (str, os.PathLike), "a file's path")
    check_keys("option of the log", reading, Reading.__annotations__)
    start, end = checked_number("--from", start, 0, MAX_DURATION), checked_number("--to", end, 0, MAX_DURATION)
    name, options, notes = os.fspath(path), Reading(**reading, missing=missing), list[str]()
    if not (given := mapping):
        header = column_names(name, options)
        mapping = {key: column for key, column in OWN_COLUMNS.items() if column in header}
        mapping |= {
            each.removeprefix("reading_"): each for each in header if re.fullmatch(r"reading_[\w-]+\.\w+", each)
        }
    check_type("mapping", mapping, Mapping, "a mapping such as {'y1': 'gap', 'y2': 'speed:km/h'}")
    assert mapping is not None
    car = car_of(mapping)
    gaps, speeds = ([car.names[each] for each in car.measuring(kind)] for kind in ("gap", "speed"))
    for kind, names in (("gap", gaps), ("speed", speeds)):
        if mapping.keys().isdisjoint(names):
            raise PlatoonError(f"{name}: no column is mapped to the {kind}; give --map {names[0]}=COLUMN")
    # The reader takes the first for the car's speed. Our own tables may hold lies, which must not be repaired.
    order = sorted(mapping, key=lambda key: key not in speeds)
    wanted = {key: Wanted(str(mapping[key]), dimension(key) if given else "number") for key in order}
    if not given:  # the leader's rows hold a command, and no reading
        options = replace(options, where={"vehicle": "2", **(options.where or {})})
    first, last = (round(each / checked_number("dt", dt, 0.001, 1)) for each in (start, end))
    time, values = read_channels(name, wanted, options, notes, span=((first - 0.499) * dt, (last + 0.499) * dt))
    ticks = np.rint(time / dt).astype(int)
    count = checked_count(f"the number of ticks in {name}", ticks[-1] - ticks[0] + 1, 1, MAX_TICKS)
    channels = {key: _by_tick(ticks - ticks[0], np.abs(time - ticks * dt), values[key], count) for key in mapping}
    return _checked(Log(name, dt, float(ticks[0] * dt), channels, tuple(notes), not given), first * dt)


def _by_tick(ticks: Any, distance: Floats, values: Floats, count: int) -> Floats:
    known = np.flatnonzero(~np.isnan(values))
    order, taken = known[np.lexsort((distance[known], ticks[known]))], np.full(count, np.nan)
    filled, first = np.unique(ticks[order], return_index=True)
    taken[filled] = values[order[first]]
    return taken


def _checked(log: Log, start: float) -> Log:
    """From the first tick with a gap and a speed, since a defence starts from those."""
    has_both = np.ones(log.ticks, bool)
    for kind in ("gap", "speed"):
        has_kind = np.any([np.isfinite(log.channels[name]) for name in log.of_kind(kind)], axis=0)
        if not has_kind.any():
            raise PlatoonError(f"{log.source}: there is no {kind} in the times taken; check --map, --from and --to")
        has_both &= np.maximum.accumulate(has_kind)
    if has_both.sum() * log.dt < 3:
        raise PlatoonError(f"{log.source}: a replay needs 3 s with a gap and a speed; check --from and --to")
    log = log.cut(log.start + int(has_both.argmax()) * log.dt, MAX_DURATION)
    if log.start > start:
        log = replace(log, notes=(*log.notes, f"Began at {log.start:g} s, when there was both a gap and a speed."))
    if empty := [name for name, values in log.channels.items() if not np.isfinite(values).any()]:
        raise PlatoonError(f"{log.source}: the column of {empty[0]} is blank in the times taken; leave it out of --map")
    return log
