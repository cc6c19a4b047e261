"""One visitor's Shiny session. Nothing of theirs is kept anywhere else.

The page sends a tab's whole form with a revision number, and shows only the answer to its latest.
"""

import asyncio
import contextlib
import mimetypes
import textwrap
import threading
from collections.abc import Callable
from functools import partial
from typing import Any
from urllib.parse import quote

from shiny import Inputs, Outputs, Session, reactive
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

from dosefinding import Record
from dosefinding.app.forms.form import Form, Upload
from dosefinding.app.forms.wording import in_controls
from dosefinding.app.job_queue import SAVING
from dosefinding.app.server.jobs import Download, Job, Superseded, explained
from dosefinding.app.tabs import TABS, save_trial

_WARNING_LENGTH = 600


def _entered(request: dict[str, Any]) -> tuple[dict[str, str], dict[str, Upload]]:
    """The values and the uploads that the page has sent."""
    values = {key: str(text) for key, text in request["values"].items()}
    files = {
        key: Upload("".join(filter(str.isprintable, file["name"][:100])), file["data"])
        for key, file in request["files"].items()
    }
    return values, files


class _Visitor:
    def __init__(self, session: Session) -> None:
        self._session, self._loop = session, asyncio.get_running_loop()
        self._latest: dict[str, tuple[int, Job]] = {}
        self._records: dict[Upload, Record] = {}
        self._turns = {tab: threading.Semaphore() for tab in TABS}
        handler: Any = self._file
        self._address = session.dynamic_route("file", handler)

    def ask(self, tab: str, request: dict[str, Any]) -> None:
        """Stop the tab's work, and start on its new form."""
        revision = int(request["revision"])
        if tab in self._latest:
            self._latest.pop(tab)[1].stopped.set()
        if request["action"] == "forget":
            return
        form = Form(*_entered(request), str(request["action"]), self._records)

        def send(message: dict[str, Any]) -> None:
            self._send("answer", message | {"tab": tab, "revision": revision})

        address = f"{self._address}&tab={tab}&revision={revision}&name="
        job = Job(tab, form, address, send, self._turns[tab])
        self._latest[tab] = revision, job
        threading.Thread(target=job.run, daemon=True).start()

    def save(self, request: dict[str, Any]) -> None:
        """Send back the page's inputs as a saved trial, whatever work the tabs are doing."""
        values, files = _entered(request)

        def work() -> None:
            try:
                with SAVING.place(lambda: None):
                    message = {"text": save_trial(values, files)}
            except Exception as error:
                message = {"error": explained(error)[0]}
            self._send("saved", message)

        threading.Thread(target=work, daemon=True).start()

    def leave(self) -> None:
        """Stop all work, and forget all results."""
        for _, job in self._latest.values():
            job.stopped.set()
        self._latest.clear()
        self._records.clear()

    def _send(self, kind: str, message: dict[str, Any]) -> None:
        with contextlib.suppress(RuntimeError):  # The server is closing.
            sending = self._session.send_custom_message(kind, message)
            asyncio.run_coroutine_threadsafe(sending, self._loop)

    async def _file(self, request: Request) -> Response:
        query = dict(request.query_params)
        download = Download(query.get("name", ""))
        making = asyncio.create_task(run_in_threadpool(self._make, query, download))
        while not making.done():
            await asyncio.wait([making], timeout=0.1)
            if await request.is_disconnected():  # The page's Cancel closes the request.
                download.cancelled.set()
        return making.result()

    def _make(self, query: dict[str, str], download: Download) -> Response:
        """A picture or a download of the latest results. Those of older ones are gone."""
        revision, job = self._latest.get(query.get("tab", ""), (None, None))
        name, is_latest = download.name, str(revision) == query.get("revision")
        try:
            if not (job and is_latest and name in job.output.resources):
                raise Superseded
            content, warnings = job.make(download)
        except Superseded:
            return PlainTextResponse("The inputs have changed since. Try again.", 410)
        except Exception as error:
            return PlainTextResponse(*explained(error))
        headers = {"Cache-Control": "no-store", "Content-Disposition": "attachment"}
        if warnings:
            text = in_controls(" ".join(warnings))
            headers["X-Warnings"] = quote(textwrap.shorten(text, _WARNING_LENGTH, placeholder="…"))
        kind = mimetypes.guess_type(name)[0] or "application/octet-stream"
        return Response(content, headers=headers, media_type=kind)


def server(input: Inputs, output: Outputs, session: Session) -> None:
    """Serve one visitor."""
    visitor = _Visitor(session)
    session.on_ended(visitor.leave)
    # Files come with the form, so Shiny's own uploads, which go to disk, are turned off.
    session.set_message_handler("uploadInit", None)

    def follow(name: str, answer: Callable[[dict[str, Any]], None]) -> None:
        reactive.effect(lambda: answer(input[name]()))

    follow("save", visitor.save)
    for tab in TABS:
        follow(tab, partial(visitor.ask, tab))
