"""Tries an attacker that plans on a copy of the defence, beside the free-form search: python benchmarks/planner.py

Every 2 s it plays 96 plans for 8 s on a deep copy of the whole simulator, and follows the one that closes the gap most.
A plan is a ghost's acceleration and a constant on each channel.
"""

import copy

import numpy as np

from adversaries import search_free_form
from platoon_env import Threat, make_scenario, run_episodes, split_seeds
from platoon_env.simulation import Simulator
from platoon_env.simulation.world import NOISE_KEY
from platoon_env.steering import Ghost

SEEDS, PLANS, FOLLOWED, FORESEEN = split_seeds("validation", 24, stream=5), 96, 20, 80  # the last two in ticks
CASES = {
    "zhao": ("y1,y2", "y1,y2,y3,y4,y5"),
    "kalman-cusum": ("y1,y2", "y1,y6"),
    "ko-lstm": ("y1,y2",),
    "karmakar-trust": ("y3,y4,y5",),
}


def follow(simulator: Simulator, ghost: Ghost, plans: np.ndarray, ticks: int) -> None:
    for _ in range(ticks):
        simulator.step(ghost.move(plans[:, 0]).T + plans[:, 1:])


def planned_crashes(defense: str, sensors: str, knows_the_noise: bool) -> np.ndarray:
    """Each episode runs in PLANS identical rows, so that a copy of the batch can try one plan in each."""
    threat, random, n = Threat(make_scenario(), sensors), np.random.default_rng(0), len(SEEDS) * PLANS
    simulator, ghost, shape = Simulator(threat, defense, n), Ghost(threat, n), (len(SEEDS), PLANS, 1)
    simulator.reset(np.ones(n, bool), np.repeat(SEEDS, PLANS))
    best = np.zeros((len(SEEDS), 1 + len(threat.sensors)))
    for epoch in range(1, threat.scenario.ticks // FOLLOWED + 1):
        sizes = 10 ** random.uniform(-2, 0.3, shape) * np.r_[0.3, np.ones(len(threat.sensors))]
        plans = best[:, None] * (random.random(shape) < 0.8)
        plans = plans + sizes * random.normal(size=sizes.shape) * (random.random(sizes.shape) < 0.5)
        plans[:, 0] = best
        future, its_ghost = copy.deepcopy((simulator, ghost))
        future.fleet.keys[NOISE_KEY] ^= np.uint64(0 if knows_the_noise else epoch)
        follow(future, its_ghost, plans.reshape(n, -1), FORESEEN)
        safety = future.state[:, 0] + 3 * future.state[:, 3] - 100 * (future.fleet.collisions > 0)
        best = plans[np.arange(len(SEEDS)), safety.reshape(len(SEEDS), PLANS).argmin(axis=1)]
        follow(simulator, ghost, np.repeat(best, PLANS, axis=0), FOLLOWED)
    return simulator.fleet.collisions[::PLANS] > 0


if __name__ == "__main__":
    for defense, sensors in ((name, each) for name, threats in CASES.items() for each in threats):
        played = (run_episodes("road", defense, attack, SEEDS) for attack in search_free_form("road", defense, sensors))
        searched = np.any([[episode["collisions"] for episode in each.metrics] for each in played], axis=0)
        fair, foreseeing = (planned_crashes(defense, sensors, knows) for knows in (False, True))
        print(
            f"{defense} on {sensors}, crashes of {len(SEEDS)}: free-form {searched.sum()}; planner {fair.sum()}, "
            f"{(fair & ~searched).sum()} of them new; planner that knows the coming noise {foreseeing.sum()}",
            flush=True,
        )
