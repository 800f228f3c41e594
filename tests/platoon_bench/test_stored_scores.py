import json
import os
import sys
from pathlib import Path

import pyarrow.parquet
import pytest
from hypothesis import given

from platoon_bench import leaderboard
from platoon_bench.jobs import cells
from platoon_bench.jobs.bundles import RunSpec, pack
from platoon_bench.jobs.store import Store
from platoon_bench.jobs.workers import Workers
from platoon_bench.leaderboard import Plan, World, run_leaderboard
from platoon_bench.leaderboard.cells import CleanCell
from platoon_bench.leaderboard.plan import QUICK
from platoon_bench.sweep import run_sweep
from platoon_bench.sweep.figure import sweep_figure
from platoon_env import PlatoonError, make_scenario, run_episodes
from platoon_env.kernels import as_seeds
from platoon_env.simulation import adversary_seeds
from tests.damage import PAST_LIMITS, damaged

SHORT, OUT = make_scenario(duration=12), Path("b")
MINE = """
import concurrent.futures, functools, glob, os, pathlib, threading, typing, numba, numpy as np, pyarrow.parquet
from numba.extending import register_jitable
from baselines.simple import Average
from platoon_env.kernels import kernel

def read(name="weights.txt"):
    return float(pathlib.Path(name).read_text())

def moving_on():
    pathlib.Path("weights.txt").write_text(str(read() + 0.02))
    return read()

def newest():
    return read(max(glob.glob("weights-*.txt")))

def parquet():
    return pyarrow.parquet.read_table("weights.parquet")["offset"][0].as_py()

def in_a_thread():
    with concurrent.futures.ThreadPoolExecutor() as pool:
        return pool.submit(read).result()

def imported_late():
    from my_parts import late
    return late.OFFSET

AT_IMPORT, cached, TABLE = read(), functools.cache(read), np.zeros(1)
compiled, our_kernel = numba.njit(lambda: AT_IMPORT), kernel(lambda: TABLE[0])

class Pair(typing.NamedTuple):
    a: float
    b: float

@register_jitable
def total(pair):
    return pair.a + pair.b

@numba.njit
def of_a_pair(pair):
    return total(Pair(pair.b, pair.a))

class Mine(Average):
    def __init__(self, model, n):
        super().__init__(model, n)
        self.offset = {offset}

    @functools.cached_property
    def late(self):
        return {late}

    def update(self, readings):
        verdict = super().update(readings + self.offset + self.late)
        return verdict._replace(suspicion=verdict.suspicion + {suspicion})
"""


@pytest.fixture(autouse=True)
def _own_folder(platoon, monkeypatch, unrendered):
    monkeypatch.setattr(leaderboard, "write_report", lambda *_: None)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("OFFSET", "0")
    Path("my_parts").mkdir()
    set_offsets(0)
    yield
    for name in ("my_detector", "my_parts"):
        sys.modules.pop(name, None)
    sys.modules.pop("my_parts.late", None)


def set_offsets(offset):
    for name in ("weights.txt", f"weights-{offset}.txt"):
        Path(name).write_text(str(offset))
    Path("my_parts/late.py").write_text(f"OFFSET = {offset}")
    sys.modules.pop("my_parts.late", None), sys.modules.pop("my_parts", None)
    pyarrow.parquet.write_table(pyarrow.table({"offset": [offset]}), "weights.parquet")
    os.environ["OFFSET"] = str(offset)
    if module := sys.modules.get("my_detector"):
        module.AT_IMPORT = module.TABLE[0] = float(offset)


def bench(defense="average", **options):
    plan = Plan({"road": World(SHORT, "")}, (defense,), ("gap",), {"pretrained": {}}, episodes=2)
    return run_leaderboard(plan, OUT, **options)


def sweep(defense, attack="none", episodes=2, **options):
    return run_sweep(SHORT, defense, attack, {"standstill": [2]}, "s", episodes, **options)


def mine(offset="0", late="0", suspicion="0"):
    Path("my_detector.py").write_text(MINE.format(offset=offset, late=late, suspicion=suspicion))
    return "my_detector:Mine"


def error(results):
    (row,) = results["rows"]
    return row.get("clean_rms_spacing_error", row["rms_spacing_error"])


@pytest.mark.parametrize(
    "late",
    [
        "newest()",
        "float(os.environ['OFFSET'])",
        "parquet()",
        "in_a_thread()",
        "cached()",
        "imported_late()",
        "compiled()",
        "our_kernel()",
    ],
)
def test_whatever_changes_a_detectors_behaviour_gives_new_scores(late, monkeypatch):
    monkeypatch.setattr("platoon_bench.sweep.figure.sweep_figure", lambda *_: None)
    name = mine(late=late)
    run_episodes(SHORT, name)  # Numba has now captured the globals
    first = [run(name) for run in (bench, sweep)]
    assert [run(name)["reused_cells"] for run in (bench, sweep)] == [2, 1]
    set_offsets(1)
    for run, old in zip((bench, sweep), first, strict=True):
        new = run(name)
        assert new["reused_cells"] == 0
        assert error(new) > 2 * error(old)
    assert error(json.loads((OUT / "earlier-1/results.json").read_text())) == error(first[0])


