"""The second promise: what a release stored opens whole."""

import functools
import gzip
import io
import json
import lzma
import pickle
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from adversaries import load_attacker
from platoon_bench.reproduction.tables import grids
from platoon_env import check_defense, make_scenario
from tests.release import measures
from tests.release.cases import CASES, DRIVE
from tests.release.corrections import (
    logs_are_measured_as_released,
    threats_hold_fixed_sensors,
    ticks_with_no_reading_are_scored,
    undone,
    with_corrected_metrics,
)
from tests.release.pinned import (
    ENTRY,
    FIRST_TWO,
    FOLDERS,
    RELEASES,
    SINCE_THIRD,
    assert_holds,
    entries,
    pinned,
    releases_with,
    without,
)


def command(release, folder):
    return shlex.split(CASES[release].commands[folder])


def unnumbered(manifest):
    return {key: value for key, value in manifest.items() if key not in ("format", "version", "versions")}


def contents(folder):
    """What each file holds. A rerun may change a leaderboard's count of the cells that it reused."""

    def content(path):
        if path.name == "results.json":
            return json.dumps(json.loads(path.read_text()) | {"reused_cells": 0})
        return path.read_bytes()

    return {path: content(path) for path in Path(folder).rglob("*") if path.is_file()}


def rerun(platoon, release, folder):
    """Repeat the command in its old folder. Cells and attackers stay where they are, and a report may move aside."""
    before = contents(folder)
    results = platoon.json(*command(release, folder), "--jobs", 1, "--out", folder)
    after = contents(folder)
    for path, content in before.items():
        assert content in (after.values() if path.parent == Path(folder) else [after.get(path)]), f"{path} is lost"
    return results


@pytest.mark.parametrize(ENTRY, entries("replays"))
def test_scenarios_attackers_and_detectors_play_as_they_did(release, case, expected, stored):
    arguments = CASES[release].replays[case]
    expected = with_corrected_metrics(expected, make_scenario(arguments.get("scenario", "road")))
    with undone(guarded=release in FIRST_TWO and arguments.get("defense") == "guarded"):
        assert_holds(measures.replay(**arguments), expected)


@pytest.mark.parametrize("release", FIRST_TWO)
def test_an_unfinished_attacker_resumes(stored):
    rounds = []
    measures.train("unfinished-attacker", lambda done, total: rounds.append(done))
    assert rounds == [1024, 2048]
    assert load_attacker("unfinished-attacker").sensors == ("y1",)
    assert not list(Path("unfinished-attacker").glob("*checkpoint*"))


@pytest.mark.parametrize("release", FIRST_TWO)
def test_an_unfinished_detector_resumes(stored):
    rounds = []
    measures.fit("unfinished-detector", lambda done, total: rounds.append(done))
    assert rounds == [1, 2]
    check_defense("unfinished-detector")


@pytest.mark.parametrize("release", SINCE_THIRD)
def test_an_unfinished_puppet_resumes(stored):
    rounds, before = [], pd.read_csv("unfinished-puppet/progress.csv")
    measures.breed("unfinished-puppet", lambda done, total: rounds.append(done))
    assert rounds == [before["steps"].iloc[-1], 768]
    pd.testing.assert_frame_equal(pd.read_csv("unfinished-puppet/progress.csv")[before.columns][: len(before)], before)
    assert load_attacker("unfinished-puppet").steering == "puppet"
    assert not list(Path("unfinished-puppet").glob("*checkpoint*"))


@pytest.mark.parametrize("release", SINCE_THIRD)
def test_an_unfinished_hardening_resumes(release, stored):
    rounds, puppets = [], contents("unfinished-hardening/pool")
    first, _ = measures.harden_briefly("unfinished-hardening", lambda done, total: rounds.append(done))
    assert rounds == [1, 2]
    assert_holds(first._asdict(), pinned("hardened/detector", release)["hardened"]["by_round"][0])
    assert puppets.items() < contents("unfinished-hardening/pool").items()
    assert not list(Path("unfinished-hardening").glob("*checkpoint*"))
    check_defense("unfinished-hardening")


DATASETS = [(each, name) for each in RELEASES for name in CASES[each].commands if name.startswith("dataset")]


@pytest.mark.parametrize(("release", "name"), DATASETS)
def test_a_new_dataset_holds_all_that_the_old_one_did(release, name, stored, platoon):
    manifest = platoon.json(*command(release, name), "--out", "new")
    old, new = (pd.read_parquet(f"{folder}/episodes.parquet") for folder in (name, "new"))
    pd.testing.assert_frame_equal(new[old.columns], old, rtol=1e-6)
    assert_holds(manifest, unnumbered(pinned(f"{name}/dataset", release)))


