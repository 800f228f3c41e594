import json
import random

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from stable_baselines3 import A2C, PPO, SAC, TD3
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

from platoon_env import PlatoonError, policy_defense, save_detector
from platoon_env.detection import load_detector
from platoon_env.envs.sb3 import make_vec_env
from platoon_env.storage import Policy

OBSERVATIONS = (np.random.default_rng(5).normal(size=(200, 38)) * np.geomspace(0.1, 9, 200)[:, None]).clip(-10, 10)
OBSERVATIONS = OBSERVATIONS.astype(np.float32)


def single():
    return gym.make("PlatoonDetect-v0")


def batch():
    return make_vec_env("PlatoonDetect-v0", 2)


def trained(env, algorithm=PPO, policy_kwargs=None, **options):
    """Briefly, and then with weights large enough for the outputs to span their range."""
    options |= {PPO: {"n_steps": 8, "batch_size": 8, "n_epochs": 1}, A2C: {}}.get(algorithm, {"buffer_size": 64})
    model = algorithm("MlpPolicy", env, policy_kwargs={"net_arch": [8]} | (policy_kwargs or {}), seed=0, **options)
    model.set_logger(Logger(None, []))
    model.learn(16)
    with torch.no_grad():
        for weights in model.policy.parameters():
            weights.normal_(0, 0.5)
    return model


def reloaded(model, folder, env=None, **options):
    model.save(folder / "model.zip")
    return type(model).load(folder / "model.zip", env, **options)


def predicted(model, observations=OBSERVATIONS):
    return model.predict(observations, deterministic=True)[0]


def assert_converts(model, folder, expected, **options):
    save_detector(model, folder / "detector", **options)
    assert expected.std(axis=0).max() > 0.05
    for defense in (policy_defense(model, **options), load_detector(folder / "detector")):
        np.testing.assert_allclose(defense.keywords["policy"](OBSERVATIONS), expected, atol=1e-4)
    return json.loads((folder / "detector" / "detector.json").read_text())["format"]


def assert_refused(model, folder, cause, **options):
    with pytest.raises(PlatoonError, match=cause):
        policy_defense(model, **options)
    with pytest.raises(PlatoonError, match=cause):
        save_detector(model, folder / "refused", **options)
    assert not (folder / "refused").exists()


class Shaped(gym.Wrapper):
    steps = 0

    def step(self, action):
        observation, reward, terminated, truncated, info = self.env.step(action)
        self.steps += 1
        noise = np.random.rand() + random.random() + torch.rand(1).item()  # noqa: NPY002
        return observation, reward + info["gap"] + noise, terminated, truncated, info


class Halved(FlattenExtractor):
    def forward(self, observations):
        return observations / 2


class Clamped(FlattenExtractor):
    def forward(self, observations):
        return observations.clamp(-9.5, 9.5)


