"""Finding the table of patients among a file's sheets, and accounting for the other sheets."""

import contextlib
import itertools
import re
from collections.abc import Collection, Sequence

from dosefinding.core.errors import InputError, bad, show, unknown, warn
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
_PLAINEST = "The plainest header for a patient file is patient,dose,dlt."


def find_tables(
    name: str, sheets: Sequence[Sheet], choices: Choices, purpose: Purpose
) -> list[Table]:
    """The tables that hold the patients, in order of enrolment."""
    _check_roles(choices, purpose)
    chosen, tables = _offered_sheets(name, sheets, choices), []
    fix = f"Name the columns, as in --column dose=HEADING --column dlt=HEADING. {_PLAINEST}"
    if hidden := [sheet.title for sheet in sheets if sheet.hidden]:
        fix += f" To read a hidden sheet, give --sheet: {show(hidden)}."
    # Each sheet that the user names must have a table.
    for some in [[sheet] for sheet in chosen] if choices.sheet else [chosen]:
        found = [table for sheet in some if (table := _best_header(sheet, choices, purpose))]
        tables += best_tables(name, some, found, fix)
    for table in tables:
        require_roles(table, table.claims, choices, purpose)
        _check_size(table.sheet, purpose)
    if not choices.sheet and tables[0].sheet.title:
        tables = _one_trial(name, tables)
        for sheet in chosen:
            if all(sheet is not table.sheet for table in tables):
                _warn_of_sheet(sheet, tables[0].sheet)
    titles = [sheet.title for sheet in sheets if sheet.title]
    for heading in choices.ignore:
        if not any(places_of(heading, some) for some in (titles, *(t.header for t in tables))):
            raise bad("ignore", heading, f"{name} has no such heading; it has {tables[0].listed}")
    return tables


def _check_roles(choices: Choices, purpose: Purpose) -> None:
    """Refuse a role that is neither a usual one nor one of the design's endpoints."""
    for field, roles in (("column", choices.columns), ("means", [m.role for m in choices.means])):
        for role in roles:
            if role not in purpose.roles:
                raise unknown("role", role, purpose.roles, field=field)


def _check_size(sheet: Sheet, purpose: Purpose) -> None:
    # Patients who are not evaluable may take a trial's rows past its limit.
    most = MOST_ROWS if purpose.plan is None else 2 * MAX_PATIENTS
    if len(sheet.rows) > most:
        fix = f"a trial has at most {MAX_PATIENTS} patients: keep one row for each"
        raise InputError(f"{sheet.name} has more than {most:,} rows, and {fix}.", "data")


def likely_tables(
    name: str, sheets: Sequence[Sheet], choices: Choices, purpose: Purpose
) -> list[Table]:
    """The tables that would be read or, if that cannot be told yet, the likeliest one."""
    with contextlib.suppress(InputError):
        return find_tables(name, sheets, choices, purpose)
    tables = []
    for sheet in filter(lambda one: one.rows, _offered_sheets(name, sheets, choices)):
        widths = {line: sum(map(bool, row)) for line, row in first_rows(sheet)}
        widest = Table(sheet, max(widths, key=widths.__getitem__))
        tables.append(_best_header(sheet, choices, purpose) or widest)
    tables.sort(key=lambda one: (-len(one.claims), one.sheet.separator == " ", -len(one.header)))
    return tables[:1]


def _offered_sheets(name: str, sheets: Sequence[Sheet], choices: Choices) -> list[Sheet]:
    """The sheets that the user names, or else the visible ones that are not to be ignored."""
    ignored = set() if choices.sheet else set(map(squash, choices.ignore)) - {""}
    chosen = offered(name, sheets, choices.sheet)
    return [sheet for sheet in chosen if squash(sheet.title) not in ignored] or list(sheets)


