"""`platoon harden`, and the detector that it made."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from adversaries import Recipe, train_attacker
from platoon_bench.detectors.hardening import harden
from platoon_env import make_scenario, run_episodes
from platoon_env.storage import load_model
from tests.platoon_bench.test_full_disk import assert_fails_cleanly, files

SMALL = {"scenario": make_scenario(duration=10), "threats": "gap", "rounds": 2, "episodes": 10, "steps": 4}


def test_an_interrupted_run_ends_as_an_unbroken_one(tmp_path):
    def interrupt(done, total):
        if done == 1:
            raise KeyboardInterrupt

    whole = harden("ko-lstm", tmp_path / "whole", **SMALL)
    with pytest.raises(KeyboardInterrupt):
        harden("ko-lstm", tmp_path / "broken", **SMALL, progress=interrupt)
    told = []
    assert harden("ko-lstm", tmp_path / "broken", **SMALL, progress=lambda done, _: told.append(done)) == whole
    assert told == [1, 2, 3]
    weights = [load_model(tmp_path / name, "detector")[1]["head.weight"] for name in ("whole", "broken")]
    np.testing.assert_array_equal(*weights)


def test_the_command_leaves_a_detector_a_pool_and_a_picture(platoon, monkeypatch):
    flags = ["harden", "--defense=karmakar-trust", "--set=duration=10", "--threats=gap", "--rounds=1", "--steps=4"]
    assert len(platoon.json(*flags, "--episodes=10", "--out=h")["rounds"]) == 2
    assert list(pd.read_csv("h/rounds.csv")["round"]) == [0, 1] and Path("h/rounds.png").stat().st_size > 10_000
    assert [each.name for each in sorted(Path("h/pool").iterdir())] == ["gap-00", "gap-01"]
    before, after = (
        run_episodes(SMALL["scenario"], defense, "h/pool", range(4), "suspicion").signals["suspicion"]
        for defense in ("karmakar-trust", "h")
    )
    assert np.abs(before - after).max() > 0.01
    assert "--overwrite" in platoon.refusal(*flags, "--out=h")

    def interrupt(*_):
        raise KeyboardInterrupt

    old, again = files(), [*flags, "--episodes=10", "--seed=1", "--out=h"]
    assert_fails_cleanly(platoon, again, 1000)
    with monkeypatch.context() as patch:
        patch.setattr("platoon_bench.detectors.hardening.train_once", interrupt)
        platoon(*again, "--overwrite", status=130)
    assert files().items() > old.items()
    with monkeypatch.context() as patch:  # just after it has saved
        patch.setattr("platoon_bench.detectors.hardening_files.write_rounds", interrupt)
        platoon(*again, status=130)
    monkeypatch.setattr("platoon_bench.detectors.hardening.train_attacker", None)
    platoon(*again)
    assert len(files()) == len(old)
    assert not any(content == files().get(path) for path, content in old.items() if path.suffix == ".json")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--defense", "zhao"], '"Your own detector" in docs/hardening.md'),
        (["--threats", "minorty"], "did you mean 'minority'"),
        (["--threats", "radio"], "suspects only sensors"),
        (["--threats", "moving"], "these puppets do not"),
        (["--threats", ""], "threats is empty"),
        (["--threats", "y8", "--scenario", "stock-car"], "y8 cannot be attacked"),
        (["--rounds", 0], "rounds"),
    ],
)
def test_bad_input_is_named_before_anything_is_written(platoon, flags, message):
    assert message in platoon.refusal("harden", *flags, "--out", "h") and not Path("h").exists()


def test_the_shipped_one_stands_a_new_puppet_that_crashes_ko_lstm():
    recipe = Recipe("cma", 1_000_000, seed=7, steering="puppet", round_steps=100_000, validation_episodes=20)
    puppet = train_attacker("road", "ko-lstm", "y1,y2,y3,y4,y5", recipe)
    before, after = (run_episodes("road", name, puppet, range(20)).summary for name in ("ko-lstm", "ko-lstm-hardened"))
    assert before["crashes"] >= 15 and after["max_spacing_error"] < 3
