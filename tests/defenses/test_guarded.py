import numpy as np
import pytest

from platoon_env import Attack, make_scenario, run_episodes


@pytest.mark.parametrize("attack", ["white-noise", "step", "on-off"])
def test_it_holds_against_two_loud_gap_sensors_where_the_median_fails(attack):
    guarded, median = (run_episodes("lab", name, Attack(attack, "y1,y6"), range(20)) for name in ("guarded", "median"))
    assert guarded.summary["max_spacing_error"] < 0.1
    assert median.summary["max_spacing_error"] > 1


@pytest.mark.parametrize("scenario", ["paper-steady", "paper-braking", "paper-stepwise", "paper-platoon10"])
def test_it_matches_oco_on_the_papers_experiments(scenario):
    attack = Attack("paper", options={"amplitude": [15, 150, 300]})
    guarded, oco = (run_episodes(scenario, name, attack, range(3)).summary for name in ("guarded", "oco"))
    assert guarded["collisions"] == 0
    assert guarded["rms_spacing_error"] == pytest.approx(oco["rms_spacing_error"], rel=0.1)


def test_it_rides_as_comfortably_as_oco():
    guarded, oco = (run_episodes("road", name, seeds=range(100)).summary for name in ("guarded", "oco"))
    assert guarded["ride_comfort"] <= 1.1 * oco["ride_comfort"]


@pytest.mark.parametrize("leader", ["highway", "stop-and-go", "hard-brake"])
@pytest.mark.parametrize("attack", ["phantom", "ramp", "white-noise"])
def test_an_honest_sensor_is_never_left_out(leader, attack):
    world = make_scenario("road", leader=leader, sensor_noise=np.linspace(0.02, 0.2, 9))
    suspicion = run_episodes(world, "guarded", Attack(attack, "y1,y2"), range(20), "suspicion").signals["suspicion"]
    assert suspicion[..., 2:].max() < 0.5 < suspicion[..., 0].max()


def test_a_sensor_returns_after_its_quarantine():
    attack = Attack("on-off", "y1", options={"period": 100})
    signals = run_episodes("road", "guarded", attack, record=["used", "injection"]).signals
    used, last_lie = signals["used"][:1000, 0], np.flatnonzero(signals["injection"][:1000, 0, 0])[-1]
    assert (used[100 : last_lie + 50, [0, 5, 7]] == [False, True, True]).all()
    assert (used[last_lie + 50 :, [0, 5, 7]].sum(axis=1) == 1).all()