def _best_header(sheet: Sheet, choices: Choices, purpose: Purpose) -> Table | None:
    """A sheet's first whole header, or else the nearest thing to one."""
    found, lines = [], list(first_rows(sheet))
    for at, (start, header) in enumerate(lines):
        claims = claims_in(header, roles_claimed, choices.columns, choices.ignore)
        if purpose.two_drugs and "dlt" in claims and len(header) > 2:
            claims.setdefault("dose", [])
        # Split at its spaces, any title might pass for a header, but the rows would not match it.
        rows_match = {len(row) for _, row in lines[at + 1 :]} == {len(header)}
        if sheet.separator == " " and len(claims) < len(header) and not rows_match:
            continue
        is_whole = _is_whole(claims)
        if not is_whole and (claims or at == 0):
            hinted = claims_in(header, roles_hinted, {}, ())
            claims = {r: hinted[r] for r in ("dlt", "dose", "level") if r in hinted} | claims
        table = Table(
            sheet, start, claims, (_is_whole(claims), len(claims), sheet.separator != " ")
        )
        if is_whole:
            return table
        found.append(table)
    return max((one for one in found if one.claims), key=lambda one: one.rank, default=None)


def _is_whole(roles: Collection[str]) -> bool:
    return "dlt" in roles and ("dose" in roles or "level" in roles)


def require_roles(table: Table, roles: Collection[str], choices: Choices, purpose: Purpose) -> None:
    """Refuse a table unless the roles that it has give the dose and the DLT."""
    if _is_whole(roles):
        return
    for role, heading in choices.columns.items():
        table.places_named("column", f"{role}={heading}", heading)
    lacking = "dlt" if _is_whole([*roles, "dlt"]) else "dose or level"
    fix = f"Name it with --column {lacking.split()[0]}=HEADING. {_PLAINEST}"
    if purpose.two_drugs and lacking != "dlt":
        fix = (
            "Name each drug's with --column dose_a=HEADING --column dose_b=HEADING. The plainest "
            "header for two drugs is patient,dose_a,dose_b,dlt, or patient,level_a,level_b,dlt."
        )
    cause = f"the header has no {lacking} column; it has {table.listed}"
    raise InputError(f"{table.where(table.start)}: {cause}. {fix}", "data")


def _one_trial(name: str, tables: list[Table]) -> list[Table]:
    """Several sheets are one trial only if they are its cohorts or levels, by number."""
    tables = [table for table in tables if table.body] or tables[:1]
    tables = [t for t in tables if _is_whole(claims_in(t.header, roles_claimed, {}, ()))] or tables
    kinds = "cohort|doselevel|level|dl" if all("enrolled" in t.claims for t in tables) else "cohort"
    series = [re.fullmatch(rf"({kinds})(\d+)", squash(table.sheet.title)) for table in tables]
    numbered = {int(found[2]): table for found, table in zip(series, tables, strict=True) if found}
    if len(numbered) == len(tables) and len({found[1] for found in series if found}) == 1:
        return [numbered[number] for number in sorted(numbered)]
    return [only_table(name, tables, "a patient file", ", or for each in the order of enrolment")]


def _warn_of_sheet(sheet: Sheet, used: Sheet) -> None:
    """Warn of a sheet that is not read, and that may hold more patients or more about them."""
    rows = [[tidy(text[:200]) for text in row] for row in sheet.rows.values()]
    body = [row for row in rows[1:] or rows if sum(map(bool, row)) > 1]
    columns = (
        {*column} - {""} for column in itertools.zip_longest(*(body[1:] or body), fillvalue="")
    )
    has_answers = any(texts and None not in map(yes_or_no, texts) for texts in columns)
    has_header = any(_is_whole(claims_in(row, roles_hinted, {}, ())) for row in rows[:5])
    stems = {re.sub(r"\d", "", squash(one.title)) for one in (sheet, used)}
    is_sequel = len(stems) == 1 and stems.isdisjoint(("sheet", "feuil", "tabelle", "hoja"))
    excludes = any(says_not_evaluable(text) and text != "ne" for row in rows for text in row)
    if excludes or (body and (is_sequel or has_answers or has_header)):
        warn(
            f"{sheet.name} is not read, but may hold more patients, or more about them. To read "
            "it too, give it the same headings, and --sheet for each. If it does not matter, give "
            f"{option('sheet', used.title)}."
        )
