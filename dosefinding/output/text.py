"""A result as text, Markdown and CSV. What users typed stays text in each."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Sequence

from dosefinding.output import web
from dosefinding.output.latex import latex
from dosefinding.output.page import Page, Table
from dosefinding.output.terminal import printable, wrapped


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
    for row in itertools.chain([header], rows):
        cells = (cell.replace("\r", " ") if isinstance(cell, str) else cell for cell in row)
        writer.writerow(map(spreadsheet_text, cells))
    return text.getvalue()


def _markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]|<>&])", r"\\\1", printable(text))


def markdown(part: str | Table) -> str:
    """A paragraph or a table in GitHub's Markdown."""
    if isinstance(part, str):
        return _markdown_text(part)
    rule = [":--" if place < part.labels else "--:" for place in range(len(part.header))]
    header, *rows = ([*map(_markdown_text, row)] for row in (part.header, *part.rows))
    lines = "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
    title = part.title and f"**{_markdown_text(part.title)}**"
    return "\n\n".join(filter(None, [title, lines, _markdown_text(part.note)]))


def page_text(page: Page) -> str:
    """A page for a terminal."""
    return "\n\n".join(wrapped(part) if isinstance(part, str) else str(part) for part in page)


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
        return "\n\n".join(map(markdown, self._whole_page())) + "\n"

    def _plain_label(self, heading: str) -> str:
        """A column's heading as a paper gives it, where the terminal has a field's short name."""
        return heading

    def to_latex(self) -> str:
        """The printed form in LaTeX, to be put into a document that uses the booktabs package."""
        return latex(self._whole_page(), self._plain_label)

    def to_html(self, *, title: str | None = None) -> str:
        """The printed form as a fragment of HTML or, given a title, as a page of its own."""
        page = self._whole_page()
        return web.fragment(page) + "\n" if title is None else web.page(title, page)

    def _repr_html_(self) -> str:
        return self.to_html()
