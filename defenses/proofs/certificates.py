"""What can be proven about a defence under attack. docs/guarantees.md has the proof."""

import math
import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from defenses.oco.coupling import CouplingObserver
from defenses.oco.lmi import contraction
from defenses.proofs.device_proof import prove_by_devices
from defenses.proofs.leader_envelope import leader_envelope
from defenses.proofs.liars import AS_DESCRIBED, ONE_AT_A_TIME, too_many_liars
from defenses.proofs.shield_proof import Effect, Exceptions, least_headway, prove_by_median
from defenses.proofs.string_bounds import follower_bounds, follower_response
from defenses.proofs.string_stability import string_gain, string_stable_headway
from defenses.shields.envelope import why_unbounded
from defenses.shields.shield import Shield
from defenses.voting.fusion import FusedObserver
from defenses.voting.responses import impulse_response
from platoon_env.attack import Attack
from platoon_env.episodes import run_episodes
from platoon_env.errors import UnstableError
from platoon_env.limits import checked_number
from platoon_env.protocols import DEFAULT_SENSORS, checked_at_once
from platoon_env.registry import ADVERSARIES, DEFENSES, DefenseSource, name_of
from platoon_env.scenarios import (
    OF_THE_MEMBER,
    STATES,
    STOPPED,
    LinearModel,
    Scenario,
    ScenarioSource,
    check_stable,
    make_scenario,
    platoon_model,
)

_COUNTEREXAMPLE_SEEDS = range(16)
_PROVEN = {name_of(FusedObserver), *map(DEFENSES.built_in.get, ("oco", "guarded", "median", "shield", "shield-any"))}
_OPTIONS = ("defense", "threshold", "_quarantine")  # state that a public option sets, and that no proof rests on


@dataclass(frozen=True)
class Certificate:
    """A bound on every follower's absolute spacing error, for every injection and noise; or None, and why.

    A shield has no such bound. It proves `collision_free`, with a `min_gap`.
    """

    bound: float | None  # m
    reason: str
    min_gap: float | None = None  # m; above zero, it rules out a collision
    assumptions: tuple[str, ...] = ()
    holds: dict[str, Any] = field(default_factory=dict)  # what is true even without a bound
    string_gain: float | None = None  # the most by which a follower amplifies a disturbance; 1 is string stable
    string_stable_headway: float | None = None  # s, the least at which that gain is 1
    collision_free: bool = False  # false where that is not proven
    least_headway: float | None = None  # s, at which a shield's ceiling stays idle in a steady cruise
    conditions: tuple[str, ...] = ()  # those of the assumptions that the scenario does not ensure
    worst_effect: Effect | None = None  # what the attacker can do to a shield's car at the most, short of a collision
    remedy: str | None = None  # what would lessen that
    excepted_by: Exceptions = "reckless_newcomer"  # the metric that marks the episodes outside the conditions

    @property
    def claim(self) -> str:
        """What is proven and under which conditions, in one sentence; or why nothing is."""
        if self.min_gap is None:
            return f"Nothing is proven: {self.reason}."
        proven = f"every gap stays above {self.min_gap:.4g} m"
        if self.bound is not None:
            proven = f"the spacing error stays within {self.bound:.4g} m and {proven}"
        outcome = "so no collision is possible" if self.collision_free else "which does not rule out a collision"
        return f"If {'; and if '.join(self.conditions)}, then {proven}, {outcome}."


@dataclass(frozen=True)
class Counterexample:
    """An episode that ends in a collision."""

    defense: str
    attack: str
    sensors: tuple[str, ...]
    seed: int
    first_collision: float  # s
    at_once: int | None = None

    def command(self, world: str) -> str:
        """The command that replays it; `world` is the flags of its scenario, such as "--scenario lab"."""
        flags = ["--defense", self.defense, "--attack", self.attack, "--sensors", ",".join(self.sensors)]
        flags += ["--at-once", str(self.at_once)] if self.at_once else []
        return " ".join(filter(None, ["platoon run", world, shlex.join([*flags, "--seed", str(self.seed)])]))


def certify(
    scenario: ScenarioSource = "road",
    defense: DefenseSource = "guarded",
    sensors: str | Iterable[str] = DEFAULT_SENSORS,
    max_work: float = math.inf,
    at_once: int | None = None,
) -> Certificate:
    """The guarantee that `defense` gives in `scenario` while `sensors` are attacked, at any size, in any followers.

    With `at_once`, at most so many gap sensors lie in one tick, and so many speed sensors.
    A bound is left out if it would take more than `max_work`, counted as followers × ticks of impulse response.

    >>> certify("road", "shield", "y1,y2,radio").collision_free, certify("road", "shield", "y1,y6").collision_free
    (True, False)
    """
    checked_number("max_work", max_work, 0, math.inf)
    world = make_scenario(scenario)
    attacked = set(world.sensors.columns(sensors))
    check_stable(world)
    jammed = world.sensors.channels.index("jam") in attacked
    return replace(
        _bound(world, defense, attacked, checked_at_once(at_once), max_work),
        string_gain=string_gain(world, jammed),
        string_stable_headway=string_stable_headway(world, jammed),
    )


