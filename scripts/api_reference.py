"""Writes docs/api.md from the docstrings: python scripts/api_reference.py"""

import dataclasses
import inspect
import re
import textwrap
from pathlib import Path
from typing import Any

import adversaries
import defenses
import platoon_env
from platoon_bench import leaderboard, sweep
from platoon_bench.detectors import comparison, hardening, logs, replay
from platoon_env import metrics
from platoon_env.envs import duel, sb3

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
INTRODUCTION = """# API reference

Made from the docstrings by `scripts/api_reference.py`. Shapes are in brackets, and n is the number of rows in a batch.
"""
MODULES = {
    platoon_env: platoon_env.__all__,
    metrics: ["detection_curve", "detection_scores", "matched_threshold", "msdv", "ride_comfort", "summarise"],
    sb3: ["make_vec_env"],
    duel: ["DuelEnv"],
    adversaries: adversaries.__all__,
    defenses: defenses.__all__,
    comparison: ["score_detector"],
    hardening: ["harden"],
    logs: ["read_log"],
    replay: ["replay"],
    sweep: sweep.__all__,
    leaderboard: leaderboard.__all__,
}
_SHOWN_METHODS = {
    "Adversary",
    "Attacker",
    "BaseDefense",
    "Controller",
    "Detector",
    "Episodes",
    "RadioDetector",
    "Script",
}


def call(name: str, function: Any) -> str:
    """How it is called, without the types, and with a default only where that is short."""
    parts = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and "*" not in parts:
            parts.append("*")
        plain = isinstance(each.default, str | int | float | tuple | None) and len(repr(each.default)) < 30
        default = "" if each.default is each.empty else f"={each.default!r}" if plain else "=…"
        parts.append({each.VAR_KEYWORD: "**", each.VAR_POSITIONAL: "*"}.get(each.kind, "") + each.name + default)
    return f"{name}({', '.join(part for part in parts if part != 'self')})"


def prose(thing: Any) -> str:
    """A docstring as Markdown: its `Args:` become a list."""
    whole = re.sub(r"^(Returns|Raises):\n +", r"\1: ", inspect.getdoc(thing) or "", flags=re.MULTILINE)
    whole = re.sub(
        r"^>>> .*?(?=\n\n|\Z)", lambda example: textwrap.indent(example[0], "    "), whole, flags=re.M | re.S
    )
    text, _, arguments = whole.partition("Args:\n")
    return (text + re.sub(r"^    (\S+): ", r"- `\1`: ", arguments, flags=re.MULTILINE)).strip()


def fields(kind: type) -> list[str]:
    """A record's fields, with the comments beside them."""
    if not (hasattr(kind, "_fields") or dataclasses.is_dataclass(kind) or kind is platoon_env.BaseDefense):
        return []
    found = re.findall(r"^    (\w+): .*?(?:  # (.*))?$", inspect.getsource(kind), re.MULTILINE)
    return [f"- `{name}`: {comment}" for name, comment in found if comment and name in kind.__annotations__]


def entry(name: str, thing: Any) -> list[str]:
    abstract = inspect.isclass(thing) and (issubclass(thing, Exception) or getattr(thing, "_is_protocol", False))
    signature = [] if abstract or name == "Scenario" else [f"    {call(name, thing)}"]
    members = fields(thing) if inspect.isclass(thing) else []
    for method, member in vars(thing).items() if name in _SHOWN_METHODS else ():
        function = getattr(member, "fget", None) or getattr(member, "__func__", member)
        if inspect.isfunction(function) and function.__doc__ and not method.startswith("_"):
            label = method if isinstance(member, property) else call(method, getattr(thing, method))
            members.append(f"- `{label}`: {' '.join(prose(function).split())}")
    return [f"### {name}", *signature, prose(thing), *(["\n".join(members)] if members else [])]


def reference() -> str:
    blocks = [INTRODUCTION.strip()]
    for module, names in MODULES.items():
        blocks.append(f"## `{module.__name__}`")
        for name in sorted(names, key=lambda each: (each[0].isupper(), each)):
            if callable(thing := getattr(module, name)):
                blocks += entry(name, thing)
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
