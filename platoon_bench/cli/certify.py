"""`platoon certify`."""

from dataclasses import asdict

from typer import Context

import defenses
from platoon_bench.cli.options import AtOnce, Defense, Json, Sensors, WorldOptions, is_default
from platoon_bench.reports.terminal import print_json
from platoon_env import Scenario, run_episodes, split_seeds
from platoon_env.protocols import DEFAULT_SENSORS

_MOST_TICKS = 1_200_000  # of all followers, which take a few seconds
_EFFECTS = {
    "slow": "The attacker can slow the car, but cannot hold its ceiling below what honest devices allow",
    "stop": "The attacker can stop the car",
}
_LABELS = {
    "largest_command": "Largest command, m/s²",
    "decay_rate": "Decay rate of the LMI, per tick",
    "honest_estimation_error": "Largest estimation error of an unattacked set, in m, m/s and m/s²",
}


def certify(
    world: WorldOptions,
    defense: Defense = "guarded",
    sensors: Sensors = "y1,y2",
    json: Json = False,
    at_once: AtOnce = None,
    context: Context = None,  # type: ignore[assignment]
) -> None:
    """Say what is proven for every injection and every noise, or why nothing is. --sensors may be none."""
    scenario = world.make()
    attacked = scenario.sensors.named(
        DEFAULT_SENSORS if is_default(context, "sensors") else "" if sensors == "none" else sensors
    )
    certificate = defenses.certify(scenario, defense, attacked, at_once=at_once)
    crash = defenses.find_counterexample(scenario, defense, attacked, at_once) if certificate.min_gap is None else None
    command = crash.command(world.flags()) if crash else None
    may_break = scenario.cut_ins or scenario.sensors.values("spikes").any()
    outside = _outside_conditions(scenario, defense, certificate) if certificate.collision_free and may_break else None
    gain_of = (
        f"the controller {scenario.controller} alone, at a headway of {scenario.headway:g} s, with perfect sensors and "
        f"{'a jammed' if 'jam' in attacked else 'an honest'} radio; it leaves out the defence"
    )
    if json:
        about_gain = {"string_gain_of": None if certificate.string_gain is None else gain_of}
        more = {"counterexample": command, "claim": certificate.claim, "outside_conditions": outside}
        print_json(asdict(certificate) | about_gain | more)
        return
    print(certificate.claim)
    if outside:
        print(
            f"The scenario itself breaks these conditions in {outside['episodes']} of {outside['of']:,} "
            f"unattacked episodes, and {outside['crashes']} of those crash."
        )
    if certificate.worst_effect:
        print(_EFFECTS[certificate.worst_effect] + (f"; {certificate.remedy}." if certificate.remedy else "."))
    if certificate.min_gap is not None:
        print(f"Why: {certificate.reason}.")
    for name, value in certificate.holds.items():
        if value is not None:
            shown = ", ".join(f"{k} {v:.3g}" for k, v in value.items()) if isinstance(value, dict) else f"{value:.4g}"
            print(f"{_LABELS[name]}: {shown}")
    if certificate.least_headway is not None:
        print(f"In a steady cruise, the ceiling stays idle from a headway of {certificate.least_headway:.2f} s.")
    if certificate.string_gain is not None:
        least = certificate.string_stable_headway
        stable = "" if least is None else f" The string is stable from a headway of {least:.2f} s."
        print(f"String gain: {certificate.string_gain:.3f}; above 1, a disturbance grows from car to car.{stable}")
        print(f"That is the gain of {gain_of}.")
    if certificate.assumptions:
        print("Assumptions:", *certificate.assumptions, sep="\n  - ")
    if crash:
        print(f"This attack causes a collision after {crash.first_collision:g} s:\n  {command}")


def _outside_conditions(scenario: Scenario, defense: str, certificate: defenses.Certificate) -> dict[str, int]:
    """How many unattacked episodes the certificate does not cover."""
    count = min(max(_MOST_TICKS // (scenario.ticks * (scenario.vehicles - 1)), 1), 1000)
    played = run_episodes(scenario, defense, "none", split_seeds("validation", count)).metrics
    outside = [each for each in played if each[certificate.excepted_by]]
    return {"episodes": len(outside), "crashes": sum(each["collisions"] > 0 for each in outside), "of": count}
