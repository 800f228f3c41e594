"""Our figures beside the paper's, one record for each cell."""

import tomllib
from pathlib import Path
from typing import Any

from platoon_bench.reports.tables import Table
from platoon_bench.reports.terminal import number
from platoon_bench.reproduction.experiments import CONDITIONS, LEARNED, SEVERITIES, SWEEP, Results
from platoon_env.arrays import Floats
from platoon_env.registry import label_of

PAPER = tomllib.loads(Path(__file__).with_name("paper.toml").read_text(encoding="utf-8"))
Cell = dict[str, Any]

_TABLES = {"safety": ("collisions", "rms_spacing_error"), "comfort": ("msdv", "ride_comfort")}
_HEADINGS = {
    "collisions": "collisions",
    "rms_spacing_error": "RMS e (m)",
    "msdv": "MSDV (m/s^1.5)",
    "ride_comfort": "ride comfort (m/s²)",
}
_PARTS = {"attacks 1 and 2": "f1_early", "on-off attack": "f1_late", "all three": "selection_f1"}


def make_tables(results: Results) -> dict[str, list[Cell]]:
    """The four tables, the F1 comparison and the reliability sweep."""
    tables = {
        f"{kind}_{name}": [
            _cell(
                {"condition": condition.label, "amplitude": amplitude, "metric": metric},
                PAPER[name][str(key)][metric][index],
                results[name, key].metrics[metric][index],
            )
            for key, condition in CONDITIONS.items()
            for index, amplitude in enumerate(SEVERITIES)
            for metric in metrics
        ]
        for name in ("steady", "braking")
        for kind, metrics in _TABLES.items()
    }
    compared: dict[str, int | str] = {"oco": 4, "zhao": 3, **{name: name for name in LEARNED}}
    tables["f1"] = [
        _cell(
            {"defense": label_of(name), "metric": part},
            PAPER["f1"][name].get(part),
            results["steady", key].metrics[metric],
        )
        for name, key in compared.items()
        for part, metric in _PARTS.items()
    ]
    tables["reliability"] = [
        _cell({"defense": label_of(name), "amplitude": amplitude, "metric": metric}, None, values)
        for name in ("oco", "zhao")
        for metric in ("wrong_steps", "selection_f1")
        for amplitude, values in zip(SWEEP, results["reliability", name].metrics[metric], strict=True)
    ]
    return tables


def _cell(labels: Cell, paper: float | None, values: Floats) -> Cell:
    return labels | {"paper": paper, "mean": float(values.mean()), "std": float(values.std(ddof=1))}


def grids(tables: dict[str, list[Cell]]) -> dict[str, tuple[list[str], list[tuple[str, list[Cell]]]]]:
    """The tables that have a counterpart in the paper, by title: a header, and labelled rows of cells."""
    laid_out = {}
    for name, cells in tables.items():
        if name == "reliability":
            continue
        rows: dict[str, list[Cell]] = {}
        for cell in cells:
            rows.setdefault(cell.get("condition") or cell["defense"], []).append(cell)
        title = "Selection F1, amplitudes 15 to 300" if name == "f1" else name.replace("_", ", ").capitalize()
        laid_out[title] = ["", *map(_heading, next(iter(rows.values())))], list(rows.items())
    return laid_out


def paper_table(name: str, cells: list[Cell]) -> Table:
    """One of the tables, with the paper's value in brackets where it has one."""
    for title, (header, rows) in grids({name: cells}).items():
        lines = [[label, *(f"{ours(cell)} ({number(cell['paper'])})" for cell in own)] for label, own in rows]
        return Table(header, lines, f"{title}: our mean and spread, and in brackets the paper's value.")
    lines = [[cell["defense"], cell["metric"], cell["amplitude"], ours(cell)] for cell in cells]
    return Table(["defence", "metric", "amplitude", "mean and spread"], lines, f"{name.capitalize()}.")


def _heading(cell: Cell) -> str:
    return f"{_HEADINGS[cell['metric']]} at {cell['amplitude']}" if "amplitude" in cell else str(cell["metric"])


def ours(cell: Cell) -> str:
    """Our mean and spread, as text."""
    mean = f"{cell['mean']:.4f}" if cell["metric"] in _PARTS else number(cell["mean"])
    return f"{mean} ± {round(cell['std'], 12):.2g}"
