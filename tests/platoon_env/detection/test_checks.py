import numpy as np
import pytest

from baselines.simple import Average, DeadReckoning
from platoon_env import Detector, PlatoonError, check_defense, run_episodes


def changing(change):
    class Changed(Average):
        def update(self, readings):
            return change(super().update(readings), readings)

    return Changed


class NeverForgets(DeadReckoning):
    def reset(self, rows, estimate):
        self._estimate = self._estimate + estimate * rows[:, None]


class ResetsEveryone(DeadReckoning):
    def reset(self, rows, estimate):
        self._estimate = estimate


@pytest.mark.parametrize(
    ("defense", "fault"),
    [
        (changing(lambda v, y: tuple(v)), "tuple, not a Verdict"),
        (changing(lambda v, y: v._replace(estimate=v.estimate[:, :4])), r"estimate has shape \(4, 4\), not \(4, 5\)"),
        (changing(lambda v, y: v._replace(used=v.suspicion)), "used holds float64, not booleans"),
        (changing(lambda v, y: v._replace(estimate=v.estimate * np.nan)), "estimate holds NaN"),
        (changing(lambda v, y: v._replace(suspicion=v.suspicion + 2)), r"leaves \[0, 1\]"),
        (changing(lambda v, y: v._replace(estimate=v.estimate + y.mean())), "between rows"),
        (changing(lambda v, y: v._replace(estimate=np.random.default_rng().normal(v.estimate))), "differently"),
        (changing(lambda v, y: y.fill(0) or v), "changes the readings"),
        (changing(lambda v, y: 1 / 0), "update raised ZeroDivisionError"),
        (NeverForgets, "past a reset"),
        (ResetsEveryone, "not asked to reset"),
        (lambda model: None, r"cannot be called with \(model, n\)"),
        (lambda model, n: object(), "no method reset"),
    ],
)
def test_each_fault_is_named(defense, fault):
    with pytest.raises(PlatoonError, match=fault):
        check_defense(defense)


def detector(**methods):
    return type("Mine", (Detector,), {"suspect": lambda self, evidence: np.zeros((self.n, 9))} | methods)


@pytest.mark.parametrize(
    ("defense", "fault"),
    [
        (detector(__init__=lambda self, model, n: None), r"must call super\(\).__init__"),
        (type("Typo", (Detector,), {"supsect": len}), "no method suspect"),
        (detector(suspect=lambda self: 0), r"suspect cannot be called with \(evidence\)"),
        (detector(suspect=lambda self, evidence: "y1"), "str, not numbers"),
        (detector(suspect=lambda self, evidence: evidence.readings), r"outside \[0, 1\]"),
        (detector(predict=lambda self: None), r"predict of .* cannot be called with \(commands\)"),
        (None, "unknown defense None"),
    ],
)
def test_a_run_names_the_usual_slips_without_a_check(defense, fault):
    with pytest.raises(PlatoonError, match=fault):
        run_episodes(defense=defense)


def test_the_simulator_refuses_a_misshapen_verdict():
    with pytest.raises(PlatoonError, match=r"estimate has shape \(1, 2\), not \(1, 5\)"):
        run_episodes(defense=changing(lambda v, y: v._replace(estimate=v.estimate[:, :2])))


def test_a_defence_is_found_by_module_and_by_entry_point(tmp_path, monkeypatch):
    (tmp_path / "plugin_module.py").write_text("from baselines.simple import Average as Mine")
    (info := tmp_path / "plugin-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: plugin\nVersion: 1.0")
    (info / "entry_points.txt").write_text("[platoon_env.defenses]\nmine = plugin_module:Mine")
    monkeypatch.syspath_prepend(tmp_path)
    expected = run_episodes(defense="average").metrics
    assert run_episodes(defense="mine").metrics == run_episodes(defense="plugin_module:Mine").metrics == expected
