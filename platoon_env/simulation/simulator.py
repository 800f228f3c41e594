"""The one simulator: a batch of defended platoons."""

from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
from numpy import asarray, empty
from numpy.typing import NDArray

from platoon_env.arrays import Bools, Floats, Seeds
from platoon_env.errors import PlatoonError, UnstableError
from platoon_env.kernels import DOUBLE, OwnsArrays, bound, checked_lanes, forks
from platoon_env.limits import MAX_ENVS, MAX_FOLLOWERS, check_memory, checked_count
from platoon_env.protocols import Defense, Threat, Verdict, View
from platoon_env.registry import DEFENSES, DefenseSource, name_of
from platoon_env.scenarios import ALL_CHANNELS, BRAKE, RADIO, RADIO_JAM, Scenario, check_stable
from platoon_env.simulation import dynamics
from platoon_env.simulation.driving import NO_ADVICE, Driver, Rig, needs_driver, optional_methods
from platoon_env.simulation.faults import make_faults
from platoon_env.simulation.feeds import Feeds, deliver, make_feeds, open_feeds, withhold
from platoon_env.simulation.tap import corrupt, make_tap
from platoon_env.simulation.traffic import BEYOND, Traffic
from platoon_env.simulation.world import APPLIED, NOISE_KEY, SPEED, TICK_KEY, empty_fleet, make_world

Array = TypeVar("Array", bound=NDArray[Any])
_UNUSABLE = "the injection holds NaN or infinity"
_REDRAWN = 2**50  # past the forks that ticks and draws take
_BYTES_PER_FOLLOWER = 2_000  # at a tick's peak, with the simulator's own; a defence that takes more says so