def assert_table_holds(new, old, corrected=()):
    new, old = pd.read_csv(new), pd.read_csv(old).drop(columns=list(corrected), errors="ignore")
    pd.testing.assert_frame_equal(new[old.columns], old, rtol=1e-6)


@pytest.mark.parametrize("release", releases_with("replay"))
def test_a_run_writes_the_same_table(stored, platoon):
    platoon(*shlex.split(DRIVE), "--csv", "new.csv")
    assert_table_holds("new.csv", "drive.csv")


@pytest.mark.parametrize(ENTRY, entries("log-replays", SINCE_THIRD))
def test_a_log_replays_as_it_did(release, case, expected, stored):
    with logs_are_measured_as_released():
        assert_holds(measures.log_replay(CASES[release], case), expected)


@pytest.mark.parametrize("release", releases_with("replay"))
@pytest.mark.parametrize("part", ["settings", "log", "scenario", "defenses"])
@pytest.mark.usefixtures("unrendered")
def test_a_new_replay_holds_all_that_the_old_one_did(release, part, stored, platoon):
    with logs_are_measured_as_released():
        platoon(*command(release, "replay"), "--out", "new")
    old, new = unnumbered(pinned("replay/replay", release)), json.loads(Path("new/replay.json").read_text())
    if part == "settings":
        assert_holds(new, without(old, "log", "scenario", "defenses") | {"warnings": new["warnings"]})
        assert set(old["warnings"]) <= set(new["warnings"])  # one more says that the model is measured
        return
    assert set(old["log"].pop("notes")) <= set(new["log"]["notes"])  # one more gives each column's unit
    assert_holds(new[part], old[part])
    if table := {"scenario": "leader.csv", "defenses": "defenses.csv"}.get(part):
        assert_table_holds(f"new/{table}", f"replay/{table}")


@pytest.mark.parametrize("release", SINCE_THIRD)
@pytest.mark.parametrize("folder", ["replay", "reproduction", "dataset"])
def test_a_finished_output_is_kept(release, folder, stored, platoon):
    before = contents(folder)
    assert "--overwrite" in platoon.refusal(*command(release, folder), "--out", folder)
    assert contents(folder) == before


@pytest.mark.parametrize("release", releases_with("comparison"))
@pytest.mark.usefixtures("unrendered")
def test_an_old_comparison_is_kept_and_a_new_one_holds_all_that_it_did(release, stored, platoon):
    before = contents("comparison")
    assert "--overwrite" in platoon.refusal(*command(release, "comparison"), "--out", "comparison")
    assert contents("comparison") == before
    with undone(guarded=release in FIRST_TWO), ticks_with_no_reading_are_scored():
        platoon(*command(release, "comparison"), "--out", "new")
    manifest = json.loads(Path("new/comparison.json").read_text())
    expected = unnumbered(pinned("comparison/comparison", release))
    for scores in expected["defenses"].values() if release not in FIRST_TWO else ():  # that one is of a stock car
        scores |= {key: without(scores[key], "peak_braking", "honest_suspected") for key in scores if "summary" in key}
    assert_holds(manifest, expected)
    for table in ("defenses", "attacks", "sensors", "curves"):
        corrected = ["own_clean_honest_suspected"] * (release not in FIRST_TWO)  # the summary's
        assert_table_holds(f"new/{table}.csv", f"comparison/{table}.csv", corrected)


@pytest.mark.parametrize("release", FIRST_TWO)
@pytest.mark.usefixtures("unrendered")
def test_a_leaderboard_folder_loses_nothing_and_scores_alike(release, stored, platoon):
    before, attackers = pinned("leaderboard/results", release), list(Path("leaderboard/attackers").iterdir())
    with threats_hold_fixed_sensors():
        results = rerun(platoon, release, "leaderboard")
    assert [load_attacker(folder).sensors for folder in attackers] == [("y1",)]
    for old, new in zip(before["rows"], results["rows"], strict=True):
        (worst,) = platoon.json(*shlex.split(old["replay"])[1:])["episodes"]
        crash = worst["first_collision"]
        harm = 1 / (1 + worst["min_gap"]) if crash is None else 2 - crash / 6  # the episodes last 6 s
        assert harm == pytest.approx(old["worst_harm"])
        assert_holds(new, {key: old[key] for key in old if key.startswith("clean_") or key in ("threat", "crash_rate")})
    if release != RELEASES[0]:  # whose scripts began later. What is trained varies with the processor.
        old, new = (
            {f"{row['threat']} {row['attack']}": row for row in each["attacks"] if not row["trained"]}
            for each in (before, results)
        )
        assert_holds(new, old)


