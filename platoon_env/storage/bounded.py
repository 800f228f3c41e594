"""Reads stored files within limits, so that a damaged one costs neither time nor memory."""

import json
import math
from pathlib import Path
from stat import S_ISREG
from typing import Any

from platoon_env.errors import PlatoonError

MAX_JSON_BYTES = 100_000_000
MAX_JSON_VALUES = 3_000_000  # a leaderboard's cell of 10,000 episodes has 1,800,000
MAX_JSON_DEPTH = 32
MAX_JSON_DIGITS = 100


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of an ordinary file of at most `limit` bytes."""
    status = path.stat()
    if not S_ISREG(status.st_mode):  # a pipe or a device may never end
        raise PlatoonError("it is not an ordinary file")
    if status.st_size > limit:
        raise PlatoonError(f"the file has {status.st_size:,} bytes, past the limit of {limit / 1e6:g} MB")
    return path.read_bytes()


def read_json(path: Path) -> dict[str, Any]:
    """A JSON object whose numbers are all finite. Call it within `reading`, which names the file in any fault."""
    content = read_bytes(path, MAX_JSON_BYTES)
    if sum(map(content.count, (b",", b"[", b"{"))) > MAX_JSON_VALUES:
        raise PlatoonError(f"the file is past the limit of {MAX_JSON_VALUES:,} values")
    too_deep = PlatoonError(f"the file is nested past the limit of {MAX_JSON_DEPTH} levels")
    try:
        found = json.loads(content, parse_int=_whole, parse_float=_finite, parse_constant=_finite)
    except RecursionError:
        raise too_deep from None
    if not isinstance(found, dict):
        raise PlatoonError("the file is damaged: it must hold a JSON object, {…}")
    level: list[Any] = [found]
    for _ in range(MAX_JSON_DEPTH):
        members = (member for each in level for member in (each.values() if isinstance(each, dict) else each))
        level = [member for member in members if isinstance(member, dict | list)]
    if level:
        raise too_deep
    return found


def _whole(text: str) -> int:
    return int(_short(text))


def _finite(text: str) -> float:
    if not math.isfinite(number := float(_short(text))):
        raise PlatoonError(f"the file is damaged: {text} is not a finite number")
    return number


def _short(text: str) -> str:
    if len(text) > MAX_JSON_DIGITS:
        raise PlatoonError(f"the file holds a number past the limit of {MAX_JSON_DIGITS} digits")
    return text
