"""The one reader behind patient files, scenario files and boundary tables."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping

import attrs

from dosefinding.core.errors import InputError, show, warn
from dosefinding.files.grid import HEADER_ROWS, Grid, Unusable
from dosefinding.files.source import Source, load

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_VALUE = re.compile(r"[-+.]?\d[\d.,]*\s*(%|\w?g)?|y|n|yes|no|true|false", re.IGNORECASE)
_TOTAL = re.compile(r"((grand|sub)[ -]?)?totals?:?|sum:?", re.IGNORECASE)


def squash(text: str) -> str:
    """A heading without its case, accents, spacing and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def split_note(heading: str) -> tuple[str, str]:
    """A heading's squashed name, and what it says in brackets."""
    return squash(_BRACKETS.sub("", heading)), " ".join(_BRACKETS.findall(heading)).strip()


@attrs.frozen(kw_only=True)
class Layout:
    """A kind of table.

    `role` names the part that a heading plays, if any. The header must have one role from each
    group in `required`. `fallbacks` are vague headings, used only for a role that no other takes.
    A heading that matches `lookalikes` for a role that is absent gets a warning.
    """

    kind: str
    example: str
    role: Callable[[str], str | None]
    required: tuple[tuple[str, ...], ...]
    fallbacks: Mapping[str, str] = attrs.field(factory=dict)
    lookalikes: Mapping[str, str] = attrs.field(factory=dict)
    may_be_turned: bool = False

    def claims(self, header: list[str]) -> dict[str, list[int]]:
        """The places of the headings that claim each role."""
        clear: dict[str, list[int]] = {}
        vague: dict[str, list[int]] = {}
        for place, heading in enumerate(header):
            if not heading or len(heading) > 200 or isinstance(heading, Unusable):
                continue
            if role := self.role(heading):
                clear.setdefault(role, []).append(place)
            elif role := self.fallbacks.get(squash(heading)):
                vague.setdefault(role, []).append(place)
        return vague | clear

    def lacking(self, claims: Mapping[str, object]) -> list[str]:
        """The required columns that a header lacks."""
        return [" or ".join(group) for group in self.required if claims.keys().isdisjoint(group)]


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
class Sheet:
    """A table's headings by role, and its records."""

    name: str
    headings: Mapping[str, Cell]
    rows: tuple[Row, ...]
    separator: str

    def column(self, role: str) -> list[Cell]:
        """Every record's cell in a role."""
        return [row[role] for row in self.rows]


@attrs.frozen
class _Table:
    """A possible header in a grid. If `turned`, the lines are the grid's columns."""

    grid: Grid
    lines: dict[int, list[str]]
    start: int
    claims: dict[str, list[int]]
    turned: bool

    @property
    def header(self) -> list[str]:
        return self.lines[self.start]

    def where(self, line: int) -> str:
        if self.turned:
            return f"{self.grid.name}, column {_letters(line - 1)}"
        return self.grid.where(line)

    def cell(self, line: int, place: int, role: str = "") -> Cell:
        heading = _at(self.header, place) if line != self.start else ""
        if self.turned:
            row = self.grid.where(list(self.grid.rows)[place])
            where = f"{row}{f' ({show(heading)})' if heading else ''}, column {_letters(line - 1)}"
        else:
            where = f"{self.where(line)}, column {show(heading) if heading else _letters(place)}"
        text = _at(self.lines[line], place)
        if isinstance(text, Unusable):
            raise InputError(f"{where} {text}.", role or None)
        return Cell(text, where, role)


def read_sheet(source: Source, layout: Layout, name: str | None = None) -> Sheet:
    """Find the table of a given layout in a source."""
    name, grids = load(source, name)
    table = _choose(name, grids, layout)
    if table.grid.fault:
        raise InputError(table.grid.fault)
    places = {}
    for role, (place, *rivals) in table.claims.items():
        if rivals:
            fix = f"{show(table.header[place])} already gives the {role}; remove or rename one"
            raise table.cell(table.start, rivals[0], role).error(fix)
        places[role] = place
    rows = tuple(_records(table, places))
    _warn_of_doubts(table, layout, rows)
    headings = {role: table.cell(table.start, place, role) for role, place in places.items()}
    return Sheet(table.grid.name, headings, rows, table.grid.separator)


