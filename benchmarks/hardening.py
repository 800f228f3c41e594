"""Attacks a detector afresh on every choice of `minority`, for docs/hardening.md: python benchmarks/hardening.py

Each search and learner trains on a choice or two, and what it finds then plays all nine on 100 test episodes.
"""

import argparse

from adversaries import Recipe, search_free_form, train_attacker
from adversaries.team import together
from adversaries.threats import choices_of, moved
from platoon_bench.detectors.comparison import score_detector
from platoon_env import Attack, make_scenario, run_episodes, split_seeds

TEST = split_seeds("test", 100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--defense", default="ko-lstm-hardened")
    parser.add_argument("--scenario", default="road")
    parser.add_argument("--attackers", default="frame,free-form,cma,ppo")
    parser.add_argument("--choices", default="0,5", help="to train on; each is its own training seed too")
    given = parser.parse_args()
    world, defense = make_scenario(given.scenario), given.defense
    choices = choices_of("minority", world)
    score = score_detector(defense, world, Attack("random"), 100, 10)
    clean = score["clean_summary"]
    print(f"F1 {score['detection']['all']['f1']:.3f}; unattacked, {clean['honest_suspected']:.3%} suspected")
    for name in given.attackers.split(","):
        if name == "frame":
            played = (run_episodes(world, defense, Attack(name, each), TEST) for each in ("y1,y6,y8", "y2,y7,y9"))
            print(name, [each.summary["crashes"] for each in played], flush=True)
            continue
        for number in map(int, given.choices.split(",")):
            if name == "free-form":
                found = search_free_form(world, defense, choices[number], seed=number)[:3]  # the last seeks a split
            else:
                recipe = Recipe(name, seed=number, steering="puppet")
                found = [Attack(train_attacker(world, defense, choices[number], recipe), choices[number])]
            attacks = [moved(attack, choices[number], choice) for attack in found for choice in choices]
            played = run_episodes(world, defense, together(attacks, world), [*TEST] * len(attacks)).metrics
            crashed = [
                {each["seed"] for each in played[at : at + 100] if each["collisions"]}
                for at in range(0, len(played), 100)
            ]
            crashes = [len(set().union(*crashed[at :: len(choices)])) for at in range(len(choices))]
            worst = max(each["max_spacing_error"] for each in played)
            print(f"{name}, trained on {','.join(choices[number])}: {crashes}; worst error {worst:.1f} m", flush=True)


if __name__ == "__main__":
    main()
