"""Answering one state of a form, off the event loop."""

import logging
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any

from htmltools import TagChild, TagList, tags

from dosefinding import InputError, collected_warnings
from dosefinding.app import compare_tab, conduct_tab, design_tab, gates
from dosefinding.app.file_form import remedies
from dosefinding.app.form import Form, Link
from dosefinding.app.output import Output, Resource, Work, card, warning
from dosefinding.app.widgets import button_html, element_id, form_html
from dosefinding.app.wording import in_controls

TABS: Mapping[str, Callable[[Form], Work | None]] = {
    "design": design_tab.read,
    "compare": compare_tab.read,
    "conduct": conduct_tab.read,
}
FAULT = "The app or a plugin failed on this input. The details are in the server's log."
_TELL_EVERY = 0.2


class Superseded(BaseException):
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
        self._place, self._told = ExitStack(), time.monotonic()
        self._asked, self._laid_out = dict(form.values), False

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
                    self._enter(gates.QUICK)
                    content = self._answer()
            self._check()
        except Superseded:
            return
        except gates.Busy as busy:
            again = tags.button("Try again", {"data-action": self._form.action}, type="button")
            self._send({"results": str(card("Busy", tags.p(str(busy)), again, name="busy"))})
            return
        results = TagList(out.first, [warning(text) for text in out.warnings], content)
        inputs = self._inputs() if self._form.errors or not self._laid_out else {}
        self._send(inputs | {"results": str(results)})

    def make(self, resource: Resource) -> tuple[str | bytes, list[str]]:
        """A file of the results, with the warnings that the page has not shown."""
        shown = self.output.warnings
        with ExitStack() as held, collected_warnings(shown) as warnings:
            if resource.gate is not None:
                held.enter_context(resource.gate.passed(self._check))
            if resource.turn is not None:
                held.enter_context(resource.turn)
            self._check()
            return resource.make(), warnings[len(shown) :]

    def _answer(self) -> TagChild:
        form, out = self._form, self.output
        try:
            work = TABS[self._tab](form)
            out.warnings += form.warnings
            files = [item for item in form.root.leaves() if isinstance(item, Link)]
            out.resources |= {link.name: Resource(link.make) for link in files}
            if work is not None and not form.errors:
                self._send(self._inputs())
                return work(out)
        except InputError as error:
            form.refuse(error, form.fallback, form.aliases)
        except gates.Busy:
            raise
        except Exception:
            logging.getLogger(__name__).exception("The %s tab failed.", self._tab)
            form.errors[""] = FAULT
        out.first = None
        return self._problems()

    def _inputs(self) -> dict[str, Any]:
        """The form and, once only, the values that a loaded file has put in it."""
        message: dict[str, Any] = {"form": form_html(self._tab, self._form, self.output.address)}
        self._laid_out = True
        if self._form.values != self._asked:
            message["values"] = self._asked = self._form.values
        return message

    def _problems(self) -> TagChild:
        items = []
        for key, message in self._form.errors.items():
            link = None
            if field := self._form.fields.get(key):
                rest = message.removeprefix(f"“{field.label}”")
                label = field.label + ":" * (rest == message)
                link, message = tags.a(label, href=f"#{element_id(self._tab, key)}"), rest
            fixes = [button_html(self._tab, one) for one in remedies(self._form, key, message)]
            offers = tags.div(fixes, class_="links") if fixes else None
            items.append(tags.li(link, " ", in_controls(message), offers))
        title = tags.h2("No result until this is corrected")
        return tags.section(title, tags.ul(items), class_="card problems")

    def _check(self) -> None:
        if self.stopped.is_set():
            raise Superseded

    def _enter(self, gate: gates.Gate) -> None:
        waited = False

        def meanwhile() -> None:
            nonlocal waited
            self._check()
            if not waited:
                self._send({"status": "Waiting for other visitors' work…"})
            waited = True

        self._place.enter_context(gate.passed(meanwhile))
        self._check()
        if waited:
            self._send({"status": "Working…"})

    def _queue(self) -> None:
        self._place.close()
        self._enter(gates.LONG)

    def _progress(self, share: float) -> None:
        self._check()
        if time.monotonic() - self._told > _TELL_EVERY:
            self._told = time.monotonic()
            self._send({"share": float(share)})
