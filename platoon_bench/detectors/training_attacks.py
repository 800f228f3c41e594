"""The attacks that a detector is hardened on: a pool's puppets and many near them, on every choice of sensors."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from adversaries import Attacker
from adversaries.scripts.ghost import FreeForm
from adversaries.team import together
from platoon_env import Attack, Scenario, Threat
from platoon_env.arrays import Floats, Singles
from platoon_env.storage import Policy

_WIDEST_CHANGE = 0.4  # of a puppet's weights
_LATEST_START = 40  # steps; an attack that always began at once could be known by that
_GHOST_SPREAD = 0.15  # of each option's range, about the middle, where the ghost stands still


class Case(NamedTuple):
    """The puppets that were trained under one threat, the newest last, and one of that threat's choices of sensors."""

    attackers: Sequence[Attacker]
    choice: tuple[str, ...]


def puppets(cases: Sequence[Case], world: Scenario, episodes: int, random: np.random.Generator) -> tuple[Attack, int]:
    """An attack with another puppet in each episode, and its number of episodes, which is about `episodes`."""
    size = -(-episodes // len(cases))
    return together([Attack(_variants(pool, size, random), choice) for pool, choice in cases], world), size * len(cases)


def ghosts(cases: Sequence[Case], world: Scenario, episodes: int, random: np.random.Generator) -> tuple[Attack, int]:
    """The same for `free-form` with random options."""
    size, attacks = -(-episodes // len(cases)), []
    for _, choice in cases:
        space = FreeForm.search_space(Threat(world, choice))
        options = {key: span.at(random.normal(0.5, _GHOST_SPREAD, size).clip(0, 1)) for key, span in space.items()}
        attacks.append(Attack("free-form", choice, options=options))
    return together(attacks, world), size * len(cases)


def _variants(pool: Sequence[Attacker], n: int, random: np.random.Generator) -> Attacker:
    """For one batch of n. A detector that met only the pool's own policies would learn their habits, not their kind."""
    layers = [cast(Policy, each.policy).layers[0] for each in pool]
    matrices = np.array([np.c_[weights, bias] for weights, bias in layers])
    drawn = matrices[np.where(random.random(n) < 1 / 3, -1, random.integers(len(pool), size=n))]
    spread = _WIDEST_CHANGE * random.random((n, 1, 1)) ** 2
    drawn += spread * random.standard_normal(drawn.shape) * (drawn != 0)
    starts, steps = random.integers(-_LATEST_START, _LATEST_START, (n, 1)), itertools.count()
    honest = np.repeat([0.0, -1.0], drawn.shape[1] // 2)

    def act(observations: Singles) -> Floats:
        actions = np.einsum("nao,no->na", drawn[..., :-1], observations) + drawn[..., -1]
        return np.where(next(steps) >= starts, actions, honest)

    return dataclasses.replace(pool[-1], policy=act, training={})
