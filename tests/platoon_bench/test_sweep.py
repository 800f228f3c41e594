import json
import shlex
from pathlib import Path

import pandas as pd
import pytest

from platoon_env import Attack, make_scenario, run_episodes

SWEEP = shlex.split(
    "sweep --set duration=20 --defense guarded --attack step --sensors radio --episodes 6 --out s --jobs 1"
)


def test_each_row_is_the_run_of_its_point_and_a_rerun_resumes(platoon):
    platoon(*SWEEP, "--vary", "amplitude=0.5,3", "--vary", "speed=[20,25],30")
    table = pd.read_csv("s/sweep.csv")
    assert (table["amplitude"].tolist(), table["speed"].tolist()) == ([0.5, 0.5, 3, 3], ["[20, 25]", "30"] * 2)
    for row in table.itertuples():
        attack = Attack("step", "radio", options={"amplitude": row.amplitude})
        run = run_episodes(make_scenario(duration=20, speed=json.loads(row.speed)), "guarded", attack, range(6))
        assert (row.crash_rate, row.min_gap) == pytest.approx((run.summary["crash_rate"], run.summary["min_gap"]))
        assert row.mean_min_gap_low < row.mean_min_gap < row.mean_min_gap_high
    assert table["crash_rate"].tolist() == [0, 0, 1, 1]
    assert table["crash_rate_high"][0] == pytest.approx(0.3903, abs=1e-4)
    assert Path("s/sweep.png").stat().st_size > 10_000

    wider = [*SWEEP, "--vary", "amplitude=0.5,1,3", "--vary", "speed=[20,25],30"]
    assert [platoon.json(*wider, *more)["reused_cells"] for more in ([], [], ["--overwrite"])] == [4, 6, 0]
    assert pd.read_csv("s/earlier-1/sweep.csv").equals(table)


@pytest.mark.usefixtures("unrendered")
def test_the_budget_the_defence_and_its_options_vary(platoon):
    rows = platoon.json(*SWEEP, "--vary", "budget=0.1,5", "--vary", "defense=guarded,shield")["rows"]
    assert [row["crash_rate"] for row in rows] == [0, 0, 1, 0]
    rows = platoon.json(*SWEEP, "--defense", "shield", "--vary", "margin=0.5,8")["rows"]
    assert rows[1]["min_gap"] > rows[0]["min_gap"] + 5


def test_a_point_that_fails_has_no_figures(platoon):
    good, bad = platoon.json(*SWEEP, "--set", "kd=0.1", "--vary", "kp=0.2,50")["rows"]
    assert good["crash_rate"] == 1
    assert (bad["crash_rate"], bad["error"][:13]) == (None, "UnstableError")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "one key or two, not 0"),
        ("--vary kp=1 --vary kd=1 --vary tau=1", "not 3"),
        ("--vary kp=1 --vary kp=2", "twice"),
        ("--vary kp=1,1", "each given once"),
        ("--vary kp=1,,2", "empty value"),
        ("--vary hedway=1", "did you mean 'headway'"),
        ("--vary headway=1,-1", "headway must be"),
        ("--vary quarantine=1,soon", "quarantine must be"),
        ("--vary attack.kp=1", "unknown step option"),
        ("--vary defense=oco,ocoo", "ocoo"),
        ("--vary sensors=y1,y6", "cannot vary the sensors"),
        ("--amplitude 1 --vary amplitude=2,3", "both varied and given"),
        ("--defense-option quarantine=1 --vary quarantine=2,3", "both varied and given"),
        ("--set controller=path --vary controller=path,ploeg", "under ploeg, not 0"),
    ],
)
def test_a_mistake_is_refused_before_any_work(platoon, arguments, cause):
    printed = platoon(*SWEEP, *arguments.split(), status=2)
    (refusal,) = (line for line in printed.err.splitlines() if " is dropped, " not in line)
    assert cause in refusal
    assert not printed.out
    assert not list(Path().iterdir())
