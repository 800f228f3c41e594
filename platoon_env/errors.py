"""The errors that a user's input can cause. The command prints each as one line."""

import difflib
from collections.abc import Iterable


class PlatoonError(ValueError):
    """Bad input; the message names the cause."""


class UnstableError(PlatoonError):
    """The closed loop is unstable or has overflowed, so it has no score."""


def unknown(kind: str, name: object, known: Iterable[str]) -> PlatoonError:
    """An error for a name that is not among `known`, with the nearest one that is."""
    choices = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    return PlatoonError(f"unknown {kind} {name!r}; {hint}choose from {', '.join(choices)}")
