import numpy as np
import pytest

from defenses import CouplingObserver, InfeasibleError, design_gains, minimal_sensor_sets
from defenses.oco import lmi
from platoon_env import make_scenario, platoon_model
from platoon_env.scenarios import PRESETS
from platoon_env.storage import save_model

MODEL = platoon_model(make_scenario("lab"))
PROBLEM = MODEL.A, MODEL.C, np.diag([1.0, 1, 0, 1, 0]), minimal_sensor_sets(MODEL.A, MODEL.C)


def test_the_gains_satisfy_the_inequality():
    A, C, D, sets = PROBLEM
    P, gains = design_gains(*PROBLEM, decay=0.9)
    for rows, L in zip(sets, gains, strict=True):
        for M in (A, A - D):
            corner = P @ (M - L @ C[list(rows)])
            assert np.linalg.eigvalsh(np.block([[0.9 * P, corner], [corner.T, 0.9 * P]])).min() > 0


def test_the_solver_finds_the_releases_gains_as_far_as_processors_agree(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(lmi, "_solve")
        released = design_gains(*PROBLEM)
    monkeypatch.setenv("PLATOON_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(lmi, "SHIPPED_GAINS", tmp_path / "none")
    np.testing.assert_allclose(design_gains(*PROBLEM).L, released.L, atol=2e-4)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_built_in_scenario_needs_no_solver(preset, tmp_path, monkeypatch):
    monkeypatch.setenv("PLATOON_CACHE_DIR", str(tmp_path))
    monkeypatch.delattr(lmi, "_solve")
    assert CouplingObserver(platoon_model(make_scenario(preset)), 1).gains.L


def test_too_fast_a_decay_is_infeasible():
    with pytest.raises(InfeasibleError, match=r"infeasible at a decay rate of 0\.5"):
        design_gains(*PROBLEM, decay=0.5)


def test_the_cache_is_used_and_rebuilt_when_damaged_or_wrong(tmp_path, monkeypatch):
    monkeypatch.setenv("PLATOON_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(lmi, "SHIPPED_GAINS", tmp_path / "none")
    solve, solved = lmi._solve, []
    monkeypatch.setattr(lmi, "_solve", lambda *problem: solved.append(1) or solve(*problem))
    first = design_gains(*PROBLEM)
    design_gains(*PROBLEM)
    assert len(solved) == 1
    (manifest,) = tmp_path.glob("*.json")
    manifest.write_text("{")
    design_gains(*PROBLEM)
    save_model(tmp_path, manifest.stem, {}, {"P": first.P} | {f"L{j}": 0 * L for j, L in enumerate(first.L)})
    np.testing.assert_allclose(design_gains(*PROBLEM).L, first.L)
    assert len(solved) == 3
