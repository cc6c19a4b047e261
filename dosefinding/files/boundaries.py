"""Boundary tables: the DLT counts that escalate, de-escalate and eliminate."""

import re
from collections.abc import Mapping, Sequence

import attrs

from dosefinding.components.boundary_table import BoundaryTable, EliminationTable
from dosefinding.core.errors import InputError, show, unknown, warn
from dosefinding.designs.design import Design
from dosefinding.files.cells import values as cells
from dosefinding.files.cells.layout import (
    Layout,
    Records,
    has_header,
    offered,
    read_sheet,
    warn_of_other_sheets,
)
from dosefinding.files.cells.table import Cell, Row, Table, split_note, squash
from dosefinding.files.letter_grid import find_grid, read_grid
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


def _role(heading: str) -> str | None:
    name = split_note(heading)[0]
    if name.startswith("deescalate") and "elimin" in name:
        return "eliminate"
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, name)), None)


_LAYOUT = Layout(
    kind="a boundary table",
    example="treated,escalate,deescalate,eliminate",
    role=_role,
    required=(("treated",), ("escalate",), ("deescalate",)),
    fallbacks={"n": "treated"},
    lookalikes={"eliminate": "^el|elim|exclu|unaccept|tootoxic|^du$"},
    may_be_turned=True,
)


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
    column or letter, the design has the default safety rule. The keywords are as in
    `read_scenarios`.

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
    if not columns and (grid := _letter_grid(source, name, sheet)):
        return _design_of_grid(grid, ignore)
    table = read_sheet(source, _LAYOUT, name, columns=columns, ignore=ignore, sheet=sheet)
    _judge_unread(table)
    return _design(table)


def _letter_grid(source: Source, name: str | None, sheet: str | None) -> Table | None:
    """The source's grid of letters, unless it has columns of boundaries."""
    name, sheets = load(source, name)
    chosen = offered(name, sheets, sheet)
    found = [grid for one in chosen if (grid := find_grid(one))]
    if not found or any(has_header(one, _LAYOUT) for one in chosen):
        return None
    if len(found) > 1 and found[0].grid.title:
        titles = " and ".join(show(table.grid.title) for table in found)
        fix = "name the one that is meant as the sheet, or save it as a file of its own"
        raise InputError(f"{name} has several grids of letters, {titles}: {fix}.", "sheet")
    if sheet is None:
        warn_of_other_sheets(sheets, found[0].grid)
    if found[0].grid.fault:
        raise InputError(found[0].grid.fault)
    return found[0]


def _design_of_grid(table: Table, ignore: Sequence[str]) -> Design:
    ends = read_grid(table, ignore)
    design = Design(rule=BoundaryTable(ends.treated, ends.escalate, ends.deescalate))
    if all(count is None for count in ends.eliminate):
        warn(
            f"{table.grid.name}: no letter eliminates a dose (DU or X), so the design has the "
            "default safety rule, which may."
        )
        return design
    return attrs.evolve(design, safety=EliminationTable(ends.treated, ends.eliminate))


def _judge_unread(sheet: Records) -> None:
    """Counts with no role may be the eliminations, or a rule that the design would lack."""
    for heading, *column in sheet.unread.values():
        filled = [cell.text for cell in column if not cells.is_blank(cell)]
        are_counts = filled and all(_COUNT.fullmatch(text) for text in filled)
        if not are_counts or _IMPLIED.match(squash(heading.text)):
            continue
        said = f"{sheet.name}: {show(heading.text)} holds counts, but is not read."
        if "eliminate" not in sheet.headings:
            fix = "If they eliminate a dose, name it eliminate; if they do not matter, remove it."
            raise InputError(f"{said} {fix}", "file")
        warn(f"{said} The design applies no rule from it.")


def _design(sheet: Records) -> Design:
    for role in ("escalate", "deescalate", "eliminate"):
        if role in sheet.headings:
            _check_heading(sheet.headings[role])
    if not sheet.rows:
        raise InputError(f"{sheet.name} has no boundaries: add a row for each number of patients.")
    rows: dict[int, Row] = {}
    for row in sheet.rows:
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
    if not all(cells.is_blank(cell) for cell in sheet.column("stop")):
        warn(
            f"{sheet.name}: the boundaries for stopping are not read, so the design does not "
            "apply that extra rule at the lowest dose."
        )
    design = Design(rule=BoundaryTable(treated, escalate, deescalate))
    if "eliminate" not in sheet.headings:
        return design
    if all(count is None for count in eliminate):
        warn(f"{sheet.name}: eliminate has no values, so the design never eliminates a dose.")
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
