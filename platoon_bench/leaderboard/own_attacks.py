"""Fits a user's attack into a threat."""

import dataclasses
from contextlib import suppress

from adversaries import Attacker
from adversaries.threats import Choice, families, moved
from platoon_bench.jobs.bundles import RunSpec
from platoon_bench.leaderboard.attack_builders import Entry, Task, without_jam
from platoon_env.attack import Attack, threat_defaults
from platoon_env.episodes import run_episodes
from platoon_env.errors import PlatoonError
from platoon_env.kernels import split_seeds
from platoon_env.protocols import Threat
from platoon_env.registry import ADVERSARIES, AdversarySource
from platoon_env.scenarios import Scenario, split_names


def within(source: AdversarySource, threat: Threat, choices: list[Choice]) -> Attack | None:
    """The attack on its share of `threat`, with its own knowledge; None if it cannot work within that.

    An attack that names its own channels gets as many as one choice holds, and its limits are cut to the threat's.
    """
    factory = ADVERSARIES.find(source)
    wanted = dataclasses.replace(threat, **threat_defaults(factory, threat.scenario))
    shares = (tuple(name for name in wanted.sensors if name in choice) for choice in choices)
    if not (sensors := max(shares, key=len)):
        return None
    at_once = min(filter(None, (wanted.at_once, threat.at_once)), default=None)
    share = dataclasses.replace(wanted, sensors=sensors, budget=min(wanted.budget, threat.budget), at_once=at_once)
    if hasattr(factory, "suits"):
        if not factory.suits(share) and not factory.suits(share := without_jam(share)):
            return None
    else:
        try:
            Attack(source).launch(share, 1)
        except PlatoonError:
            if sensors == wanted.sensors:
                raise
            return None
    return Attack(source, share.sensors, share.budget, share.knowledge, at_once=at_once)


def own_task(spec: RunSpec, choices: list[Choice], seed: int) -> tuple[Task, list[Entry]]:
    """The user's attack with the choices that it can take; and also without `jam`, which may drop its own lie.

    A trained attacker takes any. Another attack that names its own sensors keeps them.
    """
    attack, share, factory = spec.attack, spec.attack.threat(spec.scenario), ADVERSARIES.find(spec.attack.adversary)
    shares = [share.sensors]
    if isinstance(factory, Attacker) or "sensors" not in threat_defaults(factory, spec.scenario):
        home = next(choice for choice in choices if set(share.sensors) <= set(choice))
        alike = next(each for each in families(choices, spec.scenario.sensors) if home in each)
        others = {split_names((there := moved(attack, home, choice)).sensors or ()): there for choice in alike}
        shares += [own for own, there in others.items() if own != share.sensors and _can_play(there, spec.scenario)]
    entries, lying = [Entry(attack)], dataclasses.replace(attack, sensors=without_jam(share).sensors)
    if lying.sensors != share.sensors and _can_play(lying, spec.scenario):
        entries.append(Entry(lying, variant="without jam"))
    return Task(share, shares, spec.defense, seed), entries


def _can_play(attack: Attack, scenario: Scenario) -> bool:
    with suppress(Exception):  # an attack that is written for a fixed set of channels may fail in any way
        run_episodes(scenario, "average", attack, split_seeds("train", 2))
        return True
    return False
