import json

import numpy as np
import pytest

from platoon_env import PlatoonError, split_seeds, storage
from platoon_env.kernels import MAX_STREAM, as_seeds, next_seeds


@pytest.fixture
def folder(tmp_path):
    storage.save_model(tmp_path, "model", {"size": 1}, {"w": np.ones(3)})
    return tmp_path


def test_a_save_that_is_cut_short_leaves_the_last_model_whole(folder, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(storage.models, "write_json", interrupt)
        storage.save_model(folder, "model", {"size": 2}, {"w": np.zeros(3)})
    settings, tensors = storage.load_model(folder, "model")
    assert (settings, tensors["w"].tolist()) == ({"size": 1}, [1, 1, 1])
    storage.save_model(folder, "model", {"size": 3}, {"w": np.zeros(4)})
    assert len(list(folder.iterdir())) == 2


@pytest.mark.parametrize("ending", ["json", "safetensors"])
def test_a_damaged_file_is_refused_by_name(folder, ending):
    (path,) = folder.glob(f"*.{ending}")
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(PlatoonError, match=f"{path.name}: the file is damaged"):
        storage.load_model(folder, "model")


def test_a_newer_format_is_refused_by_name(folder):
    (folder / "model.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(PlatoonError, match=r"model\.json: format 2 is newer"):
        storage.load_model(folder, "model")


def test_the_splits_share_no_seed():
    last_test, last_validation = (split_seeds(split, 10**6, MAX_STREAM)[-1] for split in ("test", "validation"))
    assert last_test < split_seeds("validation", 1)[0] <= last_validation < split_seeds("train", 1)[0]
    assert next_seeds(as_seeds(range(1000))).min() > split_seeds("train", 10**6, MAX_STREAM)[-1]
