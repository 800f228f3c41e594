"""Cars that cut in, stop and fall silent, and the defences' answer to them."""

import numpy as np
import pandas as pd
import pytest

from platoon_env import Attack, PlatoonError, make_scenario, platoon_model, run_episodes
from platoon_env.detection import TargetTracker
from platoon_env.registry import DEFENSES
from platoon_env.simulation import faults
from platoon_env.simulation.world import ACCELERATION, APPLIED, LOWEST
from tests.platoon_env.simulation.test_simulator import started
from tests.reference import ReferenceCars, ReferenceStranger

BUSY = make_scenario("motorway", cut_ins=100, headway=1.5, duration=60)
FOLLOWING = [name for name in DEFENSES.built_in if name not in ("oco", "dead-reckoning")]
quietly = pytest.mark.filterwarnings("ignore::baselines.learned.OutsideTrainingWarning")


def test_strangers_and_the_cars_around_them_match_plain_numpy():
    """The noise comes from a twin. The commands, and the strangers' entries and exits, are the simulator's own."""
    plain = make_scenario(vehicles=3, leader=lambda t: np.sin(t / 2), headway=1.5, stop_on_collision=False)
    scenario, n, row = make_scenario(plain, cut_ins=120, true_tau=(0.1, 0.3), grade=0.3), 5, 3
    simulator, twin = started(scenario, "average", n), started(plain, "average", n)
    drawn, fleet, strangers, changes = simulator.faults, simulator.fleet, [None, None], 0
    hills = np.array([faults.slope(drawn.road[row], 500.0 * hill) for hill in range(-1, 9)])
    cars = ReferenceCars(scenario, fleet.gap[:, row], fleet.motion[0, :, row], drawn.lags[faults.TAU, :, row], hills)
    for _ in range(900):
        before = twin.fleet.motion[ACCELERATION, :, row].copy()
        for each in (simulator, twin):
            each.step(np.zeros((n, 2)))
        for stranger, member in zip(strangers, cars.x, strict=False):
            if stranger:
                stranger.step(member, scenario.dt)
        motion = twin.fleet.motion[:, :, row]
        cars.step(
            fleet.motion[APPLIED, :, row], (motion[ACCELERATION] - before / np.e) / (1 - 1 / np.e) - motion[APPLIED]
        )
        expected, found = cars.states(), fleet.state[:, row::n].T
        for place, (member, own) in enumerate(zip(cars.x, cars.x[1:], strict=False)):
            is_there = simulator.beyond[place, row] > 0
            if is_there != bool(strangers[place]):
                entry = own[0] + fleet.gap[place, row] + 4.5, own[1] + found[place, 3], member
                strangers[place], changes = ReferenceStranger(*entry) if is_there else None, changes + 1
            if stranger := strangers[place]:
                expected[place, 0] += stranger.position - member[0]
                expected[place, 3:] = stranger.speed - own[1], stranger.acceleration
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)
    assert changes >= 6


def test_cut_ins_come_as_often_and_as_close_as_measured_and_only_where_a_car_fits():
    roomy = make_scenario(leader="cruise", headway=4, cut_ins=30, duration=1200, speed=25)
    played = run_episodes(roomy, "average", seeds=range(100), record=["stranger_ahead", "gap", "state"])
    enters = np.diff(played.signals["stranger_ahead"].astype(int), axis=0, prepend=0) > 0
    assert played.summary["cut_ins"] == pytest.approx(enters.sum(), abs=3)
    assert enters.sum() == pytest.approx(30 * played.live.sum() / 36_000, rel=0.1)
    state = played.signals["state"][enters]
    assert np.percentile(played.signals["gap"][enters] / state[:, 1], [5, 50]) == pytest.approx([0.42, 0.87], abs=0.08)
    assert np.percentile(state[:, 3], [5, 95]) == pytest.approx([-3.2, 2.6], abs=0.4)
    assert played.summary["splits"] == 0 and played.signals["state"][..., 0].max() > 60
    assert (
        run_episodes(make_scenario(roomy, headway=0.5, duration=100), "average", seeds=range(50)).summary["cut_ins"]
        == 0
    )


