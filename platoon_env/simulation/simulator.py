"""The one simulator: a batch of defended platoons, and the four stages of their tick."""

import numpy as np
from numpy import asarray, empty

from platoon_env.arrays import Bools, Floats, Seeds
from platoon_env.defense_runner import EXTRA_GAP, DefenseRunner, checked_row
from platoon_env.errors import PlatoonError, UnstableError
from platoon_env.kernels import DOUBLE, bound, checked_lanes, forks
from platoon_env.limits import MAX_ENVS, MAX_FOLLOWERS, check_memory, checked_count
from platoon_env.protocols import BaseDefense, Beacon, Controller, Situation, Threat, Verdict
from platoon_env.registry import DEFENSES, OWN_CONTROLLERS, DefenseSource, name_of
from platoon_env.scenarios import AT_BRAKE, BEACON, SENSORS, Scenario, check_stable, is_built_in
from platoon_env.simulation import control, dynamics, radio
from platoon_env.simulation.attack_surface import corrupt, make_surface
from platoon_env.simulation.faults import make_faults
from platoon_env.simulation.feeds import deliver, make_feeds, open_feeds, withhold
from platoon_env.simulation.signals import Signals
from platoon_env.simulation.traffic import clear_road, make_traffic
from platoon_env.simulation.world import (
    COMMAND,
    NOISE_KEY,
    SCRATCH,
    SPEED,
    TICK_KEY,
    empty_fleet,
    holding_brake,
    make_world,
)

_MOVE_FIRST = "the tick has its commands, so call move next"
_REDRAWN = 2**50  # past the forks that ticks and draws take


