import gc
import json
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

from platoon_bench.cli import main
from tests.release.pinned import FOLDERS

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
gc.set_threshold(50_000)


@pytest.fixture(autouse=True, scope="session")
def _private_cache(tmp_path_factory):
    """It starts with the gains behind the pinned results. Those that a solver finds vary with the processor."""
    cache = tmp_path_factory.mktemp("cache")
    for folder in FOLDERS.values():
        shutil.copytree(folder / "gains", cache, dirs_exist_ok=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PLATOON_CACHE_DIR", str(cache))
        patch.setenv("SDL_VIDEODRIVER", "dummy")
        yield


def pytest_collection_finish():
    """The libraries' objects last to the end, and searching them for garbage takes 0.3 s each time."""
    gc.freeze()


@pytest.fixture
def unrendered(monkeypatch):
    """Figures are built but not rendered, which takes a second each. For a test that is not about their files."""
    monkeypatch.setattr("platoon_bench.reports.plots.as_bytes", lambda *_, **__: b"a figure")


@pytest.fixture
def shared_traces():
    folder = Path(__file__).parents[2] / "shared" / "traces"
    if not folder.is_dir():
        pytest.skip("the real drive cycles are not beside this checkout")
    return folder


class Command:
    """Runs `platoon` in this process."""

    def __init__(self, capsys):
        self._capsys = capsys

    def __call__(self, *arguments, status=0):
        found = main([str(argument) for argument in arguments])
        printed = self._capsys.readouterr()
        assert found == status, printed.err
        return printed

    def json(self, *arguments):
        return json.loads(self(*arguments, "--json").out)

    def refusal(self, *arguments):
        printed = self(*arguments, status=2)
        assert printed.out == ""
        assert len(printed.err.splitlines()) == 1
        return printed.err


@pytest.fixture
def platoon(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    return Command(capsys)
