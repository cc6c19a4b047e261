"""What a patient file holds, and the account of every sheet, column and row in it."""

import re
from collections.abc import Sequence

import attrs

from dosefinding.conduct.records.patients import called
from dosefinding.core.errors import show, warn
from dosefinding.core.planning.patient import Patient
from dosefinding.files.cells.table import Cell
from dosefinding.files.cells.values import is_blank, label, tidy
from dosefinding.files.patients import counts, doses, outcomes, remarks, unread
from dosefinding.files.patients.counts import CountRow
from dosefinding.files.patients.times import times
from dosefinding.files.roles.building import listing_of
from dosefinding.files.roles.choices import Choices
from dosefinding.files.roles.counts import gives_counts
from dosefinding.files.roles.finding import find_tables
from dosefinding.files.roles.listing import Listing, Purpose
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
    tables = find_tables(name, sheets, choices, purpose)
    listing, read = listing_of(tables, choices, purpose)
    titles = tuple(table.sheet.title for table in tables if sheets[1:] and table.sheet.title)
    others = tuple(sheet.title for sheet in sheets if titles and sheet.title not in titles)
    read = attrs.evolve(read, source=name, sheets=titles, ignored_sheets=others)
    if gives_counts(listing):
        rows, left_out = counts.count_rows(listing)
        unread.check_doses(listing, [row.each for row in rows])
        notes = remarks.note_on_groups(listing.unread)
        read = attrs.evolve(read, left_out=(*read.left_out, *left_out), notes=notes)
        if history := counts.as_history(rows):
            return Contents(read, history)
        return Contents(attrs.evolve(read, counted=sum(row.n for row in rows)), counts=rows)

    patients = _patients(listing)
    doses.require_doses(listing, patients)
    unread.check_doses(listing, patients)
    unread.check_columns(listing, patients)
    patients, notes = remarks.shown(listing, patients)
    _warn_of_order(listing, patients)
    said = {called(one): one.remarks for one in patients if one.remarks}
    return Contents(attrs.evolve(read, remarks=said, notes=notes), patients)


def _patients(listing: Listing) -> list[Patient]:
    given = doses.given(listing)
    _refuse_unlabelled_total(listing)
    dated = times(listing)
    had = outcomes.outcomes(listing, [row["enrolled"] for row in dated])
    names, cohorts = listing.cells("patient"), listing.cells("cohort")
    return [
        Patient(name=label(names[at]), cohort=_cohort(cohorts[at]), **given[at], **dated[at], **one)
        for at, one in enumerate(had)
    ]


def _cohort(cell: Cell) -> str | int | None:
    if number := re.fullmatch(r"([0-9]{1,9})(?:[.,]0+)?", tidy(cell.text)):
        return int(number[1])
    return None if is_blank(cell) else label(cell)


def _refuse_unlabelled_total(listing: Listing) -> None:
    """Refuse a last row that is unlike a patient's, and whose outcome is the others' sum."""
    names, counts = listing.roles.get("patient"), listing.roles["dlt"].counts
    if names is None or len(counts) < 4 or counts[-1] != sum(counts[:-1]):
        return
    *others, last = (re.sub(r"\d+", "0", text) for text in names.texts)
    are_alike = len(set(others)) == 1 and "0" in others[0] and last != others[0]
    is_prose = re.search(r"[^\W\d]{2}", last) and ("0" not in last or re.search("[ (=]", last))
    if are_alike and (is_prose or not last) and not listing.is_named("patient"):
        fix = "remove it or, if it is a patient, confirm the column with --column patient=HEADING"
        raise names.cells[-1].error(f"this row looks like a total; {fix}")


def _warn_of_order(listing: Listing, patients: Sequence[Patient]) -> None:
    """With no dates the rows give the order, which the cohorts' labels may contradict."""
    numbers = [one.cohort for one in patients if isinstance(one.cohort, int) and not one.backfill]
    first = list(dict.fromkeys(numbers))
    if first != sorted(first) and not listing.has("enrolled"):
        column = listing.roles["cohort"]
        warn(
            f"{column.heads[0].where}: {show(column.name)} has the cohorts in the order "
            f"{show(first)}, and the last row is taken as the latest patient. If it is not, sort "
            "the rows in order of enrolment."
        )
    heights = [one.level or one.dose or 0 for one in patients]
    for last in patients[-1:]:
        is_expansion = re.search(
            r"expan[sd]|enrich|(?<![a-z])exp(?![a-z])", str(last.cohort).lower()
        )
        if is_expansion and last.backfill is None and heights[-1] < max(heights):
            fix = "Say who was backfilled with yes or no, in a column backfill"
            warn(f"Cohort {show(last.cohort)} is taken as the latest main cohort. {fix}.")
