"""What `platoon compare --out` writes."""

import json
from collections.abc import Mapping
from typing import Any

from platoon_bench.detectors.comparison import SCORES, without_curve
from platoon_bench.detectors.curves import precision_recall_figure, roc_figure
from platoon_bench.reports.exhibits import Exhibits
from platoon_bench.reports.outputs import Unfinished
from platoon_bench.reports.pages import as_csv
from platoon_bench.reports.tables import star_note, table_of
from platoon_env.metrics import Curve
from platoon_env.registry import label_of
from platoon_env.storage import write_whole

COMPARISON_FORMAT = 2  # which adds `versions` and `seeds`
_MANIFEST = "comparison.json"
_SHOWN = {"defense": "defence", **SCORES, "clean_honest_suspected": "honest share in alarm", "crashes": "crashes"}
_Scores = Mapping[str, Mapping[str, Any]]  # of `score_detector`, by defence


def write_comparison(
    exhibits: Exhibits, unfinished: Unfinished, scores: _Scores, settings: Mapping[str, Any], title: str
) -> None:
    """Write the tables, the curves and, last, `comparison.json`, into a folder that `producing` holds."""
    points = [
        {"defense": name} | dict(zip(score["curve"], point, strict=True))
        for name, score in scores.items()
        for point in zip(*score["curve"].values(), strict=True)
    ]
    manifest = {"format": COMPARISON_FORMAT, "version": exhibits.versions["platoon-env"], **exhibits.origin, **settings}
    manifest["defenses"] = {name: without_curve(score) for name, score in scores.items()}
    overall, out = [_overall(name, score) for name, score in scores.items()], exhibits.folder
    with unfinished.replacing_all(*exhibits.outdated("roc", "precision-recall")):
        shown = [each | {"defense": label_of(each["defense"])} for each in overall]
        exhibits.table("defenses", overall, table_of(shown, _SHOWN, f"{title}.{star_note(scores)}"))
        write_whole(out / "attacks.csv", as_csv(_breakdown(scores, "attacks", "attack")))
        write_whole(out / "sensors.csv", as_csv(_breakdown(scores, "detection", "sensor")))
        write_whole(out / "curves.csv", as_csv(points, ["defense", *Curve.__annotations__]))
        exhibits.figure("roc", roc_figure(scores, title))
        exhibits.figure("precision-recall", precision_recall_figure(scores, title))
        write_whole(out / _MANIFEST, json.dumps(manifest, indent=2, allow_nan=False) + "\n")


def _overall(name: str, score: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "defense": name,
        "threshold": score["threshold"],
        **score["detection"]["all"],
        "clean_false_alarms_per_hour": score["clean_false_alarms_per_hour"],
        **{key: score["summary"][key] for key in ("episodes", "crashes", "rms_spacing_error")},
        **{key: score["guarantee"][key] for key in ("worst_error", "bound")},
        "own_clean_false_alarms_per_hour": score["clean_summary"]["false_alarms_per_hour"],
        "clean_mean_time_gap": score["clean_summary"]["mean_time_gap"],
        **{key: score[key] for key in ("threshold_matched", "clean_honest_suspected")},
        "own_clean_honest_suspected": score["clean_summary"]["honest_suspected"],
    }


def _breakdown(scores: _Scores, key: str, column: str) -> list[dict[str, Any]]:
    """A row for each defence and part. The pooled scores are left out, since `defenses.csv` has them."""
    return [
        {"defense": name, column: part, **detection}
        for name, score in scores.items()
        for part, detection in score[key].items()
        if (key, part) != ("detection", "all")
    ]
