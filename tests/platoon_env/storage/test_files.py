import errno
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from platoon_env import PlatoonError
from platoon_env.storage import claiming, locks, replacing, write_whole

KILLED_WRITER = """
import pathlib, sys
from platoon_env.storage import claiming, replacing
folder = pathlib.Path(sys.argv[1])
with claiming(folder), replacing(folder / "table") as scratch:
    scratch.write_text("half")
    print(flush=True)
    input()
"""


@pytest.fixture(params=["on the folder", "by name"])
def _either_lock(request, monkeypatch, tmp_path_factory):
    def unsupported(*_):
        raise OSError(errno.ENOLCK, "no locks")

    if request.param == "by name":
        monkeypatch.setattr(locks, "_lock_itself", unsupported)
        monkeypatch.setattr(locks.tempfile, "tempdir", str(tmp_path_factory.mktemp("locks")))


@pytest.mark.usefixtures("_either_lock")
def test_of_eight_claims_at_once_one_holds_and_nothing_stays(tmp_path):
    gate = threading.Barrier(8, timeout=60)

    def claim(_):
        gate.wait()
        try:
            with claiming(tmp_path):
                gate.wait()
            return "held"
        except PlatoonError as error:
            gate.wait()
            return str(error)

    with ThreadPoolExecutor(8) as pool:
        outcomes = list(pool.map(claim, range(8)))
    assert (outcomes.count("held"), sum("in use" in each for each in outcomes)) == (1, 7)
    with claiming(tmp_path / "a" / "b"):
        pass
    assert not list(tmp_path.iterdir())


def test_a_killed_writer_leaves_no_lock_and_its_scratch_file_is_cleared(tmp_path):
    (out := tmp_path / "out").mkdir()
    (tmp_path / "link").symlink_to(out)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", KILLED_WRITER, out], **pipes) as process:
        process.stdout.readline()
        with pytest.raises(PlatoonError, match="in use"), claiming(tmp_path / "link"):
            pass
        process.kill()
    assert list(out.iterdir())
    with claiming(out):
        assert not list(out.iterdir())


@pytest.mark.usefixtures("_either_lock")
def test_a_write_clears_debris_but_spares_living_writers_and_users_files(tmp_path):
    for name in (f".plot.png.{'0' * 32}.partial", ".mine.partial"):
        (tmp_path / name).touch()
    with replacing(tmp_path / "slow") as scratch:
        scratch.write_text("whole")
        write_whole(tmp_path / "quick", "")
    assert sorted(path.name for path in tmp_path.iterdir()) == [".mine.partial", "quick", "slow"]


@pytest.mark.parametrize("fault", [errno.ENOSPC, errno.EROFS, "folder", "file"])
def test_a_failed_write_names_its_path(tmp_path, monkeypatch, fault):
    def fail(_):
        raise OSError(fault, os.strerror(fault))

    path = tmp_path / "out" / "table"
    if fault == "folder":
        path.mkdir(parents=True)
    elif fault == "file":
        path.parent.touch()
    else:
        monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="cannot be written") as caught:
        write_whole(path, "text")
    assert caught.value.filename == str(path)
    assert not list(tmp_path.rglob("*.partial"))
