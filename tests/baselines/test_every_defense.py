import functools

import gymnasium as gym
import numpy as np
import pytest

from platoon_env import Attack, check_defense, make_scenario, run_episodes
from platoon_env.registry import DEFENSES

EVERY_DEFENSE = list(DEFENSES.built_in)


@pytest.mark.parametrize("name", EVERY_DEFENSE)
def test_it_keeps_the_protocol_and_runs_in_every_env(name):
    check_defense(name)
    check_defense(name, "lab")
    for env_id in ("PlatoonAttack-v0", "PlatoonPhantom-v0"):
        env = gym.make_vec(env_id, 3, defense=name, scenario=make_scenario(vehicles=3, duration=1))
        env.reset(seed=0)
        steps = [env.step(env.action_space.sample()) for _ in range(12)]
        assert all(step[0] in env.observation_space for step in steps)
        assert any(step[3].all() for step in steps)


@pytest.mark.parametrize("name", EVERY_DEFENSE)
def test_only_dead_reckoning_crashes_unattacked(name):
    crashes = run_episodes("road", name, seeds=range(100)).summary["crashes"]
    assert crashes > 5 if name == "dead-reckoning" else crashes == 0


@functools.cache
def under_the_papers_attacks(name):
    return run_episodes("paper-steady", name, Attack("paper", options={"amplitude": [15, 150, 300]}), range(3)).metrics


@pytest.mark.parametrize("name", ["zhao", "ko-lstm", "karmakar-trust"])
def test_the_named_baselines_withstand_the_papers_attacks(name):
    for ours, average in zip(under_the_papers_attacks(name), under_the_papers_attacks("average"), strict=True):
        assert ours["collisions"] == 0
        assert ours["rms_spacing_error"] <= average["rms_spacing_error"] / 5
        assert ours["selection_f1"] >= 0.95


@pytest.mark.parametrize("name", ["median", "chong", "kalman-cusum", "zhao", "guarded"])
def test_the_classics_single_out_one_gap_and_one_speed_sensor(name):
    result = run_episodes("road", name, Attack("step", "y6,y9"), range(10), ["suspicion", "used"])
    suspicion, used = (result.signals[key][110:].mean(axis=(0, 1)) for key in ("suspicion", "used"))
    assert np.flatnonzero(suspicion > 0.5).tolist() == [5, 8]
    assert not used[[5, 8]].any()
    assert result.summary["max_spacing_error"] < 0.6


def test_cusum_finds_a_bias_below_the_noise_bound():
    attack = Attack("step", "y1", options={"amplitude": 0.09})
    suspicion = run_episodes("road", "kalman-cusum", attack, range(10), "suspicion").signals["suspicion"]
    assert (suspicion[200:, :, 0] > 0.5).mean() > 0.9


def test_zhao_holds_an_on_off_sensor_out_between_its_bursts_and_takes_it_back_after():
    def used(attack, **options):
        return run_episodes("road", "zhao", Attack(attack, "y1", options=options), record="used").signals["used"][
            :, 0, 0
        ]

    assert not used("on-off")[100:].any()
    once = used("on-off", period=120)
    assert not once[100:720].any()
    assert once[850:].all()


def test_zhao_recovers_from_a_lost_estimate():
    from baselines.zhao import ZhaoRecovery

    class Lost(ZhaoRecovery):
        def reset(self, rows, estimate):
            super().reset(rows, estimate + np.array([8, 0, 0, 0, 0]))

    result = run_episodes("lab", Lost, record=["estimate", "state"])
    error = np.abs(result.signals["estimate"] - result.signals["state"])[:, 0, 0]
    assert error[5] > 7
    assert error[30:].max() < 0.01
