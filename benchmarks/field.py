"""Prints the manual's table of the defences on the road and in the field: python benchmarks/field.py"""

import sys

from platoon_env import run_episodes, split_seeds
from platoon_env.registry import DEFENSES, label_of

SEEDS = split_seeds("test", 300)


def cells(world: str, defense: str) -> list[str]:
    clean = run_episodes(world, defense, seeds=SEEDS, record={"alarm": lambda each: each.verdict.suspicion > 0.5})
    summary, attacked = clean.summary, run_episodes(world, defense, "random", SEEDS).summary
    return [
        f"{summary['crashes']}",
        f"{100 * clean.signals['alarm'][clean.live].mean():.2f}",
        f"{summary['false_alarms_per_hour']:,.0f}",
        f"{summary['mean_time_gap']:.2f}",
        f"{attacked['crashes']}",
    ]


if __name__ == "__main__":
    for name in sys.argv[1:] or DEFENSES.built_in:
        pairs = (" / ".join(pair) for pair in zip(cells("road", name), cells("field", name), strict=True))
        star = "" if label_of(name) == name else r"\*"
        print(f"| `{name}`{star} | {' | '.join(pairs)} |")
