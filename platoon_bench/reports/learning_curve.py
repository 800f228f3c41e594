"""The picture of a training run."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from platoon_bench.reports import plots

_PANELS = {
    "mean_reward": "training:\nreward in a step",
    "validation_crash_rate": "validation:\nepisodes that crash (%)",
    "validation_harm": "validation:\nharm",
}


def learning_curve(progress: Path, title: str) -> Figure:
    """The curves in a `progress.csv`, with a ring around the round that was kept."""
    rows = pd.read_csv(progress, index_col="steps")
    rows["validation_crash_rate"] *= 100
    figure, axes = plots.panels(len(_PANELS), title)
    for axis, (column, meaning) in zip(axes, _PANELS.items(), strict=True):
        axis.plot(rows[column].dropna(), ".-", color=plots.BLUE)
        axis.set_ylabel(meaning)
    if len(harm := rows["validation_harm"].dropna()):
        axes[2].plot(harm.idxmax(), harm.max(), "o", color=plots.RED, fillstyle="none", markersize=11, label="kept")
        plots.side_legend(axes[2])
    axes[1].set_ylim(-4, 104)
    axes[2].set(xlim=(0, None), ylim=(0, 1.1 * axes[2].get_ylim()[1]))
    axes[2].set_xlabel("steps of the env")
    axes[2].xaxis.set_major_formatter(EngFormatter())
    return figure
