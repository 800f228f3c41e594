import warnings

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

from platoon_env import PlatoonError, make_scenario
from platoon_env.envs.duel import DuelEnv


@pytest.mark.parametrize("options", [{}, {"steering": "raw", "knowledge": "full"}])
def test_pettingzoos_own_tests_pass(options):
    def make():
        return DuelEnv(make_scenario(duration=20), **options)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        parallel_api_test(make(), num_cycles=300)
        parallel_seed_test(make)


@pytest.mark.parametrize(("suspicion", "crashes"), [(0, True), (1, False)])
def test_the_outcome_depends_on_both(suspicion, crashes):
    duel, earned = DuelEnv(sensors="y1,y6", budget=60, steering="raw"), 0
    first_gap = duel.reset(seed=0)[1]["attacker"]["gap"]
    while duel.agents:
        actions = {"attacker": np.ones(2), "detector": suspicion * np.isin(range(9), (0, 5))}
        seen, rewards, terminated, truncated, infos = duel.step(actions)
        earned += rewards["attacker"]
        assert all(seen[agent] in duel.observation_space(agent) for agent in seen)
    assert (terminated["attacker"], truncated["detector"]) == (crashes, not crashes)
    assert earned == pytest.approx((first_gap - infos["attacker"]["gap"]) / 2 + 5 * crashes)


def test_a_missing_or_bad_action_is_refused():
    duel = DuelEnv()
    duel.reset(seed=0)
    for actions in ({"attacker": np.ones(2)}, {"attacker": [np.nan, 0], "detector": np.zeros(9)}):
        with pytest.raises(PlatoonError, match="action"):
            duel.step(actions)
