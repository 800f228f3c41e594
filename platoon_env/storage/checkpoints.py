"""Checkpoints of a training run, as tensors and JSON, and what training with torch needs around them."""

import hashlib
import math
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from platoon_env.compat import with_todays_paths
from platoon_env.errors import PlatoonError
from platoon_env.limits import checked_array, checked_count, checked_number
from platoon_env.storage.files import reading
from platoon_env.storage.inputs import check_not_input, guarding_inputs
from platoon_env.storage.models import Tensors, checkpoint_name, is_finished, load_model, remove_model, save_model
from platoon_env.storage.plain_data import plain

if TYPE_CHECKING:  # torch takes seconds to load, so the functions that need it load it
    import torch

CHECKPOINT_FORMAT = 2  # format 1 has no fingerprints
Part: TypeAlias = "torch.nn.Module | torch.optim.Optimizer | dict[str, Any]"  # the last holds arrays
_resumable: ContextVar[tuple[Path, ...]] = ContextVar("resumable", default=())


@contextmanager
def resumable(name: str, *folders: Path) -> Iterator[None]:
    """The runs in these folders are unfinished until the block ends, so that a repeat still writes their report."""
    token = _resumable.set(folders)
    try:
        yield
    finally:
        _resumable.reset(token)
    for folder in folders:
        _finish(folder, checkpoint_name(name))


def _finish(folder: Path, checkpoint: str) -> None:
    remove_model(folder, checkpoint)
    for workspace in folder.glob(f"{checkpoint}-{'[0-9a-f]' * 8}"):
        shutil.rmtree(workspace, ignore_errors=True)


class Checkpoint:
    """The unfinished state of the model `name` in `folder`; with no folder, nothing is stored.

    It is there from the start of a run until its end, so a model without one is finished, and is not overwritten.
    An unfinished run with the same settings resumes even with `overwrite`, so that repeating a command loses nothing.

    `start` is the progress of a new run, which shows what stored progress must look like. `behaviour` holds a
    fingerprint of each thing that may change under the same name; one that was not stored is not compared.
    """

    def __init__(
        self,
        folder: Path | None,
        name: str,
        settings: Mapping[str, Any],
        overwrite: bool,
        start: Mapping[str, Any] | None = None,
        behaviour: Mapping[str, str | None] | None = None,
    ) -> None:
        self._folder, self._name = folder, checkpoint_name(name)
        self._settings = plain(settings)
        self._start, self._behaviour = dict(start or {}), dict(behaviour or {})
        self._stored: tuple[dict[str, Any], Tensors] | None = None
        if folder is None:
            return
        self._path = folder / f"{self._name}.json"
        check_not_input(folder / f"{name}.json")
        try:
            if self._path.exists():
                with guarding_inputs():  # it is the run's own output
                    stored = load_model(folder, self._name, CHECKPOINT_FORMAT)
                self._check(stored[0])
                self._stored = stored
                return
            remove_model(folder, self._name)  # a kill may have left its tensors
            if is_finished(folder, name):
                raise PlatoonError(f"{folder} holds a finished {name}; pass --overwrite, or choose another --out")
        except PlatoonError:
            if not overwrite:
                raise

    def restore(self, parts: Mapping[str, Part]) -> dict[str, Any]:
        """Load the stored state into `parts`, and return the progress saved with it, or else `start`."""
        if self._stored is None:
            return dict(self._start)
        manifest, tensors = self._stored
        with reading(self._path):
            for name, part in parts.items():
                _load(part, tensors, f"{name}/")
            return dict(manifest["progress"])

    def save(self, parts: Mapping[str, Part], progress: Mapping[str, Any]) -> None:
        """Replace the checkpoint, whole."""
        if self._folder is not None:
            tensors = {f"{name}/{key}": value for name, part in parts.items() for key, value in as_numpy(part).items()}
            manifest = {"settings": self._settings, "behaviour": self._behaviour, "progress": progress}
            save_model(self._folder, self._name, {"format": CHECKPOINT_FORMAT} | manifest, tensors)

    def workspace(self, output: Path) -> Path:
        """The folder in which the run builds `output`. It is one apart if an earlier run's is in the way."""
        run = hashlib.sha256(repr((self._settings, self._behaviour)).encode(errors="replace")).hexdigest()[:8]
        apart = output.with_name(f"{self._name}-{run}")
        if self._stored is None and output.exists():
            check_not_input(output)
            apart.mkdir(exist_ok=True)
        return apart if apart.exists() else output.parent

    def finish(self) -> None:
        """Mark the run as finished."""
        if self._folder is not None and self._folder not in _resumable.get():
            _finish(self._folder, self._name)

    def _check(self, manifest: Mapping[str, Any]) -> None:
        with reading(self._path):
            stored, wanted = with_todays_paths(manifest["settings"]), with_todays_paths(self._settings)
            changed = [key for key, value in wanted.items() if stored.get(key) != value]
            earlier = manifest.get("behaviour", {})
            altered = [key for key, value in self._behaviour.items() if earlier.get(key) not in (None, value)]
            for key, first in self._start.items():
                value = manifest["progress"][key]
                if isinstance(first, int):
                    checked_count(key, value, 0, 2**53)
                elif value != first:
                    checked_number(key, value, -math.inf, math.inf)
        if altered and not changed:
            raise PlatoonError(
                f"{self._folder} holds an unfinished run whose {' and '.join(altered)} has changed since; "
                "restore it to resume the run, or pass --overwrite"
            )
        if changed:
            raise PlatoonError(
                f"{self._folder} holds an unfinished run that differs in {', '.join(changed)}; "
                "repeat its settings to resume it, or pass --overwrite"
            )


def as_numpy(part: Part) -> Tensors:
    """A network's weights, or an optimiser's moments."""
    if isinstance(part, dict):
        return part
    import torch

    state = part.state_dict()
    if isinstance(part, torch.optim.Optimizer):
        state = {f"{index}.{key}": value for index, slot in state["state"].items() for key, value in slot.items()}
    return {key: value.detach().cpu().numpy().copy() for key, value in state.items()}


def as_torch(tensors: Tensors, prefix: str = "") -> dict[str, "torch.Tensor"]:
    """The tensors whose names start with `prefix`, without it."""
    import torch

    return {key.removeprefix(prefix): torch.tensor(value) for key, value in tensors.items() if key.startswith(prefix)}


def _load(part: Part, stored: Tensors, prefix: str) -> None:
    if isinstance(part, dict):
        for name, array in part.items():
            array[:] = checked_array(name, stored[prefix + name]).reshape(array.shape)
        return
    import torch

    tensors = as_torch(stored, prefix)
    if isinstance(part, torch.nn.Module):
        part.load_state_dict(tensors)
        return
    state: dict[int, dict[str, torch.Tensor]] = {}
    weights = [weight for group in part.param_groups for weight in group["params"]]
    for name, value in tensors.items():
        index, key = name.split(".")
        if value.shape != (() if key == "step" else weights[int(index)].shape):
            raise PlatoonError(f"the optimiser's {name} does not fit the network")
        state.setdefault(int(index), {})[key] = value
    part.load_state_dict(part.state_dict() | {"state": state})


@contextmanager
def one_thread() -> Iterator[None]:
    """Run torch on one thread: faster for networks this small, and the result does not depend on the core count."""
    import torch

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
