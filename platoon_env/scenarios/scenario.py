"""A scenario: everything about the world but the attack and the defence."""

import hashlib
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidationError,
    model_validator,
)

from platoon_env.errors import PlatoonError, check_call, first_problem, unknown
from platoon_env.limits import MAX_DURATION, MAX_TICKS, MAX_VEHICLES, checked_count, checked_number
from platoon_env.scenarios.leaders import PROFILES, Leader, leader_plan
from platoon_env.scenarios.sensors import SENSORS, sensor_names
from platoon_env.traces import Trace


def _within(low: float, high: float, check: Callable[..., Any] = checked_number) -> BeforeValidator:
    return BeforeValidator(lambda value, info: check(info.field_name, value, low, high))


def _one_or_many(count: int, low: float, high: float) -> PlainValidator:
    def validate(value: Any, info: Any) -> float | tuple[float, ...]:
        if not isinstance(value, list | tuple | np.ndarray):
            return checked_number(info.field_name, value, low, high)
        if len(value) != count:
            raise PlatoonError(f"{info.field_name} must be one number or {count}, not {len(value)}")
        return tuple(checked_number(info.field_name, item, low, high) for item in value)

    return PlainValidator(validate)


def _check_leader(leader: Any) -> Any:
    if callable(leader):
        check_call("the leader's function", leader, ["time"])
    if isinstance(leader, Trace) or callable(leader) or (isinstance(leader, str) and leader in PROFILES):
        return leader
    raise unknown("leader", leader, [*PROFILES, "or give a trace file"])


def _check_command_limits(limits: tuple[float, float] | None) -> tuple[float, float] | None:
    if limits is not None and not -100 <= limits[0] < 0 < limits[1] <= 100:
        raise PlatoonError(f"command_limits must be a pair with -100 ≤ lowest < 0 < highest ≤ 100, not {limits}")
    return limits


Time = Annotated[float, _within(0, MAX_DURATION)]


class Burst(BaseModel):
    """One entry in a scenario's schedule of attacks, which the `paper` adversary plays."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    start: Time  # s
    end: Time  # s
    sensors: Annotated[tuple[str, ...], BeforeValidator(sensor_names)]
    shape: Literal["noise", "step"] = "noise"
    on_off: bool = False  # on only in odd seconds


class Scenario(BaseModel):
    """The platoon, its leader and its noise. The defaults are the `road`; make others with `make_scenario`."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    vehicles: Annotated[int, _within(2, MAX_VEHICLES, checked_count)] = 2
    target: Annotated[int, _within(2, MAX_VEHICLES, checked_count)] = 2  # the attacked vehicle; 1 leads
    duration: Annotated[float, _within(0.001, MAX_DURATION)] = 120.0  # s
    dt: Annotated[float, _within(0.001, 1)] = 0.1  # s

    headway: Annotated[float, _within(0.01, 10)] = 0.5  # s
    tau: Annotated[float, _within(0.001, 10)] = 0.1  # s, the drive line's lag
    kp: Annotated[float, _within(0.001, 100)] = 0.2  # 1/s²
    kd: Annotated[float, _within(0, 100)] = 0.7  # 1/s
    kdd: Annotated[float, _within(0, 100)] = 0.5
    command_delay: Annotated[int, _within(0, 1, checked_count)] = 0  # ticks
    standstill: Annotated[float, _within(0.01, 100)] = 2.0  # m
    command_limits: Annotated[tuple[float, float] | None, AfterValidator(_check_command_limits)] = (-8.0, 4.0)  # m/s²
    reverse: bool = False  # whether cars can roll backwards

    speed: Annotated[float | tuple[float, float], _one_or_many(2, 0, 150)] = (20.0, 33.0)  # m/s at the start
    start_error: Annotated[float, _within(-100, 100)] = 0.0  # m, vehicle 2's first spacing error
    start_speed_difference: Annotated[float, _within(-50, 50)] = 0.0  # m/s, the leader's over the others
    leader: Annotated[Leader, PlainValidator(_check_leader)] = "highway"

    gap_sensor: Literal["spacing_error", "distance"] = "distance"
    sensor_noise: Annotated[float | tuple[float, ...], _one_or_many(len(SENSORS), 0, 100)] = 0.1  # bound
    noise_windows: tuple[tuple[Time, Time], ...] | None = None  # s; None means always
    process_noise: Annotated[float, _within(0, 10)] = 0.1  # m/s², bound

    schedule: tuple[Burst, ...] = ()
    stop_on_collision: bool = True  # for `run_episodes`; the envs have an option of their own
    comfort_from: Time = 0.0  # s

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        checked_count("target", self.target, 2, self.vehicles)
        checked_count("duration / dt, the number of ticks,", self.ticks, 1, MAX_TICKS)
        slowest, fastest = self.speed_range
        if slowest > fastest:
            raise PlatoonError(f"speed must be [lowest, highest], not {self.speed}")
        if self.standstill + self.headway * slowest + self.start_error <= 0:
            raise PlatoonError(f"start_error {self.start_error:g} m starts vehicle 2 in a collision")
        if not self.reverse and slowest + self.start_speed_difference < 0:
            raise PlatoonError(f"start_speed_difference {self.start_speed_difference:g} starts the leader in reverse")
        spans = {"noise_windows": self.noise_windows or (), "schedule": [(b.start, b.end) for b in self.schedule]}
        for key, pairs in spans.items():
            if any(start >= end for start, end in pairs):
                raise PlatoonError(f"each entry of {key} must start before it ends")
        return self

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy with `update` applied, and checked, which pydantic's own does not do."""
        try:
            return type(self)(**dict(super().model_copy(deep=deep)) | dict(update or {}))
        except ValidationError as error:
            raise PlatoonError(first_problem(error)) from None

    @property
    def ticks(self) -> int:
        """The length of an episode."""
        return round(self.duration / self.dt)

    @property
    def speed_range(self) -> tuple[float, float]:
        """The lowest and highest speed at the start, in m/s."""
        return self.speed if isinstance(self.speed, tuple) else (self.speed, self.speed)

    def describe(self) -> dict[str, Any]:
        """The settings as plain data. A trace or a function stands as its name and a hash of how it drives."""
        settings = self.model_dump(mode="json", exclude={"leader", "speed", "sensor_noise"})
        settings |= {key: np.asarray(getattr(self, key)).tolist() for key in ("speed", "sensor_noise")}
        if isinstance(self.leader, str):
            return settings | {"leader": self.leader}
        name = self.leader.source if isinstance(self.leader, Trace) else getattr(self.leader, "__name__", "function")
        digest = hashlib.sha256(leader_plan(self.leader, self.ticks, self.dt).table.tobytes()).hexdigest()
        return settings | {"leader": {"name": name, "sha256": digest}}
