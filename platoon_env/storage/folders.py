"""The folder that a user names."""

import os
from pathlib import Path

from platoon_env.errors import PlatoonError


def as_folder(folder: str | os.PathLike[str]) -> Path:
    """`folder` as a path, if it is one."""
    try:
        return Path(folder)
    except TypeError:
        raise PlatoonError(f"folder must be a path, not {type(folder).__name__}") from None
