"""The `platoon` command."""

import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import typer

from platoon_bench.cli import bench, certify, detectors, listing, reproduce, run, train
from platoon_bench.cli.options import with_option_groups
from platoon_bench.terminal import say
from platoon_env.errors import PlatoonError

app = typer.Typer(
    help="Attack and defend the sensors of a simulated vehicle platoon.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_COMMANDS: dict[str, Callable[..., None]] = {
    "run": run.run,
    "train": train.train,
    "certify": certify.certify,
    "bench": bench.bench,
    "reproduce": reproduce.reproduce,
    "compare": detectors.compare,
    "fit": detectors.fit,
    "dataset": detectors.dataset,
    "trace": listing.trace,
    "list": listing.list_names,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(with_option_groups(_command))


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status: 2 for a user's mistake, 130 after Ctrl-C."""
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))  # so that "mymodule:factory" is found beside the user
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            status = app(arguments, prog_name="platoon", standalone_mode=False) or 0
    except typer.TyperException as error:
        return _refuse(getattr(error, "format_message", error.__str__)())
    except PlatoonError as error:
        return _refuse(str(error))
    except OSError as error:
        return _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    if status == 130:
        say("interrupted; train, fit and bench resume when you repeat the command")
    return int(status)


def _refuse(message: str) -> int:
    say(f"error: {' '.join(message.split())}")
    return 2