def _choose(name: str, grids: list[Grid], layout: Layout) -> _Table:
    found: list[_Table] = []
    partial: list[_Table] = []
    for grid in grids:
        for table in _possible_headers(grid, layout):
            if not layout.lacking(table.claims):
                found.append(table)
                break
            partial.append(table)
    if len(found) > 1 and found[0].grid.title:
        titles = " and ".join(show(table.grid.title) for table in found)
        raise InputError(
            f"{name} has several sheets that look like {layout.kind}, {titles}: save the one "
            "that is meant as a file of its own."
        )
    if found:
        return max(found, key=lambda table: len(table.claims))
    fix = f"The plainest header for {layout.kind} is {layout.example}."
    if partial:
        best = max(partial, key=lambda table: len(table.claims))
        raise InputError(
            f"{best.where(best.start)}: the header has no {layout.lacking(best.claims)[0]} column; "
            f"it has {show([heading for heading in best.header if heading])}. {fix}"
        )
    if grids and grids[0].fault:
        raise InputError(grids[0].fault)
    if not any(grid.rows for grid in grids):
        raise InputError(f"{name} is empty: it needs at least a header. {fix}")
    raise InputError(f"{name} has no header that is recognised in its first rows. {fix}")


def _possible_headers(grid: Grid, layout: Layout) -> Iterator[_Table]:
    views = [grid.rows]
    if layout.may_be_turned and len(grid.rows) <= HEADER_ROWS:
        columns = itertools.zip_longest(*_labelled(grid), fillvalue="")
        views.append({line: list(cells) for line, cells in enumerate(columns, 1) if any(cells)})
    for turned, lines in enumerate(views):
        for start, header in itertools.islice(lines.items(), HEADER_ROWS):
            claims = layout.claims(header)
            # Split at its spaces, any title might pass for a header.
            is_prose = grid.separator == " " and not turned and len(claims) < len(header)
            if claims and not is_prose:
                yield _Table(grid, lines, start, claims, bool(turned))


def _labelled(grid: Grid) -> Iterator[list[str]]:
    """A grid's rows. Where spaces separate, the words before the first value are one label."""
    for cells in grid.rows.values():
        if grid.separator != " ":
            yield cells
            continue
        label = list(itertools.takewhile(lambda cell: not re.match(r"\d|NA$|-$", cell), cells))
        yield [" ".join(label), *cells[len(label) :]]


def _records(table: _Table, places: dict[str, int]) -> Iterator[Row]:
    _check_widths(table, places)
    unused = []
    for line, cells in table.lines.items():
        used = [_at(cells, place) for place in places.values()]
        if line < table.start and sum(bool(_VALUE.fullmatch(text)) for text in used) > 1:
            raise InputError(
                f"{table.where(line)} looks like data but comes before the header: move it after "
                "the header, or remove it."
            )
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


def _check_widths(table: _Table, places: dict[str, int]) -> None:
    """Refuse, or warn of, rows whose cells may have slipped out of their columns."""
    grid = table.grid
    if table.turned:
        rows = list(zip(grid.rows, _labelled(grid), strict=True))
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


def _warn_of_doubts(table: _Table, layout: Layout, rows: tuple[Row, ...]) -> None:
    taken = {places[0] for places in table.claims.values()}
    for place, heading in enumerate(table.header):
        if place in taken or isinstance(heading, Unusable):
            continue
        for role, pattern in layout.lookalikes.items():
            if role not in table.claims and re.search(pattern, squash(heading[:200])):
                warn(f"{table.grid.name}: {show(heading)} is not read. To use it, name it {role}.")
                break
    if table.grid.guessed_encoding:
        cells = (cell for row in rows for cell in row.cells.values())
        if odd := next((cell for cell in cells if not cell.text.isascii()), None):
            warn(
                f"{odd.where} is read as {show(odd.text)}, by the Western Windows code page. If "
                "that is wrong, save the file as CSV UTF-8."
            )


def _first_of(where: Callable[[int], str], lines: list[int]) -> str:
    return where(lines[0]) + (f" (like {len(lines) - 1:,} more)" if len(lines) > 1 else "")


def _at(cells: list[str], place: int) -> str:
    return cells[place] if place < len(cells) else ""


def _letters(place: int) -> str:
    """A spreadsheet's name for a column counted from 0."""
    higher, last = divmod(place, 26)
    return (_letters(higher - 1) if higher else "") + chr(ord("A") + last)
