"""The shield: any defence, under a ceiling on the command that provably rules out a collision."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from defenses.shields.ceiling import Ceiling
from defenses.shields.consensus import Consensus
from defenses.shields.envelope import Envelope, envelope_of, idle_gaps, why_unbounded
from defenses.shields.plausibility import GAP, SPEED, PlausibilityCheck
from defenses.shields.soft_layer import EXTRA_GAP, SPEEDS, SUSPICION, TRUST, SoftLayer
from defenses.shields.sources import Source, sources_of, tolerated_liars, votes_by_median
from platoon_env.arrays import Bools, Floats
from platoon_env.defaults import DefaultCount, DefaultName, unless_given
from platoon_env.defense_runner import DefenseRunner
from platoon_env.errors import MissingSensorError, PlatoonError
from platoon_env.kernels import BOOL, OwnsArrays, as_lanes, checked_lanes, checked_rows, kernel
from platoon_env.limits import MAX_READINGS, checked_count, checked_number
from platoon_env.protocols import Advice, Beacon, DefenseFactory, Verdict, alarm_threshold
from platoon_env.registry import DEFENSES, DefenseSource, name_of
from platoon_env.scenarios import LinearModel, check_factory_arguments

MARGIN = 0.5  # m
_USUAL_DEFENSE, _USUAL_LIARS = DefaultName("guarded"), DefaultCount(1)
_MEDIAN, _SPEEDS = 3, 4  # among the rows that `PlausibilityCheck` returns: that of the gaps, and the first speed's
_NO_JUMPS, _NONE_OUT = np.zeros(0), np.zeros((0, 0), bool)
_LOST_BEACONS = 1  # for which the cruising gap leaves room
_LARGEST_READING = 1e12


class Shield(OwnsArrays):
    """Never crashes while at most `liars` of the devices that read the gap lie, and as many that read the speed.

    `defense` estimates as it would alone. A soft layer drives without the radio while that lies or is silent, and a
    ceiling cuts any command after which the car could no longer stop `margin` m behind the car ahead. Where commands
    have no limit, or cars can reverse, there is no ceiling and no proof.

    A car with too few devices of a kind tolerates fewer liars there. With one liar, a car like the paper's goes by the
    median of each tick, so the liar may also move from sensor to sensor. The default `defense` is then `guarded`.

    >>> from platoon_env import Attack, run_episodes
    >>> [run_episodes("camera-car", each, Attack("ghost", "radar")).summary["crashes"] for each in ("zhao", "shield")]
    [1, 0]
    """

    sources = 1  # of each kind, for the ceiling of a car like the paper's: the median alone
    misreading = 0.45  # of the readings' bounds, for which its cruising gap leaves room
    bytes_per_follower = 4_000
    by_median, liars = True, 1
    _beacon: Beacon | None = None  # between `receive` and `predict`

    def __init__(
        self,
        model: LinearModel,
        n: int,
        defense: DefenseSource = _USUAL_DEFENSE,
        margin: float = MARGIN,
        liars: int = _USUAL_LIARS,
    ) -> None:
        check_factory_arguments(model, n)
        if model.C.shape != (len(model.sensors), 5) or not model.tau:
            raise PlatoonError("a shield needs the model of a platoon, from platoon_model")
        if model.cut_ins and not model.sensors.on_board("gap"):
            raise MissingSensorError("a shield needs a gap sensor on board where cars cut in, and this car has none")
        self.model, self.n, self.margin = model, n, checked_number("margin", margin, 0.001, 100)
        self.liars = checked_count("liars", liars, 0, MAX_READINGS)
        self.by_median = votes_by_median(model) and self.liars == 1
        if self.sources > 1 and not self.by_median:
            self.liars = unless_given(liars, MAX_READINGS)
        self._fusion = PlausibilityCheck(model, n) if self.by_median else Consensus(model, n)
        is_own = defense is _USUAL_DEFENSE and not self.by_median
        self.defense: Any = self._fusion if is_own else DEFENSES.make(unless_given(defense), model, n)
        self.threshold = alarm_threshold(self.defense)
        self.envelope = None if why_unbounded(model) else envelope_of(model, self.margin, self.by_median)
        self._ceilings = self._make_ceilings(self.envelope) if self.envelope else []
        self._soft = SoftLayer(model, self.envelope, n, self.idle_gaps(SPEEDS, self.misreading), not self.by_median)
        self._largest, self._present = (
            np.full(n, np.inf),
            np.ones((2 * _SPEEDS if self.by_median else len(model.C), n), bool),
        )

    @property
    def radio_suspicion(self) -> Floats:
        """The soft layer's, or the inner defence's where that is higher."""
        return np.asarray(np.maximum(self._soft.advice[SUSPICION], self._inner.radio_suspicion))

    @property
    def assumptions_broken(self) -> Bools:
        """Whether the readings have shown, in this episode, that its proof does not cover it."""
        if isinstance(self._fusion, PlausibilityCheck):
            return np.array(self._fusion.broken[self.tolerated - 1])
        return self._ceilings[0].broken.copy() if self._ceilings else np.zeros(self.n, bool)

    @property
    def tolerated(self) -> int:
        """How many gap devices may lie together. Two of a median's three could hide a newcomer."""
        if self.by_median:
            return 1 if self.sources == 1 or self.model.cut_ins else 2
        return self.tolerated_of("gap")

    def tolerated_of(self, quantity: str) -> int:
        """How many of the devices that read the "gap", or the "speed", may lie under the rule that counts devices."""
        return tolerated_liars(sources_of(self.model, quantity), self.liars, bool(self.model.cut_ins))

    def idle_gaps(self, speeds: Floats, misreading: float) -> Floats:
        """The least gaps at which the ceiling stays idle in a cruise, with errors of `misreading` times the bounds."""
        if self.envelope is None or self.by_median:
            return idle_gaps(self.envelope, speeds, misreading) if self.envelope else 0 * speeds
        lost = _LOST_BEACONS * (self.model.radio_outage > 0)
        sources = [each for each in sources_of(self.model, "gap") if self.model.has_radio or not each.is_beacon]
        late = [each._replace(delay=each.delay + lost * each.period * each.is_beacon) for each in sources]
        needs = np.sort([idle_gaps(self.envelope, speeds, misreading, each) for each in late] or [0 * speeds], axis=0)
        return np.asarray(needs[min(self.tolerated, len(needs) - 1)])

    def starting_gap(self, speed: Floats) -> Floats:
        """The extra gap at which a cruise at `speed` leaves the ceiling idle."""
        return self._soft.cruising_gap(speed)

    def reset(self, rows: Bools, estimate: Floats) -> None:
        chosen, first = checked_rows(rows, self.n), checked_lanes("estimate", estimate, (5, self.n)).T
        for part in (self._soft, *self._ceilings, *[self._fusion] * (self._fusion is not self.defense)):
            part.reset(chosen, first)
        self._inner.reset(rows, estimate)

    def notice(self, present: Bools) -> None:
        """Take in which readings are there. A median takes the last reading for one that is missing."""
        if isinstance(self._fusion, Consensus):
            self._present[:] = checked_lanes("present", present, self._present.shape, BOOL)
            self._fusion.notice(present)
        if self._fusion is not self.defense:
            self._inner.notice(present)

    def update(self, readings: Floats) -> Verdict:
        fusion, lanes = self._fusion, checked_lanes("readings", readings, (len(self.model.C), self.n))
        if not _are_in_range(lanes):  # NaN or ∞ would spoil a vote. It is a lie, and the proof covers any other one
            lanes = np.nan_to_num(lanes).clip(-_LARGEST_READING, _LARGEST_READING)
            readings = lanes.T
        self._largest = np.full(self.n, np.inf)
        if isinstance(fusion, PlausibilityCheck):
            lanes, fused = fusion.update(lanes), fusion.fused[:, 0]
            for number, ceiling in enumerate(self._ceilings):
                out = fusion.out[GAP] | fusion.out[SPEED, number - 1] if number else _NONE_OUT
                ceiling.lower(self._largest, lanes, self._present, fusion.jump, out)
        else:
            for ceiling in self._ceilings:
                ceiling.lower(self._largest, lanes, self._present, _NO_JUMPS, _NONE_OUT)
            if fusion is not self.defense:
                fusion.update(readings)
            fused = fusion.fused
        verdict = self._inner.judge(readings)  # only now: the proof must not rest on what it does to its readings
        blended = self._soft.update(fused[GAP], fused[SPEED], fusion.jump, as_lanes(verdict.estimate))
        return Verdict(blended.T, verdict.used, verdict.suspicion)

    def advise(self) -> Advice:
        """The ceiling, and the soft layer's trust and extra gap; each joined with the inner defence's advice."""
        soft = self._soft.advice
        if not self._inner.advises:
            return Advice(self._largest, soft[TRUST].copy(), soft[EXTRA_GAP].copy())
        ceiling, trust, extra_gap = self._inner.advice
        return Advice(np.minimum(self._largest, ceiling), np.minimum(soft[TRUST], trust), soft[EXTRA_GAP] + extra_gap)

    def receive(self, beacon: Beacon) -> None:
        """Show the beacon to the soft layer, and to the inner defence if it listens."""
        self._soft.receive(beacon)
        self._beacon = beacon

    def predict(self, commands: Floats) -> None:
        lanes = checked_lanes("commands", commands, (2, self.n))
        for ceiling in self._ceilings:
            ceiling.predict(lanes[1])
        believed = self._soft.predict(lanes, self._largest).T
        if isinstance(self._fusion, Consensus) and self._fusion is not self.defense:
            self._fusion.predict(believed)
        self._inner.end_tick(believed, self._beacon)
        self._beacon = None

    def _make_ceilings(self, envelope: Envelope) -> list[Ceiling]:
        """The least of them counts. A median has one, and `shield-any` adds one for each of its speed sensors."""
        if not self.by_median:
            gaps, speeds = (sources_of(self.model, quantity) for quantity in ("gap", "speed"))
            return [Ceiling(self.model, envelope, self.n, gaps, speeds, (self.tolerated, self.tolerated_of("speed")))]
        error = envelope.gap_error - envelope.time_in_gap * envelope.speed_error
        # One sensor has one bias, but a median passes from sensor to sensor.
        median, own = (
            Source(_MEDIAN, error, fleeting=error),
            [Source(i, error, fleeting=error - envelope.bias) for i in range(3)],
        )
        parts = [([median], _MEDIAN), *((own, i) for i in range(3) if self.sources > 1)]
        return [
            Ceiling(
                self.model,
                envelope,
                self.n,
                gaps,
                [Source(_SPEEDS + i, envelope.speed_error)],
                (len(gaps) - 1, 0),
                True,
            )
            for gaps, i in parts
        ]

    @cached_property
    def _inner(self) -> DefenseRunner:
        return DefenseRunner(
            self.defense, f"{type(self.defense).__name__} inside the shield", self.n, len(self.model.C)
        )


