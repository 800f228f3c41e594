"""Attacks both shields on all that their certificates allow, and prints their price: python benchmarks/shield.py"""

import numpy as np

from adversaries import Recipe, search_attacks, train_attacker
from adversaries.searching.search import ALL_SCRIPTS
from platoon_env import Attack, Threat, make_scenario, run_episodes, split_seeds
from platoon_env.metrics import summarise
from platoon_env.registry import ADVERSARIES

WORLDS = ("road", "field", "emergency")
MINORITY = "y1,y2,y3,y4,y5,radio,radio-speed"
ALLOWED = {"shield": MINORITY, "shield-any": f"{MINORITY},y6,y7"}
EPISODES = 10_000


def scripted(world: str, defense: str, channels: list[str] | None = None) -> list:
    """Every script with random options for each episode, on each list of `channels` that suits it."""
    scenario, random = make_scenario(world), np.random.default_rng(0)
    threats = [Threat(scenario, each) for each in channels or (ALLOWED[defense], f"{ALLOWED[defense]},jam")]
    cases = [
        (name, each) for name in (*ALL_SCRIPTS, "random") for each in threats if ADVERSARIES.find(name).suits(each)
    ]
    metrics = []
    for index, (name, threat) in enumerate(cases):
        seeds = split_seeds("test", EPISODES)[index :: len(cases)]
        space = {} if name == "random" else ADVERSARIES.find(name).search_space(threat)
        options = {key: span.at(random.random(len(seeds))) for key, span in space.items()}
        metrics += run_episodes(scenario, defense, Attack(name, threat.sensors, options=options), seeds).metrics
    return metrics


def adaptive(world: str, defense: str) -> list:
    """Scripts tuned by CMA-ES, and PPO on the phantom and on raw injections, each on 100 test seeds."""
    attacks = search_attacks(world, defense, ALLOWED[defense], ALL_SCRIPTS, generations=6)
    for steering, budget in (("phantom", 25), ("raw", 3)):
        recipe = Recipe(steps=200_000, steering=steering, budget=budget, validation_episodes=16)
        attacks.append(train_attacker(world, defense, f"{ALLOWED[defense]},jam", recipe))
    return [each for attack in attacks for each in run_episodes(world, defense, attack, range(100)).metrics]


def price(world: str, defense: str, attack: Attack) -> str:
    result = run_episodes(world, defense, attack, range(100), "ceiling_acts")
    summary, acts = result.summary, result.signals["ceiling_acts"][result.live].mean()
    figures = f"{summary['mean_time_gap']:.2f} s, comfort {summary['ride_comfort']:.3f}, ceiling acts {acts:.2%}"
    return f"{figures}, {summary['crashes']} crashes, {summary['splits']} splits"


if __name__ == "__main__":
    attacks = {
        "no attack": Attack(),
        "radio +3": Attack("step", "radio", options={"amplitude": 3}),
        "y1 drifts closer": Attack("phantom", "y1", options={"push": -0.05}),
    }
    for world in WORLDS[:2]:
        for label, attack in attacks.items():
            for defense in ("guarded", *ALLOWED):
                print(f"{world}, {label}, {defense}: {price(world, defense, attack)}", flush=True)
    for campaign in (scripted, adaptive):
        for world in WORLDS:
            for defense in ALLOWED:
                summary = summarise(campaign(world, defense))
                found = f"{summary['crashes']} crashes in {summary['episodes']:,}; least gap {summary['min_gap']:.3f} m"
                print(f"{world}, {defense}, {campaign.__name__}: {found}", flush=True)