class Simulator(OwnsArrays):
    """n platoons under one threat. A tick runs:

        plant → sensors and radio → adversary → defence → controller → the defence's advice → plant

    Between ticks the clean readings lie ready: `view` shows them to an adversary, and `step` takes its injection.
    The properties describe the targets, and are live: copy what you keep. With several targets, there are `rows` in the
    place of n, here and in an injection: first the n of the first target, then those of the next.
    """

    def __init__(self, threat: Threat, defense: DefenseSource, n: int) -> None:
        scenario = threat.scenario
        followers = check_batch(scenario, n)
        check_stable(scenario)
        each = getattr(DEFENSES.find(defense), "bytes_per_follower", _BYTES_PER_FOLLOWER)
        check_memory(f"a batch of {followers:,} followers", each * followers, "use fewer envs, episodes or vehicles")
        _keep_freed_memory(followers)
        self.threat, self.scenario, self.n = threat, scenario, int(n)
        self.defense_name = name_of(defense)
        self.defense: Defense = DEFENSES.make(defense, threat.model, followers)
        self.fleet, self.tap = empty_fleet(scenario.vehicles, self.n), make_tap(threat, self.n)
        self.rows = len(scenario.targets) * self.n
        lanes = np.add.outer(self.tap.followers * self.n, np.arange(self.n)).ravel()
        self.targets = slice(int(lanes[0]), int(lanes[-1]) + 1) if self.rows == self.n else lanes  # among the followers
        channels = len(ALL_CHANNELS) if "brake" in threat.sensors else BRAKE if threat.on_link else RADIO
        self.injected = np.zeros((channels, self.rows))  # the last injection, in lanes
        # For all followers; it is stale for a platoon that has been reset since.
        self.last_verdict = Verdict(np.zeros((followers, 5)), np.zeros((followers, 9), bool), np.zeros((followers, 9)))
        self._shapes = tuple(part.shape for part in self.last_verdict)
        self.world, self._least_squares = make_world(scenario, threat.model), threat.model.least_squares
        self.faults, self.feeds = make_faults(scenario, self.n), make_feeds(scenario, self.n)
        self.given = np.zeros(self.fleet.readings.shape)  # the last readings as the defence got them, in lanes
        is_plain = not (self.faults or needs_driver(threat, self._rig))  # then one kernel covers the tick
        self.driver = None if is_plain else Driver(threat, self.n)
        self.judges_radio: bool | None = None  # asked after the first tick, since `update` may be what sets it

    def reset(self, rows: Bools, seeds: Seeds) -> None:
        """Begin new episodes where `rows` (n,) is true. `seeds` (n,) fix the start, the leader and the noise."""
        rows, seeds = np.ascontiguousarray(rows, bool), np.ascontiguousarray(seeds, np.uint64)
        if not rows.shape == seeds.shape == (self.n,):
            raise PlatoonError(f"rows and seeds must have shape {(self.n,)}, not {rows.shape} and {seeds.shape}")
        self._restart(self.injected, rows, seeds)
        if self.driver:
            self.driver.reset(self._rig, rows)
        self._sense_anew(rows)
        if self.feeds:
            open_feeds(self.feeds, self.fleet, rows)
        self.defense.reset(*self._first_estimate(rows))
        if self.feeds:
            self._tell_what_is_present(self.feeds)

    def redraw_noise(self, number: int) -> None:
        """Give the rest of each episode other noise and other radio losses, which differ for each `number`."""
        for key in (NOISE_KEY, TICK_KEY):
            self.fleet.keys[key] = forks(self.fleet.keys[key], _REDRAWN + number)

    def view(self) -> View:
        """What the threat's knowledge allows an adversary to see."""
        known = self.for_targets(self.fleet.tick).copy(), self.tap.readings.copy().T, self.tap.commands.copy().T
        if self.threat.knowledge == "sensors":
            return View(*known)
        return View(*known, self.state.copy(), Verdict._make(map(np.array, self.verdict)))

    def corrupted(self, injection: Floats) -> Floats:
        """All followers' readings as they would be with `injection` (n, k). Nothing changes."""
        readings = self.fleet.readings.copy()
        if not self._try_tampering(self._as_wanted(injection), 1.0, readings):
            raise PlatoonError(_UNUSABLE)
        if self.feeds:
            self._withhold(readings, False)
        return readings.T

    def step(self, injection: Floats) -> None:
        """Run one tick with `injection` (n, k) on the threat's sensors."""
        self.step_lanes(self._as_wanted(injection), 1.0)

    def step_lanes(self, wanted: Floats, unit: float) -> None:
        """`step` for the envs, which inject `unit × wanted` and vouch that `wanted` is float64 lanes, (k, n)."""
        readings = self.fleet.readings.copy()
        if not self._tamper(wanted, unit, readings):
            raise PlatoonError(_UNUSABLE)
        if feeds := self.feeds:
            self._withhold(readings, True)
        self.given, verdict = readings, self.defense.update(readings.T)
        try:
            fits = (verdict.estimate.shape, verdict.used.shape, verdict.suspicion.shape) == self._shapes
        except AttributeError:
            fits = False
        if not fits:
            raise PlatoonError(
                f"update of the defence {self.defense_name!r} must return a Verdict of three arrays, "
                f"with shapes {self._shapes}; check_defense names what is wrong"
            )
        self.last_verdict = verdict
        estimate, driver = asarray(verdict.estimate, DOUBLE, "F").T, self.driver
        commands = empty((2, readings.shape[1]))
        if not (self._advance(estimate, commands) if driver is None else driver.advance(self._rig, estimate, commands)):
            raise UnstableError(
                f"the loop overflowed after {self.fleet.tick.max() * self.scenario.dt:g} s: "
                f"the defence {self.defense_name!r} gave a NaN or a diverging estimate"
            )
        self.defense.predict(commands.T)
        if feeds:
            self._deliver()
            self._tell_what_is_present(feeds)
        if self.judges_radio is None:
            self.judges_radio = hasattr(self.defense, "radio_suspicion")

    def step_running(self, wanted: Floats, unit: float) -> None:
        """As `step_lanes`, but a platoon whose episode has ended keeps its last injection and verdict on show."""
        ended, injected, last = ~self.fleet.running, self.injected.copy(), self.last_verdict
        self.step_lanes(wanted, unit)
        if np.count_nonzero(ended):
            np.copyto(self.injected, injected, where=self.for_targets(ended))
            frozen = np.concatenate([ended] * (self.scenario.vehicles - 1))[:, None]
            pairs = zip(last, self.last_verdict, strict=True)
            self.last_verdict = Verdict._make(np.where(frozen, old, new) for old, new in pairs)

    def for_targets(self, of_platoons: Array) -> Array:
        """A value for each platoon, as one for each of the `rows`."""
        return of_platoons if self.rows == self.n else cast(Array, np.tile(of_platoons, self.rows // self.n))

    def by_platoon(self, of_targets: Array) -> Array:
        """Values for the `rows` as (n, targets, …); with one target, they stay as they are."""
        if self.rows == self.n:
            return of_targets
        return cast(Array, of_targets.reshape(-1, self.n, *of_targets.shape[1:]).swapaxes(0, 1))

    @property
    def gap(self) -> Floats:
        """The gaps in m, (n,)."""
        return self._gaps[self.targets]

    @property
    def state(self) -> Floats:
        """The true states, (n, 5)."""
        return self.fleet.state[:, self.targets].T

    @property
    def commands(self) -> Floats:
        """The true u_ahead and u in the last tick, (n, 2)."""
        return self.tap.commands.T

    @property
    def injection(self) -> Floats:
        """The last injection, (n, 9)."""
        return self.injected[:9].T

    @property
    def link_injection(self) -> Floats:
        """The last injection on `radio`, `radio-speed` and `jam`, (n, 3)."""
        return self.injected[RADIO:BRAKE].T if self.threat.on_link else np.zeros((self.rows, 3))

    @property
    def brake_injection(self) -> Floats:
        """The last injection on `brake`, (n,)."""
        return self.injected[BRAKE] if len(self.injected) > BRAKE else np.zeros(self.rows)

    @property
    def radio_attacked(self) -> Bools:
        """Whether the last beacon was falsified, jammed, or belied by the brakes, (n,)."""
        return asarray(self.injected[RADIO:RADIO_JAM].any(axis=0) | (self.injected[RADIO_JAM:] > 0).any(axis=0))

    @property
    def radio_suspicion(self) -> Floats:
        """The defence's suspicion of the radio, (n,); 0 if it reports none."""
        defense: Any = self.defense
        if not self.judges_radio or (reported := defense.radio_suspicion) is None:
            return np.zeros(self.rows)
        suspicion = asarray(reported, np.float64)
        if suspicion.shape != self._shapes[0][:1] or not (suspicion.min() >= 0 and suspicion.max() <= 1):
            raise PlatoonError(f"radio_suspicion of {self.defense_name!r} must be one number in [0, 1] for each row")
        return np.where(self.for_targets(self.fleet.tick) > 0, suspicion[self.targets], 0.0)

    @property
    def traffic(self) -> Traffic | None:
        """The strangers before all followers, if the scenario has cut-ins."""
        return self.driver.traffic if self.driver else None

    @property
    def beyond(self) -> Floats:
        """For all followers, (V − 1, n): how much farther the member ahead is than a stranger; 0 where none is."""
        return self.traffic.strangers[BEYOND] if self.traffic else np.zeros(self.fleet.gap.shape)

    @property
    def present(self) -> Bools:
        """Which of the coming tick's readings are there, (n, 9)."""
        return self.feeds.present[:, self.targets].T if self.feeds else np.ones((self.rows, 9), bool)

    @property
    def beacons(self) -> Floats:
        """For all followers, (3, V − 1, n): the command and the speed in the last beacon, and its age in s."""
        if self.driver:
            return np.asarray(self.driver.link.heard * np.reshape([1, 1, self.scenario.dt], (3, 1, 1)))
        return np.array([*self.fleet.motion[[APPLIED, SPEED], :-1], np.zeros(self.fleet.gap.shape)])

    @property
    def stranger_ahead(self) -> Bools:
        """Whether the car ahead is a stranger, (n,)."""
        return self.beyond.reshape(-1)[self.targets] > 0

    @property
    def ceiling_acts(self) -> Bools:
        """Whether the defence's ceiling cut the last command, (n,)."""
        return asarray(self.advice[:, 0] <= self.commands[:, 1])

    @property
    def received(self) -> Floats:
        """u_ahead as it was received in the last tick, and the age of its beacon in s, (n, 2)."""
        if self.driver is None:
            return np.column_stack([self.commands[:, 0], np.zeros(self.rows)])
        command, _, age = self.driver.link.heard.reshape(3, -1)[:, self.targets]
        return np.column_stack([command, age * self.scenario.dt])

    @property
    def advice(self) -> Floats:
        """The last ceiling, radio trust and extra gap, (n, 3)."""
        given = NO_ADVICE if self.driver is None else self.driver.advice[:, self.targets].T
        return np.where(self.for_targets(self.fleet.tick)[:, None] > 0, given, NO_ADVICE)

    @property
    def estimate(self) -> Floats:
        """That of the `verdict`, (n, 5)."""
        estimate, ticks = self.last_verdict.estimate[self.targets], self.fleet.tick
        if np.count_nonzero(ticks) == self.n:
            return estimate
        first = self._first_estimate(ticks == 0)[1][self.targets]
        return np.where(self.for_targets(ticks)[:, None] > 0, estimate, first)

    @property
    def verdict(self) -> Verdict:
        """The last verdict. Before an episode's first, it is the first estimate, with nothing used or suspected."""
        used, suspicion = self.last_verdict.used[self.targets], self.last_verdict.suspicion[self.targets]
        if np.count_nonzero(self.fleet.tick) == self.n:
            return Verdict(self.estimate, used, suspicion)
        begun = self.for_targets(self.fleet.tick)[:, None] > 0
        return Verdict(self.estimate, np.where(begun, used, False), np.where(begun, suspicion, 0.0))

    @property
    def misled(self) -> Bools:
        """Whether the last estimate used an attacked sensor, (n,)."""
        return asarray(np.logical_and(self.last_verdict.used[self.targets], self.injection).any(axis=1))

    @cached_property
    def _gaps(self) -> Floats:
        return self.fleet.gap.reshape(-1)

    @cached_property
    def _rig(self) -> Rig:
        parts = self.scenario, self.fleet, self.world, self.tap, self.faults, self.injected
        return Rig(*parts, self.defense_name, **optional_methods(self.defense, self.defense_name))

    _restart = bound(lambda self: (dynamics.restart, self.fleet, self.world, self.faults))
    _sense_anew = bound(lambda self: (dynamics.sense_anew, self.fleet, self.world, self.tap, self.faults))
    _advance = bound(lambda self: (dynamics.advance, self.fleet, self.world, self.tap))
    _deliver = bound(lambda self: (deliver, self.feeds, self.fleet, self.tap))
    _withhold = bound(lambda self: (withhold, self.feeds, self.tap.followers, self.injected))
    _tamper = bound(lambda self: (corrupt, self.tap, self.injected))
    _try_tampering = bound(lambda self: (corrupt, self.tap, np.empty_like(self.injected)))

    def _tell_what_is_present(self, feeds: Feeds) -> None:
        if notice := self._rig.notice:
            notice(feeds.present.T.copy("F"))

    def _as_wanted(self, injection: Floats) -> Floats:
        return checked_lanes("the injection", injection, self.tap.readings.shape)

    def _first_estimate(self, rows: Bools) -> tuple[Bools, Floats]:
        """The followers of the platoons in `rows`, and the states that fit their readings; the other rows are 0."""
        followers, estimate = empty(self._shapes[0][0], np.bool_), np.zeros(self._shapes[0][::-1])
        dynamics.fit_states(self._least_squares, self.fleet.readings, rows, followers, estimate)
        return followers, estimate.T


def adversary_seeds(seeds: Seeds) -> Seeds:
    """The seeds that an adversary gets: independent of those behind the noise."""
    return forks(seeds, dynamics.ADVERSARY_FORK)


def check_batch(scenario: Scenario, n: int) -> int:
    """The number of followers in n platoons, if it is within the limits."""
    followers = checked_count("the number of envs or seeds", n, 1, MAX_ENVS) * (scenario.vehicles - 1)
    return checked_count("envs × followers", followers, 1, MAX_FOLLOWERS)


def _keep_freed_memory(followers: int) -> None:
    """Each tick makes new arrays, which glibc would hand back to the system and fault in again, at thrice the cost.

    It keeps twice the largest block that it has seen freed, up to 32 MB. So free one, untouched, of a tick's size.
    """
    empty(min(2_000 * followers, 30_000_000), np.uint8)
