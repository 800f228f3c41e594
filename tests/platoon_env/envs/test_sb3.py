"""Our `make_vec_env` beside stable-baselines3's own."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common import env_util
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.logger import configure
from stable_baselines3.common.monitor import load_results

from platoon_env import PlatoonError, make_scenario
from platoon_env.envs import ENVS
from platoon_env.envs.sb3 import PlatoonVecEnv, make_vec_env
from tests.platoon_env.envs.test_every_env import actions, eventful

ATTACK, PHANTOM, *_ = ENVS
MAKERS = make_vec_env, env_util.make_vec_env


def both(env_id=ATTACK, n=3, **options):
    return [make(env_id, n, seed=5, env_kwargs=eventful(env_id) | options) for make in MAKERS]


def play(env, count):
    """The steps, without the wall-clock time of each episode."""
    steps = [env.step(each) for each in actions(gym.vector.utils.batch_space(env.action_space, env.num_envs), count)]
    assert all(info["episode"].pop("t") >= 0 for step in steps for info in step[3] if "episode" in info)
    return steps


@pytest.mark.parametrize("env_id", ENVS)
@pytest.mark.parametrize("options", [{}, {"max_episode_steps": 8}])
def test_it_steps_as_the_librarys_own(env_id, options):
    ours, theirs = both(env_id, 6, **options)
    np.testing.assert_equal(ours.action_space.sample(), theirs.action_space.sample())
    for count in (3, 100):  # the second reset comes in mid-episode
        np.testing.assert_equal((ours.reset(), ours.reset_infos), (theirs.reset(), theirs.reset_infos))
        steps = play(ours, count)
        np.testing.assert_equal(steps, play(theirs, count))
    endings = {info["TimeLimit.truncated"] for step in steps for info in step[3] if "episode" in info}
    assert True in endings and (options or False in endings)
    for method in ("get_episode_rewards", "get_episode_lengths", "get_total_steps"):
        np.testing.assert_allclose(*(np.hstack(env.env_method(method)) for env in (ours, theirs)), rtol=1e-12)


@pytest.mark.parametrize("step_info", [True, False])
def test_training_logs_returns_and_evaluation_does_not_warn(step_info):
    env = make_vec_env(PHANTOM, 4, step_info, scenario=make_scenario(duration=2), budget=1)
    model = PPO("MlpPolicy", env, n_steps=16, n_epochs=1, seed=0)
    model.set_logger(logger := configure(format_strings=[]))
    logger.dump = lambda step: None
    model.learn(64)
    assert logger.name_to_value["rollout/ep_len_mean"] == 4 and "rollout/ep_rew_mean" in logger.name_to_value
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert evaluate_policy(model, env, 4, return_episode_rewards=True)[1] == [4] * 4


def test_attributes_are_each_envs_own():
    ours, theirs = envs = both()
    for env in envs:
        env.reset()
        env.set_attr("level", 1)
        env.set_attr("level", 2, indices=1)
        env.set_attr("rare", 3, indices=[0])
    for name in ("observation_space", "action_space", "render_mode", "metadata", "np_random_seed", "level"):
        assert ours.get_attr(name) == theirs.get_attr(name)
    assert ours.get_attr("level", [1, -1]) == [2, 1]
    assert [ours.has_attr(name) for name in ("level", "rare", "num_envs")] == [True, False, False]
    assert ours.get_attr("spec")[0].max_episode_steps == theirs.get_attr("spec")[0].max_episode_steps


def test_methods_act_on_the_chosen_envs():
    results = []
    for env in both():
        env.reset()
        play(env, 2)
        results.append([env.env_method("reset", seed=9, indices=[1]), env.env_method("render", indices=2)])
        results[-1] += [env.env_method("reset", indices=0), env.render(), play(env, 50)]
    np.testing.assert_equal(*results)
    with pytest.raises(PlatoonError, match="step together"):
        make_vec_env(ATTACK, 2).env_method("step", np.zeros(2))


def test_options_reach_the_next_reset():
    for env in both():
        env.set_options([{}, {"speed": 3}, {}])
        with pytest.raises(PlatoonError, match="unknown reset option 'speed'"):
            env.reset()


def test_the_monitor_files_are_the_librarys(tmp_path):
    keywords = {"seed": 1, "start_index": 4, "monitor_kwargs": {"info_keywords": ("gap",)}}
    tables = []
    for make, folder in zip(MAKERS, (tmp_path / "ours", tmp_path / "theirs"), strict=True):
        env = make(PHANTOM, 2, monitor_dir=str(folder), env_kwargs=eventful(PHANTOM), **keywords)
        env.reset()
        play(env, 30)
        env.close()
        assert sorted(path.name for path in folder.iterdir()) == ["4.monitor.csv", "5.monitor.csv"]
        tables.append(sorted(load_results(str(folder))[["r", "l", "gap"]].to_numpy().tolist()))
    assert tables[0] == tables[1] != []


def test_a_wrapper_class_is_put_around_each_env():
    env = make_vec_env(ATTACK, 2, seed=3, wrapper_class=gym.wrappers.TimeAwareObservation, sensors="y1")
    np.testing.assert_equal(env.reset()[:, :-1], make_vec_env(ATTACK, 2, seed=3, sensors="y1").reset())


def test_the_window_follows_the_first_env():
    import pygame

    shown, drawn = make_vec_env(ATTACK, 2, seed=0, render_mode="human"), make_vec_env(ATTACK, 2, seed=0)
    for advance in (lambda env: env.reset(), lambda env: play(env, 1)):
        advance(shown), advance(drawn)
        picture = pygame.surfarray.array3d(pygame.display.get_surface()).swapaxes(0, 1)
        assert shown.render() is None and np.array_equal(picture, drawn.get_images()[0])
    shown.close()


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_keeps_the_returns_so_far(duplicate):
    env = make_vec_env(PHANTOM, 2, seed=0, **eventful(PHANTOM))
    env.reset()
    play(env, 2)
    np.testing.assert_equal(play(duplicate(env), 20), play(env, 20))


def test_an_episode_joined_late_reports_no_return():
    batch = gym.make_vec(PHANTOM, 1, scenario=make_scenario(duration=1))
    batch.reset(seed=0)
    batch.step(np.ones((1, 2)))
    endings = [step[3][0] for step in play(PlatoonVecEnv(batch), 3) if step[2][0]]
    assert ["episode" in info for info in endings] == [False, True]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"step_info": 42}, "give a seed by name"),
        ({"seed": -1}, "seed must be"),
        ({"n_envs": 2.5}, "n_envs must be"),
        ({"env_kwargs": "budget=1"}, "env_kwargs must be a dict"),
        ({"env_kwargs": {"budget": 1}, "budget": 2}, "budget is given both"),
        ({"monitor_kwargs": {"info_keywords": ["gapp"]}}, "did you mean 'gap'"),
        ({"monitor_dir": __file__}, "cannot write to the monitor_dir"),
    ],
)
def test_a_bad_keyword_is_named(keywords, message):
    with pytest.raises(PlatoonError, match=message):
        make_vec_env(ATTACK, **keywords)
