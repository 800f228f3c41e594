"""Labelled episodes as a table, for training detectors outside this project."""

import json
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from platoon_bench.outputs import check_new, producing
from platoon_env.attack import Attack
from platoon_env.episodes import Episodes, run_episodes
from platoon_env.errors import unknown
from platoon_env.kernels import split_seeds
from platoon_env.limits import MAX_ENVS, checked_count
from platoon_env.registry import DefenseSource, name_of
from platoon_env.scenarios import LINK_CHANNELS, SENSORS, Scenario
from platoon_env.storage import replacing, write_json

DATASET_FORMAT = 1
_WRITERS = {"parquet": parquet.ParquetWriter, "csv": csv.CSVWriter}
_TRUTH = ("spacing_error", "speed", "acceleration", "speed_difference", "acceleration_ahead")
_SIGNALS = ("clean_readings", "injection", "commands", "state", "gap", "received", "link_injection", "radio_attacked")
_ROWS_AT_ONCE = 250_000


def write_dataset(
    out: Path,
    scenario: Scenario,
    defense: DefenseSource,
    attack: Attack,
    episodes: int = 100,
    seed: int = 0,
    file_format: str = "parquet",
    progress: Callable[[int, int], None] | None = None,
    overwrite: bool = True,
) -> dict[str, Any]:
    """Write `episodes.parquet` or `episodes.csv`, and `dataset.json`; return what the latter holds.

    Of the episodes, 15% are for validation and 15% for test. Without `overwrite`, the folder must be empty.
    """
    if file_format not in _WRITERS:
        raise unknown("format", file_format, _WRITERS)
    held_out = max(round(0.15 * checked_count("episodes", episodes, 1, MAX_ENVS)), episodes >= 3)
    counts = {"train": episodes - 2 * held_out, "validation": int(held_out), "test": int(held_out)}
    seeds = {split: split_seeds(split, count, seed) for split, count in counts.items() if count}
    threat, path = attack.threat(scenario), out / f"episodes.{file_format}"
    manifest = {
        "format": DATASET_FORMAT,
        "version": version("platoon-env"),
        "file": path.name,
        "scenario": scenario.describe(),
        "defense": name_of(defense),
        "attack": {"name": name_of(attack.adversary), "options": dict(attack.options)}
        | {"sensors": threat.sensors, "budget": threat.budget, "knowledge": threat.knowledge},
        "splits": {split: {"episodes": len(each), "first_seed": each[0]} for split, each in seeds.items()},
    }
    size = max(1, _ROWS_AT_ONCE // scenario.ticks)
    chunks = [
        (split, each[first : first + size]) for split, each in seeds.items() for first in range(0, len(each), size)
    ]

    def table_of(split: str, chunk: range, first_episode: int) -> pa.Table:
        return _table(run_episodes(scenario, defense, attack, chunk, _SIGNALS), split, first_episode)

    with producing(out, "dataset", overwrite) as unfinished:
        check_new(manifest_path := out / "dataset.json", overwrite=True)
        table, done = table_of(*chunks[0], 0), 0  # bad settings fail here, before any file is made
        schema = table.schema.with_metadata({"platoon-env": json.dumps(manifest)})

        def retire_manifest() -> None:
            """An old manifest must never stand beside the new table."""
            unfinished.note()
            manifest_path.unlink(missing_ok=True)

        with replacing(path, retire_manifest) as scratch, _WRITERS[file_format](str(scratch), schema) as writer:
            for split, chunk in chunks:
                writer.write_table(table_of(split, chunk, done) if done else table)
                done += len(chunk)
                if progress:
                    progress(done, episodes)
        for other in _WRITERS.keys() - {file_format}:
            (out / f"episodes.{other}").unlink(missing_ok=True)  # the manifest does not describe it
        write_json(manifest_path, manifest)
    return manifest


def _table(episodes: Episodes, split: str, first_episode: int) -> pa.Table:
    """One row for each tick of the target, episode by episode."""
    episode, tick = np.nonzero(episodes.live.T)
    signals = (episodes.signals[name][tick, episode] for name in _SIGNALS)
    clean, injection, commands, state, gap, received, on_link, radio_attacked = signals
    columns = {
        "split": np.full(len(tick), split),
        "episode": first_episode + episode,
        "seed": np.array([each["seed"] for each in episodes.metrics])[episode],
        "time": episodes.time[tick].round(9),
        "gap": gap,
    }
    for names, values in (
        (SENSORS, clean + injection),
        (("command_ahead", "command"), np.c_[received[:, 0], commands[:, 1]]),
        (_TRUTH, state),
        ([f"injection_{name}" for name in SENSORS], injection),
        ([f"attacked_{name}" for name in SENSORS], injection != 0),
    ):
        columns |= dict(zip(names, values.T, strict=True))
    if episodes.threat.on_link or not episodes.threat.scenario.has_perfect_link:
        columns |= {"true_command_ahead": commands[:, 0], "beacon_age": received[:, 1]}
        columns |= {f"injection_{name}": values for name, values in zip(LINK_CHANNELS, on_link.T, strict=True)}
        columns["attacked_radio"] = radio_attacked
    return pa.table(columns)
