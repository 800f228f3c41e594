"""The part of a tick after the verdict, when it involves the link, advice, faults or a user's controller."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from platoon_env.arrays import Bools, Floats
from platoon_env.errors import PlatoonError, check_call, shown
from platoon_env.kernels import OwnsArrays, direct
from platoon_env.limits import check_memory
from platoon_env.protocols import Advice, Beacon, Controller, Situation, Threat
from platoon_env.registry import OWN_CONTROLLERS, name_of
from platoon_env.scenarios import is_built_in
from platoon_env.simulation import control, dynamics, radio
from platoon_env.simulation.world import COMMAND, SCRATCH, SPEED

if TYPE_CHECKING:
    from platoon_env.simulation.simulator import Simulator

NO_ADVICE: Floats = np.array(Advice())
_WITH_ARGUMENTS = {"advise": (), "receive": ("beacon",), "starting_gap": ("speed",)}  # a defence's optional methods


def needs_driver(threat: Threat, defense: object) -> bool:
    """False in the plain case: a perfect link that nobody attacks, no advice, and no use for the leader's beacon."""
    scenario = threat.scenario
    plain = scenario.has_perfect_link and not threat.on_link and scenario.controller in ("ploeg", "acc")
    listens = hasattr(defense, "receive") and not hasattr(defense.receive, "idle_on_a_perfect_link")
    return not plain or listens or hasattr(defense, "advise") or hasattr(defense, "starting_gap")


