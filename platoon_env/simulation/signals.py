"""The named signals of a simulator, which are all that code outside this sub-package reads of its state."""

from functools import cached_property
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy import asarray, empty
from numpy.typing import NDArray

from platoon_env.arrays import Bools, Floats, Ints
from platoon_env.defense_runner import NO_ADVICE, DefenseRunner
from platoon_env.kernels import OwnsArrays
from platoon_env.protocols import Defense, Threat, Verdict, View
from platoon_env.scenarios import AT_BRAKE, AT_DEVICE_JAMS, AT_JAM, Scenario
from platoon_env.simulation.attack_surface import AttackSurface
from platoon_env.simulation.dynamics import fit_states
from platoon_env.simulation.feeds import Feeds
from platoon_env.simulation.radio import Link
from platoon_env.simulation.traffic import BEYOND, EXCUSED, Traffic
from platoon_env.simulation.world import ACCELERATION, APPLIED, SPEED, Fleet

Array = TypeVar("Array", bound=NDArray[Any])


class Platoons(NamedTuple):
    """The truth about all V vehicles of n platoons, in lanes. Follower f of platoon p has lane f·n + p."""

    tick: Ints  # (n,), since the episode began
    running: Bools  # (n,); a platoon whose episode has ended stands frozen
    collisions: Ints  # (n,)
    speed: Floats  # (V, n), m/s
    acceleration: Floats  # (V, n), m/s²
    command: Floats  # (V, n), m/s², as it was applied
    gap: Floats  # (V − 1, n), m, to whatever is ahead
    state: Floats  # (5, followers)
    present: Bools  # (m, followers): which of the coming tick's readings are there
    beyond: Floats  # (V − 1, n), m: how much farther the member ahead is than a car that has cut in; else 0
    excused: Floats  # (V − 1, n), m: the part of the spacing error that such a car has left behind
    cut_ins: Ints  # (n,)
    reckless: Bools  # (n,): whether a car that cut in did what a shield's certificate assumes that none does
    spiked: Bools  # (m, followers): which of the coming tick's readings have a spike


