"""Runs one attack against one defence over a grid of one or two settings."""

import json
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from platoon_bench.jobs.bundles import RunSpec, pack
from platoon_bench.jobs.cells import Failure, versions
from platoon_bench.jobs.store import open_store
from platoon_bench.reports.exhibits import Exhibits
from platoon_bench.reports.pages import counted, distinct, versus
from platoon_bench.reports.tables import Table, table_of
from platoon_bench.sweep.cells import SweepCell
from platoon_bench.sweep.grid import beside_acc, changed, checked_values, combinations
from platoon_env.attack import AttackSource, as_attack
from platoon_env.kernels import as_seeds
from platoon_env.limits import MAX_ENVS, checked_count
from platoon_env.registry import DefenseSource, name_of
from platoon_env.scenarios import ScenarioSource, make_scenario
from platoon_env.storage import FIGURE_FORMATS, as_folder, plain, write_json

__all__ = ["run_sweep"]

SWEEP_FORMAT = 2  # which adds `seeds`
_REPORT_FILES = tuple(f"sweep.{ending}" for ending in ("json", "csv", "md", "tex", *FIGURE_FORMATS))
_DRIVING = {"min_gap": "least gap, m", "mean_time_gap": "time gap, s", "ride_comfort": "comfort, m/s²"}
_COSTS = {"clean_time_gap": "time gap with no attack, s", "cars_per_hour": "cars an hour"}


def run_sweep(
    scenario: ScenarioSource,
    defense: DefenseSource,
    attack: AttackSource,
    vary: Mapping[str, Iterable[Any]],
    out: str | os.PathLike[str],
    episodes: int = 100,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    overwrite: bool = False,
    format: str = "png",
    cost: bool = False,
) -> dict[str, Any]:
    """Run the points that `out` does not hold yet, write the table and the plot, and return the results.

    Args:
        vary: one or two keys, each with its values. A key is a scenario key, an option of the attack or of the
            defence, "budget", "at_once", "defense" or "attack".
        overwrite: compute every point anew, and keep the old ones in `earlier-N`.
        format: of the plot: "png", "pdf" or "svg".
        cost: also drive each point with no attack, for its time gap and its cars an hour, and add radar-only ACC.
    """
    from platoon_bench.sweep.figure import sweep_figure  # a worker needs no matplotlib

    spec = RunSpec(make_scenario(scenario), defense, as_attack(attack))
    folder, values = as_folder(out), checked_values(vary)
    episodes = checked_count("episodes", episodes, 1, MAX_ENVS)
    as_seeds([seed])
    exhibits = Exhibits(folder, versions(), {"episodes": range(seed, seed + episodes)}, format)
    values = beside_acc(values, defense) if cost else values
    specs = [changed(spec._replace(defense=values.get("defense", [defense])[0]), each) for each in combinations(values)]
    bundles = [pack(each) for each in specs]
    cells = {each.key: SweepCell(each, episodes, int(seed), bool(cost)) for each in bundles}  # equal points are one
    shown = {key: _labels(each) for key, each in values.items()}
    rows, reused = combinations(shown), 0
    with open_store(folder, jobs, scheduler) as store:
        if overwrite:
            store.start_anew(bundles)
        outcomes = {}
        for key, outcome in store.run(cells):
            outcomes[key] = outcome
            progress(len(outcomes), len(cells))
        store.confirm()
        for row, bundle in zip(rows, bundles, strict=True):
            if isinstance(outcome := outcomes[bundle.key], Failure):
                place = ", ".join(f"{key}={value}" for key, value in row.items())
                warnings.warn(f"a point failed, at {place}: {outcome.cause}", stacklevel=1)
                row |= {"crash_rate": None, "error": outcome.cause}
            else:
                row |= outcome.result.columns()
                reused += outcome.reused
        settings = {"scenario": spec.scenario.describe(), "defense": defense, "attack": vars(spec.attack)}
        settings = _described(settings | {"vary": shown, "seed": seed})
        results = {"format": SWEEP_FORMAT, **exhibits.origin, "settings": settings, "rows": rows}
        store.keep_another_report("sweep.json", results, _REPORT_FILES)
        write_json(folder / "sweep.json", results)
        attacker = "each attack" if "attack" in values else name_of(spec.attack.adversary)
        who = versus(attacker, "each defence" if "defense" in values else name_of(defense))
        title = f"{who}, {counted(episodes, 'episode')}"
        exhibits.table("sweep", rows, sweep_table(results)._replace(caption=f"{title}."))
        exhibits.figure("sweep", sweep_figure(rows, shown, title, specs[0].attack.threat(specs[0].scenario).sensors))
    return results | {"reused_cells": reused}


def sweep_table(results: Mapping[str, Any]) -> Table:
    """The main columns of `sweep.csv`."""
    varied, (first, last) = results["settings"]["vary"], results["seeds"]["episodes"]
    headings = {key: key for key in varied} | {"crashes": f"crashes of {last - first + 1}", "splits": "splits"}
    headings |= _COSTS if any("cars_per_hour" in row for row in results["rows"]) else _DRIVING
    return table_of([row | {key: str(row[key]) for key in varied} for row in results["rows"]], headings)


def _described(value: Any) -> Any:
    """As plain data, with a name in the place of each class, function or other object."""
    return json.loads(json.dumps(plain(value), default=name_of))


def _labels(values: list[Any]) -> list[Any]:
    described = _described(values)
    names = iter(distinct(each for each in described if isinstance(each, str)))
    return [next(names) if isinstance(each, str) else each for each in described]
