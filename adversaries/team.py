"""Many attacks in one batch. A tick costs mostly Python calls, so this is far faster than running them in turn."""

from collections.abc import Sequence

import numpy as np

from platoon_env.arrays import Bools, Floats, Seeds
from platoon_env.attack import Attack
from platoon_env.protocols import Threat, Verdict, View


def team(attacks: Sequence[Attack], threat: Threat) -> Attack:
    """An attack that deals the rows of a batch out to `attacks` in equal blocks, all under one threat."""
    return Attack(_Team, threat.sensors, threat.budget, threat.knowledge, {"attacks": attacks})


class _Team:
    def __init__(self, threat: Threat, n: int, attacks: Sequence[Attack]) -> None:
        size = n // len(attacks)
        self._members = [(slice(i * size, (i + 1) * size), each.launch(threat, size)) for i, each in enumerate(attacks)]

    def reset(self, rows: Bools, seeds: Seeds) -> None:
        for block, member in self._members:
            member.reset(rows[block], seeds[block])

    def inject(self, view: View) -> Floats:
        injection = np.empty(view.readings.shape, order="F")
        for block, member in self._members:
            injection[block] = member.inject(_share(view, block))
        return injection


def _share(view: View, block: slice) -> View:
    known = view.tick[block], view.readings[block], view.commands[block]
    if view.state is None or view.verdict is None:
        return View(*known)
    return View(*known, view.state[block], Verdict._make(part[block] for part in view.verdict))
