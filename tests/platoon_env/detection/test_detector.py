"""The shared Kalman filter and evidence, and the detectors that are built on them."""

import copy

import numpy as np
import pytest

from platoon_env import PlatoonError, make_scenario, run_episodes
from platoon_env.detection.kalman import KalmanFilter
from platoon_env.kernels import TILE
from platoon_env.registry import DEFENSES
from platoon_env.scenarios import LinearModel, platoon_model

N = TILE + 3
MODEL = platoon_model(make_scenario())
CLASSICS = "zhao", "kalman-cusum", "chong"


@pytest.mark.parametrize(("states", "inputs", "sensors"), [(1, 1, 1), (3, 2, 7)])
def test_the_filter_is_the_textbooks_for_any_model(states, inputs, sensors):
    random = np.random.default_rng(0)
    A, B, C = (random.normal(size=shape) for shape in [(states, states), (states, inputs), (sensors, states)])
    noise = random.uniform(0.1, 1, sensors)
    C[4:], noise[5:] = C[0], noise[0]  # two twins of the first sensor, and one that differs in its noise alone
    model = LinearModel(0.5 * A, B, C, 0.1, noise, 0.3)
    (Q, r), fit = model.covariances(), model.least_squares
    kalman, x = KalmanFilter(model, N), random.normal(size=(N, states))
    kalman.reset(np.ones(N, bool), x, doubt=2.0)
    P = np.tile(4 * fit * r @ fit.T, (N, 1, 1))
    for _ in range(5):
        y, used = random.normal(size=(N, sensors)), random.random((N, sensors)) < 0.6
        deviation = np.sqrt(np.diagonal(C @ P @ C.T, axis1=1, axis2=2) + r)
        np.testing.assert_allclose(kalman.innovation(y), (y - x @ C.T) / deviation, atol=1e-9)
        for row, chosen in enumerate(used):
            H = C[chosen]
            K = P[row] @ H.T @ np.linalg.inv(H @ P[row] @ H.T + np.diag(r[chosen]))
            x[row], P[row] = x[row] + K @ (y[row, chosen] - H @ x[row]), P[row] - K @ H @ P[row]
        np.testing.assert_allclose(kalman.correct(np.where(used, y, np.nan), used), x, atol=1e-9)
        u, unknown = random.normal(size=(2, N, inputs))
        kalman.predict(u, unknown)
        x, P = x @ model.A.T + u @ B.T, model.A @ P @ model.A.T + Q + B * unknown[:, None] ** 2 @ B.T


@pytest.mark.parametrize("world", ["road", "field"])
@pytest.mark.parametrize("name", CLASSICS)
def test_a_row_is_the_same_in_any_batch_to_the_bit(name, world):
    scenario, signals = make_scenario(world, duration=45), ("estimate", "suspicion", "injection")
    batch = run_episodes(scenario, name, "random", range(N), signals)
    for seed in (2, N - 1):
        alone = run_episodes(scenario, name, "random", [seed], signals)
        for signal in signals:
            found, expected = batch.signals[signal][:, seed], alone.signals[signal][:, 0]
            np.testing.assert_array_equal(found[batch.live[:, seed]], expected[alone.live[:, 0]])


@pytest.mark.parametrize("name", CLASSICS)
def test_what_was_handed_out_is_never_overwritten(name):
    defense, random, held = DEFENSES.make(name, MODEL, N), np.random.default_rng(0), []

    def hold(*arrays):
        held.extend((array, array.copy()) for array in arrays)

    for tick in range(6):
        readings = random.normal(size=(N, 9))
        if name != "chong":
            hold(*defense.evidence(readings), defense.filter.estimate)
        defense.reset(random.random(N) < 0.3, random.normal(size=(N, 5)))
        hold(*defense.update(readings))
        if tick % 2:
            defense.reset(random.random(N) < 0.3, random.normal(size=(N, 5)))
        defense.predict(random.normal(size=(N, 2)))
    for array, before in held:
        np.testing.assert_array_equal(array, before)


def test_the_estimate_can_be_assigned_or_written_into():
    assigned, readings, given = KalmanFilter(MODEL, N), np.tile(MODEL.C.sum(axis=1), (N, 1)), np.ones((N, 5), order="F")
    written = copy.deepcopy(assigned)
    assigned.estimate, written.estimate[:] = given, 1.0
    for kalman in (assigned, written):
        kalman.reset(np.arange(N) == 0, np.zeros(5))
        assert kalman.innovation(readings).any(axis=1).tolist() == [True] + [False] * (N - 1)
    assert given.all()


@pytest.mark.parametrize("name", CLASSICS)
def test_a_wrong_shape_is_refused(name):
    defense, rows = DEFENSES.make(name, MODEL, N), np.ones(N, bool)
    calls = [
        lambda: defense.reset(rows[1:], np.zeros((N, 5))),
        lambda: defense.reset(rows, np.zeros((N, 4))),
        lambda: defense.update(np.zeros((N - 1, 9))),
        lambda: defense.predict(np.zeros((N, 1))),
    ]
    if name != "chong":
        calls += [
            lambda: defense.filter.correct(np.zeros((N, 9)), rows),
            lambda: defense.filter.predict(np.zeros((N, 2)), np.zeros((2, 2))),
            lambda: setattr(defense.filter, "estimate", np.zeros((2, 5))),
            lambda: defense.suspect(defense.evidence(np.zeros((N, 9)))._replace(innovation=np.zeros((2, 9)))),
            lambda: defense.forget(rows[1:]),
        ]
    for call in calls:
        with pytest.raises(PlatoonError, match="shape"):
            call()
