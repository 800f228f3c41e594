"""The leaderboard's pictures: a world's grid, and a defence's worst episode."""

import textwrap
from typing import Any, NamedTuple

from matplotlib import colormaps
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from platoon_bench.jobs.bundles import RunSpec, pack
from platoon_bench.leaderboard.grid import Grid, Line, Square, percent
from platoon_bench.leaderboard.plan import Plan
from platoon_bench.leaderboard.tables import costs
from platoon_bench.reports import plots
from platoon_env.attack import Attack
from platoon_env.episodes import run_episodes

_ZEROS = {"proven": "#c9e3f3", "unbroken": "#f0f2f5"}
_COLUMN, _ROW, _LETTER = 1.05, 0.42, 0.085  # inches


class Drawing(NamedTuple):
    """An episode as a PNG file, if it could be replayed, and what went wrong, if anything did."""

    image: bytes | None
    remark: str = ""


def draw_worst_episode(plan: Plan, line: Line) -> Drawing:
    """Replay it here, where a user's attack or defence may fail though it ran on a worker."""
    row = line.gravest.row
    episode = row["worst_episode"]
    title = f"{row['worst_attack']} against {line.label}, under the threat {row['threat']}"
    scenario, defense = plan.worlds[row["scenario"]].scenario, plan.entrants[row["defense"]]
    adversary = episode["attack"] if episode["own_attack"] is None else plan.attacks[episode["own_attack"]]
    try:
        attack = Attack(adversary, episode["sensors"], episode["budget"], None, episode["options"], episode["at_once"])
        with pack(RunSpec(scenario, defense, attack)).opened() as spec:  # a copy, as its cell had
            replayed = run_episodes(*spec, [episode["seed"]], plots.EPISODE_SIGNALS)
        image = plots.as_bytes(plots.episode_figure(replayed, title))
    except (Exception, SystemExit) as error:
        return Drawing(None, f"The episode could not be replayed for its picture: {type(error).__name__}: {error}")
    if bool(replayed.metrics[0]["collisions"]) != bool(row["crash_rate"]):
        return Drawing(image, "This replay ends differently from the episode that was scored.")
    return Drawing(image)


def grid_figure(grid: Grid, episodes: int) -> Figure:
    """Defences by threats, best first, with their costs beside them and the yardsticks set apart below."""
    lines, columns = grid.all_lines, [*grid.threats, "no attack", "time gap (s)", "cars an hour"]
    labels = [_wrapped(f"{line.rank}. {line.label}" if line.rank else line.label, 32) for line in lines]
    heights = [index + 0.4 * (index >= len(grid.lines)) for index in range(len(lines))]
    width = max(7.0, 0.5 + _LETTER * min(32, max(map(len, labels))) + _COLUMN * len(columns))
    figure = Figure(figsize=(width, 1.9 + _ROW * len(lines)), dpi=120, layout="constrained")
    axis = figure.subplots()
    for y, line in zip(heights, lines, strict=True):
        for x, threat in enumerate(grid.threats):
            if threat in line.squares:
                _draw_square(axis, x, y, line.squares[threat])
            else:
                _draw_box(axis, x, y, "no result", "", "white")
        clean = line.unattacked["clean_crash_rate"]
        _draw_box(axis, len(grid.threats), y, percent(clean), "", _shade("Oranges", clean) if clean else "white")
        for x, cost in enumerate(costs(line), start=len(grid.threats) + 1):
            _draw_box(axis, x, y, cost, "", "white")
    axis.set(xlim=(-0.5, len(columns) - 0.5), ylim=(heights[-1] + 0.5, -0.5))
    axis.set_xticks(range(len(columns)), [_wrapped(name, 10) for name in columns])
    axis.set_yticks(heights, labels, parse_math=False)  # a user's label may hold $
    axis.tick_params(length=0, labeltop=True, labelbottom=False)
    axis.spines[:].set_visible(False)
    title = f"{grid.world}: percent of {episodes} episodes that crash, under each threat"
    figure.suptitle(textwrap.fill(title, int(9 * width)), weight="bold", parse_math=False)
    figure.supxlabel(textwrap.fill(_key(grid), int(15 * width)), size=8.5, color=plots.BLACK)
    return figure


def _wrapped(text: str, width: int) -> str:
    return textwrap.fill(text, width, max_lines=2, placeholder="…")


def _key(grid: Grid) -> str:
    squares = [square for line in grid.all_lines for square in line.squares.values()]
    notes = {
        "Proven: no attack within the threat can crash it.": any(each.zero == "proven" for each in squares),
        "Unbroken: no attack that was tried crashed it.": any(each.zero == "unbroken" for each in squares),
        "In brackets: for attackers that see only their own sensors.": any(each.unaided for each in squares),
        "Split, in purple: further episodes in which it fell far behind.": any(each.splits for each in squares),
        "?: flagged as doubtful.": any(each.doubts for each in squares),
        "*: our reconstruction.": any(line.label.endswith("*") for line in grid.lines),
        "The rows set apart have no defence, and no rank.": bool(grid.yardsticks),
    }
    return " ".join(note for note, needed in notes.items() if needed)


def _shade(colours: str, rate: float) -> Any:
    return colormaps[colours](0.15 + 0.6 * rate)


def _draw_square(axis: Any, x: float, y: float, square: Square) -> None:
    unaided = square.unaided and f"({square.unaided})"
    text = " ".join(filter(None, (percent(square.crashes), square.zero, unaided, "?" * bool(square.doubts))))
    if square.crashes:
        colour = _shade("Oranges", square.crashes)
    else:
        colour = _shade("Purples", 0.2 + 0.8 * square.splits) if square.splits else _ZEROS[str(square.zero)]
    _draw_box(axis, x, y, text, f"+{percent(square.splits)} split" * bool(square.splits), colour)


def _draw_box(axis: Any, x: float, y: float, text: str, below: str, colour: Any) -> None:
    axis.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, facecolor=colour, edgecolor="white", linewidth=2))
    ink = "white" if sum(to_rgb(colour)) < 1.6 else plots.BLACK
    style = {"ha": "center", "va": "center", "color": ink, "in_layout": False}
    axis.text(x, y - 0.16 * bool(below), text, size=9.5, **style)
    axis.text(x, y + 0.23, below, size=8, **style)
