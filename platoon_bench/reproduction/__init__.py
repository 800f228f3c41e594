"""Reproduces the experiments of Tajdari, Papaioannou and Happee."""

import os
from collections.abc import Callable
from typing import Any

from platoon_bench.jobs.cells import versions
from platoon_bench.reports.exhibits import Exhibits
from platoon_bench.reports.outputs import producing
from platoon_bench.reports.pages import write_page
from platoon_bench.reports.plots import as_bytes
from platoon_bench.reproduction.agreement import SPREADS, TOLERANCE, compare_with_paper, is_close
from platoon_bench.reproduction.experiments import run_experiments
from platoon_bench.reproduction.figures import CAPTIONS, make_figures
from platoon_bench.reproduction.tables import PAPER, grids, make_tables, ours, paper_table
from platoon_env.registry import RECONSTRUCTIONS
from platoon_env.storage import as_folder, write_json, write_whole

RESULTS_FORMAT = 2  # which adds `versions`


def reproduce(
    out: str | os.PathLike[str],
    quick: bool = False,
    jobs: int = 1,
    progress: Callable[[int, int], None] = lambda done, total: None,
    overwrite: bool = True,
    format: str = "png",
) -> dict[str, Any]:
    """Write figures, tables and `index.html` to `out`, and return what `results.json` holds.

    Without `overwrite`, the folder must be empty.
    """
    out = as_folder(out)
    seeds, runs = (4, 4) if quick else (40, 100)
    exhibits = Exhibits(out, versions(), {"tables": range(seeds), "reliability": range(runs)}, format)
    with producing(out, "reproduce", overwrite) as unfinished:
        results = run_experiments(seeds, runs, jobs, progress)
        tables = make_tables(results)
        about = {
            "format": RESULTS_FORMAT,
            "version": versions()["platoon-env"],
            "versions": versions(),
            "seeds": seeds,
            "runs": runs,
        }
        about |= {"source": PAPER["source"], "reconstructions": RECONSTRUCTIONS}
        figures = make_figures(results, tables)
        images = {name: as_bytes(figure, credit=exhibits.credit) for name, figure in figures.items()}
        page = about | {"quick": quick, "tables": grids(tables), "ours": ours, "figures": images, "captions": CAPTIONS}
        page |= {"statements": compare_with_paper(tables), "is_close": is_close}
        with unfinished.replacing_all(*exhibits.outdated(*figures)):
            for name, cells in tables.items():
                exhibits.table(name, cells, paper_table(name, cells))
            for name, figure in figures.items():
                if format == "png":
                    write_whole(exhibits.path(name), images[name])
                else:
                    exhibits.figure(name, figure)
            write_page(out / "index.html", "reproduction.html", page | {"tolerance": TOLERANCE, "spreads": SPREADS})
            write_json(out / "results.json", about | {"tables": tables})
    return about | {"tables": tables}
