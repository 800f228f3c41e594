"""An attack: an adversary, with its options and the threat that it poses."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from platoon_env.arrays import Bools, Seeds
from platoon_env.errors import PlatoonError, check_keys, check_type
from platoon_env.kernels import forks
from platoon_env.limits import MAX_INJECTION
from platoon_env.pool import Composite, Drawn, Member, copies_episodes, covering
from platoon_env.protocols import DEFAULT_SENSORS, Adversary, Knowledge, Threat
from platoon_env.registry import ADVERSARIES, AdversarySource, name_of, option_names
from platoon_env.scenarios import Scenario, UsualSensors

_LIMITS = ("sensors", "budget", "knowledge", "at_once")


@dataclass(frozen=True)
class Attack:
    """For example `Attack("step", sensors="y1,y6", options={"amplitude": 5})`.

    What is left as None comes from the factory's `threat_defaults(scenario)`, if it has one, or else is the
    first gap sensor and the first speed sensor, a budget of 25, knowledge of the sensors alone, and no limit on how
    many lie `at_once`. An `amplitude` is cut only by a budget given beside it.

    An adversary that is a list of adversaries or attacks is a pool: each episode draws one of them. The rest of this
    attack then fills in what a member leaves open.

    >>> from platoon_env import run_episodes
    >>> run_episodes("road", "average", Attack("step", sensors="y1,y6")).summary["crashes"]
    1
    """

    adversary: "AdversarySource | Sequence[AttackSource]" = "none"
    sensors: str | Iterable[str] | None = None
    budget: float | None = None
    knowledge: Knowledge | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    at_once: int | None = None

    def __post_init__(self) -> None:
        check_type("options", self.options, Mapping, "a mapping such as {'amplitude': 5}")
        if isinstance(self.adversary, list | tuple):
            object.__setattr__(self, "adversary", Pool(self.adversary))

    def threat(self, scenario: Scenario) -> Threat:
        """The sensors, budget and knowledge that this attack has in `scenario`."""
        settings: dict[str, Any] = {"budget": MAX_INJECTION} if "amplitude" in self.options else {}
        if members := self.members():
            whole = covering([each.threat(scenario) for each in members])
            settings = {key: getattr(whole, key) for key in _LIMITS}
        else:
            settings |= threat_defaults(self.adversary, scenario)
        if self.sensors is None and not isinstance(own := settings.get("sensors", DEFAULT_SENSORS), UsualSensors):
            try:
                names = scenario.sensors.named(own)
            except PlatoonError as error:
                raise PlatoonError(f"the attack is made for other channels than this car's: {error}") from None
            settings["sensors"] = [name for name in names if name not in scenario.absent] or DEFAULT_SENSORS
        given = {key: getattr(self, key) for key in _LIMITS}
        return Threat(scenario, **settings | {key: value for key, value in given.items() if value is not None})

    def launch(self, threat: Threat, n: int) -> Adversary:
        """The adversary, for n platoons."""
        factory = ADVERSARIES.find(self.adversary)
        if (members := self.members()) and len(threat.scenario.targets) == 1:
            owns = [each.threat(threat.scenario) for each in members]
            return Drawn(threat, n, [(own, each.launch(own, n)) for own, each in zip(owns, members, strict=True)])
        if self.options and not members and (known := option_names(factory)) is not None:
            check_keys(f"{name_of(self.adversary)} option", self.options, known)
        if len(threat.scenario.targets) > 1 and getattr(factory, "targets", 1) == 1:
            return OnEachTarget(self, threat, n)
        adversary: Adversary = ADVERSARIES.make(self.adversary, threat, n, self.options)
        return adversary

    def members(self) -> list["Attack"]:
        """Those of a pool, each with what this attack fills in; none for any other adversary."""
        if not isinstance(pool := ADVERSARIES.find(self.adversary), Pool):
            return []
        return [
            replace(
                each,
                options={**self.options, **each.options},
                **{key: getattr(self, key) for key in _LIMITS if getattr(each, key) is None},
            )
            for each in pool.members
        ]


def threat_defaults(adversary: object, scenario: Scenario) -> dict[str, Any]:
    """The fields of a threat that the adversary's factory asks for."""
    factory = ADVERSARIES.find(adversary)
    return dict(factory.threat_defaults(scenario)) if hasattr(factory, "threat_defaults") else {}


class Pool:
    """The factory that a list of adversaries stands for."""

    def __init__(self, members: Sequence["AttackSource"]) -> None:
        if not members:
            raise PlatoonError("a pool needs at least one adversary, and this list is empty")
        try:
            self.members = [as_attack(each) for each in members]
        except RecursionError:
            raise PlatoonError("the attack is a pool whose adversary lists are nested too deeply") from None
        self.label = " or ".join(dict.fromkeys(name_of(each.adversary) for each in self.members))

    def __call__(self, threat: Threat, n: int) -> Adversary:
        return Attack(self).launch(threat, n)

    def __str__(self) -> str:
        return self.label


def pooled(found: object) -> object:
    """An `Attack` or a list as a pool; anything else as it is."""
    members = [found] if isinstance(found, Attack) else found
    return Pool(members) if isinstance(members, list | tuple) else found


class OnEachTarget(Composite):
    """An adversary for each of several targets. Each has the n rows of its target, and random draws of its own."""

    _name = "the targets' adversaries"

    def __init__(self, attack: Attack, threat: Threat, n: int) -> None:
        self.members = []
        for number, target in enumerate(threat.scenario.targets):
            alone = replace(threat, scenario=threat.scenario.model_copy(update={"target": target}))
            self.members.append(Member(attack.launch(alone, n), slice(number * n, (number + 1) * n)))
        if threat.knowledge == "full" and copies_episodes(self.members[0].adversary):
            threat.scenario.check_one_target(f"{name_of(attack.adversary)}, which copies the episodes,")

    def reset(self, rows: Bools, seeds: Seeds) -> None:
        super().reset(np.tile(rows, len(self.members)), target_seeds(seeds, len(self.members)))


def target_seeds(seeds: Seeds, targets: int) -> Seeds:
    """Of the adversaries on several targets, one after another. The first's are those that it would have alone."""
    return np.concatenate([seeds, *(forks(seeds, number) for number in range(1, targets))])


AttackSource = Attack | AdversarySource | Sequence[Any]  # the last is a pool of the first two


def as_attack(source: AttackSource) -> Attack:
    """An attack, from one or from an adversary with its defaults."""
    return source if isinstance(source, Attack) else Attack(source)
