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

from dosefinding import _startup
from dosefinding.cli.parsing import Command
from dosefinding.core.errors import DoseFindingWarning, InputError, recorded_warnings, unknown
from dosefinding.core.version import __version__
from dosefinding.designs.plugin_errors import naming_the_plugin
from dosefinding.output.terminal import printable, wrapped
from dosefinding.studies.running.workers import WorkerLost

_USAGE = """usage: dosefinding COMMAND [OPTIONS]

Compare, plan and run phase I dose-finding designs.

`dosefinding COMMAND --help` lists a command's options, and
`dosefinding --version` shows the version.

Commands:"""
COMMANDS = {
    "compare": "comparing.compare",
    "sweep": "comparing.sweep",
    "optimal": "optimising.optimal",
    "frontier": "optimising.frontier",
    "table": "conducting.table",
    "next": "conducting.next_dose",
    "select": "conducting.select",
    "paths": "conducting.paths",
    "trial": "conducting.trial",
    "record new": "recording.new",
    "record decide": "recording.decide",
    "record amend": "recording.amend",
    "record show": "recording.show",
    "protocol": "documenting.protocol",
    "review": "documenting.review",
    "final": "documenting.final",
    "run": "studies.run",
    "report": "studies.report",
    "reproduce": "studies.reproduce",
    "designs": "tools.designs",
    "check": "tools.check",
    "app": "tools.app",
}


def load(name: str) -> Command:
    """One command. Each takes time to load, so only the one that is asked for is."""
    if name not in COMMANDS:
        raise unknown("command", name, COMMANDS)
    module, function = COMMANDS[name].split(".")
    found: Command = getattr(importlib.import_module(f"dosefinding.cli.{module}"), function)
    return found


def _help() -> str:
    lines = [f"  {name:15}{(load(name).run.__doc__ or '').splitlines()[0]}" for name in COMMANDS]
    return "\n".join([_USAGE, *lines])


def _run(words: list[str]) -> int:
    """Do what some words ask, and give the exit status."""
    if not words:
        print(_help(), file=sys.stderr)
        return 2
    if words[0] in ("--help", "-h", "--version"):
        print(f"dosefinding {__version__}" if words[0] == "--version" else _help())
        return 0
    if words[0] == "record" and words[1:2] in ([], ["--help"], ["-h"]):
        print("\n".join(line for line in _help().splitlines() if line.startswith("  record")))
        return 0 if words[1:] else 2
    if words[0] == "record":
        words = [" ".join(words[:2]), *words[2:]]
    command = load(words[0])
    _startup.finish()
    return command.run(command.parse(words[0], words[1:])) or 0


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
        sys.exit(_run_or_explain(sys.argv[1:] if arguments is None else arguments))


def _run_or_explain(words: list[str]) -> int:
    """The same as `_run`, with a message and a status in place of any error that is foreseen."""
    try:
        try:
            with naming_the_plugin():
                return _run(words)
        finally:
            sys.stdout.flush()
    except KeyboardInterrupt as stop:
        # A command may say what became of its work.
        _tell(" ".join(["Interrupted.", *getattr(stop, "__notes__", ())]))
        return 130
    except (InputError, WorkerLost) as error:
        _tell(f"Error: {error}")
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        fix = "Try fewer jobs, scenarios or cohorts, or --method simulate."
        _tell(f"Error: there is not enough memory. {fix}")
    except BrokenPipeError:
        _abandon_output()
    except OSError as error:
        place = f" ({error.filename})" if error.filename else ""
        message = f"Error: {error.strerror or error}{place}."
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            message += " The output is incomplete: free some space, and run it again."
        _tell(message)
        _abandon_output()
    return 1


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
