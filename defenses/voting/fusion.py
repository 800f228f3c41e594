"""One linear observer, fed with one fused reading for each sensor triple.

If at most one sensor of a triple lies at a time, the median lies between two honest readings, and so within the noise
bound of the truth. To the observer, any such attack is just noise. That is what `certify` rests on.
"""

from functools import cached_property

import numpy as np

from defenses.voting.responses import impulse_response
from platoon_env.arrays import Bools, Floats, Ints
from platoon_env.detection import UNHEARD_COMMAND, TargetTracker, steady_gain
from platoon_env.kernels import (
    OwnsArrays,
    add_product,
    checked_lanes,
    checked_rows,
    copied_lanes,
    hot_kernel,
    kernel,
    median,
)
from platoon_env.protocols import Beacon, Verdict, idle_on_a_perfect_link
from platoon_env.scenarios import NINE_SENSORS, LinearModel, check_factory_arguments

ROUNDING = 1e-8  # an allowance for floating point, in each sensor's unit
# The worst process noise is a steady push, which a filter tuned for white noise follows too slowly. This factor gives
# about the least bound on the road; a larger one costs comfort.
_HASTE = 4.0


class FusedObserver(OwnsArrays):
    """x̂ ← x̂ + K·(z − C·x̂), then x̂ ← A·x̂ + B·u, with a steady Kalman gain K and z the fused gap and speed.

    A sensor's suspicion is |r| / (|r| + gate), where the gate is the largest residual r that an honest sensor can have.
    With a `quarantine`, in s, a sensor is left out while it is past its gate, and stays suspect for that long. Suspects
    stay out only if two of their triple have been past their gates in one tick, which no single liar can bring about.
    Otherwise one that moves could get both honest sensors put out.

    While the command ahead is unknown, it takes a second gain and wider gates, which expect that.
    """

    voters = NINE_SENSORS.voters("a median")

    def __init__(self, model: LinearModel, n: int, quarantine: float) -> None:
        check_factory_arguments(model, n)
        self.model, self.voters = model, model.sensors.voters("a median")
        noisiest = [max(triple, key=lambda sensor: model.sensor_noise[sensor]) for triple in self.voters.tolist()]
        self.C, self.noise = model.C[noisiest], model.sensor_noise[noisiest]
        self.K = steady_gain(model, noisiest, _HASTE)
        self.gates = self._gates(self.K, 0.0)
        self._target_tracker, self._noisiest = TargetTracker(model, n), noisiest
        self._quarantine = float(np.ceil(quarantine / model.dt))
        self._estimate, self._barred = np.zeros((5, n)), np.zeros((len(model.C), n))  # ticks of quarantine left
        self._outvoted = np.zeros((2, n))  # ticks for which each triple's suspects stay out

    def reset(self, rows: Bools, estimate: Floats) -> None:
        first = checked_lanes("estimate", estimate, self._estimate.shape)
        _restart(self._estimate, self._barred, self._outvoted, checked_rows(rows, first.shape[1]), first)
        self._target_tracker.reset(rows, estimate)

    def notice(self, present: Bools) -> None:
        """It takes the last reading for one that is missing."""

    def update(self, readings: Floats) -> Verdict:
        shape = self._barred.shape
        residual, self._estimate = copied_lanes("readings", readings, shape), self._estimate.copy()
        if found := self._target_tracker.update(readings):
            np.copyto(self._estimate, self._target_tracker.moved_to(self._estimate.T, found[1]).T, where=found[0])
        unknown = self._target_tracker.unknown
        K, gates = (self.K, self.gates[None]) if unknown is None else self._for_both
        fused, used, suspicion = np.empty((K.shape[1], shape[1])), np.zeros(shape, np.bool_), np.empty(shape)
        design = self.voters, -self.model.C, K, gates, self._quarantine
        memory = self._estimate, self._barred, self._outvoted
        _correct(*design, *memory, unknown, residual, fused, used, suspicion)
        return Verdict(self._estimate.T, used.T, suspicion.T)

    @idle_on_a_perfect_link
    def receive(self, beacon: Beacon) -> None:
        """Note how old the last beacon is."""
        self._target_tracker.receive(beacon)

    def predict(self, commands: Floats) -> None:
        self._estimate = self.model.advance(
            self._estimate.T, self._target_tracker.believed(commands, self._estimate.T)
        ).T

    @cached_property
    def _for_both(self) -> tuple[Floats, Floats]:
        """The gains side by side, and the gates one below the other, for a known command ahead and an unknown one."""
        K = steady_gain(self.model, self._noisiest, _HASTE, UNHEARD_COMMAND)
        return np.hstack([self.K, K]), np.array([self.gates, self._gates(K, UNHEARD_COMMAND)])

    def _gates(self, K: Floats, unknown: float) -> Floats:
        """Each sensor's noise bound, plus the largest error that the prediction of its reading can have.

        The error before a correction obeys ε ← A·(I − K·C)·ε − A·K·n + B·w, from ε = −(least squares)·(first noise).
        """
        model = self.model
        inputs = np.hstack([model.A @ K, model.B, model.least_squares])
        response = impulse_response(model.A - model.A @ K @ self.C, inputs, model.C)
        lasting = np.r_[self.noise, model.process_noise + unknown, model.process_noise, 0 * model.sensor_noise]
        prediction_error = response.envelope(lasting, once=np.r_[np.zeros(4), model.sensor_noise]).max(axis=0)
        return np.asarray(model.sensor_noise + prediction_error + ROUNDING)


