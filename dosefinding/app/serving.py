"""Listening for browsers."""

import contextlib
import socket
from pathlib import Path

import uvicorn
from shiny import App
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from threadpoolctl import threadpool_limits

from dosefinding import InputError, registered
from dosefinding.app import limits
from dosefinding.app.page import page
from dosefinding.app.visitor import server

_HEADERS = [
    (
        b"content-security-policy",
        b"default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; "
        b"form-action 'none'; frame-ancestors 'none'",
    ),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"no-referrer"),
]


def _guarded(app: ASGIApp) -> ASGIApp:
    """The app, taking no request with a body, and telling browsers to contact no other host."""

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
            await send(message)

        refused = scope["type"] == "http" and scope["method"] not in ("GET", "HEAD")
        answer = PlainTextResponse("Only GET is served.", 405) if refused else app
        await answer(scope, receive, with_headers)

    return guarded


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


def serve(host: str = "127.0.0.1", port: int = 8000) -> None:
    """Print the app's address, and serve it until interrupted. Port 0 takes any free one."""
    registered()  # A broken plugin is warned of once: here, and not to the first visitor.
    app = App(page(), server, static_assets={"/static": Path(__file__).parent / "static"})
    config = uvicorn.Config(
        _guarded(app),
        log_level="warning",
        ws_max_size=limits.MESSAGE_BYTES,
        timeout_graceful_shutdown=2,
    )
    # Each run limits the linear algebra threads of the whole process and then restores them, which
    # would change the rounding of a run that overlaps it.
    with _listen(host, port) as listener, threadpool_limits(1):
        address = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        print(f"The app is at {address} (Ctrl+C stops it).", flush=True)
        with contextlib.suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])
