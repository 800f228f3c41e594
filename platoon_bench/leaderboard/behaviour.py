"""How defences and attackers behave today. It is part of a cell's key, so a score stays with those who earned it."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from itertools import product

from adversaries.probes import attacks_fingerprint, defense_fingerprint, game_fingerprint
from adversaries.search import SCRIPTS
from platoon_bench.leaderboard.cells import Cell, Finished
from platoon_bench.leaderboard.own_code import noting_reads
from platoon_bench.leaderboard.plan import LEARNERS, THREATS, Plan
from platoon_bench.leaderboard.portable import PortableDefense
from platoon_bench.workers import run_jobs
from platoon_env.attack import Attack
from platoon_env.errors import PlatoonError
from platoon_env.protocols import Threat
from platoon_env.registry import ADVERSARIES, DEFENSES
from platoon_env.scenarios import Scenario, sensor_names

_THREATENED = sensor_names(sorted({sensor for sensors in THREATS.values() for sensor in sensors}))


def fingerprints(
    plan: Plan, defenses: Mapping[str, PortableDefense], jobs: int, scheduler: str | None
) -> dict[tuple[str, str, str], str | None]:
    """By world, "defense" or "attacker", and name; None where there is none. Probes run where the cells will."""
    probes: dict[tuple[str, str, str], Callable[[], str | None]] = {}
    for world, (name, defense) in product(plan.worlds, defenses.items()):
        probes[world, "defense", name] = partial(_of_defense, plan.worlds[world].scenario, defense)
    for world, name in product(plan.worlds, plan.attackers):
        probes[world, "attacker", name] = partial(_of_attacker, plan.worlds[world].scenario, name)
    found = {key: each if isinstance(each, str) else None for key, each in run_jobs(probes, jobs, scheduler)}
    for name in sorted({name for (_, _, name), each in found.items() if each is None}):
        warnings.warn(f"{name} fails a short probe run, or varies in it, so its cells are never reused", stacklevel=1)
    return found


def run_unchanged(cell: Cell) -> Finished:
    """Run the cell, and make sure that a user's defence is still the one in its key."""
    finished, expected = cell(), cell.behaviour["defense"]
    if expected and cell.defense.name not in DEFENSES.built_in and _of_defense(cell.scenario, cell.defense) != expected:
        raise PlatoonError(f"{cell.defense.name} changed while it was being scored; repeat the command")
    return finished


def _of_defense(scenario: Scenario, defense: PortableDefense) -> str | None:
    with noting_reads(defense.name):
        return defense_fingerprint(Threat(scenario, _THREATENED), defense.factory())


def _of_attacker(scenario: Scenario, name: str) -> str:
    threat = Threat(scenario, _THREATENED)
    if name in LEARNERS:
        return game_fingerprint(threat, LEARNERS[name][1])
    if name == "pretrained":
        return attacks_fingerprint(Threat(scenario, THREATS["gap"]), [Attack("oco-breaker")])
    attacks = [Attack(script, options=options) for script in SCRIPTS for options in ({}, {"start": 0})]
    for script, place in product(SCRIPTS if name == "search" else (), (0.1, 0.7)):
        space = ADVERSARIES.find(script).search_space(threat)
        attacks.append(Attack(script, options={key: float(span.at(place)) for key, span in space.items()}))
    return attacks_fingerprint(threat, attacks)
