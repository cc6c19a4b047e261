"""Boundary tables: the DLT counts that escalate, de-escalate and eliminate."""

import itertools
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

import attrs

from dosefinding.components.boundary_table import BoundaryTable, EliminationTable
from dosefinding.core.errors import InputError, show, unknown, warn
from dosefinding.designs.design import Design
from dosefinding.files.cells import values as cells
from dosefinding.files.cells.header import (
    HEADER_ROWS,
    best_tables,
    claims_in,
    first_rows,
    offered,
    only_table,
)
from dosefinding.files.cells.table import (
    Cell,
    Table,
    judge_short_rows,
    letters,
    split_note,
    squash,
    warn_of_format,
)
from dosefinding.files.letter_grid import find_grid, read_grid
from dosefinding.files.records import Row, records, warn_of_other_sheets
from dosefinding.files.sheets.sheet import Sheet, Unusable, shown
from dosefinding.files.sheets.source import Source, load

_ROLES = {
    "treated": "(the|total)?(n|no|num|number)?(of)?(evaluable)?(patients|pts|subjects|treated)"
    "(treated)?(at(the)?(current)?dose(level)?)?|samplesize",
    "escalate": "escalat(e|ion).*",
    "deescalate": "deescalat(e|ion).*",
    "eliminate": "eliminat(e|ion).*|elim",
    "stop": "stop.*",
    # What `dosefinding table` writes beside the boundaries.
    **{name: name for name in ("design", "target", "window", "on", "version", "notes", "warnings")},
}
_AT_MOST = "<=|=<|≤|⩽|≦"
_AT_LEAST = ">=|=>|≥|⩾|≧"
_COUNT = re.compile(rf"({_AT_LEAST}|{_AT_MOST})? ?\d+(\.0)?")
_IMPLIED = re.compile("$|stay|remain|retain|cohort|index|row|unnamed")
_OTHER_MEANING = re.compile(r"[<>≤≥⩽⩾≦≧%]|\b(than|above|below|over|under|exceeds?|rate|at \w+st)\b")
_LIKE_ELIMINATE = re.compile("^el|elim|exclu|unaccept|tootoxic|^du$")
_REQUIRED = ("treated", "escalate", "deescalate")
_PLAINEST = "The plainest header for a boundary table is treated,escalate,deescalate,eliminate."


def read_boundaries(
    source: Source,
    *,
    name: str | None = None,
    columns: Mapping[str, str] | None = None,
    ignore: str | Sequence[str] = (),
    sheet: str | None = None,
) -> Design:
    """The design in a table such as `treated,escalate,deescalate,eliminate`, or its transpose.

    A grid of the letters E, S, D and DU, by patients and DLTs, is read too. With no `eliminate`
    column or letter, the design has the default safety rule.

    Args:
        source: The path of a text file, a workbook or a SAS data set, or a DataFrame.
        name: What messages call the file.
        columns: The heading for each role that is not found unaided, as in `{"escalate": "Up"}`.
        ignore: Headings that do not matter.
        sheet: The workbook's sheet to read.

    Returns:
        A `Design` that follows the table.

    Raises:
        InputError: If the file cannot be read, or a cell is unclear or impossible. The message
            gives the place and the fix.

    >>> from pathlib import Path
    >>> _ = Path("table.csv").write_text('''treated,escalate,deescalate
    ... 3,0,2
    ... 6,1,3''')
    >>> read_boundaries("table.csv").rule.escalate
    (0, 1)
    """
    for role in (columns or {}).keys() - _ROLES.keys():
        raise unknown("role", role, list(_ROLES)[:5], field="columns")
    ignore = [ignore] if isinstance(ignore, str) else ignore
    name, sheets = load(source, name)
    chosen = offered(name, sheets, [] if sheet is None else [sheet])
    found = [table for one in chosen if (table := _header(one, columns or {}, ignore))]
    grids = [] if columns else [grid for one in chosen if (grid := find_grid(one))]
    tables = best_tables(name, chosen, found + grids, _PLAINEST)
    table = only_table(name, tables, "a boundary table")
    if sheet is None:
        warn_of_other_sheets(sheets, table.sheet)
    if table in grids:
        return read_grid(table, ignore)
    if lacking := [role for role in _REQUIRED if role not in table.claims]:
        cause = f"the header has no {lacking[0]} column; it has {table.listed}"
        raise InputError(f"{table.where(table.start)}: {cause}. {_PLAINEST}")
    return _design(table, _rows(table, columns or {}, ignore))


