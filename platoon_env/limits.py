"""The largest inputs accepted. Each is checked before anything of that size is allocated."""

import math
import numbers

from platoon_env.errors import PlatoonError

MAX_TRACE_BYTES = 500_000_000
MAX_SCENARIO_BYTES = 1_000_000
MAX_DURATION = 2_000_000.0  # s, about 23 days
MAX_TICKS = 20_000_000
MAX_VEHICLES = 1_000
MAX_ENVS = 1_000_000
MAX_FOLLOWERS = 2_000_000  # envs × (vehicles − 1)
MAX_RECORDING_BYTES = 4_000_000_000
MAX_INJECTION = 1e9  # in the sensor's unit
MAX_SEED = 2**63 - 1


def checked_number(name: str, value: object, low: float, high: float) -> float:
    """`value` as a float, if it is a number in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or math.isnan(value):
        raise PlatoonError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")
    number = float(value)
    if not low <= number <= high:
        negative = ", which is negative" if number < 0 <= low else ""
        raise PlatoonError(f"{name} must be from {low:g} to {high:g}, not {number:g}{negative}")
    return number


def checked_count(name: str, value: object, low: int, high: int) -> int:
    """`value` as an int, if it is a whole number in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        raise PlatoonError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}")
    return int(value)


def check_recording(size: float) -> None:
    """Refuse a recording of `size` bytes if it is past the limit."""
    if size > MAX_RECORDING_BYTES:
        raise PlatoonError(
            f"the recording would take {size / 1e9:,.1f} GB of memory, past the limit of "
            f"{MAX_RECORDING_BYTES / 1e9:g} GB; use fewer episodes or a shorter duration"
        )
