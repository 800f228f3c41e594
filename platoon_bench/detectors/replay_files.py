"""The files of a replay: its scores, its plot, and a scenario of that car and drive."""

import itertools
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from platoon_bench.detectors.comparison import SCORES
from platoon_bench.detectors.replay import OPEN_LOOP, Replay
from platoon_bench.reports import plots
from platoon_bench.reports.exhibits import Exhibits
from platoon_bench.reports.outputs import Unfinished
from platoon_bench.reports.pages import write_csv
from platoon_bench.reports.tables import defense_table
from platoon_env.storage import write_json, write_whole

REPLAY_FORMAT = 2  # which adds `seeds`
CLEAN = {
    "honest_suspected": "honest share in alarm",
    "false_alarms_per_hour": "false alarms an hour",
    "longest_lost": "longest lost, s",
}
_COLOURS = (plots.BLUE, plots.ORANGE, plots.GREEN, plots.PINK, plots.SKY, plots.RED)


def described(found: Replay) -> dict[str, Any]:
    """As `--json` prints it."""
    survey, log = found.survey, found.survey.log
    measures = {"file": log.source, "start": log.start, "duration": round(log.ticks * log.dt, 9), "notes": log.notes}
    measures |= {"sensors": {name: each._asdict() for name, each in survey.sensors.items()}}
    measures |= {"closer_targets": survey.closer, "farther_targets": survey.farther, "time_gap": survey.time_gap}
    return {"log": measures, "warnings": found.warnings, "remark": OPEN_LOOP, "defenses": found.defenses}


def write_replay(
    exhibits: Exhibits, unfinished: Unfinished, found: Replay, settings: dict[str, Any], title: str
) -> None:
    """All of them, or none."""
    survey, out = found.survey, exhibits.folder
    keys = {"format": 1} | survey.settings() | {"leader": "leader.csv"}
    lines = list(_toml_lines(keys))
    lines += ["", "# Assumed, since the log does not show them:", *(f"#   {each}" for each in survey.assumptions())]
    time = (np.arange(survey.log.ticks) * survey.log.dt).round(9)
    drive = [
        {"time (s)": when, "speed (m/s)": speed} for when, speed in zip(time, survey.speed_ahead.round(3), strict=True)
    ]
    rows = [
        {"defense": name}
        | {key: value for key, value in score.items() if key != "detection"}
        | {f"attacked_{key}": value for key, value in score.get("detection", {}).get("all", {}).items()}
        for name, score in found.defenses.items()
    ]
    headings = dict(CLEAN)
    if "recall_without_lie" in rows[0]:
        headings |= {f"attacked_{key}": f"attacked: {name}" for key, name in SCORES.items()}
        headings["recall_without_lie"] = "recall without the lie"
    with unfinished.replacing_all(*exhibits.outdated("replay")):
        write_whole(out / "scenario.toml", "".join(f"{line}\n" for line in lines))
        write_csv(out / "leader.csv", drive)
        exhibits.table("defenses", rows, defense_table(rows, headings, title))
        exhibits.figure("replay", replay_figure(found, title))
        manifest = {"format": REPLAY_FORMAT, **exhibits.origin, "scenario": found.scenario.describe()}
        write_json(out / "replay.json", manifest | settings | described(found))


def _toml_lines(table: dict[str, Any], path: str = "") -> Iterator[str]:
    for key, value in table.items():
        yield from (
            _toml_lines(value, f"{path}{key}.") if isinstance(value, dict) else [f"{path}{key} = {json.dumps(value)}"]
        )


def replay_figure(found: Replay, title: str) -> Figure:
    """The gap and the speed as read and as estimated, and each defence's alarms."""
    log, world = found.survey.log, found.scenario
    figure, (gap_axis, speed_axis, *alarm_axes) = plots.panels(2 + len(found.played), title, height=1.6)
    first = next(iter(found.played.values()))
    time, readings = log.start + first.time, first.signals["readings"][:, 0]
    columns = dict(zip(log.sensors, world.sensors.columns(log.sensors), strict=True))
    for axis, kind, shift in ((gap_axis, "gap", world.standstill), (speed_axis, "speed", 0.0)):
        for name, colour in zip(log.of_kind(kind), itertools.cycle((plots.GREY, "tan", "thistle"))):
            read, lie = readings[:, columns[name]] + shift, first.signals["injection"][:, 0, columns[name]]
            axis.plot(time, read, ".", color=colour, markersize=5, label=name)
            if lie.any():
                axis.plot(time, read - lie, ":", color=plots.BLACK, linewidth=0.9, label=f"{name} as logged")
    for number, (axis, (name, played)) in enumerate(zip(alarm_axes, found.played.items(), strict=True)):
        signals = {key: each[:, 0] for key, each in played.signals.items()}
        style = {"linewidth": 1.1, "dashes": (4, 4 * number)}  # each leaves gaps, in which those below it show
        e, v = signals["estimate"][:, :2].T
        label, colour = name.replace("$", r"\$"), _COLOURS[number % len(_COLOURS)]
        gap_axis.plot(time, e + world.standstill + world.headway * v, color=colour, label=label, **style)
        speed_axis.plot(time, v, color=colour, **style)
        alarms = signals["suspicion"] > found.defenses[name].get("threshold", 0.5)
        bands = (signals["injection"] != 0, -0.4, plots.RED, "attacked"), (alarms, 0.0, plots.BLACK, "alarm")
        for flags, shift, ink, meaning in bands[not signals["injection"].any() :]:
            for row, sensor in enumerate(log.sensors):
                spans = [(time[at], length * log.dt) for at, length in plots.runs(flags[:, columns[sensor]])]
                axis.broken_barh(spans, (row + shift, 0.4), color=ink, linewidth=0.5, label=None if row else meaning)
        if not alarms[:, [*columns.values()]].any():
            axis.text(0.5, 0.5, "no alarms", color=plots.GREY, ha="center", va="center", transform=axis.transAxes)
        axis.set(
            yticks=range(len(log.sensors)), yticklabels=log.sensors, ylim=(len(log.sensors) - 0.4, -0.6), ylabel=label
        )
    gap_axis.set_ylabel("gap (m)")
    speed_axis.set_ylabel("speed (m/s)")
    alarm_axes[-1].set_xlabel("time in the log (s)")
    for axis in (gap_axis, speed_axis, alarm_axes[0]):
        plots.side_legend(axis)
    return figure