class Passing(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        return self.venv.step_wait()


class Foreign(gym.Env):
    observation_space, action_space = gym.spaces.Box(-10, 10, (38,)), gym.spaces.Box(0, 1, (9,))

    def reset(self, seed=None, options=None):
        return np.zeros(38, np.float32), {}

    def step(self, action):
        return np.zeros(38, np.float32), 0.0, False, False, {}


@pytest.mark.parametrize(
    ("algorithm", "options", "stored_format"),
    [
        (PPO, {}, 1),
        (A2C, {}, 1),
        (SAC, {}, 1),
        (TD3, {}, 1),
        (PPO, {"use_sde": True}, 1),
        (PPO, {"use_sde": True, "policy_kwargs": {"squash_output": True}}, 1),
        (PPO, {"policy_kwargs": {"net_arch": []}}, 1),
        (SAC, {"use_sde": True}, 2),
    ],
)
def test_a_plain_model_converts_with_its_env_or_without(tmp_path, algorithm, options, stored_format):
    model = trained(batch(), algorithm, **options)
    for each in (model, reloaded(model, tmp_path), reloaded(model, tmp_path, batch(), force_reset=False)):
        assert assert_converts(each, tmp_path, predicted(model)) == stored_format


@pytest.mark.parametrize(
    "make",
    [
        lambda: wrappers.NormalizeReward(wrappers.RecordEpisodeStatistics(wrappers.TimeLimit(single(), 5))),
        lambda: wrappers.TransformAction(wrappers.ClipAction(single()), lambda action: action, Foreign.action_space),
        lambda: Shaped(single()),
        lambda: VecMonitor(DummyVecEnv([single, single])),
        lambda: VecNormalize(batch(), norm_obs=False),
    ],
)
def test_harmless_wrappers_are_accepted(tmp_path, make):
    model = trained(make())
    for each in (model, reloaded(model, tmp_path), reloaded(model, tmp_path, model.env)):
        assert_converts(each, tmp_path, predicted(model))


@pytest.mark.parametrize("algorithm", [PPO, SAC])
@pytest.mark.parametrize("low", [np.float32(-1), -np.arange(9, dtype=np.float32)])
def test_rescaled_actions_are_scaled_back(tmp_path, algorithm, low):
    env = wrappers.RescaleAction(single(), low, np.float32(1))
    model = trained(env, algorithm)
    assert assert_converts(model, tmp_path, env.action(predicted(model))) == 1
    assert_refused(reloaded(model, tmp_path), tmp_path, "RescaleAction")


def test_bounds_that_are_not_the_rescalers_are_refused(tmp_path):
    env = wrappers.RescaleAction(single(), np.float32(-1), np.float32(1))
    model = trained(wrappers.TransformAction(env, lambda action: action, gym.spaces.Box(-2, 2, (9,))))
    assert_refused(model, tmp_path, "TransformAction")


def test_rescaled_observations_are_scaled_alike(tmp_path):
    env = wrappers.RescaleObservation(single(), np.float32(-1), np.float32(3))
    model = trained(env)
    assert_converts(model, tmp_path, predicted(model, env.observation(OBSERVATIONS)))
    assert_refused(reloaded(model, tmp_path), tmp_path, "RescaleObservation")
    model = trained(VecNormalize(DummyVecEnv([lambda: env])))
    assert_converts(model, tmp_path, predicted(model, model.env.normalize_obs(env.observation(OBSERVATIONS))))


@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_vec_normalize_is_kept_and_its_loss_is_noticed(tmp_path, algorithm):
    env = VecNormalize(batch(), clip_obs=3)
    model = trained(env, algorithm)
    env.save(tmp_path / "statistics")
    for each in (model, reloaded(model, tmp_path, VecNormalize.load(tmp_path / "statistics", batch()))):
        assert assert_converts(each, tmp_path, predicted(model, env.normalize_obs(OBSERVATIONS))) == 2
    for other in (None, batch(), VecNormalize(batch()), VecNormalize(batch(), norm_obs=False)):
        assert_refused(reloaded(model, tmp_path, other), tmp_path, "VecNormalize")
        with pytest.raises(PlatoonError, match="VecNormalize"):
            Policy.from_sb3(reloaded(model, tmp_path, other))
    assert_refused(reloaded(model, tmp_path), tmp_path, "VecNormalize", assume_unwrapped=True)
    env.norm_obs = False
    assert_refused(model, tmp_path, "VecNormalize")


@pytest.mark.parametrize(
    ("wrap", "cause", "leaves_a_mark"),
    [
        (wrappers.NormalizeObservation, "NormalizeObservation", True),
        (lambda env: wrappers.FrameStackObservation(env, 2), "FrameStackObservation", True),
        (lambda env: VecFrameStack(DummyVecEnv([lambda: env]), 2), "VecFrameStack", True),
        (lambda env: wrappers.TransformObservation(env, lambda seen: seen - 1, None), "TransformObservation", True),
        (lambda env: wrappers.TransformObservation(env, lambda seen: seen.clip(-9, 9), None), "observations", False),
        (lambda env: wrappers.TransformAction(env, lambda action: 1 - action, None), "TransformAction", False),
        (lambda env: wrappers.DelayObservation(env, 1), "DelayObservation", False),
    ],
)
def test_a_wrapper_that_cannot_be_converted_is_named(tmp_path, wrap, cause, leaves_a_mark):
    model = trained(wrap(single()))
    assert_refused(model, tmp_path, cause, assume_unwrapped=True)
    if leaves_a_mark:
        assert_refused(reloaded(model, tmp_path), tmp_path, "wrapper|flat Box")


@pytest.mark.parametrize("algorithm", [PPO, TD3])
@pytest.mark.parametrize(
    ("policy_kwargs", "cause"),
    [
        ({"features_extractor_class": Halved}, r"features extractor \(Halved\)"),
        ({"features_extractor_class": Clamped}, r"features extractor \(Clamped\)"),
        ({"activation_fn": torch.nn.ELU}, "not ELU"),
    ],
)
def test_a_network_that_cannot_be_converted_is_named(tmp_path, algorithm, policy_kwargs, cause):
    assert_refused(trained(batch(), algorithm, policy_kwargs), tmp_path, cause)


def test_batch_normalisation_as_in_crossq_is_named(tmp_path):
    model = trained(batch(), SAC)
    model.actor.latent_pi.insert(0, torch.nn.BatchNorm1d(38))
    model.actor.latent_pi[0].running_var *= 2
    assert_refused(model, tmp_path, "BatchNorm1d layers")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda folder: trained(batch()).policy, "bare policy"),
        (lambda folder: trained(Passing(batch())), "Passing"),
        (lambda folder: trained(Foreign()), "Foreign"),
        (lambda folder: reloaded(trained(batch(), SAC), folder, batch()), "force_reset=False"),
    ],
)
def test_what_cannot_be_known_needs_the_users_word(tmp_path, make, cause):
    model = make(tmp_path)
    assert_refused(model, tmp_path, f"{cause}.*assume_unwrapped=True")
    assert_converts(model, tmp_path, predicted(model), assume_unwrapped=True)


def test_wrappers_are_seen_in_other_processes(tmp_path):
    def make():
        import platoon_env  # noqa: F401

        return wrappers.RescaleAction(gym.make("PlatoonDetect-v0"), np.float32(-1), np.float32(1))

    model = trained(SubprocVecEnv([make]))
    try:
        assert_converts(model, tmp_path, (predicted(model) + 1) / 2)
    finally:
        model.env.close()
    assert_refused(model, tmp_path, "RescaleAction")


def test_converting_disturbs_nothing():
    def state():
        modes = [part.training for part in model.policy.modules()]
        numpy_state = np.random.get_state()  # noqa: NPY002
        draws = random.getstate(), numpy_state[1].tolist(), numpy_state[2], torch.get_rng_state().tolist()
        return modes, draws, env.steps, env.unwrapped.game.observe().tolist(), env.unwrapped.game.seeds.tolist()

    model = trained(env := Shaped(single()))
    before = state()
    policy_defense(model)
    assert state() == before


def test_an_attacker_is_no_detector(tmp_path):
    assert_refused(trained(make_vec_env("PlatoonPhantom-v0", 2)), tmp_path, "maps 38 inputs to 9")


@pytest.mark.parametrize("wrong", [None, 3, "model.zip", PPO, lambda: 0])
def test_wrong_types_are_refused(tmp_path, wrong):
    assert_refused(wrong, tmp_path, "must be|cannot be called")
