"""Answering one state of a form, off the event loop."""

import logging
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any

from htmltools import TagChild, TagList, tags

from dosefinding import InputError
from dosefinding.app import compare_tab, conduct_tab, design_tab, limits
from dosefinding.app.form import Form
from dosefinding.app.output import Output, Work
from dosefinding.app.widgets import element_id, form_html
from dosefinding.core.errors import collected_warnings

TABS: Mapping[str, Callable[[Form], Work | None]] = {
    "design": design_tab.read,
    "compare": compare_tab.read,
    "conduct": conduct_tab.read,
}
_LONG_RUNS = threading.Semaphore(limits.LONG_RUNS)
_TELL_EVERY = 0.2
_FAULT = "The app or a plugin failed on this input. The details are in the server's log."


class _Superseded(BaseException):
    """The visitor has moved on. No `except Exception` in a plugin may swallow this."""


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
        self.output = Output(address, self._progress, self._queue)
        self._tab, self._form, self._send, self._turn = tab, form, send, turn
        self._held, self._told = ExitStack(), time.monotonic()

    def run(self) -> None:
        """Do it all, in the calling thread."""
        try:
            with self._held, collected_warnings() as warnings:
                content = self._answer()
            self._check()
        except _Superseded:
            return
        notes = [tags.p(tags.b("Note: "), text, class_="warning") for text in warnings]
        self._send(self._inputs() | {"results": str(TagList(notes, content))})

    def _answer(self) -> TagChild:
        form = self._form
        try:
            work = TABS[self._tab](form)
            if work is not None and not form.errors:
                self._send(self._inputs())
                if form.action != "cancel":
                    self._take(self._turn)
                return work(self.output)
        except InputError as error:
            form.errors.setdefault(form.aliases.get(error.field or "", ""), str(error))
        except Exception:
            logging.getLogger(__name__).exception("The %s tab failed.", self._tab)
            form.errors[""] = _FAULT
        return self._problems()

    def _inputs(self) -> dict[str, Any]:
        return {"form": form_html(self._tab, self._form), "values": self._form.values}

    def _problems(self) -> TagChild:
        items = []
        for key, message in self._form.errors.items():
            field = self._form.fields.get(key)
            place = f"#{element_id(self._tab, key)}"
            link = tags.a(f"{field.label}:", href=place) if field else None
            items.append(tags.li(link, " ", message))
        title = tags.h2("No result until this is corrected")
        return tags.section(title, tags.ul(items), class_="card problems")

    def _check(self) -> None:
        if self.stopped.is_set():
            raise _Superseded

    def _take(self, turn: threading.Semaphore) -> None:
        while not turn.acquire(timeout=0.05):
            self._check()
        self._held.callback(turn.release)
        self._check()

    def _queue(self) -> None:
        self._send({"status": "Waiting for other runs…"})
        self._take(_LONG_RUNS)
        self._send({"status": "Working…"})

    def _progress(self, share: float) -> None:
        self._check()
        if time.monotonic() - self._told > _TELL_EVERY:
            self._told = time.monotonic()
            self._send({"share": float(share)})
