"""Ranks the defences by what happens to them, and the attacks by what they break."""

import functools
from collections import Counter, defaultdict
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.stats import binomtest

from platoon_bench.leaderboard.cells import Played, table
from platoon_env.arrays import Floats
from platoon_env.metrics import Metrics

Record = dict[str, Any]
SAME_TIME_GAP = 0.05  # s: a smaller difference counts as none
_CHANCE = 0.025  # of being better on so many seeds by luck


class Contest(NamedTuple):
    """A defence under one threat."""

    defense: str
    attacks: list[Played]  # that were made for this threat
    inherited: list[Played]  # from the threats that it contains
    unattacked: list[Metrics]


class Merits(NamedTuple):
    """A defence's safety and service in one world, for each seed. Less is better."""

    crashes: Floats  # the number of threats under which it crashes, with unattacked driving as one more
    unprovoked: Floats  # 1 if it crashes with no attack, which no strength under attack makes up for
    broken: Floats  # the threats under which it crashes or splits; so a crash cannot hide a split
    time_gap: Floats  # s, with no attack; at least the headway, since tailgating is no service


def merits_of(contests: list[Contest], headway: float) -> Merits:
    """From all the threats of a world."""
    unattacked: list[Any] = contests[0].unattacked

    def happens(metric: str) -> Any:
        """By threat and seed."""
        attacked = [table(each.attacks + each.inherited, metric).any(axis=0) for each in contests]
        return np.array([[episode[metric] for episode in unattacked], *attacked], bool)

    crashed = happens("collisions")
    time_gaps = np.array([max(headway, episode["mean_time_gap"] or 0) for episode in unattacked])
    return Merits(crashed.sum(axis=0), 1 * crashed[0], (crashed | happens("split")).sum(axis=0), time_gaps)


def outranks(first: Merits, second: Merits) -> bool:
    """Whether it is no worse in any merit, and better in one on more seeds than chance explains: a sign test."""
    leads = [(other - own, same) for own, other, same in zip(first, second, (0, 0, 0, SAME_TIME_GAP), strict=True)]

    def is_clear(lead: Floats, same: float) -> bool:
        wins, losses = int((lead > same).sum()), int((lead < -same).sum())
        return bool(lead.mean() > same and binomtest(wins, wins + losses, alternative="greater").pvalue < _CHANCE)

    return all(lead.mean() >= -same for lead, same in leads) and any(is_clear(*each) for each in leads)


def rank_defenses(merits: dict[str, Merits]) -> dict[str, tuple[int, list[str]]]:
    """Each defence's rank, and those that outrank it. It is one below the lowest of those, or 1 if there are none.

    They come best first. Within a rank, the order says no more than which has crashed less in this run.
    """
    betters = {name: [other for other in merits if outranks(merits[other], own)] for name, own in merits.items()}

    @functools.cache
    def rank(name: str) -> int:
        return 1 + max(map(rank, betters[name]), default=0)

    order = sorted(merits, key=lambda name: (rank(name), *(each.mean() for each in merits[name])))
    return {name: (rank(name), sorted(betters[name], key=order.index)) for name in order}


def rank_attacks(contests: list[Contest]) -> list[Record]:
    """Each family of attacks, by the episodes that it crashes, and then by those that no other crashes.

    An episode that crashes with no attack is nobody's credit.
    """
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    victims: dict[str, set[str]] = defaultdict(set)
    for contest in contests:
        crashed, split = (_by_family(contest.attacks, contest.unattacked, key) for key in ("collisions", "split"))
        everyone = _by_family(contest.attacks + contest.inherited, contest.unattacked, "collisions")
        breakers = np.sum(list(everyone.values()), axis=0)
        for family, own in crashed.items():
            found = {"crashes": own, "only_crashes": own & (breakers == 1), "splits": split[family]}
            counts[family].update({"tried": len(own)} | {key: int(flags.sum()) for key, flags in found.items()})
            victims[family] |= {contest.defense} if own.any() else set()
    merits = {family: [own[key] for key in ("crashes", "only_crashes", "splits")] for family, own in counts.items()}
    return [
        {"rank": 1 + sum(other > merits[family] for other in merits.values()), "attack": family}
        | {**counts[family], "defenses": sorted(victims[family])}
        for family in sorted(merits, key=merits.__getitem__, reverse=True)
    ]


def _by_family(attacks: list[Played], unattacked: list[Metrics], key: Literal["collisions", "split"]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    anyway = np.array([episode[key] for episode in unattacked], bool)
    for attack, flags in zip(attacks, table(attacks, key), strict=True):
        found[attack.family] = found.get(attack.family, False) | (flags.astype(bool) & ~anyway)
    return found
