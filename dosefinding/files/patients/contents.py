"""What a patient file holds, and the account of every sheet, column and row in it."""

import re
from collections.abc import Sequence

import attrs

from dosefinding.conduct.patients import called
from dosefinding.core.planning.patient import Patient, as_fields
from dosefinding.files.cells.table import Cell
from dosefinding.files.cells.values import is_blank, label, tidy
from dosefinding.files.patients import counts, doses, order, outcomes, remarks, unread, unread_times
from dosefinding.files.patients.counts import CountRow
from dosefinding.files.patients.times import times
from dosefinding.files.roles.building import listing_of, names_of
from dosefinding.files.roles.choices import Choices, option
from dosefinding.files.roles.counts import gives_counts
from dosefinding.files.roles.finding import find_tables
from dosefinding.files.roles.listing import Column, Listing, Purpose
from dosefinding.files.sheets.sheet import Sheet
from dosefinding.output.reading import Reading


@attrs.frozen
class Contents:
    """A file's patients, or its counts by dose, with the account of what was read."""

    read: Reading
    patients: Sequence[Patient] = ()
    counts: list[CountRow] | None = None


def contents_of(name: str, sheets: Sequence[Sheet], choices: Choices, purpose: Purpose) -> Contents:
    """Read a file's sheets, or refuse them if something that is left unread plainly matters."""
    choices.check_roles(purpose.roles)
    tables = find_tables(name, sheets, choices, purpose)
    listing = listing_of(tables, choices, purpose)
    given = doses.given(listing, purpose)
    unexplained = [c for c in listing.unread if not doses.judge(c, listing, given, purpose)]
    read = _account(name, sheets, [table.grid for table in tables], listing)
    if gives_counts(listing.roles):
        rows, left_out = counts.count_rows(listing, given)
        history = counts.as_history(rows)
        read = attrs.evolve(
            read, left_out=(*read.left_out, *left_out), notes=remarks.note_on_groups(unexplained)
        )
        if history:
            return Contents(read, history)
        return Contents(attrs.evolve(read, counted=sum(row.n for row in rows)), counts=rows)

    patients = _patients(listing, given, purpose)
    unexplained = [c for c in unexplained if not _is_judged(c, listing, patients, purpose)]
    free_text = [column for column in listing.unread if remarks.holds_remarks(column, patients)]
    patients = remarks.with_remarks(patients, free_text)
    order.warn_of_order(listing, patients)
    read = attrs.evolve(
        read,
        remarks={called(one): one.remarks for one in patients if one.remarks},
        notes=remarks.note_on_groups([c for c in unexplained if c not in free_text]),
    )
    return Contents(read, patients)


def _is_judged(
    column: Column, listing: Listing, patients: Sequence[Patient], purpose: Purpose
) -> bool:
    """Refuse or warn of a column that is not read. One that passes may still be noted."""
    holds_dates = unread_times.judge(column, listing, purpose)
    return unread.judge(column, listing, patients, purpose) or holds_dates


def _patients(listing: Listing, given: Sequence[doses.Given], purpose: Purpose) -> list[Patient]:
    order.refuse_unlabelled_total(listing)
    dated = times(listing, purpose)
    had = outcomes.outcomes(listing, purpose, [row["enrolled"] for row in dated])
    backfills = outcomes.backfills(listing)
    names, cohorts = listing.cells("patient"), listing.cells("cohort")
    results = outcomes.results(listing, purpose, [outcome.evaluable for outcome in had])
    patients = []
    for row, outcome in enumerate(had):
        if given[row]["dose"] is None and given[row]["level"] is None and outcome.evaluable:
            role = "dose" if listing.has("dose") else "level"
            raise listing.cells(role)[row].error(
                f"give the patient's {role} or, for one who was never treated, "
                f"{option('leave-out', names_of(listing)[row])}"
            )
        patients.append(
            Patient(
                name=label(names[row]),
                dlt=outcome.dlt,
                evaluable=outcome.evaluable,
                cohort=_cohort(cohorts[row]),
                **as_fields(results[row]),
                backfill=backfills[row],
                remarks=outcome.detail,
                where=listing.rows[row],
                **given[row],
                **dated[row],
            )
        )
    return patients


def _cohort(cell: Cell) -> str | int | None:
    if is_blank(cell):
        return None
    number = re.fullmatch(r"([0-9]{1,9})(?:[.,]0+)?", tidy(cell.text))
    return int(number[1]) if number else label(cell)


def _account(
    name: str, sheets: Sequence[Sheet], used: Sequence[Sheet], listing: Listing
) -> Reading:
    titles = [sheet.title for sheet in used if len(sheets) > 1 and sheet.title]
    meanings = [str(meaning) for meaning in listing.choices.means]
    only = {typed: tuple(who) for typed, who in listing.affected.items() if typed not in meanings}
    named = zip(listing.rows, names_of(listing), strict=True)
    return Reading(
        source=name,
        columns={
            role: " / ".join(dict.fromkeys(str(head.text) or column.name for head in column.heads))
            for role, column in listing.roles.items()
        },
        ignored=tuple(listing.ignored),
        sheets=tuple(titles),
        ignored_sheets=tuple(one.title for one in sheets if titles and one.title not in titles),
        skipped=tuple(listing.skipped),
        left_out=tuple(f"{one}, not {typed}" for typed, who in only.items() for one in who),
        means={typed: tuple(listing.affected[typed]) for typed in meanings},
        only=only,
        leave_out=tuple(one for row, one in named if row in listing.left_out),
    )
