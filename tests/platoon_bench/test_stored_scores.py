import json
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from safetensors.numpy import save_file

from platoon_bench import leaderboard
from platoon_bench.jobs import cells
from platoon_bench.jobs.bundles import RunSpec, pack
from platoon_bench.jobs.store import Store
from platoon_bench.jobs.workers import Workers
from platoon_bench.leaderboard import Plan, World, run_leaderboard
from platoon_bench.leaderboard.cells import CleanCell
from platoon_env import make_scenario
from tests.damage import PAST_LIMITS, damaged

SHORT, OUT = make_scenario(duration=12), Path("b")
MINE = """
import functools, pathlib, threading, numba, numpy as np, safetensors.numpy
from baselines.simple import Average
from my_parts import helper

def read():
    return float(pathlib.Path("weights.txt").read_text())

def natively():
    return safetensors.numpy.load_file("weights.safetensors")["offset"]

def imported_late():
    from my_parts import late
    return late.OFFSET

AT_IMPORT, cached, compiled = read(), functools.cache(read), numba.njit(lambda x: x)

class Mine(Average):
    def __init__(self, model, n):
        super().__init__(model, n)
        self.offset = {offset}

    @functools.cached_property
    def late(self):
        return {late}

    def update(self, readings):
        return super().update(readings + self.offset + self.late)
"""


@pytest.fixture(autouse=True)
def _own_folder(platoon, monkeypatch):
    monkeypatch.setattr(leaderboard, "write_report", lambda *_: None)
    Path("my_parts").mkdir()
    set_offsets(0)
    yield
    for name in ("my_detector", "my_parts", "my_parts.helper", "my_parts.late"):
        sys.modules.pop(name, None)


def set_offsets(offset, where="helper late weights natively"):
    for name in {"helper", "late"} & set(where.split()):
        Path(f"my_parts/{name}.py").write_text(f"OFFSET = {offset}")
    if "weights" in where:
        Path("weights.txt").write_text(str(offset))
    if "natively" in where:
        save_file({"offset": np.full(9, float(offset))}, "weights.safetensors")


def bench(defense="average", **options):
    plan = Plan({"road": World(SHORT, "")}, (defense,), ("gap",), {"pretrained": {}}, episodes=2)
    return run_leaderboard(plan, OUT, **options)


def mine(offset="0", late="0"):
    Path("my_detector.py").write_text(MINE.format(offset=offset, late=late))
    return "my_detector:Mine"


def error(results):
    return results["rows"][0]["clean_rms_spacing_error"]


@pytest.mark.parametrize(
    ("offset", "late", "where", "by_path"),
    [
        ("read()", "0", "weights", True),
        ("AT_IMPORT", "0", "weights", False),
        ("AT_IMPORT", "0", "weights", True),
        ("cached()", "0", "weights", False),
        ("compiled(helper.OFFSET)", "0", "helper", False),
        ("helper.OFFSET", "0", "helper", True),
        ("natively()", "0", "natively", False),
        ("imported_late()", "0", "late", True),
        ("0", "cached()", "weights", True),
        ("0", "imported_late()", "late", False),
    ],
)
def test_changed_weights_or_helpers_give_new_scores(offset, late, where, by_path):
    name = mine(offset, late).replace(":", ".py:" if by_path else ":")
    first = bench(name)
    assert bench(name)["reused_cells"] == 2
    set_offsets(1, where)
    second = bench(name)
    assert second["reused_cells"] == 0
    assert error(second) > 2 * error(first)
    assert error(json.loads((OUT / "earlier-1/results.json").read_text())) == error(first)


def test_what_a_program_sets_in_its_module_counts():
    first = bench(name := mine("AT_IMPORT"))
    sys.modules["my_detector"].AT_IMPORT = 1
    assert error(bench(name)) > 2 * error(first)


def test_a_defence_within_one_of_ours_counts():
    mine("read()")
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
    with pytest.warns(UserWarning, match="changed while it was being scored"):
        assert not bench(mine("read()"), progress=lambda *_: Path("weights.txt").write_text("1"))["rows"]


@pytest.mark.parametrize("offset", ["np.random.default_rng().random()", "0; self.lock = threading.Lock()"])
def test_a_defence_that_varies_or_has_no_pickle_is_never_reused(offset):
    name = mine(offset)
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
    assert store._load(cell).result == done.result
    (path,) = OUT.glob("cells/*")

    @given(damaged(path.read_bytes()))
    def check(content):
        path.write_bytes(content)
        assert (found := store._load(cell)) is None or found.result == done.result

    check()
