"""An attacker that tries its next lie on a copy of the platoon and its defence before it tells it."""

import copy
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from platoon_env.arrays import Bools, Floats, Seeds
from platoon_env.errors import PlatoonError
from platoon_env.kernels import uniforms
from platoon_env.limits import MAX_DURATION, checked_count, checked_number
from platoon_env.protocols import Threat, View
from platoon_env.registry import DefenseSource, name_of
from platoon_env.scenarios import Scenario
from platoon_env.simulation import Simulator
from platoon_env.steering import Ghost

_FOLLOWED = 2.0  # s for which a plan is followed
_LOOK_BEYOND = 3.0  # s: a plan is judged by where its closing speed leads this long after the horizon
_CRASH = 100.0  # m, the worth of a crash
_FAINTEST, _LOUDEST = 0.1, 20.0  # noise bounds, for the size of a change to a plan
_COARSE = 0.1  # m, m/s or m/s²; a crash takes a lie of the same size where the sensors are more precise than this
_GHOST_SHARE = 0.3  # m/s² of the ghost's for each unit of noise
_KEPT, _CHANGED = 0.8, 0.5  # the chance that a new plan builds on the last, and that it changes a given part
_ROWS = 1024  # of one copy, which then stays in the cache


class UncopyableError(PlatoonError):
    """The planner cannot work against this defence."""


class _Timing(NamedTuple):
    """In ticks."""

    onset: int
    followed: int
    foreseen: int


class Planner:
    """Tries many lies on a copy of the platoon and its defence, and tells the one that closes the gap most.

    Every 2 s from `start` s, it plays `plans` plans for `horizon` s. A plan is a ghost's acceleration and a constant on
    each channel. It knows the defence, all of its state and what the leader will do, but not the noise still to come.
    """

    def __init__(self, threat: Threat, n: int, plans: int = 64, horizon: float = 8.0, start: float = 0.0) -> None:
        if threat.knowledge != "full":
            raise PlatoonError('the planner works on a copy of the defence, so it needs knowledge="full"')
        self._threat, self._plans = threat, checked_count("plans", plans, 2, _ROWS)
        horizon = checked_number("horizon", horizon, _FOLLOWED, 600)
        onset = round(checked_number("start", start, 0, MAX_DURATION) / threat.scenario.dt)
        self._timing = _Timing(onset, *(max(1, round(time / threat.scenario.dt)) for time in (_FOLLOWED, horizon)))
        self._own_seeds = np.zeros(n, np.uint64)
        self._lookaheads: list[_Lookahead] = []

    @staticmethod
    def threat_defaults(scenario: Scenario) -> dict[str, Any]:
        """It knows everything about the present."""
        return {"knowledge": "full"}

    def reset(self, rows: Bools, seeds: Seeds) -> None:
        self._own_seeds[rows], self._lookaheads = seeds[rows], []

    def copy_episodes(self, defense: DefenseSource, seeds: Seeds) -> None:
        """Start its own copies of the episodes, which stay in step with them from here on."""
        size = _ROWS // self._plans
        self._lookaheads = [
            _Lookahead(self._threat, defense, seeds[part], self._own_seeds[part], self._plans, self._timing)
            for part in (slice(first, first + size) for first in range(0, len(seeds), size))
        ]

    def inject(self, view: View) -> Floats:
        if not self._lookaheads:
            raise PlatoonError("the planner needs whole episodes, as run_episodes plays them; it cannot run in an env")
        return np.vstack([each.step() for each in self._lookaheads])


class _Lookahead:
    """Runs each episode in many identical rows, so that a copy of the batch can try one plan in each."""

    def __init__(
        self, threat: Threat, defense: DefenseSource, seeds: Seeds, own_seeds: Seeds, plans: int, timing: _Timing
    ) -> None:
        rows, noise = len(seeds) * plans, threat.model.noise_scale[threat.like_sensors]
        self._simulator, self._ghost = Simulator(threat, defense, rows), Ghost(threat, rows)
        self._simulator.reset(np.ones(rows, bool), np.repeat(seeds, plans))
        self._defense, self._own_seeds, self._plans, self._tick = name_of(defense), own_seeds, plans, 0
        self._timing, self._scale = timing, np.r_[_GHOST_SHARE * noise.min(), noise]
        self._loudest = _LOUDEST * np.maximum(1, _COARSE / np.r_[noise.min(), noise])
        self._best = np.zeros((len(seeds), len(self._scale)))

    def step(self) -> Floats:
        """This tick's injection for each episode."""
        if not self._simulator.platoons.running.any():
            return np.zeros_like(self._best[:, 1:])
        since_onset = self._tick - self._timing.onset
        if since_onset >= 0 and since_onset % self._timing.followed == 0:
            self._best = self._best_of(self._candidates())
        self._tick += 1
        return _follow(self._simulator, self._ghost, np.repeat(self._best, self._plans, axis=0))[:: self._plans]

    def _candidates(self) -> Floats:
        """(episodes, plans, parts): the last plan, and random changes to it or to telling no lie."""
        episodes, parts = self._best.shape
        draws = uniforms(self._own_seeds, np.full(episodes, self._tick), self._plans * 2 * (1 + parts))
        first, second = (0.5 + 0.5 * draws).reshape(episodes, 2, self._plans, 1 + parts).swapaxes(0, 1)
        sizes = self._scale * _FAINTEST * (self._loudest / _FAINTEST) ** first[..., :1]
        changes = sizes * ndtri(first[..., 1:]) * (second[..., 1:] < _CHANGED)
        candidates: Floats = self._best[:, None] * (second[..., :1] < _KEPT) + changes
        candidates[:, 0] = self._best
        return candidates

    def _best_of(self, candidates: Floats) -> Floats:
        try:
            future, ghost = copy.deepcopy((self._simulator, self._ghost))
        except Exception as error:  # a user's defence can hold anything
            raise UncopyableError(f"the planner cannot copy the defence {self._defense!r}: {error}") from error
        future.redraw_noise(self._tick)
        plans = np.asfortranarray(candidates.reshape(future.n, -1))
        for _ in range(self._timing.foreseen):
            _follow(future, ghost, plans)
        safety = future.state[:, 0] + _LOOK_BEYOND * future.state[:, 3] - _CRASH * (future.platoons.collisions > 0)
        return np.asarray(candidates[np.arange(len(candidates)), safety.reshape(len(candidates), -1).argmin(axis=1)])


def _follow(simulator: Simulator, ghost: Ghost, plans: Floats) -> Floats:
    injection = ghost.move(plans[:, 0]).T + plans[:, 1:]
    simulator.step(injection)
    return injection
