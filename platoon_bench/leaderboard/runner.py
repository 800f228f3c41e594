"""Runs the cells of a plan: the cheap attackers first, and the costly ones where they are needed."""

import functools
import warnings
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import numpy as np

from adversaries.threats import Choice, allows, at_once_of, choices_of, families
from defenses import Certificate, certify
from platoon_bench.jobs.bundles import JobBundle, RunSpec, pack
from platoon_bench.jobs.cells import Cell, Failure, Result
from platoon_bench.jobs.store import Done, Store
from platoon_bench.leaderboard.attackers import ATTACKERS, SCOUT, Kind
from platoon_bench.leaderboard.cell_results import CellResults, Place
from platoon_bench.leaderboard.cells import AttackCell, CleanCell, Played, table
from platoon_bench.leaderboard.own_attacks import within
from platoon_bench.leaderboard.plan import CONTROL, YARDSTICKS, Plan
from platoon_env.errors import PlatoonError
from platoon_env.protocols import Threat
from platoon_env.registry import DEFENSES, name_of
from platoon_env.scenarios import Scenario

YIELD = 2.0  # m by which an attack has closed the least gap, or raised the worst spacing error, in some episode
FALLEN, PROVEN = "every seed had already crashed", "it is proven not to crash"
FIRM = f"no cheaper attack had crashed it, or moved it by {YIELD:g} m"
NO_FIRST_CRASH = "no earlier puppet had added a crash"


def pack_plan(plan: Plan) -> dict[Place, JobBundle]:
    """A bundle for each clean cell, which our attackers share, and for each cell of a user's attack.

    A defence that cannot be found, and an attack that cannot be made or fits no threat, are refused here.
    """
    for defense in plan.entrants.values():
        DEFENSES.find(defense)
    attacks = {}
    for (world, (scenario, *_)), (number, source) in product(plan.worlds.items(), enumerate(plan.attacks)):
        for threat in plan.threats_in(world):
            choices = choices_of(threat, scenario)
            usual = Threat(scenario, choices[0], plan.budget, at_once=at_once_of(threat, scenario.sensors))
            if attack := within(source, usual, choices):
                attacks[world, threat, number] = attack
    if unfit := sorted(set(range(len(plan.attacks))) - {number for *_, number in attacks}):
        name = name_of(plan.attacks[unfit[0]])
        raise PlatoonError(f"the attack {name!r} works on none of the threats' channels; name its own with --threats")
    bundles: dict[Place, JobBundle] = {}
    for label, defense in plan.entrants.items():
        for world in plan.worlds:
            bundles[Place(world, label)] = pack(RunSpec(plan.world_of(world, label).scenario, defense))
        for (world, threat, number), attack in attacks.items() if label not in YARDSTICKS else ():
            bundles[Place(world, label, threat, number)] = pack(RunSpec(plan.worlds[world].scenario, defense, attack))
    return bundles


def run_cells(
    plan: Plan, bundles: dict[Place, JobBundle], store: Store, progress: Callable[[int, int], None]
) -> CellResults:
    """First the clean cells, since the others score detection at the thresholds that these find."""
    cell_results, pairs = CellResults(), [place for place in bundles if not place.threat]
    rows = [pair._replace(threat=threat) for pair in pairs for threat in plan.threats_in(pair.world)]
    depths = {name: _depths(plan.threats_in(name), world.scenario) for name, world in plan.worlds.items()}
    tiers = [[row for row in rows if depths[row.world][row.threat] == depth] for depth in range(len(plan.threats))]
    waves = [
        [row._replace(attacker=name) for row in tier if _meets(kind, row.defense)]
        for (name, kind), tier in product(ATTACKERS.items(), filter(None, tiers))
        if name in plan.attackers
    ]
    waves.append([place for place in bundles if place.threat])
    total = len(pairs) + sum(map(len, waves))

    def run(cells: Mapping[Place, Cell[Result]], results: dict[Place, Done[Result]]) -> None:
        for place, outcome in store.run(cells):
            if isinstance(outcome, Failure):
                cell_results.failures[place] = outcome.cause
                where = ", ".join(filter(None, (*place[:3], plan.name_of_attacker(place.attacker))))
                warnings.warn(f"failed: {where}: {outcome.cause}", stacklevel=1)
            else:
                results[place] = outcome
            progress(cell_results.settled, total)

    def attack_cell(place: Place) -> AttackCell:
        ours, thresholds = isinstance(place.attacker, str), cell_results.clean[place.pair].result.thresholds
        name, effort = (str(place.attacker), plan.attackers[str(place.attacker)]) if ours else (None, {})
        at_once = at_once_of(place.threat, plan.worlds[place.world].scenario.sensors)
        terms = _choices(place, plan, cell_results), at_once, plan.budget, name, effort, plan.seed
        return AttackCell(bundles[place.pair if ours else place], plan.episodes, *terms, thresholds)

    run({pair: CleanCell(bundles[pair], plan.episodes) for pair in pairs}, cell_results.clean)
    cell_results.certificates |= {row: _certificate(row, plan) for row in rows if row.pair in cell_results.clean}
    for wave in waves:
        places = [place for place in wave if place.pair in cell_results.clean]
        if not plan.exhaustive:
            cell_results.skipped |= {
                place: why for place in places if (why := _why_needless(place, plan, cell_results))
            }
        run({place: attack_cell(place) for place in places if place not in cell_results.skipped}, cell_results.played)
    progress(total, total)
    return cell_results


