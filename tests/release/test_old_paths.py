"""A module that has moved since a release is still found at its old path."""

import importlib
import subprocess
import sys
from pathlib import Path

import pytest
from platoon_env.compat.paths import MOVED

ROOT = Path(__file__).parents[2]


def test_an_old_path_is_the_new_module_itself():
    for old, new in MOVED.items():
        module, (package, _, name) = importlib.import_module(new), old.rpartition(".")
        assert importlib.import_module(old) is getattr(sys.modules[package], name) is module
        assert module.__spec__.name == new
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("platoon_env.absent")


@pytest.mark.parametrize(
    "program",
    [
        "from platoon_env.model import LinearModel",
        "from platoon_bench.comparison import score_detector",
        "from platoon_bench import plots",
        "import defenses, adversaries; defenses.shield.Shield, adversaries.script.Range",
    ],
)
def test_an_old_path_may_be_a_programs_first_import(program):
    subprocess.run([sys.executable, "-c", program], check=True, cwd=ROOT)
