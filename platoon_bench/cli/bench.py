"""`platoon bench`."""

import textwrap
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from adversaries.threats import DEVICE_THREATS, THREATS
from platoon_bench.cli.options import (
    Format,
    Jobs,
    Json,
    Only,
    Out,
    Overwrite,
    OwnDefenses,
    Quick,
    Scheduler,
    WorldOptions,
    chosen,
    job_count,
    kept_defenses,
)
from platoon_bench.reports.monitor import BROKEN_BOUND, sound_alarm
from platoon_bench.reports.outputs import check_empty
from platoon_bench.reports.terminal import print_json, print_table, progress_bar
from platoon_env.errors import PlatoonError
from platoon_env.protocols import DEFAULT_BUDGET
from platoon_env.scenarios import check_stable

_ATTACKS_SHOWN = 5


def bench(
    world: WorldOptions,
    out: Out = Path("runs/bench"),
    defense: OwnDefenses = None,
    only: Only = None,
    threats: Annotated[
        str | None,
        Option(help=f"Some of {', '.join([*THREATS, *DEVICE_THREATS])}; or join with +, as in y1+y4."),
    ] = None,
    attackers: Annotated[str | None, Option(help="Some of ours, such as scripts,cma-puppet,planner; or none.")] = None,
    episodes: Annotated[int | None, Option(help="Held-out seeds. [default: 100; 20 with --quick]")] = None,
    budget: Annotated[float, Option(help="The largest injection.")] = DEFAULT_BUDGET,
    seed: Annotated[int, Option(help="Fixes training and search.")] = 0,
    quick: Quick = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    json: Json = False,
    attack: Annotated[
        list[str] | None, Option(help="Add your own: file.py:Name, or a trained attacker's folder. May be repeated.")
    ] = None,
    exhaustive: Annotated[
        bool, Option("--exhaustive", help="Run every attacker, even where it could hardly add a crash.")
    ] = False,
    format: Format = "png",
) -> None:
    """Attack every defence as hard as we can, and rank the defences and the attacks. A rerun resumes.

    With --overwrite, their stored cells move to earlier-N, and are computed anew.
    """
    from platoon_bench.leaderboard import Plan, World, run_leaderboard
    from platoon_bench.leaderboard.plan import FULL, QUICK, usual_worlds

    processes = job_count(jobs, scheduler)
    check_empty(out, overwrite or any((out / name).exists() for name in ("cells", "results.json")))
    usual = Plan.quick() if quick else Plan()
    ladder = usual.threats if threats is None else tuple(name.strip() for name in threats.split(","))
    worlds = usual.worlds if quick else usual_worlds(tuple(name for name in ladder if name not in THREATS))
    if world.flags():
        label = " with ".join(Path(part).name for part in (world.scenario or "road", world.leader) if part)
        worlds = {label: World(scenario := world.make(), world.flags())}
        check_stable(scenario)
    names = (*kept_defenses(only, defense), *(defense or ()))
    efforts, own = QUICK if quick else FULL, tuple(attack or ())
    named = {name: efforts[name] for name in chosen("attacker", attackers, efforts)}
    ensemble = usual.attackers if attackers is None else named
    if not (ensemble or own):
        raise PlatoonError("--attackers none leaves nothing to attack with; add an --attack")
    held_out = usual.episodes if episodes is None else episodes
    plan = Plan(worlds, names, ladder, ensemble, held_out, budget, seed, own, exhaustive)

    with progress_bar("cells") as advance:
        results = run_leaderboard(plan, out, processes, scheduler, advance, overwrite, format)
    if json:
        print_json(results)
    else:
        _print_report(results, out)
    for row in results["rows"]:
        if BROKEN_BOUND in row["flags"]:
            sound_alarm(f"{row['defense']}, {row['threat']}, {row['scenario']}: {BROKEN_BOUND}")
    if results["failures"] and not results["rows"]:
        raise Exit(1)


def _print_report(results: dict[str, Any], out: Path) -> None:
    from platoon_bench.leaderboard.finding import finding
    from platoon_bench.leaderboard.grid import grids_of
    from platoon_bench.leaderboard.tables import attack_table, grid_table, standings_table

    def print_paragraph(text: str) -> None:
        print(textwrap.fill(text, 79, break_long_words=False, break_on_hyphens=False), end="\n\n")

    for paragraph in finding(results):
        print_paragraph(paragraph)
    for grid in (grid for grid in grids_of(results) if grid.lines):
        print_table(*grid_table(grid))
        print_table(*standings_table(grid))
    if leaders := [each for each in results["attack_ranking"] if each["crashes"]][:_ATTACKS_SHOWN]:
        print_table(*attack_table(leaders))
    print(f"Of the defences' cells, {results['reused_cells']} were reused, and {len(results['failures'])} failed.")
    print(f"The report is {out / 'index.html'}")
