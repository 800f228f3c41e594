import shutil

import pytest

from tests.release.pinned import FILES


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """A scratch copy of the release's files, as the current folder."""
    shutil.copytree(FILES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path
