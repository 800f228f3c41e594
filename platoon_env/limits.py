"""The largest inputs accepted. Each is checked before anything of that size is allocated."""

import contextlib
import math
import numbers
import sys
from pathlib import Path
from typing import Any

import numpy as np

from platoon_env.arrays import Floats
from platoon_env.errors import PlatoonError, shown

MAX_TRACE_BYTES = 500_000_000
MAX_SCENARIO_BYTES = 1_000_000
MAX_NESTING = 16  # of a scenario's keys, tables and arrays
MAX_DIGITS = 100
MAX_DURATION = 2_000_000.0  # s, about 23 days
MAX_TICKS = 20_000_000
MAX_VEHICLES = 1_000
MAX_READINGS = 64  # of one car
MAX_ENVS = 1_000_000
MAX_FOLLOWERS = 2_000_000  # envs × (vehicles − 1)
MAX_RECORDING_BYTES = 4_000_000_000
MAX_INJECTION = 1e9  # in the sensor's unit
_ALWAYS_AFFORDABLE = 100_000_000  # bytes: not worth asking the system about


def checked_number(name: str, value: Any, low: float, high: float) -> float:
    """`value` as a float, if it is a number in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value != value:
        raise PlatoonError(f"{name} must be a number from {_plain(low)} to {_plain(high)}, not {shown(value)}")
    number: Any = value.item() if isinstance(value, np.generic) else value  # an int may be too large for a float
    if not low <= number <= high or math.inf > abs(number) > sys.float_info.max:
        negative = ", which is negative" if number < 0 <= low else ""
        raise PlatoonError(f"{name} must be from {_plain(low)} to {_plain(high)}, not {_plain(value)}{negative}")
    return float(value)


def _plain(number: Any) -> str:
    """With every digit that sets it apart from a limit."""
    if isinstance(number, numbers.Integral) and abs(int(number)) > 10**18:
        return shown(int(number))
    return f"{int(number):,}" if abs(number) <= 1e18 and number == int(number) else repr(float(number))


def checked_count(name: str, value: object, low: int, high: int) -> int:
    """`value` as an int, if it is a whole number in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        raise PlatoonError(f"{name} must be a whole number from {low:,} to {high:,}, not {shown(value)}")
    return int(value)


def checked_array(name: str, value: Any) -> Floats:
    """`value` as a new array of floats, if it holds finite numbers alone."""
    try:
        array = np.array(value, np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise PlatoonError(f"{name} must be an array of numbers, not {shown(value)}") from None
    if not np.isfinite(array).all():
        raise PlatoonError(f"{name} holds NaN or infinity")
    return array


def check_recording(size: float) -> None:
    """Refuse a recording of `size` bytes if it is past the limit."""
    if size > MAX_RECORDING_BYTES:
        raise PlatoonError(
            f"the recording would take {size / 1e9:,.1f} GB of memory, past the limit of "
            f"{MAX_RECORDING_BYTES / 1e9:g} GB; use fewer episodes or a shorter duration"
        )
    check_memory("the recording", size, "use fewer episodes or a shorter duration")


def check_memory(what: str, size: float, remedy: str) -> None:
    """Refuse `size` more bytes if this process cannot have them."""
    if size > _ALWAYS_AFFORDABLE and size > (free := _free_memory()):
        raise PlatoonError(
            f"{what} would take {size / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free; {remedy}"
        )


def _free_memory() -> float:
    """The least of what the machine has, what `ulimit -v` leaves, and what a container's limit leaves."""
    import psutil

    process, room = psutil.Process(), [psutil.virtual_memory().available]
    if hasattr(psutil, "RLIMIT_AS") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        room.append(cap - process.memory_info().vms)
    with contextlib.suppress(OSError, ValueError):  # no container, or no limit
        room.append(int(Path("/sys/fs/cgroup/memory.max").read_text()) - process.memory_info().rss)
    return float(max(0, min(room)))
