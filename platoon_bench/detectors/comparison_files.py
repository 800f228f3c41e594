"""What `platoon compare --out` writes."""

from collections.abc import Mapping
from typing import Any

from platoon_bench.detectors.comparison import SCORES, Scores, overall_row, without_curve
from platoon_bench.detectors.curves import precision_recall_figure, roc_figure
from platoon_bench.reports.exhibits import Exhibits
from platoon_bench.reports.outputs import Unfinished
from platoon_bench.reports.pages import as_csv
from platoon_bench.reports.tables import defense_table
from platoon_env.metrics import Curve
from platoon_env.storage import write_json, write_whole

COMPARISON_FORMAT = 2  # which adds `versions` and `seeds`
_SHOWN = {**SCORES, "clean_honest_suspected": "honest share in alarm", "crashes": "crashes"}


def write_comparison(
    exhibits: Exhibits, unfinished: Unfinished, scores: Scores, settings: Mapping[str, Any], title: str
) -> None:
    """Write the tables, the curves and, last, `comparison.json`, into a folder that `producing` holds."""
    points = [
        {"defense": name} | dict(zip(score["curve"], point, strict=True))
        for name, score in scores.items()
        for point in zip(*score["curve"].values(), strict=True)
    ]
    manifest = {"format": COMPARISON_FORMAT, "version": exhibits.versions["platoon-env"], **exhibits.origin, **settings}
    manifest["defenses"] = {name: without_curve(score) for name, score in scores.items()}
    overall, out = [overall_row(name, score) for name, score in scores.items()], exhibits.folder
    with unfinished.replacing_all(*exhibits.outdated("roc", "precision-recall")):
        exhibits.table("defenses", overall, defense_table(overall, _SHOWN, title))
        write_whole(out / "attacks.csv", as_csv(_breakdown(scores, "attacks", "attack")))
        write_whole(out / "sensors.csv", as_csv(_breakdown(scores, "detection", "sensor")))
        write_whole(out / "curves.csv", as_csv(points, ["defense", *Curve.__annotations__]))
        exhibits.figure("roc", roc_figure(scores, title))
        exhibits.figure("precision-recall", precision_recall_figure(scores, title))
        write_json(out / "comparison.json", manifest)


def _breakdown(scores: Scores, key: str, column: str) -> list[dict[str, Any]]:
    """A row for each defence and part. The pooled scores are left out, since `defenses.csv` has them."""
    return [
        {"defense": name, column: part, **detection}
        for name, score in scores.items()
        for part, detection in score[key].items()
        if (key, part) != ("detection", "all")
    ]
