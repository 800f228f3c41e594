"""`platoon compare`, `platoon fit` and `platoon dataset`: the commands for people who build detectors."""

import textwrap
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from platoon_bench.cli.options import (
    AttackOptions,
    Defense,
    Format,
    Json,
    Only,
    Out,
    Overwrite,
    OwnDefenses,
    PoolOptions,
    WorldOptions,
    kept_defenses,
)
from platoon_bench.detectors.comparison import SCORES, overall_row, score_detector, without_curve
from platoon_bench.jobs.cells import versions
from platoon_bench.reports.exhibits import Exhibits
from platoon_bench.reports.monitor import BROKEN_BOUND, sound_alarm
from platoon_bench.reports.outputs import check_folder, producing
from platoon_bench.reports.tables import defense_table, print_star_note
from platoon_bench.reports.terminal import print_json, print_table, progress_bar, say
from platoon_env.detection import FITTED_KINDS, NAME, check_defense
from platoon_env.errors import MissingSensorError, check_keys
from platoon_env.kernels import split_seeds
from platoon_env.metrics import FALSE_ALARMS_PER_HOUR
from platoon_env.registry import DEFENSES, label_of
from platoon_env.scenarios import Scenario, platoon_model
from platoon_env.storage import claiming, is_finished, resumable

_DRIVING = {
    "crashes": "crashes",
    "rms_spacing_error": "RMS, m",
    "worst_error": "worst, m",
    "bound": "bound, m",
    "clean_mean_time_gap": "clean gap, s",
}


def compare(
    world: WorldOptions,
    adversary: AttackOptions,
    defense: OwnDefenses = None,
    episodes: Annotated[int, Option(help="Episodes to calibrate on, and as many to score on.")] = 100,
    false_alarms: Annotated[float, Option(help="False alarms per hour to match.")] = FALSE_ALARMS_PER_HOUR,
    json: Json = False,
    only: Only = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write the tables, and plot the curves.")] = None,
    overwrite: Overwrite = False,
    format: Format = "png",
) -> None:
    """Score your detector beside the built-in ones, at a matched false-alarm rate. The default attack is `random`."""
    scenario, attack = world.make(), adversary.make(default="random")
    names = list(dict.fromkeys([*(defense or ()), *kept_defenses(only, defense)]))
    names = [name for name in names if only or name in (defense or ()) or _can_run(name, scenario)]
    title = f"Against {attack.adversary}, {episodes} episodes, matched at {false_alarms:g} false alarms an hour"
    seeds = {split: split_seeds(split, episodes) for split in ("test", "validation")}
    exhibits = Exhibits(out or Path(), versions(), seeds, format)
    with nullcontext() if out is None else producing(out, "compare", overwrite) as unfinished:
        for own in defense or ():
            check_defense(own, scenario)
        scores = {}
        with progress_bar("comparing") as advance:
            for name in names:
                scores[name] = score_detector(name, scenario, attack, episodes, false_alarms)
                advance(len(scores), len(names))
                if scores[name]["guarantee"]["exceeded"]:
                    sound_alarm(f"{name}: {BROKEN_BOUND}")
        ranked = dict(sorted(scores.items(), key=lambda item: -(item[1]["detection"]["all"]["f1"] or 0)))
        if unfinished is not None:
            from platoon_bench.detectors.comparison_files import write_comparison
            from platoon_bench.detectors.datasets import describe_attack

            settings = {"scenario": scenario.describe(), "attack": describe_attack(attack, attack.threat(scenario))}
            matching = {"episodes": episodes, "false_alarms_per_hour": false_alarms}
            write_comparison(exhibits, unfinished, ranked, settings | matching, title)
    if json:
        print_json({"defenses": {name: without_curve(score) for name, score in scores.items()}} | exhibits.origin)
    else:
        _print_comparison(ranked, title)
    if out is not None:
        say(f"wrote the tables and the curves to {out}")


def _can_run(defense: str, scenario: Scenario) -> bool:
    """Whether the car has the sensors that a built-in defence needs; if not, it says so."""
    try:
        return not (scenario.absent or scenario.devices) or bool(DEFENSES.make(defense, platoon_model(scenario), 1))
    except MissingSensorError as error:
        say(f"left out {defense}: {error}")
        return False


