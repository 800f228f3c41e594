"""The leaderboard's files: its tables, its pictures and its page."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from platoon_bench.leaderboard import tables
from platoon_bench.leaderboard.finding import finding
from platoon_bench.leaderboard.grid import grids_of, percent
from platoon_bench.leaderboard.plan import Plan
from platoon_bench.leaderboard.ranking import SAME_TIME_GAP, Record
from platoon_bench.leaderboard.threat_descriptions import MEANINGS
from platoon_bench.reports.exhibits import Exhibits
from platoon_bench.reports.monitor import BROKEN_BOUND
from platoon_bench.reports.pages import write_csv, write_page
from platoon_bench.reports.road_space import ACC
from platoon_bench.reports.tables import star_note
from platoon_env.metrics import FALSE_ALARMS_PER_HOUR, SPLIT_DISTANCE, SPLIT_TIME
from platoon_env.storage import FIGURE_FORMATS

if TYPE_CHECKING:
    from platoon_bench.leaderboard.pictures import Drawing

REPORT_FILES = (
    *(f"{name}.{ending}" for name in ("leaderboard", "standings", "attack-ranking") for ending in ("csv", "md", "tex")),
    *(f"heat-map-*.{ending}" for ending in FIGURE_FORMATS),
    *("attacks.csv", "index.html", "results.json"),
)


def write_report(exhibits: Exhibits, plan: Plan, results: Record) -> None:
    """The tables, a picture of each world's grid, and `index.html`."""
    from platoon_bench.leaderboard.pictures import draw_worst_episode, grid_figure  # a worker needs no matplotlib

    numbered = {number: grid for number, grid in enumerate(grids_of(results), start=1) if grid.lines}
    grids, page = list(numbered.values()), exhibits.folder / "index.html"
    rows = [{key: value for key, value in row.items() if key != "worst_episode"} for row in results["rows"]]
    exhibits.table("leaderboard", rows, *map(tables.grid_table, grids))
    shown = (table(grid) for grid in grids for table in (tables.standings_table, tables.advice_table))
    exhibits.table("standings", _joined(results["standings"], "outranked_by"), *shown)
    exhibits.table(
        "attack-ranking", _joined(results["attack_ranking"], "defenses"), tables.attack_table(results["attack_ranking"])
    )
    write_csv(exhibits.folder / "attacks.csv", results["attacks"])
    for number, grid in numbered.items():
        exhibits.figure(f"heat-map-{number}", grid_figure(grid, plan.episodes))

    # A replay runs a user's code in this process, and that may end it. So a page without pictures comes first.
    if not page.exists():  # one that is still there shows these very results
        _write_page(page, results, {}, exhibits.credit)
    drawings = {line.anchor: draw_worst_episode(plan, line) for grid in grids for line in grid.lines}
    _write_page(page, results, drawings, exhibits.credit)


def _joined(records: list[dict[str, Any]], key: str) -> list[dict[str, Any]]:
    return [each | {key: "; ".join(each[key])} for each in records]


def _write_page(path: Path, results: Record, drawings: dict[str, "Drawing"], credit: str) -> None:
    content = {
        "finding": finding(results),
        "grids": [grid for grid in grids_of(results) if grid.lines],
        "drawings": drawings,
        "tables": tables,
        "attack_table": tables.attack_table(results["attack_ranking"]),
        "percent": percent,
        "meanings": MEANINGS,
        "star_note": star_note(row["defense"] for row in results["rows"]),
        "false_alarms": FALSE_ALARMS_PER_HOUR,
        "split": {"distance": SPLIT_DISTANCE, "time": SPLIT_TIME},
        "same_time_gap": SAME_TIME_GAP,
        "acc": ACC,
        "broken": BROKEN_BOUND,
        "credit": credit,
    }
    write_page(path, "leaderboard.html", results | content)
