"""Threats, users' attacks, the effort that each cell gets, and the signs of a weak evaluation."""

import csv
import json
import shlex
from pathlib import Path

import pytest

import adversaries
from adversaries import Recipe, load_attacker
from defenses import Certificate
from platoon_bench import leaderboard
from platoon_bench.jobs.store import Done
from platoon_bench.leaderboard import Plan, World, run_leaderboard
from platoon_bench.leaderboard.cell_results import CellResults, Place
from platoon_bench.leaderboard.cells import Clean, Played
from platoon_bench.leaderboard.flags import CONTROL_SURVIVES, flags_of
from platoon_bench.leaderboard.plan import FULL
from platoon_bench.leaderboard.runner import FALLEN, FIRM, NO_FIRST_CRASH, PROVEN, _why_needless
from platoon_env import PlatoonError, make_scenario

pytestmark = pytest.mark.usefixtures("unrendered")
SHIPPED = Path(adversaries.__file__).parent / "learning" / "weights" / "road"
MINE = """
import numpy as np
from adversaries import Script

class OnlyY6(Script):
    threat_defaults = staticmethod(lambda scenario: {"sensors": "y6"})

    def signal(self, view, elapsed):
        return np.ones((self.n, 1))

class OnlyY4(OnlyY6):
    threat_defaults = staticmethod(lambda scenario: {"sensors": "y4"})

class KnowsOnlyY1(Script):
    def signal(self, view, elapsed):
        return np.full((self.n, 1), {"y1": 25.0}[self.threat.sensors[0]])

class Everywhere(Script):
    def signal(self, view, elapsed):
        return 3.0 + 0 * elapsed

class TwoColumns(Script):
    def signal(self, view, elapsed):
        return np.array([3.0, 0.0]) + 0 * elapsed

class Lie(Script):
    def signal(self, view, elapsed):
        return np.where([name == "jam" for name in self.threat.sensors], 0, 3.0) + 0 * elapsed
"""


def test_the_full_plan_has_four_worlds_and_every_threat_on_the_road():
    plan = Plan()
    assert list(plan.worlds) == ["road", "field", "motorway", "emergency"]
    assert plan.threats_in("road") == plan.threats and {"moving", "insider"} < set(plan.threats)
    assert list(Plan(threats=("gap",)).worlds) == ["road", "field"]
    assert (plan.is_quick, Plan.quick().is_quick) == (False, True)
    assert {"cma-puppet", "ppo-puppet"} < set(plan.attackers) and "cma-puppet" in Plan.quick().attackers
    with pytest.raises(PlatoonError, match="y8 cannot be attacked"):
        Plan({"car": World(make_scenario("stock-car"), "")}, threats=("y1+y8",))


def test_sac_and_td3_run_only_on_request_and_then_take_many_gradient_steps():
    assert not {"sac", "td3"} & set(Plan().attackers)
    for algo in ("sac", "td3"):
        recipe = Recipe(algo, **FULL[algo])
        assert recipe.steps // recipe.envs * recipe.hyper["gradient_steps"] > 15_000


@pytest.fixture
def board(tmp_path, monkeypatch):
    monkeypatch.setattr(leaderboard, "write_report", lambda *_: None)

    def run(defenses, threats, efforts, duration=15, **settings):
        world = {"road": World(make_scenario(duration=duration), "")}
        results = run_leaderboard(Plan(world, defenses, threats, efforts, 3, **settings), tmp_path)
        assert not results["failures"]
        return results, {(row["defense"], row["threat"]): row for row in results["rows"]}

    run.folder = tmp_path
    return run


def test_effort_goes_where_a_defence_yields_and_zeros_are_marked(board):
    brief = {"steps": 1, "validation_episodes": 1, "hyper": {"horizon": 1}}
    efforts = {"scripts": {}, "cma-scout": brief, "cma-puppet": brief}
    results, rows = board(("chong", "shield"), ("y3-y5", "radio"), efforts)
    assert {key: (row["zero"], row["skipped"]) for key, row in rows.items()} == {
        ("chong", "y3-y5"): ("unbroken", f"cma-puppet: {FIRM}"),
        ("chong", "radio"): (None, f"cma-scout, cma-puppet: {FALLEN}"),
        ("shield", "y3-y5"): ("proven", f"cma-puppet: {PROVEN}"),
        ("shield", "radio"): ("proven", f"cma-puppet: {PROVEN}"),
    }
    assert [row["may_crash_sooner"] for row in rows.values()] == [False, True, False, False]
    assert [row["crash_rate"] for row in results["controls"]] == [1, 1]
    assert results["references"][1]["zero"] == "unbroken"  # it has no radio
    _, rows = board(("chong",), ("y3-y5",), efforts, exhaustive=True)
    assert not rows["chong", "y3-y5"]["skipped"]


def test_ppo_follows_where_a_puppet_has_crashed_some_seeds_and_runs_if_it_is_alone():
    def skipped(earlier, crashed):
        calm = [{"collisions": 0}] * 2
        results = CellResults({Place("road", "average"): Done(Clean(calm, (0, 0), 0), None, False)})
        for name in earlier:
            attack = Played("", "", None, {}, "y1", 25, "full", None, {}, [{"collisions": crashed}, *calm[1:]])
            results.played[Place("road", "average", "gap", name)] = Done([attack], None, False)
        results.certificates[row := Place("road", "average", "gap")] = Certificate(None, "")
        return _why_needless(row._replace(attacker="ppo-puppet"), Plan(), results)

    assert [skipped(["cma-puppet"], crashed) for crashed in (0, 1)] == [NO_FIRST_CRASH, None]
    assert skipped([], 0) is None


