"""The scenario key `devices`: its checks, the sensors that it describes, and changes to one of its values."""

import copy
import functools
import re
from collections.abc import Iterable, Mapping
from typing import Any

from platoon_env.errors import PlatoonError, check_keys, check_type, shown
from platoon_env.limits import MAX_READINGS, checked_number
from platoon_env.scenarios.sensors import (
    BEACON,
    NINE_SENSORS,
    OF_THE_CAR_AHEAD,
    OF_THE_MEMBER,
    QUANTITIES,
    SENSORS,
    Sensor,
    Sensors,
)
from platoon_env.storage import plain

# The highest value of each key.
ERROR_KEYS = {"noise": 100.0, "bias": 100.0, "scale": 0.5, "step": 100.0, "spikes": 1800.0}
TIMING_KEYS = {"delay": 10.0, "period": 100.0, "dropout": 1800.0}
SENSOR_KEYS = {f"sensor_{key}": key for key in (*ERROR_KEYS, *TIMING_KEYS)}  # which describe the paper's nine
_NAME = re.compile(r"[a-z][a-z0-9_-]{0,39}")


class Devices(dict[str, dict[str, Any]]):
    """A checked table of devices. Two are equal only in the same order, which is that of the readings' columns."""

    def __init__(self, table: Any = ()) -> None:
        super().__init__(copy.deepcopy(table))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Mapping) and repr(self) == repr(dict(other))

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(repr(self))

    def sensors(self) -> list[Sensor]:
        """A record for each reading."""
        return [
            Sensor(f"{name}.{key}", name, key, **device[key], **{k: device[k] for k in TIMING_KEYS if k in device})
            for name, device in self.items()
            for key in device
            if key in QUANTITIES
        ]


def checked_devices(table: Any) -> Devices | None:
    """The value of the key, if it describes a car that can follow another."""
    if table is None:
        return None
    check_type("devices", table, Mapping, "a table, as in [devices.radar]")
    if len(table) > MAX_READINGS:
        raise PlatoonError(f"devices lists {len(table):,} devices, and a car may have {MAX_READINGS} readings at most")
    devices = Devices({name: _checked_device(name, device) for name, device in table.items()})
    if (count := len(devices.sensors())) > MAX_READINGS:
        raise PlatoonError(f"devices lists {count} readings, and a car may have {MAX_READINGS} at most")
    for quantity in QUANTITIES[:2]:
        if not any(quantity in device for device in devices.values()):
            raise PlatoonError(f"no device has a {quantity} reading, and a car cannot follow without one")
    return devices


def _checked_device(name: Any, device: Any) -> dict[str, Any]:
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise PlatoonError(f"a device's name has up to 40 small letters, digits, - and _, unlike {shown(name)}")
    if name in (*OF_THE_MEMBER, "none"):
        raise PlatoonError(f"a device cannot be named {name!r}, which means something else in --sensors")
    check_type(path := f"devices.{name}", device, Mapping, "a table of readings, as in { gap = { noise = 0.2 } }")
    check_keys(f"key of {path}", device, [*QUANTITIES, *TIMING_KEYS])
    if not (measured := [key for key in device if key in QUANTITIES]):
        raise PlatoonError(f"{path} has no reading; give one of {', '.join(QUANTITIES)}")
    if name == BEACON and (odd := [key for key in device if key in ("speed", "acceleration", "period")]):
        hint = "set beacon_period" if odd[0] == "period" else f"it may have {', '.join(OF_THE_CAR_AHEAD)}"
        raise PlatoonError(f"{path} comes by radio from the car ahead, so it has no {odd[0]} of its own; {hint}")
    checked: dict[str, Any] = _checked_numbers(
        path, {k: v for k, v in device.items() if k not in measured}, TIMING_KEYS
    )
    for key in measured:
        check_type(f"{path}.{key}", device[key], Mapping, "a table of errors, as in { noise = 0.2 }")
        checked[key] = _checked_numbers(f"{path}.{key}", device[key], ERROR_KEYS)
    return checked


