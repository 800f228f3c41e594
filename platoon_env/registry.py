"""Finds defences, adversaries and users' controllers by name, without importing their packages."""

import functools
import inspect
import json
import os
import re
import sys
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from platoon_env.errors import MissingSensorError, PlatoonError, check_call, check_keys, shown, unknown
from platoon_env.imports import check_not_hidden, hint_at_hidden_file, load_attribute
from platoon_env.imports import name_of as name_of
from platoon_env.protocols import AdversaryFactory, DefenseFactory, provides
from platoon_env.scenarios import LinearModel, parse_toml
from platoon_env.storage import plain

DefenseSource = str | os.PathLike[str] | DefenseFactory
AdversarySource = str | os.PathLike[str] | AdversaryFactory
_WITH_OPTIONS = re.compile(r"(.+?)\((\s*\w+\s*=.*)\)", re.DOTALL)
_INHERITED = ("bytes_per_follower", "threat_defaults", "suits")
RECONSTRUCTIONS = "* A reconstruction: the idea is the source's; the tests, networks, data and mitigation are ours."
Factories = dict[tuple[str, str], Any]  # by kind and name
_found: ContextVar[Factories | None] = ContextVar("found", default=None)


@contextmanager
def remembering(factories: Factories) -> Iterator[Factories]:
    """In the block, names stand for these factories, and others are added as they are found."""
    token = _found.set(factories)
    try:
        yield factories
    finally:
        _found.reset(token)


@dataclass(frozen=True)
class Registry:
    """Names of one kind: the built-in ones, and those in the entry-point group `group`."""

    kind: str
    group: str
    folder_loader: str | None  # makes a factory from a saved model
    arguments: tuple[str, str]  # of a factory
    methods: dict[str, tuple[str, ...]]  # of what it makes, with their arguments
    built_in: dict[str, str]
    converter: str | None = None  # makes a factory from what else a user's module may hold

    def names(self) -> dict[str, str]:
        """Every name, with its "module:attribute"."""
        installed = _entry_points(self.group, tuple(map(_last_change, sys.path)))
        return self.built_in | {name: value for name, value in installed.items() if name not in self.built_in}

    def find(self, source: object) -> Any:
        """The factory for a name, "module:factory", "file.py:factory" or a saved model's folder.

        Options may follow in brackets, as in "guarded(quarantine=2)". A factory stands for itself.
        """
        if callable(source):
            return source
        if (found := _found.get()) is None:
            return self._look_up(source)
        if (key := (self.kind, str(source))) not in found:
            found[key] = self._look_up(source)
        return found[key]

    def _look_up(self, source: object) -> Any:
        if isinstance(source, str) and (target := self.built_in.get(source) or self.names().get(source)):
            return self._import(target)
        if self.folder_loader and isinstance(source, str | os.PathLike) and os.path.isdir(source):  # noqa: PTH112
            return self._import(self.folder_loader)(source)
        if isinstance(source, str) and (parts := split_options(source))[1]:
            return self.with_options(*parts)
        if isinstance(source, str) and ":" in source:
            return self._import(source)
        raise unknown(
            self.kind, source, [*self.names(), "or give module:factory, file.py:factory or a saved model's folder"]
        )

    def make(self, source: object, setting: object, n: int, options: Mapping[str, Any] | None = None) -> Any:
        """Call the factory, and make sure that it and what it makes have the protocol's form."""
        factory, label = self.find(source), f"the {self.kind} {name_of(source)!r}"
        if inspect.isabstract(factory):
            raise PlatoonError(f"{label} has no method {', '.join(sorted(factory.__abstractmethods__))}")
        check_call(label, factory, self.arguments, options or {})
        made = factory(setting, n, **options or {})
        for method, arguments in self.methods.items():
            if not callable(getattr(made, method, None)):
                raise PlatoonError(f"{label} has no method {method}; it needs {', '.join(self.methods)}")
            check_call(f"{method} of {label}", getattr(made, method), arguments)
        if isinstance(setting, LinearModel) and setting.absent and not provides(made, "notice"):
            names = ", ".join(setting.sensors.names[each] for each in setting.absent)
            raise MissingSensorError(f"{label} has no method notice(present), so it needs {names}, which are absent")
        return made

    def with_options(self, source: object, options: dict[str, Any]) -> Any:
        """The factory, with these options filled in."""
        factory = self.find(source)
        if (known := option_names(factory)) is not None:
            check_keys(f"{name_of(source)} option", options, known)
        changed = functools.partial(factory, **options)
        vars(changed).update({key: getattr(factory, key) for key in _INHERITED if hasattr(factory, key)})
        return changed

    def _import(self, target: str) -> Any:
        if target == self.folder_loader or target in self.built_in.values():
            check_not_hidden(target.partition(":")[0])
        try:
            factory = load_attribute(target)
        except Exception as error:  # importing a user's module can raise anything
            cause = f"{type(error).__name__}: {error}{hint_at_hidden_file(target)}"
            raise PlatoonError(f"cannot load the {self.kind} {target!r}: {cause}") from error
        if self.converter and not callable(factory):
            factory = load_attribute(self.converter)(factory)
        if not callable(factory):
            raise PlatoonError(f"the {self.kind} {target!r} is not a class or function")
        return factory


