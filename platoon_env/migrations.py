"""How this package reads the state that earlier releases pickled. Version 0 spans three releases."""

from typing import Any

import numpy as np

from platoon_env.attack import OnEachTarget
from platoon_env.compat import PICKLE_VERSION, State, migration, renames
from platoon_env.detection import Detector, RadioDetector, TargetTracker
from platoon_env.detection.kalman import KalmanFilter
from platoon_env.kernels import tiled
from platoon_env.pool import Drawn, Member
from platoon_env.scenarios import LinearModel, Scenario
from platoon_env.steering.phantom import Phantom

renames(Detector, 1, _lookout="_target_tracker")
migration(RadioDetector, 1)(lambda _, state: {"_beacon_speed": np.zeros(state.get("n", 0))} | state)
migration(Phantom, 1)(lambda _, state: {"_sensed": None} | state)
# These are named, since their modules load large libraries.
migration("platoon_env.envs.vector:PlatoonVectorEnv", 1)(lambda _, state: {"max_episode_steps": None} | state)
migration("platoon_env.envs.duel:DuelEnv", 1)(lambda _, state: {"_key": "reward_closing"} | state)


@migration(Scenario, PICKLE_VERSION)
def _new_keys_have_their_defaults(kind: Any, state: State) -> State:
    return state | {"__dict__": {key: field.default for key, field in kind.model_fields.items()} | state["__dict__"]}


@migration(LinearModel, 1)
def _model(kind: Any, state: State) -> State:
    return vars(LinearModel(**{key: value for key, value in state.items() if key in kind.__dataclass_fields__})) | state


@migration(Drawn, 1)
def _pool(kind: Any, state: State) -> State:
    members = [Member(each, columns=columns, limits=own) for own, columns, each in state.pop("_members")]
    return state | {"members": members}


@migration(OnEachTarget, 1)
def _on_each_target(kind: Any, state: State) -> State:
    n = state.pop("_n")
    return state | {"members": [Member(each, slice(i * n, (i + 1) * n)) for i, each in enumerate(state["members"])]}


@migration(Detector, 1)
def _detector(kind: Any, state: State) -> State:
    return {"_target_tracker": TargetTracker(state["model"], state["n"])} | state if "model" in state else state


@migration(KalmanFilter, 1)
def _kalman_filter(kind: Any, state: State) -> State:
    if "_bank" not in state:  # it had one matrix in each row
        anew = KalmanFilter(state["_model"], n := len(state["estimate"]))
        anew.estimate = state.pop("estimate")
        anew._bank.covariance[:] = tiled(state.pop("_covariance").reshape(n, -1).T)
        state |= vars(anew)
    return state


@migration("platoon_env.envs.sb3:PlatoonVecEnv", 1)
def _sb3_batch(kind: Any, state: State) -> State:
    from platoon_env.envs.member import members
    from platoon_env.envs.monitor import BatchMonitor

    if "monitor" not in state:
        state["monitor"] = BatchMonitor(state["num_envs"])
        state["_members"] = members(state["_env"], state["monitor"])
    return state
