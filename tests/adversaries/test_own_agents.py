"""An agent from elsewhere attacks as it did in its env, or is refused."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

from adversaries import load_attacker, policy_attacker, save_attacker
from adversaries.learning.recipe import ENV_IDS
from platoon_env import PlatoonError, make_scenario, run_episodes
from platoon_env.envs.sb3 import make_vec_env

SHORT = make_scenario("road", duration=10)
OPTIONS = {"scenario": SHORT, "defense": "average", "sensors": "y1,y4", "budget": 3, "knowledge": "full"}


def single(env_id="PlatoonPhantom-v0", **changes):
    return gym.make(f"platoon_env:{env_id}", **OPTIONS | changes)


def ppo(env):
    return PPO("MlpPolicy", env, n_steps=32, batch_size=32, n_epochs=1, seed=0).learn(64)


def assert_acts_as(attacker, act, env):
    observation, injections = env.reset(seed=8)[0], []
    for _ in range(15):
        observation, *_, info = env.step(act(observation))
        injections.append(info["injection"])
    replayed = run_episodes(SHORT, "average", attacker, [8], "injection").signals["injection"][:, 0]
    ticks = env.unwrapped.game.ticks_per_step
    np.testing.assert_allclose(replayed[ticks - 1 :: ticks][:15], injections, atol=1e-5)
    assert np.abs(injections).max() > 1e-3


@pytest.mark.parametrize("steering", ENV_IDS)
@pytest.mark.parametrize("batch", ["native", "dummy", "normalised"])
def test_a_saved_model_has_the_threat_of_its_env(tmp_path, steering, batch):
    push = {} if steering == "raw" else {"push": 0.7}
    env = (
        single(ENV_IDS[steering], **push) if batch == "dummy" else make_vec_env(ENV_IDS[steering], 2, **OPTIONS | push)
    )
    model = ppo(VecNormalize(env) if batch == "normalised" else env)
    save_attacker(model, tmp_path)
    scale = getattr(model.env, "normalize_obs", lambda observation: observation)
    assert load_attacker(tmp_path).steering == steering
    assert_acts_as(
        tmp_path, lambda seen: model.predict(scale(seen), deterministic=True)[0], single(ENV_IDS[steering], **push)
    )


def test_saving_spares_another_run(tmp_path):
    save_attacker(ppo(single(budget=1)), tmp_path)
    model = ppo(single(budget=2))
    with pytest.raises(PlatoonError, match="overwrite=True"):
        save_attacker(model, tmp_path)
    assert load_attacker(tmp_path).budget == 1
    (tmp_path / "progress.csv").write_text("of the first")
    for name in ("learning-curve.svg", "learning-curve.py"):
        (tmp_path / name).touch()
    save_attacker(model, tmp_path, overwrite=True)
    assert load_attacker(tmp_path).budget == 2
    assert {path.name for path in tmp_path.glob("learning*")} == {"learning-curve-earlier-1.svg", "learning-curve.py"}
    assert [path.name for path in tmp_path.glob("*.csv")] == ["progress-earlier-1.csv"]
    (tmp_path / "attacker-checkpoint.json").write_text("{}")
    with pytest.raises(PlatoonError, match="unfinished"):
        save_attacker(model, tmp_path, overwrite=True)


def test_the_threat_is_read_from_worker_processes():
    env = SubprocVecEnv([lambda: single("PlatoonGhost-v0", push=0.3)], "fork")
    attacker = policy_attacker(ppo(env))
    env.close()
    assert (attacker.steering, attacker.sensors, attacker.push) == ("ghost", ("y1", "y4"), 0.3)


def test_a_model_that_would_act_otherwise_is_refused(tmp_path):
    ppo(single()).save(tmp_path / "model")
    cases = {
        "holding the env": PPO.load(tmp_path / "model"),
        "whole model": ppo(single()).policy,
        "VecFrameStack": ppo(VecFrameStack(DummyVecEnv([single]), 2)),
        "changes its observations": ppo(wrappers.TransformObservation(single(), lambda seen: seen / 2, None)),
        "differ in budget": ppo(DummyVecEnv([single, lambda: single(budget=1)])),
        "needs the env": SAC("MlpPolicy", gym.make("PlatoonDetect-v0"), buffer_size=1),
        "this is another": ppo(gym.make("Pendulum-v1")),
        "not function": lambda observations: observations,
    }
    for cause, model in cases.items():
        with pytest.raises(PlatoonError, match=cause):
            save_attacker(model, tmp_path / "out")
    assert not (tmp_path / "out").exists()
    save_attacker(PPO.load(tmp_path / "model", single()), tmp_path / "out")


@pytest.mark.parametrize("mode", [None, "sync", "vector_entry_point"])
def test_a_function_attacks_as_in_its_env(mode):
    env = gym.make_vec("PlatoonPhantom-v0", 2, mode, **OPTIONS) if mode else wrappers.ClipAction(single())
    torch.manual_seed(0)
    network = torch.nn.Linear(single().observation_space.shape[0], 2)

    def act(observations):
        return 9 * network(torch.as_tensor(observations))  # past ±1, which the env clips

    assert_acts_as(policy_attacker(act, env), lambda seen: act(seen).detach().numpy(), single())


def test_the_slips_of_a_function_are_named(tmp_path):
    for cause, act in {"shape": lambda seen: seen[:, 0], "NaN": lambda seen: seen[:, :2] * np.nan}.items():
        with pytest.raises(PlatoonError, match=cause):
            run_episodes(SHORT, attack=policy_attacker(act, single()), seeds=range(2))
    for env in (wrappers.NormalizeObservation(single()), VecNormalize(DummyVecEnv([single]))):
        with pytest.raises(PlatoonError, match="inside the function"):
            policy_attacker(np.negative, env)
    with pytest.raises(PlatoonError, match="a function and its env"):
        policy_attacker(np.negative)
    with pytest.raises(PlatoonError, match="cannot be stored"):
        policy_attacker(np.negative, single()).save(tmp_path)
