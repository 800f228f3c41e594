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
import tempfile
import time
import tracemalloc
from pathlib import Path
from typing import Any

import numpy as np
import peers
from peers import Step

from platoon_env import make_scenario, run_episodes
from platoon_env.registry import DEFENSES

ATTACK, PUPPET, BATCH = "PlatoonAttack-v0", "PlatoonPuppet-v0", 1024
NAMES = (*DEFENSES.built_in, f"{Path(__file__).parents[1]}/examples/my_detector.py:Outvoted")
FIRST_STEP = """
import sys, time
began = time.perf_counter()
import gymnasium, platoon_env
env = gymnasium.make("PlatoonAttack-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
print(time.perf_counter() - began, *(name for name in ("torch", "cvxpy") if name in sys.modules))
"""


def ours(n: int, defense: str = "oco", world: str = "road", **changes: Any) -> Step:
    """A batch whose episodes end at different steps, as in training. That is the costly case for auto-resets."""
    scenario = make_scenario(world, **changes)
    return staggered(ATTACK, n, scenario=scenario, defense=defense)


def staggered(env_id: str, n: int, **options: Any) -> Step:
    step, env = peers.vector(env_id, n, **options)
    simulator = env.unwrapped.game.simulator
    simulator.platoons.tick[:] = np.random.default_rng(0).integers(simulator.scenario.ticks, size=n)
    return step


def endless(n: int) -> Step:
    """`oco`, in episodes that outlast the benchmark."""
    return peers.vector(ATTACK, n, scenario=make_scenario(duration=20_000), stop_on_collision=False)[0]


