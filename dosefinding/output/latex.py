"""A page as LaTeX that needs only the booktabs package. What users typed stays text."""

import re
from collections.abc import Callable, Iterator, Sequence

import attrs

from dosefinding.output.page import Aside, Hint, Page, Table
from dosefinding.output.terminal import printable

_WORDS = {"\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum"}
_WORDS |= {"<": "textless", ">": "textgreater", "|": "textbar", "`": "textasciigrave"}
_MATHS = {"±": r"\pm", "≤": r"\le", "≥": r"\ge", "×": r"\times", "−": "-", "′": "'", "²": "^2"}
_MATHS |= {"μ": r"\mu", "µ": r"\mu", "σ": r"\sigma", "γ": r"\gamma", "β": r"\beta"}
_MATHS |= {
    "\N{GREEK SMALL LETTER ALPHA}": r"\alpha",
    "λ": r"\lambda",
    "φ": r"\phi",
    "θ": r"\theta",
    "→": r"\to",
    "∞": r"\infty",
}
_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {character: f"\\{name}{{}}" for character, name in _WORDS.items()}
    | {character: f"${symbol}$" for character, symbol in _MATHS.items()}
    # At the start of a row, these would be read as arguments of the line break before it.
    | {"[": "{[}", "]": "{]}", "*": "{*}"}
)

# What fits an ordinary page in small type, in characters and lines. A column's padding takes three.
_WIDTH, _PADDING, _LINES = 74, 3, 40
_NARROWEST = 10


def escaped(text: str) -> str:
    """Text that LaTeX prints as it is."""
    signs = printable(text).replace("<=", "≤").replace(">=", "≥")
    return re.sub("-(?=-)", "-{}", signs.translate(_ESCAPES))


def latex(page: Page, label: Callable[[str], str] = str) -> str:
    """Paragraphs and tables, to be put into a document. `label` rewords the columns' headings."""
    parts = [r"% This needs \usepackage{booktabs}."]
    for part in page:
        if isinstance(part, Table):
            first, *others = _pieces(attrs.evolve(part, header=[*map(label, part.header)]))
            parts.append(_table(first, _caption(part.title)))
            parts += (_table(piece, _continued(part.title)) for piece in others)
        elif isinstance(part, Aside):
            parts.append(f"% {printable(part)}")
        elif not isinstance(part, Hint):
            parts.append(escaped(part))
    return "\n\n".join(parts) + "\n"


def _caption(title: str) -> list[str]:
    return [rf"\caption{{{escaped(title)}}}"] if title else []


def _continued(title: str) -> list[str]:
    """The caption of a table's later piece, which keeps its number and is not listed again."""
    caption = rf"\caption[]{{{escaped(title)} (continued)}}"
    return [r"\addtocounter{table}{-1}", caption] if title else []


def _widths(table: Table) -> list[int]:
    """Each column's width. Headings are folded, and so are words if the table is too wide."""
    widths = table.least_widths()
    words = widths[: table.labels]
    room = max(_WIDTH - _span(widths[table.labels :]), _WIDTH // 2)
    while words and _span(words) > room and max(words) > _NARROWEST:
        words[words.index(max(words))] -= 1
    return words + widths[table.labels :]


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + _PADDING * len(widths)


def _pieces(table: Table) -> Iterator[Table]:
    """A table in as few parts as fit a page."""
    for piece in table.in_pieces_that(lambda piece: _span(_widths(piece)) <= _WIDTH):
        depth = max((sum(map(len, row)) // _WIDTH + 1 for row in piece.rows), default=1)
        step = max(_LINES // depth, 1)
        for start in range(0, len(piece.rows) or 1, step):
            note = piece.note if start + step >= len(piece.rows) else ""
            yield Table("", piece.header, piece.rows[start : start + step], piece.labels, note)


def _table(table: Table, caption: Sequence[str]) -> str:
    widths = _widths(table)
    if _span(whole := [*map(max, widths, map(len, table.header))]) <= _WIDTH:
        widths = whole

    def line(cells: Sequence[str]) -> str:
        texts = (_cell(cell, widths[at], at < table.labels) for at, cell in enumerate(cells))
        return " & ".join(texts) + r" \\"

    sides = "".join("l" if at < table.labels else "r" for at in range(len(widths)))
    lines = [rf"\begin{{tabular}}{{{sides}}}", r"\toprule", line(table.header), r"\midrule"]
    lines += [*map(line, table.rows), r"\bottomrule", r"\end{tabular}"]
    if table.note:
        lines.append(rf"\par\smallskip {escaped(table.note)}")
    return "\n".join(
        [r"\begin{table}[!htbp]", r"\centering\small", *caption, *lines, r"\end{table}"]
    )


def _cell(text: str, width: int, is_label: bool) -> str:
    """A cell, folded if it is wider than its column. A negative number gets a true minus sign."""
    if len(text) > width:
        side = "raggedright" if is_label else "raggedleft"
        return rf"\parbox[t]{{{width * 0.5:g}em}}{{\{side} {escaped(text)}\strut}}"
    return escaped(text if is_label else re.sub(r"^-(?=\d)", "−", text))
