"""Times the contenders of speed.py in this checkout and in another, in turns: python benchmarks/against.py OTHER

Each checkout runs in a process of its own, and both share one core. The figure is this one's speed over the other's.
"""

import argparse
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import Any


def serve(contenders: dict[str, Any], rounds: int, seconds: float) -> None:
    """In the place of `speed.rates`: time the contender that each line of the input names."""
    print(*contenders, sep="\t", flush=True)
    for line in sys.stdin:
        step, count, began = contenders[line.strip()][0], 0, time.process_time()
        while (elapsed := time.process_time() - began) < seconds:
            for _ in range(10):
                step()
            count += 10
        print(count / elapsed, flush=True)
    sys.exit()


def start(checkout: Path) -> "subprocess.Popen[str]":
    program = f"import runpy, speed; speed.rates = runpy.run_path({__file__!r})['serve']; speed.print_ratios(0, 0.02)"
    paths = {"PYTHONPATH": os.pathsep.join(map(str, (checkout, checkout / "benchmarks")))}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", program], cwd=checkout, env=os.environ | paths, **pipes)


def rate(process: "subprocess.Popen[str]", name: str) -> float:
    print(name, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("--rounds", type=int, default=15, help="for each pair of processes")
    parser.add_argument("--pairs", type=int, default=3, help="since a process's layout in memory affects its speed")
    arguments, ratios = parser.parse_args(), {}
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    for _ in range(arguments.pairs):
        with start(Path(__file__).resolve().parents[1]) as ours, start(arguments.other.resolve()) as theirs:
            names = zip(*(each.stdout.readline().strip().split("\t") for each in (ours, theirs)), strict=False)
            pairs = [pair for pair in names if pair[0].rpartition("/")[2] == pair[1].rpartition("/")[2]]
            for number in range(arguments.rounds + 1):
                for own, other in pairs:
                    ratio = rate(ours, own) / rate(theirs, other)
                    ratios.setdefault(own, []).extend([ratio] if number else [])  # the first round warms up
    for name, each in ratios.items():
        print(f"{statistics.median(each):.3f}  {name}")


if __name__ == "__main__":
    main()
