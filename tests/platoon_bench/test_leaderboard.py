import csv
import json
import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from defenses import Certificate
from platoon_bench.leaderboard import Plan, World, run_leaderboard, runner
from platoon_env import make_scenario

SMALL = shlex.split(
    "bench --quick --set duration=30 --only oco,guarded --threats gap --episodes 5 --attackers scripts,pretrained,ppo"
)
MINE = """
import os
from baselines.simple import Average

class Mine(Average):
    pass

class Fragile(Average):
    def update(self, readings):
        if abs(readings[:, 0] - readings[:, 5]).max() > 5:
            {failure}
        return super().update(readings)
"""


def scores(results):
    """All but the timings, and the paths in replay commands."""
    left_out = ("microseconds_per_step", "replay", "worst_episode")
    return [{key: value for key, value in row.items() if key not in left_out} for row in results["rows"]], results[
        "attacks"
    ]


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    from platoon_bench.cli import main

    out = tmp_path_factory.mktemp("serial")
    assert main([*SMALL, "--jobs", "1", "--out", str(out)]) == 0
    return json.loads((out / "results.json").read_text()), out


def test_a_score_is_the_worst_case_and_its_command_replays_it(serial, platoon):
    results, out = serial
    assert results["ranking"] == {"road": ["guarded", "oco"]}
    oco, guarded = results["rows"]
    assert oco["crash_rate"] >= max(each["crash_rate"] for each in results["attacks"]) > 0
    assert (guarded["crash_rate"], guarded["flags"]) == (0, "")
    assert guarded["crash_rate_high"] == pytest.approx(0.4345, abs=1e-4)
    assert guarded["max_spacing_error"] < guarded["bound"]
    (crash,), (close_call,) = (platoon.json(*shlex.split(row["replay"])[1:])["episodes"] for row in (oco, guarded))
    assert 2 - crash["first_collision"] / 30 == pytest.approx(oco["worst_harm"])
    assert 1 / (1 + close_call["min_gap"]) == pytest.approx(guarded["worst_harm"])
    page = (out / "index.html").read_text()
    assert page.count("src=") == page.count('src="data:image/png') == 2


@pytest.mark.usefixtures("unrendered")
def test_a_killed_run_in_two_processes_resumes_to_the_serial_scores(serial, platoon):
    command = [sys.executable, "-m", "platoon_bench", *SMALL, "--jobs", "2", "--out", "b"]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    while len(list(Path("b").glob("cells/*.json"))) < 7 and process.poll() is None:
        time.sleep(0.02)
    process.kill()
    process.communicate()  # returns only once the workers, which share its pipes, have ended too
    assert process.returncode == -signal.SIGKILL
    damaged = next(Path("b").glob("cells/*.json"))
    damaged.write_bytes(damaged.read_bytes()[:100])
    resumed = platoon.json(*SMALL, "--jobs", 1, "--out", "b")
    assert 2 <= resumed["reused_cells"] < 10
    assert scores(resumed) == scores(serial[0])


@pytest.mark.usefixtures("unrendered")
def test_a_dask_cluster_gives_the_serial_scores_with_no_shared_files(serial, platoon, tmp_path_factory):
    from distributed import LocalCluster

    elsewhere = {"local_directory": str(tmp_path_factory.mktemp("dask")), "host": "127.0.0.1"}
    no_dashboard = {
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=1, threads_per_worker=2, **elsewhere, **no_dashboard) as cluster:
        (home := tmp_path_factory.mktemp("home")).joinpath("only_here.py").write_text(MINE.format(failure="pass"))
        os.chdir(home)  # the worker has started, and cannot import from here
        results = platoon.json(*SMALL, "--scheduler", cluster.scheduler_address, "--defense", "only_here:Mine")
    assert not results["failures"]
    assert results["rows"][-1]["defense"] == "only_here:Mine"
    assert [part[: len(own)] for part, own in zip(scores(results), scores(serial[0]), strict=True)] == [
        *scores(serial[0])
    ]


@pytest.mark.usefixtures("unrendered")
def test_other_settings_reuse_nothing_and_lose_nothing(platoon):
    Path("edited.py").write_text(MINE.format(failure="pass"))
    tiny = [*SMALL, "--only", "none", "--defense", "edited:Mine", "--attackers", "scripts", "--jobs", 1, "--out", "b"]
    first = platoon.json(*tiny)
    assert [platoon.json(*tiny, *more)["reused_cells"] for more in ([], ["--budget", 3], ["--episodes", 4])] == [
        2,
        1,
        0,
    ]
    assert scores(json.loads(Path("b/earlier-1/results.json").read_text())) == scores(first)
    Path("edited.py").write_text(MINE.format(failure="pass  # changed"))
    assert platoon.json(*tiny)["reused_cells"] == 0
    assert "--overwrite" in platoon(*tiny[:-1], ".", status=2).err


@pytest.mark.parametrize(
    ("failure", "jobs", "error"), [("1 / 0", 1, "ZeroDivisionError"), ("os._exit(3)", 2, "Worker")]
)
@pytest.mark.usefixtures("unrendered")
def test_a_failing_cell_is_reported_and_the_others_go_on(platoon, failure, jobs, error):
    Path(f"fragile{jobs}.py").write_text(MINE.format(failure=failure))
    results = platoon.json(*SMALL, "--defense", f"fragile{jobs}:Fragile", "--attackers", "scripts", "--jobs", jobs)
    (failed,) = results["failures"]
    assert error in failed["error"]
    assert results["ranking"] == {"road": ["guarded", "oco"]}
    assert error in Path("runs/bench/index.html").read_text()


def test_labels_stay_plain_text_and_a_broken_proof_is_flagged(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "certify", lambda *_, **__: Certificate(1e-6, "a wrong proof"))
    label = "=1+$\\x$<script>"
    plan = Plan({label: World(make_scenario(duration=20), "<b>")}, ("average",), ("y3-y5",), {"scripts": {}}, 2)
    (row,) = run_leaderboard(plan, tmp_path, format="svg")["rows"]
    assert "BOUND EXCEEDED" in row["flags"]
    page = (tmp_path / "index.html").read_text()
    assert "&lt;script&gt;" in page
    assert "<script>" not in page
    assert "run <b>" not in page
    assert next(csv.DictReader((tmp_path / "leaderboard.csv").read_text().splitlines()))["scenario"] == f"'{label}"
    assert r"=1+\$\textbackslash{}x\$\textless{}script" in (tmp_path / "leaderboard.tex").read_text()
    assert "<script>" not in (tmp_path / "standings.md").read_text()
    assert "Seeds: test 0 to 1; training 0." in (tmp_path / "heat-map-1.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--only ocoo", "'oco'"),
        ("--threats gaps", "'gap'"),
        ("--defense absent:thing", "absent"),
        ("--format jpeg", "svg"),
        ("--jobs 0", "--jobs"),
        ("--budget -1", "budget"),
        ("--only none", "--defense"),
        ("--jobs 2 --scheduler x", "not both"),
    ],
)
def test_a_mistake_is_refused_before_any_work(platoon, arguments, cause):
    assert cause in platoon.refusal("bench", *arguments.split())
    assert not list(Path().iterdir())