@pytest.mark.parametrize("release", SINCE_THIRD)
@pytest.mark.usefixtures("unrendered")
def test_a_leaderboard_with_choices_of_sensors_loses_nothing_and_scores_alike(release, stored, platoon):
    before, attackers = pinned("leaderboard/results", release), list(Path("leaderboard/attackers").iterdir())
    results = rerun(platoon, release, "leaderboard")
    assert set(before) <= set(results)
    assert {load_attacker(folder).steering for folder in attackers} == {"puppet"}
    for old, new in zip(before["rows"], results["rows"], strict=True):
        (worst,) = platoon.json(*shlex.split(old["replay"])[1:])["episodes"]
        crash = worst["first_collision"]
        assert (1 / (1 + worst["min_gap"]) if crash is None else 2 - crash / 6) == pytest.approx(old["worst_harm"])
        assert set(old) <= set(new)
        assert_holds(new, {key: old[key] for key in old if key.startswith("clean_") or key in ("defense", "threat")})
    old, new = (  # what is trained varies with the processor
        {f"{row['defense']} {row['threat']} {row['attack']}": row for row in each["attacks"] if not row["trained"]}
        for each in (before, results)
    )
    assert_holds(new, old)


@pytest.mark.parametrize("release", releases_with("sweep"))
@pytest.mark.usefixtures("unrendered")
def test_a_sweep_folder_loses_nothing_and_scores_alike(release, stored, platoon):
    before, old = pinned("sweep/sweep", release), pd.read_csv("sweep/sweep.csv")
    assert_holds(rerun(platoon, release, "sweep"), {key: before[key] for key in ("settings", "rows")})
    pd.testing.assert_frame_equal(pd.read_csv("sweep/sweep.csv")[old.columns], old, rtol=1e-6)


@pytest.mark.parametrize("release", [RELEASES[0], *releases_with("reproduction")])
def test_the_reproduction_still_makes_its_tables(release):
    tables = pinned("reproduction/results", release)["tables"]
    shown = [cell for _, rows in grids(tables).values() for _, cells in rows for cell in cells]
    assert all(cell in shown for cell in tables["safety_steady"])


@functools.cache
def pickled_envs(release):
    """Loaded once, since each test takes an env of its own."""
    return pickle.loads(gzip.decompress((FOLDERS[release] / "envs.pickle.gz").read_bytes()))


@pytest.mark.parametrize(ENTRY, entries("env-continuations"))
def test_a_pickled_env_carries_on(release, case, expected):
    env = pickled_envs(release)[case]
    early = release in FIRST_TWO
    with undone(guarded=early and case in ("guarded", "radio"), jammed=early and case == "radio"):
        assert_holds(measures.steps(env, 4), expected)
    env.reset()
    assert len(measures.steps(env, 0)) == 4


@pytest.mark.parametrize("release", RELEASES[1:])
@pytest.mark.parametrize("case", ["shield", "shield-any", "shield field", "shield-any field"])
def test_a_pickled_shield_drives_on_without_a_crash(release, case):
    env = pickled_envs(release)[case]
    for _ in ("the pickled episode", "a new one"):
        truncated = False
        while not truncated:
            observation, reward, crashed, truncated, _ = env.step(np.ones(env.action_space.shape, np.float32))
            assert observation in env.observation_space
            assert np.isfinite(reward)
            assert not crashed
        env.reset(seed=0)


class Unpickler(pickle.Unpickler):
    """`record.py` knows `cases.py`, which holds a user's code, by its bare name."""

    def find_class(self, module, name):
        return super().find_class("tests.release.cases" if module == "cases" else module, name)


@functools.cache
def midway_pickles(release):
    return pickle.loads(lzma.decompress((FOLDERS[release] / "midway-envs.pickle.xz").read_bytes()))


def midway_env(release, case):
    return Unpickler(io.BytesIO(midway_pickles(release)[case])).load()


@pytest.mark.parametrize(ENTRY, entries("midway", SINCE_THIRD))
def test_an_env_that_was_pickled_midway_carries_on(release, case, expected):
    way = {key: expected[key] for key in ("first", "count")}
    assert_holds(way | measures.onwards(midway_env(release, case), **way), expected)


@pytest.mark.parametrize("release", SINCE_THIRD)
@pytest.mark.parametrize("shield", ["shield", "shield-any"])
def test_a_shield_that_was_pickled_behind_a_stranger_drives_on_without_a_crash(release, shield):
    env = midway_env(release, f"{shield} stranger")
    for _ in range(70):  # by when the stranger has left
        observation, *_, info = env.step(np.ones(env.action_space.shape, np.float32))
        assert observation in env.observation_space
        assert not info["collision"]
