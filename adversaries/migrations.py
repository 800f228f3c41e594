"""How this package reads the state that earlier releases pickled. Version 0 spans three releases."""

from typing import Any

from adversaries.scripts.mixture import RandomAttack
from adversaries.scripts.tampering import Delay
from adversaries.team import _Team
from platoon_env.compat import State, migration, renames
from platoon_env.pool import Member

renames(Delay, 1, _tape="_history")


@migration(RandomAttack, 1)
def _random_attack(kind: Any, state: State) -> State:
    """The first release kept no bursts. The seeds give the same ones again."""
    return {"_bursts": RandomAttack(state["threat"], state["n"])._bursts} | state


@migration(_Team, 1)
def _team(kind: Any, state: State) -> State:
    return {"members": [Member(each, rows, columns) for rows, columns, each in state["_members"]]}
