"""The one class that calls a defence, in the order of the contract, and checks what it answers."""

from typing import Any, Self

import numpy as np

from platoon_env.arrays import Bools, Floats
from platoon_env.compat import Upgradable
from platoon_env.errors import PlatoonError, check_call, shown
from platoon_env.kernels import kernel
from platoon_env.protocols import Advice, Beacon, Verdict, alarm_threshold, provides
from platoon_env.registry import DEFENSES, DefenseSource, name_of
from platoon_env.scenarios import SENSORS, LinearModel

NO_ADVICE: Floats = np.array(Advice())
CEILING, TRUST, EXTRA_GAP = range(3)  # the rows of `advice`
_OPTIONAL_METHODS = {"notice": ("present",), "advise": (), "receive": ("beacon",), "starting_gap": ("speed",)}


class DefenseRunner(Upgradable):
    """Wraps a defence of n followers, whether or not that is a `BaseDefense`, and skips the members that it lacks.

    A closed loop calls `notice`, `judge` and `end_tick` around its controller. A recorded drive calls `tick`.
    """

    def __init__(self, defense: Any, name: str, n: int, sensors: int = len(SENSORS)) -> None:
        self.defense, self.name, self.n = defense, name, n
        self._methods = {method for method in _OPTIONAL_METHODS if provides(defense, method)}
        for method in self._methods:
            check_call(self._label(method), getattr(defense, method), _OPTIONAL_METHODS[method])
        self.advises, self.receives = "advise" in self._methods, "receive" in self._methods
        self.advice = np.repeat(NO_ADVICE[:, None], n, axis=1)  # the last, in lanes
        self.judges_radio: bool | None = None  # asked after the first tick, since `update` may be what sets it
        self._shapes = (n, 5), (n, sensors), (n, sensors)

    @classmethod
    def of(cls, source: DefenseSource, model: LinearModel, n: int) -> Self:
        """The runner of a new defence."""
        return cls(DEFENSES.make(source, model, n), name_of(source), n, len(model.C))

    @property
    def threshold(self) -> float:
        """The suspicion above which the defence is in alarm."""
        return alarm_threshold(self.defense)

    @property
    def only_estimates(self) -> bool:
        """Whether it gives no advice, opens no gap, and has no use for the beacons of a perfect link."""
        listens = self.receives and not hasattr(self.defense.receive, "idle_on_a_perfect_link")
        return not (listens or self._methods & {"advise", "starting_gap"})

    @property
    def radio_suspicion(self) -> Floats:
        """Of each follower; 0 if the defence reports none."""
        if (reported := getattr(self.defense, "radio_suspicion", None)) is None:
            return np.zeros(self.n)
        suspicion = checked_row(f"radio_suspicion of {self.name!r}", "a suspicion", reported, (self.n,))
        if not (suspicion.min() >= 0 and suspicion.max() <= 1):
            raise PlatoonError(f"radio_suspicion of {self.name!r} must be one number in [0, 1] for each row")
        return np.asarray(suspicion, np.float64)

    @property
    def assumptions_broken(self) -> Bools | None:
        """Of each follower; None if the defence does not say."""
        return getattr(self.defense, "assumptions_broken", None)

    def starting_gap(self, speed: Floats) -> Floats | None:
        """The extra gap of followers that start at these speeds; None if the defence asks for none."""
        if "starting_gap" not in self._methods:
            return None
        label = self._label("starting_gap")
        extra = checked_row(label, "a gap", self.defense.starting_gap(speed), speed.shape, one_for_all=True)
        if not (extra.min() >= 0 and extra.max() < np.inf):
            raise PlatoonError(f"{label} returns NaN, infinity or a negative gap")
        return np.broadcast_to(extra, speed.shape)

    def reset(self, rows: Bools, estimate: Floats) -> None:
        """Begin new episodes in `rows`."""
        self.defense.reset(rows, estimate)

    def notice(self, present: Bools) -> None:
        """Say which of the next readings are there."""
        if "notice" in self._methods:
            self.defense.notice(present)

    def judge(self, readings: Floats) -> Verdict:
        """Get the verdict on `readings`, and then the advice, which is left in `advice`."""
        verdict: Verdict = self.defense.update(readings)
        try:
            fits = (verdict.estimate.shape, verdict.used.shape, verdict.suspicion.shape) == self._shapes
        except AttributeError:
            fits = False
        if not fits:
            raise PlatoonError(f"{self._label('update')} returns {self._misfit(verdict)}")
        if self.advises:
            self._take(self.defense.advise())
        return verdict

    def end_tick(self, commands: Floats, beacon: Beacon | None = None) -> None:
        """Pass on the last beacon and the commands that followed the verdict."""
        if beacon is not None and self.receives:
            self.defense.receive(beacon)
        self.defense.predict(commands)
        if self.judges_radio is None:
            self.judges_radio = provides(self.defense, "radio_suspicion")

    def tick(self, readings: Floats, commands: Floats, beacon: Beacon, present: Bools | None = None) -> Verdict:
        """A whole tick in which the commands do not depend on the verdict."""
        if present is not None:
            self.notice(present)
        verdict = Verdict._make(map(np.array, self.judge(readings)))  # `predict` may write into its arrays
        self.end_tick(commands, beacon)
        return verdict

    def _take(self, advice: Advice) -> None:
        label = self._label("advise")
        if not isinstance(advice, Advice):
            raise PlatoonError(f"{label} returns {type(advice).__name__}, not an Advice")
        for row, part in enumerate(advice):
            self.advice[row] = checked_row(label, Advice._fields[row], part, (self.n,), one_for_all=True)
        if not _is_sound(self.advice):
            raise PlatoonError(f"{label} returns NaN, an infinite extra_gap, or a radio_trust outside [0, 1]")

    def _misfit(self, verdict: object) -> str:
        if not isinstance(verdict, Verdict):
            return f"{type(verdict).__name__}, not a Verdict"
        parts = zip(Verdict._fields, verdict, self._shapes, strict=True)
        name, part, shape = next(each for each in parts if getattr(each[1], "shape", None) != each[2])
        if not isinstance(part, np.ndarray):
            return f"a Verdict whose {name} is {type(part).__name__}, not a NumPy array"
        return f"a Verdict whose {name} has shape {part.shape}, not {shape}"

    def _label(self, method: str) -> str:
        return f"{method} of the defense {self.name!r}"


def checked_row(label: str, name: str, values: Any, shape: tuple[int, ...], one_for_all: bool = False) -> Any:
    """What a user's method `label` returned as `name`, if that is numbers of this shape."""
    row = np.asarray(values)
    if row.dtype.kind not in "biuf":
        raise PlatoonError(f"{label} returns {shown(values)} as {name}, not numbers")
    if row.shape != shape and not (one_for_all and row.shape == ()):
        raise PlatoonError(f"{label} returns {name} of shape {row.shape}, not {shape}")
    return row


@kernel
def _is_sound(advice: Floats) -> bool:
    """Whether every ceiling is a number, every trust lies in [0, 1] and every extra gap is finite."""
    unsound = 0
    for lane in range(advice.shape[1]):
        usable = (advice[CEILING, lane] <= np.inf) & (abs(advice[EXTRA_GAP, lane]) < np.inf)
        unsound += not (usable & (advice[TRUST, lane] >= 0) & (advice[TRUST, lane] <= 1))
    return unsound == 0
