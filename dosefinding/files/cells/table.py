"""A header and the cells under it, which every reader is built on."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import attrs

from dosefinding.core.errors import InputError, show, warn
from dosefinding.files.sheets.sheet import Sheet, Unusable

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_VALUE = re.compile(r"[-+.]?\d[\d.,]*\s*(%|\w?g)?|y|n|yes|no|true|false", re.IGNORECASE)
_TOTAL = re.compile(r"((grand|sub)[ -]?)?totals?:?|sum:?", re.IGNORECASE)


def squash(text: str) -> str:
    """A heading without its case, accents, spacing and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def split_note(heading: str) -> tuple[str, str]:
    """A heading's squashed name, and what it says in brackets."""
    return squash(_BRACKETS.sub("", heading)), " ".join(_BRACKETS.findall(heading)).strip()


@attrs.frozen
class Cell:
    """A cell's text, with the place that messages give for it."""

    text: str
    where: str
    role: str

    def error(self, fix: str) -> InputError:
        """An error that names the place, the value and the fix."""
        value = show(self.text) if self.text else "blank"
        return InputError(f"{self.where} is {value}: {fix}.", self.role)


@attrs.frozen
class Row:
    """A record's cells by role."""

    where: str
    cells: Mapping[str, Cell]

    def __getitem__(self, role: str) -> Cell:
        """The cell in a role; a blank one if the table has no such column."""
        return self.cells.get(role) or Cell("", f"{self.where}, column {role!r}", role)


@attrs.frozen
class Table:
    """A possible header in a grid. If `turned`, the lines are the grid's columns."""

    grid: Sheet
    lines: dict[int, list[str]]
    start: int
    claims: dict[str, list[int]]
    turned: bool

    @property
    def header(self) -> list[str]:
        return self.lines[self.start]

    def where(self, line: int) -> str:
        if self.turned:
            return f"{self.grid.name}, column {letters(line - 1)}"
        return self.grid.where(line)

    def text(self, line: int, place: int) -> str:
        return _at(self.lines[line], place)

    def lenient(self, line: int, place: int) -> Cell:
        """A cell that is not read, and so is blank if it has no value to read."""
        if isinstance(self.text(line, place), Unusable):
            return Cell("", f"{self.where(line)}, column {letters(place)}", "data")
        return self.cell(line, place, "data")

    def cell(self, line: int, place: int, role: str = "") -> Cell:
        heading = _at(self.header, place) if line != self.start else ""
        if self.turned:
            row = self.grid.where(list(self.grid.rows)[place])
            where = f"{row}{f' ({show(heading)})' if heading else ''}, column {letters(line - 1)}"
        else:
            where = f"{self.where(line)}, column {show(heading) if heading else letters(place)}"
        text = _at(self.lines[line], place)
        if isinstance(text, Unusable):
            raise InputError(f"{where} {text}.", role or None)
        return Cell(text, where, role)


def places_of(name: str, header: Sequence[str]) -> list[int]:
    """The columns that a name means: by their heading, or as "column C"."""
    key = squash(name)
    return (
        [at for at, heading in enumerate(header) if heading == name.strip()]
        or [at for at, heading in enumerate(header) if key and squash(heading) == key]
        or [at for at in range(len(header)) if key == f"column{letters(at).lower()}"]
    )


def labelled(grid: Sheet) -> Iterator[list[str]]:
    """A grid's rows. Where spaces separate, the words before the first value are one label."""
    for cells in grid.rows.values():
        if grid.separator != " ":
            yield cells
            continue
        label = list(itertools.takewhile(lambda cell: not re.match(r"\d|NA$|-$", cell), cells))
        yield [" ".join(label), *cells[len(label) :]]


def records(table: Table, places: dict[str, int]) -> Iterator[Row]:
    """The rows under a header, with their cells by role."""
    check_widths(table, places)
    unused = []
    for line, cells in table.lines.items():
        used = [_at(cells, place) for place in places.values()]
        if line < table.start:
            refuse_data_above(table, line, places.values())
        if (
            not table.turned
            and line in table.grid.rows
            and table.grid.continues(line, places.values())
        ):
            continue
        if line > table.start and any(used):
            first = next(place for place, text in enumerate(cells) if text)
            if _TOTAL.fullmatch(cells[first]):
                raise table.cell(line, first).error("totals would be read as data; remove them")
            found = {role: table.cell(line, place, role) for role, place in places.items()}
            yield Row(table.where(line), found)
        elif line > table.start:
            unused.append(line)
    if unused:
        warn(f"{_first_of(table.where, unused)} is left out: every column that is read is blank.")


def refuse_data_above(table: Table, line: int, places: Iterable[int]) -> None:
    """Refuse a line above the header that has values where the records have them."""
    if sum(bool(_VALUE.fullmatch(table.text(line, place))) for place in places) > 1:
        raise InputError(
            f"{table.where(line)} looks like data but comes before the header: move it after "
            "the header, or remove it."
        )


def check_widths(table: Table, places: dict[str, int]) -> None:
    """Refuse, or warn of, rows whose cells may have slipped out of their columns."""
    grid = table.grid
    if table.turned:
        rows = list(zip(grid.rows, labelled(grid), strict=True))
        widths = {rows[place][0]: len(rows[place][1]) for place in places.values()}
        needed = max(widths.values())
    else:
        widths = {line: len(cells) for line, cells in grid.rows.items() if line > table.start}
        needed = max(places.values()) + 1
        named = max(place for place, heading in enumerate(table.header) if heading) + 1
        for line in widths:
            for place, text in enumerate(grid.rows[line][named:], named):
                beyond = grid.separator and place >= len(table.header)
                if text and (beyond or _VALUE.fullmatch(text)):
                    fix = "it has no heading; add one, or move the row's cells under theirs"
                    if grid.separator == ",":
                        fix += " (a comma within a cell needs quotation marks around the cell)"
                    raise table.cell(line, place).error(fix)
    short = [row for row, width in widths.items() if width < needed]
    if short and grid.separator == " ":
        raise InputError(
            f"{grid.where(short[0])} has too few cells: where spaces separate them, write NA for "
            "a blank."
        )
    if short and grid.separator:
        warn(
            f"{_first_of(grid.where, short)} has too few cells, and the last ones are taken as "
            "blank. Check that none was skipped or cut off."
        )


def warn_of_format(grid: Sheet, cells: Iterable[Cell]) -> None:
    """Give a sheet's own warnings, and name the first cell whose encoding had to be guessed."""
    for warning in grid.warnings:
        warn(warning)
    if grid.guessed_encoding and (odd := next((c for c in cells if not c.text.isascii()), None)):
        warn(
            f"{odd.where} is read as {show(odd.text)}, by the Western Windows code page. If "
            "that is wrong, save the file as CSV UTF-8."
        )


def _first_of(where: Callable[[int], str], lines: list[int]) -> str:
    return where(lines[0]) + (f" (like {len(lines) - 1:,} more)" if len(lines) > 1 else "")


def _at(cells: list[str], place: int) -> str:
    return cells[place] if place < len(cells) else ""


def letters(place: int) -> str:
    """A spreadsheet's name for a column counted from 0."""
    higher, last = divmod(place, 26)
    return (letters(higher - 1) if higher else "") + chr(ord("A") + last)