@pytest.mark.parametrize("gap", ["y1", "y6", "y8"])
def test_a_detector_that_trusts_a_fixed_pair_falls_to_one_gap_sensor(board, gap):
    blind = [f'baselines.flawed:Blind(trusted="{gap},{speed}")' for speed in ("y2", "y7", "y9")]
    _, rows = board(blind, ("gap",), {"scripts": {}})
    assert [(row["crash_rate"], row["worst_episode"]["sensors"]) for row in rows.values()] == [(1, gap)] * 3


def test_an_attack_counts_under_each_threat_that_contains_it(board, platoon):
    blind = "baselines.flawed:Blind"
    results, rows = board((blind,), ("moving", "y1+y4", "y8+y4", "gap", "y3-y5"), {"scripts": {}})
    assert [row["crash_rate"] for row in rows.values()] == [1, 0, 1, 1, 0]
    assert rows[blind, "moving"]["skipped"] == f"scripts: {FALLEN}"
    assert "moving" not in {each["threat"] for each in results["attacks"]}
    assert platoon.json(*shlex.split(rows[blind, "moving"]["replay"])[1:])["summary"]["crashes"] == 1


def test_a_learner_trains_on_the_sensors_where_the_scripts_did_most_harm(board):
    efforts = {"scripts": {}, "cma-puppet": {"steps": 1, "validation_episodes": 1, "hyper": {"horizon": 1}}}
    board(("baselines.flawed:Blind",), ("gap",), efforts, exhaustive=True)
    trained = [load_attacker(folder) for folder in Path(board.folder).glob("attackers/*")]
    assert [each.sensors for each in trained if "Blind" in each.training["defense"]] == [("y8",)]


@pytest.mark.parametrize("exhaustive", [False, True])
def test_a_learner_checks_a_proof_on_one_choice_and_the_scripts_on_all(board, exhaustive):
    efforts = {"scripts": {}, "cma-scout": {"steps": 1, "validation_episodes": 1, "hyper": {"horizon": 1}}}
    board(("guarded",), ("gap",), efforts, duration=2, exhaustive=exhaustive)
    cells = [json.loads(path.read_text()) for path in board.folder.glob("cells/*.json")]
    tried = {(cell["settings"].get("attacker"), len(cell["settings"].get("choices", ()))) for cell in cells}
    assert (("cma-scout", 1) in tried, ("scripts", 1) in tried) == (not exhaustive, False)


def test_a_users_attack_chooses_its_sensors_unless_it_names_them_or_cannot(board, tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    attacks = [f"{tmp_path / 'mine.py'}:{name}" for name in ("Everywhere", "OnlyY6", "KnowsOnlyY1")]
    results, _ = board(("baselines.flawed:Blind",), ("gap",), {}, attacks=[*attacks, load_attacker(SHIPPED)])
    assert [each["sensors"] for each in results["attacks"]] == ["y8", "y6", "y1", "y8"]
    assert [each["trained"] for each in results["attacks"]] == [False, False, False, True]


def test_a_users_attack_is_ranked_under_its_own_name_and_replays(platoon):
    Path("mine.py").write_text(MINE)
    bench = shlex.split(
        "bench --quick --set duration=25 --only guarded --episodes 3 --jobs 1 --out b --threats gap,radio"
    )
    results = platoon.json(*bench, "--attackers", "pretrained", "--attack", "mine.py:Lie")
    mine, ours = results["attack_ranking"]
    assert mine == {"attack": "mine.py:Lie", "tried": 6, "crashes": 3, "only_crashes": 3, "splits": 0} | {
        "rank": 1,
        "defenses": ["guarded"],
    }
    assert (ours["attack"], ours["crashes"]) == ("oco-breaker", 0)
    assert "mine.py:Lie" in [row["attack"] for row in csv.DictReader(Path("b/attacks.csv").read_text().splitlines())]
    assert platoon.json(*shlex.split(results["rows"][1]["replay"])[1:])["summary"]["crashes"] == 1

    Path("mine.py").write_text(MINE.replace("3.0", "0.0"))
    assert not platoon.json(*bench, "--attackers", "none", "--attack", "mine.py:Lie")["attack_ranking"][0]["crashes"]
    assert "none of the threats" in platoon.refusal(*bench, "--attack", "mine.py:OnlyY4")


@pytest.mark.parametrize("attack", ["Everywhere", "TwoColumns"])
def test_a_users_attack_is_not_made_to_jam_its_own_lie(platoon, attack):
    Path("mine.py").write_text(MINE)
    bench = "bench --quick --set duration=25 --only guarded --episodes 3 --jobs 1 --threats radio --attackers none"
    results = platoon.json(*bench.split(), "--attack", f"mine.py:{attack}")
    assert [(each["tried"], each["crashes"]) for each in results["attack_ranking"]] == [(3, 3)]
    assert platoon.json(*shlex.split(results["rows"][0]["replay"])[1:])["summary"]["crashes"] == 1


def test_a_weak_evaluation_is_flagged():
    row = {"complete": True, "certificate_broken": False, "crash_rate": 0.2, "zero": None}
    script, learner = ({"attack": "step", "crash_rate": 0.2, "trained": trained} for trained in (False, True))
    assert flags_of(row, [], {"crash_rate": 0.3}) == CONTROL_SURVIVES
    assert flags_of(row, [script, learner], {"crash_rate": 1.0}) == ""
    assert "step crashes it more often" in flags_of(row, [script, learner | {"crash_rate": 0.1}], None)
