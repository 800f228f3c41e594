"""The ladder of threats: which kinds of channel the attacker holds. It chooses the members of each kind."""

import dataclasses
import itertools
import re
from collections.abc import Iterable, Sequence

from platoon_env.attack import Attack
from platoon_env.errors import PlatoonError, check_keys, check_type
from platoon_env.scenarios import (
    CHANNELS,
    NINE_SENSORS,
    OF_THE_MEMBER,
    QUANTITIES,
    SENSORS,
    Scenario,
    Sensors,
    split_names,
)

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
DEVICE_THREATS = {"one-device": 1, "two-devices": 2}  # how many, each with all of its readings and its jamming


def channels_of(threat: str, sensors: Sensors = NINE_SENSORS) -> Choice:
    """The usual channels of a named threat, or of names and channels joined by +. Here `radio` comes with `jam`."""
    return _held(_parts(threat, sensors), sensors)


def at_once_of(threat: str, sensors: Sensors = NINE_SENSORS) -> int | None:
    """How many gap sensors, and how many speed sensors, may lie in one tick; None for all that are held."""
    others = [part for part in _parts(threat, sensors) if part != "moving"]
    return (
        None if others == _parts(threat, sensors) else min(3, max(1, _most_of_a_kind(_held(others, sensors), sensors)))
    )


def choices_of(threat: str, scenario: Scenario) -> list[Choice]:
    """Every way to choose the threat's sensors or devices, among those that the car has; the usual one is first.

    A channel that the threat names, as in gap+y4, stays exact. One attacker fits all choices of one of the `families`.
    """
    sensors = scenario.sensors
    parts = _parts(threat, sensors)
    count = sum(DEVICE_THREATS.get(part, 0) for part in parts)
    choices = [
        tuple(dict.fromkeys([*(name for device in devices for name in _whole(device, sensors)), *others]))
        for devices in itertools.combinations(sensors.devices, count)
        for others in _choices_of_sensors([part for part in parts if part not in DEVICE_THREATS], scenario)
    ]
    if not any(choices):
        raise PlatoonError(f"this car has too few sensors for the threat {threat!r}")
    return choices


def families(choices: Iterable[Choice], sensors: Sensors) -> list[list[Choice]]:
    """The choices in groups, each of which lists channels of the same kinds in the same order."""
    kinds = sensors.quantities | {f"{device}.jam": "jamming" for device in sensors.devices}
    groups: dict[tuple[str, ...], list[Choice]] = {}
    for choice in choices:
        groups.setdefault(tuple(kinds.get(name, name) for name in choice), []).append(choice)
    return list(groups.values())


def allows(threat: str, scenario: Scenario, sensors: Iterable[str], at_once: int | None = None) -> bool:
    """Whether the threat contains an attack on `sensors`, of which `at_once` of a kind lie in one tick."""
    held, car = set(sensors), scenario.sensors
    few_enough = min(_most_of_a_kind(held, car), at_once or len(car)) <= (at_once_of(threat, car) or len(car))
    return few_enough and any(held <= set(choice) for choice in choices_of(threat, scenario))


def moved(attack: Attack, source: Choice, goal: Choice) -> Attack:
    """The attack, which is on some or all of the choice `source`, on the same places of the choice `goal`."""
    names = dict(zip(source, goal, strict=True))
    sensors = tuple(names[name] for name in split_names(attack.sensors or source))
    options = {names.get(key, key): value for key, value in attack.options.items()}
    return dataclasses.replace(attack, sensors=sensors, options=options)


def spanning(choices: Sequence[Choice]) -> list[Choice]:
    """The first choice, and as few of the next as it takes to hold each sensor once."""
    taken, left = [], set(itertools.chain(*choices))
    while left:
        taken.append(max(choices, key=lambda choice: len(left.intersection(choice))))
        left -= set(taken[-1])
    return taken


def _choices_of_sensors(parts: list[str], scenario: Scenario) -> list[Choice]:
    sensors, twins = scenario.sensors, _twins(scenario.sensors)
    usual, exact = _held(parts, sensors), _held([part for part in parts if part not in THREATS], sensors)
    swaps: list[list[dict[str, str]]] = []
    for names in twins:
        roles = [name for name in usual if name in names and name not in exact]
        free = [name for name in names if name not in (*exact, *scenario.absent)]
        count = min(len(roles), max(0, len(free) - ("one-honest" in parts)))
        swaps.append([dict(zip(roles, each, strict=False)) for each in itertools.combinations(free, count)])
    fixed = {name: name for name in usual if name in exact or name not in (*itertools.chain(*twins), *scenario.absent)}
    chosen = (fixed | gaps | speeds for gaps, speeds in itertools.product(*swaps))
    return [tuple(each[name] for name in usual if name in each) for each in chosen]


def _parts(threat: str, sensors: Sensors) -> list[str]:
    check_type("a threat", threat, str, "a name such as 'minority' or 'y1+y4'")
    parts = [part.strip() for part in re.split(r"\+(?!speed\b)", threat)]
    known = dict.fromkeys([*THREATS, *DEVICE_THREATS, *sensors.names, *OF_THE_MEMBER, *sensors.devices])
    check_keys(
        "threat", (part for part in parts if part in known or part.partition(".")[0] not in sensors.devices), known
    )
    return parts


def _held(parts: list[str], sensors: Sensors) -> Choice:
    """A named threat holds as many gap sensors and speed sensors as on the paper's car, and the others or none."""
    (gaps, speeds), held = _twins(sensors), set[str]()
    for part in parts:
        if part in DEVICE_THREATS:
            held.update(*(_whole(device, sensors) for device in list(sensors.devices)[: DEVICE_THREATS[part]]))
        elif usual := THREATS.get(part):
            for own, of_nine in zip((gaps, speeds), _twins(NINE_SENSORS), strict=True):
                count = len(set(usual) & set(of_nine))
                held.update(own[: len(own) - 3 + count] if part in ("moving", "one-honest") else own[:count])
            held.update(name for name in sensors.names if "y3" in usual and name not in gaps + speeds)
            held.update(set(usual) & set(OF_THE_MEMBER))
        else:
            held.update(sensors.named(part))
    return tuple(channel for channel in sensors.channels if channel in held)


def _whole(device: str, sensors: Sensors) -> Choice:
    """Its readings in the order of their quantities, so that like devices match, and then its jamming."""
    return (*(sensors.names[i] for i in sorted(sensors.devices[device], key=sensors.kinds.item)), f"{device}.jam")


def _twins(sensors: Sensors) -> list[list[str]]:
    return [[sensors.names[column] for column in sensors.measuring(kind)] for kind in QUANTITIES[:2]]


def _most_of_a_kind(held: Iterable[str], sensors: Sensors) -> int:
    return max(len(set(held).intersection(names)) for names in _twins(sensors))
