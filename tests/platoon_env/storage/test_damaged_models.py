import contextlib
import hashlib
import json
import os
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adversaries import load_attacker
from platoon_env import PlatoonError, load_detector, make_scenario, run_episodes
from platoon_env.storage import load_model, save_model
from tests.damage import PAST_LIMITS, damaged, spliced
from tests.release import measures
from tests.release.pinned import FILES

BRIEF = make_scenario(duration=0.3)


class Resumed(Exception):
    pass


def stop(done, total):
    raise Resumed


def play_detector(folder):
    run_episodes(BRIEF, load_detector(folder))


READERS = {
    "attacker/attacker.json": lambda folder: run_episodes(BRIEF, "average", load_attacker(folder)),
    "detector/detector.json": play_detector,
    "fitted-detector/detector.json": play_detector,
    "unfinished-attacker/attacker-checkpoint.json": lambda folder: measures.train(folder, stop),
    "unfinished-detector/detector-checkpoint.json": lambda folder: measures.fit(folder, stop),
}


def copied(name, tmp_path):
    shutil.copytree((FILES / name).parent, tmp_path, dirs_exist_ok=True)
    return tmp_path / (FILES / name).name


def put_weights(manifest, content):
    digest = hashlib.sha256(content).hexdigest()
    manifest.with_name(f"{manifest.stem}-{digest[:8]}.safetensors").write_bytes(content)
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"sha256": digest}))


@pytest.mark.parametrize("name", READERS)
def test_a_manifest_past_a_limit_is_refused_by_name(tmp_path, name):
    manifest = copied(name, tmp_path)
    for content, cause in PAST_LIMITS.values():
        manifest.write_bytes(content)
        with pytest.raises(PlatoonError, match=f"{manifest.name}: .*{cause}"):
            READERS[name](tmp_path)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", READERS)
def test_a_damaged_manifest_gives_a_result_or_a_refusal(tmp_path, name):
    @settings(max_examples=15 if "checkpoint" in name else 80)
    @given(damaged((FILES / name).read_bytes()))
    def check(content):
        copied(name, tmp_path).write_bytes(content)
        with contextlib.suppress(PlatoonError, Resumed):
            READERS[name](tmp_path)

    check()


@pytest.mark.parametrize("value", ["many", -1, 0.5, None])
def test_odd_progress_is_refused(tmp_path, value):
    manifest = copied("unfinished-detector/detector-checkpoint.json", tmp_path)
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"progress": {"round": value, "best_loss": 1}}))
    with pytest.raises(PlatoonError, match=r"checkpoint\.json: round must be"):
        measures.fit(tmp_path, stop)


def test_odd_tensors_with_the_right_hash_give_a_result_or_a_refusal(tmp_path):
    content = next((FILES / "detector").glob("*.safetensors")).read_bytes()
    end = 8 + int.from_bytes(content[:8], "little")
    headers = damaged(content[8:end]).map(lambda header: len(header).to_bytes(8, "little") + header + content[end:])

    @given(st.one_of(headers, spliced(content)))
    def check(weights):
        put_weights(copied("detector/detector.json", tmp_path), weights)
        with contextlib.suppress(PlatoonError):
            play_detector(tmp_path)

    check()


@pytest.mark.parametrize(("ending", "limit"), [("json", "100 MB"), ("safetensors", "200 MB")])
def test_a_huge_or_endless_file_is_not_read(tmp_path, ending, limit):
    save_model(tmp_path, "model", {}, {"w": np.ones(3)})
    (path,) = tmp_path.glob(f"*.{ending}")
    os.truncate(path, 5 * 10**9)
    with pytest.raises(PlatoonError, match=f"{path.name}: .*{limit}"):
        load_model(tmp_path, "model")
    path.unlink()
    os.mkfifo(path)
    with pytest.raises(PlatoonError, match="not an ordinary file"):
        load_model(tmp_path, "model")


def test_weights_that_are_not_numbers_are_refused(tmp_path):
    save_model(tmp_path, "model", {}, {"w": np.array([np.nan])})
    with pytest.raises(PlatoonError, match="'w' must hold finite"):
        load_model(tmp_path, "model")
