"""How this package reads the state that earlier releases pickled. Version 0 spans three releases."""

from typing import Any, NamedTuple

import numpy as np

from defenses.shields import car_ahead, ceiling, own_motion, plausibility
from defenses.shields.shield import Shield
from defenses.shields.soft_layer import SoftLayer
from defenses.voting.fusion import FusedObserver
from platoon_env.compat import State, migration, renames

renames(FusedObserver, 1, _lookout="_target_tracker")
renames(Shield, 1, _screen="_fusion")


class _CeilingMemory(NamedTuple):
    """What a ceiling held for S speed sources and as many gap sources."""

    own: Any  # (S, 3, 2, n): the intervals of the speed, of the next speed and of the acceleration
    notes: Any  # (S, 4, n): the first two are the last tick's gain and bend
    difference: Any  # (S, G, n)
    trail: Any  # (S, G, ticks, n): gaps, with what our own motion has added to them since
    queue: Any
    elapsed: Any
    windows: Any
    ticks: Any
    grace: Any = 0.0
    apart: Any = ()


ceiling._Memory = _CeilingMemory  # type: ignore[attr-defined]


@migration(FusedObserver, 1)
def _fused_observer(kind: Any, state: State) -> State:
    if "_target_tracker" not in state:  # its suspects stayed out, as they do until their quarantine ends
        state = vars(FusedObserver(state["model"], state["_barred"].shape[1], 0.0)) | state
    return state


@migration(Shield, 1)
def _shield(kind: Any, state: State) -> State:
    """It went by the median on any car. Its ceilings are made anew, and are given what the old ones knew."""
    olds = [each._memory for each in state.pop("_ceilings", None) or [state.pop("_ceiling", None)] if each]
    anew = kind.__new__(kind)
    vars(anew).update(state, _present=np.ones((8, state["n"]), bool))
    anew._ceilings = anew._make_ceilings(anew.envelope) if olds else []
    for number, new in enumerate(anew._ceilings):
        _restore(new, olds[-1] if number else olds[0], max(number - 1, 0))
    return dict(vars(anew))


def _restore(new: ceiling.Ceiling, old: _CeilingMemory, source: int) -> None:
    own, ahead, known = new.own, new.ahead, old.own[source]
    difference, trail, bend = old.difference[source], old.trail[source], old.notes[source, 1]
    if len(known) == 4:  # it bounded the speed ahead, and its trail held an odometer. That trail is dropped.
        difference, trail, bend = difference[:, 0] - known[1, 1], trail + np.inf, 0 * bend
        known = known[[1, 1, 2]]
    if len(difference) > len(ahead.known):  # `shield-any` had no ceiling for the median
        difference, trail = difference.min(axis=0, keepdims=True), trail[:1] + np.inf
    new.reset(np.ones(len(bend), bool), np.zeros((len(bend), 5)))
    speed = np.where(old.elapsed > 0, known[0], known[1])
    own.ticks[:], own.queue[:], own.now[:2], own.past[:, :2], own.by_device[:, :2] = (
        old.ticks,
        old.queue,
        known[2],
        speed,
        speed,
    )
    own.past[old.ticks[0] % len(own.past), own_motion.ELAPSED :] = old.elapsed, *(known[1] - speed), bend
    ahead.known[:, car_ahead.DIFFERENCE], ahead.known[:, car_ahead.GRACE] = difference, old.grace
    ahead.trail[:] = trail - new.envelope.standstill + (np.inf if new.envelope.time_in_gap else 0.0)
    ahead.known[:, car_ahead.GAP] = np.nan_to_num(
        trail[:, (old.ticks[0] - 1) % trail.shape[1]] - new.envelope.gap_error, posinf=0.0
    )
    if len(old.apart) and len(ahead.apart):
        ahead.apart[:] = old.apart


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
