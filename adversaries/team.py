"""Many attacks in one batch. A tick costs mostly Python calls, so this is far faster than running them in turn."""

import dataclasses
from collections.abc import Sequence

from platoon_env.arrays import Seeds
from platoon_env.attack import Attack
from platoon_env.pool import Composite, Member, covering
from platoon_env.protocols import Threat
from platoon_env.registry import DefenseSource
from platoon_env.scenarios import Scenario


def team(attacks: Sequence[Attack], threat: Threat) -> Attack:
    """An attack that deals the rows of a batch out to `attacks` in equal blocks, all under one threat.

    An attack that names some of the threat's channels gets those alone.
    """
    return Attack(_Team, threat.sensors, threat.budget, threat.knowledge, {"attacks": attacks}, threat.at_once)


def together(attacks: Sequence[Attack], world: Scenario) -> Attack:
    """The same, under the least threat that allows each of them."""
    return team(attacks, covering([each.threat(world) for each in attacks]))


class _Team(Composite):
    def __init__(self, threat: Threat, n: int, attacks: Sequence[Attack]) -> None:
        size, self.members = n // len(attacks), []
        for number, attack in enumerate(attacks):
            own = threat.scenario.sensors.named(attack.sensors or ())
            names = own if own and set(own) <= set(threat.sensors) else threat.sensors
            columns = slice(None) if names == threat.sensors else [threat.sensors.index(name) for name in names]
            member = attack.launch(dataclasses.replace(threat, sensors=names), size)
            self.members.append(Member(member, slice(number * size, (number + 1) * size), columns))

    def copy_episodes(self, defense: DefenseSource, seeds: Seeds) -> None:
        for member in self.members:
            if hasattr(member.adversary, "copy_episodes"):
                member.adversary.copy_episodes(defense, seeds[member.rows])
