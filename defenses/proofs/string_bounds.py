"""Worst-case bounds for each follower of a platoon whose followers all run a `FusedObserver`.

While no command is limited, the platoon is a linear system driven by bounded inputs. Its followers are alike, so the
response to an input depends only on how many cars behind it one looks: one pass down the string gives them all.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from defenses.voting.fusion import ROUNDING, FusedObserver
from defenses.voting.responses import Response, impulse_response
from platoon_env.scenarios import Scenario, follower_loop

# A follower's inputs: five in every tick, then the noises behind its first estimate, then the starting state.
_U_AHEAD, _W_AHEAD, _W, _GAP_NOISE, _SPEED_NOISE = range(5)
_FIRST_NOISE, _START = slice(5, -1), -1
_COMMAND, _ALL = slice(2, 3), slice(None)  # its outputs are e, Δv and u


class FollowerBounds(NamedTuple):
    """The largest absolute values that one follower can reach."""

    spacing_error: float  # m
    speed_lag: float  # m/s, its speed less the leader's
    command: float  # m/s²


def follower_bounds(
    scenario: Scenario, observer: FusedObserver, leader_command: float, direct: Response
) -> Iterator[FollowerBounds]:
    """The bounds of vehicles 2, 3, …, when the leader's command stays within ±`leader_command`.

    `direct` is one follower's response, from `follower_response`.
    """
    to_command, to_noise = (direct.part(_ALL, slice(each, each + 1)) for each in (_U_AHEAD, _W_AHEAD))
    # What comes from the front acts once on the string; what is a follower's own acts anew at each of them.
    front, own, front_once, own_once = np.zeros((4, direct.tail.shape[1]))
    front[[_U_AHEAD, _W_AHEAD]], front_once[_START] = (leader_command, observer.model.process_noise), 1.0
    own[[_W, _GAP_NOISE, _SPEED_NOISE]] = observer.model.process_noise, *observer.noise
    own_once[_FIRST_NOISE] = observer.model.sensor_noise

    response, lag, from_followers = direct, direct.part(slice(1, 2), _ALL), np.zeros((len(direct.head) + 1, 3))
    for depth in range(scenario.vehicles - 1):
        if depth:
            response = response.part(_COMMAND, _ALL).then(to_command)
            if depth == 1:  # a car's process noise is not in the command that it sends, but moves it all the same
                response.head[..., _W] += to_noise.head[..., 0]
                response.tail[..., _W] += to_noise.tail[..., 0]
            lag += response.part(slice(1, 2), _ALL)
        outputs = Response(response.head.copy(), response.tail.copy())
        outputs.head[:, 1:2], outputs.tail[1:2] = lag.head, lag.tail
        from_followers += outputs.envelope(own, own_once)
        yield FollowerBounds(*((from_followers + outputs.envelope(front, front_once)).max(axis=0) + ROUNDING).tolist())


def follower_response(scenario: Scenario, observer: FusedObserver) -> Response:
    """How one follower responds to each of its inputs.

    The state is [z, ε, s]: z as in `follower_loop`, ε the observer's error before a correction, s the inputs.

    After the correction the error is ε⁺ = (I − K·C)·ε − K·n, and then ε ← A·ε⁺ + B·w.
    """
    model, (F, G), state = observer.model, follower_loop(scenario), np.eye(15)
    z, error, inputs = state[:5], state[5:10], state[10:]
    corrected = (np.eye(5) - observer.K @ observer.C) @ error - observer.K @ inputs[[_GAP_NOISE, _SPEED_NOISE]]
    *next_z, applied = F @ z + G @ np.vstack([inputs[[_U_AHEAD, _W_AHEAD, _W]], corrected])
    next_error = model.A @ corrected + model.B @ inputs[[_W_AHEAD, _W]]
    start = scenario.start_error * z[0] + scenario.start_speed_difference * z[2]
    entries = np.column_stack([inputs.T, -error.T @ model.least_squares, start])
    passage = round(2 * scenario.vehicles * scenario.headway / scenario.dt)  # a wave takes a headway to pass a car
    transition = np.vstack([*next_z, next_error, np.zeros((5, 15))])
    return impulse_response(transition, entries, np.array([z[0], z[2], applied]), at_least=passage)
