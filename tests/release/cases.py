"""What each release is pinned by. Its files were written from these cases, so they never change.

This file runs against the releases too. A world is given as the keys of a scenario.
"""

import itertools
from typing import NamedTuple

import numpy as np

from adversaries.team import together
from platoon_env import SENSORS, Attack, make_scenario


class Cases(NamedTuple):
    worlds: dict[str, dict]
    attacks: dict[str, Attack]
    replays: dict[str, dict]  # each stored model or scenario, with the arguments of `measures.replay` that play it
    commands: dict[str, str]  # each stored folder, with the command that wrote it
    examples: tuple[str, ...]
    plays: tuple[str, ...] = ()  # "world defence attack", in the place of every attack on every pair
    recorded: tuple[str, ...] = ()  # likewise, for those whose signals are pinned


FIRST = Cases(
    worlds={
        "road": {"duration": 40},
        "lab": {"base": "lab", "duration": 30},
        "string": {"duration": 30, "vehicles": 4, "target": 3, "leader": "stop-and-go", "command_delay": 1},
    },
    attacks={
        "none": Attack("none"),
        "step": Attack("step", "y1,y7,y4", options={"amplitude": 3}),
        "phantom": Attack("phantom", "y1,y6", options={"start": 2}),
        "random": Attack("random"),
        "oco-breaker": Attack("oco-breaker"),
    },
    replays={
        "detector": {"defense": "detector", "attack": "random"},
        "fitted-detector": {"defense": "fitted-detector", "attack": "random"},
        "attacker": {"attack": "attacker"},
        "scenario.toml": {"attack": "paper", "scenario": "scenario.toml"},
    },
    commands={
        "dataset": "dataset --set duration=3 --episodes 3 --attack step --option start=1",
        "leaderboard": "bench --quick --set duration=6 --only oco --threats gap --attackers scripts,ppo --episodes 2",
    },
    examples=("demo", "duel", "my_detector"),
)

LOSSY = {"beacon_period": 0.2, "radio_delay": 0.1, "radio_loss": 0.3, "radio_burst": 0.6}
SECOND = Cases(
    worlds={
        "road": {"duration": 25},
        "field": {"base": "field", "duration": 25},
        "emergency": {"base": "emergency", "duration": 70},
        "lossy": {"duration": 20, "vehicles": 4, "target": 3, "leader": "stop-and-go", **LOSSY},
        "acc": {"duration": 20, "vehicles": 3, "controller": "acc", "headway": 1.2},
        "path": {"duration": 20, "vehicles": 4, "target": 3, "controller": "path", "standstill": 10, **LOSSY},
        "plexe-ploeg": {"base": "plexe-ploeg", "duration": 5, "vehicles": 3},
        "plexe-flatbed": {"base": "plexe-flatbed", "duration": 5, "vehicles": 3},
    },
    attacks={
        "none": Attack("none"),
        "random": Attack("random"),
        "radio": Attack("step", "radio,radio-speed", options={"amplitude": 2, "start": 2}),
        "jam": Attack("step", "jam", options={"start": 2}),
        "ghost": Attack("ghost", options={"start": 2}),
        "free-form": Attack(
            "free-form",
            "y1,y3,y4,y6,radio,jam",
            options={"start": 1, "push": 0.1, "wave": 0.2, "period": 4, "switch": 3, "late_push": 0.4}
            | {"y3": 0.1, "jam": 1},
        ),
    },
    replays={
        "detector": {"defense": "detector", "attack": Attack("step", "y1,radio", 2, options={"start": 1})},
        "attacker": {"attack": "attacker"},
        "scenario.toml": {"defense": "guarded", "attack": "random", "scenario": "scenario.toml"},
    },
    commands={
        "dataset": "dataset --scenario field --set duration=3 --episodes 3 --attack step --sensors y1,radio"
        " --option start=1",
        "leaderboard": "bench --quick --set duration=6 --only oco --threats gap,radio --attackers scripts,ppo"
        " --episodes 2",
        "sweep": "sweep --set duration=8 --defense guarded --attack step --sensors radio --option start=1"
        " --vary amplitude=0.5,4 --vary radio_loss=0,0.2 --episodes 3",
        "comparison": "compare --set duration=20 --only guarded,kalman-cusum --episodes 3",
    },
    examples=("demo", "duel", "my_detector", "my_controller"),
)