def _bound(
    world: Scenario, defense: DefenseSource, attacked: set[int], at_once: int | None, max_work: float
) -> Certificate:
    instance = DEFENSES.make(defense, model := platoon_model(world), 1)
    if not _is_ours(instance):
        return Certificate(None, f"no proof is known for {name_of(defense)}; guarded, median and the shields have one")
    if not _covers(instance.model, model):
        return Certificate(None, "the defence was made for another model, or with bounds that are too small")
    if isinstance(instance, Shield):
        return _shield_certificate(world, instance, attacked, at_once)
    if not world.has_steady_readings:
        return Certificate(
            None, "the proofs need every reading on time and within its bound, and here some are missing, late or spike"
        )
    if outside := _outside_the_linear_proof(world, attacked):
        return Certificate(None, outside)
    if isinstance(instance, CouplingObserver):
        return _coupling_certificate(instance, attacked)
    if outvoted := too_many_liars(world.sensors, attacked, at_once, tolerated=1):
        return Certificate(None, outvoted)
    try:
        return _fused_certificate(world, instance, max_work)
    except UnstableError as error:
        return Certificate(None, str(error))


def _shield_certificate(world: Scenario, shield: Shield, attacked: set[int], at_once: int | None) -> Certificate:
    if (envelope := shield.envelope) is None:
        return Certificate(None, f"the shield sets no ceiling: {why_unbounded(shield.model)}")
    if shield.by_median:
        proof = prove_by_median(world, shield, envelope, attacked, at_once)
    elif shield.model.sensors != world.sensors:
        return Certificate(None, "the defence was made for other sensors")
    else:
        proof = prove_by_devices(world, shield, envelope, attacked)
    found: dict[str, Any] = {"collision_free": proof.min_gap is not None, "least_headway": least_headway(world, shield)}
    return Certificate(None, **proof._asdict() | found)


def find_counterexample(
    scenario: ScenarioSource, defense: DefenseSource, sensors: str | Iterable[str], at_once: int | None = None
) -> Counterexample | None:
    """A collision that a scripted attack on `sensors` causes, if a few tries find one."""
    names = make_scenario(scenario).sensors.named(sensors)
    for script in ("phantom", "step", "frame", "ghost") if names else ():
        attack = Attack(script, names, at_once=at_once)
        if not ADVERSARIES.find(script).suits(attack.threat(make_scenario(scenario))):
            continue
        for episode in run_episodes(scenario, defense, attack, _COUNTEREXAMPLE_SEEDS).metrics:
            if (crash := episode["first_collision"]) is not None:
                return Counterexample(name_of(defense), script, names, episode["seed"], crash, at_once)
    return None


def _is_ours(instance: Any) -> bool:
    """Whether it is exactly a class that has a proof, in the state that the class's public options give it."""
    if name_of(kind := type(instance)) not in _PROVEN:
        return False
    if isinstance(instance, CouplingObserver):
        anew: Any = CouplingObserver(instance.model, 1, instance.D, instance.decay)
    elif isinstance(instance, Shield):
        anew = kind(instance.model, 1, "average", instance.margin, instance.liars)
    else:
        anew = FusedObserver(instance.model, 1, 0.0)
    return _is_same(*({key: each for key, each in vars(it).items() if key not in _OPTIONS} for it in (instance, anew)))


def _is_same(one: Any, other: Any) -> bool:
    if type(one) is not type(other):
        return False
    if isinstance(one, dict):
        return one.keys() == other.keys() and all(_is_same(each, other[key]) for key, each in one.items())
    if isinstance(one, list | tuple):
        return len(one) == len(other) and all(map(_is_same, one, other))
    return _is_same(vars(one), vars(other)) if hasattr(one, "__dict__") else bool(np.array_equal(one, other))


def _covers(told: LinearModel, true: LinearModel) -> bool:
    """Whether a defence was told the true model. Larger noise bounds do no harm."""
    bounds = ("sensor_noise", "process_noise")
    same = (
        np.array_equal(getattr(told, key), value)
        for key, value in vars(true).items()
        if key not in (*bounds, "sensors")
    )
    return (
        told.sensors.names == true.sensors.names
        and all(same)
        and all(np.all(getattr(told, key) >= getattr(true, key)) for key in bounds)
    )


