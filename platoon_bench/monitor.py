"""Sets the worst error seen beside the certified bound."""

from typing import TypedDict

from rich.console import Console

from defenses import certify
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


def monitor(episodes: Episodes, defense: DefenseSource, attack: Attack) -> Guarantee:
    """Check the episodes that `attack` played against `defense`."""
    threat, worst = episodes.threat, episodes.summary["max_platoon_error"]
    certificate = certify(threat.scenario, defense, () if attack.adversary == "none" else threat.sensors, _PATIENCE)
    exceeded = certificate.bound is not None and worst > certificate.bound
    return Guarantee(worst_error=worst, bound=certificate.bound, exceeded=exceeded, reason=certificate.reason)


def announce(guarantee: Guarantee, json: bool) -> None:
    """One line for a reader; a broken bound goes to standard error as well, even beside JSON."""
    seen, bound = f"Worst spacing error seen: {guarantee['worst_error']:.3g} m.", guarantee["bound"]
    line = (
        f"{seen} No certified bound: {guarantee['reason']}." if bound is None else f"{seen} Certified: {bound:.3g} m."
    )
    if not json:
        print(line)
    if guarantee["exceeded"]:
        sound_alarm(f"{BROKEN_BOUND}. {line}")


def sound_alarm(message: str) -> None:
    """A line on standard error that is hard to miss."""
    Console(stderr=True, soft_wrap=True).print(
        f"!!! {message}", style="bold white on red", markup=False, highlight=False
    )
