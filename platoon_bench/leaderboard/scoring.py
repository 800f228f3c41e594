"""From cells to scores: the worst attack on each seed."""

import dataclasses
import functools
import shlex
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from adversaries.harm import collision_harm
from adversaries.threats import choices_of
from platoon_bench.leaderboard.attackers import ATTACKERS
from platoon_bench.leaderboard.cell_results import CellResults, Place
from platoon_bench.leaderboard.cells import Played, table
from platoon_bench.leaderboard.flags import flags_of
from platoon_bench.leaderboard.plan import CONTROL, YARDSTICKS, Plan
from platoon_bench.leaderboard.ranking import Contest, Record, merits_of, rank_attacks, rank_defenses
from platoon_bench.leaderboard.records import Replay, Row, Single, Standing, Where
from platoon_bench.leaderboard.runner import FALLEN
from platoon_bench.reports.intervals import rate_interval
from platoon_bench.reports.monitor import is_broken
from platoon_bench.reports.pages import distinct
from platoon_bench.reports.road_space import ACC_LABEL, cars_per_hour
from platoon_env.metrics import summarise
from platoon_env.registry import name_of
from platoon_env.scenarios import is_jam


class _Attack(NamedTuple):
    played: Played
    cell: Place
    name: str
    source: str  # as --attack takes it


def score(plan: Plan, harvest: CellResults) -> Record:
    """The results of a run.

    `rows` has one for each world, defence and threat; `references` has those of radar-only ACC, and `controls` those of
    the detector that never alarms. `standings` sums them up, and `ranking` lists the defences of each world in that
    order. `attacks` has each attack on its own, and `attack_ranking` the attacks.
    """
    results = harvest  # the parameter's name is a released one
    places = [
        Place(*each, threat) for each in product(plan.worlds, plan.entrants) for threat in plan.threats_in(each[0])
    ]
    families = _families(plan, results)
    attacks = {place: found for place in places if (found := _attacks(plan, place, results, families))}
    rows = {place: _row(plan, place, found, results) for place, found in attacks.items()}
    singles, contests = [], {}
    for place, found in attacks.items():
        own, inherited = ([each for each in found if (each.cell.row == place) == kind] for kind in (True, False))
        clean = results.clean[place.pair].result.episodes
        contests[place] = Contest(place.defense, [a.played for a in own], [a.played for a in inherited], clean)
        is_defense = place.defense not in YARDSTICKS
        learned = any(isinstance(each.cell.attacker, str) and ATTACKERS[each.cell.attacker].learns for each in own)
        alone = [_single(place, each) for each in own + (inherited if learned else [])]
        singles += alone[: len(own)] if is_defense else []
        control = rows.get(place._replace(defense=CONTROL)) if is_defense else None
        rows[place]["flags"] = flags_of(rows[place], alone if learned else [], control)
    standings = [each for world in plan.worlds for each in _standings(plan, world, rows, contests)]
    return {
        "ranking": {
            world: [each["defense"] for each in standings if each["scenario"] == world and each["rank"]]
            for world in plan.worlds
        },
        "standings": standings,
        "attack_ranking": rank_attacks([each for each in contests.values() if each.defense not in YARDSTICKS]),
        "rows": [row for place, row in rows.items() if place.defense not in YARDSTICKS],
        "references": [row for place, row in rows.items() if place.defense == ACC_LABEL],
        "controls": [row for place, row in rows.items() if place.defense == CONTROL],
        "attacks": singles,
        "failures": [
            place._asdict() | {"attacker": plan.name_of_attacker(place.attacker), "error": error}
            for place, error in sorted(results.failures.items(), key=str)
        ],
    }


