"""Giving the columns of one table their roles."""

import re
from collections.abc import Mapping, Sequence

import attrs

from dosefinding.core.errors import InputError, bad, show, unknown, warn
from dosefinding.core.units import dose_unit, schedule
from dosefinding.files.cells import languages
from dosefinding.files.cells import values as cells
from dosefinding.files.cells.dates import is_moment
from dosefinding.files.cells.table import (
    Cell,
    Table,
    check_widths,
    letters,
    places_of,
    refuse_data_above,
)
from dosefinding.files.patients import doses as dosing
from dosefinding.files.patients.status import evaluability, tells_response
from dosefinding.files.roles.headings import ROLES, Claim, claims
from dosefinding.files.roles.listing import Column, Listing, Needs
from dosefinding.files.sheets.sheet import Unusable

TIMES = ("enrolled", "dlt_date", "dlt_days", "off_study")
_ALIASES = {"first_dose": "enrolled", "y": "dlt", "id": "patient", "responses": "response"}
_ALIASES |= {
    "dose_a": "dose",
    "level_a": "level",
    "count": "n",
    "cell": "level",
    "efficacy": "response",
}
_TOTAL = re.compile(
    r"(((grand|sub)[ -]?)?totals?|sum|overall|all(?= \w)|mean|median|average|(?=n ?=)"
    rf"|{languages.TOTAL})"
    r"( ?\W.*(?<![a-z])| (n|of|for|at|all|no|number|patients|subjects|dlts?|cohorts?|doses?"
    r"|levels?)\b.*|n ?= ?\d+| ?\(.*\))?"
)


def _as_columns(value: object) -> dict[str, str]:
    if isinstance(value, Mapping):
        pairs = [(str(role), "=", str(heading)) for role, heading in value.items()]
    else:
        pairs = [text.partition("=") for text in _as_names(value)]
    found: dict[str, str] = {}
    for typed, _, heading in pairs:
        role = typed.strip().lower().replace("-", "_")
        role = _ALIASES.get(role, role)
        if not heading.strip():
            raise bad("column", typed, "give a role and a heading, such as dlt=DLTFL")
        if role not in ROLES:
            raise unknown("role", typed, ROLES, field="column")
        if found.setdefault(role, heading) != heading:
            raise bad("column", f"{role}={heading}", f"{show(found[role])} gives it too; keep one")
    return found


def _as_names(value: object) -> tuple[str, ...]:
    if value is None:
        return ()
    return tuple(map(str, value)) if isinstance(value, list | tuple | set) else (str(value),)


@attrs.frozen
class Choices:
    """What the user has settled: roles' headings, headings to ignore, and sheets to read."""

    columns: Mapping[str, str] = attrs.field(default=None, converter=_as_columns)
    ignore: tuple[str, ...] = attrs.field(default=None, converter=_as_names)
    sheets: tuple[str, ...] = attrs.field(default=None, converter=_as_names)


def header_claims(header: Sequence[str], choices: Choices) -> dict[str, list[int]]:
    """The places of the headings that could play each role, whatever their cells hold."""
    named = {role: places_of(name, header) for role, name in choices.columns.items()}
    settled = {at for name in choices.ignore for at in places_of(name, header)}
    settled |= {at for places in named.values() for at in places}
    found: dict[str, list[int]] = {}
    for place, heading in enumerate(header):
        for claim in () if place in settled or isinstance(heading, Unusable) else claims(heading):
            found.setdefault(claim.role, []).append(place)
    return found | {role: places for role, places in named.items() if places}


def listing_of(table: Table, choices: Choices, needs: Needs) -> Listing:
    """A table's columns, with their roles."""
    lines = [line for line in table.lines if line > table.start]
    totals = [line for line in lines if _is_total(table, line)]
    lines = [line for line in lines if line not in totals]
    places = _places(table, _columns(table, lines), choices, needs)
    check_widths(table, places)
    for line in (line for line in table.lines if line < table.start):
        refuse_data_above(table, line, places.values())
    idle = [line for line in lines if not any(table.text(line, at) for at in places.values())]
    lines = [line for line in lines if line not in idle]
    skipped = [f"{table.where(line)}, a summary" for line in totals]
    skipped += [f"{table.where(line)}, which has no patient, dose or outcome" for line in idle]
    if idle:
        more = f" (like {len(idle) - 1:,} more)" if idle[1:] else ""
        warn(f"{table.where(idle[0])}{more} is left out: every column that is read is blank.")
    columns = _columns(table, lines, places)
    dismissed = [at for name in choices.ignore for at in places_of(name, table.header)]
    return Listing(
        [table.where(line) for line in lines],
        [
            column
            for at, column in enumerate(columns)
            if table.text(table.start, at) or column.filled
        ],
        {role: columns[at] for role, at in places.items()},
        frozenset(choices.columns),
        [columns[at] for at in dismissed],
        skipped,
    )


def _is_total(table: Table, line: int) -> bool:
    """Whether a row sums others up. One that answers yes or no is a patient's."""
    first = next(text for text in table.lines[line] if text)
    if len(first) > 100 or not _TOTAL.fullmatch(cells.tidy(first)):
        return False
    outcome = table.text(line, table.claims["dlt"][0])
    return outcome is first or not re.fullmatch(r"[^\W\d]+", outcome)


