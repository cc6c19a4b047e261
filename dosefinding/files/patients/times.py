"""When each patient was enrolled, had a DLT or left, or else how long each has been followed."""

import datetime
from collections.abc import Sequence
from typing import Any

from dosefinding.conduct.records.patients import days_between
from dosefinding.core.errors import warn
from dosefinding.core.planning.patient import Moment
from dosefinding.files.cells.answers import answer_and_detail
from dosefinding.files.cells.dates import moments, month_of
from dosefinding.files.cells.table import Cell
from dosefinding.files.cells.values import Numbers, is_blank, rate, tidy
from dosefinding.files.roles.listing import Listing, Purpose

_DATED = ("enrolled", "dlt_date", "response_date", "off_study")


def times(listing: Listing) -> list[dict[str, Any]]:
    """Each row's dates by their roles, and its `weight` and `followup`."""
    columns = [listing.roles[role] for role in _DATED if listing.has(role)]
    partial = {cell: month for cell in listing.cells("enrolled") if (month := month_of(cell))}
    by_row = zip(*(column.cells for column in columns), strict=True)
    read = moments(
        [cell for row in by_row for cell in row if cell not in partial],
        [head for column in columns for head in column.heads],
        listing.choices.date_order,
        listing.roles["dlt"].separator,
    )
    found: dict[str, list[Any]] = {
        role: [read.get(cell) for cell in listing.cells(role)] for role in _DATED
    }
    for row, cell in enumerate(listing.cells("enrolled")):
        if cell in partial:
            has_later_date = any(found[role][row] for role in _DATED)
            _refuse_if_the_day_matters(cell, partial[cell][1], has_later_date, listing.purpose)
            found["enrolled"][row] = _day_in(partial[cell], found["enrolled"], row)
    if listing.has("dlt_days") and not listing.has("dlt_date"):
        found["dlt_date"] = _onsets(listing, found["enrolled"])
    found["weight"] = [None if is_blank(cell) else rate(cell) for cell in listing.cells("weight")]
    found["followup"] = _days(listing, "followup")
    return [dict(zip(found, row, strict=True)) for row in zip(*found.values(), strict=True)]


def _refuse_if_the_day_matters(
    cell: Cell, last_day: datetime.date, has_later_date: bool, purpose: Purpose
) -> None:
    """A month is enough if the patient's window is over, whichever day of it is meant."""
    followed = days_between(last_day, purpose.on)
    is_over = followed is None or followed >= (purpose.window or 0)
    if purpose.follow_up_matters and (purpose.timed or has_later_date or not is_over):
        fix = "the day of the month is missing, and follow-up matters here; write it in"
        raise cell.error(fix, last_day.isoformat())
    warn(f"{cell.where} gives no day of the month, so its row's place gives the patient's order.")


def _day_in(
    month: tuple[datetime.date, datetime.date], enrolled: Sequence[Moment | None], row: int
) -> datetime.date:
    """The day of a month that keeps a row in its place: as near as can be to the next row's."""
    neighbours = (*enrolled[row + 1 :], *enrolled[:row][::-1])
    near = next((day for day in neighbours if isinstance(day, datetime.date)), month[0])
    if near.toordinal() < month[0].toordinal():
        return month[0]
    return month[1] if near.toordinal() > month[1].toordinal() else near


def _days(listing: Listing, role: str) -> list[float | None]:
    """A column of lengths of time, in the window's unit."""
    cells, fix = listing.cells(role), "write a length of time as one number, such as 12"
    numbers, found = Numbers.of(cells, listing.roles["dlt"].separator), list[float | None]()
    for cell in cells:
        days, unit = (None, "") if is_blank(cell) else numbers.read(cell, fix)
        if unit not in ("", "d", "day", "days") or (days or 0) < 0:
            raise cell.error(fix)
        found.append(days)
    return found


def _onsets(listing: Listing, enrolled: Sequence[Any]) -> list[Moment | None]:
    """The DLTs' dates, from the days to each. Patients with no DLT may have a time there too."""
    column = listing.roles["dlt_days"]
    read = moments(column.cells, column.heads, listing.choices.date_order, column.separator)
    found: list[Moment | None] = []
    for cell, start, outcome in zip(column.cells, enrolled, listing.cells("dlt"), strict=True):
        days = read[cell]
        if isinstance(days, datetime.date):
            raise cell.error("give the days from enrolment, or read the column as dlt_date")
        if days is None or start is None or not answer_and_detail(tidy(outcome.text))[0]:
            found.append(None)
        else:
            found.append(
                start + (datetime.timedelta(days) if isinstance(start, datetime.date) else days)
            )
    return found
