"""Real cars' errors: each does what its key says, and the model's bounds cover them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from defenses import certify
from platoon_env import Attack, PlatoonError, make_scenario, platoon_model, run_episodes
from platoon_env.scenarios import GAP_SENSORS, SPEED_SENSORS
from platoon_env.simulation import faults
from platoon_env.simulation.world import ACCELERATION, APPLIED
from tests.platoon_env.simulation.test_simulator import started
from tests.reference import ReferenceCars, reference_readings

ALONE = {
    "noise_shape": "gaussian",
    "sensor_bias": 0.1,
    "sensor_scale": 0.01,
    "sensor_step": 0.125,
    "true_tau": (0.1, 0.4),
    "actuator_delay": 0.2,
    "grade": 0.3,
}


def errors(simulator):
    return simulator.fleet.readings - simulator.threat.model.C @ simulator.fleet.state


@pytest.mark.parametrize("changes", [ALONE, *({key: value} for key, value in ALONE.items())], ids=",".join)
def test_each_fault_matches_plain_numpy(changes):
    """The noise comes from a twin without faults, which draws the same. The commands are the simulator's own."""
    plain = make_scenario(vehicles=3, leader=lambda t: np.sin(t / 2), stop_on_collision=False)
    scenario, n, row = make_scenario(plain, **changes), 5, 3
    simulator, twin = started(scenario, "guarded", n), started(plain, "guarded", n)
    drawn, fleet = simulator.faults, simulator.fleet
    hills = np.array([faults.slope(drawn.road[row], 500.0 * hill) for hill in range(-1, 6)])
    cars = ReferenceCars(scenario, fleet.gap[:, row], fleet.motion[0, :, row], drawn.lags[faults.TAU, :, row], hills)
    for _ in range(400):
        noise = errors(twin)[:, row::n].T / plain.sensor_noise
        expected = reference_readings(scenario, cars.states(), noise, *drawn.drawn[:, :, row::n].transpose(0, 2, 1))
        np.testing.assert_allclose(fleet.state[:, row::n].T, cars.states(), rtol=0, atol=1e-9)
        np.testing.assert_allclose(fleet.readings[:, row::n].T, expected, rtol=0, atol=1e-9)
        before = twin.fleet.motion[ACCELERATION, :, row].copy()
        for each in (simulator, twin):
            each.step(np.zeros((n, 2)))
        motion = twin.fleet.motion[:, :, row]
        cars.step(
            fleet.motion[APPLIED, :, row], (motion[ACCELERATION] - before / np.e) / (1 - 1 / np.e) - motion[APPLIED]
        )


def test_the_draws_fill_their_bounds_and_follow_the_seed():
    def begun(**changes):
        return started(make_scenario(**{"sensor_noise": 0} | changes), "average", 4000)

    assert stats.kstest(errors(begun(sensor_bias=0.2)).ravel(), "uniform", (-0.2, 0.4)).pvalue > 0.01
    scaled = begun(sensor_scale=0.01)
    assert stats.kstest(errors(scaled)[1] / scaled.state[:, 1], "uniform", (-0.01, 0.02)).pvalue > 0.01
    assert stats.kstest(begun(true_tau=(0.1, 0.3)).faults.lags[faults.TAU].ravel(), "uniform", (0.1, 0.2)).pvalue > 0.01
    bell = errors(begun(sensor_noise=0.3, noise_shape="gaussian")).ravel()
    assert stats.kstest(bell, "norm", (0, 0.1)).pvalue > 0.01
    assert np.abs(bell).max() == pytest.approx(0.3)
    field = make_scenario("field", duration=10, vehicles=3)
    assert run_episodes(field, seeds=range(3)).metrics == [run_episodes(field, seeds=[s]).metrics[0] for s in range(3)]


def test_a_reset_of_some_rows_leaves_the_others_and_forgets_the_past():
    field, rows = make_scenario("field", vehicles=3), np.array([True, False, True, True, False])
    mixed, new, old = (started(field, "zhao", 5) for _ in range(3))
    for simulator in [mixed, old] * 9:
        simulator.step(np.ones((5, 2)))
    mixed.reset(rows, np.arange(5))
    for simulator in [mixed, new, old] * 20:
        simulator.step(np.ones((5, 2)))
    assert np.array_equal(mixed.fleet.gap, np.where(rows, new.fleet.gap, old.fleet.gap))


def bound_of(limit):
    return st.just(0.0) | st.floats(1e-6, limit) | st.lists(st.floats(1e-6, limit), min_size=9, max_size=9)


