"""Answering one state of a form, off the event loop."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from contextvars import ContextVar
from functools import partial
from typing import Any

import attrs
from htmltools import TagChild, TagList, tags

from dosefinding import InputError, collected_warnings
from dosefinding.app import job_queue
from dosefinding.app.forms.form import Form, Link
from dosefinding.app.forms.widgets import form_html, problems_html
from dosefinding.app.forms.wording import in_controls
from dosefinding.app.output import Output, Resource, card, warning
from dosefinding.app.tabs import read_tab

_TELL_EVERY = 0.2


class Superseded(BaseException):
    """The visitor has moved on. No `except Exception` in a plugin may swallow this."""


def explained(error: Exception) -> tuple[str, int]:
    """What a visitor is told of an error, and its HTTP status. A fault is only logged."""
    if isinstance(error, InputError | job_queue.Busy):
        return in_controls(str(error)), 422 if isinstance(error, InputError) else 503
    logging.getLogger(__name__).error("A visitor's work failed.", exc_info=error)
    return "The app or a plugin failed on this input. The details are in the server's log.", 500


@attrs.frozen
class Download:
    """A file that a browser is waiting for."""

    name: str
    cancelled: threading.Event = attrs.Factory(threading.Event)


_DOWNLOAD: ContextVar[Download | None] = ContextVar("download", default=None)
"""The file that this thread is making, if any. Progress and cancelling then concern it alone."""


class Job:
    """Reads a form, does its work and sends the results, unless it is stopped first.

    `turn` is shared by one visitor's jobs in one tab, which therefore work one at a time.
    """

    def __init__(
        self,
        tab: str,
        form: Form,
        address: str,
        send: Callable[[dict[str, Any]], None],
        turn: threading.Semaphore,
    ) -> None:
        self.stopped = threading.Event()
        self.output = Output(address, self._progress, lambda: self._enter(job_queue.LONG))
        self._tab, self._form, self._send, self._turn = tab, form, send, turn
        self._place, self._told = ExitStack(), time.monotonic()
        self._asked, self._laid_out = (dict(form.values), form.files), False

    def run(self) -> None:
        """Do it all, in the calling thread."""
        out = self.output
        try:
            with ExitStack() as held, collected_warnings([]) as out.warnings:
                if self._form.action != "cancel":
                    while not self._turn.acquire(timeout=0.05):
                        self._check()
                    held.callback(self._turn.release)
                with self._place:
                    self._enter(job_queue.QUICK)
                    content = self._answer()
            self._check()
        except Superseded:
            return
        except job_queue.Busy as busy:
            again = tags.button("Try again", {"data-action": self._form.action}, type="button")
            self._send({"results": str(card("Busy", tags.p(str(busy)), again, name="busy"))})
            return
        results = TagList(out.first, [warning(text) for text in out.warnings], content)
        inputs = self._inputs() if self._form.errors or not self._laid_out else {}
        self._send(inputs | {"results": str(results)})

    def make(self, download: Download) -> tuple[str | bytes, list[str]]:
        """A file of the results, with the warnings that the page has not shown."""
        resource, shown = self.output.resources[download.name], self.output.warnings
        with ExitStack() as held, collected_warnings(shown) as warnings:
            held.callback(_DOWNLOAD.reset, _DOWNLOAD.set(download))
            if resource.queue is not None:
                held.enter_context(resource.queue.place(self._check))
            if resource.lock is not None:
                held.enter_context(resource.lock)
            self._check()
            return resource.make(), warnings[len(shown) :]

    def _answer(self) -> TagChild:
        form, out = self._form, self.output
        try:
            work = read_tab(self._tab, form)
            out.warnings += form.warnings
            files = [item for item in form.root.leaves() if isinstance(item, Link)]
            out.resources |= {link.name: Resource(link.make) for link in files}
            if work is not None and not form.errors:
                self._send(self._inputs())
                return work(out)
        except InputError as error:
            form.refuse(error, form.fallback, form.aliases)
        except job_queue.Busy:
            raise
        except Exception as error:
            form.errors[""] = explained(error)[0]
        out.first = None
        return [problems_html(self._tab, form), form.despite_errors]

    def _inputs(self) -> dict[str, Any]:
        """The form and, once only, the values and uploads that a loaded file has put in it."""
        message: dict[str, Any] = {"form": form_html(self._tab, self._form, self.output.address)}
        self._laid_out = True
        values, files = self._form.values, self._form.files
        if (values, files) != self._asked:
            self._asked = values, files
            uploads = {key: {"name": one.name, "data": one.encoded} for key, one in files.items()}
            message["loaded"] = {"values": values, "files": uploads}
        return message

    def _check(self) -> None:
        download = _DOWNLOAD.get()
        if self.stopped.is_set() or (download and download.cancelled.is_set()):
            raise Superseded

    def _enter(self, queue: job_queue.JobQueue) -> None:
        """Give up any place among the jobs, and wait for one in this queue."""
        self._place.close()
        waiting = partial(self._tell, status="Waiting for other visitors' work…")
        self._place.enter_context(queue.place(waiting))
        self._check()
        self._send({"status": "Working…"})

    def _progress(self, share: float) -> None:
        download = _DOWNLOAD.get()
        self._tell(share=float(share), download=download and download.name)

    def _tell(self, **news: object) -> None:
        """Stop if the visitor has moved on. Otherwise, now and then, say how the work stands."""
        self._check()
        if time.monotonic() - self._told > _TELL_EVERY:
            self._told = time.monotonic()
            self._send(news)
