"""Guards the files that commands write."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from platoon_env.errors import PlatoonError
from platoon_env.storage import check_not_input, claiming, remove_debris, together, write_whole


class Unfinished:
    """A hidden note that a command has begun to replace what is in a folder, for when it is repeated."""

    def __init__(self, folder: Path, command: str) -> None:
        self.path = folder / f".{command}.unfinished"

    def replacing_all(self, *outdated: Path) -> AbstractContextManager[None]:
        """Swap in the files that the block writes, once all are whole. Write the manifest last."""

        def retire(paths: list[Path]) -> None:
            """Even after a kill, no old file may stand beside a new one. The first goes when it is replaced."""
            check_not_input(*outdated)
            write_whole(self.path, "")
            for path in (*reversed(paths[1:]), *outdated):
                path.unlink(missing_ok=True)

        return together(retire)


@contextmanager
def producing(folder: Path, command: str, overwrite: bool) -> Iterator[Unfinished]:
    """Claim a folder for an output of several files. A repeat may go on where a run has left its note."""
    check_folder(folder)
    with claiming(folder):
        unfinished = Unfinished(folder, command)
        check_empty(folder, overwrite or unfinished.path.exists())
        yield unfinished
        unfinished.path.unlink(missing_ok=True)


def check_folder(folder: Path) -> None:
    """Refuse, before any work is done, a folder that cannot be written."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise PlatoonError(f"{existing} is a file, not a folder")
    if not os.access(existing, os.W_OK):
        raise PlatoonError(f"{existing} is not writable")


def check_new(path: Path, overwrite: bool) -> None:
    """Refuse a file that cannot be written, or that exists and is not to be replaced."""
    check_folder(path.parent)
    if path.is_dir():
        raise PlatoonError(f"{path} is a folder, not a file")
    check_not_input(path)
    if path.exists() and not overwrite:
        raise PlatoonError(f"{path} already exists; pass --overwrite to replace it")


def check_empty(folder: Path, overwrite: bool) -> None:
    """Refuse a folder that holds files, unless they may be replaced."""
    check_folder(folder)
    remove_debris(folder)
    if folder.exists() and any(folder.iterdir()) and not overwrite:
        raise PlatoonError(f"{folder} is not empty; pass --overwrite to write there, or choose another --out")
