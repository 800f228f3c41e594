"""Finds, keys and ships all of a user's code that a job can reach, whatever it plugs into."""

import pickle
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from platoon_bench.jobs.by_value import digest, pickled
from platoon_bench.jobs.workers import failure_of
from platoon_env.attack import Attack
from platoon_env.registry import DefenseSource, name_of, remembering
from platoon_env.scenarios import Scenario
from platoon_env.simulation import Simulator


class RunSpec(NamedTuple):
    """What a job runs. The scenario brings the controller and the leader."""

    scenario: Scenario
    defense: DefenseSource
    attack: Attack = Attack()

    def make(self) -> object:
        """Each of them for one platoon, as a job will make them."""
        threat = self.attack.threat(self.scenario)
        return Simulator(threat, self.defense, 1), self.attack.launch(threat, 1)


class JobBundle(NamedTuple):
    """A run specification that is ready to be sent to a worker."""

    contents: bytes | RunSpec  # by value, with what each name in it stands for; or as it is, if it has no such pickle
    key: str  # a hash of its code and of all that its factories make, so of their weights too
    doubt: str = ""  # why it has no such hash, but a random key
    checked: str = ""  # its name, if it holds a user's code, which may depend on more than any hash shows

    @contextmanager
    def opened(self) -> Iterator[RunSpec]:
        """A copy of the specification, so that no job leaves anything behind for the next."""
        spec, factories = pickle.loads(self.contents) if isinstance(self.contents, bytes) else (self.contents, {})
        with remembering(factories):
            yield spec


def pack(spec: RunSpec) -> JobBundle:
    """The specification as it is now. Making it once shows which names it looks up, and what it holds."""
    bundle = JobBundle(spec, uuid.uuid4().hex)
    who = f"{name_of(spec.defense)}, the attack {name_of(spec.attack.adversary)} or the scenario"
    try:
        with remembering({}) as factories:
            spec.make()
        copy = bundle._replace(contents=pickled((spec, factories)))
        with copy.opened() as copied:
            copied.make()
        bundle = copy
        with remembering(factories):
            (key, is_users), (again, _) = (digest((spec, factories, spec.make())) for _ in range(2))
    except Exception as error:  # a user's code may hold anything; if it cannot even be made, its jobs will say so
        return bundle._replace(doubt=f"{who} cannot be copied ({failure_of(error)})")
    if key != again:
        return bundle._replace(doubt=f"{who} varies as it is made")
    return bundle._replace(key=key, checked=who if is_users else "")
