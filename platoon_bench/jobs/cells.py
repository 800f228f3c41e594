"""A cell: one unit of a long run, which needs nothing but its own fields, and so can run on any machine."""

import functools
import hashlib
import json
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, Generic, NamedTuple, TypeVar, get_args, get_type_hints

from pydantic import TypeAdapter

from adversaries import Attacker
from platoon_bench.jobs.bundles import JobBundle, RunSpec
from platoon_bench.jobs.samples import Sample, replayed
from platoon_bench.jobs.workers import failure_of
from platoon_env.episodes import run_episodes
from platoon_env.imports import OUR_FOLDERS
from platoon_env.storage import plain

Result = TypeVar("Result")
_PACKAGES = ("platoon-env", "numpy", "scipy", "numba", "cvxpy", "torch", "stable-baselines3", "cma")


class Failure(NamedTuple):
    """What a cell gives that did not finish."""

    cause: str


class Finished(NamedTuple):
    """What a worker sends back."""

    result: Any  # as plain data
    attacker: Attacker | None
    replayed: str | None  # what `Cell.replay` gave
    code: str  # `our_code` where it ran


@dataclass(frozen=True)
class Cell(ABC, Generic[Result]):
    """A subclass adds its settings as fields of plain data. Its `Result` is a record that pydantic can store."""

    parcel: JobBundle  # this name and that of the parameter of `run` are released ones, and this is a stored key

    @abstractmethod
    def run(self, cast: RunSpec) -> tuple[Result, Attacker | None]:
        """The result, and the attacker that it trained, if any."""

    def samples(self, spec: RunSpec, result: Result, attacker: Attacker | None) -> list[Sample]:
        """The episodes that stand for a result. A subclass takes them from it, with `sample_of`."""
        return [(spec.attack, run_episodes(*spec).metrics)]

    def replay(self, result: Any, attacker: Attacker | None) -> str | None:
        """Play the samples of a result, which is plain data, on a fresh copy of the specification."""
        with suppress(Exception), self.parcel.opened() as spec:  # what cannot be checked is not reused
            return replayed(spec, self.samples(spec, self.record().validate_python(result), attacker))
        return None

    @classmethod
    @functools.cache
    def record(cls) -> TypeAdapter[Result]:
        """Turns a result into plain data, and back."""
        return TypeAdapter(get_args(get_type_hints(cls.run)["return"])[0])

    def settings(self) -> dict[str, Any]:
        """All that is known to decide the result."""
        return dict(plain(vars(self) | {"parcel": self.parcel.key, "kind": type(self).__name__, "code": our_code()}))

    def __call__(self) -> Finished | Failure:
        try:
            with self.parcel.opened() as spec:
                record, attacker = self.run(spec)
        except Exception as error:  # one of a user's class could not be sent back
            return Failure(failure_of(error))
        result = self.record().dump_python(record, mode="json")
        return Finished(result, attacker, self.replay(result, attacker) if self.parcel.checked else None, our_code())


@functools.cache
def versions() -> dict[str, str]:
    """The versions of the packages that can change a result."""
    return {name: version(name) for name in _PACKAGES}


@functools.cache
def our_code() -> str:
    """A hash of our own sources and weights, and of those versions."""
    files = (file for folder in OUR_FOLDERS for kind in ("py", "safetensors") for file in folder.rglob(f"[!.]*.{kind}"))
    return hash_of([versions(), sorted(hashlib.sha256(file.read_bytes()).hexdigest() for file in files)])


def hash_of(content: Any) -> str:
    """Of plain data."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
