"""How this package reads the state that earlier releases pickled. Version 0 spans three releases."""

from typing import Any

import numpy as np

from baselines.chong import ChongObserver
from baselines.cusum import KalmanCusum
from baselines.layers import LANES, checked_weights
from baselines.learned import ARCHITECTURES, Fitted
from platoon_env.compat import State, migration, renames
from platoon_env.kernels import tiled
from platoon_env.scenarios import LinearModel
from platoon_env.storage import as_numpy

renames(ChongObserver, 1, _lookout="_target_tracker")


@migration(ChongObserver, 1)
def _chong(kind: Any, state: State) -> State:
    if "_bank" not in state:
        anew = ChongObserver(state["_model"], state["_estimates"].shape[-1])
        anew._bank.estimates[:] = tiled(state.pop("_estimates"))
        state |= vars(anew)
    if "_target_tracker" not in state:  # the second release kept the matrices and the noise, but no model
        bank = state["_bank"]
        model = LinearModel(bank.A, bank.B, bank.C, dt=bank.A[0][3], sensor_noise=bank.usual_spread / 2)
        state = vars(ChongObserver(state.get("_model", model), state["_n"])) | state
    return state


@migration(KalmanCusum, 1)
def _cusum(kind: Any, state: State) -> State:
    if "_cusums" not in state:  # they were in rows
        state["_cusums"] = state.pop("_sums").transpose(0, 2, 1).copy()
    return state


@migration(Fitted, 1)
def _fitted_detector(kind: Any, state: State) -> State:
    if "network" in state:  # it ran in torch, with its memory in rows
        state["_weights"] = checked_weights(
            as_numpy(state.pop("network")), ARCHITECTURES[kind.kind](len(state["model"].C)).layers
        )
        rows = state["_memory"].numpy()
        padded = np.pad(rows, ((0, -len(rows) % LANES), (0, 0)))
        state["_memory"] = np.ascontiguousarray(padded.reshape(-1, LANES, rows.shape[1]).transpose(0, 2, 1))
    return state