def _standings(plan: Plan, world: str, rows: dict[Place, Row], contests: dict[Place, Contest]) -> list[Standing]:
    """A defence with a failed cell has none: an attack that did not run cannot lower its score."""
    threats, headway = plan.threats_in(world), plan.worlds[world].scenario.headway
    places = {name: [Place(world, name, threat) for threat in threats] for name in plan.entrants}
    merits = {
        name: merits_of([contests[place] for place in own], headway)
        for name, own in places.items()
        if all(place in rows and rows[place]["complete"] for place in own)
    }
    ranks = rank_defenses({name: each for name, each in merits.items() if name not in YARDSTICKS})
    return [
        Standing(
            scenario=world,
            defense=name,
            rank=ranks[name][0] if name in ranks else None,
            crash_rate=float(merits[name].crashes.mean()) / (1 + len(threats)),
            broken_rate=float(merits[name].broken.mean()) / (1 + len(threats)),
            time_gap=rows[places[name][0]]["clean_mean_time_gap"],
            cars_per_hour=rows[places[name][0]]["clean_cars_per_hour"],
            outranked_by=ranks[name][1] if name in ranks else [],
        )
        for name in dict.fromkeys([*ranks, *merits])
    ]


def _families(plan: Plan, results: CellResults) -> dict[str | int, str]:
    """That of each attacker. A user's attack gets one that none of ours has."""
    ours = {*ATTACKERS, *(each.family for cell in results.played.values() for each in cell.result)}
    families: dict[str | int, str] = {name: name for name in ATTACKERS}
    families |= enumerate(distinct(map(name_of, plan.attacks), ours))
    return families


def _attacks(plan: Plan, row: Place, results: CellResults, families: dict[str | int, str]) -> list[_Attack]:
    """An attack's name gives its sensors, unless they are the threat's usual ones, with `jam` or without."""
    scenario, attacks = plan.worlds[row.world].scenario, []
    usual = choices_of(row.threat, scenario)[0]
    for cell, each in results.attacks_under(row, scenario):
        played, own = dataclasses.replace(each, family=each.family or families[cell.attacker]), cell.attacker
        source = name_of(plan.attacks[own]) if isinstance(own, int) else each.script or results.played[cell].attacker
        is_usual = played.sensors in (",".join(usual), ",".join(name for name in usual if not is_jam(name)))
        name = " ".join(filter(None, (played.family, played.variant, "" if is_usual else f"on {played.sensors}")))
        attacks.append(_Attack(played, cell, name, str(source)))
    return attacks


def _where(place: Place) -> Where:
    return Where(scenario=place.world, defense=place.defense, threat=place.threat)


def _single(place: Place, attack: _Attack) -> Single:
    summary = summarise(attack.played.episodes)
    return Single(
        **_where(place),
        attack=attack.name,
        family=attack.played.family,
        sensors=attack.played.sensors,
        trained=attack.played.trained,
        knowledge=attack.played.knowledge,
        crash_rate=summary["crash_rate"],
        split_rate=summary["split_rate"],
        time_to_crash=summary["first_collision"],
        max_spacing_error=summary["max_platoon_error"],
        ride_comfort=summary["ride_comfort"],
    )


