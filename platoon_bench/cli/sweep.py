"""`platoon sweep`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from platoon_bench.cli.options import (
    AttackOptions,
    Defense,
    Format,
    Jobs,
    Json,
    Out,
    Overwrite,
    Scheduler,
    WorldOptions,
    job_count,
)
from platoon_bench.cli.pairs import listed_pairs
from platoon_bench.reports.monitor import BROKEN_BOUND, sound_alarm
from platoon_bench.reports.outputs import check_empty
from platoon_bench.reports.terminal import print_json, print_table, progress_bar


def sweep(
    world: WorldOptions,
    adversary: AttackOptions,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=A,B,C",
            help="A scenario key, an option of the attack or the defence, budget, at_once, defense or attack.",
        ),
    ] = None,
    defense: Defense = "oco",
    episodes: Annotated[int, Option(help="Episodes at each point, with the same consecutive seeds.")] = 100,
    seed: Annotated[int, Option(help="The first episode's seed.")] = 0,
    out: Out = Path("runs/sweep"),
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    json: Json = False,
    format: Format = "png",
    cost: Annotated[
        bool,
        Option("--cost", help="Also show the time gap and the cars an hour with no attack, beside radar-only ACC."),
    ] = False,
) -> None:
    """Repeat a run over the values of one or two settings, into a CSV file and a plot. A rerun resumes."""
    from platoon_bench.sweep import run_sweep, sweep_table

    varied, processes = listed_pairs("--vary", vary), job_count(jobs, scheduler)
    check_empty(out, overwrite or (out / "cells").is_dir() or (out / "sweep.json").is_file())
    attack = adversary.make(default="none")
    with progress_bar("points") as advance:
        results = run_sweep(
            world.make(),
            defense,
            attack,
            varied,
            out,
            episodes,
            seed,
            processes,
            scheduler,
            advance,
            overwrite,
            format,
            cost,
        )
    rows = results["rows"]
    if json:
        print_json(results)
    else:
        print_table(*sweep_table(results))
        print(f"The table is {out / 'sweep.csv'}, and the plot is {out / f'sweep.{format}'}")
    if any(row.get("certificate_broken") for row in rows):
        sound_alarm(BROKEN_BOUND)
    if all("error" in row for row in rows):
        raise Exit(1)
