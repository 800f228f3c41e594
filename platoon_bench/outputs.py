"""Guards the files that commands write."""

import os
from pathlib import Path

from platoon_env.errors import PlatoonError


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
    if path.exists() and not overwrite:
        raise PlatoonError(f"{path} already exists; pass --overwrite to replace it")


def check_empty(folder: Path, overwrite: bool) -> None:
    """Refuse a folder that holds files, unless they may be replaced."""
    check_folder(folder)
    if folder.exists() and any(folder.iterdir()) and not overwrite:
        raise PlatoonError(f"{folder} is not empty; pass --overwrite to write there, or choose another --out")