class Smooth:
    """A user's controller with a memory, which reads all that it is told."""

    def __init__(self, scenario, n):
        self.headway, self.announced = scenario.headway, np.zeros(n)

    def reset(self, rows):
        self.announced[rows] = 0

    def command(self, now):
        self.announced += 0.3 * (now.command_ahead / (1 + now.beacon_age) - self.announced)
        rest = now.acceleration_ahead - now.acceleration + now.leader_command - now.last_command
        rest = rest + now.speed_ahead + now.leader_speed - 2 * now.speed + 0.01 * now.gap
        return (now.speed_difference + 0.3 * now.spacing_error) / self.headway + 0.5 * self.announced + 0.02 * rest


BUSY = {"base": "motorway", "cut_ins": 120, "headway": 1.4}
FAULTY = {"base": "stock-car", "cut_ins": 120, "sensor_dropout": 400, "sensor_spikes": 900}
TARGETS = {"vehicles": 4, "target": [4, 2]}
OWN = {"base": "field", "vehicles": 3, "target": 3, "controller": Smooth}
HALTING = {"base": "field", "vehicles": 3, "leader": "stop-and-go", "speed": [6, 9], "brake_hold": True}
HALTING |= {"standstill": 4, "headway": 1.2}
MEMBERS = [
    Attack("step", "y1,y6", 2, options={"amplitude": 5, "start": 1}),
    Attack("white-noise", "y8,y6,y7,y2", 3, options={"start": 1}, at_once=1),
    Attack("sine", "y4,radio", 0.5, options={"period": 3, "start": 1}),
    Attack("phantom", "y1", knowledge="full", options={"start": 1}),
]
THIRD_ATTACKS = {
    "none": Attack("none"),
    "random": Attack("random"),
    "ghost": Attack("ghost", options={"start": 2}),
    "radar": Attack("step", "y1,y4", options={"amplitude": 3, "start": 2}),
    "jam": Attack("step", "jam", options={"start": 2}),
    "frame": Attack("frame", options={"start": 1}),
    "frame-both": Attack("frame", "y6,y8,y1,y9,y2,y7", options={"start": 1, "amplitude": 3, "push": 0.5}),
    "insider": Attack("insider", options={"start": 2}),
    "insider-speed": Attack("insider", "brake,radio,radio-speed", options={"start": 2, "braking": 2}),
    "one-at-once": Attack("white-noise", SENSORS, 2, options={"start": 1}, at_once=1),
    "two-at-once": Attack("random", SENSORS, at_once=2),
    "pool": Attack(MEMBERS),
    "limited-pool": Attack([MEMBERS[1], Attack("white-noise", "y1,y6,y8", 1, options={"start": 1}, at_once=2)]),
    "nested-pool": Attack(["bias", ["ramp", Attack("step", "y6", 1)]], "y2,y6", 4, options={"start": 2}),
    "team": together(MEMBERS, make_scenario()),
    "duo": together(MEMBERS[1:3], make_scenario()),
    "oco-breaker": Attack("oco-breaker"),
}
DETECTORS = "kalman-cusum zhao ko-lstm karmakar-trust ko-lstm-hardened"
NO_VOTES = f"oco average dead-reckoning {DETECTORS}"  # those that need no three sensors of a kind
UNSHIELDED = f"{NO_VOTES} guarded median chong"


def each_of(worlds, defenses, attacks):
    return tuple(" ".join(each) for each in itertools.product(worlds.split(), defenses.split(), attacks.split()))