def _checked_numbers(path: str, table: Mapping[str, Any], highest: Mapping[str, float]) -> dict[str, float]:
    check_keys(f"key of {path}", table, highest)
    return {key: checked_number(f"{path}.{key}", table[key], 0, highest[key]) for key in highest if key in table}


def check_no_sensor_keys(keys: Iterable[str]) -> None:
    """Refuse a key that describes the paper's nine sensors, for a car that lists its devices."""
    for key in keys:
        if own := SENSOR_KEYS.get(key):
            path = f"devices.NAME.{own}" if own in TIMING_KEYS else f"devices.NAME.QUANTITY.{own}"
            raise PlatoonError(f"{key} is for the sensors y1 to y9, and this car lists its devices; set {path}")


@functools.lru_cache(maxsize=64)
def sensors_of(
    devices: Devices | None, absent: tuple[str, ...], link: tuple[float, float], *of_the_nine: Any
) -> Sensors:
    """The listed devices' records, or else the nine with the `SENSOR_KEYS`. `link` is a delay and a period."""
    settings = zip(*(each if isinstance(each, tuple) else [each] * len(SENSORS) for each in of_the_nine), strict=True)
    nine = [Sensor(*sensor[:3], *own) for sensor, own in zip(NINE_SENSORS, settings, strict=True)]
    listed = [each._replace(absent=each.name in absent) for each in (devices.sensors() if devices else nine)]
    return Sensors(
        it._replace(delay=it.delay + link[0], period=link[1]) if it.device == BEACON else it for it in listed
    )


def devices_of(sensors: Iterable[Sensor]) -> dict[str, dict[str, Any]]:
    """The table that lists these sensors, but for the absent ones."""
    table: dict[str, dict[str, Any]] = {}
    for sensor in (each for each in sensors if not each.absent):
        timing = {key: value for key in TIMING_KEYS if (value := getattr(sensor, key))}
        device = table.setdefault(sensor.device, timing)
        if timing != {key: device[key] for key in TIMING_KEYS if key in device}:
            raise PlatoonError(f"the readings of the {sensor.device} differ in their timing, so list the devices anew")
        device[sensor.quantity] = {k: getattr(sensor, k) for k in ERROR_KEYS if getattr(sensor, k) or k == "noise"}
    return table


def devices_named(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A table with readings of these names, such as radar.gap, and the default errors."""
    return devices_of(Sensor(name, *name.rpartition(".")[::2]) for name in names)


def with_device_change(devices: Devices | None, sensors: Sensors, key: str, value: Any) -> dict[str, Any]:
    """The keys that change when a path such as devices.radar.delay is set. The value "none" removes what it names.

    The paper's nine columns stay as they are, unless the change adds a reading.
    """
    _, *path = key.split(".")
    if not 0 < len(path) <= 3:
        raise PlatoonError(f"{shown(key)} is no key; write devices.radar.delay, or devices.radar.gap.noise")
    removes, last = value is None or (isinstance(value, str) and value == "none"), path[-1]
    columns = sensors.devices.get(path[0], ())
    columns = tuple(i for i in columns if path[1:2] in ([], [sensors[i].quantity]) or path[1] in TIMING_KEYS)
    if devices is None and columns and removes and (len(path) == 1 or last in QUANTITIES):
        return {"absent": [each.name for i, each in enumerate(sensors) if each.absent or i in columns]}
    if devices is None and columns and not removes and last in {2: TIMING_KEYS, 3: ERROR_KEYS}.get(len(path), ()):
        value = checked_number(key, value, 0, (ERROR_KEYS | TIMING_KEYS)[last])
        return {f"sensor_{last}": [value if i in columns else getattr(each, last) for i, each in enumerate(sensors)]}
    inner = table = devices_of(sensors) if devices is None else plain(devices)
    for depth, name in enumerate(path):
        check_type(".".join(["devices", *path[:depth]]), inner, dict, "a table")
        if removes or (depth == 0 and len(path) == 2 and last in TIMING_KEYS):
            check_keys("device" if depth == 0 else f"key of devices.{'.'.join(path[:depth])}", [name], inner)
        inner = inner.setdefault(name, {}) if depth < len(path) - 1 else inner
    inner.pop(last) if removes else inner.update({last: value})
    return {"devices": table}
