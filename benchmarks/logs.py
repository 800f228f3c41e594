"""Prints the manual's table of the detectors on real logs: python benchmarks/logs.py FOLDER

The folder holds the three logs that docs/logs.md credits. Without one, it times replays of a simulated log.
"""

import dataclasses
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from platoon_bench.detectors.logs import Log, read_log
from platoon_bench.detectors.replay import DETECTORS as PUBLISHED
from platoon_bench.detectors.replay import replay
from platoon_bench.detectors.survey import survey
from platoon_bench.reports.recording import record_platoon, write_signals
from platoon_env import Attack, make_scenario
from platoon_env.registry import label_of

DETECTORS = (*PUBLISHED, "ko-lstm-hardened")
PIECE, ONSET = 20.0, 10.0  # s: each piece of a log is attacked from its middle
ATTACKS = [
    Attack(shape, sensor, options={"amplitude": size, "start": ONSET} | ({"period": 10} if shape == "ramp" else {}))
    for sensor, size in (("y1", 5), ("y2", 2))
    for shape in ("step", "ramp")
]
CARMA = {"y1": "radar1", "y2": "avg_speed_driven_wheels", "y7": "GPS_CARMA_speed", "y9": "GPS_speed"}
CARMA["y3"] = "acceleration"
I24 = {"y1": "SpaceGap", "y2": "Velocity:km/h", "y3": "Acceleration", "y4": "RelativeVelocity"}
COMMA = {"y1": "radar_gap_m", "y4": "radar_relative_speed_mps", "y2": "wheel_speed_mps", "y7": "gnss_speed_mps"}
COMMA |= {"y9": "can_speed_mps", "y3": "imu_forward_mps2"}


def held_out(folder: Path) -> dict[str, list[Log]]:
    """All but CARMA's first follower and the first half of I-24, which the settings were tuned on."""
    options = {"missing": 0, "start": 260, "end": 600, "time_column": "Time"}
    maps = [{key: f"follower{number}_{name}" for key, name in CARMA.items()} for number in (2, 3, 4)]
    del maps[-1]["y9"]  # blank
    return {
        "CARMA": [read_log(folder / "carma_data10.csv", each, **options) for each in maps],
        "I-24": [read_log(folder / "i24_motorway.csv", I24, start=276)],
        "comma2k19": [read_log(folder / "comma2k19_rav4_segment40.csv", COMMA)],
    }


def pieces(log: Log) -> list:
    """Each keeps the measures of the whole log."""
    whole, size = survey(log), round(PIECE / log.dt)
    found = []
    for first in range(0, whole.log.ticks - size + 1, size):
        part, ticks = (
            whole.log.cut(*(log.start + (first + each) * log.dt for each in (0, size - 1))),
            slice(first, first + size),
        )
        if not np.isnan(part.channels["y1"][0]):
            found.append(
                dataclasses.replace(
                    whole, log=part, speed_ahead=whole.speed_ahead[ticks], acceleration=whole.acceleration[ticks]
                )
            )
    return [(each, whole.model_settings()) for each in found]


def print_table(folder: Path) -> None:
    for name, logs in held_out(folder).items():
        clean, parts = [replay(log, DETECTORS).defenses for log in logs], [each for log in logs for each in pieces(log)]
        attacked = [[replay(part, DETECTORS, attack, world).defenses for part, world in parts] for attack in ATTACKS]
        for defense in DETECTORS:
            cells = [f"{100 * np.mean([each[defense]['honest_suspected'] for each in clean]):.2f}"]
            cells.append(f"{max(each[defense]['longest_lost'] for each in clean):.1f}")
            for attack, found in zip(ATTACKS, attacked, strict=True):
                scores = [each[defense]["detection"][attack.sensors] for each in found]
                delays = [each["delay"] for each in scores if each["delay"] is not None]
                delay = f"{np.mean(delays):.1f}" if delays else "–"
                cells.append(f"{np.mean([each['recall'] or 0 for each in scores]):.2f} ({delay})")
            star = "" if label_of(defense) == defense else r"\*"
            print(f"| {name} | `{defense}`{star} | {' | '.join(cells)} |", flush=True)


def print_speed() -> None:
    """Reading, measuring and replaying through `zhao`."""
    figures = []
    with tempfile.TemporaryDirectory() as folder:
        for hours in (0.01, 1, 10):  # the first compiles
            world = make_scenario("stock-car", duration=3600 * hours, stop_on_collision=False)
            write_signals(path := Path(folder) / "log.csv", record_platoon(world, "zhao", Attack(), [0]))
            began = time.process_time()
            replay(log := read_log(path), "zhao")
            seconds = time.process_time() - began
            tracemalloc.start()
            replay(log, "dead-reckoning")  # the arrays of a replay are the same for any defence, and tracing is slow
            figures.append((seconds, tracemalloc.get_traced_memory()[1]))
            tracemalloc.stop()
    (hour, memory), (ten, more) = figures[1:]
    print(f"An hour replays {3600 / hour:,.0f}× faster than it was driven.")
    print(f"Ten hours take {ten / hour:.1f}× the time and {more / memory:.1f}× the memory.")


if __name__ == "__main__":
    print_table(Path(sys.argv[1])) if sys.argv[1:] else print_speed()
