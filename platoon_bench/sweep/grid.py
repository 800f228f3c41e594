"""The points of a sweep: one run's settings, with one or two of them varied."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from platoon_bench.jobs.bundles import RunSpec
from platoon_bench.reports.road_space import ACC_LABEL, NO_DEFENSE, with_acc
from platoon_bench.sweep.cells import COLUMNS
from platoon_env.attack import Attack
from platoon_env.errors import PlatoonError, check_keys, check_type, unknown
from platoon_env.registry import (
    ADVERSARIES,
    DEFENSES,
    DefenseSource,
    name_of,
    option_names,
    split_options,
    with_options,
)
from platoon_env.scenarios import Scenario, make_scenario
from platoon_env.storage import plain

MAX_POINTS = 10_000
_LIMITS = ("budget", "at_once")  # of the threat
_FACTORIES = ("defense", "attack")


class _Acc(str):
    """A label that no defence of a user's is taken for."""


_ACC = _Acc(ACC_LABEL)


def checked_values(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    """Each key's values as a list."""
    check_type("vary", vary, Mapping, "a mapping such as {'headway': [0.5, 1]}")
    if not 1 <= len(vary) <= 2:
        raise PlatoonError(f"a sweep varies one key or two, not {len(vary)}; give --vary KEY=A,B,C")
    checked = {}
    for key, given in vary.items():
        listed = isinstance(given, Iterable) and not isinstance(given, str)
        values = checked[key] = plain(list(itertools.islice(given, MAX_POINTS + 1))) if listed else []
        if not values or len({id(each) if callable(each) else repr(each) for each in values}) < len(values):
            raise PlatoonError(f"{key} needs a list of one or more values, each given once")
    if math.prod(map(len, checked.values())) > MAX_POINTS:
        raise PlatoonError(f"a sweep has {MAX_POINTS:,} points at most")
    return checked


def beside_acc(values: dict[str, list[Any]], defense: DefenseSource) -> dict[str, list[Any]]:
    """The values, with radar-only ACC as one more defence."""
    if len(values.keys() | {"defense"}) > 2:
        raise PlatoonError("the cost is set beside ACC as one more defence, so vary just one key other than defense")
    return values | {"defense": [*values.get("defense", [defense]), _ACC]}


def combinations(vary: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Each value of the first key with each of the second."""
    return [dict(zip(vary, each, strict=True)) for each in itertools.product(*vary.values())]


def changed(spec: RunSpec, values: dict[str, Any]) -> RunSpec:
    """The run at one point. A value that cannot run is refused here, before any work is done."""
    if values.get("defense") is _ACC:
        scenario, _, attack = changed(spec, {key: value for key, value in values.items() if key != "defense"})
        headway = {"headway": scenario.headway} if values.keys() & {"headway", "scenario.headway"} else {}
        return RunSpec(make_scenario(with_acc(scenario), **headway), NO_DEFENSE, attack)
    scenario, defense, attack = spec._replace(defense=values.get("defense", spec.defense))
    attack = dataclasses.replace(attack, adversary=values.get("attack", attack.adversary))
    changes: dict[str, dict[str, Any]] = {"scenario": {}, "attack": {}, "defense": {}}
    for key, value in values.items():
        if key in _LIMITS:
            attack = dataclasses.replace(attack, **{key: value})
        elif key not in _FACTORIES:
            owner, name = _owner(key, scenario, defense, attack)
            if name in {"attack": attack.options, "defense": split_options(name_of(defense))[1]}.get(owner, ()):
                raise PlatoonError(f"{key} is both varied and given a fixed value; leave one of them out")
            changes[owner][name] = value
    world = make_scenario(scenario, **changes["scenario"])
    attack = dataclasses.replace(attack, options={**attack.options, **changes["attack"]})
    if options := changes["defense"]:
        named = isinstance(defense, str) and not any(map(callable, options.values()))
        defense = with_options(str(defense), options) if named else DEFENSES.with_options(defense, options)
    threat = attack.threat(world)
    attack.launch(threat, 1)
    DEFENSES.make(defense, threat.model, 1)
    if attack.adversary == "none" and (values.keys() & _LIMITS or changes["attack"]):
        raise PlatoonError("there is no attack to vary; give one with --attack")
    return RunSpec(world, defense, attack)


def _owner(key: str, scenario: Scenario, defense: DefenseSource, attack: Attack) -> tuple[str, str]:
    """Whose setting `key` is. A name that two of them have, or a result has, is given as in `attack.period`."""
    adversary = ADVERSARIES.find(attack.adversary)
    of_attack = option_names(adversary)
    if of_attack is None and hasattr(adversary, "search_space"):
        of_attack = [*adversary.search_space(attack.threat(scenario)), "start"]
    known = {
        "scenario": list(Scenario.model_fields),
        "attack": of_attack or [],
        "defense": option_names(DEFENSES.find(defense)) or [],
    }
    if key.removeprefix("scenario.").startswith("devices."):
        return "scenario", key.removeprefix("scenario.")
    prefix, dot, name = key.partition(".")
    if dot:
        check_keys("owner of a key", [prefix], known)
        return prefix, name
    owners = [owner for owner, names in known.items() if key in names]
    if not owners and key == "sensors":
        raise PlatoonError("a sweep cannot vary the sensors; vary attacks that have their own, or use `platoon bench`")
    if not owners:
        raise unknown("key to vary", key, [*_LIMITS, *_FACTORIES, *itertools.chain(*known.values())])
    if len(owners) > 1 or key in COLUMNS:
        raise PlatoonError(f"{key} is ambiguous; write {' or '.join(f'{owner}.{key}' for owner in owners)}")
    return owners[0], key
