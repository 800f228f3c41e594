"""What stable-baselines3's `Monitor` keeps for one env, kept for a whole batch."""

import math
import os
import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.monitor import Monitor, ResultsWriter

from platoon_env.envs.outcome import Info
from platoon_env.errors import PlatoonError
from platoon_env.kernels import OwnsArrays


class BatchMonitor(OwnsArrays):
    """The return, length and end time of each env's episodes. A step costs it one addition of arrays."""

    def __init__(self, n: int) -> None:
        self.returns = np.full(n, np.nan)  # unknown for an episode that began before this monitor did
        self.steps, self.started = 0, time.time()
        self.history: dict[int, list[tuple[float, int, float]]] = defaultdict(list)
        self.info_keywords: tuple[str, ...] = ()
        self._files: list[str] = []

    def log_to(self, folder: str | os.PathLike[str], ranks: Iterable[int], env_id: str) -> None:
        """Begin one file for each env. None is held open, since a batch may outnumber a process's file handles."""
        if not isinstance(folder, str | os.PathLike):
            raise PlatoonError(f"monitor_dir must be a folder's path, not {folder!r:.60}")
        self._files = [str(Path(folder, f"{rank}.{Monitor.EXT}").absolute()) for rank in ranks]
        try:
            for file in self._files:
                ResultsWriter(file, {"t_start": self.started, "env_id": env_id}, self.info_keywords).close()
        except OSError as error:
            raise PlatoonError(f"cannot write to the monitor_dir {folder}: {error.strerror}") from None

    def finish(self, row: int, length: int, info: Info) -> None:
        """Add `episode` to the last `info` of an episode."""
        total, elapsed = self.returns.item(row), time.time() - self.started
        if math.isnan(total):
            return
        self.history[row].append((total, length, elapsed))
        episode: dict[str, Any] = {"r": round(total, 6), "l": length, "t": round(elapsed, 6)}
        info["episode"] = episode | {key: info[key] for key in self.info_keywords}
        if self._files:
            with closing(ResultsWriter(self._files[row], None, self.info_keywords, override_existing=False)) as writer:
                writer.write_row(info["episode"])
