"""Ranks the defences by what happens to them, and the attacks by what they break."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from platoon_bench.leaderboard.plan import Plan

Record = dict[str, Any]
# The costs of unattacked driving, in the order in which they break a tie, each with the decimals that count.
_COSTS = {"clean_mean_time_gap": 2, "clean_ride_comfort": 3, "clean_false_alarms_per_hour": 0}


def rank_defenses(rows: list[Record], plan: Plan, world: str) -> list[str]:
    """By crashes, with no attack and under each threat; then by splits; then by cost. So hanging back does not win.

    A defence with a failed cell has no rank: an attack that did not run cannot lower its score.
    """
    whole = [row for row in rows if row["scenario"] == world and row["complete"]]
    by_defense = {name: [row for row in whole if row["defense"] == name] for name in plan.defenses}

    def merit(name: str) -> list[float]:
        own = by_defense[name]
        crashes = own[0]["clean_crash_rate"] + sum(row["crash_rate"] for row in own)
        splits = sum(row["broken_rate"] - row["crash_rate"] for row in own)
        return [round(crashes, 9), round(splits, 9), *(round(own[0][key] or 0, n) for key, n in _COSTS.items())]

    return sorted((name for name, own in by_defense.items() if len(own) == len(plan.threats_in(world))), key=merit)


def rank_attacks(contests: list[tuple[str, dict[str, Record], Record]]) -> list[Record]:
    """Each family of attacks, by the episodes that it crashes, and then by those that no other crashes.

    A contest is a defence with its attacks under one threat, and its clean cell. An episode that crashes with no
    attack is nobody's credit.
    """
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    victims: dict[str, set[str]] = defaultdict(set)
    for defense, attacks, clean in contests:
        crashed, split = (_by_family(attacks, key, np.array(clean[key], bool)) for key in ("collisions", "split"))
        breakers = np.sum(list(crashed.values()), axis=0)
        for family, own in crashed.items():
            found = {"crashes": own, "only_crashes": own & (breakers == 1), "splits": split[family]}
            counts[family].update({"tried": len(own)} | {key: int(flags.sum()) for key, flags in found.items()})
            victims[family] |= {defense} if own.any() else set()
    ranked = sorted(counts, key=lambda family: [-counts[family][key] for key in ("crashes", "only_crashes", "splits")])
    return [{"attack": family, **counts[family], "defenses": sorted(victims[family])} for family in ranked]


def _by_family(attacks: dict[str, Record], key: str, anyway: Any) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for attack in attacks.values():
        flags = np.array([episode[key] for episode in attack["episodes"]], bool) & ~anyway
        found[attack["family"]] = found.get(attack["family"], False) | flags
    return found
