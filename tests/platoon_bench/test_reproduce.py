import csv
from pathlib import Path

import pytest

from tests.release.pinned import assert_holds, pinned

# Means of 40 seeds from a separate NumPy model of the same equations: RMS error, ride comfort, MSDV.
INDEPENDENT = {
    ("steady", "1", 300): (0.0265, 1.1e-4, 0.0039),
    ("steady", "2", 300): (9.84, 2.38, 82.6),
    ("steady", "2", 150): (4.92, 1.19, 41.3),
    ("steady", "2", 15): (0.493, 0.119, 4.13),
    ("steady", "4", 300): (0.0265, 5.3e-5, 0.0018),
    ("braking", "1", 300): (0.056, 0.030, 3.62),
    ("braking", "2", 300): (9.84, 2.38, 82.7),
    ("braking", "4", 300): (0.056, 0.030, 3.62),
}


def test_the_quick_reproduction(platoon):
    tables = platoon.json("reproduce", "--quick", "--out", "paper", "--jobs", 2)["tables"]
    assert_holds(tables, pinned("reproduction/results")["tables"], tolerance=1e-4)
    means = {
        (name, cell["condition"][0], cell["amplitude"], cell["metric"]): cell["mean"]
        for name in ("steady", "braking")
        for cell in tables[f"safety_{name}"] + tables[f"comfort_{name}"]
    }
    assert len(means) == 2 * 4 * 3 * 4
    for key, expected in INDEPENDENT.items():
        found = [means[*key, metric] for metric in ("rms_spacing_error", "ride_comfort", "msdv")]
        assert found == pytest.approx(expected, rel=0.12), key
    assert all(cell["mean"] >= 0.95 for cell in tables["f1"])
    sweep = [cell for cell in tables["reliability"] if (cell["defense"], cell["metric"]) == ("oco", "wrong_steps")]
    assert all(cell["mean"] <= 4 for cell in sweep if cell["amplitude"] >= 0.01)
    assert sweep[0]["mean"] > 100

    page = Path("paper/index.html").read_text()
    assert page.count('src="data:image/png') == page.count("src=") == len(list(Path("paper").glob("*.png"))) == 8
    assert "9.52" in page
    rows = list(csv.DictReader(Path("paper/safety_steady.csv").read_text().splitlines()))
    assert [float(row["mean"]) for row in rows] == [cell["mean"] for cell in tables["safety_steady"]]
    assert "--overwrite" in platoon.refusal("reproduce", "--out", "paper")
