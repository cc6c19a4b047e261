"""What a page is made of, in every medium. All text is plain: no writer reads markup in it."""

import math
from collections.abc import Callable, Sequence
from typing import Literal, TypeAlias

import attrs

from dosefinding.output.terminal import fitted, printable, wrapped


def number(value: float | None, digits: int = 1) -> str:
    """A figure to some decimal places, or a dash for none."""
    return "-" if value is None or value != value else f"{round(value, digits) + 0.0:.{digits}f}"


def figure(value: float | None, error: float | None, simulated: bool, digits: int = 1) -> str:
    """A figure, with its standard error in brackets if it is simulated."""
    text = number(value, digits)
    return f"{text} ({number(error, digits + 1)})" if simulated and value is not None else text


def capital(text: str) -> str:
    """Text with a capital first letter, and the rest as it is."""
    return text[:1].upper() + text[1:]


class Hint(str):
    """A paragraph on how to see more, which is left out of what is meant for a paper."""


class Aside(str):
    """A paragraph on where the input came from, which is only a comment in a paper's source."""


@attrs.frozen
class Heading:
    """The title of a part, at depth 1, 2 or 3."""

    text: str
    depth: int = 1


@attrs.frozen
class Paragraph:
    """Text that is set apart from the running text, which is a plain string."""

    text: str
    kind: Literal["finding", "code", "note", "warning", "signature"]


@attrs.frozen
class Items:
    """A list, numbered from `start` or else bulleted."""

    texts: Sequence[str]
    start: int | None = None


@attrs.frozen
class Table:
    """Formatted cells. A table with no title continues the one before it.

    Attributes:
        labels: How many of the first columns hold words, and so are aligned left.
        marked: The row and column of each cell that stands out.
        folded: Whether a browser shows only the title until the reader opens the table.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    note: str = ""
    marked: frozenset[tuple[int, int]] = frozenset()
    folded: bool = False

    def __str__(self) -> str:
        lines = [[printable(cell) for cell in row] for row in (self.header, *self.rows)]
        parts = wrapped(self.title), fitted(lines, self.labels), wrapped(self.note)
        return "\n".join(filter(None, parts))

    def in_pieces(self, most: int) -> list["Table"]:
        """A wide table as several, each with the labels and at most `most` further columns."""
        labels, count = self.labels, len(self.header) - self.labels
        if count <= most:
            return [self]
        size, pieces = math.ceil(count / math.ceil(count / most)), list[Table]()
        for start in range(labels, len(self.header), size):
            columns = [*range(labels), *range(start, min(start + size, len(self.header)))]
            kept = [at for at, row in enumerate(self.rows) if any(row[start:][:size])]
            lines = (self.header, *(self.rows[at] for at in kept))
            header, *rows = ([line[at] for at in columns] for line in lines)
            spots = [(row, column) for row, column in self.marked if column in columns]
            marked = frozenset((kept.index(r), columns.index(c)) for r, c in spots if r in kept)
            pieces.append(Table("" if pieces else self.title, header, rows, labels, "", marked))
        return [*pieces[:-1], attrs.evolve(pieces[-1], note=self.note)]

    def in_pieces_that(self, fit: Callable[["Table"], bool]) -> list["Table"]:
        """The table in as few pieces as `fit` allows."""
        pieces = [self]
        for most in range(len(self.header) - self.labels, 0, -1):
            pieces = self.in_pieces(most)
            if all(map(fit, pieces)):
                break
        return pieces

    def least_widths(self) -> list[int]:
        """The characters in each column, if headings are folded between words."""
        return [
            max(map(len, [*heading.split(), *cells]), default=0)
            for heading, *cells in zip(self.header, *self.rows, strict=True)
        ]


@attrs.frozen
class Picture:
    """A PNG or SVG image, its width in points, and what it shows for a reader who cannot see it."""

    caption: str
    image: bytes = attrs.field(repr=False)
    width: float
    description: str


Page: TypeAlias = Sequence[str | Table]
"""What a result prints: paragraphs and tables, which a terminal can show too."""

Block: TypeAlias = str | Table | Heading | Paragraph | Items | Picture
"""A part of a report or a document."""
