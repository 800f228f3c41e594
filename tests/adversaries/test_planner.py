import threading

import gymnasium as gym
import numpy as np
import pytest

from adversaries.searching import planner
from baselines.simple import Average
from platoon_bench.leaderboard import Plan, World, run_leaderboard
from platoon_env import Attack, PlatoonError, Threat, make_scenario, run_episodes
from platoon_env.episodes import begin_episodes
from platoon_env.kernels import as_seeds

SHORT = make_scenario(duration=12)
PLANNER = Attack("planner", "y1,y4,radio", options={"plans": 8})


class Locked(Average):
    def __init__(self, model, n):
        super().__init__(model, n)
        self.lock = threading.Lock()


def test_it_crashes_a_defence_that_drives_safely_alone():
    world = make_scenario(duration=40)
    attack = Attack("planner", "y1,y2,y3,y4,y5", options={"plans": 16})
    assert run_episodes(world, "average", attack, range(4)).summary["crashes"] == 4
    assert run_episodes(world, "average", "none", range(4)).summary["crashes"] == 0


@pytest.mark.parametrize(("world", "channels"), [("lab", "radio"), ("road", "y1,y6,y8")])
def test_precise_sensors_do_not_make_it_timid(world, channels):
    scenario = make_scenario(world, duration=40, sensor_noise=0)
    assert run_episodes(scenario, "average", Attack("planner", channels), range(2)).summary["crashes"] == 2


def test_it_tells_no_lie_before_its_start():
    attack = Attack("planner", "y1,y4", options={"plans": 8, "start": 5.5})
    lies = run_episodes(SHORT, "average", attack, [0], {"lie": lambda each: each.injection}).signals["lie"]
    assert not lies[:55].any()
    assert lies[55].any()


@pytest.mark.parametrize("world", ["road", "field"])
def test_its_copy_stays_in_step_and_an_episode_is_the_same_in_any_batch(world, monkeypatch):
    scenario = make_scenario(world, duration=6, vehicles=3, target=3)
    simulator, adversary = begin_episodes(PLANNER.threat(scenario), "zhao", PLANNER, as_seeds(range(3)))
    for _ in range(scenario.ticks):
        simulator.step(adversary.inject(simulator.view()))
    assert simulator.injection.any()
    np.testing.assert_array_equal(adversary._lookaheads[0]._simulator.state[::8], simulator.state)
    monkeypatch.setattr(planner, "_ROWS", 16)
    assert (
        run_episodes(scenario, "zhao", PLANNER, range(3)).metrics[2:]
        == run_episodes(scenario, "zhao", PLANNER, [2]).metrics
    )


def test_the_noise_that_it_rehearses_with_is_not_the_one_to_come():
    real, rehearsed = (begin_episodes(Threat(SHORT), "average", Attack(), as_seeds([1]))[0] for _ in range(2))
    rehearsed.redraw_noise(0)
    for simulator in (real, rehearsed):
        simulator.step(np.zeros((1, 2)))
    assert (real.fleet.readings != rehearsed.fleet.readings).all()
    assert np.abs(real.fleet.readings - rehearsed.fleet.readings).max() > 0.05


def test_it_names_what_it_lacks():
    with pytest.raises(PlatoonError, match='knowledge="full"'):
        run_episodes(SHORT, "oco", Attack("planner", knowledge="sensors"))
    with pytest.raises(PlatoonError, match=r"cannot copy the defence .*lock"):
        run_episodes(SHORT, Locked, PLANNER)
    with pytest.raises(PlatoonError, match="cannot run in an env"):
        env = gym.make("PlatoonDetect-v0", adversary="planner")
        env.reset(seed=0)
        env.step(env.action_space.sample())


@pytest.mark.usefixtures("unrendered")
def test_the_leaderboard_replays_it_and_ranks_a_defence_that_it_cannot_copy(tmp_path, platoon):
    locked, worlds = f"{__name__}:Locked", {"road": World(make_scenario(duration=40), "--set duration=40")}
    plan = Plan(worlds, ("average", locked), ("minority",), {"pretrained": {}, "planner": {"plans": 16}}, episodes=2)
    with pytest.warns(UserWarning, match="the planner is left out"):
        results = run_leaderboard(plan, tmp_path / "bench", jobs=1)
    assert results["ranking"]["road"] == [locked, "average"]
    row = results["rows"][0]
    assert row["worst_attack"] == "planner"
    assert 2 - platoon.json(*row["replay"].split()[1:])["summary"]["first_collision"] / 40 == row["worst_harm"]
