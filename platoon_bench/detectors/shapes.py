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
        self._twins: list[Any] = []  # with the same seeds, they draw the bursts that each target's adversary does
        self._drawn = np.zeros(len(seeds) * len(threat.scenario.targets), np.int64)
        if members := attack.members():
            names, keys = [name_of(each.adversary) for each in members], adversary_seeds(seeds)
            self.names = tuple(dict.fromkeys(names))
            drawn = drawn_members(target_seeds(keys, len(threat.scenario.targets)), len(names))
            self._drawn = np.array([self.names.index(name) for name in names])[drawn]
        elif ADVERSARIES.find(attack.adversary) is RandomAttack:
            twin = attack.launch(threat, len(seeds))
            twin.reset(np.ones(len(seeds), bool), adversary_seeds(seeds))
            self.names = SHAPES
            self._twins = [each.adversary for each in twin.members] if isinstance(twin, OnEachTarget) else [twin]

    def planned(self, simulator: Simulator) -> Ints:
        """The place in `names` of the last tick's shape, (n,), whether or not the attack was pausing."""
        if not self._twins:
            return self._drawn
        return np.concatenate([twin.shapes_at(np.maximum(simulator.platoons.tick - 1, 0)) for twin in self._twins])


def is_attacked(simulator: Simulator) -> Bools:
    """Whether any sensor, or the radio, was attacked in the last tick, (n,)."""
    return np.asarray(simulator.injection.any(axis=1) | simulator.radio_attacked)
