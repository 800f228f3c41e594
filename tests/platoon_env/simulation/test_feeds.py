"""Readings that are absent, slow, late, dropped or spiking, and the defences' answer to them."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import data_equivalence

from defenses import CouplingObserver, certify
from examples.my_detector import Outvoted
from platoon_env import (
    Attack,
    Detector,
    PlatoonError,
    check_defense,
    make_scenario,
    platoon_model,
    policy_defense,
    run_episodes,
)
from platoon_env.errors import MissingSensorError
from platoon_env.registry import DEFENSES
from tests.platoon_env.simulation.test_simulator import started

STOCK = make_scenario("stock-car", duration=30)
VOTERS = ("guarded", "median", "chong", "shield", "shield-any")


def recorded(ticks=300, n=40, **changes):
    """What arrives, and what the sensors take, in cars that drive alike since they ignore both."""
    world = make_scenario(duration=ticks / 10, stop_on_collision=False)
    real, plain = (
        run_episodes(each, "dead-reckoning", seeds=range(n), record=["clean_readings", "present"]).signals
        for each in (make_scenario(world, **changes), world)
    )
    return real["clean_readings"], real["present"], plain["clean_readings"]


def test_late_and_slow_readings_match_plain_numpy():
    delays, periods = np.array([0, 1, 2, 3, 0, 0, 7, 0, 0]), np.array([1, 1, 3, 1, 2, 1, 5, 1, 1])
    arrived, present, taken = recorded(sensor_delay=delays / 10, sensor_period=periods / 10)
    ticks = np.arange(len(taken))[:, None]
    assert (present == (ticks % periods == 0)[:, None]).all()
    source = np.maximum(ticks - ticks % periods - delays, 0)
    np.testing.assert_allclose(arrived, np.take_along_axis(taken, source[:, None], axis=0), rtol=0, atol=1e-9)


def test_dropouts_and_spikes_come_as_often_as_set():
    arrived, present, _ = recorded(3000, sensor_dropout=60)
    begins = present[:-1] & ~present[1:]
    assert begins.sum() / (9 * 40 * 300 / 3600) == pytest.approx(60, rel=0.12)
    assert (~present).sum() / begins.sum() / 10 == pytest.approx(2.0, abs=0.15)
    assert (present[..., 0] == present[..., 3]).all() and (arrived[1:] == arrived[:-1])[~present[1:]].all()
    arrived, _, taken = recorded(3000, sensor_spikes=60)
    spikes = np.abs(arrived - taken)[arrived != taken]
    assert len(spikes) / (9 * 40 * 300 / 3600) == pytest.approx(60, rel=0.1)
    assert (spikes.min(), spikes.max()) == pytest.approx((0.3, 1.0), abs=0.01)


def test_a_lie_comes_only_with_a_reading_and_then_stands():
    simulator = started(make_scenario(sensor_period=0.3), "average", 1, "y1")
    seen = []
    for tick in range(7):
        simulator.step([[tick + 1.0]])
        seen.append((simulator.injection[0, 0], simulator.given[0, 0]))
    lies, given = np.transpose(seen)
    assert lies.tolist() == [1, 1, 1, 4, 4, 4, 7] and np.diff(given).nonzero()[0].tolist() == [2, 5]


@pytest.mark.parametrize("name", DEFENSES.built_in)
def test_a_built_in_defence_runs_or_says_which_sensor_it_needs(name):
    if name in VOTERS and not name.startswith("shield"):
        with pytest.raises(MissingSensorError, match="needs y8 and y9"):
            run_episodes(STOCK, name)
        assert run_episodes(make_scenario(duration=20, absent=["y5"], sensor_dropout=60), name).summary["crashes"] == 0
    else:
        check_defense(name, STOCK)
        used = run_episodes(STOCK, name, seeds=range(4), record="used").signals["used"]
        assert not used[..., [4, 7, 8]].any()


def test_oco_builds_its_sets_from_the_sensors_that_there_are():
    assert CouplingObserver(platoon_model(STOCK), 1).sets == [(0, 1), (0, 6), (1, 5), (5, 6)]


def test_a_users_detector_runs_unchanged_and_never_uses_what_is_missing():
    played = run_episodes("stock-car", Outvoted, seeds=range(10), record=["used", "present", "estimate", "state"])
    signals = played.signals
    assert not (signals["used"] & ~signals["present"]).any() and played.summary["crashes"] == 0
    assert np.quantile(np.abs(signals["estimate"] - signals["state"])[..., 0], 0.95) < 1


def test_a_defence_without_notice_is_refused_only_where_sensors_are_absent():
    class Plain:
        def __init__(self, model, n):
            inner = DEFENSES.make("average", model, n)
            self.reset, self.update, self.predict = inner.reset, inner.update, inner.predict

    assert run_episodes(make_scenario(duration=5, sensor_dropout=900), Plain).summary["crashes"] == 0
    with pytest.raises(MissingSensorError, match=r"notice\(present\), so it needs y5, y8, y9"):
        run_episodes(STOCK, Plain)


@pytest.mark.parametrize(("amplitude", "believed_after"), [(-8, 0), (8, 30)])
def test_a_lone_radar_is_believed_at_once_if_closer_and_after_three_seconds_if_farther(amplitude, believed_after):
    lone = make_scenario(
        STOCK, absent=["y5", "y6", "y8", "y9"], sensor_dropout=0, cut_ins=1, leader="cruise", duration=16
    )
    signals = run_episodes(
        lone, "zhao", Attack("step", "y1", options={"amplitude": amplitude}), [0], ["estimate", "state"]
    ).signals
    misled = np.abs(signals["estimate"] - signals["state"])[:, 0, 0] > 6
    assert misled.argmax() == pytest.approx(100 + believed_after, abs=1)


@pytest.mark.parametrize("key", ["sensor_delay", "sensor_period", "sensor_dropout", "sensor_spikes"])
def test_only_a_shields_certificate_covers_them(key):
    assert "missing, late or spike" in certify(make_scenario(**{key: 0.3}), "guarded").reason
    assert certify(make_scenario(**{key: 0.3}), "shield").excepted_by == "outside_assumptions"


def test_the_envs_take_a_stock_car():
    for env_id, options in (("PlatoonPuppet-v0", {"defense": "zhao"}), ("PlatoonDetect-v0", {})):
        options["scenario"] = make_scenario(STOCK, duration=2.3, sensor_dropout=900)
        native, sync = (gym.make_vec(env_id, 3, mode, **options) for mode in ("vector_entry_point", "sync"))
        assert data_equivalence(native.reset(seed=5), sync.reset(seed=5), exact=True)
        for action in np.random.default_rng(0).uniform(0, 1, (30, *native.action_space.shape)).astype(np.float32):
            assert data_equivalence(native.step(action), sync.step(action), exact=True)

    def policy(observations):
        return (observations[..., 11:20] > 1).astype(float)

    env = gym.make("PlatoonDetect-v0", scenario=STOCK)
    observation, gaps = env.reset(seed=2)[0], []
    for _ in range(200):
        observation, *_, info = env.step(policy(observation))
        gaps.append(info["gap"])
    outside = run_episodes(STOCK, policy_defense(policy), "random", [2], "gap").signals["gap"][1:201, 0]
    np.testing.assert_allclose(gaps, outside, atol=1e-9)


def test_the_commands_take_a_stock_car(platoon):
    short = ["--scenario", "stock-car", "--set", "duration=20", "--episodes", 3]
    assert "kalman-cusum drives" in platoon("dataset", *short, "--out", "d").err
    table = pd.read_parquet("d/episodes.parquet")
    assert not table.isna().any().any() and not table.attacked_y5.any() and table.present_y7.mean() < 0.51
    printed = platoon("compare", *short, "--out", "c")
    assert "left out guarded" in printed.err and set(pd.read_csv("c/sensors.csv").sensor) >= {"y1", "y7"}
    assert "y5" not in set(pd.read_csv("c/sensors.csv").sensor)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: make_scenario(absent=["y1", "y6", "y8"]), "every gap sensor"),
        (lambda: make_scenario(absent=["radio"]), "unknown absent sensor"),
        (lambda: make_scenario(sensor_delay=[0.1, 0.2]), "one number or 9"),
        (lambda: run_episodes(STOCK, "zhao", Attack("step", "y5")), "y5 cannot be attacked"),
    ],
)
def test_a_bad_setting_is_named(attempt, message):
    with pytest.raises(PlatoonError, match=message):
        attempt()


def test_a_restart_forgets_the_speed_ahead_that_lost_the_gap():
    class Gated(Detector):
        def suspect(self, evidence):
            return (np.abs(evidence.innovation) > 4) * 1.0

    detector = Gated(platoon_model(make_scenario("stock-car", absent=["y5", "y6", "y8", "y9"], cut_ins=0)), 1)
    truth = np.array([[0.0, 25, 0, 0, 0]])
    detector.reset(np.array([True]), np.array([[0.0, 25, 0, 40, 10]]))
    for _ in range(50):
        estimate = detector.update(truth @ detector.model.C.T).estimate
        detector.predict(np.zeros((1, 2)))
    assert estimate == pytest.approx(truth, abs=0.5)
