"""Measures a log's sensors, and describes the car as a scenario."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation, median_filter, uniform_filter1d
from scipy.signal import savgol_filter

from platoon_bench.detectors.cross_checks import MOVING, check_sizes, matches
from platoon_bench.detectors.logs import Log, dimension
from platoon_env.arrays import Bools, Floats
from platoon_env.scenarios import (
    BEACON,
    CAR_LENGTH,
    OF_THE_CAR_AHEAD,
    SENSORS,
    Scenario,
    Sensors,
    devices_of,
    make_scenario,
    platoon_model,
)

_TAIL = 99.5  # the percentile of an error that is taken for its bound
_LEAST_BOUND = 0.1  # in each sensor's unit
_BEND = 0.6  # m, by which a good radar's noise changes the gap's step at most
_SMOOTHING = 1.0  # s
_OUT_OF_STEP = 0.5  # s
_OUT_OF_SCALE = 1.2  # the factor between a rate's sensor and the slope that it should match
_HEADWAYS = (0.3, 10.0)  # s, in which the default controller is stable


class Sensor(NamedTuple):
    """What was measured of one, under the names of the scenario's keys."""

    noise: float  # a bound
    step: float
    period: float  # s
    dropout: float  # an hour
    spikes: float  # an hour
    delay: float = 0.0  # s behind the earliest sensor that it can be compared with
    bias: float = 0.0  # a bound on how far it stays from that one


@dataclass(frozen=True)
class Survey:
    """A log, less the repeats of slow sensors, and its measures."""

    log: Log
    sensors: dict[str, Sensor]
    closer: int  # changes of target
    farther: int
    time_gap: float  # s, the median
    speed_ahead: Floats  # m/s, smoothed
    acceleration: Floats  # m/s², our own
    warnings: tuple[str, ...]

    @property
    def hours(self) -> float:
        """How long the log is."""
        return self.log.ticks * self.log.dt / 3600

    def settings(self) -> dict[str, Any]:
        """The keys by which this car and its traffic differ from `stock-car`."""
        keys: dict[str, Any] = {"base": "stock-car", "dt": self.log.dt, "grade": 0.0}
        keys |= {} if "command_ahead" in self.log.channels or BEACON in self.log.car.devices else {"radio_loss": 1.0}
        keys["headway"] = round(float(np.clip(self.time_gap, *_HEADWAYS)), 2)
        keys |= self._sensor_keys(self._records())
        # A car that met none may yet meet one, and only then do the defences look out for it.
        return keys | {"cut_ins": round(min(max(self.closer / self.hours, 1.0), 120.0), 1)}

    def model_settings(self) -> dict[str, Any]:
        """For the defences' model, which must also allow for what a log cannot show.

        That is hills, and the errors that a group of sensors shares. Those lead a filter astray only once it has a
        second view of the car ahead, so only then are the stock car's lasting errors the least that it allows for.
        """
        stock, records = make_scenario("stock-car"), self._records()
        if self.log.of_kind("gap")[1:] or "command_ahead" in self.log.channels:
            lasting = dict(zip(SENSORS, np.ravel(platoon_model(stock).lasting_error), strict=True))
            lasting |= {f"{it.device}.{it.quantity}": lasting[it.name] for it in stock.sensors}
            first = {dimension(name): lasting[name] for name in reversed(SENSORS)}  # stands in for one that it lacks
            least = [(lasting.get(it.name) or first[dimension(it.name)]) * (not it.absent) for it in records]
            records = Sensors(
                it._replace(bias=float(np.round(max(it.bias, low), 3))) for it, low in zip(records, least, strict=True)
            )
        return self.settings() | self._sensor_keys(records) | {"grade": stock.grade}

    def _records(self) -> Sensors:
        def rounded(name: str) -> dict[str, Any]:
            measured = self.sensors.get(name, Sensor(0.0, 0.0, 0.0, 0.0, 0.0))
            return {key: float(f"{value:.3g}") for key, value in measured._asdict().items()}

        return Sensors(
            each._replace(absent=each.name not in self.sensors, **rounded(each.name)) for each in self.log.car
        )

    @staticmethod
    def _sensor_keys(records: Sensors) -> dict[str, Any]:
        """A device has the worst timing of its readings. The beacon's comes from the radio."""
        if records.are_the_nine:
            keys = {f"sensor_{field}": records.values(field).tolist() for field in Sensor._fields}
            return {"absent": [each.name for each in records if each.absent], "sensor_scale": 0.0} | keys
        timing = {
            device: {
                key: records.values(key)[[*own]].max().item() * (device != BEACON)
                for key in ("delay", "period", "dropout")
            }
            for device, own in records.devices.items()
        }
        return {"devices": devices_of(each._replace(**timing[each.device]) for each in records)}

    def assumptions(self) -> list[str]:
        """What the scenario of `settings` holds, and the log does not show."""
        car = make_scenario(self.settings())
        keys = ["controller", "true_tau", "actuator_delay", "process_noise", "noise_shape", "brake_hold", "grade"]
        keys += ["radio_loss", "radio_delay"] if car.radio_loss < 1 else []
        keys += [] if self.closer else ["cut_ins"]
        return [f"{key} = {getattr(car, key)}" for key in keys]

    def breaches(self, scenario: Scenario) -> list[str]:
        """Where the log is worse than the model of `scenario` allows."""
        model, found = platoon_model(scenario), []
        for name, sensor in self.sensors.items():
            (index,) = scenario.sensors.columns([name])
            if (error := sensor.noise + sensor.bias) > 1.5 * max(model.sensor_noise[index], _LEAST_BOUND):
                found.append(
                    f"{name} errs by up to {error:.2g}, past the model's bound of {model.sensor_noise[index]:.2g}"
                )
            for key in ("delay", "period", "dropout", "spikes"):
                allowed, seen = getattr(scenario.sensors[index], key), getattr(sensor, key)
                if seen > 2 * allowed + _OUT_OF_STEP and not allowed:
                    found.append(f"{name} has a sensor_{key} of {seen:.3g}, and the model has none")
        if self.closer + self.farther and not scenario.cut_ins:
            found.append(f"the gap jumps {self.closer + self.farther} times, and the model has no cut_ins")
        return found


