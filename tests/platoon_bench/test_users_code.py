"""A user's code reaches every worker, and a stored score stays with the code that earned it."""

import json
import shlex
import site
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from adversaries import Script
from baselines.simple import Average
from platoon_bench.jobs.bundles import RunSpec, pack
from platoon_bench.leaderboard import Plan, World, run_leaderboard
from platoon_bench.sweep import run_sweep
from platoon_env import Attack, PlatoonError, make_scenario
from platoon_env.imports import is_users
from platoon_env.registry import ADVERSARIES, DEFENSES
from tests.platoon_bench.test_workers import cluster

pytestmark = pytest.mark.usefixtures("unrendered")
CONTROLLER = """
import numpy as np

class C:
    def __init__(self, scenario, n):
        pass

    def reset(self, rows):
        pass

    def command(self, seen):
        return np.maximum({limit}, 0.2 * seen.spacing_error + 1.5 * seen.speed_difference + seen.command_ahead)
"""
WORLD = "--set controller=c.py:C --leader emergency --set duration=60 --set headway=1.0 --episodes 10"
COMMANDS = {
    "sweep": (f"sweep {WORLD} --defense guarded --vary standstill=2", "crash_rate"),
    "bench": (f"bench {WORLD} --quick --only guarded --threats gap --attackers pretrained", "clean_crash_rate"),
}
SHORT = make_scenario(duration=15)
NOTEBOOK = [
    """
import json, warnings
from baselines.simple import Average
from platoon_bench.leaderboard import Plan, World, run_leaderboard
from platoon_bench.sweep import run_sweep
from platoon_env import Attack, make_scenario
warnings.simplefilter("error", UserWarning)

class Mine(Average):
    def update(self, readings):
        return super().update(readings + OFFSET)

def leader(time):
    return 0 * time + PULL

def errors(defense, jobs):
    world = make_scenario(duration=5, leader=leader)
    plan = Plan({"w": World(world, "")}, (defense,), ("gap",), {"pretrained": {}}, episodes=2)
    board = run_leaderboard(plan, "board", jobs)
    sweep = run_sweep(world, defense, Attack(), {"headway": [0.5]}, "sweep", episodes=2, jobs=jobs)
    (row,), (point,) = board["rows"], sweep["rows"]
    return row["clean_rms_spacing_error"], point["rms_spacing_error"], board["reused_cells"], sweep["reused_cells"]

OFFSET, PULL = 0, 0
seen = [errors(Mine, 1), errors(Mine, 2)]
""",
    "OFFSET = 1; seen.append(errors('__main__:Mine', 2)); PULL = 1; seen.append(errors('__main__:Mine', 1))",
    "open('seen.json', 'w').write(json.dumps(seen))",
]


@pytest.mark.parametrize("command", COMMANDS)
def test_an_edited_controller_is_scored_anew(platoon, command):
    line, rate = COMMANDS[command]
    found = []
    for limit in (-8, -8, -3):
        Path("c.py").write_text(CONTROLLER.format(limit=limit))
        results = platoon.json(*shlex.split(line), "--jobs", 1)
        found.append((results["rows"][0][rate], results["reused_cells"] > 0))
    assert found == [(0, False), (0, True), (1, False)]


def test_a_controller_goes_to_dask_workers_and_a_closed_cluster_is_one_line(platoon, tmp_path_factory, monkeypatch):
    def sweep(local, **more):
        world = make_scenario(SHORT, controller="c.py:C")
        vary = {"standstill": range(2, 8)}
        return run_sweep(world, "guarded", "none", vary, "s", 2, scheduler=local and local.scheduler_address, **more)

    with cluster(tmp_path_factory.mktemp("dask"), n_workers=1, threads_per_worker=1) as local:
        monkeypatch.chdir(tmp_path_factory.mktemp("home"))  # the worker has started in another folder
        Path("c.py").write_text(CONTROLLER.format(limit=-8))
        with pytest.raises(PlatoonError, match=r"lost the Dask scheduler.*resume"):
            sweep(local, progress=lambda *_: local.close())
    resumed = sweep(None)
    assert 1 <= resumed["reused_cells"] < 6
    assert resumed["rows"] == sweep(None, overwrite=True)["rows"]


def test_classes_and_leaders_of_a_notebook_are_sent_and_keyed_by_value(tmp_path, monkeypatch):
    from jupyter_client.manager import run_kernel

    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "jupyter"))
    with run_kernel(cwd=str(tmp_path)) as kernel:
        for cell in NOTEBOOK:
            reply = kernel.execute_interactive(cell, timeout=300)["content"]
            assert reply["status"] == "ok", reply
    first, again, offset, pulled = json.loads((tmp_path / "seen.json").read_text())
    assert first[0] == pytest.approx(first[1])
    assert again == [*first[:2], 2, 1]
    assert offset[0] == pytest.approx(offset[1])
    assert offset[0] > 2 * first[0]
    assert (pulled[0] != offset[0], pulled[2:]) == (True, [0, 0])


