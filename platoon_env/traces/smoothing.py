"""From recorded samples to a speed that a car can follow."""

import numpy as np

from platoon_env.arrays import Floats

SMOOTHING_SPAN = 1.0  # s; about how long an OBD or GPS logger holds a value
MAX_ACCELERATION = 10.0  # m/s², about the grip of a tyre on dry asphalt


def drivable_speed(time: Floats, speed: Floats, dt: float, ticks: int) -> Floats:
    """The speed at 0, dt … ticks·dt, without the steps and noise of the recording."""
    resampled = np.interp(np.arange(ticks + 1) * dt, time, speed)
    # Interpolation already spreads a change over one step, so cycles sampled once a second pass unchanged.
    span = max(SMOOTHING_SPAN - float(np.diff(time).min()), 0.0)
    reach = min(round(span / 2 / dt), ticks)
    smooth = _moving_average(_moving_average(resampled, reach), reach)
    return np.maximum(_spread_jumps(smooth, MAX_ACCELERATION * dt), 0.0)


def _moving_average(values: Floats, reach: int) -> Floats:
    """The mean of each value and `reach` neighbours on either side. Ends and straight ramps stay as they are."""
    if reach == 0:
        return values
    width = 2 * reach + 1
    padded = np.pad(values, reach, mode="reflect", reflect_type="odd")
    sums = np.concatenate([[0.0], np.cumsum(padded)])
    return np.asarray((sums[width:] - sums[:-width]) / width, dtype=np.float64)


def _spread_jumps(values: Floats, max_change: float) -> Floats:
    """The middle of the closest curves above and below `values` that change by at most `max_change` a tick."""
    if (np.abs(np.diff(values)) <= max_change).all():
        return values
    return (_envelope_below(values, max_change) - _envelope_below(-values, max_change)) / 2


def _envelope_below(values: Floats, max_change: float) -> Floats:
    """min over j of values[j] + max_change·|i − j|, for each i."""
    ramp = np.arange(len(values), dtype=np.float64) * max_change
    from_past = np.minimum.accumulate(values - ramp) + ramp
    from_future = np.minimum.accumulate((values + ramp)[::-1])[::-1] - ramp
    return np.minimum(from_past, from_future)
