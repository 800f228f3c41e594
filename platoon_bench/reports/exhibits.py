"""Writes a result's figures and tables, each with the versions and the seeds behind it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from platoon_bench.reports.pages import as_csv
from platoon_bench.reports.tables import Table, as_latex, as_markdown
from platoon_env.errors import check_keys
from platoon_env.storage import FIGURE_FORMATS, check_not_input, write_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Exhibits:
    """Make it before the work begins, so that a wrong format is refused then."""

    folder: Path
    versions: Mapping[str, str]
    seeds: Mapping[str, range | int]  # by their use, such as "test"
    format: str = "png"

    def __post_init__(self) -> None:
        check_keys("format", [self.format], FIGURE_FORMATS)

    @property
    def origin(self) -> dict[str, Any]:
        """For a JSON result. A run of seeds is given by its first and its last."""
        seeds = {use: [each[0], each[-1]] if isinstance(each, range) else each for use, each in self.seeds.items()}
        return {"versions": dict(self.versions), "seeds": seeds}

    @property
    def credit(self) -> str:
        """The same as two sentences."""
        seeds = (
            f"{use} {each[0]} to {each[-1]}" if isinstance(each, range) else f"{use} {each}"
            for use, each in self.seeds.items()
        )
        return f"Made with {', '.join(map(' '.join, self.versions.items()))}. Seeds: {'; '.join(seeds)}."

    def path(self, name: str) -> Path:
        """That of a figure."""
        return self.folder / f"{name}.{self.format}"

    def outdated(self, *names: str) -> list[Path]:
        """Where an earlier run may have left these figures in another format."""
        return [self.folder / f"{name}.{other}" for name in names for other in FIGURE_FORMATS if other != self.format]

    def figure(self, name: str, figure: "Figure") -> None:
        """The credit goes into the file's metadata."""
        from platoon_bench.reports.plots import as_bytes

        write_whole(self.path(name), as_bytes(figure, self.format, self.credit))

    def replace_figure(self, name: str, figure: "Figure") -> None:
        """Write it, and only then remove an earlier run's in another format."""
        check_not_input(*self.outdated(name))
        self.figure(name, figure)
        for path in self.outdated(name):
            path.unlink(missing_ok=True)

    def table(self, name: str, records: Sequence[Mapping[str, Any]], *shown: Table) -> None:
        """All of the records as CSV, and beside that the tables that show them, as Markdown and as LaTeX."""
        write_whole(self.folder / f"{name}.csv", as_csv(records))
        write_whole(self.folder / f"{name}.md", "\n".join([*map(as_markdown, shown), f"{self.credit}\n"]))
        preamble = f"% {self.credit}\n% Needs \\usepackage{{booktabs, graphicx}}.\n"
        write_whole(self.folder / f"{name}.tex", preamble + "\n".join(map(as_latex, shown)))
