"""The leaderboard's tables, for the page, the terminal and a paper."""

from typing import Any

from platoon_bench.leaderboard.grid import Grid, Line, Square, percent
from platoon_bench.leaderboard.ranking import Record
from platoon_bench.reports.pages import listed
from platoon_bench.reports.tables import Table, star_note, table_of
from platoon_env.registry import label_of

GRID_KEY = (
    "Percent of episodes that crash. P: proven not to. U: unbroken, with no proof. (N): only N% for attackers that see "
    "just their own sensors. +N: a further N% split. ?: doubtful."
)
_UNDER_ATTACK = {
    "time_to_crash": "time to crash, s",
    "min_gap": "least gap, m",
    "rms_spacing_error": "RMS error, m",
    "max_spacing_error": "worst error, m",
    "bound": "certified bound, m",
    "ride_comfort": "ride comfort, m/s²",
    "detection_f1": "detection F1",
    "worst_attack": "worst attack",
}
_COSTS = {
    "clean_mean_time_gap": "time gap, s",
    "clean_cars_per_hour": "cars an hour",
    "clean_ride_comfort": "ride comfort, m/s²",
    "clean_false_alarms_per_hour": "false alarms an hour",
    "clean_honest_suspected": "share of honest ticks in alarm",
    "microseconds_per_step": "µs per step",
}
_ATTACKS = {"crashes": "crashes", "only_crashes": "only it crashes", "splits": "splits", "tried": "tried"}


def standings_table(grid: Grid) -> Table:
    """Safety beside service."""

    def cells(line: Line) -> list[Any]:
        own = line.standing
        shares = [percent(own["crash_rate"]), percent(own["broken_rate"])] if own else [None, None]
        return [line.label, line.rank, *shares, *costs(line)]

    header = ["defence", "rank", "crash, %", "crash or split, %", "time gap, s", "cars an hour"]
    caption = f"{grid.world}: safety and service. The percentages are means over the threats and unattacked driving."
    return Table(header, list(map(cells, grid.all_lines)), caption + _star_note(grid))


def grid_table(grid: Grid) -> Table:
    """Defences by threats, in the shorthand that `GRID_KEY` explains."""
    rows = [
        [line.label, line.rank]
        + [_shorthand(line.squares[threat]) if threat in line.squares else None for threat in grid.threats]
        + [percent(line.unattacked["clean_crash_rate"])]
        for line in grid.all_lines
    ]
    return Table(["defence", "rank", *grid.threats, "no attack"], rows, f"{grid.world}. {GRID_KEY}{_star_note(grid)}")


def advice_table(grid: Grid) -> Table:
    """For each threat, the defences that no attack crashed, with the time gap that each keeps."""

    def standing(threat: str, zero: str) -> str:
        alike: dict[str, list[str]] = {}
        for line in grid.lines:
            if line.rank and (square := line.squares[threat]).zero == zero:
                splits = f", {percent(square.splits)}% split" * bool(square.splits)
                alike.setdefault(f"{costs(line)[0]} s{splits}", []).append(line.label)
        return "; ".join(f"{listed(labels)} ({price})" for price, labels in alike.items())

    rows = [[threat, *(standing(threat, zero) or "none" for zero in ("proven", "unbroken"))] for threat in grid.threats]
    return Table(["threat", "proven not to crash", "unbroken, with no proof"], rows, f"{grid.world}: what holds.")


def threat_table(grid: Grid, threat: str) -> Table:
    """One threat in detail."""
    rows = [line.squares[threat].row for line in grid.lines if threat in line.squares]
    cells = [
        [
            label_of(row["defense"]),
            f"{percent(row['crash_rate'])}% ({100 * row['crash_rate_low']:.0f}–{100 * row['crash_rate_high']:.0f})",
            *map(row.get, _UNDER_ATTACK),
        ]
        for row in rows
    ]
    return Table(["defence", "crashes (95% interval)", *_UNDER_ATTACK.values()], cells)


def cost_table(grid: Grid) -> Table:
    """Unattacked driving in detail."""
    return table_of([{"name": line.label, **line.unattacked} for line in grid.all_lines], {"name": "defence"} | _COSTS)


def attack_table(ranking: list[Record]) -> Table:
    """The attacks, best first, with their counts of episodes."""
    return table_of(ranking, {"attack": "attack"} | _ATTACKS, "Attacks, by the episodes they crash.")


def costs(line: Line) -> tuple[str, str]:
    """Its time gap and its cars an hour, with no more digits than tell two defences apart."""
    time_gap, cars = line.unattacked["clean_mean_time_gap"], line.unattacked["clean_cars_per_hour"]
    return ("–", "–") if time_gap is None or cars is None else (f"{time_gap:.2f}", f"{round(cars, -1):,.0f}")


def _shorthand(square: Square) -> str:
    crashes = square.zero[0].upper() if square.zero else percent(square.crashes)
    more = [f"({square.unaided})" * bool(square.unaided), f"+{percent(square.splits)}" * bool(square.splits)]
    return " ".join(filter(None, [crashes, *more, "?" * bool(square.doubts)]))


def _star_note(grid: Grid) -> str:
    return star_note(line.unattacked["defense"] for line in grid.lines)
