"""Ctrl-C while the command line loads.

Importing the package takes a moment, and comes before any of the command line's own code. So the
package imports this module first. It does nothing in a program that uses the package as a library.
"""

import os
import signal
import sys


def _is_command_line() -> bool:
    """Whether Python was started as `dosefinding` or as `python -m dosefinding`."""
    program = sys.orig_argv[-len(sys.argv) :][:1]
    return any(os.path.basename(one) in ("dosefinding", "dosefinding.exe") for one in program)  # noqa: PTH119


def _leave(*signalled: object) -> None:
    # Nothing is written yet, and an exception inside an import can surface as any other error.
    os.write(2, b"Interrupted.\n")
    os._exit(130)


def finish() -> None:
    """From here on, Ctrl-C raises `KeyboardInterrupt` as usual."""
    if signal.getsignal(signal.SIGINT) is _leave:
        signal.signal(signal.SIGINT, signal.default_int_handler)


if _is_command_line() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    signal.signal(signal.SIGINT, _leave)
