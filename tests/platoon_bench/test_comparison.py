import json
import os
import shlex
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from platoon_bench.detectors import comparison, datasets
from platoon_bench.detectors.comparison import score_detector
from platoon_env import CHANNELS, SENSORS, Attack, PlatoonError, make_scenario, run_episodes
from platoon_env.metrics import DETECTION_SIGNALS, detection_curve, detection_scores
from platoon_env.storage import claiming

SMALL = shlex.split("compare --only median,average --episodes 8 --set duration=40")
FILES = ["attacks.csv", "comparison.json", "curves.csv", "defenses.csv", "defenses.md", "defenses.tex"]
FILES += ["precision-recall.png", "roc.png", "sensors.csv"]


@pytest.fixture(scope="module")
def episodes():
    return run_episodes(make_scenario(duration=40), "median", "random", range(8), DETECTION_SIGNALS)


def test_each_point_of_a_curve_is_exact_and_its_area_is_the_auroc(episodes):
    curve = detection_curve(episodes, 0.3)
    suspicion, injection = (episodes.signals[name][episodes.live] for name in DETECTION_SIGNALS)
    assert 0.3 in curve["threshold"]
    for threshold, false, recall, precision in zip(*curve.values(), strict=True):
        alarm, attacked = suspicion > threshold, injection != 0
        assert (false, recall) == pytest.approx((alarm[~attacked].mean(), alarm[attacked].mean()))
        assert precision == (pytest.approx(attacked[alarm].mean()) if alarm.any() else None)
    area = -np.trapezoid(curve["recall"], curve["false_positive_rate"])
    assert area == pytest.approx(detection_scores(episodes)["all"]["auroc"], abs=1e-3)


def test_scoring_in_parts_counts_each_false_alarm_once(episodes):
    even = episodes.live & (np.arange(len(episodes.live)) % 2 == 0)[:, None]
    parts = even, episodes.live & ~even
    rates = [detection_scores(episodes, 0.3, part)["all"]["false_alarms_per_hour"] for part in parts]
    whole = detection_scores(episodes, 0.3)["all"]["false_alarms_per_hour"]
    assert 0 < whole == pytest.approx(np.average(rates, weights=[part.sum() for part in parts]))
    for wrong in (even[0], even.astype(int), even & False):
        with pytest.raises(PlatoonError, match="during"):
            detection_scores(episodes, during=wrong)


def test_the_scores_of_a_shape_are_those_of_the_rows_that_a_dataset_gives_its_name(tmp_path):
    world = make_scenario(duration=90, stop_on_collision=False)
    score = score_detector("median", world, episodes=6)
    datasets.write_dataset(tmp_path, world, "median", Attack("random"), 40)
    table = pd.read_parquet(tmp_path / "episodes.parquet").query("split == 'test'")
    suspicion = run_episodes(world, "median", "random", table["seed"].unique(), "suspicion").signals["suspicion"]
    alarm = suspicion.swapaxes(0, 1).reshape(-1, 9) > score["threshold"]
    attacked = table[[f"attacked_{name}" for name in SENSORS]].to_numpy()
    shape = table["attack_shape"].where(table["attack_shape"] != "none")
    shape = shape.groupby(table["episode"]).transform(lambda own: own.ffill().bfill()).to_numpy()
    assert len(set(shape)) > 3
    for name in set(shape):
        own_alarm, own_attacked, found = alarm[shape == name], attacked[shape == name], score["attacks"][name]
        assert found["recall"] == pytest.approx(own_alarm[own_attacked].mean())
        assert found["precision"] == pytest.approx(own_attacked[own_alarm].mean(), abs=0.01)


def test_any_other_attack_is_its_own_only_shape():
    score = score_detector("median", make_scenario(duration=15), Attack("step", "y1,radio"), episodes=2)
    assert score["attacks"] == {"step": score["detection"]["all"]}


def test_scoring_takes_no_more_memory_than_it_checks_for_with_every_channel_attacked():
    world, attack = make_scenario(duration=30), Attack("step", CHANNELS, options={"amplitude": 1, "start": 0})
    score_detector("median", world, attack, episodes=1)
    tracemalloc.start()
    try:
        score_detector("median", world, attack, episodes=300)
        assert tracemalloc.get_traced_memory()[1] <= 300 * world.ticks * comparison._BYTES_PER_TICK
    finally:
        tracemalloc.stop()


def test_compare_writes_tables_and_curves_that_agree(platoon):
    printed = platoon(*SMALL, "--out", "c").out
    assert max(len(line.rstrip()) for line in printed.splitlines()) <= 80
    assert sorted(path.name for path in Path("c").iterdir()) == FILES
    scores = json.loads(Path("c/comparison.json").read_text())["defenses"]
    assert scores == platoon.json(*SMALL)["defenses"]
    assert list(scores) == ["median", "average"]
    median = scores["median"]
    overall, attacks, sensors, curves = (
        pd.read_csv(f"c/{name}.csv").query("defense == 'median'")
        for name in ("defenses", "attacks", "sensors", "curves")
    )
    assert overall["f1"].item() == pytest.approx(median["detection"]["all"]["f1"])
    assert attacks["attack"].tolist() == list(median["attacks"])
    assert sensors["sensor"].tolist() == list(SENSORS)
    assert curves[curves["threshold"] == overall["threshold"].item()]["recall"].item() == overall["recall"].item()
    for name in ("roc", "precision-recall"):
        with Image.open(f"c/{name}.png") as picture:
            assert picture.width > 1000
    assert "--overwrite" in platoon.refusal(*SMALL, "--out", "c")
    with claiming(Path("c")):
        assert "in use" in platoon.refusal(*SMALL, "--out", "c", "--overwrite")


def test_an_interrupted_overwrite_mixes_no_runs_and_can_be_repeated(platoon, monkeypatch):
    def swap_one(new, old):
        if old.name == "attacks.csv":
            raise KeyboardInterrupt
        os.replace(new, old)  # noqa: PTH105

    Path("c").mkdir()
    for name in FILES:
        Path("c", name).write_text("old")
    unattacked = [*SMALL, "--attack", "none", "--out", "c"]
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", swap_one)
        platoon(*unattacked, "--overwrite", status=130)
    assert sorted(path.name for path in Path("c").glob("[!.]*")) == ["defenses.csv", "defenses.md", "defenses.tex"]
    platoon(*unattacked)
    assert pd.read_csv("c/curves.csv").empty


def test_only_takes_built_in_names_or_none(platoon):
    assert "guardd" in platoon.refusal("compare", "--only", "oco,guardd", "--out", "c")
    assert "nothing to score" in platoon.refusal("compare", "--only", "none")
    own = "baselines.simple:Average"
    assert list(platoon.json(*SMALL, "--only", "none", "--defense", own)["defenses"]) == [own]
    assert not Path("c").exists()
