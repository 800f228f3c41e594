import contextlib
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]
RUN = ["run", "--defense", "ko-lstm", "--attack", "oco-breaker"]
USE = """
import sys, platoon_env
from platoon_bench.cli import main
assert platoon_env.__file__.startswith(sys.argv[1])
assert main(sys.argv[2:]) == 0
"""
FIRST_STEP = """
import sys, gymnasium, platoon_env
env = gymnasium.make("PlatoonAttack-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
print(*{"torch", "cvxpy", "matplotlib", "pandas"} & set(sys.modules))
"""


def test_the_wheel_holds_every_file_and_runs_outside_the_checkout(tmp_path, platoon):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(site := tmp_path / "site")
    for package in ("platoon_env", "defenses", "baselines", "adversaries", "platoon_bench"):
        sources = [path for path in (ROOT / package).rglob("*.*") if "__pycache__" not in path.parts]
        assert all((site / path.relative_to(ROOT)).exists() for path in sources)
        assert (site / package / "py.typed").exists()
    assert list(site.glob("*.dist-info/licenses/LICENSE"))
    platoon(*RUN)
    for kernel in ROOT.glob("[!.]*/**/__pycache__/*.nbc"):  # they are named by their sources, which are the same
        (copy := site / kernel.relative_to(ROOT)).parent.mkdir(parents=True, exist_ok=True)
        with contextlib.suppress(FileNotFoundError):  # another process's scratch file
            shutil.copy(kernel, copy)
    subprocess.run([sys.executable, "-c", USE, site, *RUN], env=os.environ | {"PYTHONPATH": str(site)}, check=True)


def test_a_warm_start_loads_no_heavy_library():
    loaded = [subprocess.check_output([sys.executable, "-c", FIRST_STEP], text=True) for _ in range(2)]
    assert loaded[1].split() == []
