"""`platoon compare`, `platoon fit` and `platoon dataset`: the commands for people who build detectors."""

from pathlib import Path
from typing import Annotated

from typer import Option

from platoon_bench.cli.options import AttackOptions, Defense, Json, Out, Overwrite, OwnDefenses, WorldOptions
from platoon_bench.comparison import score_detector
from platoon_bench.monitor import BROKEN_BOUND, sound_alarm
from platoon_bench.outputs import Unfinished, check_folder
from platoon_bench.terminal import print_json, print_table, progress_bar, say
from platoon_env.detection import FITTED_KINDS, NAME, check_defense
from platoon_env.errors import check_keys
from platoon_env.metrics import FALSE_ALARMS_PER_HOUR
from platoon_env.registry import DEFENSES, RECONSTRUCTIONS, label_of
from platoon_env.storage import claiming, is_finished

_COLUMNS = {
    "f1": "F1",
    "precision": "precision",
    "recall": "recall",
    "auroc": "AUROC",
    "delay": "delay, s",
    "false_alarms_per_hour": "false alarms/h, attacked",
}


def compare(
    world: WorldOptions,
    adversary: AttackOptions,
    defense: OwnDefenses = None,
    episodes: Annotated[int, Option(help="Episodes to calibrate on, and as many to score on.")] = 100,
    false_alarms: Annotated[float, Option(help="False alarms per hour to match.")] = FALSE_ALARMS_PER_HOUR,
    json: Json = False,
) -> None:
    """Score your detector beside the built-in ones, at a matched false-alarm rate. The default attack is `random`."""
    scenario, attack = world.make(), adversary.make(default="random")
    for own in defense or ():
        check_defense(own, scenario)
    names, scores = list(dict.fromkeys([*(defense or ()), *DEFENSES.names()])), {}
    with progress_bar("comparing") as advance:
        for name in names:
            scores[name] = score_detector(name, scenario, attack, episodes, false_alarms)
            advance(len(scores), len(names))
            if scores[name]["guarantee"]["exceeded"]:
                sound_alarm(f"{name}: {BROKEN_BOUND}")
    if json:
        print_json({"defenses": scores})
        return
    ranked = dict(sorted(scores.items(), key=lambda item: -(item[1]["detection"]["all"]["f1"] or 0)))
    detection = [
        [label_of(name), *(score["detection"]["all"][key] for key in _COLUMNS), score["clean_false_alarms_per_hour"]]
        for name, score in ranked.items()
    ]
    title = f"Against {attack.adversary}, {episodes} episodes, matched at {false_alarms:g} clean false alarms an hour"
    print_table(["defence", *_COLUMNS.values(), "clean"], detection, title)
    driving = [
        [label_of(name), score["summary"]["crashes"], score["summary"]["rms_spacing_error"]]
        + [score["guarantee"][key] for key in ("worst_error", "bound")]
        + [score["clean_summary"][key] for key in ("false_alarms_per_hour", "mean_time_gap")]
        for name, score in ranked.items()
    ]
    header = ["defence", "crashes", "RMS e, m", "worst e, m", "bound, m", "clean false alarms/h", "clean time gap, s"]
    print_table(header, driving, "Driving, with each defence at its own threshold")
    print(RECONSTRUCTIONS)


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
    with claiming(out):
        unfinished = Unfinished(out, "fit", [[each.describe() for each in worlds or ()], size, seed])
        renewed = unfinished.found() or {}  # by this very command, before it was interrupted
        finished = [kind for kind in kinds if is_finished(out / kind, NAME) and (kind in renewed or not overwrite)]
        # With all finished, the first fit refuses to overwrite; with some, this is a run to resume.
        for kind in [kind for kind in kinds if kind not in finished] or kinds:
            with progress_bar(f"fitting {kind}") as advance:
                scores[kind] = fit_detector(kind, out / kind, worlds, *size, seed, overwrite, advance)
            unfinished.note(renewed | scores)
        unfinished.finish()
    if json:
        print_json({"test": scores, "out": str(out)})
    else:
        print_table(["on test seeds", "F1", "loss"], [[kind, s["f1"], s["loss"]] for kind, s in scores.items()])
        say(f"use one with: platoon run --defense {out / kinds[0]}")


def dataset(
    world: WorldOptions,
    adversary: AttackOptions,
    out: Out = Path("runs/dataset"),
    defense: Defense = "guarded",
    episodes: Annotated[int, Option(help="Episodes in all: 70% train, 15% validation, 15% test.")] = 100,
    seed: Annotated[int, Option(help="Picks another set of episodes.")] = 0,
    file_format: Annotated[str, Option("--format", help="parquet or csv.")] = "parquet",
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Write labelled episodes, for training detectors elsewhere. The attack is `random` by default."""
    from platoon_bench.datasets import write_dataset

    scenario, attack = world.make(), adversary.make(default="random")
    with progress_bar("simulating") as advance:
        manifest = write_dataset(
            out, scenario, defense, attack, episodes, seed, file_format.lower(), advance, overwrite
        )
    if json:
        print_json(manifest)
    else:
        print(f"wrote {episodes} episodes to {out / manifest['file']}, and their settings to {out / 'dataset.json'}")
