"""The `platoon` command."""

import functools
import sys
import traceback
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

from platoon_bench.cli import bench, certify, detectors, harden, listing, replay, reproduce, run, sweep, train
from platoon_bench.cli.options import with_option_groups
from platoon_bench.cli.repeats import WarnsOfRepeats
from platoon_bench.reports.terminal import allow_any_encoding, say
from platoon_env.errors import PlatoonError
from platoon_env.imports import is_users, users_modules
from platoon_env.storage import guarding_inputs, writing

app = typer.Typer(
    help="Attack and defend the sensors and the radio of a simulated vehicle platoon.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_COMMANDS: dict[str, Callable[..., None]] = {
    "run": run.run,
    "train": train.train,
    "sweep": sweep.sweep,
    "certify": certify.certify,
    "bench": bench.bench,
    "reproduce": reproduce.reproduce,
    "compare": detectors.compare,
    "replay": replay.replay,
    "fit": detectors.fit,
    "harden": harden.harden,
    "dataset": detectors.dataset,
    "trace": listing.trace,
    "list": listing.list_names,
}
for _name, _command in _COMMANDS.items():
    app.command(_name, cls=WarnsOfRepeats)(with_option_groups(_command))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"platoon-env {version('platoon-env')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status: 2 for a user's mistake, 130 after Ctrl-C."""
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    allow_any_encoding()
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))  # so that "mymodule:factory" is found beside the user
    try:
        with warnings.catch_warnings(), guarding_inputs(lambda: users_modules().values()):
            once = functools.cache(say)
            warnings.showwarning = lambda message, *_, **__: once(f"warning: {message}")
            status = app(arguments, prog_name="platoon", standalone_mode=False) or 0
        with writing(Path("standard output")):
            print(end="", flush=True)
    except typer.TyperException as error:
        return _refuse(getattr(error, "format_message", error.__str__)())
    except PlatoonError as error:
        return _refuse(str(error))
    except MemoryError:
        return _refuse("out of memory; use fewer episodes, vehicles or envs, or a shorter duration")
    except OSError as error:
        return _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except Exception as error:
        if frame := _users_frame(error):
            return _refuse(f"{frame.filename}, line {frame.lineno}, in {frame.name}: {type(error).__name__}: {error}")
        if isinstance(error, UnicodeEncodeError) or "\\udc" in str(error):  # a library has met an undecoded byte
            return _refuse(
                f"a name is not in this locale's encoding, {sys.getfilesystemencoding()}; "
                "use a UTF-8 locale and UTF-8 names, or names in ASCII"
            )
        raise
    if status == 130:
        say("interrupted; train, fit, harden, sweep and bench resume when you repeat the command")
    return int(status)


def _users_frame(error: Exception) -> traceback.FrameSummary | None:
    """The last line that ran of a user's own defence or adversary. Without one, the fault is ours."""
    frames = reversed(traceback.extract_tb(error.__traceback__))
    return next((frame for frame in frames if Path(frame.filename).is_file() and is_users(frame.filename)), None)


def _refuse(message: str) -> int:
    for stream, text in ((sys.stdout, ""), (sys.stderr, f"error: {' '.join(message.split())}\n")):
        try:
            print(text, end="", file=stream, flush=True)
        except OSError:  # it goes to a full disk; left open, it would fail again as Python ends, and change the status
            with suppress(OSError):
                stream.close()
    return 2
