"""The one simulator: a batch of defended platoons."""

from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from platoon_env import dynamics
from platoon_env.arrays import Bools, Floats, Seeds
from platoon_env.errors import PlatoonError, UnstableError
from platoon_env.lanes import as_lanes, checked_lanes, product
from platoon_env.leaders import leader_plan
from platoon_env.limits import MAX_ENVS, MAX_FOLLOWERS, checked_count
from platoon_env.model import check_stable, control_law
from platoon_env.protocols import Defense, Threat, Verdict, View
from platoon_env.randomness import forks
from platoon_env.registry import DEFENSES, DefenseSource, name_of
from platoon_env.scenario import Scenario


class Simulator:
    """n platoons under one threat. A tick runs plant → sensors → adversary → defence → controller → plant.

    Between ticks the clean readings lie ready: `view` shows them to an adversary, and `step` takes its injection.
    """

    def __init__(self, threat: Threat, defense: DefenseSource, n: int) -> None:
        scenario = threat.scenario
        followers = check_batch(scenario, n)
        check_stable(scenario)
        self.threat, self.scenario, self.n = threat, scenario, int(n)
        self.defense_name = name_of(defense)
        self.defense: Defense = DEFENSES.find(defense)(threat.model, followers)
        self.fleet = dynamics.empty_fleet(scenario.vehicles, n)
        self.targets = slice((scenario.target - 2) * n, (scenario.target - 1) * n)  # their rows among the followers
        self.injection: Floats = np.zeros((n, 9))  # the last one; each tick makes a new array
        self._verdict = Verdict(np.zeros((followers, 5)), np.zeros((followers, 9), bool), np.zeros((followers, 9)))
        self._shapes = tuple(part.shape for part in self._verdict)
        self._commands = np.zeros((followers, 2))
        self._least_squares = threat.model.least_squares
        self._start = (*scenario.speed_range, scenario.start_error, scenario.start_speed_difference)
        self._physics = _physics(scenario)
        self._sensing = dynamics.Sensing(threat.model.C, threat.model.sensor_noise, _noise_gate(scenario))
        self._plan = leader_plan(scenario.leader, scenario.ticks, scenario.dt)
        self._law = control_law(scenario)

    def reset(self, rows: Bools, seeds: Seeds) -> None:
        """Begin new episodes where `rows` (n,) is true. `seeds` (n,) fix the start, the leader and the noise."""
        dynamics.restart(self.fleet, self._physics, self._sensing, self._start, rows, seeds)
        followers = np.tile(rows, self.scenario.vehicles - 1)
        estimate = product(self._least_squares, self.fleet.readings).T
        renewed = np.flatnonzero(followers)
        _, used, suspicion = last = self._verdict
        self._verdict = Verdict(
            _replaced(last.estimate, renewed, estimate[renewed]),
            _replaced(used, renewed, False),
            _replaced(suspicion, renewed, 0.0),
        )
        self._commands = _replaced(self._commands, renewed, 0.0)
        self.injection = _replaced(self.injection, np.flatnonzero(rows), 0.0)
        self.defense.reset(followers, estimate)

    def view(self) -> View:
        """What the threat's knowledge allows an adversary to see."""
        tick = self.fleet.tick.copy()
        readings = self.fleet.readings[:, self.targets].take(self.threat.columns, axis=0).T
        commands = self.commands.copy(order="F")
        if self.threat.knowledge == "sensors":
            return View(tick, readings, commands)
        return View(tick, readings, commands, self.state.copy(), Verdict._make(map(np.array, self.verdict)))

    def corrupted(self, injection: Floats) -> tuple[Floats, Floats]:
        """All followers' readings with `injection` (n, k) added, and that injection within budget, as (n, 9)."""
        threat = self.threat
        wanted = checked_lanes("the injection", injection, (len(threat.sensors), self.n))
        readings, injected = self.fleet.readings.copy(), np.zeros((9, self.n))
        if not dynamics.corrupt(readings, self.targets.start, threat.columns, threat.budget, wanted, injected):
            raise PlatoonError("the injection holds NaN or infinity")
        return readings.T, injected.T

    def step(self, injection: Floats) -> None:
        """Run one tick with `injection` (n, k) on the threat's sensors."""
        readings, self.injection = self.corrupted(injection)
        verdict = self._verdict = self._checked(self.defense.update(readings))
        commands = np.empty((2, len(readings)))
        estimate = as_lanes(verdict.estimate)
        if not dynamics.advance(self.fleet, self._physics, self._sensing, self._plan, self._law, estimate, commands):
            raise UnstableError(
                f"the loop overflowed after {self.fleet.tick.max() * self.scenario.dt:g} s: "
                f"the defence {self.defense_name!r} gave a NaN or a diverging estimate"
            )
        self._commands = commands.T
        self.defense.predict(commands.T)

    def step_running(self, injection: Floats) -> None:
        """As `step`, but a platoon whose episode has ended keeps its last injection and verdict on show."""
        ended, last_injection, last_verdict = ~self.fleet.running, self.injection, self._verdict
        self.step(injection)
        if ended.any():
            rows, followers = np.flatnonzero(ended), np.flatnonzero(np.tile(ended, self.scenario.vehicles - 1))
            self.injection = _replaced(self.injection, rows, last_injection[rows])
            parts = zip(self._verdict, last_verdict, strict=True)
            self._verdict = Verdict._make(_replaced(new, followers, last[followers]) for new, last in parts)

    @property
    def gap(self) -> Floats:
        """The targets' gaps in m, (n,). Like `state`, it is a live view: copy it to keep it."""
        gap: Floats = self.fleet.gap[self.scenario.target - 2]
        return gap

    @property
    def state(self) -> Floats:
        """The targets' true states, (n, 5)."""
        return self.fleet.state[:, self.targets].T

    @property
    def commands(self) -> Floats:
        """The targets' u_ahead and u in the last tick, (n, 2)."""
        return self._commands[self.targets]

    @property
    def verdict(self) -> Verdict:
        """The last verdict on the targets."""
        estimate, used, suspicion = self._verdict
        return Verdict(estimate[self.targets], used[self.targets], suspicion[self.targets])

    @property
    def suspicion(self) -> Floats:
        """The last verdict's suspicion of the targets' sensors, (n, 9)."""
        return self._verdict.suspicion[self.targets]

    @property
    def misled(self) -> Bools:
        """Whether each target's last estimate used an attacked sensor, (n,)."""
        return np.asarray((self._verdict.used[self.targets] & (self.injection != 0)).any(axis=1))

    def _checked(self, verdict: Any) -> Verdict:
        try:
            if (verdict.estimate.shape, verdict.used.shape, verdict.suspicion.shape) == self._shapes:
                return cast(Verdict, verdict)
            problem = f"a Verdict of shapes {[part.shape for part in verdict]}, not {list(self._shapes)}"
        except AttributeError:
            problem = "something other than a Verdict of three arrays"
        raise PlatoonError(f"update of the defence {self.defense_name!r} returned {problem}; try check_defense")


