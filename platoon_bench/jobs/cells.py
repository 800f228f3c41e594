"""A cell: one unit of a long run, which needs nothing but its own fields, and so can run on any machine."""

import functools
import hashlib
import json
from abc import ABC, abstractmethod
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, Generic, NamedTuple, TypeVar, get_args, get_type_hints

from pydantic import TypeAdapter

from adversaries import Attacker
from platoon_bench.jobs.bundles import JobBundle, RunSpec
from platoon_bench.jobs.users_files import OUR_FOLDERS, Files, file_hash, forget, watching
from platoon_bench.jobs.workers import failure_of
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
    files: Files  # the user's, which it read
    code: str  # `our_code` where it ran


@dataclass(frozen=True)
class Cell(ABC, Generic[Result]):
    """A subclass adds its settings as fields of plain data. Its `Result` is a record that pydantic can store."""

    parcel: JobBundle  # this name and that of the parameter of `run` are released ones, and this is a stored key

    @abstractmethod
    def run(self, cast: RunSpec) -> tuple[Result, Attacker | None]:
        """The result, and the attacker that it trained, if any."""

    @classmethod
    @functools.cache
    def record(cls) -> TypeAdapter[Result]:
        """Turns a result into plain data, and back."""
        return TypeAdapter(get_args(get_type_hints(cls.run)["return"])[0])

    def settings(self) -> dict[str, Any]:
        """All that the result depends on, but for the files that it reads."""
        return dict(plain(vars(self) | {"parcel": self.parcel.key, "kind": type(self).__name__, "code": our_code()}))

    def __call__(self) -> Finished | Failure:
        with watching() as (files, imported):
            try:
                with self.parcel.opened() as spec:
                    result, attacker = self.run(spec)
            except Exception as error:  # one of a user's class could not be sent back
                return Failure(failure_of(error))
        forget(imported)  # so that the next job is seen to import them too
        return Finished(self.record().dump_python(result, mode="json"), attacker, files, our_code())


@functools.cache
def versions() -> dict[str, str]:
    """The versions of the packages that can change a result."""
    return {name: version(name) for name in _PACKAGES}


@functools.cache
def our_code() -> str:
    """A hash of our own sources and weights, and of those versions."""
    files = (file for folder in OUR_FOLDERS for kind in ("*.py", "*.safetensors") for file in folder.rglob(kind))
    return hash_of([versions(), sorted(map(str, map(file_hash, files)))])


def hash_of(content: Any) -> str:
    """Of plain data."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
