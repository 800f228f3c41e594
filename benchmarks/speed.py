"""Times platoon-env and its peers in turns, and prints medians and ratios: python benchmarks/speed.py

SUMO and highway-env come with the extra: pip install 'platoon-env[peers]'
"""

import argparse
import contextlib
import gc
import importlib.util
import os
import statistics
import subprocess
import sys
import time
import tracemalloc
from typing import Any

import numpy as np
import peers
from peers import Step

from platoon_env import make_scenario

ATTACK, BATCH = "PlatoonAttack-v0", 1024
WARM_START = """
import sys, time
began = time.perf_counter()
import gymnasium, platoon_env
env = gymnasium.make("PlatoonAttack-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
print(time.perf_counter() - began, *(name for name in ("torch", "cvxpy") if name in sys.modules))
"""


def ours(n: int, defense: str = "oco", vehicles: int = 2) -> Step:
    """A batch whose episodes end at different steps, as in training. That is the costly case for auto-resets."""
    scenario = make_scenario("road", vehicles=vehicles)
    step, env = peers.vector(ATTACK, n, scenario=scenario, defense=defense)
    env.unwrapped.game.simulator.fleet.tick[:] = np.random.default_rng(0).integers(scenario.ticks, size=n)
    return step


def rates(contenders: dict[str, tuple[Step, int]], rounds: int, seconds: float) -> dict[str, float]:
    """The median env steps per second of each contender, which is a step and the envs that it moves."""
    samples: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds + 1):
        for name, (step, envs) in contenders.items():
            count, began = 0, time.perf_counter()
            while (elapsed := time.perf_counter() - began) < seconds:
                for _ in range(10):
                    step()
                count += 10
            samples[name].append(count * envs / elapsed)
    return {name: statistics.median(values[1:]) for name, values in samples.items()}  # the first round warms up


def share_of_training_in_env(env_id: str) -> float:
    """The part of PPO's time, with the settings of `platoon train`, that the adapter's `step` takes."""
    from adversaries.algorithms import make_learner
    from platoon_env.envs.sb3 import make_vec_env
    from platoon_env.storage import one_thread

    env, inside = make_vec_env(env_id, 128), []
    step = env.step

    def timed(actions: Any) -> Any:
        began = time.perf_counter()
        result = step(actions)
        inside.append(time.perf_counter() - began)
        return result

    with one_thread():
        learner = make_learner("ppo", env, seed=0).learn(1)
        env.step = timed
        began = time.perf_counter()
        learner.learn(160_000)
    return sum(inside) / (time.perf_counter() - began)


def memory() -> tuple[float, float]:
    """The peak bytes for each env, and the bytes that a step leaves behind in the whole batch."""
    tracemalloc.start()
    step, held = ours(BATCH), []
    for _ in range(3):  # the first stretch fills NumPy's and Python's own pools
        for _ in range(5000):
            step()
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / BATCH, (held[2] - held[1]) / 5000


def warm_start() -> str:
    runs = [subprocess.check_output([sys.executable, "-c", WARM_START], text=True).split() for _ in range(3)]
    return f"{statistics.median(float(run[0]) for run in runs):.2f} s; loads {' and '.join(runs[-1][1:]) or 'neither'}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=31)
    parser.add_argument("--seconds", type=float, default=0.1, help="for each contender in each round")
    arguments = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

    contenders = {f"{name} × 1,024": (ours(BATCH, name), BATCH) for name in ("oco", "guarded", "median", "average")}
    contenders |= {
        "oco × 10,240": (ours(10 * BATCH), 10 * BATCH),
        "oco × 128, 10 vehicles": (ours(128, vehicles=10), 128),
        "oco × 128, 100 vehicles": (ours(128, vehicles=100), 128),
        "oco, gym.make": (peers.single(ATTACK), 1),
        "CartPole × 1,024": (peers.vector("CartPole-v1", BATCH)[0], BATCH),
        "Pendulum": (peers.single("Pendulum-v1"), 1),
    }
    with contextlib.ExitStack() as stack:
        if importlib.util.find_spec("libsumo"):
            contenders["SUMO, 2 vehicles"] = stack.enter_context(peers.sumo_platoon()), 1
        if importlib.util.find_spec("highway_env"):
            contenders["highway-fast-v0"] = peers.highway(), 1
        rate = rates(contenders, arguments.rounds, arguments.seconds)

    print("| Simulator | Env steps per second |\n|---|---:|")
    print(*(f"| {name} | {value:,.0f} |" for name, value in rate.items()), sep="\n")

    def ratio(name: str, to: str, factor: float = 1.0) -> str:
        return f"{factor * rate[name] / rate[to]:,.2f}×" if to in rate else "not installed"

    oco, (peak, growth) = "oco × 1,024", memory()
    rows = [
        ("1,024 envs, against CartPole", ratio(oco, "CartPole × 1,024"), "≥ 0.5×"),
        ("1,024 envs, against SUMO", ratio(oco, "SUMO, 2 vehicles"), "≥ 40×"),
        ("One env, against Pendulum", ratio("oco, gym.make", "Pendulum"), "≥ 0.8×"),
        *(
            (f"`{name}`, against `oco`", ratio(f"{name} × 1,024", oco), "≥ 0.7×")
            for name in ("guarded", "median", "average")
        ),
        ("Cost of a vehicle step, 1,024 to 10,240 envs", ratio(oco, "oco × 10,240"), "≤ 1.5×"),
        (
            "Cost of a vehicle step, 10 to 100 vehicles",
            ratio("oco × 128, 10 vehicles", "oco × 128, 100 vehicles", 0.1),
            "≤ 1.5×",
        ),
        *(
            (f"PPO's time inside {name}", f"{share_of_training_in_env(name):.0%}", "< 25%")
            for name in (ATTACK, "PlatoonPhantom-v0")
        ),
        ("Peak memory for each env", f"{peak / 1000:.1f} kB", "< 10 kB"),
        ("Growth of the whole batch in a step", f"{growth:.1f} B", "none"),
        ("Warm start; torch and cvxpy", warm_start(), "< 2 s; neither"),
    ]
    print("\n| Measure | Result | Target |\n|---|---:|---:|")
    print(*(f"| {' | '.join(row)} |" for row in rows), sep="\n")


if __name__ == "__main__":
    main()
