"""The leaderboard as tables, pictures and a page."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from platoon_bench import plots
from platoon_bench.leaderboard.plan import Plan
from platoon_bench.leaderboard.scoring import Record
from platoon_bench.leaderboard.threats import channels_of
from platoon_bench.monitor import BROKEN_BOUND
from platoon_bench.pages import write_csv, write_page
from platoon_bench.terminal import number
from platoon_env.attack import Attack
from platoon_env.episodes import run_episodes
from platoon_env.metrics import FALSE_ALARMS_PER_HOUR
from platoon_env.registry import RECONSTRUCTIONS, label_of
from platoon_env.storage import write_whole

Table = tuple[list[str], list[list[Any]]]
REPORT_FILES = ("index.html", "leaderboard.csv", "attacks.csv", "heat-map-*.png", "results.json")
_UNDER_ATTACK = {
    "time_to_crash": "time to crash, s",
    "rms_spacing_error": "RMS error, m",
    "max_spacing_error": "worst error, m",
    "bound": "certified bound, m",
    "ride_comfort": "ride comfort, m/s²",
    "detection_f1": "detection F1",
    "worst_attack": "worst attack",
}
_UNATTACKED = {
    "clean_rms_spacing_error": "unattacked RMS error, m",
    "clean_ride_comfort": "unattacked comfort, m/s²",
    "microseconds_per_step": "µs per step",
}


def rows_by_rank(results: Record, world: str) -> dict[str, list[Record]]:
    """Each defence's rows, best first; those without a rank come last."""
    rows = [row for row in results["rows"] if row["scenario"] == world]
    order = dict.fromkeys([*results["ranking"][world], *(row["defense"] for row in rows)])
    return {name: [row for row in rows if row["defense"] == name] for name in order}


def ranking_table(results: Record, world: str) -> Table:
    """One line for each defence."""
    threats, ranking, lines = list(results["settings"]["threats"]), results["ranking"][world], []
    for name, rows in rows_by_rank(results, world).items():
        rates = {row["threat"]: _crash_rate(row) for row in rows}
        rank = ranking.index(name) + 1 if name in ranking else "–"
        unattacked = [f"{rows[0]['clean_crash_rate']:.0%}", *(rows[0][key] for key in _UNATTACKED)]
        lines.append([f"{rank}. {label_of(name)}", *(rates.get(threat) for threat in threats), *unattacked])
    return ["defence", *(f"crashes: {each}" for each in threats), "crashes: unattacked", *_UNATTACKED.values()], lines


def threat_table(results: Record, world: str, threat: str) -> Table:
    """One threat in detail."""
    rows = [row for own in rows_by_rank(results, world).values() for row in own if row["threat"] == threat]
    lines = [[label_of(row["defense"]), _crash_rate(row), *(row[key] for key in _UNDER_ATTACK)] for row in rows]
    return ["defence", "crashes (95% interval)", *_UNDER_ATTACK.values()], lines


def _crash_rate(row: Record) -> str:
    return f"{row['crash_rate']:.0%} ({100 * row['crash_rate_low']:.0f}–{100 * row['crash_rate_high']:.0f})"


def write_report(out: Path, plan: Plan, results: Record) -> None:
    """The CSV files, the heat maps and `index.html`."""
    rows = [{key: value for key, value in row.items() if key != "worst_episode"} for row in results["rows"]]
    write_csv(out / "leaderboard.csv", rows)
    write_csv(out / "attacks.csv", results["attacks"])
    sections = []
    for index, world in enumerate(plan.worlds, start=1):
        if ranked := rows_by_rank(results, world):
            heat_map = plots.as_bytes(_heat_map(results, world, list(ranked)))
            write_whole(out / f"heat-map-{index}.png", heat_map)
            threats = {
                f"{t} ({', '.join(channels_of(t))})": threat_table(results, world, t) for t in plan.threats_in(world)
            }
            section = {"name": world, "ranking": ranking_table(results, world), "heat_map": heat_map}
            sections.append(section | {"threats": threats, "worst": [_worst(plan, own) for own in ranked.values()]})
    notes = {"reconstructions": RECONSTRUCTIONS, "false_alarms": number(FALSE_ALARMS_PER_HOUR), "broken": BROKEN_BOUND}
    write_page(out / "index.html", "leaderboard.html", results | notes | {"sections": sections})


def _worst(plan: Plan, rows: list[Record]) -> Record:
    row = max(rows, key=lambda row: row["worst_harm"])
    episode, label = row["worst_episode"], label_of(row["defense"])
    attack = Attack(episode["attack"], episode["sensors"], episode["budget"], options=episode["options"])
    scenario = plan.worlds[row["scenario"]].scenario
    replayed = run_episodes(scenario, row["defense"], attack, [episode["seed"]], plots.EPISODE_SIGNALS)
    title = f"{row['worst_attack']} on {episode['sensors']} against {label}"
    return {"title": title, "replay": row["replay"], "image": plots.as_bytes(plots.episode_figure(replayed, title))}


def _heat_map(results: Record, world: str, defenses: list[str]) -> Figure:
    """Crash rates, by defence and attack. A script's column has the better of its two forms; a blank was not run."""
    threats = results["settings"]["threats"]
    attacks = [each for each in results["attacks"] if each["scenario"] == world]
    families = list(dict.fromkeys(each["attack"].removesuffix("+cma") for each in attacks))
    rates = np.full((len(threats), len(defenses), len(families)), np.nan)
    for each in attacks:
        family = families.index(each["attack"].removesuffix("+cma"))
        at = list(threats).index(each["threat"]), defenses.index(each["defense"]), family
        rates[at] = np.fmax(rates[at], 100 * each["crash_rate"])

    columns, title = min(2, len(threats)), f"Episodes that end in a crash (%): {world}    (* reconstruction)"
    figure, axes = plots.panels(-(-len(threats) // 2), title, columns, height=1.2 + 0.22 * len(defenses))
    for index, (axis, grid, (threat, sensors)) in enumerate(zip(axes, rates, threats.items(), strict=False)):
        axis.imshow(grid, "Oranges", vmin=0, vmax=100, aspect="auto")
        for (y, x), rate in np.ndenumerate(grid):
            text = "" if np.isnan(rate) else f"{rate:.0f}" if rate else "·"
            axis.text(x, y, text, ha="center", va="center", size=7, color="white" if rate > 55 else plots.BLACK)
        axis.set_title(f"{threat} ({', '.join(sensors)})", size=10)
        axis.set_xticks(range(len(families)), families, rotation=60, ha="right", rotation_mode="anchor", size=8)
        axis.set_yticks(range(len(defenses)), map(label_of, defenses), size=8, parse_math=False)
        axis.tick_params(labelleft=index % 2 == 0)
        axis.grid(False)
    for unused in axes[len(threats) :]:
        unused.set_visible(False)
    return figure
