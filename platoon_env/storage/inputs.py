"""Keeps a command from replacing, moving or deleting a file that it has read."""

import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from platoon_env.errors import PlatoonError

_guard: ContextVar[tuple[set[Path], Callable[[], Iterable[str]]] | None] = ContextVar("guard", default=None)


@contextmanager
def guarding_inputs(others: Callable[[], Iterable[str]] = tuple) -> Iterator[None]:
    """Guard the inputs that are noted in the block, and `others`. A block around this one does not learn of them."""
    token = _guard.set((set(), others))
    try:
        yield
    finally:
        _guard.reset(token)


def note_input(path: str | os.PathLike[str]) -> None:
    """For a reader to call with each file that it is given."""
    if guard := _guard.get():
        guard[0].add(Path(path).absolute())


def check_not_input(*paths: Path) -> None:
    """Refuse an output that is an input under any name, or a folder that holds one."""
    files = [file for path in paths if path.exists() for file in (path, *path.rglob("*"))]
    if files and (guard := _guard.get()):
        for file, source in itertools.product(files, [*guard[0], *map(Path, guard[1]())]):
            with suppress(OSError):  # either is gone
                if file.samefile(source):
                    raise PlatoonError(f"{file} is an input of this command, and would be lost; write elsewhere")
