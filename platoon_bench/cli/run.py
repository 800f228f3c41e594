"""`platoon run`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from adversaries.harm import harm
from platoon_bench.cli.options import AttackOptions, Defense, Json, Overwrite, WorldOptions
from platoon_bench.monitor import announce, monitor
from platoon_bench.outputs import check_new
from platoon_bench.terminal import print_json, print_summaries, say
from platoon_env.episodes import run_episodes
from platoon_env.limits import MAX_ENVS, checked_count


def run(
    world: WorldOptions,
    adversary: AttackOptions,
    defense: Defense = "oco",
    episodes: Annotated[int, Option(help="How many episodes, with consecutive seeds.")] = 1,
    seed: Annotated[int, Option(help="The first episode's seed.")] = 0,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the worst episode.")] = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Run episodes of one attack against one defence, and score them."""
    if plot:
        from platoon_bench import plots

        plots.image_format(plot)
        check_new(plot, overwrite)
    seeds = range(seed, seed + checked_count("--episodes", episodes, 1, MAX_ENVS))
    scenario, attack = world.make(), adversary.make(default="none")
    result = run_episodes(scenario, defense, attack, seeds)
    if "radio-speed" in result.threat.sensors and scenario.controller in ("ploeg", "acc"):
        say(f"warning: {scenario.controller} does not use the speed in a beacon; path and flatbed use the leader's")
    title = f"{attack.adversary} against {defense} in {world.scenario or 'road'}"
    if plot:
        worst = run_episodes(scenario, defense, attack, [seeds[harm(result).argmax()]], plots.EPISODE_SIGNALS)
        plots.save(plots.episode_figure(worst, title), plot)
        say(f"wrote {plot}")
    guarantee = monitor(result, defense, attack)
    if json:
        print_json({"episodes": result.metrics, "summary": result.summary, "guarantee": guarantee})
    else:
        print_summaries({"": result.summary}, title)
    announce(guarantee, json)
