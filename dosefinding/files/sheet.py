"""The one reader behind patient files, scenario files and boundary tables."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import attrs

from dosefinding.core.errors import InputError, bad, show, warn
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
    A heading that matches `lookalikes` for a role that is absent gets a warning. `named` and
    `ignored` are the user's choices.
    """

    kind: str
    example: str
    role: Callable[[str], str | None]
    required: tuple[tuple[str, ...], ...]
    fallbacks: Mapping[str, str] = attrs.field(factory=dict)
    lookalikes: Mapping[str, str] = attrs.field(factory=dict)
    may_be_turned: bool = False
    named: Mapping[str, str] = attrs.field(factory=dict)
    ignored: tuple[str, ...] = ()

    def claims(self, header: list[str]) -> dict[str, list[int]]:
        """The places of the headings that claim each role."""
        clear: dict[str, list[int]] = {}
        vague: dict[str, list[int]] = {}
        names = (*self.named.values(), *self.ignored)
        settled = {place for name in names for place in places_of(name, header)}
        for place, heading in enumerate(header):
            if (
                place in settled
                or not heading
                or len(heading) > 200
                or isinstance(heading, Unusable)
            ):
                continue
            if role := self.role(heading):
                clear.setdefault(role, []).append(place)
            elif role := self.fallbacks.get(squash(heading)):
                vague.setdefault(role, []).append(place)
        named = {role: places_of(name, header) for role, name in self.named.items()}
        return vague | clear | {role: places for role, places in named.items() if places}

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
    """A table's headings by role, and its records.

    `places` gives each role's place from the left. `unread` has, by place, every other column that
    holds anything and is not ignored: its heading, then its cell in each record.
    """

    name: str
    headings: Mapping[str, Cell]
    rows: tuple[Row, ...]
    separator: str
    places: Mapping[str, int] = attrs.field(factory=dict)
    unread: Mapping[int, tuple[Cell, ...]] = attrs.field(factory=dict)

    def column(self, role: str) -> list[Cell]:
        """Every record's cell in a role."""
        return [row[role] for row in self.rows]


@attrs.frozen
class Table:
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


def read_sheet(
    source: Source,
    layout: Layout,
    name: str | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    ignore: Sequence[str] = (),
    sheet: str | None = None,
) -> Sheet:
    """Find the table of a given layout in a source.

    `columns` gives roles their headings, and `ignore` lists headings that play no part.
    """
    name, grids = load(source, name)
    layout = attrs.evolve(layout, named=columns or {}, ignored=tuple(ignore))
    table = _choose(name, offered(name, grids, sheet), layout)
    if sheet is None:
        warn_of_other_sheets(grids, table.grid)
    if table.grid.fault:
        raise InputError(table.grid.fault)
    for field, names in (("column", layout.named.values()), ("ignore", ignore)):
        for heading in names:
            if not places_of(heading, table.header):
                raise bad(
                    field, heading, f"{name} has no such heading; it has {show(table.header)}"
                )
    places = {}
    for role, (place, *rivals) in table.claims.items():
        if rivals:
            fix = f"{show(table.header[place])} already gives the {role}; remove or rename one"
            raise table.cell(table.start, rivals[0], role).error(fix)
        places[role] = place
    rows = tuple(records(table, places))
    _warn_of_doubts(table, layout, rows)
    headings = {role: table.cell(table.start, place, role) for role, place in places.items()}
    settled = {*places.values(), *(at for one in ignore for at in places_of(one, table.header))}
    lines = [line for line in table.lines if line > table.start]
    lines = [line for line in lines if any(table.text(line, at) for at in places.values())]
    unread = {
        at: tuple(table.lenient(line, at) for line in (table.start, *lines))
        for at in range(max(map(len, table.lines.values())))
        if at not in settled and any(table.text(line, at) for line in (table.start, *lines))
    }
    return Sheet(table.grid.name, headings, rows, table.grid.separator, places, unread)


def sheet_named(name: str, grids: Sequence[Grid], title: str) -> Grid:
    """The sheet that a user asks for."""
    titles = [grid.title for grid in grids if grid.title]
    if len(places := places_of(title, titles)) != 1:
        fix = f"give one of {show(titles)}" if titles else f"{name} has no sheets; leave it out"
        raise bad("sheet", title, fix)
    return grids[places[0]]


def offered(name: str, grids: list[Grid], sheet: str | None) -> list[Grid]:
    """The sheet that the user names, or else the visible ones."""
    if sheet is not None:
        return [sheet_named(name, grids, sheet)]
    return [grid for grid in grids if not grid.hidden] or grids


def warn_of_other_sheets(grids: Sequence[Grid], used: Grid) -> None:
    """Name each sheet that is not read and holds a table of numbers, hidden or not."""
    for grid in grids:
        rows = itertools.islice(grid.rows.values(), HEADER_ROWS)
        numbers = (sum(bool(re.fullmatch(r"[\d.,]+ ?%?", text)) for text in row) for row in rows)
        if grid.title and grid is not used and any(count > 1 for count in numbers):
            warn(
                f"{grid.name} is {'hidden and ' * grid.hidden}not read, but holds numbers. If "
                f"only {show(used.title)} is meant, name it as the sheet (--sheet)."
            )


def _choose(name: str, grids: list[Grid], layout: Layout) -> Table:
    found: list[Table] = []
    partial: list[Table] = []
    for grid in grids:
        for table in _possible_headers(grid, layout):
            if not layout.lacking(table.claims):
                found.append(table)
                break
            partial.append(table)
    if len(found) > 1 and found[0].grid.title:
        titles = " and ".join(show(table.grid.title) for table in found)
        raise InputError(
            f"{name} has several sheets that look like {layout.kind}, {titles}: name the one "
            "that is meant with --sheet, or save it as a file of its own."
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


def _possible_headers(grid: Grid, layout: Layout) -> Iterator[Table]:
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
                yield Table(grid, lines, start, claims, bool(turned))


def _labelled(grid: Grid) -> Iterator[list[str]]:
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


def _warn_of_doubts(table: Table, layout: Layout, rows: tuple[Row, ...]) -> None:
    taken = {places[0] for places in table.claims.values()}
    for place, heading in enumerate(table.header):
        if place in taken or isinstance(heading, Unusable):
            continue
        for role, pattern in layout.lookalikes.items():
            if role not in table.claims and re.search(pattern, squash(heading[:200])):
                warn(f"{table.grid.name}: {show(heading)} is not read. To use it, name it {role}.")
                break
    warn_of_encoding(table.grid, (cell for row in rows for cell in row.cells.values()))


def warn_of_encoding(grid: Grid, cells: Iterable[Cell]) -> None:
    """Warn of the first cell whose text rests on a guess at the file's encoding."""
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
