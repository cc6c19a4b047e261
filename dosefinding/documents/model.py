"""What a document is made of. All text is plain: no writer reads markup in it."""

import re
from collections.abc import Sequence
from typing import Literal, TypeAlias

import attrs

_UNWRITABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff\u202a-\u202e\u2066-\u2069]")


def clean(text: str) -> str:
    """Text without the characters that XML refuses, or that would reorder what follows."""
    return _UNWRITABLE.sub(" ", text)


@attrs.frozen
class Heading:
    """The title of a part, at depth 1 or 2."""

    text: str
    depth: int = 1


@attrs.frozen
class Paragraph:
    """Running text, a finding that must stand out, or a command."""

    text: str
    kind: Literal["body", "finding", "code"] = "body"


@attrs.frozen
class Items:
    """A list, numbered from `start` or else bulleted."""

    texts: Sequence[str]
    start: int | None = None


@attrs.frozen
class Table:
    """Formatted cells. The first `labels` columns are aligned left, and the rest centred.

    A table with no caption continues the one before it. `marked` holds the row and column of each
    cell that stands out.
    """

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    note: str = ""
    marked: frozenset[tuple[int, int]] = frozenset()


@attrs.frozen
class Picture:
    """A PNG image, its width in points, and what it shows for a reader who cannot see it."""

    caption: str
    png: bytes = attrs.field(repr=False)
    width: float
    description: str


Block: TypeAlias = Heading | Paragraph | Items | Table | Picture
