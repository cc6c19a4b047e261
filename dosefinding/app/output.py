"""What a tab's results are made of: cards, tables, pictures and downloads."""

import html
import re
import textwrap
import threading
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeAlias

import attrs
from htmltools import HTML, Tag, TagChild, tags
from matplotlib.figure import Figure

from dosefinding import Document, plots
from dosefinding.app import job_queue
from dosefinding.app.forms.wording import in_controls

_DRAWING = threading.Lock()  # Matplotlib is not thread-safe.
_PIXELS = 96
_FOOTER_LINES = 40


@attrs.frozen
class Resource:
    """A file that is made when the browser asks for it, after a wait in `queue`, under `lock`."""

    make: Callable[[], str | bytes]
    queue: job_queue.JobQueue | None = None
    lock: "threading.Lock | None" = None


@attrs.define
class Output:
    """Where work reports its progress, and keeps the files that its results point to.

    `progress` raises once the inputs have changed. `queue` waits for a turn among long runs.
    `first` stands above the `warnings`. Those and `about` go under each picture that is saved.
    """

    address: str
    progress: Callable[[float], None]
    queue: Callable[[], None]
    resources: dict[str, Resource] = attrs.Factory(dict)
    warnings: list[str] = attrs.Factory(list)
    about: list[str] = attrs.Factory(list)
    first: TagChild = None

    def picture(
        self,
        text: str,
        plot: Callable[..., object],
        *arguments: object,
        size: tuple[float, float] = (4.7, 3.0),
    ) -> Tag:
        """A plot. It is drawn only when it comes into view, so that numbers never wait for it."""

        def saved() -> bytes:
            warnings = [f"Warning: {in_controls(one)}" for one in self.warnings]
            return _png(draw, size, [f"{text}.", *self.about, *warnings])

        name, draw = f"{len(self.resources)}.png", partial(plot, *arguments)
        self.resources[name] = Resource(partial(_png, draw, size, []), lock=_DRAWING)
        self.resources[f"saved-{name}"] = Resource(saved, lock=_DRAWING)
        width, height = (round(side * _PIXELS) for side in size)
        slug = "-".join(re.findall("[a-z0-9]+", text.lower().replace("'", ""))[:8])
        return tags.figure(
            tags.img(loading="lazy", src=self.address + name, alt=text, width=width, height=height),
            tags.a(
                "Save the plot",
                {"aria-label": f"Save the plot: {text}"},
                href=f"{self.address}saved-{name}",
                download=f"{slug}.png",
            ),
        )

    def download(
        self,
        text: str,
        name: str,
        make: Callable[[], str | bytes],
        draws: bool = False,
        long: bool = False,
    ) -> Tag:
        """A link to a file. `draws` says that it holds plots, and `long` that it is a long run."""
        queue = job_queue.LONG if long else job_queue.QUICK
        self.resources[name] = Resource(make, queue, _DRAWING if draws else None)
        return tags.a(text, href=self.address + name, download=name, class_="button")

    def documents(
        self, text: str, stem: str, write: Callable[[], Document], long: bool = False
    ) -> list[Tag]:
        """Links to a document in Word and in HTML, which is written once."""
        once = cache(write)
        return [
            self.download(f"{text} (Word)", f"{stem}.docx", lambda: once().to_docx(), long=long),
            self.download(f"{text} (HTML)", f"{stem}.html", lambda: once().to_html(), long=long),
        ]

    def closing(self, result: Any) -> list[Tag]:
        """A result's notes and stamp, after any warnings that do not stand above the results."""
        warnings = [warning(text) for text in result.warnings if text not in self.warnings]
        return [*warnings, *map(note, result.notes), remark(text_of(result.section("stamp")))]


Work: TypeAlias = Callable[[Output], TagChild]
"""What makes a tab's results, once its form has been read."""


def _png(draw: Callable[..., object], size: tuple[float, float], footer: list[str]) -> bytes:
    lines = [line for text in footer for line in textwrap.wrap(text, int(size[0] * 19))]
    if len(lines) > _FOOTER_LINES:
        lines[_FOOTER_LINES:] = ["There are more warnings: see the app's other downloads."]

    def whole(figure: Figure) -> None:
        draw(ax=figure.subplots())
        if lines:
            figure.supxlabel("\n".join(lines), x=0.01, ha="left", size=6.5, parse_math=False)

    return plots.image(whole, (size[0], size[1] + 0.115 * len(lines)), "png")


def section(result: Any, *names: str) -> HTML:
    """Some of a result's own HTML, with the app's controls in place of flags in its paragraphs."""

    def reworded(paragraph: re.Match[str]) -> str:
        return str(tags.p(in_controls(text_of(paragraph[0]))))

    return HTML(re.sub("<p>.*?</p>", reworded, result.section(*names)))


def text_of(markup: str) -> str:
    """The words in some HTML."""
    return html.unescape(re.sub("<[^>]*>", "", markup))


def card(title: str, *content: TagChild, name: str | None = None) -> Tag:
    """One part of the results."""
    return tags.section(tags.h2(title), *content, id=name, class_="card")


def fold(title: str, name: str, *content: TagChild, shown: bool = False) -> Tag:
    """Results that open on demand."""
    return tags.details(tags.summary(title), *content, id=name, open=shown)


def pair(*content: TagChild) -> Tag:
    """Things side by side, where there is room."""
    return tags.div(*content, class_="pair")


def links(*content: TagChild, label: str = "Download") -> Tag:
    """A line of downloads."""
    return tags.div(tags.span(label), *content, class_="links")


def remark(text: str) -> Tag:
    """A quiet explanation."""
    return tags.p(in_controls(text), class_="help")


def note(text: str) -> Tag:
    """What a reader should know about a result."""
    return tags.p(tags.b("Note: "), in_controls(text), class_="note")


def warning(text: str) -> Tag:
    """What to read before relying on a result."""
    return tags.p(tags.b("Warning: "), in_controls(text), class_="warning")


def go_to_compare(reason: str) -> list[Tag]:
    """A button that opens the Compare tab, under the reason to go there."""
    return [remark(reason), tags.button("Go to Compare", data_shows="compare", type="button")]
