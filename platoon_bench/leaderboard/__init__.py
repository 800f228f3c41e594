"""Scores each defence by its worst case over an ensemble of attackers, some of them trained against it."""

import itertools
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from platoon_bench.leaderboard.plan import Plan, World
from platoon_bench.leaderboard.portable import PortableDefense, versions
from platoon_bench.leaderboard.report import REPORT_FILES, write_report
from platoon_bench.leaderboard.runner import run_cells
from platoon_bench.leaderboard.scoring import score
from platoon_env.storage import write_json

__all__ = ["Plan", "World", "run_leaderboard"]

RESULTS_FORMAT = 1


def run_leaderboard(
    plan: Plan,
    out: Path,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> dict[str, Any]:
    """Run what `out` does not hold yet, write the report, and return what `results.json` holds."""
    sources = [PortableDefense(name).describe() for name in plan.defenses]
    about = {"format": RESULTS_FORMAT, "versions": versions(), "settings": plan.describe() | {"defenses": sources}}
    harvest = run_cells(plan, out, jobs, scheduler, progress)
    results = about | {"reused_cells": harvest.reused} | score(plan, harvest)
    _set_aside_another_report(out, about)
    write_json(out / "results.json", results)
    write_report(out, plan, results)
    return results


def _set_aside_another_report(out: Path, about: dict[str, Any]) -> None:
    """A report made with other settings moves to `earlier-N`, so that a rerun loses nothing."""
    try:
        earlier = json.loads((out / "results.json").read_bytes())
        if all(earlier[key] == value for key, value in json.loads(json.dumps(about)).items()):
            return
    except FileNotFoundError:
        return
    except (ValueError, KeyError, TypeError):
        pass  # damaged: keep it all the same
    folder = next(path for number in itertools.count(1) if not (path := out / f"earlier-{number}").exists())
    folder.mkdir()
    for path in [path for pattern in REPORT_FILES for path in out.glob(pattern)]:
        path.rename(folder / path.name)
