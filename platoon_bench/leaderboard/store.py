"""Finished cells on disk, each under a hash of its settings, so that one is never taken for another."""

import hashlib
import json
from pathlib import Path
from typing import Any

from adversaries import load_attacker
from platoon_bench.leaderboard.cells import Cell, Finished
from platoon_bench.leaderboard.portable import versions
from platoon_env.storage import write_whole

CELL_FORMAT = 1


class Store:
    """`cells/KEY.json`, and `attackers/KEY/` for a cell that trained one."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def attacker_folder(self, cell: Cell) -> Path:
        """Where the cell's trained attacker is kept."""
        return self._folder / "attackers" / _key(cell)

    def load(self, cell: Cell) -> dict[str, Any] | None:
        """The cell's result; None if it is absent or damaged, and must be run."""
        try:
            stored = json.loads(self._path(cell).read_bytes())
            if stored["trained"]:
                load_attacker(self.attacker_folder(cell))
            whole = stored["format"] == CELL_FORMAT and stored["sha256"] == _digest(stored["result"])
            return dict(stored["result"]) if whole and _digest(stored["settings"]) == _digest(cell.settings()) else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def save(self, cell: Cell, finished: Finished) -> None:
        """Store the cell whole. Its attacker goes first, so that a cell on disk always has one."""
        if finished.attacker:
            finished.attacker.save(self.attacker_folder(cell))
        content = {"format": CELL_FORMAT, "settings": cell.settings(), "versions": finished.versions}
        content |= {"trained": bool(finished.attacker), "sha256": _digest(finished.result), "result": finished.result}
        write_whole(self._path(cell), json.dumps(content, allow_nan=False))

    def _path(self, cell: Cell) -> Path:
        return self._folder / "cells" / f"{_key(cell)}.json"


def _key(cell: Cell) -> str:
    return _digest([CELL_FORMAT, versions(), cell.settings()])[:16]


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
