"""Files that are replaced whole, and faults in reading one that name it."""

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from platoon_env.errors import PlatoonError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path`, whole, if the block ends without an error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        yield scratch
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_whole(path: Path, content: bytes | str) -> None:
    """Write a file so that a reader finds the old content or the new, never a part."""
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def write_json(path: Path, content: Any) -> None:
    """Write strict JSON, whole."""
    write_whole(path, json.dumps(content, indent=2, allow_nan=False) + "\n")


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
        raise PlatoonError(f"{path}: {error}") from None
    except (ValueError, TypeError, LookupError, AttributeError, RuntimeError) as error:
        cause = " ".join(str(error).split())
        raise PlatoonError(f"{path}: the file is damaged ({type(error).__name__}: {cause})") from None
