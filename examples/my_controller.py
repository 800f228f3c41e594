"""A controller of your own. Attack it: platoon run --set controller=examples/my_controller.py:Wary --attack step"""

import numpy as np

from platoon_env import Attack, Scenario, Situation, make_scenario, run_episodes


class Wary:
    """Follows at the scenario's headway. It believes the radio when that announces braking, and only then."""

    def __init__(self, scenario: Scenario, n: int) -> None:
        self.headway = scenario.headway

    def reset(self, rows: np.ndarray) -> None:
        """It has no memory to clear."""

    def command(self, now: Situation) -> np.ndarray:
        feedback = (now.speed_difference + 0.3 * now.spacing_error) / self.headway
        return feedback + 0.5 * np.minimum(now.command_ahead, 0)


if __name__ == "__main__":
    lie = Attack("step", sensors="radio", options={"amplitude": 3})
    for name, controller in {"ploeg": "ploeg", "wary": Wary}.items():
        summary = run_episodes(make_scenario(controller=controller), "average", lie, seeds=range(100)).summary
        print(f"{name}: {summary['crashes']} crashes; least gap {summary['min_gap']:.1f} m")
