"""How long before each crash the defence first raised an alarm: python benchmarks/alarms.py"""

import numpy as np

from adversaries import Recipe, train_attacker
from platoon_env import run_episodes

MINORITY = "y1,y2,y3,y4,y5"
CASES = [
    ("oco", "y1"),
    ("zhao", "y1"),
    *((each, MINORITY) for each in ("kalman-cusum", "zhao", "ko-lstm", "karmakar-trust")),
]


def main() -> None:
    print(
        "| Defence | Sensors | Crashes | First alarm, s before the crash | Time in alarm, s |\n|---|---|---:|---:|---:|"
    )
    for defense, sensors in CASES:
        puppet = Recipe("cma", steering="puppet")
        attack = "oco-breaker" if defense == "oco" else train_attacker("road", defense, sensors, puppet)
        episodes = run_episodes("road", defense, attack, range(100), ["suspicion"])
        crashed = [each["collisions"] > 0 for each in episodes.metrics]
        live = episodes.live[:, crashed]
        alarm = (episodes.signals["suspicion"][:, crashed] > 0.5).any(axis=2) & live
        lead = np.where(alarm.any(axis=0), live.sum(axis=0) - alarm.argmax(axis=0), 0)
        times = (each * episodes.threat.scenario.dt for each in (lead, alarm.sum(axis=0)))
        cells = " | ".join(f"{np.median(each):.0f} ({each.min():.1f})" for each in times)
        print(f"| `{defense}` | {sensors} | {sum(crashed)} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
