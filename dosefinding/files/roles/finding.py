"""Finding the table of patients among a file's sheets, and accounting for the other sheets."""

import itertools
import re
from collections.abc import Sequence

from dosefinding.core.errors import InputError, bad, show, warn
from dosefinding.core.planning.plan import MAX_PATIENTS
from dosefinding.files.cells.answers import says_not_evaluable, yes_or_no
from dosefinding.files.cells.layout import sheet_named
from dosefinding.files.cells.table import Table, places_of, squash
from dosefinding.files.cells.values import tidy
from dosefinding.files.roles.choices import Choices, option
from dosefinding.files.roles.headings import claims, roles_hinted
from dosefinding.files.roles.listing import Purpose
from dosefinding.files.roles.rows import place_named
from dosefinding.files.sheets.sheet import HEADER_ROWS, Sheet, Unusable

MOST_ROWS = 5_000
_SERIES = re.compile(r"(cohort|doselevel|level|dl)(\d+)")
_PLAINEST = "The plainest header for a patient file is patient,dose,dlt."


def find_tables(
    name: str, sheets: Sequence[Sheet], choices: Choices, purpose: Purpose
) -> list[Table]:
    """The tables that hold the patients, in order of enrolment."""
    offered = offered_sheets(name, sheets, choices)
    tables = [table for sheet in offered if (table := best_header(sheet, choices, purpose))]
    whole = [table for table in tables if _is_whole(table)]
    if not whole or (choices.sheet and len(whole) < len(offered)):
        if partial := [table for table in tables if not _is_whole(table)]:
            raise _lacking(max(partial, key=_size), choices, purpose)
        unused = [sheet for sheet in offered if all(sheet is not one.grid for one in whole)]
        raise _no_header(name, unused, sheets)
    if not whole[0].grid.title:
        whole = [max(whole, key=_size)]  # A text file is one table, at the best of its separators.
    elif not choices.sheet:
        whole = _one_trial(name, whole)
        for sheet in offered:
            if all(sheet is not table.grid for table in whole):
                _warn_of_sheet(sheet, whole[0].grid)
    for table in whole:
        _check_size(table, purpose)
    for heading in choices.ignore:
        is_sheet = any(squash(sheet.title) == squash(heading) for sheet in sheets if sheet.title)
        if not is_sheet and not any(places_of(heading, table.header) for table in whole):
            listed = show([text for text in whole[0].header if text])
            raise bad("ignore", heading, f"{name} has no such heading; it has {listed}")
    return whole


def offered_sheets(name: str, sheets: Sequence[Sheet], choices: Choices) -> list[Sheet]:
    """The sheets that the user names, or else the visible ones that are not to be ignored."""
    if choices.sheet:
        return [sheet_named(name, sheets, title) for title in dict.fromkeys(choices.sheet)]
    titles = [sheet.title for sheet in sheets if sheet.title]
    ignored = [at for title in choices.ignore for at in places_of(title, titles)]
    visible = [sheet for at, sheet in enumerate(sheets) if at not in ignored and not sheet.hidden]
    return visible or list(sheets)


def best_header(sheet: Sheet, choices: Choices, purpose: Purpose) -> Table | None:
    """A sheet's first whole header, or else the nearest thing to one."""
    found = []
    lines = list(itertools.islice(sheet.rows.items(), HEADER_ROWS + 1))
    for at, (start, header) in enumerate(lines[:HEADER_ROWS]):
        table = Table(sheet, sheet.rows, start, _claims(header, choices), False)
        if purpose.two_drugs and "dlt" in table.claims and len(header) > 2:
            table.claims.setdefault("dose", [])
        # Split at its spaces, any title might pass for a header, but the rows would not match it.
        below = lines[at + 1 :]
        rows_match = bool(below) and all(len(row) == len(header) for _, row in below)
        if sheet.separator == " " and len(table.claims) < len(header) and not rows_match:
            continue
        if _is_whole(table):
            return table
        if table.claims or at == 0:
            found.append(table)
    for table in found:
        for place, heading in enumerate(table.header):
            for role in {"dlt", "dose", "level"}.intersection(roles_hinted(heading)):
                table.claims.setdefault(role, [place])
    return max((table for table in found if table.claims), key=_size, default=None)


