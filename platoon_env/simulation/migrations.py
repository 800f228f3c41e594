"""How the simulator reads the state that earlier releases pickled. Version 0 spans three releases."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from platoon_env.compat import State, migration, renames
from platoon_env.defense_runner import DefenseRunner
from platoon_env.protocols import provides
from platoon_env.simulation.radio import make_link
from platoon_env.simulation.simulator import Simulator

renames(Simulator, 1, _world="world", tap="surface")


class Driver(SimpleNamespace):
    """The part of an earlier simulator that held the link, the advice and the traffic, unless one kernel ran all."""


Simulator.driver = property(  # type: ignore[attr-defined]
    lambda it: None if it.is_fused else Driver(link=it.link, advice=it.runner.advice, traffic=it.traffic)
)


@migration(Simulator, 1)
def _simulator(kind: Any, state: State) -> State:
    n, fleet, driver = state["n"], state["fleet"], state.pop("driver", None)
    if "rows" not in state:  # it had one target, and its attack surface held that one's first lane
        state["rows"], surface = n, state["surface"]
        state["surface"] = surface._replace(followers=np.array([surface.followers // n], np.int64))
    if len(fleet.motion) == 5:  # every car had the scenario's braking limit
        lowest = np.full_like(fleet.motion[:1], state["world"].physics.lowest_command)
        state["fleet"] = fleet._replace(motion=np.concatenate([fleet.motion, lowest]))
    runner = state["runner"] = DefenseRunner(
        state.pop("defense"), state.pop("defense_name"), state.pop("_shapes")[0][0]
    )
    runner.judges_radio = state.pop("judges_radio", provides(runner.defense, "radio_suspicion") or None)
    added = {"faults": None, "feeds": None, "traffic": None, "_held": None, "given": np.zeros_like(fleet.readings)}
    added |= {"_told": np.zeros((5, n)), "_controllers": [], "is_fused": driver is None}
    added["last_present"] = np.ones(fleet.readings.shape, bool)
    state = added | {name: value for name, value in vars(driver or Driver()).items() if name in added} | state
    state["link"] = driver.link if driver else make_link(state["threat"], n)
    if isinstance(liar := state["link"].liars, int):  # one sender, or −1
        state["link"] = state["link"]._replace(liars=np.array([liar] * (liar >= 0), np.int64))
    if feeds := state["feeds"]:
        state["feeds"] = feeds._replace(spikes=np.zeros((len(feeds.line) + 1, *feeds.present.shape), bool))
    runner.advice[:] = driver.advice if driver else runner.advice
    return state
