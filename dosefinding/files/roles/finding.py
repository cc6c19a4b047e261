"""Finding the patients among a file's sheets, and accounting for the others."""

import itertools
import re
from collections.abc import Sequence

from dosefinding.core.errors import InputError, bad, show, warn
from dosefinding.core.plan import MAX_PATIENTS
from dosefinding.files.cells import values as cells
from dosefinding.files.cells.layout import sheet_named
from dosefinding.files.cells.table import Table, places_of, squash, warn_of_format
from dosefinding.files.patients.status import says_not_evaluable
from dosefinding.files.roles.assigning import Choices, header_claims, lacks, listing_of
from dosefinding.files.roles.headings import claims
from dosefinding.files.roles.listing import Column, Listing, Needs
from dosefinding.files.sheets.sheet import HEADER_ROWS, Sheet

MOST_ROWS = 5_000
_SERIES = re.compile(r"(cohort|doselevel|level|dl)(\d+)")
_PLAINEST = "The plainest header for a patient file is patient,dose,dlt."


def _is_whole(table: Table) -> bool:
    return "dlt" in table.claims and not table.claims.keys().isdisjoint(("dose", "level"))


def _table(grid: Sheet, choices: Choices, needs: Needs) -> Table | None:
    """A grid's first whole header, or else the nearest thing to one."""
    found = []
    lines = list(itertools.islice(grid.rows.items(), HEADER_ROWS + 1))
    for at, (start, header) in enumerate(lines[:HEADER_ROWS]):
        table = Table(grid, grid.rows, start, header_claims(header, choices), False)
        if needs.two_drugs and "dlt" in table.claims and len(header) > 2:
            table.claims.setdefault("dose", [])
        # Split at its spaces, any title might pass for a header, but the rows would not match it.
        matched = all(len(row) == len(header) for _, row in lines[at + 1 :]) and lines[at + 1 :]
        is_prose = grid.separator == " " and len(table.claims) < len(header) and not matched
        if table.claims and not is_prose:
            if _is_whole(table):
                return table
            found.append(table)
    return max(found, key=lambda table: len(table.claims), default=None)


def find_patients(
    name: str, grids: Sequence[Sheet], choices: Choices, needs: Needs
) -> tuple[Listing, list[Sheet]]:
    """The patients' rows, and the grids that they come from."""
    offered = _chosen(name, grids, choices) or [g for g in grids if not g.hidden] or grids
    tables = [table for grid in offered if (table := _table(grid, choices, needs))]
    whole = [table for table in tables if _is_whole(table)]
    if not whole or (choices.sheets and len(whole) < len(offered)):
        broken = [grid for grid in offered if all(grid is not table.grid for table in whole)]
        raise _no_table(
            name, broken, [t for t in tables if not _is_whole(t)], grids, choices, needs
        )
    if not whole[0].grid.title:
        whole = [max(whole, key=lambda table: len(table.claims))]
    elif not choices.sheets:
        whole = _one_trial(name, [t for t in whole if max(t.lines) > t.start] or whole[:1])
    # Patients who are not evaluable may take a trial's rows past its limit.
    most = MOST_ROWS if needs.plan is None else 2 * MAX_PATIENTS
    for table in whole:
        if len(table.lines) > most:
            raise InputError(
                f"{table.grid.name} has more than {most:,} rows, and a trial has at most "
                f"{MAX_PATIENTS} patients: keep one row for each.",
                "data",
            )
        if table.grid.fault:
            raise InputError(table.grid.fault)
    for heading in choices.ignore:
        is_sheet = any(squash(grid.title) == squash(heading) for grid in grids if grid.title)
        if not is_sheet and not any(places_of(heading, table.header) for table in whole):
            listed = show([text for text in whole[0].header if text])
            raise bad("ignore", heading, f"{name} has no such heading; it has {listed}")
    listing = _joined([listing_of(table, choices, needs) for table in whole])
    used = [table.grid for table in whole]
    warn_of_format(used[0], (cell for c in listing.roles.values() for cell in c.cells))
    for grid in offered if used[0].title and not choices.sheets else ():
        if all(grid is not one for one in used):
            _judge_sheet(grid, used, listing)
    return listing, used


def _chosen(name: str, grids: Sequence[Sheet], choices: Choices) -> list[Sheet]:
    titles = [grid.title for grid in grids if grid.title]
    found = [sheet_named(name, grids, title) for title in dict.fromkeys(choices.sheets)]
    ignored = [at for title in choices.ignore for at in places_of(title, titles)]
    if ignored and not found:
        return [grid for at, grid in enumerate(grids) if at not in ignored and not grid.hidden]
    return found


