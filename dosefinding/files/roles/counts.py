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
    dlt = listing.roles["dlt"]
    if gives_counts(listing) or listing.has("patient") or not dlt.rows:
        return None
    one_row_each = _tell_the_rows_apart(listing, *DRUGS, "cohort")
    by_outcome = not one_row_each and _tell_the_rows_apart(listing, *DRUGS, "dlt")
    taken = [column for role, column in listing.roles.items() if role != "enrolled"]
    numeric = [c for c in listing.unread if c not in taken and max(c.numbers, default=0) > 1]
    if not (sizes := _headed_as_sizes(numeric, listing, one_row_each)):
        for column in numeric:
            _doubt(column, listing, one_row_each, by_outcome)
        return None
    best = min(sizes, key=lambda one: (not one.mentions("eval"), one.mentions("enrol")))
    follows = listing.columns.index(best) > listing.columns.index(dlt)
    if by_outcome and dlt.answers and (follows or not dlt.counts):
        confirm = option("column", f"n={best.name}")
        raise best.refusal(_BY_OUTCOME, f"{_BY_DOSE}. If it has those, give {confirm}")
    return best


def _headed_as_sizes(numeric: list[Column], listing: Listing, one_row_each: bool) -> list[Column]:
    dlt, sizes = listing.roles["dlt"], [one for one in numeric if counts_patients(one.name)]
    if _counts_several(dlt):
        people = [one for one in numeric if one.mentions(r"patient|subject|pts?\b|pat\b")]
        people = [one for one in people if not one.mentions(r"\b(id|age|weight)\b")]
        return sizes or (people if len(people) == 1 and not _numbers_the_rows(people[0]) else [])
    # A column "n" may number the patients, and one called "enrolled" may hold study days.
    sizes = [
        one for one in sizes if not _numbers_the_rows(one) or (one_row_each and one.words != "n")
    ]
    if sizes != [listing.roles.get("enrolled")]:
        return sizes
    if one_row_each and dlt.counts and not listing.choices.columns:
        _refuse_sizes_or_days(sizes[0])
    return []


def _counts_several(dlt: Column) -> bool:
    return any(re.match(r"[2-9]|\d\d", text) for text in dlt.values)


def _tell_the_rows_apart(listing: Listing, *roles: str) -> bool:
    columns = [listing.roles[role].texts for role in roles if listing.has(role)]
    return len(set(zip(*columns, strict=True))) == len(listing.rows)


def _numbers_the_rows(column: Column) -> bool:
    return column.counts in ([*range(len(column.rows))], [*range(1, len(column.rows) + 1)])


def _refuse_sizes_or_days(column: Column) -> None:
    sizes = column.counts or [0]
    if column.words == "enrolled" and 1 < min(sizes) <= sizes[0] <= 6:
        raise column.heads[0].error(
            "give --column n=enrolled for numbers of patients, or enrolled=enrolled for study days"
        )


def _doubt(column: Column, listing: Listing, one_row_each: bool, by_outcome: bool) -> None:
    """Refuse whole numbers that may be numbers of patients, or warn if that is unlikely."""
    dlt, counts = listing.roles["dlt"], column.counts
    if not counts or _numbers_the_rows(column) or column in listing.roles.values():
        return
    holds_the_dlts = dlt.counts and all(map(int.__ge__, counts, dlt.counts))
    if by_outcome and not _counts_several(dlt):
        why, fix = _BY_OUTCOME, _BY_DOSE
    elif holds_the_dlts and (one_row_each or _counts_several(dlt)):
        why = "beside one row for each dose, it may be the number of patients"
        fix = column.to_read_as("n")
    else:
        return
    is_small = min(counts) < _YOUNGEST_ADULT
    if is_small and not column.is_background and not column.mentions("grade|cycle|day"):
        raise column.refusal(why, fix)
    if not column.is_background or (is_small and min(counts) > 1):
        column.warn(why, fix)
