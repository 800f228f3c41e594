"""The shield in the simulator: what it survives, what it costs, and what its certificate says."""

import json
from pathlib import Path

import numpy as np
import pytest

from adversaries.searching.search import ALL_SCRIPTS
from adversaries.team import team
from defenses import Certificate, Shield, certify, shielded
from platoon_bench.reports import monitor
from platoon_env import Attack, Threat, Trace, check_defense, make_scenario, run_episodes
from tests.platoon_env.envs.test_radio_channels import Doubting

ALLOWED = {"shield": "y1,y2,y3,y4,y5,radio,radio-speed", "shield-any": "y1,y2,y3,y4,y5,y6,y7,radio,radio-speed"}
LIE = Attack("step", "radio", options={"amplitude": 3})


class FullThrottle:
    def __init__(self, scenario, n):
        pass

    def reset(self, rows):
        pass

    def command(self, now):
        return np.full(len(now.gap), 100.0)


@pytest.mark.parametrize("name", ALLOWED)
@pytest.mark.parametrize("world", ["road", "field", "emergency"])
def test_no_script_crashes_it(name, world):
    threat = Threat(make_scenario(world, vehicles=3, duration=70), ALLOWED[name], budget=3)
    attack = team([Attack(script) for script in (*ALL_SCRIPTS, "random")], threat)
    assert certify(threat.scenario, name, (*threat.sensors, "jam")).collision_free
    assert run_episodes(threat.scenario, name, attack, range(6 * (len(ALL_SCRIPTS) + 1))).summary["min_gap"] >= 0.5


@pytest.mark.parametrize(
    "changes",
    [
        {"controller": FullThrottle, "leader": Trace([0, 5, 9, 100], [20, 20, 0, 0]), "vehicles": 3},
        {"controller": "path", "standstill": 10, "leader": "emergency", "vehicles": 4},
        {"controller": "acc", "command_delay": 1, "leader": "stop-and-go"},
        {"vehicles": 100, "leader": "hard-brake", "duration": 60},
    ],
    ids=["full throttle, long stop", "path", "acc", "long string"],
)
def test_it_holds_under_any_controller_through_stops_and_in_long_strings(changes):
    world = make_scenario("road", **changes)
    assert certify(world, "shield", "radio,jam").min_gap == 0.5
    assert run_episodes(world, "shield", LIE, range(4)).summary["min_gap"] >= 0.5


def test_shielded_oco_survives_the_oco_breaker():
    assert [
        run_episodes("road", each, "oco-breaker", range(100)).summary["crashes"] for each in ("oco", shielded("oco"))
    ] == [100, 0]


def test_it_wraps_a_defence_that_acts_itself():
    check_defense(shielded(Doubting, any_honest=True))
    assert run_episodes("emergency", shielded(Doubting), LIE, range(4)).summary["crashes"] == 0


def test_it_costs_little_on_the_road_and_stays_smooth_under_a_lie():
    shield, guarded = (run_episodes("road", name, seeds=range(100)).summary for name in ("shield", "guarded"))
    assert shield["ride_comfort"] < 1.2 * guarded["ride_comfort"]
    assert shield["mean_time_gap"] < 1.1 * guarded["mean_time_gap"]
    assert shield["false_alarms_per_hour"] < 1
    assert run_episodes("road", "shield", LIE, range(100)).summary["ride_comfort"] < 0.315


@pytest.mark.parametrize("channel", ["radio", "radio-speed", "jam"])
def test_it_drops_a_bad_radio_opens_the_gap_and_comes_back(channel):
    spell = Attack("on-off", channel, options={"amplitude": 3, "period": 60})  # from 10 to 40 s
    _, trust, extra = run_episodes(make_scenario(duration=70), "shield", spell, range(10), "advice").signals["advice"].T
    assert (trust[:, :100] == 1).all()
    assert (trust[:, 115:400] == 0).all()
    assert (trust[:, 520:] == 1).all()
    assert (extra[:, 399] > 9).all()
    assert (extra[:, -1] < extra[:, 399] - 4).all()


def test_two_loud_liars_are_left_out_and_one_quiet_liar_slows_shield_any():
    for name in ALLOWED:
        assert run_episodes("road", name, Attack("step", "y1,y6"), range(10)).summary["max_spacing_error"] < 3
    closer = Attack("phantom", "y1", options={"push": -0.05})
    calm, slowed = (run_episodes("road", name, closer, range(10)).summary["mean_time_gap"] for name in ALLOWED)
    assert calm < 0.55 < 1.0 < slowed


@pytest.mark.parametrize("world", ["road", "field"])
def test_the_ceiling_is_idle_at_the_start_and_from_the_least_headway(world):
    class Bare(Shield):
        def advise(self):
            return super().advise()._replace(extra_gap=0.0)

    def acts(defense, **changes):
        scenario = make_scenario(world, leader="cruise", duration=40, **changes)
        return run_episodes(scenario, defense, seeds=range(40), record="ceiling_acts").signals["ceiling_acts"]

    least = certify(make_scenario(world, leader="cruise"), "shield").least_headway
    assert not acts(Bare, headway=least).any()
    assert acts(Bare, headway=0.7 * least).mean() > 0.02
    assert acts("shield")[:30].mean() < 0.01


@pytest.mark.parametrize(
    ("world", "defense", "sensors", "reason"),
    [
        ("lab", "shield", "y1", "no limit"),
        ({"reverse": True}, "shield", "y1", "reverse"),
        ({"process_noise": 9}, "shield", "y1", "outdo the brakes"),
        ("road", "shield", "y1,y6", "majority of the gap"),
        ("road", "shield-any", "y2,y7,y9", "all of the speed"),
        ({"start_error": -11}, "shield", "y1", "starts unsafe"),
        ({"start_speed_difference": -6}, "shield-any", "y1", "starts unsafe"),
        ("road", type("Changed", (Shield,), {"advise": lambda self: None}), "y1", "no proof"),
    ],
)
def test_what_is_not_proven_is_false_with_its_reason(world, defense, sensors, reason):
    certificate = certify(world, defense, sensors)
    assert (certificate.collision_free, certificate.min_gap, certificate.bound) == (False, None, None)
    assert reason in certificate.reason


def test_a_tight_start_is_certified_for_what_it_leaves():
    errors = np.arange(-11, -9.5, 0.1)
    worlds = [make_scenario(speed=25, start_error=error, leader=lambda time: -8, duration=10) for error in errors]
    world, gap = next((each, gap) for each in worlds if (gap := certify(each, "shield").min_gap))
    assert 0 < gap < 0.11
    assert run_episodes(world, "shield", Attack("bias", "radio"), range(50)).summary["min_gap"] >= gap


def test_commands_show_the_proof_watch_it_and_draw_the_ceiling(platoon, monkeypatch):
    world = ["--scenario", "emergency", "--defense", "shield", "--sensors", "radio"]
    assert "so no collision is possible" in platoon("certify", *world).out
    assert platoon.json("certify", "--defense", "guarded")["collision_free"]
    assert "Certified: 0.5 m" in platoon("run", *world, "--attack", "step", "--plot", "a.svg").out
    assert "ceiling acts" in Path("a.svg").read_text()
    monkeypatch.setattr(monitor, "certify", lambda *_: Certificate(None, "wrong", min_gap=5, collision_free=True))
    printed = platoon("run", *world, "--json")
    assert json.loads(printed.out)["guarantee"]["exceeded"]
    assert "EXCEEDED" in printed.err
