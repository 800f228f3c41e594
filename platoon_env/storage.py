"""Files that survive a kill, and models that run no code when loaded.

A stored model is a folder with a JSON manifest and a safetensors file. The tensors are written first, under a name
made from their hash, and the manifest is then swapped in at once: the folder always holds one whole model.
"""

import hashlib
import json
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from safetensors import numpy as safetensors

from platoon_env.errors import PlatoonError

MODEL_FORMAT = 1
Tensors = dict[str, NDArray[Any]]


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path`, whole, if the block ends without an error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        yield scratch
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_whole(path: Path, content: bytes | str) -> None:
    """Write a file so that a reader finds the old content or the new, never a part."""
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def write_json(path: Path, content: Any) -> None:
    """Write strict JSON, whole."""
    write_whole(path, json.dumps(content, indent=2, allow_nan=False) + "\n")


def check_format(found: object, newest: int) -> None:
    """Refuse a format number that this version does not know."""
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise PlatoonError(f"format must be a whole number from 1 to {newest}, not {found!r}")
    if found > newest:
        raise PlatoonError(f"format {found} is newer than this version reads ({newest}); upgrade platoon-env")


def save_model(folder: Path, name: str, settings: Mapping[str, Any], tensors: Tensors) -> None:
    """Store `name`.json and its tensors in `folder`."""
    content = safetensors.save({key: np.asarray(value, order="C") for key, value in tensors.items()})
    digest = hashlib.sha256(content).hexdigest()
    weights = _weights_path(folder, name, digest)
    write_whole(weights, content)
    write_json(folder / f"{name}.json", {"format": MODEL_FORMAT, **settings, "sha256": digest})
    for stale in set(_weight_files(folder, name)) - {weights}:
        stale.unlink()


def load_model(folder: Path, name: str) -> tuple[dict[str, Any], Tensors]:
    """The settings and tensors that `save_model` stored."""
    manifest = folder / f"{name}.json"
    if folder.is_dir() and not manifest.exists():
        unfinished = (folder / f"{checkpoint_name(name)}.json").exists()
        cause = "its training is unfinished; repeat the command to resume" if unfinished else f"it holds no {name}"
        raise PlatoonError(f"{folder} has no {manifest.name}: {cause}")
    with reading(manifest):
        settings = json.loads(manifest.read_bytes())
        check_format(settings.pop("format"), MODEL_FORMAT)
        digest = settings.pop("sha256")
        weights = _weights_path(folder, name, digest)
    with reading(weights):
        content = weights.read_bytes()
        if hashlib.sha256(content).hexdigest() != digest:
            raise PlatoonError(f"the file is damaged: its hash is not the one in {manifest.name}")
        return settings, safetensors.load(content)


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


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong in making sense of `path` into one line that names it."""
    try:
        yield
    except OSError as error:
        raise PlatoonError(f"{path}: cannot be read: {error.strerror}") from None
    except PlatoonError as error:
        raise PlatoonError(f"{path}: {error}") from None
    except (ValueError, TypeError, LookupError, AttributeError, RuntimeError) as error:
        cause = " ".join(str(error).split())
        raise PlatoonError(f"{path}: the file is damaged ({type(error).__name__}: {cause})") from None


def _weights_path(folder: Path, name: str, digest: str) -> Path:
    return folder / f"{name}-{int(digest[:8], 16):08x}.safetensors"


def _weight_files(folder: Path, name: str) -> list[Path]:
    return list(folder.glob(f"{name}-{'[0-9a-f]' * 8}.safetensors"))
