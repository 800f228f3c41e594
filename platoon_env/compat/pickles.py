"""Pickled state has names and a version. Each package's `migrations.py` says how its classes' older state is read."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, TypeVar

from platoon_env.errors import PlatoonError

PICKLE_VERSION = 1  # it rises with each release that changes some pickled state; state without one has version 0
_VERSION = "__pickle_version__"

State = dict[str, Any]
Step = Callable[[Any, State], State]  # it gets the instance's class, and keeps what a subclass has added to the state
Record = TypeVar("Record", bound=type)
_STEPS: dict[str, list[tuple[int, Step]]] = defaultdict(list)


class Upgradable:
    """Pickles its state with today's version, and has older state `upgraded`."""

    def __getstate__(self) -> State:
        return {**(super().__getstate__() or {}), _VERSION: PICKLE_VERSION}  # type: ignore[dict-item]

    def __setstate__(self, state: State) -> None:
        getattr(super(), "__setstate__", vars(self).update)(upgraded(type(self), state))


def pickled_by_name(kind: Record) -> Record:
    """Let a `NamedTuple` be pickled as an `Upgradable` is, where Python would note only its fields' positions."""
    kind.__reduce__ = lambda self: (_record, (type(self), self._asdict() | {_VERSION: PICKLE_VERSION}))  # type: ignore[method-assign, misc, assignment]
    return kind


def migration(kind: type | str, to: int) -> Callable[[Step], Step]:
    """Register a step that brings the state of a class, or of "module:Class", up to version `to`. They run in turn."""

    def register(step: Step) -> Step:
        _STEPS[kind if isinstance(kind, str) else _path(kind)].append((to, step))
        return step

    return register


def renames(kind: type | str, to: int, **new_names: str) -> None:
    """Register the attributes that version `to` has renamed, each as old="new"."""
    migration(kind, to)(lambda _, state: {new_names.get(name, name): value for name, value in state.items()})


def upgraded(kind: type, state: State) -> State:
    """`state` as an instance of `kind` holds it today."""
    state = dict(state)
    if (version := state.pop(_VERSION, 0)) > PICKLE_VERSION:
        raise PlatoonError(f"this {kind.__name__} was pickled by a later release; upgrade platoon-env to open it")
    for base in kind.__mro__ if version < PICKLE_VERSION else ():
        for to, step in _STEPS.get(_path(base), ()):
            state = step(kind, state) if version < to else state
    return state


def _record(kind: Any, fields: State) -> Any:
    return kind(**upgraded(kind, fields))


def _path(kind: type) -> str:
    return f"{kind.__module__}:{kind.__qualname__}"