ON_THE_MOTORWAY = "--scenario motorway --set cut_ins=120 --set headway=1.4"
IN_A_STOCK_CAR = "--scenario stock-car --set cut_ins=120 --set sensor_dropout=900 --set sensor_spikes=900"
THIRD = Cases(
    worlds={
        "road": {"duration": 12},
        "field": {"base": "field", "duration": 12},
        "motorway": {**BUSY, "duration": 35},
        "stock-car": {**FAULTY, "duration": 25},
        "late": {"duration": 12, "sensor_delay": 0.2, "sensor_period": 0.25, "sensor_dropout": 400},
        "targets": {**TARGETS, "duration": 12},
        "motorway-targets": {**BUSY, **TARGETS, "duration": 25},
        "stock-car-targets": {**FAULTY, **TARGETS, "duration": 12},
        "own": {**OWN, "duration": 12},
        "motorway-own": {**OWN, **BUSY, "duration": 20},
        "hold": {**HALTING, "duration": 40},
        "weak-brakes": {"vehicles": 3, "leader": "hard-brake", "true_braking": [4, 7], "duration": 36},
        "no-radio": {"duration": 15, "leader": "stop-and-go", "controller": "acc", "headway": 1.5, "radio_loss": 1},
    },
    attacks=THIRD_ATTACKS,
    plays=(
        *each_of("motorway", UNSHIELDED, "random"),
        *each_of("motorway", "oco guarded kalman-cusum", "none ghost"),
        *each_of("motorway", "guarded", "jam insider pool"),
        *each_of("stock-car", NO_VOTES, "random"),
        *each_of("stock-car", "oco zhao ko-lstm", "none radar"),
        *each_of("late", "guarded median chong kalman-cusum", "random"),
        *each_of("road", UNSHIELDED, "frame"),
        *each_of("road", "guarded zhao", "frame-both insider one-at-once two-at-once"),
        *each_of("road", "average guarded", "pool limited-pool nested-pool team"),
        *each_of("field", "guarded ko-lstm-hardened", "random insider-speed jam"),
        *each_of("targets", "oco guarded", "random oco-breaker pool insider"),
        *each_of("targets", "kalman-cusum", "one-at-once duo"),
        *each_of("motorway-targets", "guarded zhao", "random"),
        *each_of("stock-car-targets", "oco kalman-cusum", "radar"),
        *each_of("own motorway-own", "guarded", "none ghost insider-speed"),
        *each_of("hold", "average guarded", "none"),
        *each_of("weak-brakes", "guarded", "none"),
        *each_of("no-radio", "guarded chong kalman-cusum", "none"),
    ),
    recorded=(
        "motorway guarded pool",
        "stock-car zhao radar",
        "stock-car-targets oco radar",
        "motorway-targets guarded insider",
        "motorway-own guarded insider-speed",
        "road average pool",
        "road average limited-pool",
        "road average team",
        "hold average none",
    ),
    replays={
        "detector": {"defense": "detector", "attack": Attack("step", "y1,radio", 2, options={"start": 1})},
        "attacker": {"attack": "attacker"},
        "puppet": {"defense": "zhao", "attack": "puppet"},
        "puppet on other sensors": {"defense": "zhao", "attack": Attack("puppet", "y8,y7")},
        "puppet on each target": {"attack": "puppet", "scenario": {**TARGETS, "duration": 6}},
        "moving-puppet": {"defense": "guarded", "attack": "moving-puppet"},
        "two-target-puppet": {"attack": "two-target-puppet", "scenario": {**TARGETS, "duration": 6}},
        "hardened": {"defense": "hardened", "attack": "random"},
        "hardened/pool": {"defense": "karmakar-trust", "attack": "hardened/pool"},
        "scenario.toml": {"defense": "zhao", "attack": "random", "scenario": "scenario.toml"},
        "replay/scenario.toml": {"defense": "zhao", "attack": "random", "scenario": "replay/scenario.toml"},
    },
    commands={
        "dataset": f"dataset {ON_THE_MOTORWAY} --set duration=8 --episodes 1 --seed 1 --defense guarded"
        " --attack insider --option start=6",
        "dataset-stock-car": f"dataset {IN_A_STOCK_CAR} --set duration=3 --episodes 2 --seed 1 --defense zhao"
        " --attack step --attack sine --sensors y1,y2 --option start=1",
        "dataset-stock-car-oco": f"dataset {IN_A_STOCK_CAR} --set duration=4 --episodes 1 --seed 7 --defense oco"
        " --attack bias",
        "dataset-targets": f"dataset {ON_THE_MOTORWAY} --set duration=3 --set vehicles=4 --set target=[4,2]"
        " --episodes 1 --seed 8 --defense kalman-cusum --attack frame --option start=1",
        "leaderboard": "bench --quick --set duration=6 --only oco --threats gap,moving,insider"
        " --attackers scripts,cma-scout --episodes 2",
        "sweep": f"sweep {ON_THE_MOTORWAY} --set duration=8 --defense guarded --attack white-noise --sensors y1,y6,y8"
        " --option start=1 --vary at_once=1,2 --vary radio_delay=0,0.3 --episodes 3",
        "comparison": f"compare {IN_A_STOCK_CAR} --set duration=20 --only oco,kalman-cusum --episodes 3",
        "replay": "replay drive.csv --defense zhao --attack step --sensors y2 --amplitude 2",
        "reproduction": "reproduce --quick",
    },
    examples=("demo", "duel"),  # the other two are as they were
)
DRIVE = f"run {IN_A_STOCK_CAR} --set duration=20 --seed 4 --defense zhao"  # whose table is the log `drive.csv`

CASES = {"21874c0": FIRST, "ff78298": SECOND, "03f9272": THIRD}  # the oldest first
