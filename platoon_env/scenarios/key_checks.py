"""The checks of a scenario's keys, each by itself. Those that concern several keys are in `Scenario`."""

from collections.abc import Callable
from typing import Any

from pydantic import (
    BeforeValidator,
    PlainValidator,
)

from platoon_env.errors import PlatoonError, check_call, check_keys, shown, unknown
from platoon_env.limits import MAX_VEHICLES, checked_count, checked_number
from platoon_env.scenarios.controllers import CONTROLLERS
from platoon_env.scenarios.devices import ERROR_KEYS, TIMING_KEYS
from platoon_env.scenarios.leaders import PROFILES
from platoon_env.scenarios.sensors import NINE_SENSORS, QUANTITIES, SENSORS, Sensors, split_names
from platoon_env.traces import Trace


def within(low: float, high: float, check: Callable[..., Any] = checked_number) -> BeforeValidator:
    return BeforeValidator(lambda value, info: check(info.field_name, value, low, high))


def one_or_many(count: int, low: float, high: float, optional: bool = False) -> PlainValidator:
    def validate(value: Any, info: Any) -> float | tuple[float, ...] | None:
        if optional and value is None:
            return None
        if not isinstance(value, list):
            return checked_number(info.field_name, value, low, high)
        if len(value) != count:
            raise PlatoonError(f"{info.field_name} must be one number or {count}, not {len(value)}")
        return tuple(checked_number(info.field_name, item, low, high) for item in value)

    return PlainValidator(validate)


def for_the_nine(key: str) -> PlainValidator:
    return one_or_many(len(SENSORS), 0, (ERROR_KEYS | TIMING_KEYS)[key])


def check_leader(leader: Any) -> Any:
    if callable(leader):
        check_call("the leader's function", leader, ["time"])
    if isinstance(leader, Trace) or callable(leader) or (isinstance(leader, str) and leader in PROFILES):
        return leader
    raise unknown("leader", leader, [*PROFILES, "or give a trace file"])


def check_controller(controller: Any) -> Any:
    if callable(controller) or (isinstance(controller, str) and (controller in CONTROLLERS or ":" in controller)):
        return controller
    raise unknown("controller", controller, [*CONTROLLERS, "or give a factory, module:factory or file.py:factory"])


def check_headway(headway: Any, info: Any) -> float:
    controller = info.data.get("controller")
    divides_by_it = controller in ("ploeg", "acc")
    if divides_by_it and isinstance(headway, int | float) and headway == 0:
        raise PlatoonError(f"headway must be from 0.01 to 10 under {controller}, not 0; set it beside the controller")
    return checked_number("headway", headway, 0.01 if divides_by_it else 0, 10)


def check_target(target: Any) -> int | tuple[int, ...]:
    given = target if isinstance(target, list) else [target]
    if any(type(each) is int and each == 1 for each in given):
        raise PlatoonError("target must be a follower, from 2 up; vehicle 1 is the leader, which has no gap to keep")
    targets = tuple(checked_count("target", each, 2, MAX_VEHICLES) for each in given)
    if not targets or len(set(targets)) < len(targets):
        raise PlatoonError(f"target must name one or more vehicles, each once, not {list(targets)}")
    return targets if len(targets) > 1 else targets[0]


def check_absent(absent: Any, info: Any) -> tuple[str, ...]:
    devices = info.data.get("devices")
    sensors = Sensors(devices.sensors()) if devices else NINE_SENSORS
    if not (names := split_names(absent)) or "devices" not in info.data:  # which has then been refused
        return ()
    check_keys("absent sensor", names := sensors.named(names), sensors.names)
    for kind in QUANTITIES[:2]:
        if all(sensors.names[each] in names for each in sensors.measuring(kind)):
            raise PlatoonError(f"absent names every {kind} sensor, and a car cannot follow without one")
    return tuple(sorted(names))


def check_radio_burst(burst: Any) -> Any:
    if isinstance(burst, str) and burst != "independent":
        raise PlatoonError(f'radio_burst must be a time in s or "independent", not {shown(burst)}')
    return burst if burst is None or isinstance(burst, str) else checked_number("radio_burst", burst, 0.001, 100)


def check_command_limits(limits: tuple[float, float] | None) -> tuple[float, float] | None:
    if limits is not None and not -100 <= limits[0] < 0 < limits[1] <= 100:
        raise PlatoonError(f"command_limits must be a pair with -100 ≤ lowest < 0 < highest ≤ 100, not {limits}")
    return limits
