"""`platoon harden`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from platoon_bench.cli.options import Format, Json, Out, Overwrite, WorldOptions
from platoon_bench.jobs.cells import versions
from platoon_bench.reports.exhibits import Exhibits
from platoon_bench.reports.outputs import check_folder
from platoon_bench.reports.terminal import print_json, print_table, progress_bar, say
from platoon_env.detection import NAME
from platoon_env.storage import resumable


def harden(
    world: WorldOptions,
    defense: Annotated[str, Option(help="ko-lstm, karmakar-trust, or a fitted one's folder.")] = "ko-lstm",
    threats: Annotated[
        str, Option(help="Such as minority,gap or y1+y4; a name stands for all its choices.")
    ] = "minority",
    rounds: Annotated[int | None, Option(help="Rounds of attacking and fitting. [default: 10]")] = None,
    episodes: Annotated[int | None, Option(help="Episodes to fit on in each round. [default: 1200]")] = None,
    steps: Annotated[int | None, Option(help="Steps of training for each attacker. [default: 1000000]")] = None,
    seed: Annotated[int, Option(help="Picks other episodes and attackers.")] = 0,
    out: Out = Path("runs/hardened"),
    overwrite: Overwrite = False,
    json: Json = False,
    format: Format = "png",
) -> None:
    """Train attackers against a fitted detector, and fit it again on them, in rounds. An interrupted run resumes."""
    from platoon_bench.detectors import hardening
    from platoon_bench.detectors.hardening_files import rounds_table, write_rounds

    exhibits = Exhibits(out, versions(), {"training": seed}, format)
    check_folder(out)
    given = {"rounds": rounds, "episodes": episodes, "steps": steps}
    sizes = {name: value for name, value in given.items() if value is not None}
    with resumable(NAME, out), progress_bar(f"hardening {defense}") as advance:
        rows = hardening.harden(
            defense, out, world.make(), threats, **sizes, seed=seed, overwrite=overwrite, progress=advance
        )
        write_rounds(exhibits, rows, f"{defense}, hardened against {threats} in {world.scenario or 'road'}")
    if json:
        print_json({"rounds": [row._asdict() for row in rows], "out": str(out)} | exhibits.origin)
    else:
        print_table(*rounds_table(rows))
        say(f"those attackers were brief; try a longer one: platoon train --defense {out} --steering puppet --algo cma")
