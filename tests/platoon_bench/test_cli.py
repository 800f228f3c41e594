import io
import json
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from platoon_bench.cli import main
from platoon_env import Attack, make_scenario, run_episodes


def test_run_prints_what_the_library_returns(platoon):
    printed = platoon.json(
        "run", "--scenario", "lab", "--set", "duration=30", "--defense", "average", "--attack", "sine",
        "--amplitude", 40, "--option", "period=7", "--sensors", "y6", "--budget", 30, "--episodes", 2, "--seed", 5,
    )  # fmt: skip
    attack = Attack("sine", "y6", 30, options={"amplitude": 40, "period": 7})
    expected = run_episodes(make_scenario("lab", duration=30), "average", attack, [5, 6])
    assert printed["episodes"] == expected.metrics
    assert printed["summary"].items() >= expected.summary.items()


def test_run_draws_a_plot_and_does_not_overwrite_it(platoon):
    assert "crashes" in platoon("run", "--attack", "phantom", "--plot", "a.png").out
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    assert "--overwrite" in platoon.refusal("run", "--plot", "a.png")
    platoon("run", "--plot", "a.png", "--overwrite")


def test_trace_options_work_alone_and_beside_leader(platoon):
    Path("t.csv").write_text("time;car;a;b\n0;1;0;36\n5;1;0;36\n0;2;0;72\n4;2;0;72\n")
    options = ["--column", "b", "--unit", "km/h", "--where", "car=2"]
    figures = platoon.json("trace", "t.csv", *options)
    assert [figures[key] for key in ("duration", "max_speed", "distance", "unit")] == [4, 20, 80, "km/h"]
    assert platoon.json("run", "--leader", "t.csv", *options)["episodes"][0]["duration"] == 4
    assert "--column" in platoon.refusal("trace", "t.csv")


@pytest.mark.usefixtures("unrendered")
def test_a_trained_attacker_replays_its_held_out_score(platoon):
    world = ["--set", "duration=20", "--defense", "average"]
    trained = platoon.json("train", *world, "--sensors", "y6", "--budget", 9, "--steps", 8000, "--out", "a")
    assert platoon.json("run", *world, "--attack", "a", "--episodes", 100)["summary"] == trained["summary"]
    assert "--overwrite" in platoon.refusal("train", "--out", "a")


def test_a_fault_in_a_users_defence_gets_one_line_that_points_to_it(platoon):
    lines = [
        "from baselines.simple import Average",
        "class Faulty(Average):",
        "    def predict(self, u):",
        "        u[9]",
    ]
    Path("faulty.py").write_text("\n".join(lines))
    assert "faulty.py, line 4, in predict: IndexError" in platoon.refusal("run", "--defense", "faulty:Faulty")


def test_a_users_prints_stay_out_of_the_json(platoon):
    Path("chatty.py").write_text("from baselines.simple import Average\nprint('debug')")
    assert platoon.json("run", "--defense", "chatty:Average")["summary"]["episodes"] == 1


@pytest.mark.usefixtures("unrendered")
def test_ctrl_c_leaves_a_checkpoint_that_train_resumes_from(platoon):
    arguments = ["train", "--sensors", "y1", "--set", "duration=20", "--steps", "49152", "--out", "a"]
    arguments += ["--hyper", "round_steps=24576"]
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would pass on "ignore"
    process = subprocess.Popen([sys.executable, "-m", "platoon_bench", *arguments], stderr=subprocess.PIPE, text=True)
    signal.signal(signal.SIGINT, inherited)
    while not Path("a/attacker.json").exists() and process.poll() is None:
        time.sleep(0.02)
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 130
    assert json.loads(Path("a/attacker-checkpoint.json").read_text())["progress"]["steps"] == 24576
    platoon("run", "--attack", "a")
    assert platoon.json(*arguments)["summary"]["episodes"] == 100
    assert len(list(Path("a").glob("attacker*"))) == 2


def test_list_describes_every_name(platoon):
    listing = platoon.json("list")
    assert {"oco", "average"} <= set(listing["defenses"])
    assert all(text and "cannot load" not in text for entries in listing.values() for text in entries.values())
    assert "paper-steady" in platoon("list", "--out", "names.json").out
    assert json.loads(Path("names.json").read_text()) == listing


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("runn", "runn"),
        ("run --sead 1", "--sead"),
        ("run --episodes many", "--episodes"),
        ("run --episodes 0", "--episodes"),
        ("run --episodes 999999", "GB"),
        ("run --seed -1", "seed"),
        ("run --defense ocoo", "'oco'"),
        ("run --defense absent:thing", "absent"),
        ("run --defense json:loads", "(model, n)"),
        ("run --defense .", "detector.json"),
        ("run --attack .", "attacker.json"),
        ("run --attack paper", "schedule"),
        ("run --attack step --amplitude nan", "amplitude"),
        ("run --amplitude 3", "--attack"),
        ("run --sensors y0", "y0"),
        ("run --budget -1", "budget"),
        ("run --scenario absent.toml", "absent.toml"),
        ("run --set kd=0 --set kp=50", "unstable"),
        ("run --set vehicles", "NAME=VALUE"),
        ("run --leader absent.csv", "absent.csv"),
        ("run --leader hihgway", "'highway'"),
        ("run --set comfort_from=500", "comfort_from"),
        ("run --unit mph", "--leader"),
        ("run --plot a.xyz", ".png"),
        ("train --algo dqn", "dqn"),
        ("train --steps 0", "steps"),
        ("train --objective chaos", "chaos"),
        ("train --out /dev/null/a", "not a folder"),
        ("trace", "file"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(platoon, arguments, cause):
    assert cause.lower() in platoon.refusal(*arguments.split()).lower()
    assert not list(Path().iterdir())


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "cp932", "gbk"])
def test_any_code_page_gets_output(encoding, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", io.TextIOWrapper(io.BytesIO(), encoding))
    for command in ("list", "run --set duration=1", "certify", "trace --help"):
        assert main(command.split()) == 0
    stream.seek(0)
    assert re.search(r"ride comfort, m/s(²|\^2)", stream.read())
