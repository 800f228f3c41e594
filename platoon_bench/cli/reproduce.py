"""`platoon reproduce`."""

from pathlib import Path

from platoon_bench.cli.options import Format, Jobs, Json, Out, Overwrite, Quick, job_count
from platoon_bench.reports.terminal import number, print_json, print_table, progress_bar
from platoon_env.registry import RECONSTRUCTIONS


def reproduce(
    out: Out = Path("runs/paper"),
    quick: Quick = False,
    jobs: Jobs = None,
    overwrite: Overwrite = False,
    json: Json = False,
    format: Format = "png",
) -> None:
    """Run the paper's experiments, and set the results beside its own."""
    from platoon_bench import reproduction
    from platoon_bench.reproduction.tables import grids, ours

    processes = job_count(jobs)
    with progress_bar("experiments") as advance:
        results = reproduction.reproduce(out, quick, processes, advance, overwrite, format)
    if json:
        print_json(results)
        return
    for title, (header, rows) in grids(results["tables"]).items():
        columns = [[f"{number(cell['paper'])}\n{ours(cell)}" for cell in cells] for _, cells in rows]
        turned = zip(header[1:], *columns, strict=True)  # a terminal is too narrow for the page's layout
        print_table(["", *(label for label, _ in rows)], turned, f"{title}: the paper's value, and ours below it")
    print(f"{RECONSTRUCTIONS}\nThe report is {out / 'index.html'}")
