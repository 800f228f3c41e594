"""The table and the picture of a hardening."""

from collections.abc import Sequence

from matplotlib.ticker import MaxNLocator

from platoon_bench.detectors.hardening import Round
from platoon_bench.reports import plots
from platoon_bench.reports.exhibits import Exhibits
from platoon_bench.reports.tables import Table

_PANELS = {
    "crash_rate": (100, "fresh attackers:\nepisodes that crash (%)"),
    "honest_suspected": (100, "no attack: honest\nreadings suspected (%)"),
    "false_alarms_per_hour": (1, "no attack:\nfalse alarms an hour"),
}


def rounds_table(rows: Sequence[Round]) -> Table:
    """For the terminal, and for a paper."""
    header = ["round", "crashes, %", "honest suspected, %", "false alarms an hour"]
    cells = [[number, 100 * crashes, 100 * suspected, alarms] for number, crashes, suspected, alarms in rows]
    return Table(header, cells, "On validation seeds, under each round's fresh attackers")


def write_rounds(exhibits: Exhibits, rows: Sequence[Round], title: str) -> None:
    """The table and the figure `rounds`."""
    exhibits.table("rounds", [row._asdict() for row in rows], rounds_table(rows))
    figure, axes = plots.panels(len(_PANELS), title)
    for axis, (column, (scale, meaning)) in zip(axes, _PANELS.items(), strict=True):
        axis.plot([scale * getattr(row, column) for row in rows], ".-", color=plots.BLUE, clip_on=False)
        axis.set(ylabel=meaning, ylim=(0, 100 if column == "crash_rate" else None))
    axes[-1].set_xlabel("rounds of fitting")
    axes[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    exhibits.replace_figure("rounds", figure)