@hot_kernel
def _restart(estimate: Floats, barred: Floats, outvoted: Floats, rows: Bools, first: Floats) -> None:
    for lane in range(len(rows)):
        if rows[lane]:
            barred[:, lane], outvoted[:, lane] = 0.0, 0.0
            for state in range(len(estimate)):
                estimate[state, lane] = first[state, lane]


@kernel
def _gate(
    residual: Floats, gates: Floats, unknown: Bools | None, quarantine: float, barred: Floats, suspicion: Floats
) -> None:
    for sensor in range(len(residual)):
        usual, wide = gates[0, sensor], gates[-1, sensor]
        for lane in range(residual.shape[1]):
            gate = wide if unknown is not None and unknown[lane] else usual
            size = abs(residual[sensor, lane])
            left = quarantine if size > gate else max(barred[sensor, lane] - 1, 0.0)
            barred[sensor, lane] = left
            suspicion[sensor, lane] = max(size / (size + gate), 0.5 + 0.25 * left / quarantine if left > 0 else 0.0)


@kernel
def _admit(triple: Ints, quarantine: float, barred: Floats, outvoted: Floats, admitted: Bools) -> None:
    """A sensor with all of its quarantine before it is past its gate in this tick."""
    first, second, third = barred[triple[0]], barred[triple[1]], barred[triple[2]]
    for lane in range(len(outvoted)):
        impossible = (first[lane] == quarantine) + (second[lane] == quarantine) + (third[lane] == quarantine)
        outvoted[lane] = quarantine if impossible > 1 else max(outvoted[lane] - 1, 0.0)
    for sensor in triple:
        own, own_admitted = barred[sensor], admitted[sensor]
        for lane in range(len(outvoted)):
            own_admitted[lane] = (own[lane] == 0) | ((own[lane] < quarantine) & (outvoted[lane] == 0))


@kernel
def _fuse(triple: Ints, residual: Floats, fused: Floats, used: Bools) -> None:
    """The median of those that `used` admits. If that is none, the one nearest the prediction stands in."""
    first, second, third = residual[triple[0]], residual[triple[1]], residual[triple[2]]
    first_used, second_used, third_used = used[triple[0]], used[triple[1]], used[triple[2]]
    for lane in range(len(fused)):
        a, b, c = first[lane], second[lane], third[lane]
        has_a, has_b, has_c = first_used[lane], second_used[lane], third_used[lane]
        lowest = min(a if has_a else np.inf, b if has_b else np.inf, c if has_c else np.inf)
        highest = max(a if has_a else -np.inf, b if has_b else -np.inf, c if has_c else -np.inf)
        nearest = a if abs(a) < abs(b) else b
        nearest = nearest if abs(nearest) < abs(c) else c
        of_fewer, fewer = (lowest + highest) / 2 if has_a | has_b | has_c else nearest, not (has_a & has_b & has_c)
        z = fused[lane] = of_fewer if fewer else median(a, b, c)
        first_used[lane], second_used[lane] = (a == z) | (has_a & fewer), (b == z) | (has_b & fewer)
        third_used[lane] = (c == z) | (has_c & fewer)


@kernel
def _correct(
    voters: Ints,
    minus_C: Floats,
    K: Floats,
    gates: Floats,
    quarantine: float,
    estimate: Floats,
    barred: Floats,
    outvoted: Floats,
    unknown: Bools | None,
    residual: Floats,
    fused: Floats,
    used: Bools,
    suspicion: Floats,
) -> None:
    """Turn the readings in `residual` into residuals, judge and fuse them, and correct the estimate."""
    add_product(residual, minus_C, estimate)
    _gate(residual, gates, unknown, quarantine, barred, suspicion)
    for row in range(len(voters)):
        _admit(voters[row], quarantine, barred, outvoted[row], used)
        _fuse(voters[row], residual, fused[row], used)
        if unknown is not None:
            for lane in range(len(unknown)):
                z = fused[row, lane]
                fused[row, lane], fused[2 + row, lane] = (0.0, z) if unknown[lane] else (z, 0.0)
    add_product(estimate, K, fused)