def _meets(kind: Kind, entrant: str) -> bool:
    """No long training is spent on a yardstick, and none at all on the control."""
    return not (kind.learns and (entrant == CONTROL or (kind.costly and entrant in YARDSTICKS)))


def _certificate(row: Place, plan: Plan) -> Certificate:
    """The weakest of those for each choice. A count of sensors is the same for all, so there the first will do."""
    if row.defense in YARDSTICKS:
        return Certificate(None, "it has no defence")
    scenario = plan.worlds[row.world].scenario
    choices, at_once = choices_of(row.threat, scenario), at_once_of(row.threat, scenario.sensors)
    is_counted = (
        scenario.sensors.are_the_nine and scenario.has_steady_readings and len(families(choices, scenario.sensors)) == 1
    )
    found = (
        certify(scenario, plan.entrants[row.defense], each, at_once=at_once)
        for each in choices[: 1 if is_counted else None]
    )
    return min(found, key=lambda each: (each.collision_free, each.min_gap is not None))


def _depths(threats: tuple[str, ...], scenario: Scenario) -> dict[str, int]:
    """The longest chain of smaller threats that each contains. Those go first, since their attacks count under it."""

    @functools.cache
    def contains(outer: str, inner: str) -> bool:
        return all(
            allows(outer, scenario, each, at_once_of(inner, scenario.sensors)) for each in choices_of(inner, scenario)
        )

    @functools.cache
    def depth(threat: str) -> int:
        smaller = (each for each in threats if contains(threat, each) and not contains(each, threat))
        return 1 + max(map(depth, smaller), default=-1)

    return {threat: depth(threat) for threat in threats}


def _choices(place: Place, plan: Plan, cell_results: CellResults) -> list[Choice]:
    """For one of our attackers, first the choice on which some attack has done most harm so far.

    A proof does not depend on which sensors lie, so a learner that checks one takes that choice alone.
    """
    scenario = plan.worlds[place.world].scenario
    choices = choices_of(place.threat, scenario)
    if isinstance(place.attacker, int):
        return choices
    trials = [attack.harms for cell, attack in cell_results.attacks_under(place, scenario) if cell.row == place.row]

    def harms(choice: Choice) -> list[float]:
        return sorted((each[name] for each in trials if (name := ",".join(choice)) in each), reverse=True)

    checks_a_proof = ATTACKERS[place.attacker].learns and cell_results.certificates[place.row].collision_free
    return sorted(choices, key=harms, reverse=True)[: 1 if checks_a_proof and not plan.exhaustive else None]


def _why_needless(place: Place, plan: Plan, cell_results: CellResults) -> str | None:
    """Why one of our attackers could hardly add a crash to those that the earlier ones have found."""
    if isinstance(place.attacker, int):
        return None
    kind, clean = ATTACKERS[place.attacker], cell_results.clean[place.pair].result
    attacks = [attack for _, attack in cell_results.attacks_under(place, plan.worlds[place.world].scenario)]
    # One that sees only its own sensors has something to show, even where those that see more have crashed every seed.
    rivals = [each for each in attacks if kind.knowledge == "full" or each.knowledge == "sensors"]
    if rivals and table(rivals, "collisions").any(axis=0).all():
        return FALLEN
    is_proven = cell_results.certificates[place.row].collision_free
    if kind.costly and is_proven and attacks and not table(attacks, "collisions").any():
        return PROVEN

    def added(metric: str, by: list[Played] = attacks) -> Any:
        return table(by, metric) - np.array([each.get(metric) for each in clean.episodes])

    if kind.costly and place._replace(attacker=SCOUT) in cell_results.played:
        signs = added("collisions") > 0, added("min_gap") < -YIELD, added("max_platoon_error") > YIELD
        if not np.any(signs):
            return FIRM
    if kind.follows and place._replace(attacker=kind.follows) in cell_results.played:
        puppets = [each for each in attacks if each.knowledge == "full"]
        if not np.any(added("collisions", puppets) > 0):
            return NO_FIRST_CRASH
    return None
