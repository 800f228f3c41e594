"""The devices that a shield goes by, as the ceiling needs them, and how many of those may lie."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from platoon_env.scenarios import BEACON, LARGEST_SPIKE, LinearModel, Sensor

ROUNDING = 1e-7  # an allowance for floating point, in each sensor's unit
Sources = Any  # a record array of `Source`


class Source(NamedTuple):
    """One device's reading of the gap, or of the car's own speed. A reading r is within error + scale·|r|."""

    column: int
    error: float
    scale: float = 0.0
    fleeting: float = 0.0  # the part of `error` that does not cancel between two readings
    spike: float = 0.0  # the largest further error of a single reading
    delay: int = 0  # ticks
    period: int = 1  # the most ticks from one report to the next
    stride: int = 1  # the fewest
    is_beacon: bool = False
    # The same device's reading of the speed difference or the speed ahead. Without one, the gap's changes give that.
    rate_column: int = -1
    rate_error: float = 0.0
    rate_scale: float = 0.0
    rate_spikes: bool = False
    rate_is_speed_ahead: bool = False


def as_records(sources: Sequence[Source]) -> Sources:
    """For the kernels."""
    return np.rec.array(list(sources), dtype=list(Source.__annotations__.items()))


def votes_by_median(model: LinearModel) -> bool:
    """Whether the car is like the paper's: three gap and three speed devices whose readings all come in each tick."""
    sensors = model.sensors
    own = [[sensors[i].device for i in sensors.measuring(kind)] for kind in ("gap", "speed")]
    has_triples = all(len(each) == 3 for each in own) and bool(sensors.measuring("speed_difference"))
    return model.has_steady_readings and has_triples


def sources_of(model: LinearModel, quantity: str) -> list[Source]:
    """One for each device that reads the "gap", or the "speed"."""
    sensors = model.sensors
    return [_source(model, column) for column in sensors.measuring(quantity) if not sensors[column].absent]


def tolerated_liars(sources: Sequence[Source], wanted: int, has_cut_ins: bool) -> int:
    """One source must be honest. Where cars cut in, the beacon cannot be that one."""
    return min(wanted, sum(not (each.is_beacon and has_cut_ins) for each in sources) - 1)


def _source(model: LinearModel, column: int) -> Source:
    sensors = model.sensors
    sensor, ticks = sensors[column], max(sensors[column].period / model.dt, 1.0)
    error, scale = _bounds(sensor)
    fleeting, spike = error - sensor.bias / (1 - sensor.scale), LARGEST_SPIKE * sensor.noise * (sensor.spikes > 0)
    timing = math.ceil(sensor.delay / model.dt - 1e-9), math.ceil(ticks - 1e-9), math.floor(ticks + 1e-9)
    source = Source(column, error, scale, fleeting, spike / (1 - sensor.scale), *timing, sensor.device == BEACON)
    if sensor.quantity != "gap":
        return source
    for rate in (sensors[i] for kind in ("speed_difference", "speed_ahead") for i in sensors.measuring(kind)):
        if _timing(rate) == _timing(sensor):
            errors = dict(zip(("rate_error", "rate_scale"), _bounds(rate), strict=True))
            own: dict[str, Any] = errors | {
                "rate_spikes": rate.spikes > 0,
                "rate_is_speed_ahead": rate.quantity == "speed_ahead",
            }
            return source._replace(rate_column=sensors.index(rate), **own)
    return source._replace(rate_spikes=spike > 0)


def _bounds(sensor: Sensor) -> tuple[float, float]:
    """|r − x| ≤ e + s·|x| gives |r − x| ≤ (e + s·|r|) / (1 − s)."""
    return (sensor.noise + sensor.step / 2 + sensor.bias + ROUNDING) / (1 - sensor.scale), sensor.scale / (
        1 - sensor.scale
    )


def _timing(sensor: Sensor) -> tuple[Any, ...]:
    return sensor.device, sensor.delay, sensor.period, sensor.dropout, sensor.absent