class Signals(OwnsArrays):
    """The properties describe the targets, and are live: copy what you keep.

    With several targets, they have `rows` in the place of n: first the n of the first target, then those of the next.
    """

    threat: Threat
    scenario: Scenario
    n: int
    rows: int
    targets: slice | Ints  # the targets' rows among those of all followers
    injected: Floats  # the last injection, in lanes
    given: Floats  # the last readings as the defence got them, in lanes
    last_present: Bools  # which of those were new
    last_verdict: Verdict  # for all followers; it is stale for a platoon that has been reset since
    runner: DefenseRunner
    is_fused: bool  # whether `step` takes one kernel for `command` and `move`, which needs no link
    # The rest is for this sub-package alone.
    fleet: Fleet
    surface: AttackSurface
    feeds: Feeds | None
    link: Link
    traffic: Traffic | None
    _least_squares: Floats

    def view(self) -> View:
        """What the threat's knowledge allows an adversary to see."""
        surface = self.surface
        known = self.for_targets(self.fleet.tick).copy(), surface.readings.copy().T, surface.commands.copy().T
        if self.threat.knowledge == "sensors":
            return View(*known)
        return View(*known, self.state.copy(), Verdict._make(map(np.array, self.verdict)))

    def for_targets(self, of_platoons: Array) -> Array:
        """A value for each platoon, as one for each of the `rows`."""
        return of_platoons if self.rows == self.n else cast(Array, np.tile(of_platoons, self.rows // self.n))

    def by_platoon(self, of_targets: Array) -> Array:
        """Values for the `rows` as (n, targets, …); with one target, they stay as they are."""
        if self.rows == self.n:
            return of_targets
        return cast(Array, of_targets.reshape(-1, self.n, *of_targets.shape[1:]).swapaxes(0, 1))

    @cached_property
    def platoons(self) -> Platoons:
        """Every vehicle, and not only the targets."""
        fleet, traffic = self.fleet, self.traffic
        present = self.feeds.present if self.feeds else np.ones(fleet.readings.shape, bool)
        spiked = self.feeds.spikes[-1] if self.feeds else np.zeros(fleet.readings.shape, bool)
        motion = (fleet.motion[row] for row in (SPEED, ACCELERATION, APPLIED))
        strangers: tuple[Any, ...]
        if traffic:
            strangers = traffic.strangers[BEYOND], traffic.strangers[EXCUSED], traffic.arrivals, traffic.reckless
        else:
            strangers = *np.zeros((2, *fleet.gap.shape)), np.zeros(self.n, np.int64), np.zeros(self.n, bool)
        episodes = fleet.tick, fleet.running, fleet.collisions
        return Platoons._make([*episodes, *motion, fleet.gap, fleet.state, present, *strangers, spiked])

    @cached_property
    def view_lanes(self) -> tuple[Floats, Floats]:
        """The readings and the commands of `view`, live and in lanes."""
        return self.surface.readings, self.surface.commands

    @property
    def defense(self) -> Defense:
        """The defence, as its factory made it."""
        return cast(Defense, self.runner.defense)

    @property
    def defense_name(self) -> str:
        """Its label."""
        return self.runner.name

    @property
    def tick(self) -> Ints:
        """The ticks since the episode began, (n,)."""
        return self.for_targets(self.fleet.tick)

    @property
    def clean_readings(self) -> Floats:
        """The coming tick's readings without any injection, (n, m)."""
        return self.fleet.readings[:, self.targets].T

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
        return self.surface.commands.T

    @property
    def injection(self) -> Floats:
        """The last injection, (n, m)."""
        return self.injected[: len(self.given)].T

    @property
    def channel_injection(self) -> Floats:
        """The last injection on each of the car's `channels`, (n, channels)."""
        whole = np.zeros((len(self.threat.model.sensors.channels), self.rows))
        whole[: len(self.injected)] = self.injected
        return whole.T

    @property
    def link_injection(self) -> Floats:
        """The last injection on `radio`, `radio-speed` and `jam`, (n, 3)."""
        return self.channel_injection[:, len(self.given) :][:, :AT_BRAKE]

    @property
    def brake_injection(self) -> Floats:
        """The last injection on `brake`, (n,)."""
        return self.channel_injection[:, len(self.given) + AT_BRAKE]

    @property
    def radio_attacked(self) -> Bools:
        """Whether the last beacon was falsified, jammed, or belied by the brakes, (n,)."""
        lies = self.injected[len(self.given) :]
        return asarray(lies[:AT_JAM].any(axis=0) | (lies[AT_JAM:AT_DEVICE_JAMS] > 0).any(axis=0))

    @property
    def radio_suspicion(self) -> Floats:
        """The defence's suspicion of the radio, (n,); 0 if it reports none."""
        if not self.runner.judges_radio:
            return np.zeros(self.rows)
        return np.where(self.tick > 0, self.runner.radio_suspicion[self.targets], 0.0)

    @property
    def beyond(self) -> Floats:
        """For all followers, (V − 1, n): how much farther the member ahead is than a stranger; 0 where none is."""
        return self.platoons.beyond

    @property
    def present(self) -> Bools:
        """Which of the coming tick's readings are there, (n, m)."""
        return self.platoons.present[:, self.targets].T

    @property
    def arrived(self) -> Bools:
        """Which of the last tick's readings were there, (n, m)."""
        return self.last_present[:, self.targets].T

    @property
    def beacons(self) -> Floats:
        """For all followers, (3, V − 1, n): the command and the speed in the last beacon, and its age in s."""
        if not self.is_fused:
            return np.asarray(self.link.heard * np.reshape([1, 1, self.scenario.dt], (3, 1, 1)))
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
        if self.is_fused:
            return np.column_stack([self.commands[:, 0], np.zeros(self.rows)])
        command, _, age = self.link.heard.reshape(3, -1)[:, self.targets]
        return np.column_stack([command, age * self.scenario.dt])

    @property
    def advice(self) -> Floats:
        """The last ceiling, radio trust and extra gap, (n, 3)."""
        return np.where(self.tick[:, None] > 0, self.runner.advice[:, self.targets].T, NO_ADVICE)

    @property
    def estimate(self) -> Floats:
        """That of the `verdict`, (n, 5)."""
        estimate, ticks = self.last_verdict.estimate[self.targets], self.fleet.tick
        if np.count_nonzero(ticks) == self.n:
            return estimate
        first = self._first_estimate(ticks == 0)[1][self.targets]
        return np.where(self.tick[:, None] > 0, estimate, first)

    @property
    def verdict(self) -> Verdict:
        """The last verdict. Before an episode's first, it is the first estimate, with nothing used or suspected."""
        used, suspicion = self.last_verdict.used[self.targets], self.last_verdict.suspicion[self.targets]
        if np.count_nonzero(self.fleet.tick) == self.n:
            return Verdict(self.estimate, used, suspicion)
        begun = self.tick[:, None] > 0
        return Verdict(self.estimate, np.where(begun, used, False), np.where(begun, suspicion, 0.0))

    @property
    def misled(self) -> Bools:
        """Whether the last estimate used an attacked sensor, (n,)."""
        return asarray(np.logical_and(self.last_verdict.used[self.targets], self.injection).any(axis=1))

    @cached_property
    def _gaps(self) -> Floats:
        return self.fleet.gap.reshape(-1)

    def _first_estimate(self, rows: Bools) -> tuple[Bools, Floats]:
        """The followers of the platoons in `rows`, and the states that fit their readings; the other rows are 0."""
        followers, estimate = empty(self.runner.n, np.bool_), np.zeros((5, self.runner.n))
        fit_states(self._least_squares, self.fleet.readings, rows, followers, estimate)
        return followers, estimate.T
