"""A scenario: everything about the world but the attack and the defence."""

import hashlib
import math
import warnings
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidationError,
    field_validator,
    model_validator,
)

from platoon_env.compat import Upgradable
from platoon_env.errors import PlatoonError, first_problem
from platoon_env.imports import name_of
from platoon_env.limits import MAX_DURATION, MAX_TICKS, MAX_VEHICLES, checked_count
from platoon_env.scenarios.controllers import CONSTANT_GAP
from platoon_env.scenarios.devices import SENSOR_KEYS, Devices, check_no_sensor_keys, checked_devices, sensors_of
from platoon_env.scenarios.key_checks import (
    check_absent,
    check_command_limits,
    check_controller,
    check_headway,
    check_leader,
    check_radio_burst,
    check_target,
    for_the_nine,
    one_or_many,
    within,
)
from platoon_env.scenarios.leaders import Leader, leader_plan
from platoon_env.scenarios.sensors import Sensors, split_names
from platoon_env.storage import plain
from platoon_env.traces import Trace

Time = Annotated[float, within(0, MAX_DURATION)]
_OneOrNine = float | tuple[float, ...]
Span = Annotated[float, within(0.001, 100)]
# `describe` leaves these out at their defaults, so a world without them keeps its description in stored files.
_OPTIONAL_KEYS: tuple[str, ...] = ("controller", "beacon_period", "radio_delay", "radio_loss", "radio_burst")
_OPTIONAL_KEYS += ("noise_shape", "sensor_bias", "sensor_scale", "sensor_step", "true_tau", "actuator_delay", "grade")
_OPTIONAL_KEYS += ("true_braking", "brake_hold", "cut_ins")
_OPTIONAL_KEYS += ("absent", "sensor_delay", "sensor_period", "sensor_dropout", "sensor_spikes", "devices")


