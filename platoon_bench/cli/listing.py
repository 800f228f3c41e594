"""`platoon list` and `platoon trace`: what there is, and what a file holds."""

import inspect
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from platoon_bench.cli.options import Json, Overwrite
from platoon_bench.cli.trace_options import TraceOptions
from platoon_bench.reports.outputs import check_new
from platoon_bench.reports.terminal import print_json, print_table
from platoon_env.envs import ENVS
from platoon_env.errors import PlatoonError
from platoon_env.registry import ADVERSARIES, DEFENSES, Registry
from platoon_env.scenarios import (
    BRAKE_MEANING,
    CHANNEL_MEANINGS,
    CHANNELS,
    CONTROLLERS,
    PRESETS,
    PROFILES,
    make_scenario,
)
from platoon_env.storage import write_json


def list_names(
    out: Annotated[Path | None, Option(metavar="FILE", help="Also write the list there, as JSON.")] = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """List the envs, scenarios, leaders, controllers, channels, defences and attacks."""
    listing = {
        "envs": {name: summary for name, (_, summary) in ENVS.items()},
        "scenarios": {name: _describe_scenario(name) for name in PRESETS},
        "leaders": {name: _first_line(profile) for name, profile in PROFILES.items()},
        "controllers": {name: _first_line(design) for name, design in CONTROLLERS.items()},
        "channels": dict(zip(CHANNELS, CHANNEL_MEANINGS, strict=True)) | {"brake": BRAKE_MEANING},
        "defenses": {name: _describe(DEFENSES, name) for name in DEFENSES.names()},
        "attacks": {name: _describe(ADVERSARIES, name) for name in ADVERSARIES.names()},
    }
    if out:
        check_new(out, overwrite)
        write_json(out, listing)
    if json:
        print_json(listing)
        return
    for kind, entries in listing.items():
        print_table([kind, ""], entries.items(), numeric=False)


def trace(
    file: Annotated[Path, Argument(help="CSV, TSV, text, xlsx or Parquet; it may be compressed.")],
    options: TraceOptions,
    json: Json = False,
) -> None:
    """Read a speed trace, and say what it holds and what was repaired."""
    read = options.read(file)
    if json:
        figures = {"duration": read.duration, "max_speed": read.max_speed, "distance": read.distance}
        print_json(figures | {"unit": read.unit, "notes": read.notes})
    else:
        print(f"{read.duration:g} s, {read.distance / 1000:.3f} km, top speed {read.max_speed:.2f} m/s")
        print(*read.notes, sep="\n")


def _describe_scenario(name: str) -> str:
    scenario = make_scenario(name)
    sensors = (
        ", ".join(scenario.sensors.devices)
        if scenario.devices or scenario.absent
        else f"sensor noise {scenario.sensor_noise}"
    )
    return (
        f"{scenario.vehicles} vehicles, {scenario.duration:g} s, leader {scenario.leader}, "
        f"{sensors}, process noise {scenario.process_noise:g}"
    )


def _describe(registry: Registry, name: str) -> str:
    try:
        return _first_line(registry.find(name))
    except PlatoonError as error:  # one broken plug-in must not hide the rest
        return str(error)


def _first_line(thing: object) -> str:
    return (inspect.getdoc(thing) or "").partition("\n")[0]