@kernel
def _are_in_range(readings: Floats) -> bool:
    beyond = False
    for row in range(len(readings)):
        own = readings[row]
        for p in range(len(own)):
            beyond |= not abs(own[p]) <= _LARGEST_READING
    return not beyond


class ShieldAny(Shield):
    """As the shield; and never crashes while any one gap sensor and one speed sensor are honest throughout.

    On a car like the paper's, its ceiling is the least of the shield's and nine more, one for each pair of a gap and a
    speed sensor whose readings are still possible. On another, all devices but one may lie. So one liar can stop it.
    """

    sources = 3
    misreading = 0.6  # the worst of nine pairs is further off than a median
    bytes_per_follower = 7_000


@dataclass(frozen=True)
class _Shielded:
    kind: type[Shield]
    defense: DefenseSource
    margin: float
    liars: int = _USUAL_LIARS

    def __call__(self, model: LinearModel, n: int) -> Shield:
        return self.kind(model, n, self.defense, self.margin, self.liars)

    @property
    def label(self) -> str:
        return f"{'shield' if self.kind is Shield else 'shield-any'} over {name_of(self.defense)}"


def shielded(
    defense: DefenseSource, any_honest: bool = False, margin: float = MARGIN, liars: int = _USUAL_LIARS
) -> DefenseFactory:
    """Any defence under a shield.

    Args:
        defense: what estimates the state: a name, a factory or a saved detector's folder.
        any_honest: use the ceiling of `shield-any`, for which one gap and one speed sensor that stay honest will do.
        margin: the gap that is kept in the worst case, in m.
        liars: how many gap devices may lie, and how many speed devices.

    >>> from platoon_env import run_episodes
    >>> [run_episodes("road", defense, "oco-breaker").summary["crashes"] for defense in ("oco", shielded("oco"))]
    [1, 0]
    """
    DEFENSES.find(defense)
    return _Shielded(ShieldAny if any_honest else Shield, defense, checked_number("margin", margin, 0.001, 100), liars)
