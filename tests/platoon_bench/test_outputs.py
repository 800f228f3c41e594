import json
import os
import shlex
import shutil
import signal
from pathlib import Path

import pytest

from adversaries import Recipe, train_attacker
from adversaries.learning import training
from baselines import fitting
from baselines.simple import Average, Median
from platoon_bench.detectors import datasets
from platoon_env import Attack, PlatoonError, make_scenario
from platoon_env.storage import Checkpoint, claiming
from tests.platoon_bench.test_full_disk import files

DATASET = shlex.split("dataset --set duration=3 --episodes 3 --out d")
SHORT = make_scenario(duration=5)


def interrupt(*_):
    raise KeyboardInterrupt


def names(folder):
    return sorted(path.name for path in Path(folder).iterdir())


@pytest.mark.parametrize("command", ["train", "dataset", "fit", "bench", "reproduce"])
def test_a_folder_in_use_is_refused(platoon, command):
    with claiming(Path("out")):
        assert "out is in use" in platoon.refusal(command, "--out", "out", "--overwrite")


def test_a_function_holds_its_folder_while_it_works(tmp_path):
    def second(*_):
        fitting.fit_detector("ko-lstm", tmp_path)

    with pytest.raises(PlatoonError, match="in use"):
        datasets.write_dataset(tmp_path, SHORT, "average", Attack(), 1, progress=second)
    assert names(tmp_path) == []


def test_a_dataset_cut_short_before_its_manifest_is_made_again(platoon, monkeypatch):
    Path("d").mkdir()
    Path(f"d/.episodes.parquet.{'a' * 32}.partial").touch()
    platoon(*DATASET)
    with monkeypatch.context() as patch:
        swap = Path.replace
        patch.setattr(Path, "replace", lambda new, old: interrupt() if old.name == "dataset.json" else swap(new, old))
        platoon(*DATASET, "--seed", 1, "--overwrite", status=130)
    assert "dataset.json" not in names("d")  # the old one would describe other episodes
    platoon(*DATASET, "--seed", 1)
    assert names("d") == ["dataset.json", "episodes.parquet"]
    Path("d/dataset.json").unlink()
    assert "not empty" in platoon.refusal(*DATASET)


def test_training_does_not_resume_against_a_changed_defence(tmp_path):
    def train(progress=None, overwrite=False):
        recipe = Recipe(steps=1, envs=16, validation_episodes=1)
        train_attacker(SHORT, lambda model, n: kind(model, n), "y1", recipe, tmp_path, overwrite, progress)

    kind = Average
    with pytest.raises(KeyboardInterrupt):
        train(interrupt)
    kind = Median
    with pytest.raises(PlatoonError, match="defence has changed"):
        train()
    train(overwrite=True)
    assert not list(tmp_path.glob("*checkpoint*"))


def test_an_interrupted_overwrite_does_not_fit_the_first_network_again(platoon, monkeypatch):
    begun = []

    def fit_detector(kind, out, *_):
        checkpoint = Checkpoint(out, "detector", {}, overwrite=True)
        if not checkpoint.restore({}):
            begun.append(kind)
            if len(begun) == 2:
                raise KeyboardInterrupt
        checkpoint.save({}, {"round": 1})
        (out / "detector.json").write_text(json.dumps(kind))
        checkpoint.finish()
        return {"f1": 1.0, "loss": 0.0}

    monkeypatch.setattr(fitting, "fit_detector", fit_detector)
    for status in (130, 0, 0):
        platoon("fit", "--out", "w", "--overwrite", status=status)
    assert begun == ["ko-lstm", "karmakar-trust", "karmakar-trust", "ko-lstm", "karmakar-trust"]
    assert (names("w"), names("w/ko-lstm")) == (["karmakar-trust", "ko-lstm"], ["detector.json"])


