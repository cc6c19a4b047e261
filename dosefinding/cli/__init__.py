"""The command line. Each command is a thin layer over a public function."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Callable
from typing import Annotated

import typer

from dosefinding.cli import comparing, conducting, documenting, optimising, studies, tools
from dosefinding.core.errors import DoseFindingWarning, InputError, recorded_warnings
from dosefinding.core.version import __version__
from dosefinding.output.text import printable
from dosefinding.studies.workers import WorkerLost

_app = typer.Typer(
    name="dosefinding",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 100},
)
_COMMANDS: dict[str, Callable[..., None]] = {
    "compare": comparing.compare,
    "sweep": comparing.sweep,
    "optimal": optimising.optimal,
    "frontier": optimising.frontier,
    "table": conducting.table,
    "next": conducting.next_dose,
    "select": conducting.select,
    "paths": conducting.paths,
    "trial": conducting.trial,
    "protocol": documenting.protocol,
    "review": documenting.review,
    "run": studies.run,
    "report": studies.report,
    "reproduce": studies.reproduce,
    "designs": tools.designs,
    "check": tools.check,
    "app": tools.app,
}
for _name, _command in _COMMANDS.items():
    _app.command(_name)(_command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"dosefinding {__version__}")
        raise typer.Exit


@_app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Compare, plan and run phase I dose-finding designs."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit. Bad input gives one message and the status 2."""
    if arguments is None:
        # Searching the imported modules for garbage, now and at exit, is a fifth of a short run.
        gc.freeze()
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    said: set[str] = set()

    def say(message: Warning | str, *details: object, **more: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            print(f"Warning: {printable(str(message))}", file=sys.stderr)

    with warnings.catch_warnings(action="always", category=DoseFindingWarning), recorded_warnings():
        warnings.showwarning = say
        try:
            _app(arguments, prog_name="dosefinding")
        except (InputError, WorkerLost) as error:
            print(f"Error: {printable(str(error))}", file=sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 1)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(1)