@functools.lru_cache(maxsize=8)
def _entry_points(group: str, folders: object) -> dict[str, str]:
    """Finding them reads a file of each installed library, so it is done again only once one of `folders` changes."""
    return {point.name: point.value for point in entry_points(group=group)}


def _last_change(folder: str) -> tuple[str, int] | None:
    with suppress(OSError):
        return (path := Path(folder).absolute()).as_posix(), path.stat().st_mtime_ns
    return None


DEFENSES = Registry(
    kind="defense",
    group="platoon_env.defenses",
    folder_loader="platoon_env.detection.learned_detector:load_detector",
    arguments=("model", "n"),
    methods={"reset": ("rows", "estimate"), "update": ("readings",), "predict": ("commands",)},
    built_in={
        "oco": "defenses.oco.coupling:CouplingObserver",
        "guarded": "defenses.voting.guarded:GuardedObserver",
        "shield": "defenses.shields.shield:Shield",
        "shield-any": "defenses.shields.shield:ShieldAny",
        "average": "baselines.simple:Average",
        "dead-reckoning": "baselines.simple:DeadReckoning",
        "median": "baselines.simple:Median",
        "kalman-cusum": "baselines.cusum:KalmanCusum",
        "chong": "baselines.chong:ChongObserver",
        "zhao": "baselines.zhao:ZhaoRecovery",
        "ko-lstm": "baselines.learned:KoLstm",
        "karmakar-trust": "baselines.learned:KarmakarTrust",
        "ko-lstm-hardened": "baselines.learned:KoLstmHardened",
    },
)

ADVERSARIES = Registry(
    kind="attack",
    group="platoon_env.adversaries",
    folder_loader="adversaries.learning.learned:load_attackers",
    arguments=("threat", "n"),
    methods={"reset": ("rows", "seeds"), "inject": ("view",)},
    built_in={
        "none": "adversaries.scripts.waveforms:NoAttack",
        "white-noise": "adversaries.scripts.waveforms:WhiteNoise",
        "step": "adversaries.scripts.waveforms:Step",
        "bias": "adversaries.scripts.waveforms:Bias",
        "ramp": "adversaries.scripts.waveforms:Ramp",
        "sine": "adversaries.scripts.waveforms:Sine",
        "on-off": "adversaries.scripts.waveforms:OnOff",
        "scaling": "adversaries.scripts.tampering:Scaling",
        "freeze": "adversaries.scripts.tampering:Freeze",
        "delay": "adversaries.scripts.tampering:Delay",
        "replay": "adversaries.scripts.tampering:Replay",
        "phantom": "adversaries.scripts.phantom:ScriptedPhantom",
        "ghost": "adversaries.scripts.ghost:ScriptedGhost",
        "free-form": "adversaries.scripts.ghost:FreeForm",
        "frame": "adversaries.scripts.frame:Frame",
        "insider": "adversaries.scripts.insider:Insider",
        "planner": "adversaries.searching.planner:Planner",
        "paper": "adversaries.scripts.paper:PaperSchedule",
        "random": "adversaries.scripts.mixture:RandomAttack",
        "oco-breaker": "adversaries.learning.learned:OcoBreaker",
    },
    converter="platoon_env.attack:pooled",
)


OWN_CONTROLLERS = Registry(
    kind="controller",
    group="platoon_env.controllers",
    folder_loader=None,
    arguments=("scenario", "n"),
    methods={"reset": ("rows",), "command": ("situation",)},
    built_in={},  # ours are compiled, and are known to the scenario
)


def option_names(factory: Callable[..., Any]) -> list[str] | None:
    """A factory's parameters after its first two; None if it takes any."""
    parameters = list(inspect.signature(factory).parameters.values())
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return None
    return [parameter.name for parameter in parameters[2:]]


def split_options(source: str) -> tuple[str, dict[str, Any]]:
    """ "name(option=value, …)" as the name and the options, whose values are TOML."""
    if not (found := _WITH_OPTIONS.fullmatch(source)):
        return source, {}
    try:
        return found[1], parse_toml(f"options = {{{found[2]}}}")["options"]
    except tomllib.TOMLDecodeError:
        raise PlatoonError(
            f'cannot read the options of {shown(source)}; write them as in name(a=1, b="text")'
        ) from None


def with_options(source: str, options: Mapping[str, Any]) -> str:
    """The reverse of `split_options`. The options that `source` already has stay, unless they are given anew."""
    name, given = split_options(source)
    written = ", ".join(f"{key}={json.dumps(value, default=str)}" for key, value in (given | plain(options)).items())
    return f"{name}({written})" if written else name


def label_of(defense: str) -> str:
    """A defence's name for a report, starred if `RECONSTRUCTIONS` applies to it."""
    return f"{defense}*" if defense.partition("(")[0] in ("zhao", "ko-lstm", "karmakar-trust") else defense
