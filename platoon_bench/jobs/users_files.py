"""Which files are the user's own, which of them some code reads, and whether they have changed since."""

import functools
import hashlib
import importlib
import os
import site
import sys
import sysconfig
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib.metadata import distributions
from pathlib import Path

from defenses.oco.lmi import cache_folder
from platoon_env.imports import OUR_PACKAGES

Files = dict[str, str | None]  # absolute paths, each with the hash of its content
OUR_FOLDERS = tuple(Path(__file__).parents[2] / name for name in OUR_PACKAGES)
_PYTHONS = (*map(sysconfig.get_path, ("stdlib", "platstdlib")), *site.getsitepackages(), site.getusersitepackages())
_NEVER_THE_USERS = {*OUR_FOLDERS, *map(Path, _PYTHONS)}
_COMPILED = (".pyc", ".nbi", ".nbc")  # Python's and Numba's caches

_watchers: ContextVar[tuple[Files, ...]] = ContextVar("watchers", default=())
_behind: dict[str, Files] = {}  # by module: the files that it was made from
_read_by_imports: Files = {}  # shared by the modules that we imported, since one may hold values of another
_last_look: tuple[Mapping[str, object], dict[str, str]] = {}, {}  # all loaded modules, and the user's among them


def is_users(file: str) -> bool:
    """False for Python's files, ours, and those of an installed library, wherever that lies."""
    return _NEVER_THE_USERS.isdisjoint(Path(file).parents) and not library_build(file)


def library_build(file: str) -> str:
    """The installer's record of the library that holds `file`, with the hash of each of its files; or nothing."""
    searched = {Path(folder).absolute() for folder in sys.path}
    parts = (path for path in (Path(file), *Path(file).parents) if path.parent in searched)
    return next(filter(None, (_installed_in(path.parent).get(path.name) for path in parts)), "")


@functools.cache
def _installed_in(folder: Path) -> dict[str, str]:
    """The records of what an installer has put there, by the name of each package or module."""
    lines: dict[str, list[str]] = {}
    for distribution in distributions(path=[str(folder)]):
        for line in (distribution.read_text("RECORD") or "").splitlines():
            lines.setdefault(line.partition(",")[0].partition("/")[0], []).append(line)
    return {top: "".join(own) for top, own in lines.items()}


def users_modules() -> dict[str, str]:
    """The user's modules that are loaded, each with its file. A job asks often, and torch alone loads thousands."""
    global _last_look
    if (look := _last_look)[0] != (loaded := sys.modules.copy()):
        look = _last_look = loaded, _users_among(loaded)
    return dict(look[1])


def _users_among(modules: Mapping[str, object]) -> dict[str, str]:
    files = {name: getattr(module, "__dict__", {}).get("__file__") for name, module in modules.items()}
    own = {name: file for name, file in files.items() if isinstance(file, str) and _is_module(name, file)}
    for name, file in list(own.items()):
        while (name := name.rpartition(".")[0]) in files and not files[name]:  # a folder with no __init__.py
            own.setdefault(name, file)
    return own


@functools.cache
def _is_module(name: str, file: str) -> bool:
    return name not in ("__main__", "__mp_main__") and Path(file).is_file() and is_users(file)


def file_hash(file: str | Path) -> str | None:
    """None if it is gone."""
    token = _watchers.set(())
    try:
        with Path(file).open("rb") as content:
            return hashlib.file_digest(content, "sha256").hexdigest()
    except OSError:
        return None
    finally:
        _watchers.reset(token)


def edited(files: Mapping[str, str | None]) -> list[str]:
    """Those that have another content now."""
    return [file for file, known in files.items() if file_hash(file) != known]


@contextmanager
def watching() -> Iterator[tuple[Files, set[str]]]:
    """The user's files that Python reads in the block, and the user's modules that it imports."""
    _listen()
    files, imported, before = Files(), set[str](), users_modules()
    token = _watchers.set((*_watchers.get(), files))
    try:
        yield files, imported
    finally:
        _watchers.reset(token)
        for name, file in users_modules().items() - before.items():
            imported.add(name)
            files.setdefault(file, file_hash(file))


@functools.cache
def _listen() -> None:
    def note(event: str, arguments: tuple[object, ...]) -> None:
        if event == "open" and (watchers := _watchers.get()) and isinstance(arguments[0], str | bytes | os.PathLike):
            token, file = _watchers.set(()), os.path.abspath(os.fsdecode(arguments[0]))  # noqa: PTH100
            if not int(str(arguments[2])) & (os.O_WRONLY | os.O_RDWR) and _is_input(file):
                for files in watchers:
                    files[file] = files.get(file) or file_hash(file)
            _watchers.reset(token)

    sys.addaudithook(note)


def _is_input(file: str) -> bool:
    """A file that is missing counts too, since the code may do something else once it is there."""
    cached = file.endswith(_COMPILED) or ".pyc." in file or cache_folder().absolute() in Path(file).parents
    odd = file.startswith(("/proc/", "/sys/")) or (os.path.exists(file) and not os.path.isfile(file))  # noqa: PTH110, PTH113
    return not cached and not odd and is_users(file)


@contextmanager
def fresh_imports() -> Iterator[None]:
    """The block gets the user's modules as their files now stand. With no edit, they keep what a program has set."""
    stale = {id(files) for files in {id(each): each for each in _behind.values()}.values() if edited(files)}
    forget([name for name, files in _behind.items() if id(files) in stale])
    if id(_read_by_imports) in stale:
        _read_by_imports.clear()
    with watching() as (files, imported):
        yield
    if _behind or imported:
        _read_by_imports.update(files | _read_by_imports)
    _behind.update(dict.fromkeys(imported, _read_by_imports))


def belong_together(modules: Mapping[str, str]) -> None:
    """Have `fresh_imports` import all of these anew once one has changed, though the user's program imported them."""
    for name in modules:
        files = _behind.setdefault(name, {})
        files |= {file: file_hash(file) for file in modules.values() if file not in files}


def forget(modules: Collection[str]) -> None:
    """Make the next import of these run their files again. A package with compiled parts can be loaded only once."""
    own = users_modules() if modules else {}
    compiled = {name.partition(".")[0] for name, file in own.items() if not file.endswith(".py")}
    for name in modules:
        _behind.pop(name, None)
        if name in own and name.partition(".")[0] not in compiled:
            module, (parent, _, child) = sys.modules.pop(name), name.rpartition(".")
            getattr(sys.modules.get(parent), "__dict__", {}).pop(child, None)
            with suppress(OSError, TypeError):  # bytecode misses an edit that keeps the size and the second
                Path(vars(module).get("__cached__")).unlink()  # type: ignore[arg-type]
            importlib.invalidate_caches()
