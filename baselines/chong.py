"""The multi-observer of Chong, Wakaiki and Hespanha (2015)."""

from functools import cached_property
from itertools import combinations, product

import numpy as np

from baselines import chong_kernel
from platoon_env.arrays import Bools, Floats
from platoon_env.detection import UNHEARD_COMMAND, TargetTracker, steady_gain
from platoon_env.errors import PlatoonError
from platoon_env.kernels import TILE, OwnsArrays, aligned_zeros, bound, checked_lanes, checked_rows
from platoon_env.protocols import Beacon, Verdict, idle_on_a_perfect_link
from platoon_env.scenarios import LinearModel, check_factory_arguments

_USUAL_SPREAD = 2.0  # noise bounds: the spread at which suspicion is one half


class ChongObserver(OwnsArrays):
    """Chong, Wakaiki and Hespanha's multi-observer: trusts the sensor set whose subsets agree with it best.

    Each set J leaves out as many sensors as may be attacked, and each subset P leaves out as many again. The estimate
    is that of the J with the least π_J = max_P |x̂_J − x̂_P|.

    Counted over all six gap and speed sensors, the method would tolerate one attacked sensor. Counted in each triple,
    as here, it tolerates one gap and one speed sensor: nine sets of four, each with four subsets of two.
    """

    bytes_per_follower = 2_500

    def __init__(self, model: LinearModel, n: int) -> None:
        check_factory_arguments(model, n)
        if (*model.C.shape, model.B.shape[1]) != (len(model.sensors), 5, 2):
            raise PlatoonError("chong needs the platoon's model, with its sensors, five states and two commands")
        triples, m = model.sensors.voters("chong").tolist(), len(model.C)
        sets, subsets = (
            [gaps + speeds for gaps, speeds in product(*(combinations(triple, k) for triple in triples))]
            for k in (2, 1)
        )
        members, gains = np.zeros((len(sets + subsets), m), bool), np.zeros((len(sets + subsets), m, 5))
        for observer, sensors in enumerate(sets + subsets):
            members[observer, sensors], gains[observer, sensors] = True, steady_gain(model, sensors).T
        self._n, self._model, self._target_tracker = n, model, TargetTracker(model, n)
        self._chosen = np.zeros((n, 5))  # the last estimate
        self._bank = chong_kernel.Bank(
            A=tuple(map(tuple, model.A.tolist())),
            B=np.array(model.B, order="C"),
            C=np.array(model.C, order="C"),
            gains=gains,
            members=members,
            inside=np.array([[i for i, P in enumerate(subsets, len(sets)) if set(P) < set(J)] for J in sets]),
            usual_spread=_USUAL_SPREAD * float(model.noise_scale.max()),
            estimates=aligned_zeros((-(-n // TILE), len(gains), 5, TILE)),
            drive=aligned_zeros((5, TILE)),
            best=aligned_zeros((5, TILE)),
            residuals=aligned_zeros((m, TILE)),
            spreads=aligned_zeros((len(sets), TILE)),
            scalars=aligned_zeros((2, TILE)),
        )

    def reset(self, rows: Bools, estimate: Floats) -> None:
        self._restart(checked_rows(rows, self._n), checked_lanes("estimate", estimate, (5, self._n)))
        self._target_tracker.reset(rows, estimate)

    def notice(self, present: Bools) -> None:
        """It takes the last reading for one that is missing."""

    def update(self, readings: Floats) -> Verdict:
        if found := self._target_tracker.update(readings):
            self._restart(found[0], self._target_tracker.moved_to(self._chosen, found[1]).T)
        shape = len(self._bank.C), self._n
        estimate, used, suspicion = np.empty((5, self._n)), np.zeros(shape, np.bool_), np.zeros(shape)
        unheard = None if self._target_tracker.unknown is None else (self._target_tracker.unknown, *self._unheard)
        self._update(unheard, checked_lanes("readings", readings, used.shape), estimate, used, suspicion)
        self._chosen = estimate.T
        return Verdict(estimate.T, used.T, suspicion.T)

    @idle_on_a_perfect_link
    def receive(self, beacon: Beacon) -> None:
        """Note how old the last beacon is."""
        self._target_tracker.receive(beacon)

    def predict(self, commands: Floats) -> None:
        self._predict(checked_lanes("commands", self._target_tracker.believed(commands, self._chosen), (2, self._n)))

    @cached_property
    def _unheard(self) -> tuple[Floats, float]:
        """The gains for an unknown command ahead, and the usual spread, which grows with them."""
        gains = np.zeros_like(self._bank.gains)
        for own, is_member in zip(gains, self._bank.members, strict=True):
            own[is_member] = steady_gain(self._model, is_member.nonzero()[0].tolist(), unknown=UNHEARD_COMMAND).T
        return gains, self._bank.usual_spread * max(1.0, float(np.abs(gains).max()))

    _restart = bound(lambda self: (chong_kernel.restart, self._bank.estimates))
    _update = bound(lambda self: (chong_kernel.update, self._bank))
    _predict = bound(lambda self: (chong_kernel.predict, self._bank))