def test_an_episode_with_strangers_is_the_same_in_any_batch():
    assert run_episodes(BUSY, "zhao", seeds=range(3)).metrics == [
        run_episodes(BUSY, "zhao", seeds=[s]).metrics[0] for s in range(3)
    ]


def test_hitting_a_stranger_is_a_collision():
    played = run_episodes(BUSY, "dead-reckoning", seeds=range(100), record={"beyond": lambda each: each.beyond[0]})
    last = played.signals["beyond"][played.live.sum(axis=0) - 1, range(100)]
    assert (
        sum(each["collisions"] and each["min_gap"] <= 0 for each, far in zip(played.metrics, last, strict=True) if far)
        > 10
    )


@quietly
@pytest.mark.parametrize("defense", FOLLOWING)
@pytest.mark.parametrize("liar", ["none", Attack("freeze", "y6", options={"start": 1})], ids=["clean", "frozen y6"])
def test_a_new_target_is_taken_up_and_no_honest_sensor_is_locked_out(defense, liar):
    played = run_episodes(BUSY, defense, liar, range(20), ["stranger_ahead", "state", "estimate", "suspicion"])
    signals = played.signals
    changed = np.diff(signals["stranger_ahead"], axis=0, prepend=False)
    soon_after = np.roll(changed, 5, axis=0) & played.live
    assert soon_after.sum() > 20
    if defense != "average" or liar == "none":
        assert np.quantile(np.abs(signals["estimate"] - signals["state"])[soon_after][:, 0], 0.9) < 1
        assert (signals["suspicion"][soon_after][:, [0, 7]] > 0.5).mean() < 0.1


@pytest.mark.parametrize(("liars", "fakes"), [([0], False), ([5], False), ([7, 1, 2, 3, 4], False), ([0, 7], True)])
def test_a_minority_of_liars_cannot_fake_a_new_target(liars, fakes):
    tracker, random = TargetTracker(platoon_model(BUSY), 500), np.random.default_rng(0)
    tracker.reset(np.ones(500, bool), np.zeros((500, 5)))
    lies = np.isin(range(9), liars) * random.normal(0, 30, (50, 500, 1))
    assert any(tracker.update(random.uniform(-0.3, 0.3, (500, 9)) + lie) for lie in lies) == fakes


def test_the_shields_are_certified_for_the_motorway_and_do_not_crash(platoon):
    for defense in ("shield", "shield-any"):
        found = platoon.json("run", "--scenario", "motorway", "--defense", defense, "--episodes", 60)
        assert found["guarantee"]["collision_free"] and found["guarantee"]["uncovered"] > 0
        assert [found["summary"][key] for key in ("crashes", "splits", "assumptions_broken")] == [0, 0, 0]
    for more in (["--sensors", "brake"], ["--set", "vehicles=3"]):
        assert "before a newcomer" in platoon("certify", "--scenario", "motorway", "--defense", "shield", *more).out
    assert "strangers cut in" in platoon("certify", "--set", "cut_ins=30").out


def test_a_shield_says_when_its_assumptions_are_broken(platoon):
    def broken(defense, sensors):
        return run_episodes(make_scenario(duration=12), defense, Attack("step", sensors)).metrics[0][
            "assumptions_broken"
        ]

    assert [broken("shield", each) for each in ("y1,y2", "y1,y6", "y2,y7", "y1,y6,y8")] == [False, True, True, True]
    assert [broken("shield-any", each) for each in ("y1,y6", "y1,y6,y8", "y2,y7,y9")] == [False, True, True]
    assert (
        "saw assumptions broken" in platoon("run", "--defense", "shield", "--attack", "step", "--sensors", "y1,y6").out
    )


