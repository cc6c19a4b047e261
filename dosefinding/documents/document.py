"""A finished document, and saving it."""

import os
from pathlib import Path

import attrs

from dosefinding.core.errors import bad
from dosefinding.output import web
from dosefinding.output.atomic import write_whole
from dosefinding.output.page import Block


def is_word(path: str | os.PathLike[str]) -> bool:
    """Whether a file's name asks for Word. The only other choice is HTML."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".docx", ".html", ".htm"):
        raise bad("out", str(path), "end the name in .docx for Word, or in .html")
    return suffix == ".docx"


@attrs.frozen(repr=False)
class Document:
    """What `protocol`, `review` and `Record.final` return.

    Its Word and HTML forms say the same.

    >>> from dosefinding import TrialPlan, review
    >>> paper = review("boin", TrialPlan(target=0.3, levels=5), "1NNN")
    >>> paper
    <Document: Dose-escalation review>
    >>> paper.to_docx()[:2], "Escalate to level 2" in paper.to_html()
    (b'PK', True)
    """

    title: str
    _blocks: tuple[Block, ...]

    def to_html(self) -> str:
        """One self-contained page."""
        return web.page(self.title, self._blocks)

    def to_docx(self) -> bytes:
        """The content of a Word file."""
        from dosefinding.documents.writers import word

        return word.file(self.title, self._blocks)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write a `.docx` or `.html` file, whole or not at all."""
        return write_whole(path, self.to_docx() if is_word(path) else self.to_html(), overwrite)

    def __repr__(self) -> str:
        return f"<Document: {self.title}>"

    def _repr_html_(self) -> str:
        return web.article(self.title, self._blocks)
