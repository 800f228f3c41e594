"""Stored settings may name a class of ours by the module that it lay in then."""

import re
from collections.abc import Mapping
from typing import Any

from platoon_env.compat.aliases import MOVED


def with_todays_paths(settings: Mapping[str, Any]) -> dict[str, Any]:
    """`settings`, with each "module:attribute" in its texts under the path that the module has today."""
    return {key: _renamed(value) if isinstance(value, str) else value for key, value in settings.items()}


def _renamed(text: str) -> str:
    return re.sub(r"[\w.]+", lambda word: MOVED.get(word[0], word[0]), text)