@attrs.frozen
class _Turned(Table):
    """A table with its headings down the side. Its lines are the columns of the `upright` sheet."""

    upright: Sheet = attrs.field(kw_only=True)

    def where(self, line: int, place: int | None = None) -> str:
        if place is None:
            return f"{self.sheet.name}, column {letters(line - 1)}"
        row = self.upright.where(list(self.upright.rows)[place])
        if line != self.start and (heading := self.text(self.start, place)):
            row += f" ({show(heading)})"
        return f"{row}, column {letters(line - 1)}"

    def check_widths(self, places: Collection[int]) -> None:
        rows = list(zip(self.upright.rows, _labelled(self.upright), strict=True))
        widths = {rows[place][0]: len(rows[place][1]) for place in places}
        judge_short_rows(self.upright, [n for n in widths if widths[n] < max(widths.values())])


def _labelled(sheet: Sheet) -> Iterator[list[str]]:
    """A sheet's rows. Where spaces separate, the words before the first value are one label."""
    for row in sheet.rows.values():
        label = list(itertools.takewhile(lambda text: not re.match(r"\d|NA$|-$", text), row))
        yield [" ".join(label), *row[len(label) :]] if sheet.separator == " " else row


def _role(heading: str) -> str | None:
    if len(heading) > 200 or isinstance(heading, Unusable):
        return None
    name = split_note(heading)[0]
    if name.startswith("deescalate") and "elimin" in name:
        return "eliminate"
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, name)), None)


def _header(sheet: Sheet, named: Mapping[str, str], ignore: Sequence[str]) -> Table | None:
    """A sheet's first whole header, across or down, or else the nearest thing to one."""

    def claims(header: list[str]) -> dict[str, list[int]]:
        found = claims_in(header, lambda heading: filter(None, [_role(heading)]), named, ignore)
        vague = claims_in(header, lambda h: ["treated"] if squash(h) == "n" else [], named, ignore)
        return vague | found

    def is_whole(header: list[str]) -> bool:
        return claims(header).keys() >= {*_REQUIRED}

    joined, found = _with_header_joined(sheet, is_whole), []
    for start, header in first_rows(joined):
        # Split at its spaces, any title might pass for a header.
        if sheet.separator != " " or len(claims(header)) == len(header):
            found.append(Table(joined, start, claims(header)))
    if len(sheet.rows) <= HEADER_ROWS:
        columns = enumerate(itertools.zip_longest(*_labelled(sheet), fillvalue=""), 1)
        rows = {line: list(column) for line, column in columns if any(column)}
        turned = attrs.evolve(sheet, rows=rows, merged=frozenset())
        found += [_Turned(turned, n, claims(row), upright=sheet) for n, row in first_rows(turned)]
    whole = next((table for table in found if table.claims.keys() >= {*_REQUIRED}), None)
    best = whole or max(found, key=lambda table: len(table.claims), default=None)
    if best is None or not best.claims:
        return None
    return attrs.evolve(best, rank=(2 if whole else 0, len(best.claims)))


def _with_header_joined(sheet: Sheet, is_whole: Callable[[list[str]], bool]) -> Sheet:
    """A sheet with a header of two rows as one, such as "Escalate" above "if DLTs <="."""

    def join(above: str, below: str) -> str:
        first, second = (below, above) if _role(below) else (above, below)
        return first if first == second else f"{first} {second}".strip()

    for (top, upper), (line, lower) in itertools.pairwise(first_rows(sheet)):
        if is_whole(lower):
            break
        if any(isinstance(text, Unusable) for text in (*upper, *lower)):
            continue
        joined = list(itertools.starmap(join, itertools.zip_longest(upper, lower, fillvalue="")))
        is_words = sum(map(bool, lower)) > 1 and not re.search(r"\d", "".join(lower))
        if is_words and is_whole(joined):
            rows = {at: row for at, row in sheet.rows.items() if at != top}
            return attrs.evolve(sheet, rows=rows | {line: joined})
        if is_whole(upper):
            break
    return sheet


