"""The attacks that each of our attackers brings to a cell. All may begin at 0 s, so that their times compare."""

import dataclasses
from typing import Any, NamedTuple

from adversaries import Attacker, Recipe, search_attacks, search_free_form, train_attacker
from adversaries.harm import harm
from adversaries.searching.search import ALL_SCRIPTS, suited_scripts
from adversaries.team import together
from adversaries.threats import Choice, spanning
from platoon_env.attack import Attack
from platoon_env.episodes import run_episodes
from platoon_env.kernels import split_seeds
from platoon_env.protocols import Threat
from platoon_env.registry import DefenseSource
from platoon_env.scenarios import QUANTITIES, is_jam
from platoon_env.steering import can_carry_a_ghost

_SCRIPTS = (*ALL_SCRIPTS, "insider")
# One signal on channels of different kinds is easy to see through, so some scripts also take each kind alone.
_KINDS = {
    ("gap",): ("step", "ramp", "phantom"),
    QUANTITIES[2:]: ("step", "ramp"),
    ("radio",): ("step", "ramp"),
    ("jam",): ("step", "on-off"),
    ("brake",): ("step",),
    ("jam", "brake"): ("step",),
}


class Task(NamedTuple):
    """What an attacker is to attack."""

    threat: Threat  # on the first choice of sensors, as every attack of an entry is
    choices: list[Choice]  # the most harmful first
    defense: DefenseSource
    seed: int


class Entry(NamedTuple):
    """One attack of a cell. The attacks of a family are ranked together."""

    attack: Attack
    family: str = ""  # that of its attacker, if left out
    variant: str = ""  # after the family, in its name


def scripts(task: Task) -> list[Entry]:
    """Every script that suits the threat, with its default options."""
    lying = without_jam(task.threat)
    cases = [(name, lying.sensors) for name in suited_scripts(lying, _SCRIPTS)]
    for kind, names in _KINDS.items():
        cases += [(name, own) for name in names if (own := _held(task.threat, *kind))]
    for quantity in QUANTITIES[:2]:  # `frame` leaves its last sensor alone to lie, so each is last once
        own = _held(task.threat, quantity)
        cases += [("frame", own[turn:] + own[:turn]) for turn in range(len(own)) if len(own) > 1]
    return [Entry(Attack(name, own, options={"start": 0}), name) for name, own in dict.fromkeys(cases)]


def pretrained(task: Task) -> list[Entry]:
    """`oco-breaker` on one gap sensor."""
    return [Entry(Attack("oco-breaker", name), "oco-breaker") for name in _held(task.threat, "gap")[:1]]


def tuned_scripts(task: Task, **effort: Any) -> list[Entry]:
    """Each script, with the options that CMA-ES found."""
    lying = without_jam(task.threat)
    terms = lying.scenario, task.defense, lying.sensors, suited_scripts(lying, (*_SCRIPTS, "frame")), lying.budget
    found = search_attacks(*terms, seed=task.seed, at_once=lying.at_once, **effort)
    return [Entry(each, f"{each.adversary}+cma") for each in found]


def free_form(task: Task, **effort: Any) -> list[Entry]:
    """The winners of its searches."""
    terms = task.threat.scenario, task.defense, task.threat.sensors, task.threat.budget
    found = search_free_form(*terms, seed=task.seed, at_once=task.threat.at_once, **effort)
    return [Entry(each, variant=str(number)) for number, each in enumerate(found, start=1)]


def planner(task: Task, **effort: Any) -> list[Entry]:
    """It does its work as it plays."""
    return [Entry(Attack("planner", task.threat.sensors, options=effort))]


def learner(task: Task, **recipe: Any) -> list[Entry]:
    """A policy that is trained against this defence."""
    if recipe["steering"] == "ghost" and not can_carry_a_ghost(task.threat):
        return []
    return [Entry(Attack(_trained(task, task.threat.sensors, recipe), task.threat.sensors))]


def scout(task: Task, **recipe: Any) -> list[Entry]:
    """The best of several policies. Each sensor has one trained on it, so no decoy draws them all to a strong one."""
    trained = [_trained(task, choice, recipe) for choice in spanning(task.choices)]
    best = most_harmful([Attack(each, each.sensors) for each in trained], task, recipe["validation_episodes"])
    return [Entry(Attack(trained[best], task.threat.sensors))]


def most_harmful(attacks: list[Attack], task: Task, episodes: int) -> int:
    """The place of the attack that does most harm on validation seeds."""
    if len(attacks) == 1:
        return 0
    world, seeds = task.threat.scenario, [*split_seeds("validation", episodes, task.seed)] * len(attacks)
    played = run_episodes(world, task.defense, together(attacks, world), seeds)
    return int(harm(played).reshape(len(attacks), -1).mean(axis=1).argmax())


def _held(threat: Threat, *kinds: str) -> Choice:
    """The threat's sensors of these quantities, and its other channels of these kinds."""
    quantities = threat.model.sensors.quantities
    return tuple(name for name in threat.sensors if quantities.get(name, name.rpartition(".")[2]) in kinds)


def _trained(task: Task, sensors: Choice, recipe: dict[str, Any]) -> Attacker:
    threat = task.threat
    limits: dict[str, Any] = {"budget": threat.budget, "knowledge": threat.knowledge, "at_once": threat.at_once}
    return train_attacker(threat.scenario, task.defense, sensors, Recipe(seed=task.seed, **limits, **recipe))


def without_jam(threat: Threat) -> Threat:
    """What is jammed carries no lie, so a script with one signal for all its channels does without jamming."""
    lying = tuple(name for name in threat.sensors if not is_jam(name))
    return dataclasses.replace(threat, sensors=lying or threat.sensors)
