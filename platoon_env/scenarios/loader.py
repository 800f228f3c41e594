"""Scenarios from a name, a TOML file, a mapping or another scenario."""

import inspect
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from platoon_env.errors import PlatoonError, check_keys, first_problem, unknown
from platoon_env.limits import checked_number
from platoon_env.scenarios.controllers import CONSTANT_GAP
from platoon_env.scenarios.devices import SENSOR_KEYS, check_no_sensor_keys, with_device_change
from platoon_env.scenarios.leaders import PROFILES
from platoon_env.scenarios.presets import PRESETS
from platoon_env.scenarios.scenario import Scenario
from platoon_env.scenarios.toml import read_toml
from platoon_env.storage import check_format, plain
from platoon_env.traces import Trace, read_trace

SCENARIO_FORMAT = 1
ScenarioSource = str | os.PathLike[str] | Mapping[str, Any] | Scenario


def make_scenario(name_or_toml_path: ScenarioSource = "road", **overrides: Any) -> Scenario:
    """A frozen, validated scenario: a built-in one, a TOML file's or a given one, with `overrides` applied.

    A mapping is read as a file would be. A trace as `leader` sets the starting speed and, unless `duration` comes
    with it, the duration. A controller that keeps a constant gap sets the headway to 0. A key such as
    "devices.radar.delay" changes one value of one device.

    >>> scenario = make_scenario("field", vehicles=4)
    >>> scenario.vehicles, scenario.headway
    (4, 0.8)
    """
    source = name_or_toml_path
    if isinstance(source, Scenario):
        return _changed(dict(source), overrides, Path()) if overrides else source
    if isinstance(source, Mapping):
        return make_scenario(_from_settings(dict(source), Path()), **overrides)
    if isinstance(source, str) and source in PRESETS:
        return _changed(PRESETS[source], overrides, Path())
    if isinstance(source, str | os.PathLike) and _looks_like_file(source, Path()):
        return make_scenario(_from_file(Path(source)), **overrides)
    raise unknown("scenario", source, [*PRESETS, "or give a TOML file"])


def check_scenario_keys(keys: Iterable[str]) -> None:
    """Refuse a key that is neither a scenario's nor a path into its devices."""
    check_keys("scenario key", (key for key in keys if not str(key).startswith("devices.")), Scenario.model_fields)


def _looks_like_file(name: str | os.PathLike[str], folder: Path) -> bool:
    return bool(Path(name).suffix) or Path(name).parent != Path() or os.path.isfile(folder / name)  # noqa: PTH113


def _changed(settings: Mapping[str, Any], changes: Mapping[str, Any], folder: Path) -> Scenario:
    check_scenario_keys(changes)
    paths = {key: value for key, value in changes.items() if key not in Scenario.model_fields}
    changes = {key: value for key, value in changes.items() if key not in paths}
    if "devices" not in changes and settings.get("devices") is not None:  # `Scenario` refuses all but the defaults
        check_no_sensor_keys(changes)
    if changes.get("devices") is not None:  # they replace the sensors as a whole
        settings = {key: value for key, value in settings.items() if key not in (*SENSOR_KEYS, "absent")}
    if "leader" in changes:
        leader = changes["leader"] = _load_leader(changes["leader"], folder)
        if isinstance(leader, Trace):
            changes.setdefault("duration", leader.duration)
    if isinstance(limits := changes.get("command_limits"), str) and limits == "none":
        changes["command_limits"] = None  # TOML has no null
    if isinstance(controller := changes.get("controller"), str):
        if controller in CONSTANT_GAP:
            changes.setdefault("headway", 0.0)
        elif ".py:" in controller and folder != Path():
            changes["controller"] = str(folder / controller)
    merged = {**settings, **changes}
    if isinstance(merged.get("leader"), Trace):
        if "speed" in changes:
            raise PlatoonError("speed cannot be set beside a trace, which gives the starting speed itself")
        merged["speed"] = float(merged["leader"].speed[0])
    try:
        scenario = Scenario(**merged)
    except ValidationError as error:
        raise PlatoonError(first_problem(error)) from None
    if "comfort_from" in changes and scenario.comfort_from:
        checked_number("comfort_from", scenario.comfort_from, 0, scenario.duration - scenario.dt)
    for key, value in paths.items():
        scenario = _changed(dict(scenario), with_device_change(scenario.devices, scenario.sensors, key, value), folder)
    return scenario


def _load_leader(leader: Any, folder: Path) -> Any:
    """A trace for a file's name, or for a table of `file` and the options of `read_trace`."""
    if isinstance(leader, Mapping):
        options = dict(leader)
        check_keys("leader key", options, ["file", *list(inspect.signature(read_trace).parameters)[1:]])
        if not isinstance(options.get("file"), str | os.PathLike):
            raise PlatoonError('the leader table needs a path under "file"')
        return read_trace(folder / options.pop("file"), **options)
    if isinstance(leader, str | os.PathLike) and leader not in PROFILES and _looks_like_file(leader, folder):
        return read_trace(folder / leader)
    return leader


def _from_file(path: Path) -> Scenario:
    try:
        if not (settings := read_toml(path)):
            raise PlatoonError('the file sets nothing; for the plain road, write base = "road"')
        return _from_settings(settings, path.parent)
    except PlatoonError as error:
        raise PlatoonError(f"{path}: {error}") from None


def _from_settings(settings: dict[str, Any], folder: Path) -> Scenario:
    check_format(plain(settings.pop("format", SCENARIO_FORMAT)), SCENARIO_FORMAT)
    base = settings.pop("base", "road")
    if not isinstance(base, str) or base not in PRESETS:
        raise unknown("base", base, PRESETS)
    return _changed(PRESETS[base], settings, folder)
