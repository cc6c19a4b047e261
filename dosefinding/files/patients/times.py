"""When each patient was enrolled, had a DLT or left, or else how long each has been followed."""

import datetime
from typing import Any

from dosefinding.conduct.records.patients import days_between
from dosefinding.core.errors import warn
from dosefinding.files.cells.answers import answer_and_detail
from dosefinding.files.cells.dates import DAYS, moments, month_of
from dosefinding.files.cells.table import Cell
from dosefinding.files.cells.values import is_blank, rate, tidy
from dosefinding.files.roles.listing import Listing

_DATED = ("enrolled", "dlt_date", "response_date", "off_study")


def times(listing: Listing) -> list[dict[str, Any]]:
    """Each row's dates, and its `weight` and `followup`, as arguments of `Patient`."""
    partial = {cell for cell in listing.cells("enrolled") if month_of(cell)}
    by_row = list(zip(*map(listing.cells, _DATED), strict=True))
    heads = [head for role in filter(listing.has, _DATED) for head in listing.roles[role].heads]
    whole = [cell for row in by_row for cell in row if cell not in partial]
    read = moments(whole, heads, listing.choices.date_order, listing.separator)
    rows: list[dict[str, Any]] = [{cell.role: read.get(cell) for cell in row} for row in by_row]
    for at, cell in enumerate(listing.cells("enrolled")):
        if month := month_of(cell):
            rows[at]["enrolled"] = _day_in(month, cell, at, rows, listing)
    if listing.has("dlt_days") and not listing.has("dlt_date"):
        _add_onsets(rows, listing)
    numbers = listing.numbers(listing.cells("followup"))
    for row, weight, days in zip(
        rows, listing.cells("weight"), listing.cells("followup"), strict=True
    ):
        fix = "write a length of time as one number, such as 12"
        row["weight"] = None if is_blank(weight) else rate(weight)
        row["followup"] = None if is_blank(days) else numbers.plain(days, fix, DAYS)
        if (row["followup"] or 0) < 0:
            raise days.error(fix)
    return rows


def _day_in(
    month: tuple[datetime.date, ...], cell: Cell, at: int, rows: list[Any], listing: Listing
) -> datetime.date:
    """For an enrolment with no day, the day of its month that keeps the row in its place.

    A month is enough only if the patient's window is over, whichever day of it is meant.
    """
    (first, last), purpose = month, listing.purpose
    followed = days_between(last, purpose.on)
    is_open = followed is not None and followed < (purpose.window or 0)
    if purpose.follow_up_matters and (purpose.timed or is_open or any(rows[at].values())):
        fix = "the day of the month is missing, and follow-up matters here; write it in"
        raise cell.error(fix, last.isoformat())
    warn(f"{cell.where} gives no day of the month, so its row's place gives the patient's order.")
    neighbours = (row["enrolled"] for row in (*rows[at + 1 :], *rows[:at][::-1]))
    near = next((day for day in neighbours if isinstance(day, datetime.date)), first)
    return sorted([first, near, last], key=datetime.date.toordinal)[1]


def _add_onsets(rows: list[dict[str, Any]], listing: Listing) -> None:
    """Date each DLT by the days to it. Patients with no DLT may have a time there too."""
    column = listing.roles["dlt_days"]
    read = moments(column.cells, column.heads, listing.choices.date_order, listing.separator)
    for row, cell, outcome in zip(rows, column.cells, listing.cells("dlt"), strict=True):
        days, start = read.get(cell), row["enrolled"]
        if isinstance(days, datetime.date):
            raise cell.error("give the days from enrolment, or read the column as dlt_date")
        if days is not None and start is not None and answer_and_detail(tidy(outcome.text))[0]:
            is_dated = isinstance(start, datetime.date)
            row["dlt_date"] = start + (datetime.timedelta(days) if is_dated else days)
