"""The grid of defences by threats, which the page, the picture and the terminal each show in their own way."""

from typing import NamedTuple

from platoon_bench.leaderboard.plan import CONTROL
from platoon_bench.leaderboard.ranking import Record
from platoon_bench.leaderboard.records import Row, Standing
from platoon_env.registry import label_of

CONTROL_LABEL = "never alarms"


def percent(rate: float) -> str:
    """In whole percent, unless that would pass some off as none, or most as all."""
    whole = f"{100 * rate:.0f}"
    return f"{100 * rate:.2f}" if whole in ("0", "100") and 0 < rate < 1 else whole


class Square(NamedTuple):
    """One defence under one threat, in one world."""

    row: Row
    anchor: str  # of its details on the page; a user's names are not fit for that

    @property
    def crashes(self) -> float:
        """The share of episodes that crash."""
        return self.row["crash_rate"]

    @property
    def splits(self) -> float:
        """The share that split and do not crash."""
        return self.row["broken_rate"] - self.crashes

    @property
    def unaided(self) -> str | None:
        """The percentage that attackers crash who see only their own sensors, if that is less; a dash if none tried."""
        rate = self.row["sensors_crash_rate"]
        return None if self.row["knowledge"] != "full" else "–" if rate is None else percent(rate)

    @property
    def zero(self) -> str | None:
        """`proven`, `unbroken`, or None if there are crashes. A proof that the run contradicts does not count."""
        return "unbroken" if self.row["zero"] and self.row["certificate_broken"] else self.row["zero"]

    @property
    def doubts(self) -> str:
        """Why it may be wrong."""
        return self.row["flags"]


class Line(NamedTuple):
    """One defence in one world. A threat under which no attack was played has no square."""

    label: str
    standing: Standing | None  # None for want of a complete result under every threat
    squares: dict[str, Square]
    anchor: str

    @property
    def rank(self) -> int | None:
        """None for a yardstick, too."""
        return self.standing["rank"] if self.standing else None

    @property
    def unattacked(self) -> Row:
        """Any one of its rows, since they all hold the same figures of unattacked driving."""
        return next(iter(self.squares.values())).row

    @property
    def gravest(self) -> Square:
        """The square with the soonest crash; or else with a split; or else with the closest call."""
        return max(self.squares.values(), key=_gravity)


def _gravity(square: Square) -> tuple[bool, bool, float]:
    return square.crashes > 0, square.crashes == 0 < square.splits, square.row["worst_harm"]


class Grid(NamedTuple):
    """One world."""

    world: str
    threats: list[str]
    lines: list[Line]  # best first
    yardsticks: list[Line]  # radar-only ACC, and the control

    @property
    def all_lines(self) -> list[Line]:
        """The defences, and then the yardsticks."""
        return [*self.lines, *self.yardsticks]


def grid_of(results: Record, world: str) -> Grid:
    """It has no lines if nothing was scored there."""
    prefix = f"w{list(results['ranking']).index(world) + 1}"
    standings = {each["defense"]: each for each in results["standings"] if each["scenario"] == world}

    def lines(rows: list[Row], first: list[str], mark: str) -> list[Line]:
        rows, found = [row for row in rows if row["scenario"] == world], []
        for number, name in enumerate(dict.fromkeys([*first, *(row["defense"] for row in rows)]), start=1):
            own, anchor = [row for row in rows if row["defense"] == name], f"{prefix}-{mark}{number}"
            squares = {row["threat"]: Square(row, f"{anchor}-t{place}") for place, row in enumerate(own, start=1)}
            found.append(
                Line(CONTROL_LABEL if name == CONTROL else label_of(name), standings.get(name), squares, anchor)
            )
        return found

    threats, yardsticks = results["settings"]["threats_by_world"][world], results["references"] + results["controls"]
    return Grid(world, threats, lines(results["rows"], results["ranking"][world], "d"), lines(yardsticks, [], "y"))


def grids_of(results: Record) -> list[Grid]:
    """One for each world, in the plan's order."""
    return [grid_of(results, world) for world in results["ranking"]]
