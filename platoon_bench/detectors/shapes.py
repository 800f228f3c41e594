"""Names what an attack is doing in each tick."""

from typing import Any

import numpy as np

from adversaries.scripts.mixture import SHAPES, RandomAttack
from platoon_env.arrays import Bools, Ints, Seeds
from platoon_env.attack import Attack, OnEachTarget, target_seeds
from platoon_env.pool import drawn_members
from platoon_env.protocols import Threat
from platoon_env.registry import ADVERSARIES, name_of
from platoon_env.simulation import Simulator, adversary_seeds


class Shapes:
    """The shapes of an attack on a batch of episodes: six for `random`, a pool's members, or else just its name."""

    def __init__(self, attack: Attack, threat: Threat, seeds: Seeds) -> None:
        self.names: tuple[str, ...] = (name_of(attack.adversary),)
        self._copies: list[Any] = []  # with the same seeds, they draw the bursts that each target's adversary does
        self._drawn = np.zeros(len(seeds) * len(threat.scenario.targets), np.int64)
        if members := attack.members():
            names, keys = [name_of(each.adversary) for each in members], adversary_seeds(seeds)
            self.names = tuple(dict.fromkeys(names))
            drawn = drawn_members(target_seeds(keys, len(threat.scenario.targets)), len(names))
            self._drawn = np.array([self.names.index(name) for name in names])[drawn]
        elif ADVERSARIES.find(attack.adversary) is RandomAttack:
            copy = attack.launch(threat, len(seeds))
            copy.reset(np.ones(len(seeds), bool), adversary_seeds(seeds))
            self.names = SHAPES
            self._copies = [each.adversary for each in copy.members] if isinstance(copy, OnEachTarget) else [copy]

    def planned(self, simulator: Simulator) -> Ints:
        """The place in `names` of the last tick's shape, (n,), whether or not the attack was pausing."""
        if not self._copies:
            return self._drawn
        return np.concatenate([copy.shapes_at(np.maximum(simulator.platoons.tick - 1, 0)) for copy in self._copies])


def is_attacked(simulator: Simulator) -> Bools:
    """Whether any sensor, or the radio, was attacked in the last tick, (n,)."""
    return np.asarray(simulator.injection.any(axis=1) | simulator.radio_attacked)
