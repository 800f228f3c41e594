"""The one reader of tables: it gives timed columns in SI units, to a trace and to a log alike."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import NamedTuple

import numpy as np

from platoon_env.arrays import Floats
from platoon_env.errors import PlatoonError
from platoon_env.traces import repairs
from platoon_env.traces.cells import Column, Samples, decimal_mark, listed, numbers
from platoon_env.traces.codes import check_extremes, without_codes
from platoon_env.traces.columns import choose_time, find_column, mapped_channel
from platoon_env.traces.counters import may_be_counter
from platoon_env.traces.opening import Reading, naming_the_file, open_table
from platoon_env.traces.selection import Selection
from platoon_env.traces.table import Table
from platoon_env.traces.times import TimeHints, elapsed_seconds
from platoon_env.traces.units import DISTANCE, SPEED, TIME, Channel, agreed_unit


class Wanted(NamedTuple):
    """A column as the user gave it, "NAME", "NAME:UNIT" or "-NAME:UNIT", and the kind of quantity in it."""

    column: str
    quantity: str


class Recorded(NamedTuple):
    """One channel of a file."""

    channel: Channel  # with its unit and its label
    samples: Samples  # in SI units
    errors: Floats  # s, the times of the cells that were left out as impossible


def column_names(path: str | Path, reading: Reading) -> list[str]:
    """Those in the file's header."""
    with naming_the_file(path), open_table(path, reading, [], []) as table:
        return table.names


def read_channels(
    path: str | Path,
    wanted: Mapping[str, Wanted],
    reading: Reading,
    notes: list[str],
    missing: float | Iterable[float] | None = None,
    span: tuple[float, float] = (0.0, np.inf),
) -> tuple[Floats, dict[str, Floats]]:
    """The times in `span`, from the first row, and each column in SI units: NaN if missing, infinite if impossible."""
    names = [each.column.lstrip("-").partition(":")[0] for each in wanted.values()]
    with naming_the_file(path), open_table(path, reading, names, notes) as table:
        channels = {name: mapped_channel(table, name, *each) for name, each in wanted.items()}
        taken = [each.parts[0] for each in channels.values()]
        clock = choose_time(table, reading.time_column, taken, by_frames=reading.frame_rate is not None)
        reading = reading if missing is None else replace(reading, missing=missing)
        recording = read_table(table, clock, channels, reading, notes, span)
    time = reduce(np.union1d, (np.r_[each.samples.time, each.errors] for each in recording.values()))
    values = {name: np.full(len(time), np.nan) for name in recording}
    for name, (_, samples, errors) in recording.items():
        values[name][np.searchsorted(time, errors)] = np.inf
        values[name][np.searchsorted(time, samples.time)] = samples.values
    return time, values


def read_table(
    table: Table,
    time: int | None,
    channels: Mapping[str, Channel],
    reading: Reading,
    notes: list[str],
    span: tuple[float, float] | None = None,
) -> dict[str, Recorded]:
    """One vehicle's run, repaired. The first channel is its speed, by which rows out of order are judged.

    A `span` of times counts from the first row, even a blank one. With no `time` column, the rows are counted.
    """
    where = {find_column(table, name, "--where"): str(text).strip() for name, text in (reading.where or {}).items()}
    leading, *others = (index for each in channels.values() for index in each.parts)
    selection = Selection(table, time, leading, where, others)
    times, columns, untimed = selection.columns(notes)
    channels = {name: _settled(selection, each, columns) for name, each in channels.items()}
    first = next(iter(channels.values()))
    # A gap of 0 means no target, but a speed of 0 beside it is real.
    coded = [each for each in channels.values() if each.quantity is DISTANCE] or [first]
    values = np.array([_values(each, columns, reading.codes if each in coded else []) for each in channels.values()])
    clock = Channel([] if time is None else [time], TIME, "--time-unit", reading.time_unit)
    if (time_unit := agreed_unit(table, clock, [times] * len(clock.parts))) and reading.frame_rate:
        raise PlatoonError(f"--frame-rate is for a count of frames, but {times.label} is in {time_unit}")

    kept = ~np.isnan(values).all(axis=0)
    sources = ", ".join(f"{name} in {each.unit} from {each.label}" for name, each in channels.items())
    if (count := kept.sum()) < 2:
        raise PlatoonError(f"{'only one row' if count else 'no row'} has a time and {sources}; two are needed")
    if blanks := untimed + len(kept) - count:
        notes.append(f"Rows skipped for a blank time or {'readings' if len(values) > 1 else 'speed'}: {blanks:,}.")
    timed = f"time in {time_unit}" if time_unit else "time"
    notes.append(f"Read {count:,} rows from line {times.lines[kept][0]}: {timed} from {times.label}, {sources}.")
    kept[[0, -1]] |= span is not None
    times, values = times.only(kept), values[:, kept]

    known = (np.abs(values[0]) <= SPEED.limit) & (first.quantity is SPEED)
    speed = np.interp(times.lines, times.lines[known], values[0, known]) if known.any() else np.zeros(len(known))
    counts = time is not None and may_be_counter(table, time, first.parts[0])
    hints = TimeHints(time_unit, reading.frame_rate, counts, speed, decimal_mark(columns[first.parts[0]].cells))
    rows = Samples(elapsed_seconds(times, hints, notes), speed, times.lines)
    selection.check_one_vehicle(times.lines, values)
    rows = repairs.within(repairs.in_order(rows, selection.run_filter, notes), span)

    recording, values = {}, values[:, np.searchsorted(times.lines, rows.lines)]
    for (name, channel), read in zip(channels.items(), values, strict=True):
        samples, errors = without_codes(rows._replace(values=read), channel, reading.codes, notes)
        samples = repairs.merged(samples, channel.quantity, selection.run_filter, notes)
        if channel is first and channel.quantity is SPEED:
            repairs.check_zigzags(samples, selection.run_filter)
        if not np.isnan(reading.codes).any():
            check_extremes(samples, channel)
        recording[name] = Recorded(channel, samples, errors)
    repairs.check_holes([each.samples for each in recording.values()], reading.max_hole, span is not None, notes)
    notes[:] = dict.fromkeys(notes)  # channels share their repairs
    return recording


def _settled(selection: Selection, channel: Channel, columns: Mapping[int, Column]) -> Channel:
    """With its unit and label. A log's channels, which are checked against one another, are SI by default."""
    parts, known = [columns[index] for index in channel.parts], channel.quantity.factors
    label = "the magnitude of " * (len(parts) > 1) + " and ".join(part.label for part in parts)
    unit = agreed_unit(selection.table, channel, parts, selection.unit_in_rows(channel.parts[0], channel.quantity))
    if not unit and channel.flag == "--unit":
        raise PlatoonError(f"{label} states no unit; give --unit, one of {listed(known)}")
    return channel._replace(unit=unit or next(iter(known)), label=label)


def _values(channel: Channel, columns: Mapping[int, Column], codes: list[float]) -> Floats:
    # A gap of 30,005 mm is 30 m, since no car follows at 3 cm.
    grouped = channel.unit in ("mm", "cm") and not decimal_mark(columns[channel.parts[0]].cells)
    read = (numbers(columns[index], ".," * grouped) for index in channel.parts)
    parts = [np.where(np.isin(each, codes), np.nan, each) for each in read]
    with np.errstate(over="ignore"):
        return np.asarray(reduce(np.hypot, parts) * channel.factor)
