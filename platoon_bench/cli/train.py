"""`platoon train`."""

import shlex
import textwrap
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

from adversaries import Recipe, train_attacker
from adversaries.harm import harm
from adversaries.learning.learned import NAME
from adversaries.learning.progress import CURVE, EPISODE, PROGRESS_FILE
from platoon_bench.cli.options import AtOnce, Defense, Format, Json, Out, Overwrite, Sensors, WorldOptions, is_default
from platoon_bench.cli.pairs import typed_pairs
from platoon_bench.jobs.cells import versions
from platoon_bench.reports.account import account
from platoon_bench.reports.exhibits import Exhibits
from platoon_bench.reports.monitor import announce, monitor
from platoon_bench.reports.outputs import check_folder
from platoon_bench.reports.terminal import print_json, print_summaries, progress_bar, readable, say
from platoon_env.attack import Attack
from platoon_env.episodes import run_episodes
from platoon_env.kernels import split_seeds
from platoon_env.protocols import DEFAULT_BUDGET, DEFAULT_SENSORS
from platoon_env.storage import resumable


def train(
    world: WorldOptions,
    defense: Defense = "oco",
    sensors: Sensors = "y1,y2",
    budget: Annotated[float, Option(help="The largest injection.")] = DEFAULT_BUDGET,
    out: Out = Path("runs/attacker"),
    steps: Annotated[int, Option(help="Env steps to train for; by default more for cma or a puppet.")] = Recipe.steps,
    algo: Annotated[str, Option(help="ppo, sac, td3, or cma for CMA-ES over a small policy.")] = "ppo",
    seed: Annotated[int, Option(help="Fixes the network's start and the training episodes.")] = 0,
    discount: Annotated[float, Option(help="Nearer 1, the attacker is slower and surer.")] = Recipe.discount,
    steering: Annotated[str, Option(help="What the agent controls: phantom, ghost, puppet or raw.")] = "phantom",
    knowledge: Annotated[str, Option(help="What the agent sees: sensors, or full, as a puppet must.")] = "sensors",
    objective: Annotated[str, Option(help="collision, split, discomfort or sickness.")] = "collision",
    suspicion_penalty: Annotated[float, Option(help="The cost of each second under full suspicion.")] = 0.0,
    push: Annotated[float | None, Option(help="The lie's largest acceleration; a puppet's usual surprise.")] = None,
    episodes: Annotated[int, Option(help="Held-out episodes to score it on.")] = 100,
    overwrite: Overwrite = False,
    json: Json = False,
    hyper: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="A setting of the algorithm, such as learning_rate=3e-4.")
    ] = None,
    tensorboard: Annotated[bool, Option("--tensorboard", help="Also log to the folder tensorboard in --out.")] = False,
    at_once: AtOnce = None,
    format: Format = "png",
    context: Context = None,  # type: ignore[assignment]
) -> None:
    """Train an attacker, and score it on held-out seeds. An interrupted run resumes."""
    names: dict[str, Any] = {"algo": algo.lower(), "steering": steering, "knowledge": knowledge, "objective": objective}
    names |= {"steps": steps, "seed": seed, "discount": discount, "hyper": typed_pairs("--hyper", hyper)}
    for name in ("steps", "knowledge"):  # the recipe's own defaults depend on the algorithm and the steering
        if is_default(context, name):
            del names[name]
    recipe = Recipe(budget=budget, suspicion_penalty=suspicion_penalty, push=push, at_once=at_once, **names)
    held_out = split_seeds("test", episodes)
    exhibits = Exhibits(out, versions(), {"test": held_out, "training": seed}, format)
    check_folder(out)
    scenario = world.make()
    sensors = ",".join(scenario.sensors.named(DEFAULT_SENSORS)) if is_default(context, "sensors") else sensors
    with resumable(NAME, out):
        with progress_bar(f"training {algo}") as advance:
            attacker = train_attacker(scenario, defense, sensors, recipe, out, overwrite, advance, tensorboard)
        title = readable(f"{algo} on {sensors} against {defense}")
        from platoon_bench.reports import plots
        from platoon_bench.reports.learning_curve import learning_curve

        exhibits.replace_figure(CURVE, learning_curve(out / PROGRESS_FILE, title))
        result, clean = (run_episodes(scenario, defense, attack, held_out) for attack in (attacker, "none"))
        worst_seed = held_out[harm(result, recipe.objective).argmax()]
        worst = run_episodes(scenario, defense, attacker, [worst_seed], plots.EPISODE_SIGNALS)
        exhibits.replace_figure(EPISODE, plots.episode_figure(worst, title))
    guarantee, finding = monitor(result, defense, Attack(attacker)), account(recipe.objective, result, clean, worst)
    if json:
        found = {"summary": result.summary, "guarantee": guarantee, "out": str(out), "finding": finding}
        print_json(found | exhibits.origin)
    else:
        print_summaries({"held out": result.summary, "no attack": clean.summary}, title)
    announce(guarantee, json)
    if not json:
        replay = shlex.join(["--defense", defense, "--attack", str(out), "--plot", "crash.png"])
        command = " ".join(filter(None, ["platoon run", world.flags(), replay]))
        say(f"saved in {out}, with {CURVE}.{format} and {EPISODE}.{format}; replay it with: {command}")
        print("", textwrap.fill(finding, 80), sep="\n")