class Simulator(Signals):
    """n platoons under one threat. `step` runs a tick, which has four stages that can also be called one by one.

    >>> from platoon_env import Threat, make_scenario
    >>> simulator = Simulator(Threat(make_scenario("road"), "y1"), "guarded", n=1)
    >>> simulator.reset([True], seeds=[0])
    >>> readings = simulator.sense([[5.0]])  # y1 reads 5 m too far
    >>> verdict = simulator.judge(readings)
    >>> commands = simulator.command(verdict.estimate)
    >>> simulator.move()
    >>> bool(verdict.used[0, 0]), simulator.platoons.tick
    (False, array([1]))

    Readings, verdicts and commands have a row for each follower: first the n of vehicle 2, then those of vehicle 3.
    An injection has one for each target, in the same order. `Signals` has what can be read between the stages.
    """

    _awaits_move = False

    def __init__(self, threat: Threat, defense: DefenseSource, n: int) -> None:
        scenario = threat.scenario
        followers = check_batch(scenario, n)
        check_stable(scenario)
        each = getattr(DEFENSES.find(defense), "bytes_per_follower", BaseDefense.bytes_per_follower)
        each = each * max(len(scenario.sensors), len(SENSORS)) // len(SENSORS)
        check_memory(f"a batch of {followers:,} followers", each * followers, "use fewer envs, episodes or vehicles")
        _keep_freed_memory(followers)
        self.threat, self.scenario, self.n, self.rows = threat, scenario, (n := int(n)), len(scenario.targets) * n
        self.runner = DefenseRunner.of(defense, threat.model, followers)
        self.fleet, self.surface = (
            empty_fleet(scenario.vehicles, n, m := len(scenario.sensors)),
            make_surface(threat, n),
        )
        self.world, self._least_squares = make_world(scenario, threat.model), threat.model.least_squares
        self.faults, self.feeds = make_faults(scenario, n), make_feeds(threat, n)
        self.link, self.traffic = radio.make_link(threat, n), make_traffic(scenario, n)
        lanes = np.add.outer(self.surface.followers * n, np.arange(n)).ravel()
        self.targets = slice(int(lanes[0]), int(lanes[-1]) + 1) if self.rows == n else lanes
        channels = max(m + AT_BRAKE * threat.on_link, threat.columns.max() + 1)
        self.injected, self.given = np.zeros((channels, self.rows)), np.zeros(self.fleet.readings.shape)
        self.last_present = np.ones(self.given.shape, bool)
        self.last_verdict = Verdict(np.zeros((followers, 5)), np.zeros((followers, m), bool), np.zeros((followers, m)))
        self._held = self.runner.advice.copy() if scenario.brake_hold else None  # the advice, with the brakes' hold
        self._told = np.zeros((5, n))
        # The command ahead can arrive within the tick, so each place in the string has its own, run in turn.
        own = range(0 if is_built_in(scenario.controller) else scenario.vehicles - 1)
        self._controllers: list[Controller] = [OWN_CONTROLLERS.make(scenario.controller, scenario, n) for _ in own]
        is_direct = scenario.has_perfect_link and not threat.on_link and scenario.controller in ("ploeg", "acc")
        is_ideal = not (self.faults or self.traffic or scenario.brake_hold or BEACON in scenario.sensors.devices)
        self.is_fused = is_direct and is_ideal and self.runner.only_estimates

    def reset(self, rows: Bools, seeds: Seeds) -> None:
        """Begin new episodes where `rows` (n,) is true. `seeds` (n,) fix the start, the leader and the noise."""
        rows, seeds = np.ascontiguousarray(rows, bool), np.ascontiguousarray(seeds, np.uint64)
        if not rows.shape == seeds.shape == (self.n,):
            raise PlatoonError(f"rows and seeds must have shape {(self.n,)}, not {rows.shape} and {seeds.shape}")
        if self._awaits_move and not rows.all():
            raise PlatoonError(_MOVE_FIRST)
        self._awaits_move = False
        self._restart(self.injected, rows, seeds)
        if not self.is_fused:
            self._open_gaps(rows)
            self._restart_link(rows)
        if self.traffic:
            self._clear_road(rows)
        for controller in self._controllers:
            controller.reset(rows.copy())
        self._sense_anew(rows)
        if self.feeds:
            open_feeds(self.feeds, self.fleet, rows)
        self.runner.reset(*self._first_estimate(rows))
        if self.feeds:
            self.runner.notice(self.feeds.present.T.copy("F"))

    def step(self, injection: Floats) -> None:
        """Run one tick with `injection` (n, k) on the threat's sensors."""
        self.step_lanes(self._as_wanted(injection), 1.0)

    def step_lanes(self, wanted: Floats, unit: float) -> None:
        """`step` for the envs, which inject `unit × wanted` and vouch that `wanted` is float64 lanes, (k, n)."""
        self.given = self._sense(wanted, unit, True)
        self.last_verdict = verdict = self.runner.judge(self.given.T)
        if self.is_fused:  # one kernel for the last two stages
            commands = empty((2, self.runner.n))
            if not self._command_and_move(asarray(verdict.estimate, DOUBLE, "F").T, commands):
                raise self._overflow()
            self.runner.end_tick(commands.T)
            if self.feeds:
                self._deliver_readings()
        else:
            self.command(verdict.estimate)
            self.move()

    def sense(self, injection: Floats) -> Floats:
        """The readings that the defence is to get, (followers, m), with `injection` (n, k) added to the targets'."""
        self.given = self._sense(self._as_wanted(injection), 1.0, True)
        return self.given.T

    def judge(self, readings: Floats) -> Verdict:
        """The defence's verdict on `readings`. Its advice is kept for `command`."""
        if self._awaits_move:
            raise PlatoonError(_MOVE_FIRST)
        self.last_verdict = self.runner.judge(checked_lanes("readings", readings, self.given.shape).T)
        return self.last_verdict

    def command(self, estimate: Floats) -> Floats:
        """Run the radio and the controllers on `estimate` (followers, 5), within the defence's advice.

        Returns u_ahead as it was received and u as it was applied, (followers, 2), which the defence is told too.
        """
        if self._awaits_move:
            raise PlatoonError(_MOVE_FIRST)
        lanes, commands = checked_lanes("estimate", estimate, self.fleet.state.shape), empty((2, self.runner.n))
        if self._held is not None:
            self._hold_stopped(self.scenario.standstill, holding_brake(self.scenario))
        if not (self._run_own_controllers if self._controllers else self._run_controllers)(lanes, commands):
            raise self._overflow()
        if "brake" in self.threat.sensors:
            self._brake_unannounced(commands)
        self.runner.end_tick(commands.T, self._last_beacon() if self.runner.receives else None)
        self._awaits_move = True
        return commands.T

    def move(self) -> None:
        """Move the cars, and take their next clean readings, which `view` shows to an adversary before `sense`."""
        if not self._awaits_move:
            raise PlatoonError("the cars have no new commands, so call command before move")
        self._awaits_move = False
        self._move()
        if self.feeds:
            self._deliver_readings()

    def step_running(self, wanted: Floats, unit: float) -> None:
        """As `step_lanes`, but a platoon whose episode has ended keeps its last injection and verdict on show."""
        ended, injected, last = ~self.fleet.running, self.injected.copy(), self.last_verdict
        self.step_lanes(wanted, unit)
        if np.count_nonzero(ended):
            np.copyto(self.injected, injected, where=self.for_targets(ended))
            frozen = np.concatenate([ended] * (self.scenario.vehicles - 1))[:, None]
            pairs = zip(last, self.last_verdict, strict=True)
            self.last_verdict = Verdict._make(np.where(frozen, old, new) for old, new in pairs)

    def corrupted(self, injection: Floats) -> Floats:
        """What `sense` would return. Nothing changes."""
        return self._sense(self._as_wanted(injection), 1.0, False).T

    def end(self, rows: Bools) -> None:
        """End the episodes in `rows` now."""
        self.fleet.running[rows] = False

    def redraw_noise(self, number: int) -> None:
        """Give the rest of each episode other noise and other radio losses, which differ for each `number`."""
        for key in (NOISE_KEY, TICK_KEY):
            self.fleet.keys[key] = forks(self.fleet.keys[key], _REDRAWN + number)

    def _as_wanted(self, injection: Floats) -> Floats:
        return checked_lanes("the injection", injection, self.surface.readings.shape)

    def _sense(self, wanted: Floats, unit: float, for_real: bool) -> Floats:
        if self._awaits_move:
            raise PlatoonError(_MOVE_FIRST)
        readings, injected = self.fleet.readings.copy(), self.injected if for_real else np.zeros_like(self.injected)
        if not self._corrupt(injected, wanted, unit, readings):
            raise PlatoonError("the injection holds NaN or infinity")
        if self.feeds:
            self._withhold(injected, readings, for_real)
            self.last_present = self.feeds.present.copy() if for_real else self.last_present
        return readings

    def _run_own_controllers(self, estimate: Floats, commands: Floats) -> bool:
        """The loop of `control.control_by_radio`, with a user's controller in the place of the law."""
        fleet, scenario, n = self.fleet, self.scenario, self.n
        if not (np.abs(estimate) < control.OVERFLOW)[:, np.tile(fleet.running, len(self._controllers))].all():
            return False
        label = f"command of the controller {name_of(scenario.controller)!r}"
        self._lead()
        for follower, controller in enumerate(self._controllers):
            lanes = slice(follower * n, (follower + 1) * n)
            self._hear(estimate, follower)
            e, v, a, dv, a_ahead = estimate[:, lanes].copy()
            gap, error = e + scenario.standstill + scenario.headway * v, e - self._advice[EXTRA_GAP, lanes]
            last = fleet.motion[COMMAND, follower + 1].copy()
            wanted = controller.command(Situation(gap, error, v, a, dv, a_ahead, last, *self._told.copy()))
            fleet.motion[SCRATCH, follower + 1] = checked_row(label, "a command", wanted, (n,))
            if self._apply(self.link.heard[radio.HEARD_COMMAND, follower], commands, follower):
                raise PlatoonError(f"{label} returns NaN, infinity or a diverging command")
        radio.end_tick(self.link)
        return True

    def _last_beacon(self) -> Beacon:
        beacons = empty((3, self.runner.n))
        radio.last_beacons(self.link.heard, self.scenario.dt, beacons)
        return Beacon(beacons[0], beacons[1], beacons[2])

    def _deliver_readings(self) -> None:
        self._deliver()
        self.runner.notice(self.feeds.present.T.copy("F"))  # type: ignore[union-attr]

    def _open_gaps(self, rows: Bools) -> None:
        speed = self.fleet.motion[SPEED, 1:].take(chosen := rows.nonzero()[0], axis=1)
        if len(chosen) and (extra := self.runner.starting_gap(speed.ravel())) is not None:
            self.fleet.gap[:, chosen] += extra.reshape(speed.shape)

    def _overflow(self) -> UnstableError:
        return UnstableError(
            f"the loop overflowed after {self.fleet.tick.max() * self.scenario.dt:g} s: "
            f"the defence {self.defense_name!r} gave a NaN or a diverging estimate"
        )

    @property
    def _advice(self) -> Floats:
        return self.runner.advice if self._held is None else self._held

    _restart = bound(lambda it: (dynamics.restart, it.fleet, it.world, it.faults))
    _restart_link = bound(lambda it: (radio.restart_link, it.link, it.fleet))
    _clear_road = bound(lambda it: (clear_road, it.traffic))
    _sense_anew = bound(lambda it: (dynamics.sense_anew, it.fleet, it.world, it.surface, it.faults))
    _corrupt = bound(lambda it: (corrupt, it.surface))
    _withhold = bound(lambda it: (withhold, it.feeds, it.surface))
    _hold_stopped = bound(lambda it: (control.hold_stopped, it.fleet, it.runner.advice, it._held))
    _run_controllers = bound(
        lambda it: (control.control_by_radio, it.fleet, it.world, it.link, it.injected, it._told, it._advice)
    )
    _lead = bound(lambda it: (control.lead, it.fleet, it.world.physics, it.world.plan))
    _hear = bound(lambda it: (control.hear, it.fleet, it.scenario.dt, it.link, it.injected, it._told, it._advice))
    _apply = bound(lambda it: (control.apply, it.fleet, it.world.physics, it._advice))
    _brake_unannounced = bound(
        lambda it: (control.brake_unannounced, it.fleet, it.world.physics, it.link.liars, it.injected)
    )
    _move = bound(lambda it: (dynamics.move, it.fleet, it.world, it.surface, it.faults, it.traffic))
    _command_and_move = bound(lambda it: (dynamics.command_and_move, it.fleet, it.world, it.surface))
    _deliver = bound(lambda it: (deliver, it.feeds, it.fleet, it.surface, it.link, it.injected))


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
