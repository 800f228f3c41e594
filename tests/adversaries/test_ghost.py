import gymnasium as gym
import numpy as np
import pytest

from adversaries import search_free_form
from adversaries.harm import harm
from platoon_env import CHANNELS, Attack, PlatoonError, make_scenario, run_episodes

SHORT = make_scenario(duration=8, stop_on_collision=False)


def injected(attack):
    signals = run_episodes(SHORT, "average", attack, record=["injection", "link_injection"]).signals
    return dict(zip(CHANNELS, np.c_[signals["injection"][:, 0], signals["link_injection"][:, 0]].T, strict=True))


def test_the_ghost_tells_one_story_on_every_channel():
    lies, time = (
        injected(Attack("ghost", CHANNELS, options={"push": 0.4, "start": 1})),
        (np.arange(80) / 10 - 1).clip(0),
    )
    expected = {"y1,y6,y8": 0.2 * time**2, "y4,radio-speed": 0.4 * time, "y5,radio": 0.4 * (np.arange(80) >= 10)}
    for names, values in (expected | {"y2,y3,y7,y9,jam": 0}).items():
        for name in names.split(","):
            np.testing.assert_allclose(lies[name], values, atol=1e-12)
    with pytest.raises(PlatoonError, match="makes no sense on y2,y3"):
        injected(Attack("ghost", "y2,y3"))


def test_the_untuned_ghost_crashes_a_filter_that_checks_each_sensor():
    assert [
        run_episodes("road", name, "ghost", range(20)).summary["crashes"] for name in ("kalman-cusum", "guarded")
    ] == [20, 0]


def test_free_form_has_two_stages_and_a_constant_for_each_channel():
    options = {
        "start": 0,
        "push": 1,
        "switch": 4,
        "late_push": 0,
        "late_wave": 2,
        "late_period": 4,
        "y3": 0.5,
        "jam": 1,
    }
    lies = injected(Attack("free-form", "y3,y4,y5,jam", options=options))
    np.testing.assert_allclose(lies["y5"], np.r_[np.ones(40), 2 * np.sin(np.arange(40) * np.pi / 20)], atol=1e-12)
    np.testing.assert_allclose(lies["y4"][1:], np.cumsum(lies["y5"])[:-1] / 10, atol=1e-12)
    assert (lies["y3"].tolist(), lies["jam"].tolist()) == ([0.5] * 80, [0] * 40 + [1] * 40)
    with pytest.raises(PlatoonError, match="unknown free-form option 'y6'"):
        injected(Attack("free-form", "y1", options={"y6": 1}))


def test_a_short_search_finds_a_crash_and_its_last_attack_opens_the_gap():
    world = make_scenario(duration=60)
    found = search_free_form(world, "kalman-cusum", generations=6, population=24, episodes=1, seed=3)
    played = [run_episodes(world, "kalman-cusum", attack, range(20)) for attack in found]
    assert max(each.summary["crashes"] for each in played) >= 18
    assert max(each["max_opening"] for each in played[-1].metrics) > 20


def test_one_action_steers_the_ghost_as_the_script_does():
    env = gym.make("PlatoonGhost-v0", scenario=SHORT, defense="average", sensors="y1,y4,y5", push=0.8)
    env.reset(seed=0)
    assert env.action_space.shape == (1,)
    seen = [env.step([0.5])[4]["injection"][0] for _ in range(10)]
    np.testing.assert_allclose(seen, injected(Attack("ghost", options={"push": 0.4, "start": 0}))["y1"][4:50:5])


def test_the_objective_split_pays_for_an_opening_gap():
    env = gym.make("PlatoonAttack-v0", defense="average", sensors="radio", objective="split", budget=3)
    first = env.reset(seed=0)[1]["gap"]
    steps = [env.step([-1]) for _ in range(100)]
    assert sum(step[4]["reward_opening"] for step in steps) == pytest.approx((steps[-1][4]["gap"] - first) / 2)
    lies = Attack("step", "radio", options={"amplitude": [3, -3, -15]})
    closer, further, parted = harm(run_episodes("road", "average", lies, [0, 0, 0]), "split")
    assert closer < further < 1 < parted
