"""Models that run no code when they are loaded.

A stored model is a folder with a JSON manifest and a safetensors file. The tensors are written first, under a name
made from their hash, and the manifest is then swapped in at once: the folder always holds one whole model.
"""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from safetensors import SafetensorError
from safetensors import numpy as safetensors

from platoon_env.errors import PlatoonError
from platoon_env.storage.bounded import read_bytes, read_json
from platoon_env.storage.files import check_format, reading, together, write_json, write_whole
from platoon_env.storage.inputs import note_input

MODEL_FORMAT = 1
MAX_WEIGHTS_BYTES = 200_000_000
MAX_WEIGHTS_HEADER_BYTES = 1_000_000
Tensors = dict[str, NDArray[Any]]


def save_model(folder: Path, name: str, settings: Mapping[str, Any], tensors: Tensors) -> None:
    """Store `name`.json and its tensors in `folder`. The settings may give a higher `format`."""
    content = safetensors.save({key: np.asarray(value, order="C") for key, value in tensors.items()})
    if len(content) > MAX_WEIGHTS_BYTES:
        raise PlatoonError(f"the {name} has {len(content):,} bytes, past the limit of {MAX_WEIGHTS_BYTES / 1e6:g} MB")
    digest = hashlib.sha256(content).hexdigest()
    weights = _weights_path(folder, name, digest)
    with together():
        write_whole(weights, content)
        write_json(folder / f"{name}.json", {"format": MODEL_FORMAT, **settings, "sha256": digest})
    for stale in set(_weight_files(folder, name)) - {weights}:
        stale.unlink()


def load_model(folder: Path, name: str, newest: int = MODEL_FORMAT) -> tuple[dict[str, Any], Tensors]:
    """The settings and tensors that `save_model` stored."""
    manifest = folder / f"{name}.json"
    if folder.is_dir() and not manifest.exists():
        unfinished = (folder / f"{checkpoint_name(name)}.json").exists()
        cause = "its training is unfinished; repeat the command to resume" if unfinished else f"it holds no {name}"
        raise PlatoonError(f"{folder} has no {manifest.name}: {cause}")
    with reading(manifest):
        settings = read_json(manifest)
        check_format(settings.pop("format"), newest)
        digest = settings.pop("sha256")
        weights = _weights_path(folder, name, digest)
    note_input(manifest)
    note_input(weights)
    with reading(weights):
        content = read_bytes(weights, MAX_WEIGHTS_BYTES)
        if hashlib.sha256(content).hexdigest() != digest:
            raise PlatoonError(f"the file is damaged: its hash is not the one in {manifest.name}")
        return settings, _tensors(content)


def checkpoint_name(name: str) -> str:
    """The name under which the model's unfinished state is stored beside it."""
    return f"{name}-checkpoint"


def is_finished(folder: Path, name: str) -> bool:
    """Whether the model is there, and its checkpoint is gone."""
    return (folder / f"{name}.json").exists() and not (folder / f"{checkpoint_name(name)}.json").exists()


def remove_model(folder: Path, name: str) -> None:
    """Delete what `save_model` stored."""
    for path in (folder / f"{name}.json", *_weight_files(folder, name)):
        path.unlink(missing_ok=True)


def _tensors(content: bytes) -> Tensors:
    if int.from_bytes(content[:8], "little") > MAX_WEIGHTS_HEADER_BYTES:
        raise PlatoonError(
            f"the file is damaged: its header is past the limit of {MAX_WEIGHTS_HEADER_BYTES / 1e6:g} MB"
        )
    try:
        tensors = safetensors.load(content)
    except SafetensorError as error:
        raise PlatoonError(f"the file is damaged: {error}") from None
    for name, tensor in tensors.items():
        if tensor.dtype.kind not in "biuf" or not np.isfinite(tensor).all():
            raise PlatoonError(f"the file is damaged: {name!r} must hold finite real numbers")
    return tensors


def _weights_path(folder: Path, name: str, digest: str) -> Path:
    return folder / f"{name}-{int(digest[:8], 16):08x}.safetensors"


def _weight_files(folder: Path, name: str) -> list[Path]:
    return list(folder.glob(f"{name}-{'[0-9a-f]' * 8}.safetensors"))
