"""Figures by dose, and their three layouts: for a screen, for paper and for CSV.

Advice, a selection and a comparison fill a `DoseTable` with named rows. Nothing here knows what a
row means, and nothing that fills a table asks whether there is one drug or two.
"""

import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import attrs

from dosefinding.core.planning.space import Place
from dosefinding.output.doses import Doses, flat
from dosefinding.output.page import Table, capital, figure

_WIDEST_GRID_ON_PAPER = 8
# The characters that fit beside the doses, on a page or in 900 pixels. Each column is padded.
_WIDTH, _PADDING = 80, 2


@attrs.frozen
class Row:
    """One figure at every level.

    Attributes:
        name: What a reader calls it.
        digits: Its decimal places, or None for three significant digits.
        field: Its column in CSV, if that is not its name.
        group: Whose figure it is, where a table holds several designs.
        errors: Its standard errors, which are printed if it is `simulated`.
        beside: Its value and any standard error at what is no level, such as "no MTD".
    """

    name: str
    values: list[Any] = attrs.field(converter=flat)
    digits: int | None = 3
    field: str = ""
    group: str = ""
    errors: list[Any] = attrs.field(default=(), converter=flat)
    simulated: bool = False
    beside: Mapping[str, tuple[Any, float | None]] = attrs.Factory(dict)

    @classmethod
    def scaled(cls, name: str, values: Sequence[Any]) -> "Row":
        """A figure on an unknown scale, with digits to suit its largest value."""
        largest = max(abs(value or 0) for value in flat(values))
        return cls(name, values, None if 0 < largest < 0.001 else 3 if largest < 20 else 1)

    def _text(self, value: float | None, error: float | None) -> str:
        if self.digits is None:
            return "-" if value is None else f"{value:.3g}"
        return figure(value, error, self.simulated and error is not None, self.digits)

    def texts(self) -> list[str]:
        """The figure at each level."""
        return [self._text(*pair) for pair in itertools.zip_longest(self.values, self.errors)]

    def text_beside(self, where: str) -> str:
        """The figure at what is no level, or a blank."""
        return self._text(*self.beside[where]) if where in self.beside else ""


