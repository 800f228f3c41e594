"""The errors that a user's input can cause. The command prints each as one line."""

import difflib
from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pydantic import ValidationError


class PlatoonError(ValueError):
    """Bad input; the message names the cause."""


class UnstableError(PlatoonError):
    """The closed loop is unstable or has overflowed, so it has no score."""


def unknown(kind: str, name: object, known: Iterable[str]) -> PlatoonError:
    """An error for a name that is not among `known`, with the nearest one that is."""
    choices = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    listing = f"choose from {', '.join(choices)}" if choices else "there are none"
    return PlatoonError(f"unknown {kind} {name!r}; {hint}{listing}")


def check_keys(kind: str, given: Iterable[str], known: Collection[str]) -> None:
    """Refuse the first of `given` that is not `known`."""
    for key in given:
        if key not in known:
            raise unknown(kind, key, known)


def first_problem(error: "ValidationError") -> str:
    """Pydantic's first complaint, as one line that names the key."""
    problem = error.errors()[0]
    key = ".".join(str(part) for part in problem["loc"])
    if problem["type"] == "value_error":
        message = str(problem["ctx"]["error"])
        return message if len(problem["loc"]) <= 1 else f"{key}: {message}"
    given = f", not {problem['input']!r}" if isinstance(problem["input"], str | int | float) and key else ""
    return f"{key or 'content'}: {problem['msg'].lower()}{given}"
