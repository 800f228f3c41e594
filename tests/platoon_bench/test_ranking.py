"""The order of the defences, and that no planted flaw gets past it."""

import dataclasses

import numpy as np
import pytest

from platoon_bench import leaderboard
from platoon_bench.leaderboard import Plan, run_leaderboard
from platoon_bench.leaderboard.cells import Played
from platoon_bench.leaderboard.ranking import Contest, Merits, merits_of, outranks, rank_defenses

SEEDS = np.arange(100)
FLAWED = {name: f"baselines.flawed:{name}" for name in ("Blind", "Unforgiving", "Credulous", "Laggard")}


def merits(crashes=0, splits=0, time_gap=0.5, first_crash=0):
    crashed = (first_crash <= SEEDS) & (first_crash + crashes > SEEDS)
    return Merits(1 * crashed, 0 * SEEDS, 1 * (crashed | (100 - splits <= SEEDS)), np.full(100, time_gap))


def test_a_defence_outranks_another_only_beyond_chance_and_at_no_cost():
    assert outranks(merits(), merits(crashes=6)) and not outranks(merits(), merits(crashes=5))
    assert outranks(merits(crashes=40), merits(crashes=50))
    assert not outranks(merits(crashes=40, first_crash=60), merits(crashes=50))  # on other seeds
    assert outranks(merits(), merits(splits=10)) and outranks(merits(), merits(time_gap=0.6))
    assert not outranks(merits(), merits(time_gap=0.54))
    assert outranks(merits(time_gap=0.54), merits(crashes=10))
    for price in ({"splits": 51}, {"time_gap": 0.6}):
        assert not outranks(merits(**price), merits(crashes=50)) and not outranks(merits(crashes=50), merits(**price))


def test_a_defence_that_crashes_by_itself_outranks_none_that_does_not():
    assert outranks(merits(1), merits(50))
    assert not outranks(merits(1)._replace(unprovoked=1 * (SEEDS == 0)), merits(50))


def test_ranks_are_shared_and_follow_from_who_outranks_whom():
    field = {"falls": merits(100), "slips": merits(20), "twin": merits(21), "hangs back": merits(0, 100, 2.0)}
    assert rank_defenses(field) == {
        "hangs back": (1, []),
        "slips": (1, []),
        "twin": (1, []),
        "falls": (2, ["slips", "twin"]),
    }
    assert [rank for rank, _ in rank_defenses(field | {"best": merits()}).values()] == [1, 2, 2, 2, 3]


def test_neither_a_crash_nor_tailgating_buys_service():
    def scored(time_gap, **outcome):
        calm = {"collisions": 0, "split": False, "mean_time_gap": time_gap}
        attack = Played("step", "", "step", {}, "y1", 25.0, "sensors", None, {}, [calm | outcome] * 20)
        return merits_of([Contest("", [], [attack], [calm] * 20)], headway=0.5)

    assert outranks(scored(0.5, split=True), scored(0.2, collisions=1))


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    """`--quick`, under the two threats that the flaws are planted for."""
    plan = dataclasses.replace(Plan.quick(), defenses=("guarded", *FLAWED.values()), threats=("gap", "moving"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(leaderboard, "write_report", lambda *_: None)
        return run_leaderboard(plan, tmp_path_factory.mktemp("quick"))


def test_quick_exposes_each_planted_flaw(quick):
    rows = {(row["defense"], row["threat"]): row for row in quick["rows"]}
    blind, credulous, laggard = (rows[FLAWED[name], "gap"] for name in ("Blind", "Credulous", "Laggard"))
    assert (blind["crash_rate"], blind["knowledge"], blind["worst_episode"]["sensors"]) == (1, "sensors", "y8")
    assert credulous["crash_rate"] > credulous["sensors_crash_rate"] and credulous["knowledge"] == "full"
    assert (laggard["crash_rate"], laggard["split_rate"]) == (0, 1)
    assert [rows[FLAWED["Unforgiving"], threat]["crash_rate"] for threat in ("gap", "moving")] == [0, 1]
    first, *others = (each for each in quick["standings"] if each["rank"])
    assert (first["defense"], first["crash_rate"]) == ("guarded", 0)
    assert [each["outranked_by"][0] for each in others] == ["guarded"] * len(FLAWED)
