"""Listening for browsers."""

import contextlib
import socket
from collections.abc import Iterable
from pathlib import Path

import uvicorn
from shiny import App
from threadpoolctl import threadpool_limits

from dosefinding import InputError, registered
from dosefinding.app import limits
from dosefinding.app.server.guard import Guard, in_url
from dosefinding.app.server.page import page
from dosefinding.app.server.visitor import server


def _listen(host: str, port: int) -> socket.socket:
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
    except (OSError, UnicodeError):
        fix = "give an address of this machine, such as 127.0.0.1"
        raise InputError(f"host is {host!r}: {fix}.", "host") from None
    try:
        return socket.create_server(address, family=family)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (")[0].lower()
        fix = f"the app cannot listen there on {host} ({cause}); choose another with --port"
        raise InputError(f"port is {port}: {fix}.", "port") from None


def serve(host: str = "127.0.0.1", port: int = 8000, *, allow_hosts: Iterable[str] = ()) -> None:
    """Print the app's address, and serve it until interrupted. Port 0 takes any free one.

    The app answers to `localhost` and to `host`. `allow_hosts` gives any other names or addresses
    by which browsers reach it, such as that of a proxy.
    """
    registered()  # A broken plugin is warned of once: here, and not to the first visitor.
    app = App(page(), server, static_assets={"/static": Path(__file__).parents[1] / "static"})
    config = uvicorn.Config(
        Guard(app, host, allow_hosts),
        log_level="warning",
        ws_max_size=limits.MESSAGE_BYTES,
        timeout_graceful_shutdown=2,
    )
    # Each run limits the linear algebra threads of the whole process and then restores them, which
    # would change the rounding of a run that overlaps it.
    with _listen(host, port) as listener, threadpool_limits(1):
        address = f"http://{in_url(host)}:{listener.getsockname()[1]}"
        print(f"The app is at {address} (Ctrl+C stops it).", flush=True)
        with contextlib.suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])
