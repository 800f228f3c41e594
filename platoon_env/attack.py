"""An attack: an adversary, with its options and the threat that it poses."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from platoon_env.errors import check_keys, check_type
from platoon_env.limits import MAX_INJECTION
from platoon_env.protocols import Adversary, Knowledge, Threat
from platoon_env.registry import ADVERSARIES, AdversarySource, name_of
from platoon_env.registry import option_names as option_names
from platoon_env.scenarios import Scenario


@dataclass(frozen=True)
class Attack:
    """For example `Attack("step", sensors="y1,y6", options={"amplitude": 5})`.

    What is left as None comes from the factory's `threat_defaults(scenario)`, if it has one, or else is y1 and y2,
    a budget of 25 and knowledge of the sensors alone. An `amplitude` is cut only by a budget given beside it.
    """

    adversary: AdversarySource = "none"
    sensors: str | Iterable[str] | None = None
    budget: float | None = None
    knowledge: Knowledge | None = None
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_type("options", self.options, Mapping, "a mapping such as {'amplitude': 5}")

    def threat(self, scenario: Scenario) -> Threat:
        """The sensors, budget and knowledge that this attack has in `scenario`."""
        factory = ADVERSARIES.find(self.adversary)
        settings: dict[str, Any] = {"budget": MAX_INJECTION} if "amplitude" in self.options else {}
        if hasattr(factory, "threat_defaults"):
            settings |= factory.threat_defaults(scenario)
        given: dict[str, Any] = {"sensors": self.sensors, "budget": self.budget, "knowledge": self.knowledge}
        return Threat(scenario, **settings | {key: value for key, value in given.items() if value is not None})

    def launch(self, threat: Threat, n: int) -> Adversary:
        """The adversary, for n platoons."""
        factory = ADVERSARIES.find(self.adversary)
        if self.options and (known := option_names(factory)) is not None:
            check_keys(f"{name_of(self.adversary)} option", self.options, known)
        adversary: Adversary = ADVERSARIES.make(self.adversary, threat, n, self.options)
        return adversary


AttackSource = Attack | AdversarySource


def as_attack(source: AttackSource) -> Attack:
    """An attack, from one or from an adversary with its defaults."""
    return source if isinstance(source, Attack) else Attack(source)
