"""The second promise: what the release stored opens whole."""

import gzip
import json
import pickle
import shlex
from pathlib import Path

import pandas as pd
import pytest

from adversaries import load_attacker
from platoon_bench.reproduction.tables import grids
from platoon_env import check_defense
from tests.release import measures
from tests.release.pinned import FILES, assert_holds, pinned

pytestmark = pytest.mark.usefixtures("stored")


def test_the_scenario_the_attacker_and_the_detectors_play_as_they_did():
    replays = {name: measures.replay(name, "random") for name in ("detector", "fitted-detector")}
    replays["attacker"] = measures.replay(attack="attacker")
    replays["scenario.toml"] = measures.replay(attack="paper", scenario="scenario.toml")
    assert_holds(replays, pinned("replays"))


def test_an_unfinished_attacker_resumes():
    rounds = []
    measures.train("unfinished-attacker", lambda done, total: rounds.append(done))
    assert rounds == [1024, 2048]
    assert load_attacker("unfinished-attacker").sensors == ("y1",)
    assert not list(Path("unfinished-attacker").glob("*checkpoint*"))


def test_an_unfinished_detector_resumes():
    rounds = []
    measures.fit("unfinished-detector", lambda done, total: rounds.append(done))
    assert rounds == [1, 2]
    check_defense("unfinished-detector")


def test_a_new_dataset_holds_all_that_the_old_one_did(platoon):
    manifest = platoon.json(*measures.DATASET, "--out", "new")
    old, new = (pd.read_parquet(f"{folder}/episodes.parquet") for folder in ("dataset", "new"))
    pd.testing.assert_frame_equal(new[old.columns], old, rtol=1e-6)
    assert_holds(manifest, {k: v for k, v in pinned("dataset/dataset").items() if k not in ("format", "version")})


def test_a_leaderboard_folder_loses_nothing_and_scores_alike(platoon):
    def contents():
        return {path.read_bytes() for path in Path("leaderboard").rglob("*") if path.is_file()}

    before, cells = pinned("leaderboard/results"), {path: path.read_bytes() for path in Path().glob("*/cells/*")}
    old = contents()
    results = platoon.json(*measures.BENCH, "--jobs", 1, "--out", "leaderboard")
    assert all(path.read_bytes() == content for path, content in cells.items())
    assert old <= contents() or results["reused_cells"] == len(cells)
    assert all(load_attacker(folder).sensors == ("y1",) for folder in Path("leaderboard/attackers").iterdir())
    (row,) = before["rows"]
    (worst,) = platoon.json(*shlex.split(row["replay"])[1:])["episodes"]
    assert 1 / (1 + worst["min_gap"]) == pytest.approx(row["worst_harm"])
    assert_holds(results["rows"][0], {key: value for key, value in row.items() if key.startswith("clean_")})


def test_the_reproduction_still_makes_its_tables():
    tables = json.loads(Path("reproduction/results.json").read_text())["tables"]
    shown = [cell for _, rows in grids(tables).values() for _, cells in rows for cell in cells]
    assert all(cell in shown for cell in tables["safety_steady"])


@pytest.mark.parametrize("name", pinned("env-continuations"))
def test_a_pickled_env_carries_on(name):
    env = pickle.loads(gzip.decompress((FILES / "envs.pickle.gz").read_bytes()))[name]
    assert_holds(measures.steps(env, 4), pinned("env-continuations")[name])
    env.reset()
    assert len(measures.steps(env, 0)) == 4
