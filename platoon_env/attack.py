"""An attack: an adversary, with its options and the threat that it poses."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from platoon_env.arrays import Bools, Floats, Seeds
from platoon_env.errors import PlatoonError, check_keys, check_type
from platoon_env.kernels import forks
from platoon_env.limits import MAX_INJECTION
from platoon_env.pool import Drawn, covering
from platoon_env.protocols import DEFAULT_SENSORS, Adversary, Knowledge, Threat, View
from platoon_env.registry import ADVERSARIES, AdversarySource, name_of
from platoon_env.registry import option_names as option_names
from platoon_env.scenarios import Scenario, sensor_names

_LIMITS = ("sensors", "budget", "knowledge", "at_once")


@dataclass(frozen=True)
class Attack:
    """For example `Attack("step", sensors="y1,y6", options={"amplitude": 5})`.

    What is left as None comes from the factory's `threat_defaults(scenario)`, if it has one, or else is y1 and y2,
    a budget of 25, knowledge of the sensors alone, and no limit on how many lie `at_once`. An `amplitude` is cut only
    by a budget given beside it.

    An adversary that is a list of adversaries or attacks is a pool: each episode draws one of them. The rest of this
    attack then fills in what a member leaves open.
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
        factory = ADVERSARIES.find(self.adversary)
        settings: dict[str, Any] = {"budget": MAX_INJECTION} if "amplitude" in self.options else {}
        if members := self.members():
            whole = covering([each.threat(scenario) for each in members])
            settings = {key: getattr(whole, key) for key in _LIMITS}
        elif hasattr(factory, "threat_defaults"):
            settings |= factory.threat_defaults(scenario)
        if scenario.absent and self.sensors is None:  # of its usual sensors, it takes those that the car has
            usual = sensor_names(settings.get("sensors", DEFAULT_SENSORS))
            settings["sensors"] = [name for name in usual if name not in scenario.absent] or usual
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


class OnEachTarget:
    """An adversary for each of several targets. Each has the n rows of its target, and random draws of its own."""

    def __init__(self, attack: Attack, threat: Threat, n: int) -> None:
        alone = (threat.scenario.model_copy(update={"target": target}) for target in threat.scenario.targets)
        self.members, self._n = [attack.launch(replace(threat, scenario=each), n) for each in alone], n
        if threat.knowledge == "full" and hasattr(self.members[0], "copy_episodes"):
            threat.scenario.check_one_target(f"{name_of(attack.adversary)}, which copies the episodes,")

    def reset(self, rows: Bools, seeds: Seeds) -> None:
        for number, member in enumerate(self.members):
            member.reset(rows, target_seeds(seeds, number))

    def inject(self, view: View) -> Floats:
        blocks = (slice(first, first + self._n) for first in range(0, len(view.tick), self._n))
        return np.vstack([member.inject(view.of(block)) for member, block in zip(self.members, blocks, strict=True)])


def target_seeds(seeds: Seeds, number: int) -> Seeds:
    """Of the adversary on one of several targets. The first's are those that it would have alone."""
    return forks(seeds, number) if number else seeds


AttackSource = Attack | AdversarySource | Sequence[Any]  # the last is a pool of the first two


def as_attack(source: AttackSource) -> Attack:
    """An attack, from one or from an adversary with its defaults."""
    return source if isinstance(source, Attack) else Attack(source)
