"""A detector of your own. Set it beside the others: platoon compare --defense my_detector.py:Outvoted"""

import numpy as np

from platoon_env import Attack, Detector, Evidence, check_defense, run_episodes


class Outvoted(Detector):
    """Suspects a sensor that is far from the other two of its kind or, if it has none, from its prediction."""

    def suspect(self, evidence: Evidence) -> np.ndarray:
        distance = np.abs(evidence.disagreement)  # in standard deviations
        distance[:, 2:5] = np.abs(evidence.innovation[:, 2:5])  # y3 to y5 have no twins
        return distance / (distance + 4)  # above 0.5, the sensor is dropped


if __name__ == "__main__":
    check_defense(Outvoted)
    summary = run_episodes("road", Outvoted, Attack("phantom", sensors="y1"), seeds=range(100)).summary
    print(f"{summary['crashes']} crashes; worst spacing error {summary['max_spacing_error']:.2f} m")