def _print_comparison(ranked: dict[str, dict[str, Any]], title: str) -> None:
    overall = [overall_row(name, score) for name, score in ranked.items()]

    def table(heading: str, headings: Mapping[str, str]) -> None:
        print_table(*defense_table(overall, headings, heading)._replace(caption=heading))

    table(title, SCORES)
    if unmatched := [name for name, score in ranked.items() if not score["threshold_matched"]]:
        print(
            textwrap.fill(f"No threshold keeps {', '.join(unmatched)} to that rate but one that is never passed.", 80)
        )
    shapes = next(iter(ranked.values()))["attacks"]  # every defence meets the same
    if len(shapes) > 1:
        f1 = {name: [score["attacks"][shape]["f1"] for shape in shapes] for name, score in ranked.items()}
        rows = [[label_of(name), *each] for name, each in f1.items()]
        print_table(["defence", *shapes], rows, "F1 for each shape of the attack")
    for key, heading in (
        ("false_alarms_per_hour", "False alarms an hour, at the matched threshold and at the defence's own"),
        ("honest_suspected", "The share of honest readings in alarm, since an endless alarm counts once above"),
    ):
        table(heading, {f"clean_{key}": "matched, clean", key: "matched, attacked", f"own_clean_{key}": "own, clean"})
    table("Driving at its own threshold: crashes, spacing error, and time gap", _DRIVING)
    print_star_note(ranked)


def fit(
    world: WorldOptions,
    out: Out = Path("runs/detectors"),
    only: Annotated[str | None, Option(help="Fit just ko-lstm, or just karmakar-trust.")] = None,
    episodes: Annotated[int | None, Option(help="New episodes in each round. [default: 800]")] = None,
    rounds: Annotated[int | None, Option(help="Rounds of simulating and learning. [default: 8]")] = None,
    seed: Annotated[int, Option(help="Fixes the networks' start and the training episodes.")] = 0,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Fit the learned baselines, by default for all built-in scenarios. An interrupted run resumes."""
    from baselines.fitting import EPISODES, ROUNDS, fit_detector

    kinds = list(FITTED_KINDS) if only is None else [only]
    check_keys("learned baseline", kinds, FITTED_KINDS)
    check_folder(out)
    worlds = [world.make()] if world.flags() else None
    size = EPISODES if episodes is None else episodes, ROUNDS if rounds is None else rounds
    scores = {}
    # With all finished, the first fit refuses to overwrite; with some, the others are fitted.
    wanted = [kind for kind in kinds if overwrite or not is_finished(out / kind, NAME)] or kinds
    with claiming(out), resumable(NAME, *(out / kind for kind in wanted)):
        for kind in wanted:
            with progress_bar(f"fitting {kind}") as advance:
                scores[kind] = fit_detector(kind, out / kind, worlds, *size, seed, overwrite, advance)
    if json:
        print_json({"test": scores, "out": str(out)})
    else:
        print_table(["on test seeds", "F1", "loss"], [[kind, s["f1"], s["loss"]] for kind, s in scores.items()])
        say(f"use one with: platoon run --defense {out / kinds[0]}")


def dataset(
    world: WorldOptions,
    adversary: PoolOptions,
    out: Out = Path("runs/dataset"),
    defense: Defense = "guarded",
    episodes: Annotated[int, Option(help="Episodes in all: 70% train, 15% validation, 15% test.")] = 100,
    seed: Annotated[int, Option(help="Picks another set of episodes.")] = 0,
    file_format: Annotated[str, Option("--format", help="parquet or csv.")] = "parquet",
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Write labelled episodes, for training detectors elsewhere. The attack is `random` by default."""
    from platoon_bench.detectors.datasets import write_dataset

    scenario, attack = world.make(), adversary.make(default="random")
    if defense == "guarded" and not _can_run(defense, scenario):
        say(f"{(defense := 'kalman-cusum')} drives in its place")
    with progress_bar("simulating") as advance:
        manifest = write_dataset(
            out, scenario, defense, attack, episodes, seed, file_format.lower(), advance, overwrite
        )
    if json:
        print_json(manifest)
    else:
        print(f"wrote {episodes} episodes to {out / manifest['file']}, and their settings to {out / 'dataset.json'}")
