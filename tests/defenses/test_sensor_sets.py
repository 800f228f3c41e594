import numpy as np
import pytest

from defenses import is_detectable, minimal_sensor_sets
from platoon_env import PlatoonError, make_scenario, platoon_model

PLATOON_SETS = [(1, 2), (1, 7), (1, 9), (2, 6), (2, 8), (6, 7), (6, 9), (7, 8), (8, 9)]


@pytest.mark.parametrize("scenario", ["lab", "road"])
@pytest.mark.parametrize("dt", [0.1, 0.001])
def test_the_platoon_has_the_papers_nine_sets(scenario, dt):
    model = platoon_model(make_scenario(scenario, dt=dt))
    assert [(i + 1, j + 1) for i, j in minimal_sensor_sets(model.A, model.C)] == PLATOON_SETS


def test_the_sets_do_not_depend_on_the_basis():
    model = platoon_model(make_scenario("road"))
    for seed in range(20):
        T = np.random.default_rng(seed).normal(size=(5, 5))
        sets = minimal_sensor_sets(np.linalg.solve(T, model.A @ T), model.C @ T)
        assert [(i + 1, j + 1) for i, j in sets] == PLATOON_SETS


def test_the_papers_example_2_has_four_singletons():
    assert minimal_sensor_sets([[0, 1], [1, -1]], [[1, 0], [1, 0], [0, 1], [0, 1]]) == [(0,), (1,), (2,), (3,)]


def test_sets_of_different_sizes():
    assert minimal_sensor_sets(np.diag([1.0, 2.0, 0.5]), [[1, 0, 0], [0, 1, 0], [1, 1, 0], [0, 0, 1]]) == [(2,), (0, 1)]


def test_an_oscillation_must_be_seen_and_a_decaying_state_need_not_be():
    A = [[0, -1, 0], [1, 0, 0], [0, 0, 0.5]]
    assert is_detectable(A, [[1, 0, 0]])
    assert not is_detectable(A, [[0, 0, 1]])
    assert minimal_sensor_sets(A, [[0, 0, 1]]) == []


def test_misfitting_matrices_are_refused():
    with pytest.raises(PlatoonError, match="shapes"):
        minimal_sensor_sets(np.eye(2), np.eye(3))