def test_ctrl_c_waits_until_every_file_is_swapped_in(platoon, monkeypatch):
    platoon(*DATASET)
    swap = Path.replace
    monkeypatch.setattr(Path, "replace", lambda new, old: (signal.raise_signal(signal.SIGINT), swap(new, old)))
    monkeypatch.setattr("platoon_bench.reports.outputs.write_whole", lambda *_: None)
    platoon(*DATASET, "--episodes", 4, "--overwrite", status=130)
    assert names("d") == ["dataset.json", "episodes.parquet"]
    assert json.loads(Path("d/dataset.json").read_text())["splits"]["train"]["episodes"] == 2


@pytest.mark.usefixtures("unrendered")
def test_an_interrupted_training_keeps_the_old_attacker_and_a_saved_one_still_gets_its_report(platoon, monkeypatch):
    train = shlex.split(
        "train --algo cma --steps 1 --hyper validation_episodes=1 --episodes 1 --set duration=1 --out a"
    )
    platoon(*train)
    old = files()
    with monkeypatch.context() as patch:
        patch.setattr(training, "_has_won", lambda _, record: record.rows and interrupt())
        platoon(*train, "--steps", 10**6, "--hyper", "round_steps=1", "--overwrite", status=130)
    assert files().items() > old.items()
    with monkeypatch.context() as patch:
        patch.setattr("platoon_bench.reports.learning_curve.learning_curve", interrupt)
        platoon(*train, "--seed", 1, "--overwrite", status=130)
    platoon(*train, "--seed", 1)
    assert len(names("a")) == len(old) and files() != old


TRIP = "time,speed (m/s)\n0,10\n1,10\n2,11\n"
LOG = "time,gap,speed\n" + "".join(f"{tick / 10},{30 + tick % 3 / 10},{20 + tick % 7 / 50}\n" for tick in range(300))
MINE = "from baselines.simple import Average as Mine\n"


@pytest.mark.usefixtures("unrendered")
@pytest.mark.parametrize(
    ("source", "content", "link", "command"),
    [
        ("o/leader.csv", LOG, None, "replay o/leader.csv --map y1=gap --map y2=speed --defense average --out o"),
        ("t.csv", TRIP, None, "run --leader t.csv --csv o/../t.csv"),
        ("t.csv", TRIP, (os.symlink, "a.png"), "run --leader t.csv --plot a.png"),
        ("t.csv", TRIP, (os.link, "a.gif"), "run --scenario s.toml --video a.gif"),
        ("o/t.csv", TRIP, (os.symlink, "t.csv"), "run --leader t.csv --csv o/t.csv"),
        ("t.csv", TRIP, None, "run --scenario s.toml --csv s.toml"),
        ("own.py", MINE, None, "run --defense own.py:Mine --set duration=1 --csv own.py"),
        ("o/episodes.csv", TRIP, None, "dataset --leader o/episodes.csv --episodes 1 --out o"),
        ("o/sweep.csv", TRIP, None, "sweep --leader o/sweep.csv --vary kp=0.2 --episodes 1 --jobs 1 --out o"),
        ("o/curves.csv", TRIP, None, "compare --leader o/curves.csv --only average --episodes 1 --out o"),
        ("o/progress.csv", TRIP, None, "train --leader o/progress.csv --algo cma --steps 1 --out o"),
    ],
    ids=lambda value: value.replace(" ", "") if " --" in str(value) else "",
)
def test_no_command_replaces_its_own_input(platoon, source, content, link, command):
    Path("o").mkdir()
    Path("s.toml").write_text('leader = "t.csv"')
    Path(source).write_text(content)
    if link:
        link[0](source, link[1])
    old = files()
    assert "is an input of this command" in platoon(*command.split(), "--overwrite", status=2).err
    assert files().items() >= old.items()


def test_no_command_replaces_a_model_that_it_was_given(platoon):
    shutil.copytree(Path(fitting.__file__).with_name("weights") / "ko-lstm", "h")
    old = files()
    for command in ("harden --defense h --out h", "run --defense h --set duration=1 --csv h/detector.json"):
        assert "is an input of this command" in platoon(*command.split(), "--overwrite", status=2).err
    assert files() == old