class Burst(BaseModel):
    """One entry in a scenario's schedule of attacks, which the `paper` adversary plays."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    start: Time  # s
    end: Time  # s
    sensors: Annotated[tuple[str, ...], BeforeValidator(split_names)]
    shape: Literal["noise", "step"] = "noise"
    on_off: bool = False  # on only in odd seconds


class Scenario(Upgradable, BaseModel):
    """The platoon, its leader and its noise. The defaults are the `road`; make others with `make_scenario`."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    vehicles: Annotated[int, within(2, MAX_VEHICLES, checked_count)] = 2
    target: Annotated[int | tuple[int, ...], PlainValidator(check_target)] = 2  # the attacked vehicles; 1 leads
    duration: Annotated[float, within(0.001, MAX_DURATION)] = 120.0  # s
    dt: Annotated[float, within(0.001, 1)] = 0.1  # s

    controller: Annotated[str | Callable[..., Any], PlainValidator(check_controller)] = "ploeg"
    headway: Annotated[float, BeforeValidator(check_headway)] = 0.5  # s
    tau: Annotated[float, within(0.001, 10)] = 0.1  # s, the drive line's lag
    kp: Annotated[float, within(0.001, 100)] = 0.2  # 1/s²
    kd: Annotated[float, within(0, 100)] = 0.7  # 1/s
    kdd: Annotated[float, within(0, 100)] = 0.5
    command_delay: Annotated[int, within(0, 1, checked_count)] = 0  # ticks
    standstill: Annotated[float, within(0.01, 100)] = 2.0  # m
    command_limits: Annotated[tuple[float, float] | None, AfterValidator(check_command_limits)] = (-8.0, 4.0)  # m/s²
    reverse: bool = False  # whether cars can roll backwards

    speed: Annotated[float | tuple[float, float], one_or_many(2, 0, 150)] = (20.0, 33.0)  # m/s at the start
    start_error: Annotated[float, within(-100, 100)] = 0.0  # m, vehicle 2's first spacing error
    start_speed_difference: Annotated[float, within(-50, 50)] = 0.0  # m/s, the leader's over the others
    leader: Annotated[Leader, PlainValidator(check_leader)] = "highway"

    gap_sensor: Literal["spacing_error", "distance"] = "distance"
    sensor_noise: Annotated[_OneOrNine, for_the_nine("noise")] = 0.1  # bound
    noise_windows: tuple[tuple[Time, Time], ...] | None = None  # s; None means always
    process_noise: Annotated[float, within(0, 10)] = 0.1  # m/s², bound

    noise_shape: Literal["uniform", "gaussian"] = "uniform"  # of the sensors; a Gaussian is cut at the bound, its 3σ
    sensor_bias: Annotated[_OneOrNine, for_the_nine("bias")] = 0.0  # bound
    sensor_scale: Annotated[_OneOrNine, for_the_nine("scale")] = 0.0  # bound, as a share
    sensor_step: Annotated[_OneOrNine, for_the_nine("step")] = 0.0
    # The car's own sensors, in the place of the paper's nine, which the keys sensor_… describe.
    devices: Annotated[Devices | None, PlainValidator(checked_devices)] = None
    absent: Annotated[tuple[str, ...], PlainValidator(check_absent)] = ()
    sensor_delay: Annotated[_OneOrNine, for_the_nine("delay")] = 0.0  # s
    sensor_period: Annotated[_OneOrNine, for_the_nine("period")] = 0.0  # s; 0 is each tick
    sensor_dropout: Annotated[_OneOrNine, for_the_nine("dropout")] = 0.0  # an hour
    sensor_spikes: Annotated[_OneOrNine, for_the_nine("spikes")] = 0.0  # an hour
    true_tau: Annotated[float | tuple[float, float] | None, one_or_many(2, 0.001, 10, optional=True)] = None  # s
    actuator_delay: Annotated[float, within(0, 10)] = 0.0  # s
    grade: Annotated[float, within(0, 10)] = 0.0  # m/s², bound
    true_braking: Annotated[float | tuple[float, float] | None, one_or_many(2, 0.1, 100, optional=True)] = None  # m/s²
    brake_hold: bool = False
    cut_ins: Annotated[float, within(0, 120)] = 0.0  # an hour, before each follower

    beacon_period: Span | None = None  # s; None means each tick
    radio_delay: Annotated[float, within(0, 10)] = 0.0  # s
    radio_loss: Annotated[float, within(0, 1)] = 0.0  # the share of beacons lost
    # s, the mean length of a run of losses. None means one beacon, or "independent" where over half are lost.
    radio_burst: Annotated[float | Literal["independent"] | None, PlainValidator(check_radio_burst)] = None

    schedule: tuple[Burst, ...] = ()
    stop_on_collision: bool = True  # for `run_episodes`; the envs have an option of their own
    comfort_from: Time = 0.0  # s

    @field_validator("*", mode="before")
    @classmethod
    def _as_plain_data(cls, value: Any) -> Any:
        return value if callable(value) else plain(value)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        checked_count("target", max(self.targets), 2, self.vehicles)
        checked_count("duration / dt, the number of ticks,", self.ticks, 1, MAX_TICKS)
        slowest, fastest = self.speed_range
        if slowest > fastest:
            raise PlatoonError(f"speed must be [lowest, highest], not {self.speed}")
        if self.tau_range[0] > self.tau_range[1]:
            raise PlatoonError(f"true_tau must be [shortest, longest], not {self.true_tau}")
        if self.braking_range[0] > self.braking_range[1]:
            raise PlatoonError(f"true_braking must be [weakest, hardest], not {self.true_braking}")
        if self.true_braking and not self.command_limits:
            raise PlatoonError("true_braking takes the place of the lower of command_limits, and there are none")
        if self.standstill + self.headway * slowest + self.start_error <= 0:
            raise PlatoonError(f"start_error {self.start_error:g} m starts vehicle 2 in a collision")
        if not self.reverse and slowest + self.start_speed_difference < 0:
            raise PlatoonError(f"start_speed_difference {self.start_speed_difference:g} starts the leader in reverse")
        spans = {"noise_windows": self.noise_windows or (), "schedule": [(b.start, b.end) for b in self.schedule]}
        for key, pairs in spans.items():
            if any(start >= end for start, end in pairs):
                raise PlatoonError(f"each entry of {key} must start before it ends")
        return self

    @model_validator(mode="after")
    def _check_sensors(self) -> Self:
        if self.devices:
            check_no_sensor_keys(key for key in SENSOR_KEYS if getattr(self, key) != Scenario.model_fields[key].default)
        if any(0 < each.step < 1e-9 for each in self.sensors):
            raise PlatoonError(f"{'a step' if self.devices else 'sensor_step'} must be 0, or at least 1e-9")
        for number, burst in enumerate(self.schedule):
            try:
                self.sensors.named(burst.sensors)
            except PlatoonError as error:
                raise PlatoonError(f"schedule.{number}.sensors: {error}") from None
        return self

    @model_validator(mode="after")
    def _check_controller_and_link(self) -> Self:
        if self.controller in CONSTANT_GAP and self.headway:
            raise PlatoonError(f"{self.controller} keeps the constant gap `standstill`, so its headway must be 0")
        if self.beacons_in_a_burst < 1 - 1e-9:
            raise PlatoonError(f"radio_burst must be at least one beacon long, which is {self.beacon_interval:g} s")
        if 1 > self.radio_loss > self.beacons_in_a_burst / (self.beacons_in_a_burst + 1) + 1e-9:
            least = self.beacon_interval * self.radio_loss / (1 - self.radio_loss)
            raise PlatoonError(
                f'to lose {self.radio_loss:g} of the beacons, radio_burst must be at least {least:g} s or "independent"'
            )
        if self.radio_burst is None and 0 < self.radio_loss < 1 and self.beacons_in_a_burst == 1:
            warnings.warn(
                'radio_loss of up to 0.5 alone never loses two beacons in a row; set radio_burst = "independent" to '
                "lose each by itself, or to the mean length of a run of losses in s",
                stacklevel=1,
            )
        return self

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy with `update` applied, and checked, which pydantic's own does not do."""
        try:
            return type(self)(**dict(super().model_copy(deep=deep)) | dict(update or {}))
        except ValidationError as error:
            raise PlatoonError(first_problem(error)) from None

    @property
    def sensors(self) -> Sensors:
        """A record for each column of the readings. Those of the beacon include the radio's delay and period."""
        link = max(self.ticks_in(self.radio_delay), 1) * self.dt, self.beacon_period or 0.0  # it is sent after `judge`
        return sensors_of(self.devices, self.absent, link, *(getattr(self, key) for key in SENSOR_KEYS))

    @property
    def targets(self) -> tuple[int, ...]:
        """The attacked vehicles, however many they are."""
        return self.target if isinstance(self.target, tuple) else (self.target,)

    def check_one_target(self, who: str) -> None:
        """Refuse several targets, in the name of what cannot take them."""
        if len(self.targets) > 1:
            raise PlatoonError(f"{who} takes one target, not {list(self.targets)}; set target to one vehicle")

    @property
    def ticks(self) -> int:
        """The length of an episode."""
        return round(self.duration / self.dt)

    def ticks_in(self, delay: float) -> int:
        """A delay in ticks, rounded up: what arrives between two ticks is used in the second."""
        return math.ceil(delay / self.dt - 1e-9)

    @property
    def beacon_interval(self) -> float:
        """The time from one beacon to the next, in s. A car sends one in a tick at most."""
        return max(self.beacon_period or 0.0, self.dt)

    @property
    def beacons_in_a_burst(self) -> float:
        """The mean length of a run of losses. At 1 / (1 − loss), a loss says nothing about the next beacon."""
        if isinstance(self.radio_burst, float):
            return self.radio_burst / self.beacon_interval
        independent = self.radio_burst or self.radio_loss > 0.5 + 1e-9  # runs of one cannot lose more than half
        return 1 / (1 - self.radio_loss) if independent and self.radio_loss < 1 else 1.0

    @property
    def has_perfect_link(self) -> bool:
        """Whether each command reaches the car behind in the same tick."""
        return self.beacon_interval == self.dt and not self.radio_delay and not self.radio_loss

    @property
    def has_ideal_sensors(self) -> bool:
        """Whether a reading's only error is uniform noise."""
        return self.noise_shape == "uniform" and not any(each.bias or each.scale or each.step for each in self.sensors)

    @property
    def has_steady_readings(self) -> bool:
        """Whether all readings come in each tick, on time and with no spike."""
        return not any(each.absent or each.delay or each.period or each.dropout or each.spikes for each in self.sensors)

    @property
    def has_ideal_cars(self) -> bool:
        """Whether every car answers a command as the model says."""
        return self.tau_range == (self.tau, self.tau) and not self.actuator_delay

    @property
    def tau_range(self) -> tuple[float, float]:
        """The shortest and longest lag that a car can have, in s."""
        lags = self.tau if self.true_tau is None else self.true_tau
        return lags if isinstance(lags, tuple) else (lags, lags)

    @property
    def braking_range(self) -> tuple[float, float]:
        """The weakest and the hardest that a car's full braking can be, in m/s²."""
        braking = self.true_braking or (-self.command_limits[0] if self.command_limits else math.inf)
        return braking if isinstance(braking, tuple) else (braking, braking)

    @property
    def speed_range(self) -> tuple[float, float]:
        """The lowest and highest speed at the start, in m/s."""
        return self.speed if isinstance(self.speed, tuple) else (self.speed, self.speed)

    def describe(self) -> dict[str, Any]:
        """The settings as plain data. A trace or a function stands as its name and a hash of how it drives."""
        flexible = ("target", "speed", "sensor_noise")
        settings = self.model_dump(mode="json", exclude={"leader", *flexible, *_OPTIONAL_KEYS})
        for key in _OPTIONAL_KEYS:
            if (value := getattr(self, key)) != type(self).model_fields[key].default:
                settings[key] = name_of(value) if callable(value) else plain(value)
        settings |= {key: plain(getattr(self, key)) for key in flexible if not (self.devices and key in SENSOR_KEYS)}
        if isinstance(self.leader, str):
            return settings | {"leader": self.leader}
        name = self.leader.source if isinstance(self.leader, Trace) else getattr(self.leader, "__name__", "function")
        digest = hashlib.sha256(leader_plan(self.leader, self.ticks, self.dt).table.tobytes()).hexdigest()
        return settings | {"leader": {"name": name, "sha256": digest}}
