"""Tables as text, Markdown, HTML and CSV. What users typed stays text in each."""

import csv
import html
import io
import re
from collections.abc import Iterable, Sequence

import attrs

from dosefinding.output.terminal import WIDTH, fitted, folded

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Text on one line, with nothing that a terminal would obey."""
    return _CONTROL.sub(" ", text)


def wrapped(text: str) -> str:
    """A paragraph for a terminal."""
    return "\n".join(folded(printable(text), WIDTH))


def spreadsheet_text(value: object) -> object:
    """A cell that no spreadsheet takes for a formula: such text gets a leading apostrophe."""
    if isinstance(value, str) and (
        value.lstrip()[:1] in tuple("=+-@") or value[:1] in ("\t", "\r")
    ):
        return "'" + value
    return value


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """CSV with numbers unrounded and None as an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows(
        [
            spreadsheet_text(cell.replace("\r", " ") if isinstance(cell, str) else cell)
            for cell in row
        ]
        for part in ([header], rows)
        for row in part
    )
    return text.getvalue()


def number(value: float | None, digits: int = 1) -> str:
    """A figure to some decimal places, or a dash for none."""
    return "-" if value is None or value != value else f"{round(value, digits) + 0.0:.{digits}f}"


@attrs.frozen
class TextTable:
    """Formatted cells under a title. The first `labels` columns are aligned left."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1

    def __str__(self) -> str:
        lines = [[printable(cell) for cell in row] for row in (self.header, *self.rows)]
        body = fitted(lines, self.labels)
        return f"{wrapped(self.title)}\n{body}" if self.title else body

    def markdown(self) -> str:
        """The table in GitHub's Markdown."""
        rule = [":--" if place < self.labels else "--:" for place in range(len(self.header))]
        cells = [[markdown_text(cell) for cell in row] for row in (self.header, *self.rows)]
        lines = [f"| {' | '.join(row)} |" for row in (cells[0], rule, *cells[1:])]
        return "\n".join([f"**{markdown_text(self.title)}**", "", *lines] if self.title else lines)

    def html(self) -> str:
        """The table as an HTML element."""

        def line(row: Sequence[str], tag: str) -> str:
            cells = (
                f'<{tag} style="text-align:{"left" if place < self.labels else "right"}">'
                f"{html.escape(cell)}</{tag}>"
                for place, cell in enumerate(row)
            )
            return f"<tr>{''.join(cells)}</tr>"

        caption = f"<caption>{html.escape(self.title)}</caption>" if self.title else ""
        body = "\n".join(line(row, "td") for row in self.rows)
        return (
            f"<table>{caption}<thead>{line(self.header, 'th')}</thead><tbody>{body}</tbody></table>"
        )


def markdown_text(text: str) -> str:
    """Text that Markdown shows as it is."""
    return re.sub(r"([\\`*_\[\]|<>&])", r"\\\1", printable(text))


Page = Sequence[TextTable | str]
"""Tables and paragraphs."""


def page_text(page: Page) -> str:
    """A page for a terminal."""
    return "\n\n".join(wrapped(part) if isinstance(part, str) else str(part) for part in page)


def page_markdown(page: Page) -> str:
    """A page in Markdown."""
    return "\n\n".join(markdown_text(p) if isinstance(p, str) else p.markdown() for p in page)


def page_html(page: Page) -> str:
    """A page as a fragment of HTML."""
    return "\n".join(f"<p>{html.escape(p)}</p>" if isinstance(p, str) else p.html() for p in page)


class Printable:
    """Shows a result's `_page` in a terminal and a notebook."""

    __slots__ = ()

    def _page(self) -> Page:
        raise NotImplementedError

    def _closing(self) -> Page:
        """What ends the page: notes, warnings, and what the result was made for."""
        return ()

    def _whole_page(self) -> Page:
        return [*self._page(), *self._closing()]

    def __repr__(self) -> str:
        return page_text(self._whole_page())

    def to_markdown(self) -> str:
        """The printed form, in Markdown."""
        return page_markdown(self._whole_page()) + "\n"

    def to_html(self) -> str:
        """The printed form, as a fragment of HTML."""
        return page_html(self._whole_page()) + "\n"

    def _repr_html_(self) -> str:
        return self.to_html()