def _no_table(
    name: str,
    grids: Sequence[Sheet],
    tables: list[Table],
    every: Sequence[Sheet],
    choices: Choices,
    needs: Needs,
) -> InputError:
    if tables:
        best = max(tables, key=lambda table: len(table.claims))
        for role, heading in choices.columns.items():
            if not places_of(heading, best.header):
                fix = f"{best.grid.name} has no such heading; it has {show(best.header)}"
                return bad("column", f"{role}={heading}", fix)
        has_dose = best.claims.keys() & {"dose", "level"}
        return lacks(best, ["dlt"] if has_dose else ["dose", "level"], needs)
    hidden = [grid.title for grid in every if grid.hidden]
    hint = f" To read a hidden sheet, give --sheet: {show(hidden)}." if hidden else ""
    if grids and grids[0].fault:
        return InputError(grids[0].fault)
    if not any(grid.rows for grid in grids):
        return InputError(f"{name} is empty: it needs at least a header. {_PLAINEST}{hint}")
    return InputError(
        f"{name} has no header that is recognised in its first rows. Name the columns, as in "
        f"--column dose=HEADING --column dlt=HEADING. {_PLAINEST}{hint}"
    )


def _one_trial(name: str, tables: list[Table]) -> list[Table]:
    """Several sheets are one trial only if they are its cohorts or levels, by number."""
    series = [_SERIES.fullmatch(squash(table.grid.title)) for table in tables]
    numbered = {int(found[2]): table for found, table in zip(series, tables, strict=True) if found}
    kinds = {found and found[1] for found in series}
    is_dated = all("enrolled" in table.claims for table in tables)
    if len(numbered) == len(tables) and len(kinds) == 1 and (kinds == {"cohort"} or is_dated):
        return [numbered[number] for number in sorted(numbered)]
    if len(tables) > 1:
        titles = " and ".join(show(table.grid.title) for table in tables)
        raise InputError(
            f"{name} has several sheets that look like a patient file, {titles}: give --sheet "
            "for the one that is meant, or for each in the order of enrolment.",
            "sheet",
        )
    return tables


def _joined(parts: list[Listing]) -> Listing:
    """Several sheets' rows as one listing. Columns meet by their role, or else their heading."""
    if len(parts) == 1:
        return parts[0]
    keyed = []
    for part in parts:
        roles = {column: role for role, column in part.roles.items()}
        keyed.append({roles.get(c) or f"unread {c.name}": c for c in part.columns})
    columns = {}
    for key in dict.fromkeys(key for one in keyed for key in one):
        present = [one[key] for one in keyed if key in one]
        joined = [
            cell
            for part, one in zip(parts, keyed, strict=True)
            for cell in (one[key].cells if key in one else part.cells(key))
        ]
        heads = tuple(head for column in present for head in column.heads)
        columns[key] = Column(present[0].name, heads, tuple(joined))
    dismissed = {column.name for part in parts for column in part.dismissed}
    return Listing(
        [row for part in parts for row in part.rows],
        list(columns.values()),
        {key: column for key, column in columns.items() if " " not in key},
        parts[0].named,
        [column for column in columns.values() if column.name in dismissed],
        [row for part in parts for row in part.skipped],
    )


def _judge_sheet(grid: Sheet, used: list[Sheet], listing: Listing) -> None:
    """Refuse an unread sheet that may hold more patients, or say that some do not count."""
    rows = [[cells.tidy(text[:200]) for text in row] for row in grid.rows.values()]
    known = set(listing.roles["patient"].filled if "patient" in listing.roles else ())
    body = [row for row in rows[1:] if sum(map(bool, row)) > 1]
    strangers = [row for row in body if next(filter(None, row)) not in known]
    by_column = itertools.zip_longest(*(body if len(body) < 2 else body[1:]), fillvalue="")
    has_outcomes = any(
        any(column) and all(not text or cells.answer(text) is not None for text in column)
        for column in by_column
    )
    headings = [text for row in rows[:5] for text in row]
    roles = {claim.role for text in headings for claim in claims(text)}
    is_sequel = re.sub(r"\d", "", squash(grid.title)) == re.sub(r"\d", "", squash(used[0].title))
    is_sequel &= not re.fullmatch(r"(sheet|feuil|tabelle|hoja)\d*", squash(grid.title))
    about_dlts = any("dlt" in text for text in headings)
    has_doses = bool(roles & {"dose", "level"})
    is_alike = bool(body) and max(map(len, body)) == len(listing.columns) and has_outcomes
    fix = f"If it does not matter, give --sheet {show(used[0].title)}"
    more = strangers and has_outcomes and (has_doses or about_dlts or is_alike)
    if (
        (is_sequel and body)
        or more
        or (strangers and has_doses and about_dlts and "patient" in roles)
    ):
        raise InputError(
            f"{grid.name} is not read, but may hold more patients. To read it too, give it the "
            f"same headings, and --sheet for each. {fix}.",
            "sheet",
        )
    ours = [row for row in rows if known.intersection(row[:2])]
    if any(says_not_evaluable(text) and text != "ne" for row in ours for text in row):
        raise InputError(
            f"{grid.name} is not read, but says that a patient is not evaluable. Say so in a "
            f"column evaluable beside the outcomes. {fix}.",
            "sheet",
        )
    if ours and has_outcomes and (about_dlts or roles & {"evaluable", "excluded"}):
        warn(f"{grid.name} is not read, but has more on these patients' outcomes. {fix}.")