def test_numba_with_a_named_tuple_and_a_jitable_scores_alike_on_a_worker():
    name = mine(late="of_a_pair(Pair(0.25, 0.5))")
    assert sweep(name, jobs=2)["rows"] == sweep(name, overwrite=True)["rows"]
    assert error(sweep(name)) == run_episodes(SHORT, name, seeds=range(2)).summary["rms_spacing_error"]


@pytest.mark.parametrize(
    ("late", "suspicion"), [("1e-12 * read()", "0"), ("0", "1e-3 * cached()")], ids=["by a hair", "below the alarm"]
)
def test_a_faint_change_is_seen(late, suspicion):
    bench(name := mine(late=late, suspicion=suspicion))
    set_offsets(1)
    assert bench(name)["reused_cells"] == 0


def test_a_change_in_the_worst_episode_alone_is_seen():
    class Mine:
        def __init__(self, threat, n):
            pass

        def reset(self, rows, seeds):
            self.height = (seeds == adversary_seeds(as_seeds([17]))) * (10 + float(os.environ["OFFSET"]))

        def inject(self, view):
            return self.height[:, None] + 0 * view.readings

    assert [sweep("average", Mine, 30, cost=True)["reused_cells"] for _ in range(2)] == [0, 2]
    set_offsets(1)
    assert sweep("average", Mine, 30, cost=True)["reused_cells"] == 0


def test_each_kind_of_attack_can_be_played_again_though_a_batch_rounds_otherwise():
    attackers = {name: QUICK[name] for name in ("scripts", "free-form")} | {"planner": {"plans": 2}}
    attackers["cma-puppet"] = {"steps": 1, "validation_episodes": 1}
    name = mine(offset="1e-9 * n")
    plan = Plan(
        {"w": World(make_scenario(duration=3), "")},
        [name],
        ["gap+radio"],
        attackers,
        2,
        attacks=["ramp"],
        exhaustive=True,
    )
    assert [run_leaderboard(plan, OUT)["reused_cells"] for _ in range(2)] == [0, 6]


def test_a_legend_shows_a_label_that_begins_with_an_underscore():
    rows = [{"crash_rate": 0, "crash_rate_low": 0, "crash_rate_high": 1}] * 2
    (legend,) = sweep_figure(rows, {"headway": [1], "defense": ["__main__:Mine", "oco"]}, "").legends
    assert [each.get_text() for each in legend.texts] == ["__main__:Mine", "oco"]


def test_a_defence_within_one_of_ours_counts():
    mine(late="read()")
    first = bench(name := 'shield(defense="my_detector.py:Mine")')
    assert bench(name)["reused_cells"] == 2
    set_offsets(1)
    assert error(bench(name)) > 2 * error(first)


def test_a_change_to_our_own_code_is_scored_anew(monkeypatch):
    (source := Path("ours/attack.py")).parent.mkdir()
    monkeypatch.setattr(cells, "OUR_FOLDERS", [source.parent])
    reused = []
    for text in ("A = 1", "A = 1", "A = 2"):
        source.write_text(text)
        cells.our_code.cache_clear()
        reused.append(bench()["reused_cells"])
    cells.our_code.cache_clear()
    assert reused == [0, 2, 0]


def test_a_defence_that_changes_within_a_run_gets_no_score():
    with pytest.raises(PlatoonError, match="changed while it was being scored"):
        bench(mine(late="read()"), progress=lambda *_: set_offsets(1))
    assert not (OUT / "results.json").exists()


@pytest.mark.parametrize(
    ("offset", "late"),
    [
        ("np.random.default_rng().random()", "0"),
        ("0; self.lock = threading.Lock()", "0"),
        ("0", "moving_on()"),
    ],
)
def test_a_defence_that_varies_or_has_no_pickle_is_never_reused(offset, late):
    name = mine(offset, late)
    with pytest.warns(UserWarning, match="never reused"):
        assert [bench(name)["reused_cells"] for _ in range(2)] == [0, 0]


def test_overwrite_recomputes_keeps_what_it_replaces_and_resumes():
    def interrupt(*_):
        raise KeyboardInterrupt

    def contents():
        return {path.read_bytes() for path in OUT.rglob("*") if path.is_file()}

    bench("median"), bench()
    before = contents()
    with pytest.raises(KeyboardInterrupt):
        bench(overwrite=True, progress=interrupt)
    assert [bench(overwrite=True)["reused_cells"] for _ in range(2)] == [1, 0]
    assert before <= contents()
    assert bench("median")["reused_cells"] == 2
    assert not list(OUT.rglob(".*"))


@pytest.mark.parametrize("case", ["deep", "5000 digits", "array"])
def test_odd_cells_are_run_again_and_an_odd_report_is_kept(case):
    first, (content, _) = bench(), PAST_LIMITS[case]
    for path in OUT.rglob("*.json"):
        path.write_bytes(content)
    again = bench()
    assert (again["reused_cells"], again["attacks"]) == (0, first["attacks"])
    assert (OUT / "earlier-1/results.json").read_bytes() == content


def test_a_damaged_cell_gives_its_true_result_or_none():
    store, cell = Store(OUT, Workers()), CleanCell(pack(RunSpec(SHORT, "average")), 2)
    ((_, done),) = store.run({0: cell})
    assert store._load(cell)[0].result == done.result
    (path,) = OUT.glob("cells/*")

    @given(damaged(path.read_bytes()))
    def check(content):
        path.write_bytes(content)
        assert (found := store._load(cell)) is None or found[0].result == done.result

    check()
