"""The record of a training run: `progress.csv`, and TensorBoard's files if they are wanted."""

import csv
import importlib.util
import io
import itertools
import os
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from platoon_env.arrays import Floats
from platoon_env.errors import PlatoonError
from platoon_env.storage import FIGURE_FORMATS, check_not_input, write_whole, writing

PROGRESS_FILE = "progress.csv"
CURVE, EPISODE = "learning-curve", "worst-episode"  # the figures that the command draws, in any format
_LEAST_STEPS_IN_A_ROW, _MOST_ROWS = 8192, 500
_RUNS = "tensorboard/run-*"


class Row(NamedTuple):
    """Training since the last row; and, at the end of a round, the policy on the validation seeds."""

    steps: int
    mean_reward: float | None = None  # of a step
    mean_return: float | None = None  # of the episodes that ended, if any did
    mean_length: float | None = None  # of those, in steps
    validation_crash_rate: float | None = None
    validation_harm: float | None = None


class Progress:
    """Watches a learner, which resumed at `offset` steps with the rows `earlier` and stops at `total`."""

    def __init__(self, earlier: Iterable[Sequence[Any]], offset: int, total: int) -> None:
        self.rows = [Row(int(steps), *(None if x is None else float(x) for x in rest)) for steps, *rest in earlier]
        self.steps, self._row_began, self._interval = offset, offset, max(_LEAST_STEPS_IN_A_ROW, total // _MOST_ROWS)
        self.board: Board | None = None
        self._rewards: list[float] = []
        self._episodes: list[tuple[float, int]] = []

    def count(self, steps: int, rewards: Floats) -> None:
        """Take in one step of the batch, which is so many steps of an env."""
        self.steps += steps
        self._rewards.append(float(rewards.mean()))
        if self.steps - self._row_began >= self._interval:
            self._add_row()

    def finish(self, returns: Iterable[float], lengths: Iterable[int]) -> None:
        """Take in episodes that have ended."""
        self._episodes += zip(returns, lengths, strict=True)

    def validated(self, crash_rate: float, harm: float) -> None:
        """Add the scores of the present policy."""
        if not self.rows or self.rows[-1].steps != self.steps:
            self._add_row()
        self.rows[-1] = self.rows[-1]._replace(validation_crash_rate=crash_rate, validation_harm=harm)
        if self.board:
            self.board.log({"validation/crash_rate": crash_rate, "validation/harm": harm}, self.steps)

    def write(self, folder: Path) -> None:
        """Replace the folder's `progress.csv`. Another program's file of that name moves aside, as do old logs."""
        path, text = folder / PROGRESS_FILE, io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([Row._fields, *self.rows])
        if path.exists() and not path.read_bytes().startswith(",".join(Row._fields).encode()):
            _set_aside(path)
        if not (self.rows or self.steps):
            _set_logs_aside(folder)
        if self.rows or not path.exists():  # an older run's stays for as long as its attacker does
            write_whole(path, text.getvalue())

    def _add_row(self) -> None:
        reward = float(np.mean(self._rewards)) if self._rewards else None
        of_episodes = np.mean(self._episodes, axis=0).tolist() if self._episodes else ()
        self.rows.append(Row(self.steps, reward, *of_episodes))
        self._rewards, self._episodes, self._row_began = [], [], self.steps


def set_record_aside(folder: Path) -> None:
    """Rename the record of an earlier training, so that it is not taken for that of the folder's new attacker."""
    figures = (f"{name}.{format}" for name in (CURVE, EPISODE) for format in FIGURE_FORMATS)
    for name in (PROGRESS_FILE, *figures):
        if (path := folder / name).exists():
            _set_aside(path)
    _set_logs_aside(folder)


def check_tensorboard(folder: Path | None) -> None:
    """Refuse, before any training, a log that cannot be written."""
    if folder is None:
        raise PlatoonError("tensorboard needs an `out` folder to log to")
    if importlib.util.find_spec("tensorboard") is None:
        raise PlatoonError('TensorBoard is not installed; run pip install "platoon-env[tensorboard]"')


class Board:
    """TensorBoard's log. A resumed run goes on in the same one, from `offset` steps.

    It is written here, since TensorBoard's own writer is a thread, which meets a full disk with a traceback.
    """

    def __init__(self, folder: Path, offset: int) -> None:
        run = max(folder.glob(_RUNS), key=os.path.getmtime, default=folder / "tensorboard" / "run-1")
        # A run's files are read in the order of their names. A new one is begun, as a kill may have cut the last short.
        self._path = run / f"events.out.tfevents.{time.time():.6f}"
        self._append(file_version="brain.Event:2")
        self._append(step=offset + 1, session_log={"status": "START"})  # voids what came after the checkpoint

    def log(self, figures: Mapping[str, Any], step: int) -> None:
        """Add these to their curves."""
        values = [{"tag": name, "simple_value": float(value)} for name, value in figures.items()]
        self._append(step=step, summary={"value": values})

    def _append(self, **event: Any) -> None:
        from tensorboard.compat.proto.event_pb2 import Event  # type: ignore[import-untyped]
        from tensorboard.summary.writer.record_writer import RecordWriter  # type: ignore[import-untyped]

        with writing(self._path):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("ab") as file:
                RecordWriter(file).write(Event(wall_time=time.time(), **event).SerializeToString())


def _set_logs_aside(folder: Path) -> None:
    """TensorBoard shows each file with "tfevents" in its name, in whatever folder."""
    earlier = _first_free(folder, "tensorboard-earlier-{}")
    for path in list(folder.glob(f"{_RUNS}/*tfevents*")):
        os.renames(path, earlier / path.parent.name / path.name.replace("tfevents", "earlier"))


def _set_aside(path: Path) -> None:
    check_not_input(path)
    path.rename(_first_free(path.parent, f"{path.stem}-earlier-{{}}{path.suffix}"))


def _first_free(folder: Path, pattern: str) -> Path:
    return next(path for number in itertools.count(1) if not (path := folder / pattern.format(number)).exists())