def _row(plan: Plan, place: Place, attacks: list[_Attack], results: CellResults) -> Row:
    (scenario, world_flags, _), defense = plan.world_of(*place[:2]), plan.entrants[place.defense]
    played: list[Any] = [attack.played.episodes for attack in attacks]
    by_attack = functools.partial(table, [attack.played for attack in attacks])
    harms = np.array([[collision_harm(episode, scenario.duration) for episode in each] for each in played])
    summary = summarise([played[attack][seed] for seed, attack in enumerate(harms.argmax(axis=0))])
    low, high = rate_interval(summary["crashes"], plan.episodes)
    # Detection is scored over all attacks, since the worst alone would mostly be the unseen ones.
    hits, flagged = sum(each.played.hits for each in attacks), sum(each.played.flagged for each in attacks)
    splits, least_gap, worst_error = (
        by_attack("split"),
        by_attack("min_gap").min(),
        by_attack("max_platoon_error").max(),
    )
    certificate, clean = results.certificates[place], results.clean[place.pair].result
    covered = by_attack("min_gap")[~by_attack(certificate.excepted_by).astype(bool)].min(initial=np.inf)
    # The worst episode is the soonest crash; or else the widest split; or else the closest call.
    gravest = by_attack("max_own_opening") * splits if splits.any() and not summary["crashes"] else harms
    number, seed = np.unravel_index(gravest.argmax(), harms.shape)
    episode = _replay(attacks[number], played[number][seed]["seed"])
    unattacked = summarise(clean.episodes)
    unaided = [attack.played for attack in attacks if attack.played.knowledge == "sensors"]
    by_sensors = float(table(unaided, "collisions").any(axis=0).mean()) if unaided else None
    skipped: dict[str, list[str]] = {}
    for cell, why in results.skipped.items():
        if cell.row == place:
            skipped.setdefault(why, []).append(str(cell.attacker))
    return Row(
        **_where(place),
        crash_rate=summary["crash_rate"],
        crash_rate_low=low,
        crash_rate_high=high,
        sensors_crash_rate=by_sensors,
        knowledge=None if not summary["crashes"] else "sensors" if by_sensors == summary["crash_rate"] else "full",
        zero=None if summary["crashes"] else "proven" if certificate.collision_free else "unbroken",
        split_rate=float(splits.any(axis=0).mean()),
        broken_rate=float((splits | (by_attack("collisions") > 0)).any(axis=0).mean()),
        time_to_crash=summary["first_collision"],
        impact_speed=summary["impact_speed"],
        min_gap=float(least_gap),
        rms_spacing_error=float(by_attack("rms_spacing_error").max(axis=0).mean()),
        max_spacing_error=float(worst_error),
        ride_comfort=float(by_attack("ride_comfort").max(axis=0).mean()),
        detection_f1=2 * hits / flagged if flagged else None,
        threshold_matched=all(each.played.matched for each in attacks),
        bound=certificate.bound,
        collision_free=certificate.collision_free,
        certified_gap=certificate.min_gap,
        certificate_broken=is_broken(certificate, float(worst_error), float(covered)),
        clean_crash_rate=unattacked["crash_rate"],
        clean_rms_spacing_error=unattacked["rms_spacing_error"],
        clean_ride_comfort=unattacked["ride_comfort"],
        clean_mean_time_gap=unattacked["mean_time_gap"],
        clean_cars_per_hour=(time_gap := unattacked["mean_time_gap"]) and cars_per_hour(time_gap, scenario),
        clean_false_alarms_per_hour=unattacked["false_alarms_per_hour"],
        clean_honest_suspected=unattacked["honest_suspected"],
        microseconds_per_step=clean.microseconds_per_step,
        worst_attack=attacks[number].name,
        mean_harm=float(harms.max(axis=0).mean()),
        worst_harm=float(harms.max()),
        worst_episode=episode,
        replay=_command(world_flags, name_of(defense), episode),
        complete=not any(cell.row == place for cell in results.failures),
        skipped="; ".join(f"{', '.join(names)}: {why}" for why, names in skipped.items()),
        may_crash_sooner=FALLEN in skipped,
        flags="",
    )


def _replay(attack: _Attack, seed: int) -> Replay:
    played, own = attack.played, attack.cell.attacker
    return Replay(
        attack=attack.source,
        own_attack=own if isinstance(own, int) else None,
        sensors=played.sensors,
        budget=played.budget,
        at_once=played.at_once,
        seed=seed,
        options=played.options,
    )


def _command(world: str, defense: str, episode: Replay) -> str:
    words = ["--defense", defense, "--attack", episode["attack"], "--sensors", episode["sensors"]]
    words += ["--budget", str(episode["budget"]), "--seed", str(episode["seed"])]
    words += ["--at-once", str(episode["at_once"])] if episode["at_once"] else []
    words += [word for name, value in episode["options"].items() for word in ("--option", f"{name}={value!r}")]
    return f"platoon run {world} {shlex.join(words)}"
