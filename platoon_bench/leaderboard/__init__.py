"""Scores each defence by its worst case over an ensemble of attackers, some of them trained against it."""

import os
from collections.abc import Callable
from typing import Any

from platoon_bench.jobs.cells import versions
from platoon_bench.jobs.store import open_store
from platoon_bench.leaderboard.cell_results import Place
from platoon_bench.leaderboard.plan import Plan, World
from platoon_bench.leaderboard.report import REPORT_FILES, write_report
from platoon_bench.leaderboard.runner import pack_plan, run_cells
from platoon_bench.leaderboard.scoring import score
from platoon_bench.reports.exhibits import Exhibits
from platoon_env.errors import check_type
from platoon_env.kernels import split_seeds
from platoon_env.storage import as_folder, write_json

__all__ = ["Plan", "World", "run_leaderboard"]

# Each format keeps the keys of the last. Before 3, a threat held fixed sensors, and no rank was shared.
RESULTS_FORMAT = 3


def run_leaderboard(
    plan: Plan,
    out: str | os.PathLike[str],
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    overwrite: bool = False,
    format: str = "png",
) -> dict[str, Any]:
    """Run what `out` does not hold yet, write the report, and return what `results.json` holds.

    With `overwrite`, the cells of the plan's defences are set aside first, unless that very run is being resumed.
    `format` is that of the figures: "png", "pdf" or "svg".
    """
    check_type("plan", plan, Plan, "a Plan")
    folder, bundles, settings = as_folder(out), pack_plan(plan), plan.describe()
    exhibits = Exhibits(folder, versions(), {"test": split_seeds("test", plan.episodes), "training": plan.seed}, format)
    world = next(iter(plan.worlds))
    settings["defenses"] = [{"name": name, "sha256": bundles[Place(world, name)].key} for name in settings["defenses"]]
    with open_store(folder, jobs, scheduler) as store:
        if overwrite:
            store.start_anew(bundles.values())
        cell_results = run_cells(plan, bundles, store, progress)
        store.confirm()
        results = {"format": RESULTS_FORMAT, **exhibits.origin, "settings": settings}
        results |= {"reused_cells": cell_results.reused} | score(plan, cell_results)
        store.keep_another_report("results.json", results, REPORT_FILES)
        write_json(folder / "results.json", results)
        write_report(exhibits, plan, results)
    return results