def _rows(table: Table, named: Mapping[str, str], ignore: Sequence[str]) -> list[Row]:
    """A table's rows, once every column has one role or is accounted for."""
    for heading in named.values():
        table.places_named("column", heading, heading)
    settled = {at for heading in ignore for at in table.places_named("ignore", heading, heading)}
    places = {role: first for role, (first, *_) in table.claims.items()}
    for role, (first, *rivals) in table.claims.items():
        if rivals:
            fix = f"{show(table.header[first])} already gives the {role}; remove or rename one"
            raise table.cell(table.start, rivals[0], role).error(fix)
        if role in ("escalate", "deescalate", "eliminate"):
            _check_heading(table.cell(table.start, first, role))
    rows = records(table, places)
    warn_of_format(table.sheet, (cell for row in rows for cell in row.cells.values()))
    lines = [line for line in table.body if any(table.text(line, at) for at in places.values())]
    for at in range(max(map(len, table.sheet.rows.values()))):
        if at not in {*settled, *places.values()}:
            _judge_unread(table, table.text(table.start, at), [table.text(n, at) for n in lines])
    return rows


def _judge_unread(table: Table, heading: str, column: list[str]) -> None:
    """Counts with no role may be the eliminations, or a rule that the design would lack."""
    said, heading = f"{table.sheet.name}: {show(shown(heading))}", squash(shown(heading)[:200])
    if "eliminate" not in table.claims and _LIKE_ELIMINATE.search(heading):
        warn(f"{said} is not read. To use it, name it eliminate.")
    usable = (text for text in column if not isinstance(text, Unusable))
    filled = [text for text in usable if cells.tidy(text) not in cells.NOTHING]
    if filled and all(map(_COUNT.fullmatch, filled)) and not _IMPLIED.match(heading):
        if "eliminate" not in table.claims:
            fix = "If they eliminate a dose, name it eliminate; if they do not matter, remove it."
            raise InputError(f"{said} holds counts, but is not read. {fix}", "file")
        warn(f"{said} holds counts, but is not read. The design applies no rule from it.")


def _design(table: Table, given: list[Row]) -> Design:
    name = table.sheet.name
    if not given:
        raise InputError(f"{name} has no boundaries: add a row for each number of patients.")
    rows: dict[int, Row] = {}
    for row in given:
        fix = "give the number of patients as one whole number from 1"
        n = cells.whole(row["treated"], fix)
        if n < 1:
            raise row["treated"].error(fix)
        if n in rows:
            raise row["treated"].error(f"{rows[n].where} has that number too; keep one of them")
        rows[n] = row
    treated = tuple(sorted(rows))
    escalate, deescalate, eliminate = (
        tuple(_count(rows[n][role], n) for n in treated)
        for role in ("escalate", "deescalate", "eliminate")
    )
    for n, most, fewest in zip(treated, escalate, deescalate, strict=True):
        if most is not None and fewest is not None and most >= fewest:
            raise rows[n]["escalate"].error(f"it must be below the {fewest} that de-escalate")
    if not all(cells.is_blank(row["stop"]) for row in given):
        warn(
            f"{name}: the boundaries for stopping are not read, so the design does not "
            "apply that extra rule at the lowest dose."
        )
    design = Design(rule=BoundaryTable(treated, escalate, deescalate))
    if "eliminate" not in table.claims:
        return design
    if all(count is None for count in eliminate):
        warn(f"{name}: eliminate has no values, so the design never eliminates a dose.")
    return attrs.evolve(design, safety=EliminationTable(treated, eliminate))


def _signs(role: str) -> str:
    return _AT_MOST if role == "escalate" else _AT_LEAST


def _check_heading(heading: Cell) -> None:
    """Refuse a heading such as "Escalate if DLTs <", whose counts would be read one out."""
    words, sign = ("at most", "<=") if heading.role == "escalate" else ("at least", ">=")
    rest = re.sub(f"{_signs(heading.role)}|{words}", "", cells.tidy(heading.text))
    if _OTHER_MEANING.search(rest):
        raise heading.error(f"give the counts as '{heading.role} if the number of DLTs {sign}'")


def _count(cell: Cell, treated: int) -> int | None:
    if cells.is_blank(cell):
        return None
    which = "most" if cell.role == "escalate" else "fewest"
    fix = f"give the {which} DLTs that {cell.role} as a whole number, or leave it blank for none"
    count = cells.whole(cell, fix, prefix=_signs(cell.role))
    if count > treated:
        raise cell.error(
            f"that is more DLTs than the {treated} patients; lower it, or leave it blank for none"
        )
    return count
