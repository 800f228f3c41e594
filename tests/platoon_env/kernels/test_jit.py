import os
import subprocess
import sys

import pytest

CALLEE = "from platoon_env.kernels import kernel\n@kernel\ndef inner(x):\n    return x + {}\n"
CALLER = (
    "from platoon_env.kernels import kernel\nfrom callee import inner\n@kernel\ndef outer(x):\n    return inner(x)\n"
)
CALL = "from caller import outer; print(outer(1), sum(outer.stats.cache_hits.values()))"


def call(folder, **environment):
    clean = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", CALL]
    return subprocess.run(command, cwd=folder, env=clean | environment, capture_output=True, text=True).stdout.split()


def write_modules(folder):
    (folder / "callee.py").write_text(CALLEE.format(1))
    (folder / "caller.py").write_text(CALLER)


def test_the_cache_sees_an_edit_in_another_file_and_survives_damage(tmp_path):
    write_modules(tmp_path)
    assert call(tmp_path) == ["2", "0"]
    assert call(tmp_path) == ["2", "1"]
    (tmp_path / "callee.py").write_text(CALLEE.format(10))
    assert call(tmp_path) == ["11", "0"]
    for cached in tmp_path.glob("__pycache__/*.nb?"):
        cached.write_bytes(cached.read_bytes()[:40])
    assert call(tmp_path) == ["11", "0"]
    assert call(tmp_path) == ["11", "1"]


def test_the_cache_sees_an_edit_to_an_inner_kernel(tmp_path):
    write_modules(tmp_path)
    for addend in (1, 10):
        (tmp_path / "callee.py").write_text(CALLEE.format(addend).replace(" kernel\n@", " inner_kernel\n@inner_"))
        assert [call(tmp_path), call(tmp_path)] == [[str(1 + addend), "0"], [str(1 + addend), "1"]]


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
    blocker = tmp_path / "__pycache__"
    blocker.write_text("a file in the folder's place stops even root")
    assert call(tmp_path, HOME=str(blocker), XDG_CACHE_HOME=str(blocker)) == ["2", "0"]
