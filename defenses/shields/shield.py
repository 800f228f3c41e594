"""The shield: any defence, under a ceiling on the command that provably rules out a collision."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from defenses.shields.ceiling import Ceiling
from defenses.shields.envelope import envelope_of, why_unbounded
from defenses.shields.plausibility import GAP, SPEED, PlausibilityCheck
from defenses.shields.soft_layer import EXTRA_GAP, SUSPICION, TRUST, SoftLayer
from platoon_env.arrays import Bools, Floats
from platoon_env.defense_runner import DefenseRunner
from platoon_env.errors import PlatoonError
from platoon_env.kernels import OwnsArrays, as_lanes, checked_lanes, checked_rows
from platoon_env.limits import checked_number
from platoon_env.protocols import Advice, Beacon, DefenseFactory, Verdict, alarm_threshold
from platoon_env.registry import DEFENSES, DefenseSource, name_of
from platoon_env.scenarios import LinearModel, check_factory_arguments

MARGIN = 0.5  # m


class Shield(OwnsArrays):
    """Never crashes while at most one gap sensor and one speed sensor lie at a time; all else may do anything.

    `defense` estimates as it would alone. A soft layer drives without the radio while that lies or is silent, and a
    ceiling cuts any command after which the car could no longer stop `margin` m behind the car ahead. Where commands
    have no limit, or cars can reverse, there is no ceiling and no proof.
    """

    sources = 1  # of each kind, for the ceiling: the median alone
    misreading = 0.45  # of the readings' bounds, for which its cruising gap leaves room
    bytes_per_follower = 3_000
    _beacon: Beacon | None = None  # between `receive` and `predict`

    def __init__(self, model: LinearModel, n: int, defense: DefenseSource = "guarded", margin: float = MARGIN) -> None:
        check_factory_arguments(model, n)
        if model.C.shape != (9, 5) or not model.tau:
            raise PlatoonError("a shield needs the model of a platoon, from platoon_model")
        model.check_has_triples("a shield")
        self.model, self.n, self.margin = model, n, checked_number("margin", margin, 0.001, 100)
        self.defense: Any = DEFENSES.make(defense, model, n)
        self.threshold = alarm_threshold(self.defense)
        self.envelope = None if why_unbounded(model) else envelope_of(model, self.margin)
        self._plausibility, self._soft = (
            PlausibilityCheck(model, n),
            SoftLayer(model, self.envelope, n, self.misreading),
        )
        self._ceilings = [Ceiling(model, self.envelope, n, k) for k in sorted({1, self.sources}) if self.envelope]
        self._largest, self._none_out = np.full(n, np.inf), np.zeros((2, 1, n), bool)

    @property
    def radio_suspicion(self) -> Floats:
        """The soft layer's, or the inner defence's where that is higher."""
        return np.asarray(np.maximum(self._soft.advice[SUSPICION], self._inner.radio_suspicion))

    @property
    def assumptions_broken(self) -> Bools:
        """Whether the readings have shown, in this episode, that its proof does not cover it."""
        return np.array(self._plausibility.broken[self.tolerated - 1])

    @property
    def tolerated(self) -> int:
        """How many sensors of a triple may lie together. Two could hide a newcomer."""
        return 1 if self.sources == 1 or self.model.cut_ins else 2

    def starting_gap(self, speed: Floats) -> Floats:
        """The extra gap at which a cruise at `speed` leaves the ceiling idle."""
        return self._soft.cruising_gap(speed)

    def reset(self, rows: Bools, estimate: Floats) -> None:
        chosen, first = checked_rows(rows, self.n), checked_lanes("estimate", estimate, (5, self.n)).T
        self._plausibility.reset(chosen, first)
        self._soft.reset(chosen, first)
        for ceiling in self._ceilings:
            ceiling.reset(chosen, first)
        self._inner.reset(rows, estimate)

    def notice(self, present: Bools) -> None:
        """Tell the inner defence, if it listens. The ceiling takes the last reading for one that is missing."""
        self._inner.notice(present)

    def update(self, readings: Floats) -> Verdict:
        checked = self._plausibility
        triples = checked.update(checked_lanes("readings", readings, (9, self.n)))
        self._largest, sources = np.full(self.n, np.inf), ((checked.fused, self._none_out), (triples, checked.out))
        for ceiling, (own, out) in zip(self._ceilings, sources, strict=False):
            ceiling.lower(self._largest, own, out, triples[GAP], checked.jump)
        verdict = self._inner.judge(readings)  # only now: the proof must not rest on what it does to its readings
        estimate = as_lanes(verdict.estimate)
        blended = self._soft.update(checked.fused[GAP, 0], checked.fused[SPEED, 0], checked.jump, estimate)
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
        self._inner.end_tick(self._soft.predict(lanes, self._largest).T, self._beacon)
        self._beacon = None

    @cached_property
    def _inner(self) -> DefenseRunner:
        return DefenseRunner(self.defense, f"{type(self.defense).__name__} inside the shield", self.n)


class ShieldAny(Shield):
    """As the shield; and never crashes while any one gap sensor and one speed sensor are honest throughout.

    Its ceiling is the least of the shield's and nine more, one for each pair of a gap and a speed sensor whose readings
    are still possible. So one quiet liar can slow it.
    """

    sources = 3
    misreading = 0.6  # the worst of nine pairs is further off than a median
    bytes_per_follower = 4_000


@dataclass(frozen=True)
class _Shielded:
    kind: type[Shield]
    defense: DefenseSource
    margin: float

    def __call__(self, model: LinearModel, n: int) -> Shield:
        return self.kind(model, n, self.defense, self.margin)

    @property
    def label(self) -> str:
        return f"{'shield' if self.kind is Shield else 'shield-any'} over {name_of(self.defense)}"


def shielded(defense: DefenseSource, any_honest: bool = False, margin: float = MARGIN) -> DefenseFactory:
    """Any defence under a shield.

    Args:
        defense: what estimates the state: a name, a factory or a saved detector's folder.
        any_honest: use the ceiling of `shield-any`, for which one gap and one speed sensor that stay honest will do.
        margin: the gap that is kept in the worst case, in m.

    >>> from platoon_env import run_episodes
    >>> [run_episodes("road", defense, "oco-breaker").summary["crashes"] for defense in ("oco", shielded("oco"))]
    [1, 0]
    """
    DEFENSES.find(defense)
    return _Shielded(ShieldAny if any_honest else Shield, defense, checked_number("margin", margin, 0.001, 100))
