"""Sets the worst that was seen beside what is certified."""

import math
from typing import TypedDict

from rich.console import Console

from defenses import Certificate, certify
from platoon_env.attack import Attack
from platoon_env.episodes import Episodes
from platoon_env.registry import DefenseSource

BROKEN_BOUND = "CERTIFIED BOUND EXCEEDED: the proof or the code is wrong"
_PATIENCE = 500_000  # about a second of certifying


class Guarantee(TypedDict):
    """How a run compares with its certificate."""

    worst_error: float  # m, in any follower
    bound: float | None  # m
    exceeded: bool
    reason: str
    collision_free: bool
    least_gap: float  # m, seen anywhere
    certified_gap: float | None  # m
    uncovered: int  # episodes outside the certificate's conditions, of which it says nothing
    least_covered_gap: float | None  # m, seen in the others


def monitor(episodes: Episodes, defense: DefenseSource, attack: Attack) -> Guarantee:
    """Check the episodes that `attack` played against `defense`."""
    threat, worst = episodes.threat, episodes.summary["max_platoon_error"]
    attacked = () if attack.adversary == "none" else threat.sensors
    certificate = certify(threat.scenario, defense, attacked, _PATIENCE, threat.at_once)
    least_gap = episodes.summary["min_gap"]
    covered = min((each["min_gap"] for each in episodes.metrics if not each[certificate.excepted_by]), default=math.inf)
    return Guarantee(
        worst_error=worst,
        bound=certificate.bound,
        exceeded=is_broken(certificate, worst, covered),
        reason=certificate.reason,
        collision_free=certificate.collision_free,
        least_gap=least_gap,
        certified_gap=certificate.min_gap,
        uncovered=sum(bool(each[certificate.excepted_by]) for each in episodes.metrics),
        least_covered_gap=covered if covered < math.inf else None,
    )


def is_broken(certificate: Certificate, worst_error: float, least_gap: float) -> bool:
    """Whether what was seen contradicts the certificate."""
    too_close = certificate.min_gap is not None and least_gap < certificate.min_gap
    return too_close or (certificate.bound is not None and worst_error > certificate.bound)


def announce(guarantee: Guarantee, json: bool) -> None:
    """One line for a reader; a broken bound goes to standard error as well, even beside JSON."""
    seen, bound = f"Worst spacing error seen: {guarantee['worst_error']:.3g} m.", guarantee["bound"]
    if bound is not None:
        line = f"{seen} Certified: {bound:.3g} m."
    elif guarantee["collision_free"]:
        line = f"Least gap seen: {guarantee['least_gap']:.3g} m. Certified: {guarantee['certified_gap']:.3g} m."
        if uncovered := guarantee.get("uncovered"):
            covered = guarantee["least_covered_gap"]
            others = "" if covered is None else f" In the others, the least gap is {covered:.3g} m."
            line += f" The certificate does not cover the episodes outside its conditions: {uncovered}.{others}"
    else:
        line = f"{seen} No certified bound: {guarantee['reason']}."
    if not json:
        print(line)
    if guarantee["exceeded"]:
        sound_alarm(f"{BROKEN_BOUND}. {line}")


def sound_alarm(message: str) -> None:
    """A line on standard error that is hard to miss."""
    Console(stderr=True, soft_wrap=True).print(
        f"!!! {message}", style="bold white on red", markup=False, highlight=False
    )
