"""TOML, within limits. The standard parser takes quadratic memory on a long dotted key, and recurses on nesting."""

import itertools
import re
import tomllib
from pathlib import Path
from typing import Any

from platoon_env.errors import PlatoonError
from platoon_env.limits import MAX_DIGITS, MAX_NESTING, MAX_SCENARIO_BYTES
from platoon_env.storage import note_input

# Each alternative also matches when it is left open, which keeps the search linear.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:\\.?|[^\\])*?(?:"{3,5}|\Z)' r"|'''.*?(?:'{3,5}|\Z)" r'|"(?:\\.|[^"\\\n])*"?' r"|'[^'\n]*'?|#[^\n]*",
    re.DOTALL,
)
_BARE_POINT = re.compile(  # strings and comments match first, so that they are left alone
    _STRING_OR_COMMENT.pattern + r"|(?P<before>[=\[,]\s*+[+-]?)(?P<number>\.\d+|\d++\.(?=[eE][+-]?\d|\W|\Z))", re.DOTALL
)


def parse_toml(text: str) -> dict[str, Any]:
    """The table in `text`, where .5 and 5. are numbers too. Bad TOML raises `tomllib.TOMLDecodeError`."""
    bare = _STRING_OR_COMMENT.sub(" ", text)
    depths = itertools.accumulate(1 if bracket in "[{" else -1 for bracket in re.findall(r"[\[\]{}]", bare))
    if max(depths, default=0) > MAX_NESTING or re.search(rf"(?:\.[\w \t-]*+){{{MAX_NESTING}}}", bare):
        raise PlatoonError(f"keys, tables and arrays may be nested {MAX_NESTING} deep at most")
    if max(map(len, re.findall(r"\w+", bare)), default=0) > MAX_DIGITS:
        raise PlatoonError(f"a number or a key may have {MAX_DIGITS} characters at most")
    return tomllib.loads(_BARE_POINT.sub(_with_its_zero, text))


def _with_its_zero(found: re.Match[str]) -> str:
    if (number := found["number"]) is None:
        return found[0]
    return found["before"] + (f"0{number}" if number.startswith(".") else f"{number}0")


def read_toml(path: Path) -> dict[str, Any]:
    """The table in a scenario's file."""
    note_input(path)
    try:
        with path.open("rb") as file:
            content = file.read(MAX_SCENARIO_BYTES + 1)
    except (OSError, ValueError) as error:
        raise PlatoonError(f"cannot read the scenario: {getattr(error, 'strerror', error)}") from None
    if len(content) > MAX_SCENARIO_BYTES:
        raise PlatoonError(f"a scenario file may hold {MAX_SCENARIO_BYTES:,} bytes at most")
    try:
        return parse_toml(content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except UnicodeDecodeError:
        raise PlatoonError("the file is not UTF-8 text; save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise PlatoonError(f"not valid TOML: {error}") from None
