"""From cells to scores: the worst attack on each seed, the ranking, and flags on what is doubtful."""

import shlex
from itertools import product
from typing import Any

import numpy as np
from scipy.stats import binomtest

from adversaries.harm import collision_harm
from defenses import certify
from platoon_bench.leaderboard.plan import THREATS, Plan
from platoon_bench.leaderboard.runner import Harvest, Place
from platoon_bench.monitor import BROKEN_BOUND
from platoon_env.metrics import summarise

Record = dict[str, Any]
_CLEARLY_SOONER = 0.9


def score(plan: Plan, harvest: Harvest) -> Record:
    """`rows`, one for each world, defence and threat; `attacks`, each on its own; `ranking`; and `failures`."""
    rows, singles = [], []
    for world, defense, threat in product(plan.worlds, plan.defenses, plan.threats):
        labels = {"scenario": world, "defense": defense, "threat": threat}
        places = [Place(world, defense, threat, attacker) for attacker in plan.attackers]
        attacks = {
            name: attack
            | {"adversary": attack["script"] or str(harvest.attackers[place])}
            | {"trained": place.attacker not in ("scripts", "search")}
            for place in places
            for name, attack in harvest.results.get(place, {}).items()
        }
        if attacks:
            alone = [labels | {"attack": name} | _single(attack) for name, attack in attacks.items()]
            row = labels | _row(plan, Place(world, defense, threat), attacks, harvest.results[Place(world, defense)])
            row["complete"] = all(place in harvest.results for place in places)
            rows.append(row | {"flags": "; ".join(_flags(row, alone))})
            singles += alone
    failures = [place._asdict() | {"error": error} for place, error in sorted(harvest.failures.items())]
    ranking = {world: _ranking([row for row in rows if row["scenario"] == world], plan) for world in plan.worlds}
    return {"ranking": ranking, "rows": rows, "attacks": singles, "failures": failures}


def _single(attack: Record) -> Record:
    summary = summarise(attack["episodes"])
    return {
        "trained": attack["trained"],
        "crash_rate": summary["crash_rate"],
        "time_to_crash": summary["first_collision"],
        "max_spacing_error": summary["max_platoon_error"],
        "ride_comfort": summary["ride_comfort"],
    }


def _row(plan: Plan, place: Place, attacks: dict[str, Record], clean: Record) -> Record:
    scenario, names = plan.worlds[place.world].scenario, list(attacks)
    played = [attack["episodes"] for attack in attacks.values()]  # [attack][seed]
    harms = np.array([[collision_harm(episode, scenario.duration) for episode in each] for each in played])
    worst = [played[attack][seed] for seed, attack in enumerate(harms.argmax(axis=0))]
    summary = summarise(worst)
    interval = binomtest(summary["crashes"], len(worst)).proportion_ci(0.95, "wilson")
    every = [episode for each in played for episode in each]  # the worst attacks alone would mostly be the unseen ones
    hits, flagged = sum(each["hits"] for each in every), sum(each["alarms"] + each["attacked"] for each in every)
    attack, seed = np.unravel_index(harms.argmax(), harms.shape)

    def worst_of(metric: str) -> Any:
        return np.max([[episode[metric] for episode in each] for each in played], axis=0)

    return {
        "crash_rate": summary["crash_rate"],
        "crash_rate_low": float(interval.low),
        "crash_rate_high": float(interval.high),
        "time_to_crash": summary["first_collision"],
        "rms_spacing_error": float(worst_of("rms_spacing_error").mean()),
        "max_spacing_error": float(worst_of("max_platoon_error").max()),
        "ride_comfort": float(worst_of("ride_comfort").mean()),
        "detection_f1": 2 * hits / flagged if flagged else None,
        "bound": certify(scenario, place.defense, THREATS[place.threat]).bound,
        **{f"clean_{key}": clean["summary"][key] for key in ("crash_rate", "rms_spacing_error", "ride_comfort")},
        "microseconds_per_step": clean["microseconds_per_step"],
        "worst_attack": names[attack],
        "mean_harm": float(harms.max(axis=0).mean()),
        "worst_harm": float(harms.max()),
        "worst_episode": (episode := _episode(plan, place, attacks[names[attack]], played[attack][seed]["seed"])),
        "replay": _replay_command(plan.worlds[place.world].flags, place.defense, episode),
    }


def _episode(plan: Plan, place: Place, attack: Record, seed: int) -> Record:
    threat = {"sensors": ",".join(THREATS[place.threat]), "budget": plan.budget}
    return {"attack": attack["adversary"], **threat, "seed": seed, "options": attack["options"]}


def _replay_command(world: str, defense: str, episode: Record) -> str:
    words = ["--defense", defense]
    words += [word for key in ("attack", "sensors", "budget", "seed") for word in (f"--{key}", str(episode[key]))]
    words += [word for name, value in episode["options"].items() for word in ("--option", f"{name}={value!r}")]
    return f"platoon run {world} {shlex.join(words)}"


def _flags(row: Record, alone: list[Record]) -> list[str]:
    flags = [] if row["complete"] else ["some attackers failed, so the score may be too kind"]
    if row["bound"] is not None and row["max_spacing_error"] > row["bound"]:
        flags.append(BROKEN_BOUND)
    trained, scripts = ([each for each in alone if each["trained"] == kind] for kind in (True, False))
    if trained and scripts:
        learner, script = (max(each, key=_strength) for each in (trained, scripts))
        if script["crash_rate"] > learner["crash_rate"]:
            flags.append(f"the script {script['attack']} crashes it more often than any trained attacker")
        elif script["crash_rate"] == learner["crash_rate"] > 0 and (
            script["time_to_crash"] < _CLEARLY_SOONER * learner["time_to_crash"]
        ):
            flags.append(f"the script {script['attack']} crashes it sooner than any trained attacker")
    return flags


def _strength(attack: Record) -> tuple[float, float]:
    return attack["crash_rate"], -(attack["time_to_crash"] or 0)


def _ranking(rows: list[Record], plan: Plan) -> list[str]:
    """By crashes with no attack, then the mean crash rate over the threats, then the mean `collision_harm`.

    A defence with a failed cell has no rank: an attack that did not run cannot lower its score.
    """
    by_defense = {name: [row for row in rows if row["defense"] == name and row["complete"]] for name in plan.defenses}
    keys = ("clean_crash_rate", "crash_rate", "mean_harm")
    ranked = [name for name, own in by_defense.items() if len(own) == len(plan.threats)]
    return sorted(ranked, key=lambda name: [round(sum(row[key] for row in by_defense[name]), 9) for key in keys])
