"""Machine code on disk. Each file is named by all that went into it, so there is no index to get out of step."""

import functools
import hashlib
import os
import pickle
import sys
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np

_LAYERS = ("platoon_env", "defenses", "baselines", "adversaries")  # each imports only from those before it
_ROOT = Path(__file__).parents[2]
_STARTED = time.time()
_SUFFIX = ".kernel.nbc"
_OUTDATED_FILES_KEPT = 32  # in each folder, for an edit that is undone


def is_ours(function: Callable[..., Any]) -> bool:
    """Only our kernels are kept. A user's may freeze any value into its machine code, and no source would show it."""
    return _package_of(function) in _LAYERS and Path(function.__code__.co_filename).is_relative_to(_ROOT)


def _package_of(function: Callable[..., Any]) -> str:
    return str(function.__module__).partition(".")[0]


class Entries:
    """One kernel's files, in the place of Numba's numbered ones. Any failure is an exception, and changes nothing."""

    def __init__(self, folder: str, function: Callable[..., Any], dumps: Callable[[Any], bytes]) -> None:
        self._folder, self._function, self._dumps = Path(folder), function, dumps

    def load(self, key: Any) -> Any:
        """What was saved for Numba's `key` and the present sources."""
        content = self._path(key, _sources_of(self._function)).read_bytes()
        if hashlib.sha256(content[32:]).digest() != content[:32]:
            return None
        saved_key, machine_code = pickle.loads(content[32:])
        return machine_code if saved_key == key else None

    def save(self, key: Any, machine_code: Any) -> None:
        """Write one whole file, and clear out old ones."""
        sources, content = _sources_of(self._function), self._dumps((key, machine_code))
        scratch = self._folder / f"{uuid.uuid4().hex}{_SUFFIX}"  # if a kill leaves it, it counts as outdated
        try:
            scratch.write_bytes(hashlib.sha256(content).digest() + content)
            scratch.replace(self._path(key, sources))
        finally:
            scratch.unlink(missing_ok=True)
        outdated = [path for path in self._folder.glob(f"*{_SUFFIX}") if not path.name.startswith(sources)]
        numbered = f"{Path(self._function.__code__.co_filename).stem}.{self._function.__name__}-*.py3*.nb[ic]"
        for path in (*sorted(outdated, key=os.path.getmtime)[:-_OUTDATED_FILES_KEPT], *self._folder.glob(numbered)):
            path.unlink(missing_ok=True)

    def flush(self) -> None:
        """Numba asks for this before it recompiles, but no file here can be stale."""

    def _path(self, key: Any, sources: str) -> Path:
        code, versions = self._function.__code__, (sys.version, numba.__version__, np.__version__)
        entry = _hash([Path(code.co_filename).name, code.co_firstlineno, key, versions])
        return self._folder / f"{sources}-{code.co_name.strip('<>')}-{entry}{_SUFFIX}"


def _sources_of(function: Callable[..., Any]) -> str:
    """A hash of what a kernel can have frozen into its machine code: its package and those below."""
    layers = _LAYERS[: _LAYERS.index(_package_of(function)) + 1]
    return _hash([_file_hash(file) for layer in layers for file in _files_in(layer)])


@functools.cache
def _files_in(layer: str) -> list[str]:
    return sorted(map(str, (_ROOT / layer).rglob("[!.]*.py")))


def _file_hash(file: str) -> bytes:
    status = os.stat(file)  # noqa: PTH116 (a start does this a few thousand times)
    if _STARTED < max(status.st_mtime, status.st_ctime) <= time.time():
        raise OSError(f"{file} has changed under this process, which may be running the old code or the new")
    return _content_hash(file)


@functools.cache
def _content_hash(file: str) -> bytes:
    return hashlib.sha256(Path(file).read_bytes()).digest()


def _hash(parts: list[Any]) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]
