"""What a tab's results are made of: cards, tables, pictures and downloads."""

import io
import re
import threading
from collections.abc import Callable
from typing import TypeAlias

import attrs
from htmltools import HTML, Tag, TagChild, tags
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dosefinding.output.text import Printable

# Matplotlib is not thread-safe. A report takes seconds, so it has a turn of its own: it changes
# only the settings of SVG, and pictures here are PNG.
_PICTURES, _REPORTS = threading.Lock(), threading.Lock()
_PIXELS = 96


@attrs.frozen
class Resource:
    """A file that is made when the browser asks for it, while holding `turn`."""

    make: Callable[[], str | bytes]
    turn: threading.Lock


@attrs.define
class Output:
    """Where work reports its progress, and keeps the files that its results point to.

    `progress` raises once the inputs have changed. `queue` waits for a turn among long runs.
    """

    address: str
    progress: Callable[[float], None]
    queue: Callable[[], None]
    resources: dict[str, Resource] = attrs.Factory(dict)

    def picture(
        self, text: str, draw: Callable[[Axes], object], size: tuple[float, float] = (4.7, 3.0)
    ) -> Tag:
        """A plot. It is drawn only when it comes into view, so that numbers never wait for it."""

        def make() -> bytes:
            figure, content = Figure(figsize=size, layout="constrained"), io.BytesIO()
            draw(figure.subplots())
            figure.savefig(content, format="png", dpi=1.75 * _PIXELS)
            return content.getvalue()

        name = f"{len(self.resources)}.png"
        self.resources[name] = Resource(make, _PICTURES)
        width, height = (round(side * _PIXELS) for side in size)
        return tags.img(
            loading="lazy", src=self.address + name, alt=text, width=width, height=height
        )

    def download(self, text: str, name: str, make: Callable[[], str], draws: bool = False) -> Tag:
        """A link to a file. `draws` says that it holds plots."""
        self.resources[name] = Resource(make, _REPORTS if draws else threading.Lock())
        return tags.a(text, href=self.address + name, download=name, class_="button")


Work: TypeAlias = Callable[[Output], TagChild]
"""What makes a tab's results, once its form has been read."""


def block(markup: str) -> TagChild:
    """A paragraph or a table that the core has escaped. A wide table scrolls."""
    return tags.div(HTML(markup), class_="table") if markup.startswith("<table") else HTML(markup)


def markup_of(result: Printable) -> list[str]:
    """The paragraphs and tables of a result's printed form."""
    parts = re.findall(r"<p>.*?</p>|<table>.*?</table>", result.to_html(), re.DOTALL)
    return [*parts[1:], parts[0]] if getattr(result, "read", None) else parts


def card(title: str, *content: TagChild, name: str | None = None) -> Tag:
    """One part of the results."""
    return tags.section(tags.h2(title), *content, id=name, class_="card")


def fold(title: str, name: str, *content: TagChild, shown: bool = False) -> Tag:
    """Results that open on demand."""
    return tags.details(tags.summary(title), *content, id=name, open=shown)


def pair(*content: TagChild) -> Tag:
    """Things side by side, where there is room."""
    return tags.div(*content, class_="pair")


def links(*content: TagChild) -> Tag:
    """A line of downloads."""
    return tags.div(tags.span("Download"), *content, class_="links")


def remark(text: str) -> Tag:
    """A quiet explanation."""
    return tags.p(text, class_="help")
