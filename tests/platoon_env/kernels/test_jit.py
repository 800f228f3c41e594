import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import platoon_env
from platoon_env.kernels import kernel

# Only our own kernels are kept, so these two packages take the place of ours.
CALLEE = """
import pathlib
from platoon_env.kernels import cache, kernel
cache._ROOT, cache._LAYERS = pathlib.Path.cwd(), ("callee", "caller")
@kernel
def inner(x):
    return x + {}
"""
CALLER = (
    "from platoon_env.kernels import kernel\nfrom callee import inner\n@kernel\ndef outer(x):\n    return inner(x)\n"
)
CALL = "from caller import outer; print(outer(1), sum(outer.stats.cache_hits.values()))"


def call(folder, program=CALL, **environment):
    clean = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", program]
    return subprocess.run(command, cwd=folder, env=clean | environment, capture_output=True, text=True).stdout.split()


def write_modules(folder):
    for package, source in (("callee", CALLEE.format(1)), ("caller", CALLER)):
        (folder / package).mkdir()
        (folder / package / "__init__.py").write_text(source)


def test_the_cache_sees_an_edit_in_another_file_and_survives_damage(tmp_path):
    write_modules(tmp_path)
    assert call(tmp_path) == ["2", "0"]
    assert call(tmp_path) == ["2", "1"]
    (tmp_path / "callee/__init__.py").write_text(CALLEE.format(10))
    assert call(tmp_path) == ["11", "0"]
    for cached in tmp_path.glob("*/__pycache__/*.nb?"):
        cached.write_bytes(cached.read_bytes()[:40])
    assert call(tmp_path) == ["11", "0"]
    assert call(tmp_path) == ["11", "1"]


@pytest.mark.parametrize("switch", ["enable", "disable"])
def test_compiling_leaves_the_garbage_collector_as_it_was(tmp_path, switch):
    write_modules(tmp_path)
    command = [sys.executable, "-B", "-c", f"import gc; gc.{switch}(); {CALL}; print(gc.isenabled())"]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True).split()
    assert printed == ["2", "0", str(switch == "enable")]


def test_only_a_run_that_compiles_says_so(tmp_path):
    write_modules(tmp_path)
    command = [sys.executable, "-B", "-c", CALL]
    said = [subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr for _ in range(2)]
    assert [text.count("is compiling") for text in said] == [1, 0]


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    write_modules(tmp_path)
    for blocker in (tmp_path / package / "__pycache__" for package in ("callee", "caller")):
        blocker.write_text("a file in the folder's place stops even root")
    assert call(tmp_path, HOME=str(blocker), XDG_CACHE_HOME=str(blocker)) == ["2", "0"]


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def test_a_failed_write_leaves_no_old_code_behind_and_old_files_do_not_pile_up(tmp_path):
    write_modules(tmp_path)
    (folder := tmp_path / "caller/__pycache__").mkdir()
    for name in [
        *(f"{number}.kernel.nbc" for number in range(100)),
        "__init__.outer-3.py311.nbi",
        "other.f-1.py311.nbi",
    ]:
        (folder / name).touch()
    assert call(tmp_path) == ["2", "0"]
    edit(tmp_path / "caller/__init__.py", "inner(x)", "inner(x) + 5")
    only_small_files = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)); "
    assert call(tmp_path, only_small_files + CALL) == ["7", "0"]
    assert call(tmp_path) == ["7", "0"]
    assert len(list(folder.glob("*.nbc"))) <= 32 + 2
    assert [path.name for path in folder.glob("*.nbi")] == ["other.f-1.py311.nbi"]


def test_a_kernel_sees_fields_swap_in_a_package_below_its_own(tmp_path):
    passing = shutil.ignore_patterns("*.nbc", "*.pyc.*")  # another process may be writing these, and then rename them
    shutil.copytree(Path(platoon_env.__file__).parent, tmp_path / "platoon_env", ignore=passing)
    (tmp_path / "defenses").mkdir()
    (tmp_path / "defenses" / "__init__.py").write_text(
        "from platoon_env.kernels import kernel\nfrom platoon_env.pair import Pair, half\n"
        "@kernel\ndef first(pair):\n    return half(pair.a)\n"
    )
    (pair := tmp_path / "platoon_env" / "pair.py").write_text(
        "from collections import namedtuple\nfrom numba import njit\n"
        "Pair = namedtuple('Pair', 'a b')\nhalf = njit(lambda x: x // 2)\n"
    )
    program = "from defenses import *; print(first(Pair(a=8, b=2)), sum(first.stats.cache_hits.values()))"
    assert [call(tmp_path, program), call(tmp_path, program)] == [["4", "0"], ["4", "1"]]
    edit(pair, "'a b'", "'b a'")
    assert call(tmp_path, program) == ["4", "0"]
    edit(pair, "x // 2", "x // 4")
    assert call(tmp_path, program) == ["2", "0"]


def test_a_users_kernel_gets_the_global_array_of_today(tmp_path):
    (file := tmp_path / "mine.py").write_text("@kernel\ndef first():\n    return GAINS[0]\n")
    for gain in (1, 3):
        module = runpy.run_path(str(file), {"kernel": kernel, "GAINS": np.array([gain])})
        assert module["first"]() == gain
    assert list(tmp_path.iterdir()) == [file]


def test_an_edit_under_a_running_process_does_not_get_its_old_code(tmp_path):
    write_modules(tmp_path)
    editing = f"import callee; open('callee/__init__.py', 'w').write({CALLEE.format(10)!r}); "
    assert [call(tmp_path, editing + CALL), call(tmp_path)] == [["2", "0"], ["11", "0"]]


# Both have looked at the cache before either writes. One then writes first and last, and the other in between.
WRITER = """
import os, sys, time
from callee import inner
def wait_for(name):
    deadline = time.monotonic() + 60
    while not os.path.exists(name) and time.monotonic() < deadline:
        time.sleep(0.01)
def in_turn(source, target, replace=os.replace):
    if {is_first}:
        wait_for("looked") if not os.path.exists("began") else wait_for("done")
        replace(source, target)
        open("began", "w").close()
    else:
        open("looked", "w").close()
        wait_for("began")
        replace(source, target)
os.replace = in_turn
print(inner({argument}))
open("done", "w").close()
"""


def test_two_cold_workers_do_not_cross_their_files(tmp_path, monkeypatch):
    write_modules(tmp_path)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    programs = WRITER.format(is_first=True, argument=1), WRITER.format(is_first=False, argument=0.5)
    workers = [subprocess.Popen([sys.executable, "-B", "-c", program], cwd=tmp_path) for program in programs]
    assert [worker.wait() for worker in workers] == [0, 0]
    program = "from callee import inner; print(inner(0.5), inner(1), sum(inner.stats.cache_hits.values()))"
    assert call(tmp_path, program) == ["1.5", "2", "2"]
