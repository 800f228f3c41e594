"""The ladder of threats: which kinds of channel the attacker holds. It chooses the members of each kind."""

import dataclasses
import itertools
import re
from collections.abc import Iterable, Sequence

from platoon_env.attack import Attack
from platoon_env.errors import PlatoonError, check_keys, check_type
from platoon_env.scenarios import ALL_CHANNELS, CHANNELS, SENSORS, TRIPLES, Scenario, sensor_names

Choice = tuple[str, ...]
THREATS: dict[str, Choice] = {  # each as its usual choice
    "gap": ("y1",),
    "gap+speed": ("y1", "y2"),
    "two-gaps": ("y1", "y6"),
    "y3-y5": ("y3", "y4", "y5"),
    "minority": ("y1", "y2", "y3", "y4", "y5"),
    "moving": SENSORS,
    "radio": ("radio", "jam"),
    "insider": ("radio", "radio-speed", "jam", "brake"),
    "one-honest": tuple(name for name in CHANNELS if name not in ("y8", "y9")),
}
_TRIPLES = [[SENSORS[each] for each in members] for members in TRIPLES]


def channels_of(threat: str) -> Choice:
    """The usual channels of a named threat, or of names and channels joined by +. Here `radio` comes with `jam`."""
    return _held(_parts(threat))


def at_once_of(threat: str) -> int | None:
    """How many sensors of a triple may lie in one tick; None for all that are held."""
    others = [part for part in _parts(threat) if part != "moving"]
    return None if others == _parts(threat) else max(1, _most_of_a_triple(_held(others)))


def choices_of(threat: str, scenario: Scenario) -> list[Choice]:
    """Every way to choose the threat's gap and speed sensors, among those that the car has; the usual one is first.

    Each choice lists channels of the same kinds in the same order, so one attacker fits all. A channel that the threat
    names, as in gap+y4, stays exact.
    """
    usual, exact = channels_of(threat), [part for part in _parts(threat) if part not in THREATS]
    swaps: list[list[dict[str, str]]] = []
    for triple in _TRIPLES:
        roles = [name for name in usual if name in triple and name not in exact]
        free = [name for name in triple if name not in (*exact, *scenario.absent)]
        count = min(len(roles), max(0, len(free) - ("one-honest" in _parts(threat))))
        swaps.append([dict(zip(roles, each, strict=False)) for each in itertools.combinations(free, count)])
    fixed = {
        name: name for name in usual if name in exact or name not in (*itertools.chain(*_TRIPLES), *scenario.absent)
    }
    chosen = (fixed | gaps | speeds for gaps, speeds in itertools.product(*swaps))
    choices = [tuple(each[name] for name in usual if name in each) for each in chosen]
    if not any(choices):
        raise PlatoonError(f"this car has too few sensors for the threat {threat!r}")
    return choices


def allows(threat: str, scenario: Scenario, sensors: Iterable[str], at_once: int | None = None) -> bool:
    """Whether the threat contains an attack on `sensors`, of which `at_once` of a triple lie in one tick."""
    held = set(sensors)
    few_enough = min(_most_of_a_triple(held), at_once or 3) <= (at_once_of(threat) or 3)
    return few_enough and any(held <= set(choice) for choice in choices_of(threat, scenario))


def moved(attack: Attack, source: Choice, goal: Choice) -> Attack:
    """The attack, which is on some or all of the choice `source`, on the same places of the choice `goal`."""
    names = dict(zip(source, goal, strict=True))
    sensors = tuple(names[name] for name in sensor_names(attack.sensors or source))
    options = {names.get(key, key): value for key, value in attack.options.items()}
    return dataclasses.replace(attack, sensors=sensors, options=options)


def spanning(choices: Sequence[Choice]) -> list[Choice]:
    """The first choice, and as few of the next as it takes to hold each sensor once."""
    taken, left = [], set(itertools.chain(*choices))
    while left:
        taken.append(max(choices, key=lambda choice: len(left.intersection(choice))))
        left -= set(taken[-1])
    return taken


def _parts(threat: str) -> list[str]:
    check_type("a threat", threat, str, "a name such as 'minority' or 'y1+y4'")
    parts = [part.strip() for part in re.split(r"\+(?!speed\b)", threat)]
    check_keys("threat", parts, [*dict.fromkeys([*THREATS, *ALL_CHANNELS])])
    return parts


def _held(parts: list[str]) -> Choice:
    held = {channel for part in parts for channel in THREATS.get(part, (part,))}
    return tuple(channel for channel in ALL_CHANNELS if channel in held)


def _most_of_a_triple(sensors: Iterable[str]) -> int:
    return max(len(set(sensors).intersection(triple)) for triple in _TRIPLES)
