"""Train attackers and a detector in turns, and let each pair meet in the duel.

They learn in the batched envs, which are much faster than a single duel and show each agent the same things. The
detector learns on a pool: all attackers so far, on every choice of sensors, beside `random` and clean driving. Against
one attacker alone, it would only learn to distrust that attacker's sensors.
"""

import torch
from stable_baselines3 import PPO

from adversaries import Recipe, train_attacker
from platoon_env import Attack, policy_defense, run_episodes, split_seeds
from platoon_env.envs.duel import DuelEnv
from platoon_env.envs.sb3 import make_vec_env

SENSORS = "y1,y6"
CHOICES = (SENSORS, "y6,y8", "y8,y1")  # of two gap sensors


def play(attacker, detector, seeds) -> int:
    """The number of duels that end in a collision."""
    duel, crashes = DuelEnv(sensors=attacker.sensors, steering=attacker.steering), 0
    for seed in seeds:
        seen, _ = duel.reset(seed=seed)
        while duel.agents:
            actions = {
                "attacker": attacker.policy(seen["attacker"]),
                "detector": detector.predict(seen["detector"], deterministic=True)[0],
            }
            seen, _, terminated, _, _ = duel.step(actions)
        crashes += terminated["attacker"]
    return crashes


def main(turns: int = 3, steps: int = 500_000, duels: int = 10) -> None:
    def arena(pool, turn):
        return make_vec_env(
            "PlatoonDetect-v0", 128, False, seed=split_seeds("train", 1, 1000 + turn)[0], adversary=pool
        )

    settings = {"n_steps": 32, "batch_size": 512, "n_epochs": 4, "gamma": 0.5, "learning_rate": 1e-3}
    detector, attacks = PPO("MlpPolicy", arena(["random", "random", "none"], 0), device="cpu", **settings), []
    detector.learn(2 * steps)
    for turn in range(1, turns + 1):
        recipe = Recipe("cma", steps, turn, validation_episodes=32)
        attacker = train_attacker("road", policy_defense(detector), CHOICES[turn % len(CHOICES)], recipe)
        print(f"turn {turn}: the attacker has learned, and wins {play(attacker, detector, range(duels))} of {duels}")
        attacks += [Attack(attacker, sensors) for sensors in CHOICES]
        detector.set_env(arena([attacks, attacks, "random", "random", "none"], turn))  # a pool may hold pools
        detector.learn(steps)
        print(f"turn {turn}: the detector has learned, and loses {play(attacker, detector, range(duels))} of {duels}")
    for sensor in ("y1", "y6", "y8"):
        step = Attack("step", sensor, options={"amplitude": 25})
        crashes = run_episodes("road", policy_defense(detector), step, range(duels)).summary["crashes"]
        print(f"a plain step on {sensor} crashes {crashes} of {duels}")
    # That it stands the attackers that it has met says little, so the last word goes to a new one of another kind.
    recipe = Recipe("cma", 8 * steps, turns + 1, validation_episodes=32, steering="puppet")
    puppet = train_attacker("road", policy_defense(detector), SENSORS, recipe)
    crashes = run_episodes("road", policy_defense(detector), puppet, range(duels)).summary["crashes"]
    print(f"a newly trained puppet crashes the final detector in {crashes} of {duels}")


if __name__ == "__main__":
    torch.set_num_threads(1)  # faster, for networks this small
    main()
