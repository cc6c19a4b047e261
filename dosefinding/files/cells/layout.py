"""Finding a table of a given layout among a source's sheets."""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence

import attrs

from dosefinding.core.errors import InputError, bad, show, warn
from dosefinding.files.cells.table import (
    Cell,
    Row,
    Table,
    labelled,
    places_of,
    records,
    squash,
    warn_of_format,
)
from dosefinding.files.sheets.sheet import HEADER_ROWS, Sheet, Unusable
from dosefinding.files.sheets.source import Source, load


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
class Records:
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


def read_sheet(
    source: Source,
    layout: Layout,
    name: str | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    ignore: Sequence[str] = (),
    sheet: str | None = None,
) -> Records:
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
    return Records(table.grid.name, headings, rows, table.grid.separator, places, unread)


def sheet_named(name: str, grids: Sequence[Sheet], title: str) -> Sheet:
    """The sheet that a user asks for."""
    titles = [grid.title for grid in grids if grid.title]
    if len(places := places_of(title, titles)) != 1:
        fix = f"give one of {show(titles)}" if titles else f"{name} has no sheets; leave it out"
        raise bad("sheet", title, fix)
    return grids[places[0]]


def offered(name: str, grids: list[Sheet], sheet: str | None) -> list[Sheet]:
    """The sheet that the user names, or else the visible ones."""
    if sheet is not None:
        return [sheet_named(name, grids, sheet)]
    return [grid for grid in grids if not grid.hidden] or grids


def warn_of_other_sheets(grids: Sequence[Sheet], used: Sheet) -> None:
    """Name each sheet that is not read and holds a table of numbers, hidden or not."""
    for grid in grids:
        rows = itertools.islice(grid.rows.values(), HEADER_ROWS)
        numbers = (sum(bool(re.fullmatch(r"[\d.,]+ ?%?", text)) for text in row) for row in rows)
        if grid.title not in ("", used.title) and any(count > 1 for count in numbers):
            warn(
                f"{grid.name} is {'hidden and ' * grid.hidden}not read, but holds numbers. If "
                f"only {show(used.title)} is meant, name it as the sheet (--sheet)."
            )


def has_header(grid: Sheet, layout: Layout) -> bool:
    """Whether a sheet has a header with every column that a layout requires."""
    return any(not layout.lacking(table.claims) for table in _possible_headers(grid, layout))


def _choose(name: str, grids: list[Sheet], layout: Layout) -> Table:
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


def _possible_headers(grid: Sheet, layout: Layout) -> Iterator[Table]:
    views = [_with_header_joined(grid.rows, layout)]
    if layout.may_be_turned and len(grid.rows) <= HEADER_ROWS:
        columns = itertools.zip_longest(*labelled(grid), fillvalue="")
        views.append({line: list(cells) for line, cells in enumerate(columns, 1) if any(cells)})
    for turned, lines in enumerate(views):
        for start, header in itertools.islice(lines.items(), HEADER_ROWS):
            claims = layout.claims(header)
            # Split at its spaces, any title might pass for a header.
            is_prose = grid.separator == " " and not turned and len(claims) < len(header)
            if claims and not is_prose:
                yield Table(grid, lines, start, claims, bool(turned))


def _with_header_joined(rows: dict[int, list[str]], layout: Layout) -> dict[int, list[str]]:
    """The rows, with a header of two rows as one, such as "Escalate" above "if DLTs <="."""

    def is_whole(header: list[str]) -> bool:
        return not layout.lacking(layout.claims(header))

    def join(above: str, below: str) -> str:
        first, second = (below, above) if layout.role(below[:200]) else (above, below)
        return first if first == second else f"{first} {second}".strip()

    for (top, upper), (line, lower) in itertools.pairwise(
        itertools.islice(rows.items(), HEADER_ROWS)
    ):
        if is_whole(lower):
            break
        if any(isinstance(text, Unusable) for text in (*upper, *lower)):
            continue
        joined = list(itertools.starmap(join, itertools.zip_longest(upper, lower, fillvalue="")))
        is_words = sum(map(bool, lower)) > 1 and not re.search(r"\d", "".join(lower))
        if is_words and is_whole(joined):
            return {at: joined if at == line else row for at, row in rows.items() if at != top}
        if is_whole(upper):
            break
    return rows


def _warn_of_doubts(table: Table, layout: Layout, rows: tuple[Row, ...]) -> None:
    taken = {places[0] for places in table.claims.values()}
    for place, heading in enumerate(table.header):
        if place in taken or isinstance(heading, Unusable):
            continue
        for role, pattern in layout.lookalikes.items():
            if role not in table.claims and re.search(pattern, squash(heading[:200])):
                warn(f"{table.grid.name}: {show(heading)} is not read. To use it, name it {role}.")
                break
    warn_of_format(table.grid, (cell for row in rows for cell in row.cells.values()))
