"""Options that several commands share."""

import contextlib
import dataclasses
import functools
import inspect
import shlex
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

from platoon_bench.cli.pairs import pairs as pairs
from platoon_bench.cli.pairs import typed_pairs
from platoon_bench.cli.repeats import warn_of_dropped
from platoon_bench.cli.trace_options import READING_OPTIONS, TraceOptions
from platoon_bench.jobs.workers import default_jobs
from platoon_bench.reports.terminal import only_json_on_stdout, say
from platoon_env.attack import Attack
from platoon_env.errors import PlatoonError, check_keys
from platoon_env.limits import checked_count
from platoon_env.registry import DEFENSES, split_options, with_options
from platoon_env.scenarios import Scenario, check_scenario_keys, make_scenario
from platoon_env.traces import Trace

Json = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else, on standard output.")]
Overwrite = Annotated[bool, Option("--overwrite", "--force", help="Replace an existing output.")]
Out = Annotated[Path, Option(metavar="DIR", help="The folder to write.")]
Defense = Annotated[
    str, Option(help="A name from `platoon list`, file.py:Name, module:factory, or a saved detector's folder.")
]
Only = Annotated[str | None, Option(help="The built-in defences to keep, such as oco,guarded; or none.")]
OwnDefenses = Annotated[
    list[str] | None,
    Option(help="Add your own: file.py:Name, module:factory, or a saved detector's folder. May be repeated."),
]
_CHANNELS = "y1 to y9, a device such as radar, radar.gap, radar.jam, radio, radio-speed, jam, brake."
Sensors = Annotated[
    str, Option(help=f"What is attacked: {_CHANNELS} On another car, the default takes the same parts.")
]
AtOnce = Annotated[int | None, Option(help="The most gap sensors, and speed sensors, that lie in one tick.")]
Jobs = Annotated[int | None, Option(help="Local processes. [default: one for each core, up to 8]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
_DEFENSE_OPTION = inspect.Parameter(
    "defense_option",
    inspect.Parameter.KEYWORD_ONLY,
    default=None,
    annotation=Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="An option of the --defense.")],
)
Format = Annotated[str, Option("--format", help="Of the figures: png, pdf or svg.")]
Quick = Annotated[bool, Option("--quick", help="A small, fast version.")]


@dataclass(frozen=True)
class WorldOptions(TraceOptions):
    """The scenario, and changes to it."""

    scenario: Annotated[str | None, Option(help="A name from `platoon list`, or a TOML file. [default: road]")] = None
    leader: Annotated[str | None, Option(metavar="FILE", help="A speed trace, or a profile's name.")] = None
    set: Annotated[list[str] | None, Option(metavar="KEY=VALUE", help="Change one key of the scenario.")] = None

    def make(self) -> Scenario:
        """The scenario. What was read from a trace goes to standard error."""
        changes = typed_pairs("--set", self.set)
        check_scenario_keys(changes)
        if self.leader is None or not (Path(self.leader).suffix or Path(self.leader).exists()):
            if self.given():
                raise PlatoonError(f"{_flag(next(iter(self.given())))} is for a trace; give one with --leader FILE")
            changes |= {"leader": self.leader} if self.leader else {}
        else:
            changes["leader"] = self.read(self.leader)
        scenario = make_scenario("road" if self.scenario is None else self.scenario, **changes)
        if isinstance(scenario.leader, Trace):
            say(f"{scenario.leader.source}: {' '.join(scenario.leader.notes)}")
        return scenario

    def flags(self) -> str:
        """These options as one would type them."""
        words = []
        for name, value in vars(self).items():
            for item in value if isinstance(value, list) else [] if value is None else [value]:
                words += [_flag(name), str(item)]
        return shlex.join(words)


