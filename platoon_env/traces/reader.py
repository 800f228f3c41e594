"""From a file to a Trace."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from platoon_env.traces.cells import Samples
from platoon_env.traces.channels import read_table
from platoon_env.traces.codes import question
from platoon_env.traces.columns import choose_columns
from platoon_env.traces.opening import NAME, TEXT, Reading, check_types, naming_the_file, open_table
from platoon_env.traces.smoothing import MAX_ACCELERATION
from platoon_env.traces.trace import CREEP, Trace, impossible_negatives
from platoon_env.traces.units import SPEED, Channel

SPEED_NOISE = 0.1  # m/s; any sensor may read this far below zero
STANDSTILL_JITTER = 0.5  # m/s; a satellite receiver at rest may read this far below zero


def read_trace(
    path: str | Path,
    *,
    column: str | int | None = None,
    time_column: str | int | None = None,
    unit: str | None = None,
    sheet: str | None = None,
    where: Mapping[str, str] | None = None,
    time_unit: str | None = None,
    max_hole: float | None = None,
    encoding: str | None = None,
    frame_rate: float | None = None,
    missing: float | Iterable[float] | None = None,
) -> Trace:
    """Read a speed trace from text, .xlsx or Parquet. An option is needed only where the file is ambiguous.

    Args:
        path: The file, which may be packed with gzip, bzip2, xz or zip.
        column: The speed column, by name or by number from 1; or the parts of a velocity, as "vx,vy".
        time_column: The time column, likewise.
        unit: The unit of speed, where the header states none: "m/s", "km/h", "mph", "ft/s" or "knots".
        sheet: The sheet of a workbook.
        where: Keep only the rows whose columns hold these values.
        time_unit: The unit of time, where the header states none: "s", "ms", "us", "ns", "min", "h" or "d".
        max_hole: The longest time between samples to bridge, s. By default 10 s, or 10 usual steps if that is more.
        encoding: The encoding of a text file, if it is not to be detected.
        frame_rate: The frames or rows in a second, where the time column counts them or there is none.
        missing: The number, or the numbers, that the logger writes when it has no reading.

    Raises:
        PlatoonError: One line with the file, the cause and the option that settles it.
    """
    notes: list[str] = []
    with naming_the_file(path):
        check_types(NAME, column=column)
        check_types(TEXT, unit=unit)
        reading = Reading(time_column, time_unit, frame_rate, sheet, where, encoding, max_hole, missing)
        with open_table(path, reading, [column], notes) as table:
            time, parts = choose_columns(table, time_column, column, by_frames=frame_rate is not None)
            recording = read_table(table, time, {"speed": Channel(parts, SPEED, "--unit", unit)}, reading, notes)
        channel, samples, _ = recording["speed"]
        samples = _without_jitter(samples, channel, notes)
        if (slopes := np.abs(np.diff(samples.values) / np.diff(samples.time))).max() > MAX_ACCELERATION:
            notes.append(
                f"The samples jump by up to {slopes.max():.0f} m/s², at line {samples.lines[slopes.argmax() + 1]}; "
                "the leader follows a smoothed speed."
            )
        elapsed = (samples.time - samples.time[0]).round(6)
        return Trace(elapsed, samples.values, str(channel.unit), str(path), tuple(notes))


def _without_jitter(samples: Samples, channel: Channel, notes: list[str]) -> Samples:
    """Set jitter below zero to zero. A vehicle that backs up keeps its samples, and so its recorded distance."""
    time, speed, lines = samples
    if (lowest := speed.min()) >= 0:
        return samples
    forwards = np.maximum(speed, 0.0)
    padded = np.pad(speed, 1, mode="reflect")
    at_rest = np.minimum(padded[:-2], padded[2:]) <= CREEP
    cleaned = np.where(speed >= np.where(at_rest, -STANDSTILL_JITTER, -SPEED_NOISE), forwards, speed)
    if cleaned.min() >= 0:
        notes.append(f"Speeds just below zero set to zero: {np.count_nonzero(speed < 0):,}.")
        return samples._replace(values=cleaned)
    if (impossible := impossible_negatives(time, speed)).any():
        worst = samples.only(np.where(impossible, speed, 0).argmin(0, keepdims=True))
        raise question(worst, channel, "is a negative speed", "check the cell and --column")
    notes.append(
        f"The speed falls below zero, to {lowest:.2f} m/s at line {lines[speed.argmin()]}. The leader cannot back up, "
        f"so it stands still there, and drives {np.trapezoid(forwards - speed, time):,.1f} m more than the recording."
    )
    return samples