def _claims(header: Sequence[str], choices: Choices) -> dict[str, list[int]]:
    """The places of the headings that could play each role, whatever their cells hold."""
    named = {role: places_of(name, header) for role, name in choices.columns.items()}
    settled = {at for name in choices.ignore for at in places_of(name, header)}
    settled |= {at for places in named.values() for at in places}
    found: dict[str, list[int]] = {}
    for place, heading in enumerate(header):
        if place not in settled and not isinstance(heading, Unusable):
            for claim in claims(heading):
                found.setdefault(claim.role, []).append(place)
    return found | {role: places for role, places in named.items() if places}


def _size(table: Table) -> tuple[int, int]:
    return len(table.claims), table.grid.separator != " "


def _is_whole(table: Table) -> bool:
    return "dlt" in table.claims and not table.claims.keys().isdisjoint(("dose", "level"))


def _check_size(table: Table, purpose: Purpose) -> None:
    # Patients who are not evaluable may take a trial's rows past its limit.
    most = MOST_ROWS if purpose.plan is None else 2 * MAX_PATIENTS
    if len(table.lines) > most:
        raise InputError(
            f"{table.grid.name} has more than {most:,} rows, and a trial has at most "
            f"{MAX_PATIENTS} patients: keep one row for each.",
            "data",
        )
    if table.grid.fault:
        raise InputError(table.grid.fault)


def _lacking(table: Table, choices: Choices, purpose: Purpose) -> InputError:
    for role, heading in choices.columns.items():
        place_named("column", f"{role}={heading}", heading, table)
    has_dose = table.claims.keys() & {"dose", "level"}
    return missing_role(table, ["dlt"] if has_dose else ["dose", "level"], purpose)


def missing_role(table: Table, roles: Sequence[str], purpose: Purpose) -> InputError:
    """The error for a header with none of some roles."""
    fix = f"Name it with --column {roles[0]}=HEADING. {_PLAINEST}"
    if purpose.two_drugs and "dose" in roles:
        fix = (
            "Name each drug's with --column dose_a=HEADING --column dose_b=HEADING. The plainest "
            "header for two drugs is patient,dose_a,dose_b,dlt, or patient,level_a,level_b,dlt."
        )
    return InputError(
        f"{table.where(table.start)}: the header has no {' or '.join(roles)} column; it has "
        f"{show([heading for heading in table.header if heading])}. {fix}",
        "data",
    )


def _no_header(name: str, sheets: Sequence[Sheet], every: Sequence[Sheet]) -> InputError:
    hidden = [sheet.title for sheet in every if sheet.hidden]
    hint = f" To read a hidden sheet, give --sheet: {show(hidden)}." if hidden else ""
    if sheets and sheets[0].fault:
        return InputError(sheets[0].fault)
    if not any(sheet.rows for sheet in sheets):
        return InputError(f"{name} is empty: it needs at least a header. {_PLAINEST}{hint}")
    return InputError(
        f"{name} has no header that is recognised in its first rows. Name the columns, as in "
        f"--column dose=HEADING --column dlt=HEADING. {_PLAINEST}{hint}"
    )


def _one_trial(name: str, tables: list[Table]) -> list[Table]:
    """Several sheets are one trial only if they are its cohorts or levels, by number."""
    tables = [table for table in tables if max(table.lines) > table.start] or tables[:1]
    outright = [
        t for t in tables if _is_whole(Table(t.grid, {}, 0, _claims(t.header, Choices()), False))
    ]
    tables = outright or tables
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


def _warn_of_sheet(sheet: Sheet, used: Sheet) -> None:
    """Warn of a sheet that is not read, and that may hold more patients or more about them."""
    rows = [[tidy(text[:200]) for text in row] for row in sheet.rows.values()]
    body = [row for row in rows[1:] or rows if sum(map(bool, row)) > 1]
    columns = itertools.zip_longest(*(body[1:] or body), fillvalue="")
    has_answers = any(
        any(column) and all(not text or yes_or_no(text) is not None for text in column)
        for column in columns
    )
    has_dlts = any("dlt" in text for row in rows[:5] for text in row)
    has_doses = any(c.role in ("dose", "level") for r in rows[:5] for t in r for c in claims(t))
    stems = {re.sub(r"\d", "", squash(one.title)) for one in (sheet, used)}
    is_sequel = len(stems) == 1 and stems.isdisjoint(("sheet", "feuil", "tabelle", "hoja"))
    excludes = any(says_not_evaluable(text) and text != "ne" for row in rows for text in row)
    if excludes or (body and (is_sequel or has_answers or (has_dlts and has_doses))):
        warn(
            f"{sheet.name} is not read, but may hold more patients, or more about them. To read "
            "it too, give it the same headings, and --sheet for each. If it does not matter, give "
            f"{option('sheet', used.title)}."
        )
