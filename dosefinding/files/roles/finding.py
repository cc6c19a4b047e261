"""Finding the table of patients among a file's sheets, and accounting for the other sheets."""

import itertools
import re
from collections.abc import Mapping, Sequence

from dosefinding.core.errors import InputError, bad, show, warn
from dosefinding.core.planning.plan import MAX_PATIENTS
from dosefinding.files.cells.answers import says_not_evaluable, yes_or_no
from dosefinding.files.cells.header import best_tables, claims_in, first_rows, offered, only_table
from dosefinding.files.cells.table import Table, option, places_of, squash
from dosefinding.files.cells.values import tidy
from dosefinding.files.roles.choices import Choices
from dosefinding.files.roles.headings import roles_claimed, roles_hinted
from dosefinding.files.roles.listing import Purpose
from dosefinding.files.sheets.sheet import Sheet

MOST_ROWS = 5_000
_SERIES = re.compile(r"(cohort|doselevel|level|dl)(\d+)")
_PLAINEST = "The plainest header for a patient file is patient,dose,dlt."


def find_tables(
    name: str, sheets: Sequence[Sheet], choices: Choices, purpose: Purpose
) -> list[Table]:
    """The tables that hold the patients, in order of enrolment."""
    chosen = offered_sheets(name, sheets, choices)
    fix = f"Name the columns, as in --column dose=HEADING --column dlt=HEADING. {_PLAINEST}"
    if hidden := [sheet.title for sheet in sheets if sheet.hidden]:
        fix += f" To read a hidden sheet, give --sheet: {show(hidden)}."
    tables = []
    # Each sheet that the user names must have a table.
    for some in [[sheet] for sheet in chosen] if choices.sheet else [chosen]:
        found = [table for sheet in some if (table := best_header(sheet, choices, purpose))]
        tables += best_tables(name, some, found, fix)
    for table in tables:
        _check(table, choices, purpose)
    if not choices.sheet and tables[0].sheet.title:
        tables = _one_trial(name, tables)
        for sheet in chosen:
            if all(sheet is not table.sheet for table in tables):
                _warn_of_sheet(sheet, tables[0].sheet)
    titles = {squash(sheet.title) for sheet in sheets if sheet.title}
    for heading in choices.ignore:
        if squash(heading) not in titles and not any(places_of(heading, t.header) for t in tables):
            raise bad("ignore", heading, f"{name} has no such heading; it has {tables[0].listed}")
    return tables


def offered_sheets(name: str, sheets: Sequence[Sheet], choices: Choices) -> list[Sheet]:
    """The sheets that the user names, or else the visible ones that are not to be ignored."""
    titles = [sheet.title for sheet in sheets if sheet.title]
    ignored = {titles[at] for title in choices.ignore for at in places_of(title, titles)}
    chosen = offered(name, sheets, choices.sheet)
    return [one for one in chosen if choices.sheet or one.title not in ignored] or list(sheets)


def best_header(sheet: Sheet, choices: Choices, purpose: Purpose) -> Table | None:
    """A sheet's first whole header, or else the nearest thing to one."""

    def ranked(start: int, claims: Mapping[str, list[int]]) -> Table:
        return Table(sheet, start, claims, (_is_whole(claims), len(claims), sheet.separator != " "))

    found, lines = [], list(first_rows(sheet))
    for at, (start, header) in enumerate(lines):
        claims = claims_in(header, roles_claimed, choices.columns, choices.ignore)
        if purpose.two_drugs and "dlt" in claims and len(header) > 2:
            claims.setdefault("dose", [])
        # Split at its spaces, any title might pass for a header, but the rows would not match it.
        rows_match = {len(row) for _, row in lines[at + 1 :]} == {len(header)}
        if sheet.separator == " " and len(claims) < len(header) and not rows_match:
            continue
        if _is_whole(claims):
            return ranked(start, claims)
        if claims or at == 0:
            hinted = claims_in(header, roles_hinted, {}, ())
            claims = {r: hinted[r] for r in ("dlt", "dose", "level") if r in hinted} | claims
            found.append(ranked(start, claims))
    return max((t for t in found if t.claims), key=lambda table: table.rank, default=None)


def _is_whole(claims: Mapping[str, list[int]]) -> bool:
    return "dlt" in claims and ("dose" in claims or "level" in claims)


def _check(table: Table, choices: Choices, purpose: Purpose) -> None:
    if not _is_whole(table.claims):
        for role, heading in choices.columns.items():
            table.places_named("column", f"{role}={heading}", heading)
        has_dose = table.claims.keys() & {"dose", "level"}
        raise missing_role(table, ["dlt"] if has_dose else ["dose", "level"], purpose)
    # Patients who are not evaluable may take a trial's rows past its limit.
    most = MOST_ROWS if purpose.plan is None else 2 * MAX_PATIENTS
    if len(table.sheet.rows) > most:
        raise InputError(
            f"{table.sheet.name} has more than {most:,} rows, and a trial has at most "
            f"{MAX_PATIENTS} patients: keep one row for each.",
            "data",
        )


def missing_role(table: Table, roles: Sequence[str], purpose: Purpose) -> InputError:
    """The error for a header with none of some roles."""
    fix = f"Name it with --column {roles[0]}=HEADING. {_PLAINEST}"
    if purpose.two_drugs and "dose" in roles:
        fix = (
            "Name each drug's with --column dose_a=HEADING --column dose_b=HEADING. The plainest "
            "header for two drugs is patient,dose_a,dose_b,dlt, or patient,level_a,level_b,dlt."
        )
    cause = f"the header has no {' or '.join(roles)} column; it has {table.listed}"
    return InputError(f"{table.where(table.start)}: {cause}. {fix}", "data")


def _one_trial(name: str, tables: list[Table]) -> list[Table]:
    """Several sheets are one trial only if they are its cohorts or levels, by number."""
    tables = [table for table in tables if table.body] or tables[:1]
    tables = [t for t in tables if _is_whole(claims_in(t.header, roles_claimed, {}, ()))] or tables
    series = [_SERIES.fullmatch(squash(table.sheet.title)) for table in tables]
    numbered = {int(found[2]): table for found, table in zip(series, tables, strict=True) if found}
    kinds = {found and found[1] for found in series}
    is_dated = all("enrolled" in table.claims for table in tables)
    if len(numbered) == len(tables) and len(kinds) == 1 and (kinds == {"cohort"} or is_dated):
        return [numbered[number] for number in sorted(numbered)]
    return [only_table(name, tables, "a patient file", ", or for each in the order of enrolment")]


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
    has_doses = any({"dose", "level"} & roles_claimed(text) for row in rows[:5] for text in row)
    stems = {re.sub(r"\d", "", squash(one.title)) for one in (sheet, used)}
    is_sequel = len(stems) == 1 and stems.isdisjoint(("sheet", "feuil", "tabelle", "hoja"))
    excludes = any(says_not_evaluable(text) and text != "ne" for row in rows for text in row)
    if excludes or (body and (is_sequel or has_answers or (has_dlts and has_doses))):
        warn(
            f"{sheet.name} is not read, but may hold more patients, or more about them. To read "
            "it too, give it the same headings, and --sheet for each. If it does not matter, give "
            f"{option('sheet', used.title)}."
        )
