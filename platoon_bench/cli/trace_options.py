"""The options that say how to read a speed trace or a log."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from platoon_bench.cli.pairs import pairs
from platoon_env.traces import Trace, read_trace


@dataclass(frozen=True)
class TableOptions:
    """How to read the rows of a trace or a log, where the file leaves it open."""

    time_column: Annotated[str | None, Option(help="The file's time column.")] = None
    time_unit: Annotated[str | None, Option(help="The file's unit of time: s, ms, min, h …")] = None
    frame_rate: Annotated[float | None, Option(help="Frames a second, if the file counts them or has no time.")] = None
    sheet: Annotated[str | None, Option(help="The workbook's sheet.")] = None
    where: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="Keep only these rows of the file.")] = None
    missing: Annotated[list[float] | None, Option(help="A number that means no reading. May be repeated.")] = None
    max_hole: Annotated[float | None, Option(help="The longest hole in the file to bridge, in s.")] = None
    encoding: Annotated[str | None, Option(help="The file's text encoding.")] = None

    def given(self) -> dict[str, Any]:
        """The reader's options that the user gave, as its keywords."""
        given = {name: value for name in READING_OPTIONS if (value := getattr(self, name, None)) not in (None, [])}
        return given | ({"where": pairs("--where", self.where)} if self.where else {})


@dataclass(frozen=True)
class TraceOptions(TableOptions):
    """How to read a speed trace."""

    column: Annotated[str | None, Option(help="The trace's speed column: a name, or a number from 1.")] = None
    unit: Annotated[str | None, Option(help="The trace's unit of speed: m/s, km/h, mph, ft/s or knots.")] = None

    def read(self, path: str | Path) -> Trace:
        """The trace in `path`."""
        return read_trace(path, **self.given())


READING_OPTIONS = tuple(field.name for field in dataclasses.fields(TraceOptions))
