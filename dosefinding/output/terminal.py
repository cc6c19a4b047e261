"""Fitting paragraphs and tables into a terminal's 80 columns."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

WIDTH = 80
_GAP = 2
_NARROWEST = 12
_FOR_LABELS = 48
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Text on one line, with nothing that a terminal obeys, XML refuses, or reorders the rest."""
    return _UNPRINTABLE.sub(" ", text)


def wrapped(text: str) -> str:
    """A paragraph for a terminal."""
    return "\n".join(folded(printable(text), WIDTH))


def width_of(text: str) -> int:
    """The columns that text takes: two for a Chinese character, and none for an accent."""
    if text.isascii():
        return len(text)
    drawn = (character for character in text if not unicodedata.combining(character))
    return sum(1 + (unicodedata.east_asian_width(character) in "WF") for character in drawn)


def _pieces(word: str, width: int) -> Iterator[str]:
    """A word, cut only if it is wider than a line."""
    while width_of(word) > width:
        cut = max(n for n in range(1, width + 1) if n == 1 or width_of(word[:n]) <= width)
        cut = max(word.rfind(mark, cut // 2, cut) for mark in ",:/") + 1 or cut
        yield word[:cut]
        word = word[cut:]
    yield word


def folded(text: str, width: int) -> list[str]:
    """Text as lines no wider than `width`, broken at spaces."""
    if width_of(text) <= width:
        return [text]
    lines: list[str] = []
    for word in text.split():
        for place, piece in enumerate(_pieces(word, width)):
            if lines and not place and width_of(lines[-1]) + 1 + width_of(piece) <= width:
                lines[-1] += f" {piece}"
            else:
                lines.append(piece)
    return lines or [""]


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + _GAP * (len(widths) - 1)


def _narrowed(widths: list[int], room: int) -> list[int]:
    """Widths with the widest columns narrowed until all fit, or none can give more."""
    widths = [min(width, room) for width in widths]
    while widths and _span(widths) > room and max(widths) > _NARROWEST:
        widths[widths.index(max(widths))] -= 1
    return widths


def _with_headings_folded(lines: Sequence[Sequence[str]], labels: int) -> list[int]:
    """Widths with the figures' headings folded between words, no further than is needed to fit."""
    widths, least = [], []
    for place, (heading, *cells) in enumerate(zip(*lines, strict=True)):
        widths.append(max(map(width_of, [heading, *cells])))
        words = [heading] if place < labels else heading.split()
        least.append(max(map(width_of, [*words, *cells]), default=0))
    while _span(widths) > WIDTH and widths != least:
        foldable = (at for at, width in enumerate(widths) if width > least[at])
        widths[max(foldable, key=widths.__getitem__)] -= 1
    return widths


def fitted(lines: Sequence[Sequence[str]], labels: int) -> str:
    """A header and rows as text. The first `labels` columns are aligned left.

    In a table that is too wide, long text is folded within its column, and the columns that still
    do not fit follow in further blocks, each with the labels again.
    """
    widths = [max(map(width_of, column)) for column in zip(*lines, strict=True)]
    if _span(widths) <= WIDTH:
        return _block(lines, range(len(widths)), widths, labels)
    if _span(narrower := _with_headings_folded(lines, labels)) <= WIDTH:
        return _block(lines, range(len(widths)), narrower, labels)
    kept = min(max(labels, 1), len(widths))
    if max(widths[kept:], default=WIDTH) <= 3 and sum(widths) + len(widths) - 1 <= WIDTH:
        return _block(lines, range(len(widths)), widths, labels, gap=1)
    if _span([min(width, _NARROWEST) for width in widths[:kept]]) > _FOR_LABELS + _NARROWEST:
        kept = 1
    room = max(WIDTH - _span([0, *widths[kept:]]), _FOR_LABELS)
    front = _narrowed(widths[:kept], room)
    left = WIDTH - _span(front) - _GAP
    widths = front + [min(width, left) for width in widths[kept:]]
    blocks: list[list[int]] = [[]]
    for column in range(kept, len(widths)):
        if _span([widths[at] for at in (*blocks[-1], column)]) > left:
            blocks.append([])
        blocks[-1].append(column)
    texts: list[str] = []
    for block in blocks:
        rows = [row for row in lines[1:] if not texts or any(row[column] for column in block)]
        texts.append(_block([lines[0], *rows], [*range(kept), *block], widths, labels))
    return "\n\n".join(texts)


def _block(
    lines: Sequence[Sequence[str]],
    columns: Sequence[int],
    widths: Sequence[int],
    labels: int,
    gap: int = _GAP,
) -> str:
    header, *rows = lines
    text = []
    for line in (header, ["-" * width for width in widths], *rows):
        cells = [folded(line[column], widths[column]) for column in columns]
        for depth in range(max(map(len, cells), default=0)):
            parts = []
            for column, cell in zip(columns, cells, strict=True):
                part = cell[depth] if depth < len(cell) else ""
                padding = " " * (widths[column] - width_of(part))
                parts.append(part + padding if column < labels else padding + part)
            text.append((" " * gap).join(parts).rstrip())
    return "\n".join(filter(None, text))