@dataclass(frozen=True)
class AttackOptions:
    """The adversary, and what it may do."""

    attack: Annotated[
        str | None,
        Option(help="A name from `platoon list`, file.py:Name, module:factory, or a trained attacker's folder."),
    ] = None
    sensors: Annotated[
        str | None, Option(help=f"{_CHANNELS} [default: the attack's own, or a gap and a speed sensor]")
    ] = None
    amplitude: Annotated[float | None, Option(help="The RMS of noise, or the height of a step or wave.")] = None
    budget: Annotated[float | None, Option(help="The largest injection. [default: 25; none with --amplitude]")] = None
    knowledge: Annotated[str | None, Option(help="What the attacker sees: sensors or full.")] = None
    option: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="Another option of the attack.")] = None
    at_once: AtOnce = None

    def make(self, default: str) -> Attack:
        """The attack; `default` names it if the user did not."""
        options = typed_pairs("--option", self.option)
        if self.amplitude is not None:
            options["amplitude"] = self.amplitude
        if self.attack is None and default == "none" and options:
            raise PlatoonError("--amplitude and --option need an --attack, such as white-noise, step or paper")
        if self.attack == "paper" and (self.sensors is not None or self.budget is not None):
            say("warning: the attack 'paper' has its own sensors and no budget; --sensors and --budget are ignored")
            return Attack("paper", options=options, at_once=self.at_once)
        knowledge: Any = self.knowledge
        name = default if self.attack is None else self.attack
        return Attack(name, self.sensors, self.budget, knowledge, options, self.at_once)


_Attacks = Annotated[
    list[str] | None,
    Option(help="A name, file.py:Name, or a folder of one attacker or many. Repeat it, and each episode draws one."),
]


@dataclass(frozen=True)
class PoolOptions(AttackOptions):
    """The same, where each episode may draw one of several attacks."""

    attack: _Attacks = None  # type: ignore[assignment]

    def make(self, default: str) -> Attack:
        given: list[dict[str, Any]] = [vars(self) | {"attack": each} for each in self.attack or [default]]
        members = [AttackOptions(**each).make(default) for each in given]
        return Attack(members) if members[1:] else members[0]


def is_default(context: Context | None, name: str) -> bool:
    """Whether the user left out this option, whose default depends on another."""
    return context is not None and getattr(context.get_parameter_source(name), "name", None) == "DEFAULT"


def job_count(jobs: int | None, scheduler: str | None = None) -> int:
    """The checked value of --jobs."""
    if jobs is not None and scheduler is not None:
        raise PlatoonError("give --jobs or --scheduler, not both")
    return default_jobs() if jobs is None else checked_count("--jobs", jobs, 1, 256)


def chosen(kind: str, text: str | None, known: Collection[str]) -> tuple[str, ...]:
    """The names in a flag such as --only a,b: all that are known if it is left out, and none for "none"."""
    named = known if text is None else () if text == "none" else [name.strip() for name in text.split(",")]
    check_keys(kind, named, known)
    return tuple(dict.fromkeys(named))


def kept_defenses(only: str | None, own: list[str] | None) -> tuple[str, ...]:
    """The built-in defences that --only keeps beside the user's own."""
    if not (kept := chosen("defense", only, DEFENSES.names())) and not own:
        raise PlatoonError("--only none leaves nothing to score; add a --defense")
    return kept


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _with_defense_options(defense: str | list[str] | None, options: dict[str, Any]) -> str | list[str]:
    """The options become part of each name, so they reach workers, stored settings and replay commands."""
    if not defense:
        raise PlatoonError("--defense-option needs a --defense to apply to")
    if isinstance(defense, list):
        return [str(_with_defense_options(each, options)) for each in defense]
    for name, value in split_options(defense)[1].items():
        if options.get(name, value) != value:
            warn_of_dropped(f"{name}={value} in {defense}", f"--defense-option {name}={options[name]}")
    return with_options(defense, options)


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each dataclass parameter of `command` as its fields, so that a group of options is written once.

    A command with a `defense` also gets --defense-option.
    """
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: each.annotation for name, each in own.items() if dataclasses.is_dataclass(each.annotation)
    }
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}
    flat = [each for name, each in own.items() if name not in groups]
    flat = [each for parameters in fields.values() for each in parameters.values()] + flat
    if "defense" in own:
        flat.insert(flat.index(own["defense"]) + 1, _DEFENSE_OPTION)
    flat.sort(key=lambda each: each.name in READING_OPTIONS)  # --help lists the rarest last

    @functools.wraps(command, assigned=("__doc__", "__name__"))
    def flattened(**given: Any) -> None:
        built = {name: group(**{key: given.pop(key) for key in fields[name]}) for name, group in groups.items()}
        if options := typed_pairs("--defense-option", given.pop("defense_option", None)):
            given["defense"] = _with_defense_options(given["defense"], options)
        with only_json_on_stdout() if given.get("json") else contextlib.nullcontext():
            command(**given, **built)

    flattened.__signature__ = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in flat])  # type: ignore[attr-defined]
    flattened.__annotations__ = {each.name: each.annotation for each in flat}
    return flattened