def resetting(n: int, rows: int) -> Step:
    """A reset of some rows of a batch, and no step."""
    game = peers.vector(ATTACK, n)[1].unwrapped.game
    chosen = np.arange(n) % (n // rows) == 0
    return lambda: game.reset(chosen)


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
    from adversaries.learning.algorithms import make_learner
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


def learning_time(**recipe: Any) -> tuple[float, int]:
    """The seconds that it takes to train on y1 against `oco`, and the crashes in 100 test episodes."""
    from adversaries import Recipe, train_attacker

    train_attacker("road", "oco", "y1", Recipe(steps=1, **recipe))  # imports and compiles
    began = time.perf_counter()
    attacker = train_attacker("road", "oco", "y1", Recipe(**recipe))
    return time.perf_counter() - began, run_episodes("road", "oco", attacker, range(100)).summary["crashes"]


def memory(defense: str, steps: int = 30) -> tuple[float, float]:
    """The peak bytes for each env, and the bytes that a step leaves behind in the whole batch."""
    ours(1, defense)()  # compiled code and weights do not grow with the batch
    tracemalloc.start()
    step, held = ours(BATCH, defense), []
    for _ in range(3):  # the first stretch fills NumPy's and Python's own pools
        for _ in range(steps):
            step()
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / BATCH, (held[2] - held[1]) / steps


def start_time(**environment: str) -> str:
    command = [sys.executable, "-c", FIRST_STEP]
    seconds, *loaded = subprocess.check_output(command, text=True, env=os.environ | environment).split()
    return f"{float(seconds):.1f} s; loads {' and '.join(loaded) or 'neither torch nor cvxpy'}"


def table(header: str, rows: dict[str, str]) -> None:
    print(f"\n| {header} |\n|---|{'---:|' * header.count('|')}")
    print(*(f"| {name} | {cells} |" for name, cells in rows.items()), sep="\n", flush=True)


def print_ratios(rounds: int, seconds: float) -> None:
    contenders = {f"{world} {name}": (ours(BATCH, name, world), BATCH) for name in NAMES for world in ("road", "field")}
    contenders |= {
        "CartPole": (peers.vector("CartPole-v1", BATCH)[0], BATCH),
        "no reset": (endless(BATCH), BATCH),
        "detect": (staggered("PlatoonDetect-v0", BATCH), BATCH),
        **{f"puppet {name}": (staggered(PUPPET, BATCH, defense=name), 5 * BATCH) for name in ("oco", "zhao")},
        **{f"motorway {name}": (ours(BATCH, name, "motorway"), BATCH) for name in ("oco", "shield", "zhao")},
        "stock-car zhao": (ours(BATCH, "zhao", "stock-car"), BATCH),
        "large": (ours(10 * BATCH), 10 * BATCH),
        "10 vehicles": (ours(128, vehicles=10), 128 * 10),
        "100 vehicles": (ours(128, vehicles=100), 128 * 100),
        "few rows": (resetting(16 * BATCH, 16), 1),
        "all rows": (resetting(16 * BATCH, 16 * BATCH), 1),
        "single": (peers.single(ATTACK), 1),
        "Pendulum": (peers.single("Pendulum-v1"), 1),
        **{f"lidar-car {name}": (ours(BATCH, name, "lidar-car"), BATCH) for name in ("zhao", "shield")},
    }
    with contextlib.ExitStack() as stack:
        if importlib.util.find_spec("libsumo"):
            contenders["SUMO"] = stack.enter_context(peers.sumo_platoon()), 1
        if importlib.util.find_spec("highway_env"):
            contenders["highway-env"] = peers.highway(), 1
        rate = rates(contenders, rounds, seconds)

    def ratio(name: str, to: str) -> str:
        return f"{rate[name] / rate[to]:,.3g}×" if to in rate else "not installed"

    print(f"CartPole: {rate['CartPole']:,.0f} env steps a second; oco: {rate['road oco']:,.0f}")
    by_defense = {
        name.rpartition("/")[2]: f"{ratio(f'road {name}', 'CartPole')} | {ratio(f'field {name}', f'road {name}')} | "
        f"{memory(name)[0] / 1000:.1f}"
        for name in NAMES
    }
    table("Defence | Against CartPole | `field` against `road` | kB an env", by_defense)
    others = {
        "`oco` with no reset in the step, against CartPole": ratio("no reset", "CartPole"),
        "`PlatoonDetect-v0`, against CartPole": ratio("detect", "CartPole"),
        "Ticks of `PlatoonPuppet-v0`, against `PlatoonAttack-v0`, with `oco`": ratio("puppet oco", "road oco"),
        "The same with `zhao`": ratio("puppet zhao", "road zhao"),
        **{
            f"`motorway` against `field`, `{name}`": ratio(f"motorway {name}", f"field {name}")
            for name in ("oco", "shield", "zhao")
        },
        "`stock-car` against `motorway`, `zhao`": ratio("stock-car zhao", "motorway zhao"),
        **{
            f"`{it}` on `lidar-car`, against CartPole": ratio(f"lidar-car {it}", "CartPole")
            for it in ("zhao", "shield")
        },
        "`oco`, against SUMO with two vehicles": ratio("road oco", "SUMO"),
        "`oco`, against highway-env": ratio("road oco", "highway-env"),
        "One env from `gym.make`, against Pendulum": ratio("single", "Pendulum"),
        "Cost of an env step, from 1,024 to 10,240 envs": ratio("road oco", "large"),
        "Cost of a vehicle step, from 10 to 100 vehicles": ratio("10 vehicles", "100 vehicles"),
        "Cost of resetting 16 envs of 16,384, against resetting all": ratio("all rows", "few rows"),
    }
    table("Measure | Result", others)


def print_costs() -> None:
    shares = {name: share_of_training_in_env(name) for name in (ATTACK, "PlatoonPhantom-v0")}
    rows = {f"PPO's time inside `{name}`": f"{share:.0%}" for name, share in shares.items()}
    (usual, _), (bred, crashes) = learning_time(), learning_time(algo="cma", steering="puppet")
    rows["A `cma` puppet's learning time, against PPO's"] = f"{bred / usual:.2f}× ({bred:.1f} s, {crashes} crashes)"
    rows["Memory that a step of the batch leaves behind"] = f"{memory('oco', 5000)[1]:.1f} B"
    with tempfile.TemporaryDirectory() as empty:
        rows["First start, which compiles"] = start_time(NUMBA_CACHE_DIR=empty)
        rows["Later starts"] = start_time(NUMBA_CACHE_DIR=empty)
    table("Measure | Result", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=15)
    parser.add_argument("--seconds", type=float, default=0.03, help="for each contender in each round")
    parser.add_argument("--ratios-only", action="store_true", help="leave out training and start-up")
    arguments = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print_ratios(arguments.rounds, arguments.seconds)
    if not arguments.ratios_only:
        print_costs()


if __name__ == "__main__":
    main()