@settings(max_examples=40)
@given(
    changes=st.fixed_dictionaries(
        {
            "noise_shape": st.sampled_from(["uniform", "gaussian"]),
            "sensor_noise": bound_of(1),
            "sensor_bias": bound_of(1),
            "sensor_scale": bound_of(0.5),
            "sensor_step": bound_of(2),
            "gap_sensor": st.sampled_from(["distance", "spacing_error"]),
            "leader": st.sampled_from(["traffic", "paper", "stop-and-go"]),
        }
    ),
    lie=st.sampled_from([0, 1e4, -1e4]),
)
def test_no_readings_error_exceeds_the_stated_bound(changes, lie):
    """The lie drives the gap and the speed far out of their usual range."""
    world = make_scenario("field", duration=30, vehicles=3, stop_on_collision=False, **changes)
    attack = Attack("bias", "y1", options={"amplitude": lie})
    seen = run_episodes(world, "average", attack, range(16), {"errors": errors}).signals["errors"]
    assert (np.abs(seen).max(axis=(0, 2)) <= platoon_model(world).sensor_noise + 1e-9).all()


def test_cars_meet_the_same_hill_one_after_another_and_the_model_covers_it():
    world = make_scenario(grade=0.5, process_noise=0, leader="cruise", speed=25, headway=2, vehicles=2)
    motion = run_episodes(world, "guarded", seeds=range(8), record={"m": lambda s: s.fleet.motion}).signals["m"]
    before, after = motion[:-1, ACCELERATION], motion[1:, ACCELERATION]
    push = (after - before / np.e) / (1 - 1 / np.e) - motion[1:, APPLIED]
    assert 0.4 < np.abs(push).max() <= platoon_model(world).process_noise
    misfit = [np.abs(push[40:, 1] - push[40 - lag : len(push) - lag, 0]).mean() for lag in range(40)]
    assert np.argmin(misfit) == pytest.approx((2 + 2 * 25 + faults.CAR_LENGTH) / 25 / 0.1, abs=2)


def test_the_traffic_leader_sheds_up_to_ten_and_regains_it():
    world = make_scenario(leader="traffic", process_noise=0, speed=25)
    signals = run_episodes(world, seeds=range(100), record=["state", "commands"]).signals
    speed = signals["state"][..., [1, 3]].sum(axis=-1)
    assert 15 <= speed.min() < 15.5
    assert -3 <= signals["commands"][..., 0].min() < -2.9
    assert speed[399].min() > 24.5
    assert np.ptp(speed[:400].argmin(axis=0)) > 100


def test_a_bound_covers_lasting_errors_and_hills_but_not_other_cars():
    world = make_scenario(sensor_bias=0.2, sensor_scale=0.005, sensor_step=0.1, grade=0.05, headway=1)
    bound = certify(world, "guarded").bound
    assert run_episodes(world, "guarded", "phantom", range(50)).summary["max_platoon_error"] < bound
    assert bound > 1.4 * certify(make_scenario(headway=1), "guarded").bound
    for changes in ({"true_tau": 0.2}, {"actuator_delay": 0.1}):
        assert "match the model" in certify(make_scenario(**changes), "guarded").reason
    assert certify("field", "guarded").bound is None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"true_tau": (0.3, 0.1)}, "shortest, longest"),
        ({"sensor_bias": [0.1] * 3}, "one number or 9"),
        ({"sensor_step": 1e-320}, "at least"),
        ({"grade": -1}, "negative"),
        ({"noise_shape": "normal"}, "gaussian"),
    ],
)
def test_a_bad_fault_is_named(changes, message):
    with pytest.raises(PlatoonError, match=message):
        make_scenario(**changes)


def test_the_fields_figures_follow_from_the_carma_log(shared_traces):
    log, field = pd.read_csv(shared_traces / "carma_five_cars.csv"), make_scenario("field")
    followers = [f"follower{number}" for number in range(1, 5)]
    steps = {np.diff(np.unique(log[f"{car}_radar1"].dropna())).min() for car in followers}
    assert steps == {field.sensor_step[sensor] for sensor in GAP_SENSORS}
    scales, spreads = [], []
    for car in ["leader", *followers]:
        wheels, satellites = log[f"{car}_avg_speed_driven_wheels"], log[f"{car}_GPS_CARMA_speed"]
        wheels, satellites = (each[(satellites > 20) & wheels.notna()] for each in (wheels, satellites))
        scales.append((wheels / satellites).median() - 1)
        spreads.append((wheels - (1 + scales[-1]) * satellites).std())
    for sensor in SPEED_SENSORS:
        assert np.ceil(1000 * max(scales)) / 1000 == field.sensor_scale[sensor]
    assert max(spreads) == pytest.approx(field.sensor_noise / 3, abs=0.01)
