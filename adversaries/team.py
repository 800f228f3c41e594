"""Many attacks in one batch. A tick costs mostly Python calls, so this is far faster than running them in turn."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from platoon_env.arrays import Bools, Floats, Seeds
from platoon_env.attack import Attack
from platoon_env.pool import covering
from platoon_env.protocols import Threat, View
from platoon_env.registry import DefenseSource
from platoon_env.scenarios import Scenario, sensor_names


def team(attacks: Sequence[Attack], threat: Threat) -> Attack:
    """An attack that deals the rows of a batch out to `attacks` in equal blocks, all under one threat.

    An attack that names some of the threat's channels gets those alone.
    """
    return Attack(_Team, threat.sensors, threat.budget, threat.knowledge, {"attacks": attacks}, threat.at_once)


def together(attacks: Sequence[Attack], world: Scenario) -> Attack:
    """The same, under the least threat that allows each of them."""
    return team(attacks, covering([each.threat(world) for each in attacks]))


class _Team:
    def __init__(self, threat: Threat, n: int, attacks: Sequence[Attack]) -> None:
        size, self._members = n // len(attacks), []
        for number, attack in enumerate(attacks):
            own = sensor_names(attack.sensors or ())
            names = own if own and set(own) <= set(threat.sensors) else threat.sensors
            columns = slice(None) if names == threat.sensors else [threat.sensors.index(name) for name in names]
            member = attack.launch(dataclasses.replace(threat, sensors=names), size)
            self._members.append((slice(number * size, (number + 1) * size), columns, member))

    def reset(self, rows: Bools, seeds: Seeds) -> None:
        for block, _, member in self._members:
            member.reset(rows[block], seeds[block])

    def copy_episodes(self, defense: DefenseSource, seeds: Seeds) -> None:
        for block, _, member in self._members:
            if hasattr(member, "copy_episodes"):
                member.copy_episodes(defense, seeds[block])

    def inject(self, view: View) -> Floats:
        injection = np.zeros(view.readings.shape, order="F")
        for block, columns, member in self._members:
            injection[block, columns] = member.inject(view.of(block, columns))
        return injection
