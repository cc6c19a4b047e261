"""Which requests the app answers.

Any page that is open in a browser can send requests to this computer, and can point a name of its
own at it. The `Host` and `Origin` headers tell such requests from those of the app's own page.
"""

import logging
import re
from collections.abc import Iterable

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dosefinding import InputError

_LOOPBACK = {"localhost", "127.0.0.1", "::1"}
_ADDRESS = re.compile(
    r"(?:(?P<name>\w[\w.-]{0,252})|\[(?P<ipv6>[\da-f:.]{2,45})\])(?::\d{1,5})?", re.ASCII
)
_HEADERS = [
    (
        b"content-security-policy",
        b"default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; "
        b"form-action 'none'; frame-ancestors 'none'",
    ),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"no-referrer"),
]


def in_url(host: str) -> str:
    """A name or an address as a URL holds it, which is in brackets for IPv6."""
    return f"[{host}]" if host.count(":") > 1 and not host.startswith("[") else host


def _host_name(address: str) -> str | None:
    """The name in `name` or `name:port`, or None if the address has neither form."""
    found = _ADDRESS.fullmatch(address.lower())
    return (found["name"] or found["ipv6"]) if found else None


def _allowed_name(text: str) -> str:
    name = _host_name(in_url(text))
    if name is None or name != text.lower().strip("[]"):
        fix = "give one name or address with no http://, port or path, such as trials.example"
        raise InputError(f"allow_hosts has {text!r}: {fix}.", "allow_hosts")
    return name


class Guard:
    """Passes requests on to the app, unless they are foreign or have a body.

    It also tells browsers that the page may contact no other host.
    """

    def __init__(self, app: ASGIApp, host: str, allow_hosts: Iterable[str] = ()) -> None:
        names = [allow_hosts] if isinstance(allow_hosts, str) else allow_hosts
        self._app = app
        self._allowed = {_allowed_name(name) for name in names}
        self._hosts = _LOOPBACK | {host.lower()} | self._allowed

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Answer one request or WebSocket."""

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
            await send(message)

        answer = self._app
        if scope["type"] != "lifespan" and (reason := self._why_foreign(Headers(scope=scope))):
            # A browser does not show why a WebSocket was refused, so the terminal says it too.
            logging.getLogger(__name__).warning("%s", reason)
            if scope["type"] == "websocket":
                await send({"type": "websocket.close"})
                return
            answer = PlainTextResponse(reason, 403)
        elif scope["type"] == "http" and scope["method"] not in ("GET", "HEAD"):
            answer = PlainTextResponse("Only GET is served.", 405)
        await answer(scope, receive, with_headers)

    def _why_foreign(self, headers: Headers) -> str | None:
        host = ",".join(headers.getlist("host")).lower()
        if _host_name(host) not in self._hosts:
            return _refusal("Host", host)
        for origin in headers.getlist("origin"):
            address = re.sub("^https?://", "", origin.lower())
            # A page on another port of this computer belongs to another program.
            if address != host and _host_name(address) not in self._allowed:
                return _refusal("Origin", address)
        return None


def _refusal(header: str, address: str) -> str:
    name = _host_name(address)
    if name is None or address == "null":
        return f"The app refused a request whose {header} header names no host."
    return (
        f"The app refused a request whose {header} is {address}. If that is where you serve the "
        f"app, start it again with --allow-host {name}, or in Python give "
        f'allow_hosts=["{name}"] to dosefinding.app.serve.'
    )
