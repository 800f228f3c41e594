"""The files behind a user's defence or attack, and importing it anew when one of them has changed."""

import ast
import functools
import importlib.util
import inspect
import os
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from platoon_env.imports import OUR_PACKAGES
from platoon_env.registry import DEFENSES, Registry, split_options

_LIBRARIES = (*map(sysconfig.get_path, ("stdlib", "purelib", "platlib")), *site.getsitepackages(), site.USER_SITE)
_NOT_OWN = (*(Path(each) for each in _LIBRARIES if each), *map(Path(__file__).parents[2].joinpath, OUR_PACKAGES))

_modules: dict[str, dict[str, Path]] = {}  # by defence
_stamps: dict[str, dict[Path, object]] = {}  # by defence: each file, as it was when this process read it
_reader: ContextVar[str | None] = ContextVar("reader", default=None)


def find_afresh(name: str, registry: Registry = DEFENSES) -> tuple[Any, dict[str, Path]]:
    """The factory as its files now stand, and the file of each module behind it.

    Modules whose files are unchanged stay as they are, with whatever the program has set in them.
    """
    for known, stamps in list(_stamps.items()):  # all of them, since defences may share a module
        if any(_stamp(path) != stamp for path, stamp in stamps.items()):
            _forget(_modules.pop(known, {}))
            del _stamps[known]
    with noting_reads(name):
        factory = registry.find(name)
    _modules[name] = _sources(registry.names().get(plain := split_options(name)[0], plain), factory)
    _stamps.setdefault(name, {}).update({path: _stamp(path) for path in _modules[name].values()})
    return factory, _modules[name]


@contextmanager
def noting_reads(name: str) -> Iterator[None]:
    """Count the files that Python opens for reading, such as weights, among those behind the defence."""
    _listen()
    token = _reader.set(name)
    try:
        yield
    finally:
        _reader.reset(token)


@functools.cache
def _listen() -> None:
    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and (name := _reader.get()) and not isinstance(arguments[0], int):
            path = Path(os.fsdecode(arguments[0])).absolute()
            if not arguments[2] & (os.O_WRONLY | os.O_RDWR) and path.suffix != ".pyc" and _is_own(path):
                with suppress(OSError):
                    if path.is_file() and path.stat().st_size:  # the system's own status files have no size
                        _stamps.setdefault(name, {}).setdefault(path, _stamp(path))

    sys.addaudithook(note)


def _stamp(path: Path) -> object:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _is_own(path: Path) -> bool:
    return not any(path.is_relative_to(folder) for folder in _NOT_OWN)


def _forget(modules: dict[str, Path]) -> None:
    for name, path in modules.items():
        if name != "__main__" and _is_own(path):
            sys.modules.pop(name, None)
            parent, _, child = name.rpartition(".")
            getattr(sys.modules.get(parent), "__dict__", {}).pop(child, None)
            with suppress(OSError):  # bytecode misses an edit that keeps the size and the second
                Path(importlib.util.cache_from_source(str(path))).unlink()
    importlib.invalidate_caches()


def _sources(target: str, factory: Any) -> dict[str, Path]:
    """The module that names the factory, the one that defines it, and the user's own that these import."""
    naming = _naming_module(target)
    found = {
        module.__name__: Path(file)
        for module in (naming, inspect.getmodule(getattr(factory, "func", factory)))
        if module and (file := getattr(module, "__file__", None)) and Path(file).is_file()
        if module is naming or _is_own(Path(file))
    }
    waiting = list(found)
    folders = [*sys.path, *(str(path.parent) for path in found.values())]
    while waiting:
        module_name = waiting.pop()
        for imported in _imports(module_name, found[module_name]):
            for spec in _specs(imported, folders):
                if spec.name not in found and spec.has_location and _is_own(path := Path(str(spec.origin))):
                    found[spec.name] = path
                    waiting.append(spec.name)
    return found


def _naming_module(target: str) -> ModuleType | None:
    place = target.rpartition(":")[0]
    if not place.endswith(".py") or not (file := Path(place).expanduser()).is_file():
        return sys.modules.get(place)
    loaded = [(each, getattr(each, "__dict__", {}).get("__file__")) for each in reversed(list(sys.modules.values()))]
    return next((each for each, own in loaded if own and Path(own).name == file.name and file.samefile(own)), None)


def _imports(name: str, path: Path) -> list[str]:
    """Every name in the import statements of a user's file, also those within functions."""
    names, package = [], name if path.stem == "__init__" else name.rpartition(".")[0]
    with suppress(SyntaxError, ValueError, OSError):  # a compiled module, or a broken one that is never imported
        for node in ast.walk(ast.parse(path.read_bytes())) if _is_own(path) else ():
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                with suppress(ImportError):
                    base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                    names += [f"{base}.{alias.name}" for alias in node.names]
    return names


def _specs(dotted: str, folders: list[str]) -> Iterator[ModuleSpec]:
    """Where a, a.b and a.b.c are, without importing them."""
    parts = dotted.split(".")
    for depth in range(1, len(parts) + 1):
        name, spec = ".".join(parts[:depth]), None
        with suppress(KeyError):  # a namespace package within one that is not imported
            spec = getattr(sys.modules.get(name), "__spec__", None) or PathFinder.find_spec(name, folders)
        if spec is None:
            return
        yield spec
        folders = list(spec.submodule_search_locations or ())
