"""A write that fails gives status 2 and one line, and leaves every old file as it was."""

import os
import shlex
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from adversaries.learning.progress import Board
from platoon_bench import reproduction
from platoon_bench.detectors import datasets
from tests.release.pinned import pinned

resource = pytest.importorskip("resource")

TRAIN = "train --steps 16 --hyper envs=16 --hyper validation_episodes=1 --episodes 1 --out o"


@contextmanager
def files_up_to(size):
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


def files():
    """But for stored cells, which a run keeps for its repeat."""
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file() and "cells" not in path.parts}


def assert_fails_cleanly(platoon, arguments, size):
    old = files()
    with files_up_to(size):
        printed = platoon(*arguments, "--overwrite", status=2)
    (line,) = (line for line in printed.err.splitlines() if "100%" not in line and not line.startswith("warning"))
    assert "cannot be written" in line
    assert line.endswith("File too large")
    assert files() == old


@pytest.mark.parametrize(
    "command",
    [
        "run --video a.mp4",
        "run --csv a.csv --plot a.png",
        "compare --only average --episodes 2 --out o",
        "sweep --vary kp=0.2,0.3 --episodes 1 --jobs 1 --out o",
        "bench --quick --only average --attackers none --attack step --threats gap --episodes 1 --jobs 1 --out o",
    ],
    ids=lambda command: "".join(command.split()[:2]),
)
def test_the_old_output_stays_if_the_largest_new_file_does_not_fit(platoon, command):
    arguments = [*shlex.split(command), "--set", "duration=1"]
    platoon(*arguments)
    assert_fails_cleanly(platoon, [*arguments, "--set", "headway=0.7"], max(map(len, files().values())) * 2 // 3)


def test_a_reproduction_is_replaced_as_a_whole(platoon, monkeypatch):
    tables = pinned("reproduction/results")["tables"]
    monkeypatch.setattr(reproduction, "run_experiments", lambda *_: None)
    monkeypatch.setattr(reproduction, "make_tables", lambda _: tables)
    monkeypatch.setattr(reproduction, "make_figures", lambda *_: dict.fromkeys(reproduction.CAPTIONS, None))
    monkeypatch.setattr(reproduction, "as_bytes", lambda _, credit: bytes(100_000))
    Path("o").mkdir()
    for name in ("results.json", "f1.csv", "index.html"):
        Path("o", name).write_text("old")
    assert_fails_cleanly(platoon, ["reproduce", "--out", "o"], 200_000)


@pytest.mark.parametrize("file_format", ["parquet", "csv"])
def test_a_dataset_stays_if_there_is_room_for_the_new_table_alone(platoon, monkeypatch, file_format):
    def write_json(path, content):
        with files_up_to(100):
            usual(path, content)

    arguments = ["dataset", "--set", "duration=1", "--episodes", 1, "--out", "o"]
    platoon(*arguments)
    usual = datasets.write_json
    monkeypatch.setattr(datasets, "write_json", write_json)
    assert_fails_cleanly(platoon, [*arguments, "--seed", 1, "--format", file_format], 10**7)


def test_an_attacker_keeps_its_record_until_a_round_is_stored(platoon):
    arguments = [*shlex.split(TRAIN), "--set", "duration=1"]
    platoon(*arguments)
    old = files()
    (weights,) = (content for path, content in old.items() if path.suffix == ".safetensors")
    with files_up_to(6 * len(weights)):  # a checkpoint fits until it holds the optimiser's moments
        assert "checkpoint" in platoon(*arguments, "--seed", 1, "--overwrite", status=2).err
    assert Path("o/attacker-checkpoint.json").exists()
    assert files().items() >= old.items()


def test_a_full_disk_under_tensorboard_is_an_error_that_names_the_log(tmp_path):
    board = Board(tmp_path, 0)
    with files_up_to(10), pytest.raises(OSError, match=r"cannot be written: File too large.*tfevents"):
        board.log({"loss": 1.0}, 1)


@pytest.mark.parametrize(("script", "cause"), [("exit 3", "status 3"), ("cat >/dev/null; echo 'a: b' >&2", "b")])
def test_whatever_ffmpeg_fails_with_is_told(platoon, monkeypatch, script, cause):
    (program := Path("ffmpeg")).write_text(f"#!/bin/sh\n{script}\n")
    program.chmod(0o755)
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", str(program.absolute()))
    refusal = platoon.refusal("run", "--set", "duration=1", "--video", "a.mp4")
    assert refusal == f"error: a.mp4: cannot be written: ffmpeg failed: {cause}\n"


def test_standard_output_on_a_full_disk(tmp_path):
    (tmp_path / "trip.csv").write_text("time,speed (m/s)\n0,10\n1,10\n2,11\n")
    buffered = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    command = [sys.executable, "-B", "-m", "platoon_bench", "trace", tmp_path / "trip.csv"]
    with (tmp_path / "out").open("w") as out, files_up_to(10):
        ended = subprocess.run(command, stdout=out, stderr=subprocess.PIPE, env=buffered, text=True, check=False)
    assert (ended.returncode, ended.stderr) == (2, "error: standard output: cannot be written: File too large\n")
