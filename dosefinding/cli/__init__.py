"""The command line. Each command is a thin layer over a public function."""

import atexit
import contextlib
import errno
import gc
import importlib
import io
import os
import sys
import warnings
from typing import Annotated

import typer

from dosefinding import _startup
from dosefinding.cli.help import GroupedHelp
from dosefinding.core.errors import DoseFindingWarning, InputError, recorded_warnings
from dosefinding.core.version import __version__
from dosefinding.designs.plugin_errors import naming_the_plugin
from dosefinding.output.text import printable, wrapped
from dosefinding.studies.running.workers import WorkerLost

_INTERRUPTED = 130
_COMMANDS = {
    "compare": "comparing.compare",
    "sweep": "comparing.sweep",
    "optimal": "optimising.optimal",
    "frontier": "optimising.frontier",
    "table": "conducting.table",
    "next": "conducting.next_dose",
    "select": "conducting.select",
    "paths": "conducting.paths",
    "trial": "conducting.trial",
    "protocol": "documenting.protocol",
    "review": "documenting.review",
    "run": "studies.run",
    "report": "studies.report",
    "reproduce": "studies.reproduce",
    "designs": "tools.designs",
    "check": "tools.check",
    "app": "tools.app",
}


def _show_version(asked: bool) -> None:
    if asked:
        print(f"dosefinding {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Compare, plan and run phase I dose-finding designs."""


def _application(asked: str = "") -> typer.Typer:
    """All the commands or, since each takes time to load, the one that is asked for."""
    application = typer.Typer(
        name="dosefinding",
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 80},
    )
    for name in [asked] if asked in _COMMANDS else _COMMANDS:
        module, function = _COMMANDS[name].split(".")
        command = getattr(importlib.import_module(f"dosefinding.cli.{module}"), function)
        application.command(name, cls=GroupedHelp)(command)
    return application


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit. Bad input gives one message and the status 2."""
    if arguments is None:
        # Searching the imported modules for garbage, now and at exit, is a fifth of a short run.
        gc.freeze()
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A console's code page would mangle names on their way to a file or a program.
            encoding = None if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    said: set[str] = set()

    def say(message: Warning | str, *details: object, **more: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            _tell(f"Warning: {message}")

    with warnings.catch_warnings(action="always", category=DoseFindingWarning), recorded_warnings():
        warnings.showwarning = say
        try:
            try:
                with naming_the_plugin():
                    given = sys.argv[1:] if arguments is None else arguments
                    application = _application(*given[:1])
                    _startup.finish()
                    application(arguments, prog_name="dosefinding")
            finally:
                sys.stdout.flush()
        except (KeyboardInterrupt, SystemExit) as stop:
            # Typer turns Ctrl-C into a silent exit. A command may say what became of its work.
            if isinstance(stop, SystemExit) and stop.code != _INTERRUPTED:
                raise
            _tell(" ".join(["Interrupted.", *getattr(stop, "__notes__", ())]))
            sys.exit(_INTERRUPTED)
        except (InputError, WorkerLost) as error:
            _tell(f"Error: {error}")
            sys.exit(2 if isinstance(error, InputError) else 1)
        except MemoryError:
            _tell(
                "Error: there is not enough memory. Try fewer jobs, scenarios or cohorts, "
                "or --method simulate."
            )
            sys.exit(1)
        except OSError as error:
            if not isinstance(error, BrokenPipeError):
                place = f" ({error.filename})" if error.filename else ""
                full = error.errno in (errno.ENOSPC, errno.EDQUOT)
                fix = " The output is incomplete: free some space, and run it again." * full
                _tell(f"Error: {error.strerror or error}{place}.{fix}")
            _abandon_output()
            sys.exit(1)


def _tell(message: str) -> None:
    """Print to standard error: wrapped in a terminal, and on one line in a log."""
    text = wrapped(message) if sys.stderr.isatty() else printable(message)
    with contextlib.suppress(OSError):
        print(text, file=sys.stderr)


def _abandon_output() -> None:
    """Drop what cannot be written, which Python would otherwise complain of as it exits."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
