"""The points of a sweep: one run's settings, with one or two of them varied."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from platoon_env.attack import Attack, option_names
from platoon_env.errors import PlatoonError, check_keys, unknown
from platoon_env.registry import ADVERSARIES, DEFENSES, split_options, with_options
from platoon_env.scenarios import Scenario, make_scenario

MAX_POINTS = 10_000


class Point(NamedTuple):
    """One run of a sweep."""

    values: dict[str, Any]  # of the varied keys, by the names that the user gave
    scenario: Scenario
    defense: str
    attack: Attack


def make_grid(scenario: Scenario, defense: str, attack: Attack, vary: Mapping[str, Sequence[Any]]) -> list[Point]:
    """Every combination of the values. A value that cannot run is refused here, before any work is done."""
    if not 1 <= len(vary) <= 2:
        raise PlatoonError(f"a sweep varies one key or two, not {len(vary)}; give --vary KEY=A,B,C")
    for key, values in vary.items():
        if isinstance(values, str) or not values or len({repr(value) for value in values}) < len(values):
            raise PlatoonError(f"{key} needs a list of one or more values, each given once")
    combinations = list(itertools.islice(itertools.product(*vary.values()), MAX_POINTS + 1))
    if len(combinations) > MAX_POINTS:
        raise PlatoonError(f"a sweep has {MAX_POINTS:,} points at most")
    return [_point(scenario, defense, attack, dict(zip(vary, each, strict=True))) for each in combinations]


def _point(scenario: Scenario, defense: str, attack: Attack, values: dict[str, Any]) -> Point:
    defense = str(values.get("defense", defense))
    changes: dict[str, dict[str, Any]] = {"scenario": {}, "attack": {}, "defense": {}}
    for key, value in values.items():
        if key == "budget":
            attack = dataclasses.replace(attack, budget=value)
        elif key != "defense":
            owner, name = _owner(key, scenario, defense, attack)
            if name in {"attack": attack.options, "defense": split_options(defense)[1]}.get(owner, ()):
                raise PlatoonError(f"{key} is both varied and given a fixed value; leave one of them out")
            changes[owner][name] = value
    world = make_scenario(scenario, **changes["scenario"])
    attack = dataclasses.replace(attack, options={**attack.options, **changes["attack"]})
    threat, defense = attack.threat(world), with_options(defense, changes["defense"])
    attack.launch(threat, 1)
    DEFENSES.make(defense, threat.model, 1)
    if attack.adversary == "none" and ("budget" in values or changes["attack"]):
        raise PlatoonError("there is no attack to vary; give one with --attack")
    return Point(values, world, defense, attack)


def _owner(key: str, scenario: Scenario, defense: str, attack: Attack) -> tuple[str, str]:
    """Whose setting `key` is. Where two have one of that name, it must be given as in `attack.period`."""
    adversary = ADVERSARIES.find(attack.adversary)
    of_attack = option_names(adversary)
    if of_attack is None and hasattr(adversary, "search_space"):
        of_attack = [*adversary.search_space(attack.threat(scenario)), "start"]
    known = {
        "scenario": list(Scenario.model_fields),
        "attack": of_attack or [],
        "defense": option_names(DEFENSES.find(split_options(defense)[0])) or [],
    }
    prefix, _, name = key.rpartition(".")
    if prefix:
        check_keys("owner of a key", [prefix], known)
        return prefix, name
    owners = [owner for owner, names in known.items() if key in names]
    if not owners and key in ("attack", "sensors"):
        raise PlatoonError(f"a sweep cannot vary the {key}; run a sweep for each, or cross them with `platoon bench`")
    if not owners:
        raise unknown("key to vary", key, ["budget", "defense", *itertools.chain(*known.values())])
    if len(owners) > 1:
        raise PlatoonError(f"{key} is ambiguous; write {' or '.join(f'{owner}.{key}' for owner in owners)}")
    return owners[0], key