@quietly
@pytest.mark.parametrize("defense", FOLLOWING)
def test_radar_only_acc_survives_an_emergency_stop(defense):
    acc = make_scenario("emergency", controller="acc", headway=1.5, radio_loss=1, brake_hold=True, duration=80)
    assert run_episodes(acc, defense, seeds=range(20)).summary["min_gap"] > 1


@pytest.mark.parametrize("defense", ["guarded", "chong", "zhao"])
def test_a_beacon_that_is_too_old_is_not_believed(defense):
    acc = make_scenario("emergency", controller="acc", headway=1.5, brake_hold=True, duration=80)
    assert run_episodes(acc, defense, Attack("bias", "jam"), range(20)).summary["min_gap"] > 1


def test_the_brakes_hold_a_car_until_the_one_ahead_moves_off():
    creeping = make_scenario(controller="acc", headway=1.4, leader="hard-brake", grade=0.3, duration=200)
    free, held = (
        run_episodes(make_scenario(creeping, brake_hold=on), "guarded", seeds=range(50)) for on in (False, True)
    )
    # On a slope this controller can also fail to stop in time, which is no creeping. All have stopped by 45 s.
    crept = [sum((each["first_collision"] or 0) > 45 for each in played.metrics) for played in (free, held)]
    assert crept[0] > 0 == crept[1]
    going = make_scenario(leader="stop-and-go", brake_hold=True, duration=60, speed=20)
    speed = run_episodes(going, "guarded", seeds=range(10), record="state").signals["state"][..., 1]
    assert speed[300:350].max() < 1e-3 and speed[-1].min() > 19


def test_the_motorways_leader_sometimes_stops_fully():
    state = run_episodes(make_scenario("motorway", cut_ins=0), "guarded", seeds=range(100), record="state").signals[
        "state"
    ]
    assert 25 < ((state[..., 1] + state[..., 3]).min(axis=0) < 0.01).sum() < 60


def test_each_car_brakes_within_its_own_limit():
    world = make_scenario("emergency", true_braking=(6.9, 10.8), vehicles=3, stop_on_collision=False)
    probes = {"limit": lambda each: each.fleet.motion[LOWEST], "command": lambda each: each.fleet.motion[APPLIED]}
    signals = run_episodes(
        world, "guarded", Attack("step", "radio", options={"amplitude": -25, "start": 70}), range(200), probes
    ).signals
    limit, lowest = signals["limit"][0], signals["command"].min(axis=0)
    assert -10.8 < limit.min() < -10.7 and -7 < limit.max() < -6.9 and abs(np.corrcoef(limit)[0, 1]) < 0.2
    assert (lowest[0] == limit[0]).all() and (lowest >= limit).all()
    assert run_episodes(world, "shield", seeds=range(100)).summary["min_gap"] >= 0.5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"true_braking": (9, 7)}, "weakest, hardest"),
        ({"true_braking": -8}, "true_braking must be"),
        ({"true_braking": 8, "command_limits": None}, "there are none"),
        ({"cut_ins": 500}, "cut_ins must be"),
    ],
)
def test_a_bad_key_is_named(changes, message):
    with pytest.raises(PlatoonError, match=message):
        make_scenario(**changes)


def test_a_stranger_shows_in_every_output(platoon):
    busy = ["--scenario", "motorway", "--set", "cut_ins=120", "--set", "duration=20", "--defense", "shield"]
    platoon("run", *busy, "--episodes", 3, "--csv", "a.csv", "--plot", "a.svg")
    follower = pd.read_csv("a.csv").query("vehicle == 2")
    behind_one = follower.stranger_speed.notna()
    assert 0 < behind_one.mean() < 1 and ((follower.gap_to_member > follower.gap + 4.5) == behind_one).all()
    platoon("dataset", *busy, "--episodes", 9, "--out", "d")
    assert 0 < pd.read_parquet("d/episodes.parquet").stranger_ahead.mean() < 1
