"""Compiled code never meets a type, or memory, that it was not made for."""

import os
import pickle
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np
import pytest

import platoon_env
from platoon_env import PlatoonError, Scenario, make_scenario, run_episodes
from platoon_env.kernels import direct, kernel
from platoon_env.registry import DEFENSES
from tests.release import measures


class Weights(NamedTuple):
    factor: float


@kernel
def _corner(weights, matrix):
    return weights.factor * matrix[0, 1]


def test_a_bound_kernel_follows_the_type_of_every_argument():
    whole, fractional, matrix = direct(_corner, Weights(2)), direct(_corner, Weights(0.5)), np.array([[1, 3], [5, 7.0]])
    frozen = np.broadcast_to(matrix, (2, 2))
    forms = [matrix, matrix.T, matrix[::-1], matrix.astype(np.float32), matrix.astype(int), frozen, matrix]
    assert [whole(each) for each in forms] == [6, 10, 14, 6, 6, 6, 6]
    assert fractional(matrix) == 1.5


def in_new_process(code, **environment):
    ran = subprocess.run(
        [sys.executable, "-W", "error", "-c", code],
        cwd=Path(platoon_env.__file__).parents[1],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 0, ran.stderr
    return float(ran.stdout)


def test_a_whole_number_in_one_scenario_does_not_spoil_the_next():
    least_gap = in_new_process(
        "from platoon_env import make_scenario, run_episodes\n"
        "run_episodes(make_scenario('road').model_copy(update={'headway': 1}))\n"
        "print(run_episodes('road').summary['min_gap'])"
    )
    assert least_gap == run_episodes("road").summary["min_gap"]


def test_a_scenario_that_skipped_its_checks_runs_right_too():
    unchecked = Scenario.model_construct(headway=1, duration=10)
    assert run_episodes(unchecked).metrics == run_episodes(make_scenario(headway=1.0, duration=10)).metrics


def test_a_changed_copy_of_a_scenario_is_checked():
    with pytest.raises(PlatoonError, match="headway must be from"):
        make_scenario().model_copy(update={"headway": -1})


def mapped_copies(env, folder):
    joblib.dump(env, folder / "env")
    return [joblib.load(folder / "env", mmap_mode=mode) for mode in ("r", "r+", "r+")]


def buffered_copies(env, folder):
    buffers = []
    content = pickle.dumps(env, protocol=5, buffer_callback=buffers.append)
    return [pickle.loads(content, buffers=given) for given in (buffers, buffers, [bytes(b.raw()) for b in buffers])]


@pytest.mark.parametrize("copies", [mapped_copies, buffered_copies])
def test_copies_from_shared_memory_each_carry_on_alike(copies, tmp_path):
    for name, env in measures.running_envs(DEFENSES.built_in).items():
        found = [measures.steps(each, 4) for each in copies(env, tmp_path)]
        assert found == [measures.steps(env, 4)] * 3, name


PLAY = """
from platoon_env import Attack, make_scenario, run_episodes
short = make_scenario(duration=3)
print(sum(run_episodes(short, each, Attack("phantom", options={"start": 0})).summary["min_gap"] for each in DEFENSES))
"""
WITHOUT_INTERNALS = """
import importlib, numba
real = importlib.import_module
def importing(name, package=None):
    import sys
    if sys._getframe(1).f_globals["__name__"].endswith("numba_internals"):
        raise ImportError(name)
    return real(name, package)
importlib.import_module = importing
from platoon_env.kernels import numba_internals
assert not numba_internals.OPTIONS and numba_internals._type_code is None
"""


@pytest.mark.parametrize(
    ("opening", "defenses", "environment"),
    [("", ("oco", "guarded", "zhao"), {"NUMBA_DISABLE_JIT": "1"}), (WITHOUT_INTERNALS, ("oco",), {"NUMBA_OPT": "0"})],
    ids=["uncompiled", "without private interfaces"],
)
def test_the_plain_fallbacks_give_the_same_numbers(opening, defenses, environment, capsys):
    exec(PLAY, {"DEFENSES": defenses})
    found = in_new_process(f"{opening}DEFENSES = {defenses}{PLAY}", **environment)
    assert found == pytest.approx(float(capsys.readouterr().out), rel=1e-12)
