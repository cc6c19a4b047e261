"""Telling a table of counts by dose from one with a row for each patient."""

import re

from dosefinding.files.cells.table import option
from dosefinding.files.cells.values import SHARE
from dosefinding.files.roles.column import Column
from dosefinding.files.roles.headings import DRUGS, counts_patients
from dosefinding.files.roles.listing import Listing

_YOUNGEST_ADULT = 18
_BY_OUTCOME = "beside one row for each dose and outcome, it may count the patients who had it"
_BY_DOSE = "Give one row for each dose, with the numbers of patients and of DLTs: dose,n,dlt"


def gives_counts(listing: Listing) -> bool:
    """Whether the rows are counts: a column gives their sizes, or the DLTs are written as 1/6."""
    return listing.has("n") or listing.roles["dlt"].matches(SHARE.pattern)


def find_sizes(listing: Listing) -> Column | None:
    """The column that gives each row's number of patients, if the rows are counts.

    A table of counts would otherwise pass for one patient at each dose, so a column that may
    well hold such numbers is refused.
    """
    roles, dlt = listing.roles, listing.roles["dlt"]
    if gives_counts(listing) or listing.has("patient") or not dlt.rows:
        return None
    one_row_each = _tell_the_rows_apart(listing, *DRUGS, "cohort")
    by_outcome = not one_row_each and _tell_the_rows_apart(listing, *DRUGS, "dlt")
    several_dlts = any(re.match(r"[2-9]|\d\d", text) for text in dlt.values)
    taken = [column for role, column in roles.items() if role != "enrolled"]
    numeric = [c for c in listing.unread if c not in taken and max(c.numbers, default=0) > 1]

    sizes = [column for column in numeric if counts_patients(column.name)]
    if several_dlts and not sizes:
        sizes = [
            c for c in numeric if c.mentions(r"^(?!.*\b(id|age|weight)\b).*(pat|subject|pts?\b)")
        ]
        sizes = sizes if len(sizes) == 1 and not _numbers_the_rows(sizes[0]) else []
    elif not several_dlts:
        # A column "n" may number the patients, and one called "enrolled" may hold study days.
        sizes = [c for c in sizes if not _numbers_the_rows(c) or (one_row_each and c.words != "n")]
        if sizes == [roles.get("enrolled")]:
            _doubt_days(
                sizes.pop(), one_row_each and bool(dlt.counts) and not listing.choices.columns
            )
    if sizes:
        best = min(sizes, key=lambda one: (not one.mentions("eval"), one.mentions("enrol")))
        follows = listing.columns.index(best) > listing.columns.index(dlt)
        if by_outcome and dlt.answers and (follows or not dlt.counts):
            confirm = option("column", f"n={best.name}")
            raise best.refusal(_BY_OUTCOME, f"{_BY_DOSE}. If it has those, give {confirm}")
        return best

    for column in numeric:
        if not column.counts or _numbers_the_rows(column) or column in roles.values():
            continue
        holds_the_dlts = dlt.counts and all(map(int.__ge__, column.counts, dlt.counts))
        if by_outcome and not several_dlts:
            _doubt(column, _BY_OUTCOME, _BY_DOSE)
        elif holds_the_dlts and (one_row_each or several_dlts):
            why = "beside one row for each dose, it may be the number of patients"
            _doubt(column, why, column.to_read_as("n"))
    return None


def _tell_the_rows_apart(listing: Listing, *roles: str) -> bool:
    columns = [listing.roles[role].texts for role in roles if listing.has(role)]
    return len(set(zip(*columns, strict=True))) == len(listing.rows)


def _numbers_the_rows(column: Column) -> bool:
    return column.counts in ([*range(len(column.rows))], [*range(1, len(column.rows) + 1)])


def _doubt_days(column: Column, may_be_counts: bool) -> None:
    sizes = column.counts or [0]
    if may_be_counts and column.words == "enrolled" and 1 < min(sizes) <= sizes[0] <= 6:
        fix = (
            "give --column n=enrolled for numbers of patients, or enrolled=enrolled for study days"
        )
        raise column.heads[0].error(fix)


def _doubt(column: Column, why: str, fix: str) -> None:
    """Refuse whole numbers that may be numbers of patients, or warn if that is unlikely."""
    is_small = min(column.counts) < _YOUNGEST_ADULT
    if is_small and not column.is_background and not column.mentions("grade|cycle|day"):
        raise column.refusal(why, fix)
    if not column.is_background or (is_small and min(column.counts) > 1):
        column.warn(why, fix)
