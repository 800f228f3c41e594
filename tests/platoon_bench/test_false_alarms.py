"""False alarms are matched and counted on the channels that are scored, and an endless one shows."""

from pathlib import Path

import numpy as np
import pytest

from platoon_env import Attack, Detector, make_scenario, run_episodes

pytestmark = pytest.mark.usefixtures("unrendered")
MINE = """
import numpy as np
from platoon_env import Detector, RadioDetector

class Jumpy(RadioDetector):
    quiet, loud = 0.0, 1.0

    def suspect(self, evidence):
        return np.where(np.abs(evidence.disagreement) > 5, self.loud, 0.0)

    def suspect_radio(self, evidence, radio):
        return np.where(np.abs(radio.mismatch) > 0.05, self.loud, self.quiet)

class Muted(Jumpy):
    quiet, loud = 0.2, 0.6

class Graded(Jumpy):
    def suspect_radio(self, evidence, radio):
        return np.abs(radio.mismatch) / (np.abs(radio.mismatch) + 0.05)

class Eight(Detector):
    def suspect(self, evidence):
        return np.arange(9) + 0 * evidence.readings > 0
"""
RADIO_LIE = ["--attack", "step", "--sensors", "radio", "--amplitude", 0.3, "--episodes", 20, "--only", "none"]


@pytest.fixture(autouse=True)
def _mine(platoon):
    Path("mine.py").write_text(MINE)


def compare(platoon, name, *more):
    return platoon.json("compare", "--defense", f"mine.py:{name}", *more)["defenses"][f"mine.py:{name}"]


def test_the_radios_false_alarms_are_matched_and_counted_where_it_is_scored(platoon):
    graded = compare(platoon, "Graded", *RADIO_LIE, "--false-alarms", 300)
    assert graded["clean_summary"]["false_alarms_per_hour"] > 5_000
    assert graded["clean_false_alarms_per_hour"] == pytest.approx(300, rel=0.3)
    assert graded["threshold_matched"]
    assert compare(platoon, "Jumpy", *RADIO_LIE, "--false-alarms", 20_000)["clean_false_alarms_per_hour"] > 5_000


def test_equal_decisions_score_alike_in_compare_and_in_bench(platoon):
    jumpy, muted = (compare(platoon, name, *RADIO_LIE) for name in ("Jumpy", "Muted"))
    assert jumpy["detection"]["all"]["f1"] == muted["detection"]["all"]["f1"]
    assert not jumpy["threshold_matched"] and not muted["threshold_matched"]
    line = "bench --quick --set duration=20 --only none --threats radio,gap --attackers scripts --episodes 4 --jobs 1"
    rows = platoon.json(*line.split(), "--defense", "mine.py:Jumpy", "--defense", "mine.py:Muted")["rows"]
    assert [row["threshold_matched"] for row in rows] == [False, True] * 2
    assert [row["detection_f1"] for row in rows[:2]] == [row["detection_f1"] for row in rows[2:]]
    assert "F1 says nothing" in Path("runs/bench/index.html").read_text()


def test_an_endless_alarm_shows_as_a_share_and_its_threshold_is_named(platoon):
    printed = platoon("compare", "--defense", "mine.py:Eight", "--only", "none", "--episodes", 4)
    assert "No threshold keeps mine.py:Eight" in printed.out
    assert "0.889" in printed.out
    summary = platoon.json("run", "--defense", "mine.py:Eight")["summary"]
    assert (summary["false_alarms_per_hour"], summary["honest_suspected"]) == (240, pytest.approx(8 / 9))


def test_the_share_leaves_out_attacked_sensors():
    class Two(Detector):
        def suspect(self, evidence):
            return np.arange(9) + 0 * evidence.readings < 2

    played = run_episodes(make_scenario(duration=2), Two, Attack("bias", "y1"))
    assert played.summary["honest_suspected"] == pytest.approx(1 / 8)
