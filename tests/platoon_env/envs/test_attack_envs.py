import gymnasium as gym
import numpy as np
import pytest

from platoon_env import Attack, PlatoonError, make_scenario, metrics, run_episodes


def episode(env_id, action, seed=0, **options):
    env = gym.make(env_id, **options)
    observation, info = env.reset(seed=seed)
    steps = [(observation, 0.0, False, False, info)]
    while not any(steps[-1][2:4]):
        steps.append(env.step(np.float32(action(len(steps)) if callable(action) else action)))
    return steps


def column(steps, key):
    return np.array([step[4][key] for step in steps[1:]])


def test_the_injection_is_budget_times_action_on_the_named_sensors():
    env = gym.make("PlatoonAttack-v0", sensors=("y8", "y3"), budget=4)
    env.reset(seed=0)
    assert env.step([0.5, -7])[4]["injection"].tolist() == [0, 0, -4, 0, 0, 0, 0, 2, 0]


def test_the_agent_sees_the_clean_readings_that_it_corrupts():
    from baselines.simple import Average

    seen = []

    class Spy(Average):
        def update(self, readings):
            seen.append(readings[0].copy())
            return super().update(readings)

    steps = episode("PlatoonAttack-v0", [0.2], sensors="y6", defense=Spy, scenario=make_scenario(duration=2))
    assert steps[0][0].shape == (4,)
    np.testing.assert_allclose([20 * step[0][0] + 5 for step in steps[:-1]], np.array(seen)[:, 5], rtol=1e-6)


def test_full_knowledge_adds_the_state_and_the_verdict():
    observation, *_, info = episode("PlatoonAttack-v0", [1, 1], knowledge="full")[-1]
    assert observation[6:9] * [20, 30, 4] == pytest.approx([info["spacing_error"], info["speed"], info["acceleration"]])
    assert observation[-9:] == pytest.approx(info["suspicion"])


def test_an_env_episode_is_the_run_of_the_same_seed():
    steps = episode("PlatoonAttack-v0", [1.0], seed=11, sensors="y1", budget=3)
    run = run_episodes("road", "oco", Attack("bias", "y1", options={"amplitude": 3}), [11], record="gap")
    assert np.array_equal([step[4]["gap"] for step in steps[:-1]], run.signals["gap"][:, 0])


def test_the_collision_reward_is_half_the_gap_closed_and_five():
    steps = episode("PlatoonPhantom-v0", [0.2], sensors="y1")
    assert steps[-1][2]
    assert sum(step[1] for step in steps) == pytest.approx((steps[0][4]["gap"] - steps[-1][4]["gap"]) / 2 + 5)
    assert column(steps, "reward_collision").tolist() == [0] * (len(steps) - 2) + [5]


def test_without_stopping_each_new_contact_counts():
    options = {"scenario": "lab", "defense": "average", "sensors": "y1", "budget": 90, "stop_on_collision": False}
    steps = episode("PlatoonAttack-v0", lambda step: [np.sin(step / 60)], **options)
    touching = np.r_[False, column(steps, "gap") <= 0]
    assert np.array_equal(column(steps, "collision"), touching[1:] & ~touching[:-1])
    assert column(steps, "collision").sum() > 1
    assert (len(steps), steps[-1][2:4]) == (2401, (False, True))


@pytest.mark.parametrize("objective", ["discomfort", "sickness"])
def test_comfort_rewards_add_up_to_the_iso_dose(objective):
    steps = episode("PlatoonAttack-v0", lambda step: [np.sin(step / 5), 0], defense="average", objective=objective)
    acceleration, earned = column(steps, "acceleration"), column(steps, f"reward_{objective}").sum()
    dose = (
        metrics.msdv(acceleration, 0.1)
        if objective == "sickness"
        else metrics.ride_comfort(acceleration, 0.1) * 120**0.5
    )
    assert earned == pytest.approx(dose**2)
    assert sum(step[1] for step in steps) == pytest.approx(earned)


def test_suspicion_costs_what_the_penalty_says():
    steps = episode("PlatoonAttack-v0", [1], sensors="y6", suspicion_penalty=2)
    np.testing.assert_allclose(column(steps, "reward_stealth"), -0.2 * column(steps, "suspicion")[:, 5])
    parts = sum(column(steps, f"reward_{part}") for part in ("closing", "collision", "stealth"))
    np.testing.assert_allclose([step[1] for step in steps[1:]], parts)
    assert column(steps, "reward_stealth").sum() < -200


@pytest.mark.parametrize(("options", "push"), [({}, 0.005), ({"push": 0.02}, 0.02)])
def test_the_phantom_accelerates_at_push_and_keeps_its_budget(options, push):
    steps = episode(
        "PlatoonPhantom-v0", [1], scenario="lab", defense="dead-reckoning", sensors="y1", budget=9, **options
    )
    injection = column(steps, "injection")[:, 0]
    assert injection[39] == pytest.approx(push * 20**2 / 2, rel=0.01)
    assert injection.max() == 9


@pytest.mark.parametrize("options", [{"defense": "ocoo"}, {"objective": "chaos"}, {"push": 1}, {"sensors": ()}])
def test_bad_attack_options_are_named(options):
    with pytest.raises(PlatoonError, match=next(iter(options))):
        gym.make("PlatoonAttack-v0", **options)
