"""Flags on the results that may be too kind."""

from platoon_bench.leaderboard.records import Row, Single
from platoon_bench.reports.monitor import BROKEN_BOUND

CONTROL_SURVIVES = "a detector that never alarms survives most episodes of this threat too, so a low score says little"
INCOMPLETE = "some attackers failed, so the score may be too kind"


def flags_of(row: Row, alone: list[Single], control: Row | None) -> str:
    """What suggests that the attackers were too weak, or a proof wrong. `alone` has its attacks, if one was learned."""
    flags = [INCOMPLETE] * (not row["complete"]) + [BROKEN_BOUND] * row["certificate_broken"]
    if alone and row["crash_rate"] < 1:
        best = max(alone, key=lambda each: (each["crash_rate"], each["trained"]))
        if not best["trained"]:
            flags.append(f"the attack {best['attack']} crashes it more often than any trained attacker")
    if control and max(control["crash_rate"], row["crash_rate"]) < 0.5 and row["zero"] != "proven":
        flags.append(CONTROL_SURVIVES)
    return "; ".join(flags)
