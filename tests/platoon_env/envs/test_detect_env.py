import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

from platoon_env import Attack, check_defense, policy_defense, run_episodes, save_detector
from platoon_env.envs.sb3 import make_vec_env


def outvoted(observation):
    return (observation[..., 20:29] > 1.1).astype(np.float32)


def episode(policy, **options):
    env = gym.make("PlatoonDetect-v0", **options)
    steps = [(env.reset(seed=2)[0], 0, False, False, {})]
    while not any(steps[-1][2:4]):
        steps.append(env.step(policy(steps[-1][0])))
    return steps[1:]


def test_the_reward_counts_detection_and_driving():
    wary, trusting = (
        episode(policy, adversary="step", sensors="y6", budget=90) for policy in (outvoted, lambda _: np.zeros(9))
    )
    assert np.mean([step[4]["reward_detection"] for step in wary]) == pytest.approx(1, abs=0.01)
    assert np.mean([step[4]["reward_driving"] for step in wary]) > -0.05
    _, reward, terminated, _, info = trusting[-1]
    assert terminated
    assert (info["reward_detection"], info["reward_driving"], info["reward_collision"], reward) == (0.5, -1, -10, -10.5)


def test_a_policy_drives_as_a_defence_just_as_it_did_in_the_env():
    attack = Attack("sine", "y1,y9", options={"amplitude": 2})
    gaps = [step[4]["gap"] for step in episode(outvoted, adversary=attack)]
    recorded = run_episodes("road", policy_defense(outvoted), attack, [2], "gap").signals["gap"][1:, 0]
    np.testing.assert_allclose(recorded, gaps[:-1], atol=1e-9)


def test_a_trained_model_is_saved_and_used_as_a_defence(tmp_path):
    model = PPO("MlpPolicy", make_vec_env("PlatoonDetect-v0", 8), n_steps=32, seed=0).learn(256)
    save_detector(model, tmp_path)
    check_defense(tmp_path)
    asked = policy_defense(lambda observation: model.predict(observation, deterministic=True)[0])
    stored, live = (run_episodes("road", each, "step", record="suspicion").signals for each in (tmp_path, asked))
    np.testing.assert_allclose(stored["suspicion"], live["suspicion"], atol=1e-5)
    assert live["suspicion"].max() > 0
