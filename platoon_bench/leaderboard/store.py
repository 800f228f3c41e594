"""Finished cells on disk, each under a hash of its settings, so that one is never taken for another."""

import hashlib
import json
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from adversaries import load_attacker
from platoon_bench.leaderboard.cells import Cell, Finished
from platoon_bench.leaderboard.portable import versions
from platoon_env.storage import read_json, remove_debris, write_whole

CELL_FORMAT = 3  # earlier cells lack fingerprints or metrics: they stay on disk, and are not reused


class Store:
    """`cells/KEY.json`, and `attackers/KEY/` for a cell that trained one."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def attacker_folder(self, cell: Cell) -> Path:
        """Where the cell's trained attacker is kept."""
        return self._folder / "attackers" / _key(cell)

    def load(self, cell: Cell) -> dict[str, Any] | None:
        """The cell's result; None if it is absent or damaged, or lacks a fingerprint, and must be run."""
        if None in cell.behaviour.values():
            return None
        try:
            stored = read_json(self._path(cell))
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

    def files_of(self, defenses: Collection[str]) -> list[Path]:
        """The stored attackers and cells of these defences, whatever their other settings."""
        files = []
        for path in sorted(self._folder.glob("cells/*.json")):
            with suppress(OSError, ValueError, KeyError, TypeError):  # a damaged cell is never reused
                if read_json(path)["settings"]["defense"]["name"] in defenses:
                    files += [self._folder / "attackers" / path.stem, path]
        return [path for path in files if path.exists()]

    def remove_debris(self) -> None:
        """Delete what a killed run was writing."""
        for folder in (self._folder / "cells", *self._folder.glob("attackers/*")):
            remove_debris(folder)

    def _path(self, cell: Cell) -> Path:
        return self._folder / "cells" / f"{_key(cell)}.json"


def _key(cell: Cell) -> str:
    return _digest([CELL_FORMAT, versions(), cell.settings()])[:16]


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
