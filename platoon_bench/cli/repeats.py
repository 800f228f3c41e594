"""Warns where a command line sets one thing twice."""

from typing import Any, NamedTuple

from typer.core import TyperCommand, TyperOption

from adversaries import Recipe
from platoon_bench.cli.pairs import typed
from platoon_bench.reports.terminal import say

# Each of these sets what another option sets, and wins in either order.
_OVERRIDES = {
    "--amplitude": "--option amplitude",
    "--leader": "--set leader",
    "--hyper gamma": "--discount",
    "--vary budget": "--budget",
    "--vary at_once": "--at-once",
    "--vary defense": "--defense",
    "--vary attack": "--attack",
}


class _Given(NamedTuple):
    name: str  # "--attack", or "--set target"
    value: str

    def __str__(self) -> str:
        return f"{self.name}{'=' if ' ' in self.name else ' '}{self.value}"

    @property
    def is_varied(self) -> bool:
        return self.name.startswith("--vary ")

    @property
    def setting(self) -> str:
        return _OVERRIDES.get(self.name) or self.name.replace("--vary scenario.", "--set ").replace("--vary ", "--set ")


class WarnsOfRepeats(TyperCommand):
    """A command that names each value that another one takes the place of."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = self._given(args)
        rest = super().parse_args(ctx, args)
        winners = {each.setting: each for each in sorted(given, key=lambda it: (it.is_varied, it.name in _OVERRIDES))}
        for each in dict.fromkeys(given):
            winner = winners[each.setting]
            if each.name.startswith("--defense-option ") and "--vary defense" in dict(given):
                winner = winners["--defense"]
            if each.value != winner.value and not _is_refused_later(each, winner):
                warn_of_dropped(each, winner)
        return rest

    def _given(self, args: list[str]) -> list[_Given]:
        """The values in order, but for those of an option that collects them all."""
        valued = [each for each in self.params if isinstance(each, TyperOption) and not each.is_flag]
        options, words, given = {flag: each for each in valued for flag in each.opts}, iter(args), []
        for word in words:
            flag, joined, value = word.partition("=")
            if option := options.get(flag):
                value = value if joined else next(words, "")
                key, paired, rest = value.partition("=")
                if not option.multiple:
                    given.append(_Given(flag, value))
                elif paired and "=" in (option.metavar or ""):
                    given.append(_Given(f"{flag} {key.strip()}", rest))
        return given


def _is_refused_later(loser: _Given, winner: _Given) -> bool:
    """A recipe refuses two discounts, but cannot tell that its default was given."""
    if (loser.name, winner.name) == ("--discount", "--hyper gamma"):
        return bool(typed(*loser) != Recipe.discount)
    return loser.is_varied


def warn_of_dropped(dropped: object, winner: object) -> None:
    """Say which of two values for one thing counts."""
    say(f"warning: {dropped} is dropped, since {winner} takes its place")
