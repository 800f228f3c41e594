"""The estimator inside a shield on a car that has no three sensors of each kind. No proof rests on it."""

import numpy as np

from platoon_env.arrays import Bools, Floats, Ints
from platoon_env.detection import steady_gain
from platoon_env.kernels import (
    OwnsArrays,
    add_product,
    bound,
    checked_lanes,
    checked_rows,
    clip,
    kernel,
    sort_lanes,
)
from platoon_env.protocols import Verdict
from platoon_env.scenarios import BEACON, GAP, SPEED, LinearModel, check_factory_arguments

_VOTES = ("gap",), ("speed",), ("speed_difference", "speed_ahead")
_DIFFERENCE = 2  # its place in those
_HASTE, _UNKNOWN_COMMAND = 2.0, 1.0  # the second is in m/s²: the radio may be silent, false or about another car
_NEW_TARGET = 3.0  # m between the readings and the prediction
_LARGEST_SURPRISE = 300.0, 20.0, 20.0  # m, m/s and m/s in one tick, so that a huge lie is soon forgotten


class Consensus(OwnsArrays):
    """A steady Kalman filter on one fused gap, one fused speed and one fused speed difference.

    Three or more readings are fused by their median. Of fewer, the best is taken, unless the other shows that the car
    ahead is nearer or slower, or that we are faster. A sensor is suspected while it is further from the fused reading
    than two honest ones can be apart. Where cars cut in, the beacon is left out.
    """

    def __init__(self, model: LinearModel, n: int) -> None:
        check_factory_arguments(model, n)
        sensors, self._model, self._bounds = model.sensors, model, model.noise_scale
        votes = [
            [
                i
                for i in sensors.measuring(*kinds)
                if not (sensors[i].absent or (model.cut_ins and sensors[i].device == BEACON))
            ]
            for kinds in _VOTES
        ]
        votes[GAP] = votes[GAP] or [sensors.devices[BEACON][0]]
        self._votes = np.array(
            [next((vote for vote, own in enumerate(votes) if i in own), -1) for i in range(len(sensors))]
        )
        best = [min(own, key=self._bounds.item) for own in votes if own]
        self._gain = steady_gain(model, best, _HASTE, _UNKNOWN_COMMAND)
        self._expected = np.ascontiguousarray(model.lateness - model.C)
        self._estimate, self.present = np.zeros((5, n)), np.ones((len(sensors), n), bool) & (self._votes >= 0)[:, None]
        self.fused, self.jump = np.zeros((2, n)), np.zeros(n)  # the gap and speed readings; as in `PlausibilityCheck`

    def reset(self, rows: Bools, estimate: Floats) -> None:
        chosen, self._estimate = checked_rows(rows, len(self.jump)).nonzero()[0], self._estimate.copy()
        self._estimate[:, chosen] = checked_lanes("estimate", estimate, self._estimate.shape)[:, chosen]

    def notice(self, present: Bools) -> None:
        self.present[:] = np.transpose(present)

    def update(self, readings: Floats) -> Verdict:
        shape, self._estimate = self.present.shape, self._estimate.copy()
        used, suspicion = np.zeros(shape, np.bool_), np.zeros(shape)
        self._correct(checked_lanes("readings", readings, shape), self._estimate, used, suspicion)
        return Verdict(self._estimate.T, used.T, suspicion.T)

    def predict(self, commands: Floats) -> None:
        self._estimate = self._model.advance(self._estimate.T, commands).T

    @bound
    def _correct(self) -> tuple[object, ...]:
        design = self._votes, self._bounds, self._expected, self._gain, self._model.gap_row
        scratch = np.empty((len(self._votes) + 3, len(self.jump))), np.empty((len(_VOTES), len(self.jump)))
        return _correct, *design, self.present, self.fused, self.jump, *scratch


@kernel
def _fuse(
    votes: Ints, vote: int, bounds: Floats, present: Bools, residual: Floats, scratch: Floats, fused: Floats
) -> None:
    there, limit, finest, ranked = scratch[0], scratch[1], scratch[2], scratch[3:]
    there[:], limit[:], finest[:], count, side = 0.0, np.inf, np.inf, 0, -1.0 if vote == SPEED else 1.0
    for sensor in range(len(votes)):
        if votes[sensor] == vote:
            own, is_there, row, error, count = (
                residual[sensor],
                present[sensor],
                ranked[count],
                bounds[sensor],
                count + 1,
            )
            for p in range(len(fused)):
                value = own[p]
                row[p], there[p] = side * value if is_there[p] else np.inf, there[p] + is_there[p]
            for p in range(len(fused)):
                limit[p], finest[p] = min(limit[p], row[p] + error), min(finest[p], error if is_there[p] else np.inf)
    for p in range(len(fused)):
        fused[p] = side * (limit[p] - finest[p]) if there[p] else 0.0
    sort_lanes(ranked, count if count > 2 else 0)
    for rank in range(1, (count + 1) // 2):
        for p in range(len(fused)):
            middle, before = side * ranked[rank, p], fused[p]
            fused[p] = middle if there[p] > 2 * rank else before


@kernel
def _correct(
    votes: Ints,
    bounds: Floats,
    expected: Floats,
    gain: Floats,
    gap_row: Floats,
    present: Bools,
    fused_readings: Floats,
    jump: Floats,
    scratch: Floats,
    fused: Floats,
    readings: Floats,
    estimate: Floats,
    used: Bools,
    residual: Floats,
) -> None:
    """`residual` comes as zeros, and ends as the suspicion."""
    add_product(residual, expected, estimate)
    for sensor in range(len(votes)):
        own, reading = residual[sensor], readings[sensor]
        for p in range(len(jump)):
            own[p] = own[p] + reading[p] if votes[sensor] >= 0 else 0.0
    for vote in range(len(fused)):
        _fuse(votes, vote, bounds, present, residual, scratch, fused[vote])
    for sensor in range(len(votes)):
        gate, own, is_there, agreed = bounds[sensor], residual[sensor], present[sensor], fused[max(votes[sensor], 0)]
        for twin in range(len(votes)):
            gate = max(gate, bounds[sensor] + bounds[twin] * (votes[twin] == votes[sensor]))
        for p in range(len(jump) if votes[sensor] >= 0 else 0):
            apart = abs(own[p] - agreed[p]) * is_there[p]
            own[p], used[sensor, p] = apart / (apart + gate), is_there[p] & (apart <= gate)
    for vote in range(len(fused)):
        own, most = fused[vote], _LARGEST_SURPRISE[vote]
        for p in range(len(jump)):
            own[p] = clip(own[p], -most, most)
    for p in range(len(jump)):
        fused_readings[GAP, p] = estimate[0, p] + gap_row[1] * estimate[1, p] + fused[GAP, p]
    for p in range(len(jump)):
        fused_readings[SPEED, p], jump[p] = estimate[1, p] + fused[SPEED, p], 0.0
    for p in range(len(jump)):
        if abs(fused[GAP, p]) > _NEW_TARGET:
            jump[p], estimate[0, p] = fused[GAP, p], estimate[0, p] + fused[GAP, p]
            estimate[3, p] = estimate[3, p] + fused[_DIFFERENCE, p] if fused[_DIFFERENCE, p] else 0.0
            fused[GAP, p], fused[_DIFFERENCE, p], estimate[4, p] = 0.0, 0.0, 0.0
    add_product(estimate, gain, fused)
