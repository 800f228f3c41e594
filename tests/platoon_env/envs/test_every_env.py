"""What must hold for each registered id, including the faults that users of other envs have reported."""

import copy
import json
import pickle
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3.common.env_checker import check_env as check_sb3_env

from platoon_env import PlatoonError, make_scenario
from platoon_env.envs import ENVS

pytestmark = pytest.mark.parametrize("env_id", ENVS)


def eventful(env_id):
    """Options under which episodes end at different times, some by collision and some by the clock."""
    scenario = make_scenario("road", duration=4.3, vehicles=3, speed=(1, 12), standstill=0.1)
    if env_id == "PlatoonDetect-v0":
        return {"scenario": scenario, "adversary": "bias", "sensors": "y1,y6,y8", "budget": 60}
    push = {"push": 3} if env_id in ("PlatoonPhantom-v0", "PlatoonPuppet-v0") else {}
    return {"scenario": scenario, "defense": "average", "sensors": "y1,y6", "budget": 15, "knowledge": "full", **push}


def actions(space, count):
    return np.random.default_rng(0).uniform(0, 1, (count, *space.shape)).astype(np.float32)


def play(env, count=25):
    return [env.step(action) for action in actions(env.action_space, count)]


def arrays(step):
    return [step[0], *(value for value in step[-1].values() if isinstance(value, np.ndarray))]


def test_the_checkers_pass_without_warning(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id).unwrapped)
        if env_id == "PlatoonDetect-v0":  # its action is a suspicion in [0, 1]
            warnings.filterwarnings("ignore", "We recommend you to use a symmetric")
        check_sb3_env(gym.make(env_id))


def test_a_reset_forgets_everything(env_id):
    used, new = gym.make(env_id), gym.make(env_id)
    spaces = copy.deepcopy((used.observation_space, used.action_space))
    used.reset(seed=1)
    other = play(used)
    assert data_equivalence(used.reset(seed=7), new.reset(seed=7), exact=True)
    again = play(used)
    assert data_equivalence(again, play(new), exact=True)
    assert not data_equivalence(again, other)
    assert (used.observation_space, used.action_space) == spaces


def test_steps_share_no_memory(env_id):
    for env in (gym.make(env_id), gym.make_vec(env_id, 3)):
        twin = copy.deepcopy(env)
        first, _ = env.reset(seed=0), twin.reset(seed=0)
        for action in actions(env.action_space, 3):
            for array in arrays(first):
                array[...] = 1
            second = env.step(action)
            assert data_equivalence(second, twin.step(action), exact=True)
            assert not any(np.shares_memory(old, new) for old in arrays(first) for new in arrays(second))
            first = second


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_carries_on(env_id, duplicate):
    env = gym.make(env_id)
    env.reset(seed=3)
    play(env)
    twin = duplicate(env)
    assert data_equivalence(play(twin), play(env), exact=True)


@pytest.mark.parametrize("action", [np.nan, np.inf, "wide", "tall", "text", None])
def test_a_bad_action_is_refused_and_changes_nothing(env_id, action):
    for env in (gym.make(env_id), gym.make_vec(env_id, 2)):
        env.reset(seed=0)
        twin, shape = copy.deepcopy(env), env.action_space.shape
        shapes = {"wide": (*shape[:-1], shape[-1] + 1), "tall": (1, *shape)}
        with pytest.raises(PlatoonError, match="action"):
            env.step(np.zeros(shapes[action]) if action in shapes else np.full(shape, action))
        assert data_equivalence(play(env, 3), play(twin, 3), exact=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenario": "rode"}, "did you mean 'road'"),
        ({"sensors": ["y10"]}, "unknown sensor 'y10'"),
        ({"sensors": ["y1", "y1"]}, "twice"),
        ({"budget": -1}, "budget.*negative"),
        ({"knowledge": "all"}, "unknown knowledge"),
        ({"buget": 1}, "did you mean 'budget'"),
    ],
)
def test_a_bad_option_is_named(env_id, options, message):
    for make in (gym.make, partial(gym.make_vec, num_envs=2)):
        with pytest.raises(PlatoonError, match=message):
            make(env_id, **options)


