"""How this package reads the state that earlier releases pickled. Version 0 spans three releases."""

from typing import Any

from adversaries.scripts.mixture import RandomAttack
from platoon_env.compat import State, migration


@migration(RandomAttack, 1)
def _random_attack(kind: Any, state: State) -> State:
    """The first release kept no bursts. The seeds give the same ones again."""
    return {"_bursts": RandomAttack(state["threat"], state["n"])._bursts} | state
