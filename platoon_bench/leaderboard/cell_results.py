"""What the cells of a run gave, and which of their attacks count under each threat."""

import functools
from dataclasses import dataclass, field
from typing import NamedTuple

from adversaries.threats import allows
from defenses import Certificate
from platoon_bench.jobs.store import Done
from platoon_bench.leaderboard.attackers import ATTACKERS
from platoon_bench.leaderboard.cells import Clean, Played
from platoon_bench.leaderboard.plan import YARDSTICKS
from platoon_env.scenarios import Scenario


class Place(NamedTuple):
    """Where a cell stands in the leaderboard. The clean cell has no threat and no attacker."""

    world: str
    defense: str  # a key of `Plan.entrants`
    threat: str = ""
    attacker: str | int = ""  # one of ours, or the number of a user's attack

    @property
    def pair(self) -> "Place":
        """That of the defence's clean cell."""
        return Place(*self[:2])

    @property
    def row(self) -> "Place":
        """That of the defence under the threat."""
        return Place(*self[:3])


@dataclass
class CellResults:
    """Each cell is in one of the first four."""

    clean: dict[Place, Done[Clean]] = field(default_factory=dict)
    played: dict[Place, Done[list[Played]]] = field(default_factory=dict)
    failures: dict[Place, str] = field(default_factory=dict)
    skipped: dict[Place, str] = field(default_factory=dict)  # each with its reason
    certificates: dict[Place, Certificate] = field(default_factory=dict)  # of each row

    @property
    def settled(self) -> int:
        """The cells that are no longer to do."""
        return len(self.clean) + len(self.played) + len(self.failures) + len(self.skipped)

    @property
    def reused(self) -> int:
        """The cells that were on disk, but for the yardsticks'."""
        cells = self.clean | self.played
        return sum(cell.reused for place, cell in cells.items() if place.defense not in YARDSTICKS)

    def attacks_under(self, row: Place, scenario: Scenario) -> list[tuple[Place, Played]]:
        """Every attack on that defence which the threat contains, with the cell that found it; the row's own first."""

        def order(place: Place) -> tuple[bool, str, int]:
            own = place.attacker
            return place.row != row.row, place.threat, _ORDER[own] if isinstance(own, str) else len(_ORDER) + own

        @functools.cache
        def counts(sensors: str, at_once: int | None) -> bool:
            return allows(row.threat, scenario, sensors.split(","), at_once)

        return [
            (place, attack)
            for place in sorted((place for place in self.played if place[:2] == row[:2]), key=order)
            for attack in self.played[place].result
            if counts(attack.sensors, attack.at_once)
        ]


_ORDER = {name: number for number, name in enumerate(ATTACKERS)}
