import numpy as np
import pytest

from baselines.simple import Average
from platoon_env import Attack, PlatoonError, Threat, Trace, UnstableError, Verdict, make_scenario, run_episodes
from platoon_env.simulation import Simulator
from platoon_env.simulation.world import ACCELERATION, APPLIED
from tests.reference import ReferenceObserver, ReferencePlatoon


def started(scenario, defense="oco", n=1, sensors="y1,y2"):
    simulator = Simulator(Threat(scenario, sensors), defense, n)
    simulator.reset(np.ones(n, bool), np.arange(n, dtype=np.uint64))
    return simulator


def step_and_recover_process_noise(simulator, injection):
    before = simulator.fleet.motion[ACCELERATION].copy()
    simulator.step(injection)
    decay = np.exp(-simulator.scenario.dt / simulator.scenario.tau)
    return (simulator.fleet.motion[ACCELERATION] - decay * before) / (1 - decay) - simulator.fleet.motion[APPLIED]


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("lab", {}),
        ("road", {"command_limits": (-1, 0.8)}),
        ("road", {"vehicles": 4, "target": 3, "command_delay": 1, "kdd": 0.1}),
        ("lab", {"vehicles": 3, "dt": 0.05, "headway": 0.8, "tau": 0.3, "start_error": 1, "start_speed_difference": 1}),
    ],
)
def test_simulator_and_observer_match_plain_numpy(name, changes):
    scenario = make_scenario(name, leader=lambda t: 1.5 * np.sin(t / 2), stop_on_collision=False, **changes)
    n, row = 131, 129  # a row of the second, partly filled tile
    simulator, random = started(scenario, n=n), np.random.default_rng(0)
    fleet, oco = simulator.fleet, simulator.defense
    observers = [ReferenceObserver(oco.model, oco.sets, oco.gains.L, oco.D) for _ in range(scenario.vehicles - 1)]
    reference = ReferencePlatoon(scenario, fleet.state[:, row::n].T, observers)
    for observer, readings in zip(observers, fleet.readings[:, row::n].T, strict=True):
        observer.reset(np.linalg.lstsq(reference.C, readings)[0])

    for tick in range(600):
        injection = random.normal(size=(n, 2)) * (3 if tick // 100 % 2 else 0)
        errors = fleet.readings[:, row::n].T - fleet.state[:, row::n].T @ reference.C.T
        assert np.abs(errors).max() <= scenario.sensor_noise
        errors[scenario.target - 2, :2] += injection[row]
        noise = step_and_recover_process_noise(simulator, injection)[:, row]
        assert np.abs(noise).max() <= scenario.process_noise + 1e-12
        reference.step(scenario.leader(tick * scenario.dt), errors, noise)
        np.testing.assert_allclose(fleet.state[:, row::n].T, reference.x, rtol=0, atol=1e-9)


def test_noise_is_uniform_and_independent():
    simulator = started(make_scenario("road", vehicles=3), n=20_000)
    sensor = (simulator.fleet.readings - simulator.threat.model.C @ simulator.fleet.state).reshape(18, -1)
    draws = np.vstack([sensor, step_and_recover_process_noise(simulator, np.zeros((20_000, 2)))]) / 0.1
    np.testing.assert_allclose(np.cov(draws), np.eye(21) / 3, atol=0.012)
    np.testing.assert_allclose(draws.mean(axis=1), 0, atol=0.02)


def test_noise_windows_and_single_sensors():
    scenario = make_scenario("lab", duration=3, noise_windows=[(1, 2)], sensor_noise=[0.1] + [0] * 8)
    signals = run_episodes(scenario, "average", record=["state", "clean_readings"]).signals
    noisy = signals["clean_readings"][:, 0, :2] != signals["state"][:, 0, :2]
    assert np.flatnonzero(noisy[:, 0]).tolist() == list(range(10, 20))
    assert not noisy[:, 1].any()


@pytest.mark.parametrize("leader", ["stop-and-go", "hard-brake"])
def test_cars_on_the_road_stop_and_do_not_roll_back(leader):
    result = run_episodes(make_scenario("road", leader=leader), "oco", seeds=range(20), record="state")
    speed, ahead = result.signals["state"][..., 1], result.signals["state"][..., [1, 3]].sum(axis=-1)
    assert 0 <= speed.min() < 0.05
    assert -1e-12 <= ahead.min() < 0.05
    assert result.summary["crashes"] == 0


def test_a_lie_cannot_push_a_standing_car_backwards():
    parked = make_scenario("road", leader="cruise", speed=0, duration=30)
    result = run_episodes(parked, "average", Attack("step", "y1", options={"amplitude": -20}), record="state")
    assert result.signals["state"][..., 1].min() >= 0


def test_the_leader_follows_a_trace():
    trace = Trace([0, 10, 30, 40, 50], [5, 20, 20, 0, 0])
    scenario = make_scenario("road", leader=trace)
    result = run_episodes(scenario, record="state")
    assert (scenario.duration, scenario.speed) == (50, 5)
    ahead = result.signals["state"][:, 0, [1, 3]].sum(axis=1)
    assert np.abs(ahead - np.interp(result.time, trace.time, trace.speed)).max() < 0.4


@pytest.mark.parametrize("cycle", ["epa_hwycol.txt", "epa_us06col.txt"])
def test_oco_drives_the_epa_cycles(shared_traces, cycle):
    assert run_episodes(make_scenario(leader=shared_traces / cycle), seeds=range(20)).summary["crashes"] == 0


def test_a_thousand_vehicles_and_only_the_target_is_attacked():
    scenario = make_scenario("lab", vehicles=1000, target=500, duration=5, sensor_noise=0)
    simulator = started(scenario, "average")
    for _ in range(50):
        simulator.step(np.array([[5.0, 0.0]]))
    errors = np.abs(simulator.fleet.state[0])
    assert errors[:498].max() < 1e-9
    assert errors[498] > 0.5


def test_a_collision_behind_the_target_ends_the_episode():
    simulator = started(make_scenario("lab", vehicles=4), "average")
    simulator.fleet.gap[2], simulator.fleet.motion[0, 3] = 0.01, 60.0
    simulator.step(np.zeros((1, 2)))
    assert simulator.gap[0] > 0
    assert not simulator.fleet.running[0]


def test_metrics_agree_with_the_recording():
    attack = Attack("sine", "y1", options={"amplitude": 90, "period": 40})
    result = run_episodes(make_scenario("lab", stop_on_collision=False), "average", attack, record=["gap", "state"])
    gap, (metrics,) = result.signals["gap"][:, 0], result.metrics
    contacts = np.flatnonzero((gap[:-1] > 0) & (gap[1:] <= 0)) + 1
    assert metrics["collisions"] == len(contacts) > 1
    assert metrics["first_collision"] == pytest.approx(result.time[contacts[0]])
    assert metrics["min_gap"] == gap.min()
    assert metrics["rms_spacing_error"] == pytest.approx(np.sqrt(np.mean(result.signals["state"][..., 0] ** 2)), 1e-3)


def test_an_episode_scores_the_same_alone_and_in_a_batch():
    batch = run_episodes("road", "oco", Attack("phantom", "y1"), range(6)).metrics
    assert len({each["duration"] for each in batch}) > 1
    assert batch == [run_episodes("road", "oco", Attack("phantom", "y1"), [seed]).metrics[0] for seed in range(6)]


def test_an_unstable_controller_is_reported():
    with pytest.raises(UnstableError, match="unstable"):
        run_episodes(make_scenario("lab", kp=50, kd=0))


@pytest.mark.parametrize("factor", [np.nan, -1e3])
def test_an_overflow_is_reported(factor):
    class Diverging(Average):
        def update(self, readings):
            estimate, used, suspicion = super().update(readings)
            return Verdict(estimate * factor, used, suspicion)

    with pytest.raises(UnstableError, match=r"overflowed.*Diverging"):
        run_episodes("paper-steady", Diverging)


def test_limits_come_before_allocation():
    with pytest.raises(PlatoonError, match="GB"):
        run_episodes(make_scenario(duration=1e6), seeds=range(1000))
    with pytest.raises(PlatoonError, match="GB"):
        run_episodes("paper-steady", seeds=range(5000), record=["suspicion"])
    with pytest.raises(PlatoonError, match="followers"):
        started(make_scenario(vehicles=1000), n=100_000)
