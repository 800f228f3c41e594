"""Prints the tables of docs/devices.md: python benchmarks/devices.py FOLDER

The fitted detectors and the puppets are kept in FOLDER, so that an interrupted run resumes.
"""

import sys
from pathlib import Path

from adversaries import Recipe, load_attacker, train_attacker
from baselines.fitting import fit_detector
from platoon_env import Scenario, make_scenario, run_episodes, split_seeds
from platoon_env.scenarios import QUANTITIES
from platoon_env.storage import is_finished

CARS = ("camera-car", "connected-car", "lidar-car")
CLEAN, ATTACKED = split_seeds("test", 1000), split_seeds("test", 100)


def fitted(folder: Path, car: str) -> Path:
    if not is_finished(out := folder / car / "ko-lstm", "detector"):
        fit_detector("ko-lstm", out, [make_scenario(car)])
    return out


def print_clean(label: str, car: Scenario | str, name: str, defense: str | Path) -> None:
    summary = run_episodes(car, defense, seeds=CLEAN).summary
    print(f"| {label} | `{name}` | {100 * summary['honest_suspected']:.2f} | {summary['crashes']} |", flush=True)


def print_puppets(folder: Path, name: str, defense: str | Path) -> None:
    cells = []
    for device in ("radar", "camera"):
        if not is_finished(out := folder / "puppets" / f"{name}-{device}", "attacker"):
            train_attacker("camera-car", defense, device, Recipe("cma", steering="puppet"), out)
        summary = run_episodes("camera-car", defense, load_attacker(out), ATTACKED).summary
        cells.append(f"{summary['crashes']}" + (f" ({summary['first_collision']:.0f} s)" if summary["crashes"] else ""))
    print(f"| `{name}` | {' | '.join(cells)} |", flush=True)


def main(folder: Path) -> None:
    for noise in (0.01, 0.1):
        prompt = make_scenario("camera-car", devices={"prompt": {each: {"noise": noise} for each in QUANTITIES[:5]}})
        print_clean(f"five sensors on time, with a noise of {noise}", prompt, "kalman-cusum", "kalman-cusum")
    for car in CARS:
        for name in ("zhao", "kalman-cusum"):
            print_clean(f"`{car}`", car, name, name)
    print_clean("`camera-car`", "camera-car", "ko-lstm", fitted(folder, "camera-car"))
    for name, defense in (("zhao", "zhao"), ("ko-lstm", fitted(folder, "camera-car"))):
        print_puppets(folder, name, defense)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
