"""Files that are replaced whole, and faults in reading one that name it."""

import errno
import json
import os
import shutil
import signal
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from platoon_env.errors import PlatoonError
from platoon_env.storage.inputs import check_not_input
from platoon_env.storage.locks import holding
from platoon_env.storage.plain_data import plain

FIGURE_FORMATS = ("png", "pdf", "svg")
_SCRATCH_NAMES = f".*.{'[0-9a-f]' * 32}.partial"
_LONGEST_CAUSE = 400  # characters; a cause may quote the damaged file
_waiting: ContextVar[tuple[ExitStack, dict[Path, Path]] | None] = ContextVar("waiting", default=None)


@contextmanager
def claiming(folder: Path | None) -> Iterator[None]:
    """Have `folder` to oneself, or be refused. It is made if need be, and unmade if it stays empty."""
    if folder is None:
        yield
        return
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with holding(folder) as held:
        if not held:
            raise PlatoonError(f"{folder} is in use by another run; wait for it to end, or choose another --out")
        try:
            remove_debris(folder)
            yield
        finally:
            with suppress(OSError):  # it is not empty
                for path in made:
                    with holding(path) as free:  # a parent may have become another run's folder
                        if free or path == folder:
                            path.rmdir()


@contextmanager
def replacing(path: Path, before_swap: Callable[[], None] = lambda: None) -> Iterator[Path]:
    """A scratch path that takes the place of `path`, whole, if the block ends without an error."""
    with ExitStack() as alone, writing(path):
        if path.is_dir():
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
        check_not_input(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        remove_debris(path.parent)
        folders, whole = _waiting.get() or (alone, None)
        yield (scratch := folders.enter_context(_scratch_beside(path)))
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())
        before_swap()
        if whole is None:
            scratch.replace(path)
        else:
            whole[path] = scratch


@contextmanager
def together(before_swap: Callable[[list[Path]], None] = lambda paths: None) -> Iterator[None]:
    """The files that the block writes wait beside their places, and take them in order once all are whole."""
    whole: dict[Path, Path] = {}
    with ExitStack() as folders:
        token = _waiting.set((folders, whole))
        try:
            yield
        finally:
            _waiting.reset(token)
        with _uninterrupted():
            before_swap(list(whole))
            for path, scratch in whole.items():
                with writing(path):
                    scratch.replace(path)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ctrl-C waits for the end of the block."""
    with ExitStack() as pending, ExitStack() as after:
        with suppress(ValueError):  # only the main thread gets signals
            usual = signal.signal(signal.SIGINT, lambda *_: pending.callback(signal.raise_signal, signal.SIGINT))
            after.callback(signal.signal, signal.SIGINT, usual or signal.SIG_DFL)
        yield


def remove_debris(folder: Path) -> None:
    """Delete the scratch files of writers that were killed. A living writer holds a lock on its own."""
    for path in folder.glob(_SCRATCH_NAMES):
        with suppress(OSError), holding(path) as abandoned:
            if abandoned:
                (shutil.rmtree if path.is_dir() else os.unlink)(path)


@contextmanager
def _scratch_beside(path: Path) -> Iterator[Path]:
    """It lies in a locked folder of its own: on some network disks, a lock on the file would bar writing to it."""
    while True:
        folder = path.with_name(f".{path.name[:50]}.{uuid.uuid4().hex}.partial")
        folder.mkdir()
        with holding(folder) as held:
            if held:  # or else another writer took it for debris, before it was locked
                try:
                    yield folder / "content.partial"
                finally:
                    shutil.rmtree(folder, ignore_errors=True)
                return


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Name `path` in a failed write, where the system names a scratch file, a parent or nothing."""
    try:
        yield
    except OSError as error:
        named = Path(str(error.filename or path))
        if named != path and named not in path.parents and named.suffix != ".partial":
            raise  # about another file, such as one that a user's defence reads
        cause = os.strerror(error.errno) if error.errno else str(error)
        if isinstance(error, FileExistsError | NotADirectoryError):
            cause = "a file stands where a folder is needed"
        raise OSError(error.errno, f"cannot be written: {cause}", str(path)) from None


def write_whole(path: Path, content: bytes | str) -> None:
    """Write a file so that a reader finds the old content or the new, never a part."""
    with replacing(path) as scratch:
        # A name that the locale could not decode is written as the bytes that it was.
        scratch.write_bytes(content.encode(errors="surrogateescape") if isinstance(content, str) else content)


def write_json(path: Path, content: Any) -> None:
    """Write strict JSON, whole."""
    write_whole(path, json.dumps(plain(content), indent=2, allow_nan=False) + "\n")


def check_format(found: object, newest: int) -> None:
    """Refuse a format number that this version does not know."""
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise PlatoonError(f"format must be a whole number from 1 to {newest}, not {found!r}")
    if found > newest:
        raise PlatoonError(f"format {found} is newer than this version reads ({newest}); upgrade platoon-env")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong in making sense of `path` into one line that names it."""
    try:
        yield
    except OSError as error:
        raise PlatoonError(f"{path}: cannot be read: {error.strerror}") from None
    except PlatoonError as error:
        raise PlatoonError(f"{path}: {_brief(error)}") from None
    except (ValueError, TypeError, LookupError, AttributeError, RuntimeError, ArithmeticError) as error:
        raise PlatoonError(f"{path}: the file is damaged ({type(error).__name__}: {_brief(error)})") from None


def _brief(error: Exception) -> str:
    cause = str(error)
    return " ".join(cause[:_LONGEST_CAUSE].split()) + "…" * (len(cause) > _LONGEST_CAUSE)