def _columns(table: Table, lines: list[int], places: Mapping[str, int] = {}) -> list[Column]:
    """Every column. A cell with no value to read is refused only where it has a role."""
    roles = {at: role for role, at in places.items()}

    def cell(line: int, at: int) -> Cell:
        return table.cell(line, at, roles[at]) if at in roles else table.lenient(line, at)

    width = max(len(table.lines[line]) for line in (table.start, *lines))
    heads = [cell(table.start, at) for at in range(width)]
    return [
        Column(
            str(head.text) or f"column {letters(at)}",
            (head,),
            tuple(cell(line, at) for line in lines),
            table.grid.separator,
        )
        for at, head in enumerate(heads)
    ]


def _places(table: Table, columns: list[Column], choices: Choices, needs: Needs) -> dict[str, int]:
    places: dict[str, int] = {}
    dismissed = {at for name in choices.ignore for at in places_of(name, table.header)}
    for role, name in choices.columns.items():
        found = places_of(name, table.header)
        if len(found) != 1:
            fix = f"its headings are {show([text for text in table.header if text])}"
            if found:
                fix = f"name the one that is meant by its place, as column {letters(found[0])}"
            many = "several such headings" if found else "no such heading"
            raise bad("column", f"{role}={name}", f"{table.grid.name} has {many}; {fix}")
        if found[0] in dismissed or found[0] in places.values():
            raise bad("column", f"{role}={name}", "that column is named twice; keep one")
        places[role] = found[0]
    free = {at: column for at, column in enumerate(columns) if at not in dismissed}
    for role in ROLES:
        offers = sorted(
            (claim.rank, at, claim.plain)
            for at, column in free.items()
            for claim in claims(column.name)
            if claim.role == role and at not in places.values()
            if _suits(claim, column, {role: columns[at] for role, at in places.items()}, needs)
        )
        if role in places or not offers:
            continue
        rank, places[role], plain = offers[0]
        rivals = [at for other, at, _ in offers[1:] if other == rank]
        if rivals and (plain or role in ("dose", "level", "dlt", "dose_b", "level_b")):
            first = show(table.header[places[role]])
            fix = f"{first} already gives the {role}; choose one with --column {role}=HEADING"
            raise table.cell(table.start, rivals[0], role).error(fix)
    if "dose" not in places and "level" in places and dosing.holds_doses(columns[places["level"]]):
        places["dose"] = places.pop("level")
    if needs.two_drugs:
        places |= dosing.drugs_by_content(free, places, needs)
    for group in (("dose", "level"), ("dlt",)):
        if places.keys().isdisjoint(group):
            raise lacks(table, group, needs)
    return places


def lacks(table: Table, roles: Sequence[str], needs: Needs) -> InputError:
    """The error for a header with none of some roles."""
    fix = f"Name it with --column {roles[0]}=HEADING"
    plainest = "a patient file is patient,dose,dlt"
    if needs.two_drugs and "dose" in roles:
        fix = "Name each drug's with --column dose_a=HEADING --column dose_b=HEADING"
        plainest = "two drugs is patient,dose_a,dose_b,dlt, or patient,level_a,level_b,dlt"
    return InputError(
        f"{table.where(table.start)}: the header has no {' or '.join(roles)} column; it has "
        f"{show([heading for heading in table.header if heading])}. {fix}. The plainest header "
        f"for {plainest}.",
        "data",
    )


def _suits(claim: Claim, column: Column, roles: Mapping[str, Column], needs: Needs) -> bool:
    """Whether a column's cells bear out its heading, given the roles already taken."""
    role, filled = claim.role, column.filled
    if claim.plain:
        return True
    has_figures = all(re.search(r"\d", text) for text in filled)
    if role == "level" and column.mentions(r"\b(cell|pair)\b" + "|comb" * needs.two_drugs):
        return all(map(dosing.PAIR.fullmatch, filled))
    if role in ("dose", "level"):
        if role == "dose" and "level" in roles and not needs.two_drugs:
            return False
        return has_figures if claim.rank == 1 or role == "level" else dosing.holds_doses(column)
    if role in ("dose_b", "level_b"):
        is_complete = has_figures and len(filled) == len(column.cells)
        return needs.two_drugs or (needs.plan is None and is_complete)
    if role == "dlt" and claim.rank == 1:
        clear = [text for text in filled if evaluability(text) is not None or text[0].isdigit()]
        return 2 * len(clear) >= len(filled)
    if role == "dlt" and claim.rank == 4:
        return column.counts is not None
    if role == "dlt":
        return has_figures and (not column.mentions("eval") or "/" in "".join(filled))
    if role in ("unit", "schedule"):
        reader = dose_unit if role == "unit" else schedule
        return "dose" in roles and bool(filled) and all(map(reader, filled))
    if role in ("evaluable", "excluded"):
        return max(column.counts or [0]) <= 1
    if role == "backfill":
        return column.answers is not None or set(filled) <= cells.MARKS
    if role == "both":
        return "response" in roles and "patient" not in roles and column.counts is not None
    if role == "response":
        is_count = "patient" not in roles and column.counts is not None
        return needs.responses or is_count or all(map(tells_response, filled))
    if role in TIMES:
        return column.answers is None and any(map(is_moment, column.cells))
    return True