class Driver(OwnsArrays):
    """Runs the link and the controllers of a simulator, which passes itself in: a cycle would keep its memory alive."""

    def __init__(self, simulator: "Simulator") -> None:
        scenario, n, followers = simulator.scenario, simulator.n, simulator.scenario.vehicles - 1
        for method, arguments in _WITH_ARGUMENTS.items():
            if hasattr(simulator.defense, method):
                label = f"{method} of the defense {simulator.defense_name!r}"
                check_call(label, getattr(simulator.defense, method), arguments)
        in_the_air = 24.0 * scenario.ticks_in(scenario.radio_delay) * followers * n
        check_memory("the beacons on their way", in_the_air, "use a shorter radio_delay, or fewer envs")
        self.link = radio.make_link(scenario, n, liar=scenario.target - 2 if simulator.threat.on_link else -1)
        self.advice = np.repeat(NO_ADVICE[:, None], followers * n, axis=1)  # the last, in lanes
        self._told = np.zeros((5, n))
        # The command ahead can arrive within the tick, so each place in the string has its own, run in turn.
        own = range(0 if is_built_in(scenario.controller) else followers)
        self._controllers: list[Controller] = [OWN_CONTROLLERS.make(scenario.controller, scenario, n) for _ in own]

    def reset(self, simulator: "Simulator", rows: Bools) -> None:
        """Follow the simulator's reset of `rows`, before their first readings."""
        if hasattr(simulator.defense, "starting_gap"):
            self._open_gaps(simulator, rows)
        self._bound(radio.restart_link, self.link, simulator.fleet)(rows)
        for controller in self._controllers:
            controller.reset(rows.copy())

    def advance(self, simulator: "Simulator", estimate: Floats, commands: Floats) -> bool:
        """Advice → link and controllers → plant → sensors. It fills `commands`, and is false on an overflow."""
        defense: Any = simulator.defense
        fleet, world = simulator.fleet, simulator.world
        if hasattr(defense, "advise"):
            self._take(defense.advise(), f"advise of the defense {simulator.defense_name!r}")
        if self._controllers:
            sound = self._run_own(simulator, estimate, commands)
        else:
            fixed = fleet, world, self.link, simulator.injected, self._told, self.advice
            sound = self._bound(control.control_by_radio, *fixed)(estimate, commands)
        if not sound:
            return False
        self._bound(dynamics.finish, fleet, world, simulator.tap, simulator.faults)()
        if hasattr(defense, "receive"):
            beacons = np.empty((3, commands.shape[1]))
            radio.last_beacons(self.link.heard, world.physics.dt, beacons)
            defense.receive(Beacon(beacons[0], beacons[1], beacons[2]))
        return True

    def _open_gaps(self, simulator: "Simulator", rows: Bools) -> None:
        defense: Any = simulator.defense
        chosen, label = rows.nonzero()[0], f"starting_gap of the defense {simulator.defense_name!r}"
        if not len(chosen):
            return
        speed = simulator.fleet.motion[SPEED, 1:].take(chosen, axis=1)
        extra = _checked_row(label, "a gap", defense.starting_gap(speed.ravel()), (speed.size,), one_for_all=True)
        if not (extra.min() >= 0 and extra.max() < np.inf):
            raise PlatoonError(f"{label} returns NaN, infinity or a negative gap")
        simulator.fleet.gap[:, chosen] += extra.reshape(speed.shape) if extra.ndim else extra

    def _take(self, advice: Advice, label: str) -> None:
        if not isinstance(advice, Advice):
            raise PlatoonError(f"{label} returns {type(advice).__name__}, not an Advice")
        for row, part in enumerate(advice):
            self.advice[row] = _checked_row(label, Advice._fields[row], part, self.advice.shape[1:], one_for_all=True)
        if not control.is_sound(self.advice):
            raise PlatoonError(f"{label} returns NaN, an infinite extra_gap, or a radio_trust outside [0, 1]")

    def _run_own(self, simulator: "Simulator", estimate: Floats, commands: Floats) -> bool:
        link, told, advice = self.link, self._told, self.advice
        fleet, world, scenario, n = simulator.fleet, simulator.world, simulator.scenario, simulator.n
        if not (np.abs(estimate) < control.OVERFLOW)[:, np.tile(fleet.running, len(self._controllers))].all():
            return False
        label = f"command of the controller {name_of(scenario.controller)!r}"
        hear = self._bound(control.hear, fleet, scenario.dt, link, simulator.injected, told, advice)
        apply = self._bound(control.apply, fleet, world.physics, advice)
        self._bound(control.lead, fleet, world.physics, world.plan)()
        for follower, controller in enumerate(self._controllers):
            lanes = slice(follower * n, (follower + 1) * n)
            hear(estimate, follower)
            e, v, a, dv, a_ahead = estimate[:, lanes].copy()
            gap, error = e + scenario.standstill + scenario.headway * v, e - advice[control.EXTRA_GAP, lanes]
            last = fleet.motion[COMMAND, follower + 1].copy()
            wanted = controller.command(Situation(gap, error, v, a, dv, a_ahead, last, *told.copy()))
            fleet.motion[SCRATCH, follower + 1] = _checked_row(label, "a command", wanted, (n,), one_for_all=False)
            if apply(link.heard[radio.HEARD_COMMAND, follower], commands, follower):
                raise PlatoonError(f"{label} returns NaN, infinity or a diverging command")
        self._bound(radio.end_tick, link)()
        return True

    def _bound(self, compiled: Any, *fixed: Any) -> Callable[..., Any]:
        """The kernel, bound at its first use to these arguments, which are the same each time."""
        if compiled not in self._bindings:
            self._bindings[compiled] = direct(compiled, *fixed)
        return self._bindings[compiled]

    @cached_property
    def _bindings(self) -> dict[Any, Callable[..., Any]]:
        return {}


def _checked_row(label: str, name: str, values: Any, shape: tuple[int, ...], one_for_all: bool) -> Any:
    row = np.asarray(values)
    if row.dtype.kind not in "biuf":
        raise PlatoonError(f"{label} returns {shown(values)} as {name}, not numbers")
    if row.shape != shape and not (one_for_all and row.shape == ()):
        raise PlatoonError(f"{label} returns {name} of shape {row.shape}, not {shape}")
    return row