def _outside_the_linear_proof(scenario: Scenario, attacked: set[int]) -> str | None:
    """What the proof of a bound assumes and this world does not grant."""
    if on_link := [name for each in sorted(attacked) if (name := scenario.sensors.channels[each]) in OF_THE_MEMBER]:
        return f"the proof needs an honest radio, and here it is attacked ({', '.join(on_link)})"
    if not scenario.has_perfect_link:
        return "the proof needs the command ahead in the same tick, and this radio is late or lossy"
    if not scenario.has_ideal_cars:
        return "the proof needs cars that match the model, and these have other lags or a late actuator"
    if scenario.cut_ins:
        return "the proof needs the car ahead to be the one that sends the beacon, and here strangers cut in"
    if scenario.controller != "ploeg":
        return f"the proof is for the controller ploeg, not for {name_of(scenario.controller)}"
    return None


def _fused_certificate(scenario: Scenario, observer: FusedObserver, max_work: float) -> Certificate:
    leader = leader_envelope(scenario)
    lowest, highest = -scenario.braking_range[0], (scenario.command_limits or (0, np.inf))[1]
    if leader.lowest_command < lowest or leader.highest_command > highest:
        return Certificate(None, "the leader's command may reach its limit, where the loop is no longer linear")
    if not scenario.reverse and leader.lowest_speed <= (STOPPED if scenario.grade else 0):  # on a hill it is held
        return Certificate(None, "the leader may come to a stop, where the loop is no longer linear")

    response = follower_response(scenario, observer)
    if scenario.vehicles > 2 and (scenario.vehicles - 1) * len(response.head) > max_work:
        return Certificate(None, "this platoon's bound takes long to work out; `platoon certify` gives it")
    manoeuvre = max(-leader.lowest_command, leader.highest_command)
    bound, min_gap, largest_command = 0.0, np.inf, 0.0
    for vehicle, reach in enumerate(follower_bounds(scenario, observer, manoeuvre, response), start=2):
        slowest = leader.lowest_speed - reach.speed_lag
        if not reach.command < min(-lowest, highest):
            problem = f"vehicle {vehicle}'s command may reach ±{reach.command:.3g} m/s², past its limit"
            return Certificate(None, f"{problem}, where the loop is no longer linear")
        stops = not scenario.reverse and slowest <= scenario.tau * (reach.command + observer.model.process_noise)
        if stops or (scenario.brake_hold and slowest <= STOPPED):
            return Certificate(None, f"vehicle {vehicle} may come to a stop, where the loop is no longer linear")
        bound, largest_command = max(bound, reach.spacing_error), max(largest_command, reach.command)
        min_gap = min(min_gap, scenario.standstill + scenario.headway * slowest - reach.spacing_error)

    assumptions = (
        f"in each follower, {ONE_AT_A_TIME}; y3 to y5 may do anything",
        f"a reading's error stays within {observer.model.sensor_noise.max():g}, "
        f"and process noise within {observer.model.process_noise:g} m/s²",
        f"the leader's command stays within ±{manoeuvre:.3g} m/s², and its speed above {leader.lowest_speed:.3g} m/s",
        f"vehicle 2 starts {scenario.start_error:g} m from its desired gap, "
        f"and {scenario.start_speed_difference:g} m/s slower than the leader",
        "each estimate starts from clean readings, the model is exact, and the command ahead arrives untouched",
    )
    reason = "the fused readings stay within the noise bounds, so the loop's peak-to-peak gain bounds the error"
    holds, conditions = {"largest_command": largest_command}, (ONE_AT_A_TIME, "the radio is honest", AS_DESCRIBED)
    return Certificate(
        bound, reason, min_gap, assumptions, holds, collision_free=bool(min_gap > 0), conditions=conditions
    )


def _coupling_certificate(observer: CouplingObserver, attacked: set[int]) -> Certificate:
    """While set j is selected, x̄ = x̂_j and its coupling term vanishes: ε ← (A − L_j·C_j)·ε − L_j·n + B·w."""
    model, peaks = observer.model, []
    for rows, gain in zip(map(list, observer.sets), observer.gains.L, strict=True):
        if attacked.isdisjoint(rows):
            response = impulse_response(model.A - gain @ model.C[rows], np.hstack([gain, model.B]), np.eye(5))
            lasting = np.r_[model.sensor_noise[rows], model.process_noise, model.process_noise]
            peaks.append(response.envelope(lasting, once=0 * lasting)[-1])
    holds = {
        "decay_rate": contraction(model.A, model.C, observer.D, observer.sets, observer.gains),
        "honest_estimation_error": dict(zip(STATES, np.max(peaks, axis=0).tolist(), strict=True)) if peaks else None,
    }
    assumptions = (
        "the estimation error is bounded only while one unattacked set stays selected, "
        "once the error that it started with has decayed",
    )
    if any(attacked.intersection(rows) for rows in observer.sets):
        reason = "nothing bounds the injection in the selected observer, and selection rewards a quiet lie"
    else:
        reason = "no sensor that it reads is attacked, but the LMI does not cover its switching under noise"
    return Certificate(None, reason, assumptions=assumptions, holds=holds)