def survey(log: Log) -> Survey:
    """Measure the log. A channel in a wrong unit, or with a swapped sign, is refused."""
    speeds, gaps = log.of_kind("speed"), log.of_kind("gap")
    impossible = {name: np.isinf(values) for name, values in log.channels.items()}
    log = replace(log, channels={name: np.where(impossible[name], np.nan, each) for name, each in log.channels.items()})
    moving = filled(log.channels[speeds[0]]) > MOVING
    if not log.is_ours:  # which marks what is missing, and may hold lies
        check_sizes(log)
        log = replace(log, channels=log.channels | {name: _fresh(log.channels[name], moving) for name in log.sensors})
    whole = {name: filled(_despiked(values)) for name, values in log.channels.items()}
    ticks = round(_SMOOTHING / log.dt) | 1
    lost = np.all([_in_a_dropout(log.channels[name], log.dt) for name in gaps], axis=0)
    changing, jumps = _changes_of_target(np.median([whole[name] for name in gaps], axis=0), ticks // 2, log.dt)
    steady = ~binary_dilation(changing | lost, iterations=ticks)
    of_target = log.of_kind(log.car.measuring(*OF_THE_CAR_AHEAD))
    sensors = {
        name: _alone(log.channels[name], impossible[name], steady | (name not in of_target), log.dt)
        for name in log.sensors
    }

    def rate(name: str) -> Floats:
        return np.asarray(np.gradient(uniform_filter1d(whole[name], ticks), log.dt))

    warnings: list[str] = []
    inside = np.zeros(log.ticks, bool)
    inside[ticks:-ticks] = True  # smoothing bends the ends
    differences = log.of_kind("speed_difference")
    groups = (speeds, log.of_kind("acceleration"), inside), (gaps, differences, steady & inside)
    for twins, direct, usable in groups:
        rates = {name: rate(name) for name in twins}
        rates |= {name: uniform_filter1d(whole[name], ticks) for name in direct}
        found = matches(log, rates, whole, usable)
        earliest = min(found, key=lambda name: found[name].lag)
        for name, (lag, bias, factor) in found.items():
            sensors[name] = sensors[name]._replace(delay=round(lag - found[earliest].lag, 9), bias=bias)
            if sensors[name].delay >= _OUT_OF_STEP:
                warnings.append(f"{name} and {earliest} are out of step: {name} is {sensors[name].delay:.1f} s late")
            if name in direct and not 1 / _OUT_OF_SCALE < factor < _OUT_OF_SCALE:
                warnings.append(f"{name} is {factor:.2f} times the slope of {twins[0]}; check the units of both")
    gap, speed = whole[gaps[0]], whole[speeds[0]]
    difference = np.where(steady, whole[differences[0]] if differences else rate(gaps[0]), np.nan)
    ahead = speed + (filled(difference) if steady.any() else 0.0)
    following = moving & ~lost
    time_gap = float(np.median((gap[following] - 2) / speed[following])) if following.any() else 1.0
    if (headway := np.clip(time_gap, *_HEADWAYS)) != time_gap:
        warnings.append(f"the time gap is {time_gap:.2f} s, and the measured scenario's headway is {headway:g} s")
    return Survey(
        log,
        sensors,
        closer=int((jumps < 0).sum()),
        farther=int((jumps > 0).sum()),
        time_gap=time_gap,
        speed_ahead=np.maximum(uniform_filter1d(ahead, 2 * ticks), 0.0),
        acceleration=rate(min(speeds, key=lambda name: sensors[name].delay + sensors[name].period)),
        warnings=tuple(warnings),
    )


def filled(values: Floats) -> Floats:
    """With straight lines through the holes."""
    known = np.flatnonzero(~np.isnan(values))
    return np.asarray(np.interp(np.arange(len(values)), known, values[known]))


def _changes_of_target(gap: Floats, reach: int, dt: float) -> tuple[Bools, Floats]:
    """Where the gap's rate changes as no two cars' could, and by how much each such stretch moves the gap.

    A logger may spread a change over several ticks, so the stretches are widened by `reach` ticks.
    """
    bends = np.abs(np.diff(gap, 2, prepend=gap[0], append=gap[-1]))
    limit = max(_BEND, 10 * np.median(bends)) + 20 * dt**2
    changing = binary_dilation(bends > limit, iterations=reach)
    changing[: reach + 1] = changing[-reach - 1 :] = False
    moved = np.diff(gap[np.flatnonzero(np.diff(changing, prepend=False))].reshape(-1, 2)).ravel()
    return changing, moved[np.abs(moved) > CAR_LENGTH]


def _despiked(values: Floats) -> Floats:
    """With the median of its neighbours for each gross spike, which smoothing would spread over a second."""
    known, cleaned = ~np.isnan(values), values.copy()
    around = median_filter(values[known], 5, mode="mirror")
    off = np.abs(values[known] - around)
    cleaned[known] = np.where(off > 5 * max(np.percentile(off, 95), _LEAST_BOUND), around, values[known])
    return cleaned


def _fresh(values: Floats, moving: Bools) -> Floats:
    """A logger repeats a slow sensor's last value, so its changes are never a tick apart.

    Nor need a rounded value's be, but that moves by one step at a time.
    """
    changes = np.diff(values, prepend=np.nan) != 0
    new = np.flatnonzero(changes & moving & ~np.isnan(values))
    waits, sizes = np.diff(new), np.abs(np.diff(values[new]))
    if len(waits) <= 10 or (waits == 1).mean() >= 0.02 or np.median(sizes) < 1.5 * _step(values):
        return values
    return np.where(changes | ~moving, values, np.nan)


def _step(values: Floats) -> float:
    """Of the grid that the values lie on; 0 if there is none."""
    steps = np.diff(np.unique(values[~np.isnan(values)].round(9)))
    step = float(np.median(steps)) if len(steps) else 0.0
    return step if step > 1e-3 and np.mean(np.abs(steps / step - np.rint(steps / step)) < 0.01) > 0.9 else 0.0


def _period(values: Floats) -> float:
    """In ticks."""
    waits = np.diff(np.flatnonzero(~np.isnan(values)))
    return float(waits[waits <= 2 * np.median(waits)].mean()) if len(waits) else 1.0


def _in_a_dropout(values: Floats, dt: float) -> Bools:
    known = np.flatnonzero(~np.isnan(values))
    waits = np.diff(known, prepend=-1, append=len(values))
    return np.asarray(
        np.isnan(values) & (waits > 2 * _period(values) + 0.2 / dt)[np.searchsorted(known, range(len(values)))]
    )


def _alone(values: Floats, impossible: Bools, usable: Bools, dt: float) -> Sensor:
    """Noise is what a parabola through a second of readings leaves."""
    known, hours, period = ~np.isnan(values), len(values) * dt / 3600, _period(values)
    samples, window = values[known], max(round(_SMOOTHING / dt / period) | 1, 5)
    smooth = savgol_filter(cleaned := _despiked(samples), window, 2, mode="nearest")
    errors, of_noise = (np.abs(each - smooth)[usable[known]] for each in (samples, cleaned))
    noise = max(float(np.percentile(of_noise, _TAIL)) if len(errors) else 0.0, _LEAST_BOUND)
    dropouts, spikes = _onsets(_in_a_dropout(values, dt)), _onsets(errors > 2 * noise) + _onsets(impossible)
    return Sensor(
        noise, _step(values), period * dt * (period > 1.2), *(min(n / hours, 1800) for n in (dropouts, spikes))
    )


def _onsets(flags: Bools) -> int:
    return int((np.diff(flags.astype(int), prepend=0) > 0).sum())
