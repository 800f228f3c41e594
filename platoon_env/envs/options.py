"""Checks of what an env is given when it is made and reset."""

import functools
import inspect
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, cast

import numpy as np
from gymnasium.envs import registration

from platoon_env.errors import PlatoonError, check_keys, unknown
from platoon_env.protocols import Method

_FOR_WRAPPERS = ("minari_autoseed",)  # reset options that a wrapper reads and then passes on to the env


class UnknownOptionError(PlatoonError, TypeError):
    """Also Python's own error, in Python's words: TorchRL and others try a keyword, and drop it when they get those."""


class ScenarioLength(int):
    """A spec's `max_episode_steps` that nobody chose: it is the length of that spec's scenario."""


def warn_of_inherited_limit(steps: int) -> None:
    """Warn if Gymnasium is making this env, of `steps` steps, from a spec whose limit was meant for another length.

    It tells the env nothing of the limit that it will wrap around it, so the arguments are read from its call.
    """
    frame, depth = inspect.currentframe(), 2
    while frame and not (frame.f_globals is vars(registration) and frame.f_code.co_name in ("make", "make_vec")):
        frame, depth = frame.f_back, depth + 1
    if frame is None or not isinstance(spec := frame.f_locals.get("id"), registration.EnvSpec):
        return
    given = {**frame.f_locals, **frame.f_locals.get("kwargs", {})}
    limit = spec.kwargs.get("max_episode_steps", spec.max_episode_steps)
    outdated = isinstance(limit, ScenarioLength) or "scenario" in given  # a spec from JSON has a plain number
    if outdated and given.get("max_episode_steps") is None and limit not in (None, -1, steps):
        warnings.warn(
            f"the spec keeps its max_episode_steps of {limit}, but this scenario lasts {steps} steps; "
            "pass max_episode_steps=-1 for the scenario's length",
            stacklevel=depth,
        )


def runs_as(general: Callable[..., None]) -> Callable[[Method], Method]:
    """Lets an env class declare its options as typed keywords. The `general` constructor gets those that are given.

    So a misspelt option is still answered with the nearest one, and a subclass's own game keeps its own defaults.
    """

    def in_the_place_of(declared: Method) -> Method:
        return cast(Method, functools.wraps(declared)(lambda *given, **named: general(*given, **named)))

    return in_the_place_of


def check_options(owner: type, given: Iterable[str], known: Collection[str]) -> None:
    """Refuse the first keyword that the env class `owner` does not take, and name the nearest that it does."""
    for key in given:
        if key not in known:
            complaint = f"{owner.__name__}.__init__() got an unexpected keyword argument {key!r}"
            raise UnknownOptionError(f"{unknown('option', key, known)} ({complaint})")


def check_reset_options(options: object, known: Collection[str] = ()) -> None:
    """Refuse a reset option that would do nothing."""
    if options is not None:
        keys = checked_mapping("the options of reset", options)
        check_keys("reset option", (key for key in keys if key not in _FOR_WRAPPERS), known)


def checked_mapping(name: str, value: object) -> dict[str, Any]:
    """`value` as a dict, if it is a mapping; None is an empty one."""
    if value is not None and not isinstance(value, Mapping):
        raise PlatoonError(f"{name} must be a dict, not {value!r:.60}")
    return dict(value or {})


def checked_flag(name: str, value: object) -> bool:
    """`value` as a bool, if it is True, False, 1 or 0."""
    if not isinstance(value, int | np.integer | np.bool_) or value not in (0, 1):
        raise PlatoonError(f"{name} must be True or False, not {value!r:.60}")
    return bool(value)
