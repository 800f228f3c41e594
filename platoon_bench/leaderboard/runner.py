"""Runs the cells of a plan that are not on disk yet."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from platoon_bench.leaderboard.behaviour import fingerprints, run_unchanged
from platoon_bench.leaderboard.cells import AttackCell, Cell, CleanCell
from platoon_bench.leaderboard.plan import Plan
from platoon_bench.leaderboard.portable import PortableDefense
from platoon_bench.leaderboard.store import Store
from platoon_bench.workers import run_jobs


class Place(NamedTuple):
    """Where a cell stands in the leaderboard. The clean cell has no threat and no attacker."""

    world: str
    defense: str
    threat: str = ""
    attacker: str = ""


@dataclass
class Harvest:
    """What the cells gave."""

    results: dict[Place, dict[str, Any]] = field(default_factory=dict)
    attackers: dict[Place, Path] = field(default_factory=dict)  # where a cell's trained attacker would be
    failures: dict[Place, str] = field(default_factory=dict)
    reused: int = 0


def run_cells(plan: Plan, out: Path, jobs: int, scheduler: str | None, progress: Callable[[int, int], None]) -> Harvest:
    """First the clean cells, since the others score detection at the thresholds that these find."""
    store, harvest = Store(out), Harvest()
    defenses = {name: PortableDefense(name, by_value=scheduler is not None) for name in plan.defenses}
    prints = fingerprints(plan, defenses, jobs, scheduler)
    pairs = list(product(plan.worlds, plan.defenses))
    total = len(pairs) * (1 + len(plan.threats) * len(plan.attackers))

    def run(cells: Mapping[Place, Cell]) -> None:
        for place, cell in cells.items():
            harvest.attackers[place] = store.attacker_folder(cell)
            if (stored := store.load(cell)) is not None:
                harvest.results[place], harvest.reused = stored, harvest.reused + 1
        missing = {place: partial(run_unchanged, cell) for place, cell in cells.items() if place not in harvest.results}
        for place, finished in run_jobs(missing, jobs, scheduler) if missing else ():
            if isinstance(finished, Exception):
                harvest.failures[place] = " ".join(f"{type(finished).__name__}: {finished}".split())
                warnings.warn(f"failed: {', '.join(filter(None, place))}: {harvest.failures[place]}", stacklevel=1)
            else:
                store.save(cells[place], finished)
                harvest.results[place] = finished.result
            progress(len(harvest.results) + len(harvest.failures), total)

    own = {(w, d): {"defense": prints[w, "defense", d]} for w, d in pairs}
    run(
        {
            Place(w, d): CleanCell(plan.worlds[w].scenario, defenses[d], plan.episodes, behaviour=own[w, d])
            for w, d in pairs
        }
    )
    attacks: dict[Place, Cell] = {}
    for (world, name), threat, (attacker, effort) in product(pairs, plan.threats, plan.attackers.items()):
        if clean := harvest.results.get(Place(world, name)):
            arena = plan.worlds[world].scenario, defenses[name], plan.episodes
            both = own[world, name] | {"attacker": prints[world, "attacker", attacker]}
            cell = AttackCell(
                *arena, threat, plan.budget, attacker, effort, plan.seed, clean["threshold"], behaviour=both
            )
            attacks[Place(world, name, threat, attacker)] = cell
    run(attacks)
    progress(total, total)
    return harvest