def test_a_library_is_not_the_users_wherever_it_is_installed(tmp_path, monkeypatch):
    (tmp_path / "far-1.dist-info").mkdir()
    (tmp_path / "far-1.dist-info/RECORD").write_text("far/__init__.py,sha256=a,1\n")
    (tmp_path / "site").mkdir()
    (tmp_path / "site/far.pth").write_text(str(tmp_path))
    monkeypatch.setattr(sys, "path", list(sys.path))
    site.addsitedir(str(tmp_path / "site"))
    files = [tmp_path / "far/deep/part.py", tmp_path / "mine.py", np.__file__, json.__file__]
    assert [is_users(str(file)) for file in files] == [False, True, False, False]


def test_a_key_is_the_same_in_another_process_and_no_two_casts_share_one():
    program = """
from platoon_bench.jobs.bundles import RunSpec, pack
from platoon_env import Attack, make_scenario
from platoon_env.registry import ADVERSARIES, DEFENSES
specs = [RunSpec(make_scenario(world), name) for world in ("field", "road") for name in DEFENSES.built_in]
specs += [RunSpec(make_scenario(), "median", Attack(name)) for name in ("random", "oco-breaker", "planner")]
bundles = [pack(spec) for spec in specs[::ORDER]][::ORDER]
assert not any(each.checked for each in bundles)

import pydantic
from baselines.simple import Average
class Settings(pydantic.BaseModel):
    gain: float = 1.0
def with_settings(model, n, settings=Settings(gain=2)):
    return Average(model, n)
keys = [each.key for each in (*bundles, pack(RunSpec(make_scenario(), with_settings)))]
"""
    here, there = (
        subprocess.check_output([sys.executable, "-c", f"ORDER = {order}{program}print(*keys)"], text=True).split()
        for order in (1, -1)
    )
    assert here == there
    assert len(set(here)) == 2 * len(DEFENSES.built_in) + 4


def test_a_torch_network_is_keyed_by_its_weights():
    import torch

    class Mine(Average):
        net = torch.nn.Linear(9, 9)

    before, same = pack(RunSpec(SHORT, Mine)), pack(RunSpec(SHORT, Mine))
    Mine.net.bias.data[0] += 1e-6
    assert before.key == same.key != pack(RunSpec(SHORT, Mine)).key


def test_a_folder_with_the_name_of_one_of_our_attackers_is_an_attack_of_its_own(platoon):
    trained = ADVERSARIES.find(Path(sys.modules["adversaries.learning"].__file__).with_name("weights") / "road")
    trained.save("ppo")
    line = "bench --quick --set duration=30 --only oco --threats gap --episodes 4 --jobs 1 --attackers ppo --attack ppo"
    results = platoon.json(*line.split())
    assert [each["family"] for each in results["attacks"]] == ["ppo", "ppo #2"]
    assert (results["rows"][0]["worst_attack"].partition(" on ")[0], results["rows"][0]["zero"]) == ("ppo #2", None)


def test_things_with_one_name_stay_apart(tmp_path):
    def defense(offset):
        return type("Mine", (Average,), {"update": lambda self, readings: Average.update(self, readings + offset)})

    def attack(height):
        return type("step", (Script,), {"signal": lambda self, view, elapsed: height + 0 * elapsed})

    twins = defense(0), defense(1)
    plan = Plan({"w": World(SHORT, "")}, twins, ["gap"], {}, np.int64(2), attacks=[attack(0.1), attack(20)])
    results = run_leaderboard(plan, str(tmp_path / "board"))
    assert len({(each["defense"], each["attack"], each["max_spacing_error"]) for each in results["attacks"]}) == 4
    assert (tmp_path / "board/index.html").read_text().count('src="data:image/png') == 2
    rows = run_sweep(SHORT, "oco", "none", {"defense": twins}, tmp_path / "sweep", 2)["rows"]
    assert rows[1]["defense"] == rows[0]["defense"] + " #2"
    assert rows[1]["rms_spacing_error"] > 2 * rows[0]["rms_spacing_error"]


def test_a_varied_key_is_not_lost_under_a_result_of_the_same_name(tmp_path):
    def defense(model, n, min_gap=1):
        return Average(model, n)

    with pytest.raises(PlatoonError, match=r"write defense\.min_gap"):
        run_sweep(SHORT, defense, "none", {"min_gap": [1, 2]}, tmp_path)
    rows = run_sweep(SHORT, defense, "none", {"defense.min_gap": [1, 2]}, tmp_path, 2)["rows"]
    assert [row["defense.min_gap"] for row in rows] == [1, 2]


@pytest.mark.parametrize("values", [range(1, 3), np.arange(1, 3), np.linspace(1, 2, 2), (np.float32(1), np.int8(2))])
def test_a_sweep_takes_ordinary_sequences_and_numpys_numbers(tmp_path, values):
    attack, vary = Attack("step", options={"start": np.int64(1)}), {"amplitude": values, "quarantine": values}
    results = run_sweep(SHORT, "guarded", attack, vary, str(tmp_path), np.int64(2), np.int64(1), np.int64(1))
    assert [(row["amplitude"], row["quarantine"]) for row in results["rows"]] == [(1, 1), (1, 2), (2, 1), (2, 2)]
    assert json.loads((tmp_path / "sweep.json").read_text())["rows"] == results["rows"]