@attrs.frozen
class DoseTable:
    """Named rows of figures at some doses.

    Attributes:
        counts: A trial's patients and DLTs. They come first, and on a grid share one cell.
        marks: The levels that each word applies to, such as "next" or "eliminated".
        chosen: The levels that stand out. Where no word says why, a screen gives them a star.
    """

    doses: Doses
    rows: Sequence[Row]
    title: str = ""
    counts: Sequence[Row] = ()
    marks: Mapping[str, Collection[Place | None]] = attrs.Factory(dict)
    chosen: Collection[Place | None] = ()

    def _levels(self, places: Collection[Place | None]) -> set[int]:
        return {self.doses.level(place) for place in places if place is not None}

    def status(self) -> list[str]:
        """The words that apply to each level."""
        marks = {word: self._levels(places) for word, places in self.marks.items()}
        return [", ".join(w for w in marks if level in marks[w]) for level in self.doses.levels]

    def _shown(self) -> list[Row]:
        """The rows that hold any figure."""
        return [row for row in self.rows if any(value is not None for value in row.values)]

    def _beside(self) -> list[str]:
        """What follows the levels, in the order of the row that has most of it."""
        fullest_first = sorted(self.rows, key=lambda row: -len(row.beside))
        return list(dict.fromkeys(where for row in fullest_first for where in row.beside))

    def _starred(self, texts: Sequence[str], form: str) -> list[str]:
        stars = () if self.marks else self._levels(self.chosen)
        return [form.format(text) if at in stars else text for at, text in enumerate(texts, 1)]

    def fields(self) -> dict[str, list[Any]]:
        """Unrounded columns for CSV, with a row for each level."""
        columns = self.doses.fields()
        for row in (*self.counts, *self.rows):
            columns[row.field or row.name] = row.values
            if row.errors:
                columns[f"{row.field or row.name}_se"] = row.errors
        return columns

    def for_screen(self) -> Table:
        """A column for each level of one drug, or a grid for each figure of two."""
        doses, beside = self.doses, self._beside()
        if doses.two_drugs:
            return _grouped(self._grids(stars=True))
        lines = [
            [row.group, row.name, *row.texts(), *map(row.text_beside, beside)]
            for row in (*self.counts, *self._shown())
        ]
        blanks = [""] * len(beside)
        if doses.doses:
            lines.insert(0, ["", doses.unit or "dose", *map(doses.figure, doses.doses), *blanks])
        if any(self.status()):
            lines.append(["", "", *self.status(), *blanks])
        header = ["", "level", *self._starred([*map(doses.label, doses.levels)], "{}*"), *beside]
        marked = itertools.product(range(len(lines)), (at + 1 for at in self._levels(self.chosen)))
        return _grouped(Table(self.title, header, lines, 2, marked=frozenset(marked)))

    def for_paper(self, note: str = "") -> list[Table]:
        """A row for each level, so that any number fits the page. A narrow grid stays a grid.

        Figures that do not fit across the page follow in further tables.
        """
        doses = self.doses
        named = [attrs.evolve(row, name=capital(row.name), group="") for row in self._shown()]
        if doses.two_drugs and doses.shape[1] <= _WIDEST_GRID_ON_PAPER:
            grids = attrs.evolve(self, rows=named)._grids(stars=False)
            return [attrs.evolve(_grouped(grids), note=note)]
        rows = [*self.counts, *named]
        header = [*doses.header, *(capital(row.name) for row in rows)]
        columns = [row.texts() for row in rows]
        if self.marks:
            header.append("Status")
            columns.append([*map(capital, self.status())])
        lines = [[*doses.cells(at), *(column[at - 1] for column in columns)] for at in doses.levels]
        blanks = [""] * (len(doses.header) - 1)
        for where in self._beside():
            lines.append([capital(where), *blanks, *(row.text_beside(where) for row in rows)])
        marked = itertools.product((at - 1 for at in self._levels(self.chosen)), range(len(header)))
        table = Table(self.title, header, lines, len(doses.header), note, frozenset(marked))
        # Every piece repeats the doses, which are aligned as figures are.
        return [attrs.evolve(piece, labels=0) for piece in table.in_pieces_that(_fits_paper)]

    def _first_grid(self) -> list[tuple[Row, list[str]]]:
        """Each cell's status, after its counts or else its name."""
        name, texts = "Cell", [*map(self.doses.label, self.doses.levels)]
        if self.counts:
            pairs = zip(*(row.values for row in self.counts), strict=True)
            name, texts = "DLTs/patients", [f"{y}/{n}" if n else "" for n, y in pairs]
        cells = [", ".join(filter(None, pair)) for pair in zip(texts, self.status(), strict=True)]
        return [(Row(name, ()), [cell or "-" for cell in cells])] if self.marks else []

    def _grids(self, stars: bool) -> Table:
        """One grid under another, with drug A down the side and drug B along the top."""
        width, lines, marked = self.doses.shape[1], list[list[str]](), set()
        chosen = [divmod(level - 1, width) for level in self._levels(self.chosen)]
        for row, texts in (*self._first_grid(), *((row, row.texts()) for row in self._shown())):
            name, texts = row.name, self._starred(texts, "*{}") if stars else texts
            for at, side in enumerate(self.doses.side(0)):
                cells = slice(at * width, (at + 1) * width)
                if set(row.values[cells]) != {None}:
                    marked |= {(len(lines), 3 + b) for a, b in chosen if a == at}
                    lines.append([row.group, name, side, *texts[cells]])
                    name = ""
            for where in row.beside:
                lines.append([row.group, "", where, row.text_beside(where), *[""] * (width - 1)])
        header = ["", "", "", *self.doses.side(1)]
        return Table(self.title, header, lines, 3, marked=frozenset(marked))


def _fits_paper(table: Table) -> bool:
    return sum(width + _PADDING for width in table.least_widths()[table.labels :]) <= _WIDTH


def _grouped(table: Table) -> Table:
    """A table whose first column names each group once, or without that column if it is empty."""
    groups = [row[0] for row in table.rows]
    if any(groups):
        names = ["" if one == above else one for above, one in itertools.pairwise(["", *groups])]
        lines = [[name, *row[1:]] for name, row in zip(names, table.rows, strict=True)]
        return attrs.evolve(table, rows=lines)
    marked = frozenset((row, column - 1) for row, column in table.marked)
    lines = [list(row[1:]) for row in table.rows]
    return Table(table.title, table.header[1:], lines, table.labels - 1, marked=marked)