def adversary_seeds(seeds: Seeds) -> Seeds:
    """The seeds that an adversary gets: independent of those behind the noise."""
    return forks(seeds, dynamics.ADVERSARY_FORK)


def check_batch(scenario: Scenario, n: int) -> int:
    """The number of followers in n platoons, if it is within the limits."""
    followers = checked_count("the number of envs", n, 1, MAX_ENVS) * (scenario.vehicles - 1)
    return checked_count("envs × followers", followers, 1, MAX_FOLLOWERS)


def _replaced(array: NDArray[Any], rows: NDArray[np.intp], values: Any) -> NDArray[Any]:
    """A changed copy: the original may belong to the defence, or have gone out in `info`."""
    copy = np.array(array)
    copy[rows] = values
    return copy


def _physics(scenario: Scenario) -> dynamics.Physics:
    lowest, highest = scenario.command_limits or (-np.inf, np.inf)
    return dynamics.Physics(
        dt=scenario.dt,
        tau=scenario.tau,
        headway=scenario.headway,
        standstill=scenario.standstill,
        lowest_command=lowest,
        highest_command=highest,
        lowest_speed=-np.inf if scenario.reverse else 0.0,
        process_noise=scenario.process_noise,
        delayed=bool(scenario.command_delay),
        stop_on_collision=scenario.stop_on_collision,
        ticks=scenario.ticks,
    )


def _noise_gate(scenario: Scenario) -> Floats:
    gate = np.full(scenario.ticks + 1, float(scenario.noise_windows is None))
    for start, end in scenario.noise_windows or ():
        gate[round(start / scenario.dt) : round(end / scenario.dt)] = 1.0
    return gate
