"""Dates and lengths of time in the columns that are not read, where follow-up matters."""

import datetime
import re

from dosefinding.conduct.records.patients import days_between
from dosefinding.files.cells.answers import EFFICACY
from dosefinding.files.cells.dates import typed_date
from dosefinding.files.roles.listing import Column, Listing, Purpose

_TIME = r"\b(days?|time|weeks?|wks?|months?|fu|follow\w*|elapsed|duration|observ\w*)\b|dy$"
_CLERICAL = r"consent|icf|rficdt|data entry|export|extract|updated|modified|cut ?off"
_GIVE_FOLLOW_UP = (
    "Give each patient's first dose in a column enrolled, with --window and --on, or how long each "
    "has been followed in a column followup or weight"
)


def judge(column: Column, listing: Listing) -> None:
    """Refuse, or warn of, times that could change the answer."""
    purpose = listing.purpose
    with_unit = all(re.fullmatch(r"[\d.,]+ ?(%|d|days?|wks?|weeks?)", t) for t in column.values)
    is_numeric = column.numbers and column.answers is None and not column.mentions("grade|ctcae")
    is_time = column.holds_dates or with_unit or is_numeric
    if not is_time or listing.has("weight", "followup"):
        return
    if column.mentions(EFFICACY):
        if purpose.responses and column.holds_dates:
            _refuse_later_responses(column, listing, purpose)
    elif listing.has("enrolled"):
        _judge_beside_enrolment(column, listing, purpose, with_unit)
    elif column.holds_dates:
        _judge_only_dates(column, purpose)
    elif purpose.timed and purpose.follow_up_matters and not column.is_background:
        _judge_numbers(column, with_unit)


def _refuse_later_responses(column: Column, listing: Listing, purpose: Purpose) -> None:
    for written, response in zip(column.written, listing.cells("response"), strict=True):
        day = typed_date(written, listing.choices.date_order)
        late = days_between(purpose.on, day) if isinstance(day, datetime.date) else None
        if response.text and (late or 0) > 0:
            why = "by it a response came after the day of this decision"
            raise column.refusal(why, "Leave blank each response that was not known on that day")


def _judge_only_dates(column: Column, purpose: Purpose) -> None:
    """The file has dates, and nothing that is read says how long anyone has been followed."""
    why = "it holds dates, and every patient is taken to have finished follow-up"
    if column.mentions(_CLERICAL):
        if purpose.follow_up_matters:
            column.warn(why, _GIVE_FOLLOW_UP)
    elif purpose.follow_up_matters and not column.is_background:
        why = "follow-up matters here, and it holds dates, so some patients may be pending"
        raise column.refusal(why, column.to_read_as("enrolled"))
    elif purpose.deciding and "enrolled" in column.claimed:
        column.warn(why, "To find who is pending, give the window and the day (--window, --on)")


def _judge_numbers(column: Column, with_unit: bool) -> None:
    """A design decides with patients pending, and nothing that is read says who is."""
    if (
        with_unit
        or column.holds_shares
        or (column.mentions(_TIME) and not column.mentions("dose|mg"))
    ):
        why = "follow-up matters here, and it holds what may be days or shares of the window"
        role = "weight" if column.holds_shares else "followup"
        raise column.refusal(why, f"{column.to_read_as(role)}, or enrolled for study days")
    if not (column.claimed or column.mentions(r"\b(kg|mg|dose|id|no|row)\b")):
        why = "it holds numbers that could be days, and all are taken to have finished follow-up"
        column.warn(why, _GIVE_FOLLOW_UP)


def _judge_beside_enrolment(
    column: Column, listing: Listing, purpose: Purpose, with_unit: bool
) -> None:
    """A further time may be that of a patient's first dose, DLT or leaving."""
    start = listing.roles["enrolled"]
    knows_first_dose = listing.is_named("enrolled") or start.mentions("first|start|c1|dos|sdt|stdt")
    is_start = "enrolled" in column.claimed
    is_settled = column.is_background or column.mentions(f"{_CLERICAL}|window|period|screen")
    is_sparse = "" in column.texts and not start.holds_dates
    is_day = with_unit or is_sparse or column.mentions(f"{_TIME}|first|start|off|end")
    if purpose.window is None or is_settled or (knows_first_dose and is_start):
        return
    if column.holds_dates or is_day:
        role = "off_study" if knows_first_dose or "" in column.texts else "enrolled"
        column.warn(
            "follow-up matters here, and it may say when a patient had the first dose, had a DLT "
            "or left the trial",
            f"{column.to_read_as(role)}, or the role that it has",
        )
