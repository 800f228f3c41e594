"""How this package reads the state that earlier releases pickled. Version 0 spans three releases."""

import copy
from typing import Any

import numpy as np

from defenses.shields import plausibility
from defenses.shields.ceiling import Ceiling
from defenses.shields.shield import Shield
from defenses.shields.soft_layer import SoftLayer
from defenses.voting.fusion import FusedObserver
from platoon_env.compat import State, migration, renames

renames(FusedObserver, 1, _lookout="_target_tracker")
renames(Shield, 1, _screen="_plausibility")


@migration(FusedObserver, 1)
def _fused_observer(kind: Any, state: State) -> State:
    if "_target_tracker" not in state:  # its suspects stayed out, as they do until their quarantine ends
        state = vars(FusedObserver(state["model"], state["_barred"].shape[1], 0.0)) | state
    return state


@migration(Shield, 1)
def _shield(kind: Any, state: State) -> State:
    if "_ceilings" not in state:  # its parts are upgraded by now, but for the median's ceiling in `shield-any`
        state["_ceilings"] = [ceiling] if (ceiling := state.pop("_ceiling")) else []
        if ceiling and kind.sources > 1:
            median, memory = copy.deepcopy(ceiling), ceiling._memory
            own, notes, difference, trail = memory[:4]
            of_one = (own[:1], notes[:1], difference.min(axis=(0, 1), keepdims=True), trail[:1, :1] + np.inf)
            median._memory = memory._make(map(np.array, (*of_one, *memory[4:])))
            state["_ceilings"].insert(0, median)
    return state


@migration(Ceiling, 1)
def _ceiling(kind: Any, state: State) -> State:
    own, notes, ahead, trail, queue, elapsed, lengths, ticks = (memory := state["_memory"])[:8]
    if own.shape[1] == 4:  # it bounded the speed ahead, and its trail held an odometer. That trail is dropped.
        changed = own[:, :3], np.zeros_like(notes), ahead[:, :, 0] - own[:, None, 1, 1], trail + np.inf
        arrays = *changed, queue, elapsed, lengths, ticks, 0 * elapsed, memory.apart
        state["_memory"] = memory._make(map(np.array, arrays))
    return state


@migration(plausibility.PlausibilityCheck, 1)
def _plausibility_check(kind: Any, state: State) -> State:
    if "_memory" in state:
        return state
    past, n = state["_past"].reshape(2, 2, 3, -1), state["_past"].shape[-1]
    past = np.concatenate([past, np.median(past, axis=2, keepdims=True)], axis=2)  # it had no place for the median
    out, jump, broken = np.pad(state["out"], ((0, 0), (0, 1), (0, 0))), np.zeros(n), np.zeros((2, n), bool)
    memory = plausibility._Memory(past, 0 * past[0], np.ones(out.shape), out, state["fused"], jump, broken)
    limits = plausibility._Limits(state["_dt"], state["_limits"], state["_apart"], False)
    return {"_measures": state["_measures"].reshape(2, 3, -1), "_limits": limits, "_memory": memory}


@migration(SoftLayer, 1)
def _soft_layer(kind: Any, state: State) -> State:
    return state | {"_memory": np.pad(state["_memory"], ((0, 10 - len(state["_memory"])), (0, 0)))}
