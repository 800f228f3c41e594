"""`platoon run`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from adversaries.harm import harm
from platoon_bench.cli.options import AttackOptions, Defense, Json, Overwrite, WorldOptions
from platoon_bench.jobs.cells import versions
from platoon_bench.reports.exhibits import Exhibits
from platoon_bench.reports.monitor import announce, monitor
from platoon_bench.reports.outputs import check_new
from platoon_bench.reports.pages import versus
from platoon_bench.reports.recording import record_platoon, write_signals
from platoon_bench.reports.terminal import print_json, print_summaries, readable, say
from platoon_env.episodes import run_episodes
from platoon_env.errors import PlatoonError, check_keys
from platoon_env.limits import MAX_ENVS, checked_count
from platoon_env.storage import FIGURE_FORMATS, together


def run(
    world: WorldOptions,
    adversary: AttackOptions,
    defense: Defense = "oco",
    episodes: Annotated[int, Option(help="How many episodes, with consecutive seeds.")] = 1,
    seed: Annotated[int, Option(help="The first episode's seed.")] = 0,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the worst episode.")] = None,
    overwrite: Overwrite = False,
    json: Json = False,
    video: Annotated[Path | None, Option(metavar="FILE", help="Film the worst episode, as .gif or .mp4.")] = None,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write every car's signals in every episode.")] = None,
    format: Annotated[str | None, Option(help="Of the --plot, if its name has no ending: png, pdf or svg.")] = None,
) -> None:
    """Run episodes of one attack against one defence, and score them."""
    plot = plot if format is None else _in_format(plot, format)
    seeds = range(seed, seed + checked_count("--episodes", episodes, 1, MAX_ENVS))
    scenario, attack = world.make(), adversary.make(default="none")
    _check_outputs(plot, video, csv, overwrite)
    result = (record_platoon if csv else run_episodes)(scenario, defense, attack, seeds)
    if "radio-speed" in result.threat.sensors and scenario.controller in ("ploeg", "acc"):
        say(f"warning: {scenario.controller} does not use the speed in a beacon; path and flatbed use the leader's")
    title = readable(f"{versus(str(attack.adversary), defense)} in {world.scenario or 'road'}")
    exhibits = Exhibits(Path(), versions(), {"episodes": seeds})
    worst = [seeds[harm(result).argmax()]]
    with together():
        if csv:
            write_signals(csv, result)
        if plot:
            from platoon_bench.reports import plots

            drawn = run_episodes(scenario, defense, attack, worst, plots.EPISODE_SIGNALS)
            plots.save(plots.episode_figure(drawn, title), plot, exhibits.credit)
        if video:
            from platoon_bench.reports.video import write_video

            write_video(video, record_platoon(scenario, defense, attack, worst), title)
    for path in filter(None, (csv, plot, video)):
        say(f"wrote {path}")
    guarantee = monitor(result, defense, attack)
    if json:
        print_json({"episodes": result.metrics, "summary": result.summary, "guarantee": guarantee} | exhibits.origin)
    else:
        print_summaries({"": result.summary}, title)
        if result.threat.on_link:
            print("The ticks on attacked sensors and the selection F1 say nothing about the radio.")
    announce(guarantee, json)


def _in_format(plot: Path | None, format: str) -> Path:
    check_keys("format", [format], FIGURE_FORMATS)
    if plot is None:
        raise PlatoonError("--format is that of a plot; give one with --plot FILE")
    if plot.suffix.lower() not in ("", f".{format}"):
        raise PlatoonError(f"{plot} does not end in .{format}; leave out its ending, or --format")
    return plot if plot.suffix else plot.with_name(f"{plot.name}.{format}")


def _check_outputs(plot: Path | None, video: Path | None, csv: Path | None, overwrite: bool) -> None:
    if plot:
        from platoon_bench.reports.plots import image_format

        image_format(plot)
    if video:
        from platoon_bench.reports.video import check_video_name

        check_video_name(video)
    paths = [path for path in (plot, video, csv) if path]
    if len({path.resolve() for path in paths}) < len(paths):
        raise PlatoonError("--plot, --video and --csv each need a file of their own")
    for path in paths:
        check_new(path, overwrite)
