import copy
import csv
from pathlib import Path

import pytest

from platoon_bench.reproduction.agreement import compare_with_paper, is_close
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
    assert page.count("<figcaption>") == 8
    assert page.index("prevents every collision") < page.index("What does not") < page.index("<table>")
    rows = list(csv.DictReader(Path("paper/safety_steady.csv").read_text().splitlines()))
    assert [float(row["mean"]) for row in rows] == [cell["mean"] for cell in tables["safety_steady"]]
    assert "--overwrite" in platoon.refusal("reproduce", "--out", "paper")


def test_what_agrees_is_worked_out_from_the_tables():
    tables = copy.deepcopy(pinned("reproduction/results")["tables"])

    def agrees(words):
        (statement,) = (each for each in compare_with_paper(tables) if words in each.text)
        return statement.agrees

    claims = ("crashes an undefended", "prevents every", "as if nobody", "hardly ever", "worse than oco", "its rivals")
    assert [agrees(claim) for claim in claims] == [True, True, True, True, False, False]
    assert not agrees("ride comfort (6 of 6, at 0.76 to 0.8 times the paper's)")

    for cell in tables["safety_steady"] + tables["safety_braking"]:
        if cell["condition"][0] in "23":
            cell["mean"] = 0.0 if cell["condition"][0] == "2" else 9.0
        elif cell["condition"][0] == "4":
            cell["mean"] = 1.0
    for cell in tables["f1"]:
        cell["mean"] = cell["paper"]
    for cell in tables["reliability"]:
        cell["mean"] = 7000.0
    assert [agrees(claim) for claim in claims] == [False, False, False, False, True, True]


@pytest.mark.parametrize(
    ("metric", "mean", "std", "close"),
    [("msdv", 0.99, 0, True), ("msdv", 1.1, 0, False), ("msdv", 1.1, 0.1, True), ("all three", 1.0, 0, False)],
)
def test_a_figure_is_close_within_a_tenth_or_two_deviations(metric, mean, std, close):
    assert is_close({"metric": metric, "paper": 0.96, "mean": mean, "std": std}) == close
