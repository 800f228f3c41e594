"""The options that say how to read a speed trace."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from platoon_bench.cli.pairs import pairs
from platoon_env.traces import Trace, read_trace


@dataclass(frozen=True)
class TraceOptions:
    """How to read a speed trace, where the file leaves it open."""

    column: Annotated[str | None, Option(help="The trace's speed column: a name, or a number from 1.")] = None
    time_column: Annotated[str | None, Option(help="The trace's time column.")] = None
    unit: Annotated[str | None, Option(help="The trace's unit of speed: m/s, km/h, mph, ft/s or knots.")] = None
    time_unit: Annotated[str | None, Option(help="The trace's unit of time: s, ms, min, h …")] = None
    frame_rate: Annotated[float | None, Option(help="Frames a second, if the trace counts frames or rows.")] = None
    sheet: Annotated[str | None, Option(help="The workbook's sheet.")] = None
    where: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="Keep only these rows of the trace.")] = None
    max_hole: Annotated[float | None, Option(help="The longest hole in the trace to bridge, in s.")] = None
    encoding: Annotated[str | None, Option(help="The trace's text encoding.")] = None

    def given(self) -> dict[str, Any]:
        """The trace options that the user gave."""
        names = (field.name for field in dataclasses.fields(TraceOptions))
        return {name: value for name in names if (value := getattr(self, name)) not in (None, [])}

    def read(self, path: str | Path) -> Trace:
        """The trace in `path`."""
        options = self.given()
        options["where"] = pairs("--where", self.where)
        return read_trace(path, **options)
