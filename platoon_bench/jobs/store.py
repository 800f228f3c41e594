"""Runs the cells that a folder does not hold yet, and keeps each under a hash of its settings."""

import functools
import itertools
import json
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic

from adversaries import load_attacker
from platoon_bench.jobs.bundles import JobBundle
from platoon_bench.jobs.cells import Cell, Failure, Finished, Result, hash_of, our_code
from platoon_bench.jobs.workers import Key, Workers, failure_of
from platoon_env.errors import PlatoonError
from platoon_env.storage import check_not_input, claiming, guarding_inputs, plain, read_json, remove_debris, write_whole

CELL_FORMAT = 6  # an earlier one stays on disk, and is not reused: it has no replay to check it by
_DAMAGED = (OSError, ValueError, KeyError, TypeError, AttributeError)
Check = tuple[Callable[[], str | None], str | None]  # a replay, and what it gave when its cell was stored


@dataclass(frozen=True)
class Done(Generic[Result]):
    """A cell that is on disk."""

    result: Result
    attacker: Path  # the folder of the one that it trained, if it did
    reused: bool


@contextmanager
def open_store(folder: Path, jobs: int, scheduler: str | None) -> Iterator["Store"]:
    """The store in `folder`, for this run alone, with its workers."""
    with claiming(folder), Workers(jobs, scheduler) as workers:
        for each in (folder / "cells", *folder.glob("attackers/*")):
            remove_debris(each)
        store = Store(folder, workers)
        try:
            yield store
        except BaseException:  # a full disk, or Ctrl-C
            store.restore_report()
            raise
        store.overwriting.unlink(missing_ok=True)


class Store:
    """`cells/KEY.json`, and `attackers/KEY/` for a cell that trained one. What it replaces moves to `earlier-N/`."""

    def __init__(self, folder: Path, workers: Workers) -> None:
        self._folder, self._workers = folder, workers
        self._first: dict[str, Check] = {}  # of this run's cells, for each name of a user's code
        self._old_report: dict[str, list[Path]] = {}  # what was set aside, by the pattern that it matched
        self.overwriting = folder / "cells" / ".overwriting"  # lets an interrupted `start_anew` resume

    def run(self, cells: Mapping[Key, Cell[Result]]) -> Iterator[tuple[Key, Done[Result] | Failure]]:
        """Each cell's key with what came of it: first the stored ones, and then the others as they finish."""
        found = {key: loaded for key, cell in cells.items() if (loaded := self._load(cell))}
        checks = {key: check for key, (_, check) in found.items() if cells[key].parcel.checked}
        changed = self._failing(checks)
        stored = {key: done for key, (done, _) in found.items() if key not in changed}
        self._first = {cells[key].parcel.checked: checks[key] for key in stored if key in checks} | self._first
        yield from stored.items()
        for key, answer in self._workers.run({key: cell for key, cell in cells.items() if key not in stored}):
            outcome = Failure(failure_of(answer)) if isinstance(answer, Exception) else answer
            yield key, outcome if isinstance(outcome, Failure) else self._save(cells[key], outcome)

    def confirm(self) -> None:
        """Call it after the last cell, so that no report mixes the scores of two behaviours."""
        if changed := self._failing(self._first):
            raise PlatoonError(f"{changed[0]} changed while it was being scored; repeat the command")

    def start_anew(self, bundles: Iterable[JobBundle]) -> None:
        """Set aside every stored cell of these bundles, unless a run that has done so is being resumed."""
        keys = sorted({bundle.key for bundle in bundles if not bundle.doubt})
        if not (self.overwriting.is_file() and self.overwriting.read_bytes() == hash_of(keys).encode()):
            for path in sorted(self._folder.glob("cells/*.json")):
                with suppress(*_DAMAGED):  # it is never reused
                    if read_json(path)["settings"]["parcel"] not in keys:
                        continue
                self._set_aside([self._folder / "attackers" / path.stem, path])
            write_whole(self.overwriting, hash_of(keys))

    def keep_another_report(self, name: str, results: Mapping[str, Any], patterns: Iterable[str]) -> None:
        """Set aside the files that match, unless the JSON file `name` holds these very results."""
        with suppress(*_DAMAGED):  # or absent: keep whatever there is of it
            if read_json(self._folder / name) | {"reused_cells": 0} == plain(results) | {"reused_cells": 0}:
                return
        found = {pattern: list(self._folder.glob(pattern)) for pattern in patterns}
        self._set_aside([*itertools.chain(*found.values())])
        self._old_report = found

    def restore_report(self) -> None:
        """Put the report that was set aside in the place of a part of the new one."""
        for pattern, paths in self._old_report.items():
            for part in list(self._folder.glob(pattern)):
                part.unlink()
            for path in paths:
                os.renames(self._earlier / path.name, path)

    def _failing(self, checks: Mapping[Key, Check]) -> list[Key]:
        answers = self._workers.run({key: replay for key, (replay, _) in checks.items()})
        return [key for key, answer in answers if answer != checks[key][1]]

    def _load(self, cell: Cell[Result]) -> tuple[Done[Result], Check] | None:
        folder, path = self._paths(cell)
        with suppress(*_DAMAGED), guarding_inputs():  # its own files are no inputs
            stored = read_json(path)
            whole = stored.pop("sha256") == hash_of(stored) and stored["format"] == CELL_FORMAT
            if whole and stored["settings"] == cell.settings() and (stored["replayed"] or not cell.parcel.checked):
                attacker = load_attacker(folder) if stored["trained"] else None
                done = Done(cell.record().validate_python(stored["result"]), folder, reused=True)
                return done, (functools.partial(cell.replay, stored["result"], attacker), stored["replayed"])
        return None

    def _save(self, cell: Cell[Result], finished: Finished) -> Done[Result]:
        if finished.code != our_code():
            warnings.warn("a worker has other versions of platoon-env or its libraries than this process", stacklevel=1)
        if finished.replayed:
            replay = functools.partial(cell.replay, finished.result, finished.attacker)
            self._first.setdefault(cell.parcel.checked, (replay, finished.replayed))
        elif cell.parcel.doubt or cell.parcel.checked:
            doubt = cell.parcel.doubt or f"{cell.parcel.checked} drives otherwise when an episode is played again"
            warnings.warn(f"{doubt}, so its cells are never reused", stacklevel=1)
        attacker, path = self._paths(cell)
        self._set_aside([attacker, path])
        if finished.attacker:  # first, so that a cell on disk always has it
            finished.attacker.save(attacker)
        content = {"format": CELL_FORMAT, "settings": cell.settings(), "replayed": finished.replayed}
        content |= {"trained": bool(finished.attacker), "result": finished.result}
        write_whole(path, json.dumps(content | {"sha256": hash_of(content)}, allow_nan=False))
        return Done(cell.record().validate_python(finished.result), attacker, reused=False)

    def _paths(self, cell: Cell[Result]) -> tuple[Path, Path]:
        key = hash_of([CELL_FORMAT, cell.settings()])[:16]
        return self._folder / "attackers" / key, self._folder / "cells" / f"{key}.json"

    def _set_aside(self, paths: list[Path]) -> None:
        check_not_input(*paths)
        for path in filter(Path.exists, paths):
            target = self._earlier / path.relative_to(self._folder)
            target.parent.mkdir(parents=True, exist_ok=True)
            path.rename(target)

    @functools.cached_property
    def _earlier(self) -> Path:
        return next(path for number in itertools.count(1) if not (path := self._folder / f"earlier-{number}").exists())
