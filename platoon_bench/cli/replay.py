"""`platoon replay`."""

import textwrap
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from platoon_bench.cli.options import AttackOptions, Format, Json, Overwrite
from platoon_bench.cli.pairs import pairs, typed_pairs
from platoon_bench.cli.trace_options import TableOptions
from platoon_bench.detectors.comparison import SCORES
from platoon_bench.jobs.cells import versions
from platoon_bench.reports.exhibits import Exhibits
from platoon_bench.reports.outputs import producing
from platoon_bench.reports.tables import print_star_note
from platoon_bench.reports.terminal import print_json, print_table, readable, say
from platoon_env.limits import MAX_DURATION
from platoon_env.registry import label_of
from platoon_env.scenarios import make_scenario

_MEASURES = ("noise", "step", "period, s", "dropouts/h", "spikes/h", "delay, s", "bias")


def replay(
    log: Annotated[Path, Argument(help="A car's log, in any form that `platoon trace` reads; or a run's --csv.")],
    adversary: AttackOptions,
    reading: TableOptions,
    mapping: Annotated[
        list[str] | None,
        Option(
            "--map",
            metavar="y1=COLUMN[:UNIT]",
            help="The column of y1 to y9, of a reading such as radar.gap, of command or of command_ahead.",
        ),
    ] = None,
    start: Annotated[float, Option("--from", help="The first time to take, in s from the log's first row.")] = 0.0,
    end: Annotated[float | None, Option("--to", help="The last time to take.")] = None,
    defense: Annotated[list[str] | None, Option(help="May be repeated. [default: the four detectors]")] = None,
    scenario: Annotated[str | None, Option(help="Whose model the defences get. [default: measured]")] = None,
    set: Annotated[list[str] | None, Option(metavar="KEY=VALUE", help="Change one key of that scenario.")] = None,
    false_alarms: Annotated[float | None, Option(help="Score the attack at this many false alarms an hour.")] = None,
    seed: Annotated[int, Option(help="Fixes the attack's random draws.")] = 0,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write the scores, a plot, and a scenario.toml.")] = None,
    overwrite: Overwrite = False,
    json: Json = False,
    format: Format = "png",
) -> None:
    """Run defences over a real car's log, clean or with an attack added, and measure its sensors."""
    from platoon_bench.detectors import replay as replaying
    from platoon_bench.detectors.datasets import describe_attack
    from platoon_bench.detectors.logs import read_log
    from platoon_bench.detectors.replay_files import described, write_replay

    attack, changes = adversary.make(default="none"), typed_pairs("--set", set)
    options = reading.given() | {"start": start, "end": MAX_DURATION if end is None else end}
    options["dt"] = changes.get("dt", make_scenario(scenario or "road").dt)
    exhibits = Exhibits(out or Path(), versions(), {"attack": seed}, format)
    with nullcontext() if out is None else producing(out, "replay", overwrite) as unfinished:
        read = read_log(log, pairs("--map", mapping), **options)
        names = dict.fromkeys(defense) if defense else replaying.DETECTORS
        found = replaying.replay(read, names, attack, scenario, changes, false_alarms, seed)
        added = f"with {attack.adversary} added to {','.join(attack.threat(found.scenario).sensors)}"
        title = readable(f"{log.name}, {'clean' if attack.adversary == 'none' else added}")
        if unfinished is not None:
            settings = {"attack": describe_attack(attack, attack.threat(found.scenario)), "seed": seed}
            write_replay(exhibits, unfinished, found, settings, title)
    for remark in (*read.notes, *(f"warning: {each}" for each in found.warnings)):
        say(remark)
    if json:
        print_json(described(found) | exhibits.origin)
    else:
        _print_replay(described(found), title)
    if out is not None:
        say(f"the scenario assumes {', '.join(found.survey.assumptions())}")
        say(f"wrote {out}; attack this car in closed loop with: platoon run --scenario {out / 'scenario.toml'}")


def _print_replay(found: dict[str, Any], title: str) -> None:
    from platoon_bench.detectors.replay_files import CLEAN

    log, scores = found["log"], {label_of(name): each for name, each in found["defenses"].items()}
    traffic = f"{log['closer_targets']} closer targets and {log['farther_targets']} farther"
    heading = f"{title}: {log['duration']:g} s, {traffic}, a time gap of {log['time_gap']:.2f} s"
    print_table(["sensor", *_MEASURES], [[name, *each.values()] for name, each in log["sensors"].items()], heading)
    print_table(["with no attack", *CLEAN.values()], [[name, *map(each.get, CLEAN)] for name, each in scores.items()])
    rows = [
        [name, *map(each["detection"]["all"].get, SCORES), each["recall_without_lie"]]
        for name, each in scores.items()
        if "detection" in each
    ]
    if rows:
        print_table(["attacked", *SCORES.values(), "recall without the lie"], rows)
    print(textwrap.fill(found["remark"], 80))
    print_star_note(found["defenses"])
