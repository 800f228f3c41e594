from pathlib import Path

import numpy as np

from platoon_env import Attack, make_scenario, run_episodes

# Four cars under the Ploeg controller of Eclipse SUMO 1.28, sampled every tenth step of 0.01 s.
SUMO = Path(__file__).parents[2] / "data" / "sumo_ploeg.csv"


def test_gaps_and_speeds_match_sumo():
    sumo = np.loadtxt(SUMO, delimiter=",", skiprows=1)
    settings = {"vehicles": 4, "dt": 0.01, "duration": 50, "kdd": 0, "standstill": 2, "speed": 30, "sensor_noise": 0}
    scenario = make_scenario("lab", leader=lambda t: sumo[int(t * 10 + 1e-6), 1], **settings)
    probes = {"gap": lambda simulator: simulator.fleet.gap[:, 0], "speed": lambda simulator: simulator.fleet.state[1]}
    ours = run_episodes(scenario, "average", record=probes).signals
    assert np.ptp(sumo[:, 6]) > 5
    assert np.abs(ours["gap"][9::10] - sumo[1:, 6:]).max() < 0.05
    assert np.abs(ours["speed"][9::10] - sumo[1:, 3:6]).max() < 0.05


def test_a_disturbance_at_vehicle_2_shrinks_along_ten_vehicles():
    probes = {"state": lambda simulator: simulator.fleet.state}
    attack = Attack("white-noise", options={"amplitude": 15})
    state = run_episodes(make_scenario("lab", vehicles=10), "average", attack, record=probes).signals["state"]
    error, acceleration = np.sqrt(np.mean(state[:, [0, 2]] ** 2, axis=0))
    assert len(acceleration) == 9
    assert (np.diff(acceleration) < 0).all()
    assert (np.diff(error) < 0).all()
    assert acceleration[-1] < acceleration[0] / 2