def test_the_native_vector_env_matches_sync(env_id):
    native, sync = (gym.make_vec(env_id, 6, mode, **eventful(env_id)) for mode in ("vector_entry_point", "sync"))
    assert native.metadata["autoreset_mode"] == sync.metadata["autoreset_mode"]
    assert data_equivalence(native.reset(seed=5), sync.reset(seed=5), exact=True)
    steps = play(native, 120)
    assert data_equivalence(steps, play(sync, 120), exact=True)
    assert any(0 < step[2].sum() < 6 for step in steps) and any(step[3].any() for step in steps)
    assert all(step[0] in native.observation_space for step in steps)
    mask = np.arange(6) % 2 == 0
    assert np.array_equal(*(env.reset(options={"reset_mask": mask})[0] for env in (native, sync)))
    assert data_equivalence(play(native), play(sync), exact=True)


def test_a_collision_on_the_last_step_terminates(env_id):
    def ending(**changes):
        options = eventful(env_id)
        env = gym.make(env_id, **options | {"scenario": make_scenario(options["scenario"], speed=1, **changes)})
        env.reset(seed=0)
        action = np.full(env.action_space.shape, env_id != "PlatoonDetect-v0", np.float32)
        while not any((step := env.step(action))[2:4]):
            pass
        return step[2], step[3], step[4]["collision"], env.unwrapped.game.simulator.fleet.tick[0]

    *flags, tick = ending(duration=60)
    assert flags == [True, False, True]
    assert ending(duration=tick * 0.1) == (True, False, True, tick)
    assert ending(duration=(tick - 1) * 0.1) == (False, True, False, tick - 1)


WORKERS = """
import json, gymnasium as gym, numpy as np, platoon_env

def last_gaps(env_id, n, context):
    options = {"vectorization_mode": "async", "vector_kwargs": {"context": context}} if context else {}
    env = gym.make_vec(env_id, n, **options)
    env.reset(seed=4)
    gaps = [env.step(np.full(env.action_space.shape, 0.1, np.float32))[4]["gap"].tolist() for _ in range(9)][-1]
    env.close()
    return gaps

if __name__ == "__main__":
    batches = (2, None), (2, "fork"), (1, "spawn")
    print(json.dumps({name: [last_gaps(name, *each) for each in batches] for name in platoon_env.envs.ENVS}))
"""


@pytest.fixture(scope="module")
def in_other_processes(tmp_path_factory):
    (program := tmp_path_factory.mktemp("workers") / "workers.py").write_text(WORKERS)
    return json.loads(subprocess.check_output([sys.executable, program]))


def test_other_processes_give_the_same_rollout(env_id, in_other_processes):
    env = gym.make_vec(env_id, 2)
    env.reset(seed=4)
    gaps = [env.step(np.full(env.action_space.shape, 0.1, np.float32))[4]["gap"].tolist() for _ in range(9)]
    assert in_other_processes[env_id] == [gaps[-1], gaps[-1], gaps[-1][:1]]


def test_batches_in_threads_give_the_same_rollout(env_id):
    def rollout(_):
        env = gym.make_vec(env_id, 200)
        env.reset(seed=0)
        return play(env)

    with ThreadPoolExecutor(2) as pool:
        assert data_equivalence(list(pool.map(rollout, range(2))), [rollout(0)] * 2, exact=True)


def test_videos_get_fresh_frames_at_the_real_rate(env_id, tmp_path):
    env = gym.wrappers.RecordVideo(gym.make(env_id, render_mode="rgb_array"), str(tmp_path / "video"))
    env.reset(seed=0)
    play(env, 4)
    assert len({frame.tobytes() for frame in env.recorded_frames}) == 5
    assert 4 / env.frames_per_sec == pytest.approx(env.unwrapped.game.simulator.fleet.tick[0] * 0.1)
    env.close()
    assert list(tmp_path.glob("video/*.mp4"))


def test_the_window_shows_the_same_picture(env_id):
    import pygame

    shown, drawn = gym.make(env_id, render_mode="human"), gym.make(env_id, render_mode="rgb_array")
    for env in (shown, drawn):
        env.reset(seed=0)
        play(env, 1)
    assert np.array_equal(pygame.surfarray.array3d(pygame.display.get_surface()).swapaxes(0, 1), drawn.render())
    shown.close()
    assert not pygame.display.get_init()
