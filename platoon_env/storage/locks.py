"""Locks that the system lifts when their process ends, so that a kill never leaves one behind."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path


@contextmanager
def holding(path: Path) -> Iterator[bool]:
    """Try to lock a folder, without waiting. False if someone else holds it, or has just removed it."""
    with ExitStack() as stack:
        try:
            held = _lock_itself(path, stack)
        except (BlockingIOError, FileNotFoundError):
            held = False
        except OSError:  # Windows, and some network disks
            held = _lock_by_name(path, stack)
        yield held


def _lock_itself(path: Path, stack: ExitStack) -> bool:
    """The lock is on the folder, under whatever name it is reached, and needs no file."""
    if sys.platform == "win32":
        raise OSError("folders cannot be locked")
    import fcntl

    descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    stack.callback(os.close, descriptor)
    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    stack.callback(fcntl.flock, descriptor, fcntl.LOCK_UN)  # a forked child would keep it past the close
    return os.path.samestat(os.fstat(descriptor), path.stat())


def _lock_by_name(path: Path, stack: ExitStack) -> bool:
    from filelock import FileLock, Timeout

    name = hashlib.sha256(os.fsencode(os.path.normcase(path.resolve()))).hexdigest()[:32]
    try:
        stack.enter_context(FileLock(Path(tempfile.gettempdir(), f"platoon-{name}.lock"), timeout=0))
    except Timeout:
        return False
    return path.exists()
