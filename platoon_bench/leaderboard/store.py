"""Finished cells on disk, each under a hash of its settings, so that one is never taken for another."""

import hashlib
import itertools
import json
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from adversaries import load_attacker
from platoon_bench.leaderboard.cells import Arena, Finished
from platoon_bench.leaderboard.portable import versions
from platoon_env.storage import read_json, remove_debris, write_whole

CELL_FORMAT = 3  # earlier cells lack fingerprints or metrics: they stay on disk, and are not reused


class Store:
    """`cells/KEY.json`, and `attackers/KEY/` for a cell that trained one."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def attacker_folder(self, cell: Arena) -> Path:
        """Where the cell's trained attacker is kept."""
        return self._folder / "attackers" / _key(cell)

    def load(self, cell: Arena) -> dict[str, Any] | None:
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

    def save(self, cell: Arena, finished: Finished) -> None:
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

    def set_aside(self, paths: Iterable[Path]) -> None:
        """Move them to a new `earlier-N`, so that a rerun loses nothing."""
        names = (self._folder / f"earlier-{number}" for number in itertools.count(1))
        earlier = next(path for path in names if not path.exists())
        for path in paths:
            target = earlier / path.relative_to(self._folder)
            target.parent.mkdir(parents=True, exist_ok=True)
            path.rename(target)

    def matching(self, patterns: Iterable[str]) -> list[Path]:
        """The folder's files that match."""
        return [path for pattern in patterns for path in self._folder.glob(pattern)]

    def keep_another_report(self, name: str, results: dict[str, Any], patterns: Iterable[str]) -> None:
        """Set the report's files aside, unless the JSON file `name` holds these very results."""
        with suppress(OSError, ValueError):  # absent or damaged: keep whatever there is of it
            earlier, now = read_json(self._folder / name), json.loads(json.dumps(results))
            if earlier | {"reused_cells": 0} == now | {"reused_cells": 0}:
                return
        self.set_aside(self.matching(patterns))

    def remove_debris(self) -> None:
        """Delete what a killed run was writing."""
        for folder in (self._folder / "cells", *self._folder.glob("attackers/*")):
            remove_debris(folder)

    def _path(self, cell: Arena) -> Path:
        return self._folder / "cells" / f"{_key(cell)}.json"


def _key(cell: Arena) -> str:
    return _digest([CELL_FORMAT, versions(), cell.settings()])[:16]


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
