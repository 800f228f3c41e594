"""Loads "module:attribute" and "path/file.py:attribute", and tells a user's modules from ours and the libraries'."""

import functools
import hashlib
import importlib
import importlib.util
import os
import site
import sys
import sysconfig
from importlib.metadata import distributions
from pathlib import Path
from types import ModuleType
from typing import Any

from platoon_env.errors import PlatoonError

OUR_PACKAGES = ("platoon_env", "defenses", "baselines", "adversaries", "platoon_bench")
OUR_FOLDERS = tuple(Path(__file__).parents[1] / name for name in OUR_PACKAGES)
_PYTHONS = (*map(sysconfig.get_path, ("stdlib", "platstdlib")), *site.getsitepackages(), site.getusersitepackages())
_NEVER_THE_USERS = {*OUR_FOLDERS, *map(Path, _PYTHONS)}
# These packages of ours have names that users give their own modules too. Each is listed with those that it needs.
_COMMON_NAMES = {"defenses": ("defenses",), "baselines": ("baselines", "defenses"), "adversaries": ("adversaries",)}


def load_attribute(target: str) -> Any:
    """What `target` names. It raises whatever importing does."""
    source, _, attribute = target.rpartition(":")
    module = _load_file(Path(source).expanduser()) if source.endswith(".py") else importlib.import_module(source)
    return functools.reduce(getattr, attribute.split("."), module)


def name_of(source: object) -> str:
    """A label for a defence, an adversary or a controller, however it was given."""
    if isinstance(source, str | os.PathLike):
        return str(source)
    if isinstance(label := getattr(source, "label", None), str) and not isinstance(source, type):
        return label
    named = source.func if isinstance(source, functools.partial) else source
    return f"{getattr(named, '__module__', '')}:{getattr(named, '__qualname__', type(named).__name__)}"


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
    """The user's modules that are loaded, each with its file."""
    files = {name: getattr(module, "__dict__", {}).get("__file__") for name, module in sys.modules.copy().items()}
    own = {name: file for name, file in files.items() if isinstance(file, str) and _is_users_module(name, file)}
    for name, file in list(own.items()):
        while (name := name.rpartition(".")[0]) in files and not files[name]:  # a folder with no __init__.py
            own.setdefault(name, file)
    return own


@functools.cache
def _is_users_module(name: str, file: str) -> bool:
    return name not in ("__main__", "__mp_main__") and Path(file).is_file() and is_users(file)


def check_not_hidden(module: str) -> None:
    """Refuse to go on if importing this module of ours would meet a user's module of the same name."""
    for name in _COMMON_NAMES.get(module.partition(".")[0], ()):
        spec = importlib.util.find_spec(name)
        if spec is not None and not _is_ours(spec.origin):
            found = spec.origin or next(iter(spec.submodule_search_locations or ()), name)
            raise PlatoonError(
                f"the name {name!r} clashes: your {found} hides platoon-env's own package {name!r}; "
                "rename yours, or move it to another folder"
            )


def hint_at_hidden_file(target: str) -> str:
    """Advice for a `target` that may have meant a file in the current folder, which a package of ours hides."""
    module, _, attribute = target.rpartition(":")
    path = Path(*module.split("."))
    for file in (Path(f"{path}.py"), path / "__init__.py") if module.partition(".")[0] in _COMMON_NAMES else ():
        if file.is_file() and not _is_ours(str(file.absolute())):
            return f"; its name clashes with a package of platoon-env, so give its path: {file.as_posix()}:{attribute}"
    return ""


@functools.cache
def _is_ours(file: str | None) -> bool:
    """Our packages lie side by side, each with a `py.typed`."""
    package = None if file is None else Path(file).resolve().parent
    return (
        package is not None
        and package.parent == Path(__file__).resolve().parents[1]
        and (package / "py.typed").exists()
    )


def _load_file(path: Path) -> ModuleType:
    """The file as a module with a name of its own, so that it hides nothing. An edited file is loaded anew."""
    path = path.resolve()
    source = path.read_bytes()
    name = f"{path.stem}_{hashlib.sha256(bytes(path) + source).hexdigest()[:12]}".replace(".", "_")
    if name not in sys.modules:
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))  # for the modules beside it
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, path, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
