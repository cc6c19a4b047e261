"""Requests with a foreign Host or Origin. The made-up names appear in headers only."""

import asyncio
import contextlib
import http.client
from concurrent.futures import ThreadPoolExecutor

import pytest

from dosefinding import InputError

pytest.importorskip("shiny")
from dosefinding.app.server.guard import Guard


def sent(kind, host, origin=None, listening="127.0.0.1", allow_hosts=()):
    """The messages that answer a request. The app behind the guard sends only "served"."""
    messages = []

    async def app(scope, receive, send):
        messages.append("served")

    async def send(message):
        messages.append(message)

    given = {b"host": host, b"origin": origin}
    headers = [(name, text.encode()) for name, text in given.items() if text is not None]
    scope = {"type": kind, "method": "GET", "headers": headers}
    with ThreadPoolExecutor(1) as thread:  # Playwright may have an event loop in this one.
        thread.submit(asyncio.run, Guard(app, listening, allow_hosts)(scope, None, send)).result()
    return messages


@pytest.mark.parametrize("kind", ["http", "websocket"])
@pytest.mark.parametrize(
    ("host", "origin", "options"),
    [
        ("127.0.0.1:8000", None, {}),
        ("LocalHost:9000", "http://localhost:9000", {}),
        ("[::1]:8000", "http://[::1]:8000", {}),
        ("ours.example:8000", "http://ours.example:8000", {"listening": "ours.example"}),
        ("ours.example", "https://ours.example", {"allow_hosts": "Ours.example"}),
        ("127.0.0.1:8000", "https://ours.example:8443", {"allow_hosts": ["ours.example"]}),
    ],
)
def test_the_apps_own_page_is_served(kind, host, origin, options):
    assert sent(kind, host, origin, **options) == ["served"]


@pytest.mark.parametrize(
    ("host", "origin", "name"),
    [
        ("other.example:8000", None, "other.example"),
        ("other.example", "http://other.example", "other.example"),
        ("localhost.other.example", None, "localhost.other.example"),
        ("sub.ours.example", None, "sub.ours.example"),
        ("127.0.0.1:8000", "https://other.example", "other.example"),
        ("localhost:8000", "http://localhost:3000", "localhost"),
        ("localhost:8000", "null", None),
        ("localhost:8000", "", None),
        ("other.example@localhost", None, None),
        (None, None, None),
    ],
)
def test_a_foreign_request_is_refused_with_the_option_that_allows_it(caplog, host, origin, name):
    options = {"listening": "0.0.0.0", "allow_hosts": ["ours.example"]}
    start, body = sent("http", host, origin, **options)
    assert start["status"] == 403
    assert sent("websocket", host, origin, **options) == [{"type": "websocket.close"}]
    reason = body["body"].decode()
    assert caplog.messages == [reason, reason]
    if name is None:
        assert "names no host" in reason
    else:
        assert f"--allow-host {name}," in reason and f'allow_hosts=["{name}"]' in reason
        assert sent("websocket", host, origin, allow_hosts=[name]) == ["served"]


@pytest.mark.parametrize("name", ["https://ours.example", "ours.example:80", "*", "", "a b"])
def test_an_allowed_host_must_be_a_plain_name(name):
    with pytest.raises(InputError, match="give one name or address"):
        Guard(None, "127.0.0.1", [name])


def test_the_command_guards_pages_and_websockets(app_url):
    def status(path, **headers):
        link = http.client.HTTPConnection(app_url.removeprefix("http://"), timeout=30)
        with contextlib.closing(link):
            link.request("GET", path, headers=headers)
            return link.getresponse().status

    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
    upgrade["Sec-WebSocket-Key"] = "A" * 22 + "=="
    assert status("/", Host="trials.example") == 200
    assert status("/", Host="other.example") == 403
    assert status("/websocket/", Origin="https://trials.example", **upgrade) == 101
    assert status("/websocket/", Origin="https://other.example", **upgrade) == 403
