"""The dates in a patient file, read or not, which decide who has been followed for how long."""

import datetime
import re
from collections.abc import Sequence

from dosefinding.conduct.leaving import days_between
from dosefinding.core.errors import InputError
from dosefinding.core.patient import Moment, Patient
from dosefinding.files.cells.dates import DateOrder, is_date, is_moment, moments
from dosefinding.files.roles.assigning import TIMES
from dosefinding.files.roles.headings import EFFICACY, claims
from dosefinding.files.roles.listing import Column, Listing, Needs, runs

Times = dict[str, list[Moment | None]]

_TIME = r"\b(days?|dy|time|weeks?|wks?|months?|fu|follow\w*|elapsed|duration|observ\w*)\b|dy$"
_START = r"first|start|\bc1 ?d1\b|day 1\b|dos(e|ed|ing)|treat|infus|admin"
_END = r"\boff\b|withdr|disc|\b(end|eot|eos|exit|left|stop\w*|death|died|dth\w*|lost)\b|edt|endt"
_LAST = r"\b(last|latest)\b|lst"
_CLERICAL = (
    r"screen|cut ?off|export|extract|updated|entered|created|timestamp|review|sampl|scan|biops"
    r"|\b(pk|lab|ecg|ae|sae|next|due|planned|expected|scheduled|meeting|respon\w+|c[2-9]\w*)\b"
    r"|\bc1 ?d([2-9]|\d\d)\b"
)


def times(listing: Listing, needs: Needs, order: DateOrder | None) -> Times:
    """Each row's `enrolled`, `dlt_date` and `off_study`.

    Where follow-up does not matter, a column that only may hold them is dropped if it is unclear.
    """
    unsure = [
        role
        for role in TIMES
        if role in listing.roles and role not in listing.named
        if not any(claim.plain for claim in claims(listing.roles[role].name))
    ]
    if not needs.clock and unsure:
        try:
            found = _times(listing, order)
            complete = None not in found["enrolled"] and not needs.timed
            if complete or "enrolled" not in unsure:
                return found
        except InputError:
            pass
        for role in unsure:
            del listing.roles[role]
            plain = (
                c
                for c in listing.unread
                for one in claims(c.name)
                if one.plain and one.role == role
            )
            if (column := next(plain, None)) is not None:
                listing.roles[role] = column
    return _times(listing, order)


def _times(listing: Listing, order: DateOrder | None) -> Times:
    roles = ("enrolled", "dlt_date", "off_study")
    columns = [listing.roles[role] for role in roles if role in listing.roles]
    read = moments(
        [cell for row in zip(*(column.cells for column in columns), strict=True) for cell in row],
        [head for column in columns for head in column.heads],
        order,
        listing.roles["dlt"].separator,
    )
    found = {role: [read.get(cell) for cell in listing.cells(role)] for role in roles}
    column = listing.roles.get("dlt_days")
    if column is None:
        return found
    starts, had = found["enrolled"], listing.roles["dlt"].answers or [False] * len(listing.rows)
    is_clear = column.mentions("day") or not any(isinstance(s, datetime.date) for s in starts)
    is_clear = (is_clear or "dlt_days" in listing.named) and "dlt_date" not in listing.roles
    if not is_clear or "enrolled" not in listing.roles or any(map(is_date, column.cells)):
        del listing.roles["dlt_days"]
        return found
    days = moments(column.cells, column.heads, order, column.separator)
    for row, (cell, start) in enumerate(zip(column.cells, starts, strict=True)):
        if isinstance(day := days[cell], float) and start is not None and had[row]:
            is_dated = isinstance(start, datetime.date)
            found["dlt_date"][row] = start + (datetime.timedelta(day) if is_dated else day)  # type: ignore[operator]
    return found


def _readings(column: Column, order: DateOrder | None) -> list[list[Moment | None]]:
    """Each way in which the cells that are dates or days could be meant."""
    dated = any(map(is_date, column.cells))
    cells = [cell for cell in column.cells if (is_date if dated else is_moment)(cell)]
    found = []
    for one in [order] if order else ("day-first", "month-first"):
        try:
            read = moments(cells, (), one, column.separator)
        except InputError:
            continue
        found.append([read.get(cell) for cell in column.cells])
    return found


def judge_times(
    column: Column,
    listing: Listing,
    patients: Sequence[Patient],
    needs: Needs,
    order: DateOrder | None,
) -> None:
    """Refuse an unread column of dates, days or shares followed that could change the answer."""
    dated = 2 * sum(map(is_date, column.cells)) >= len(column.filled)
    timelike = all(
        re.fullmatch(r"(day ?)?-?[\d.,]+ ?(%|d|days?|w|wks?|weeks?|months?)?", text)
        for text in column.filled
    )
    if not dated and (not timelike or column.mentions("grade|ctcae")):
        return
    is_stamp = dated and column.mentions("data entry|export|extract|updated|modified")
    if column.is_background or is_stamp:
        is_recent = is_stamp or (dated and column.mentions("consent|icf|rficdt"))
        if is_recent and needs.clock and "enrolled" not in listing.roles:
            fix = "Give each patient's first dose, in a column enrolled, with --window and --on"
            column.warn("it holds the only dates, and all are taken as followed", fix=fix)
        return
    if needs.responses and dated and column.mentions(EFFICACY):
        late = [
            any(
                (days_between(needs.on, one) or 0) > 0
                for one, p in zip(reading, patients, strict=True)
                if p.response is not None
            )
            for reading in _readings(column, order)
        ]
        if late and all(late):
            fix = "Leave blank each response that was not known on that day"
            raise column.refusal("by it a response came after the day of this decision", fix=fix)
    if "enrolled" not in listing.roles:
        if needs.clock:
            _judge_undated(column, needs, dated)
        _judge_order(column, patients, order)
    elif needs.clock and not column.mentions(_CLERICAL):
        _judge_onsets(column, listing, patients, needs, dated)
        for reading in _readings(column, order) if column.answers is None else ():
            _judge_beside(column, reading, listing, patients, needs, dated)


def _judge_undated(column: Column, needs: Needs, dated: bool) -> None:
    """Nothing that is read says how long anyone has been followed."""
    why = "follow-up matters here, and it holds {}, so some patients may be pending"
    fix = "Give each patient's first dose, in a column enrolled, with --window and --on"
    if dated:
        raise column.refusal(why.format("dates"), "enrolled")
    if not needs.timed:
        return
    numbers = [number for number in column.numbers or () if number is not None]
    if numbers and 0 <= min(numbers) <= max(numbers) <= 1 and any(n % 1 for n in numbers):
        raise column.refusal(why.format("what may be shares of the window"), fix=fix)
    if (column.mentions(f"{_TIME}|{_START}") and not column.mentions("dose|mg")) or not numbers:
        raise column.refusal(why.format("days or shares of the window"), fix=fix)
    is_other = claims(column.name) or column.mentions(r"weight|\b(kg|mg|dose|id|no|row)\b")
    if column.answers is None and not is_other:
        rises = numbers == sorted(numbers) and numbers[-1] - numbers[0] > len(numbers)
        falls = numbers == sorted(numbers, reverse=True) and numbers[0] > numbers[-1]
        if (rises and numbers[0] <= 1) or (falls and needs.window and numbers[0] <= needs.window):
            raise column.refusal(why.format("what may be days"), fix=fix)
        column.warn("it holds numbers that could be days, and all are taken as followed", fix=fix)


def _judge_order(column: Column, patients: Sequence[Patient], order: DateOrder | None) -> None:
    """Warn of times by which the rows would make at least as tidy a trial, but another one."""
    doses = [(p.dose, p.level, p.dose_b, p.level_b) for p in patients]
    for reading in _readings(column, order) if column.answers is None else ():
        if None in reading or len(set(reading)) < 3:
            continue
        days = [days_between(reading[0], one) or 0 for one in reading]
        rows = sorted(range(len(days)), key=days.__getitem__)
        moved = [doses[row] for row in rows]
        if moved != doses and len(runs(moved)) <= len(runs(doses)) + isinstance(
            reading[0], datetime.date
        ):
            column.warn("by it the patients came in another order than the rows", "enrolled")


def _judge_onsets(
    column: Column, listing: Listing, patients: Sequence[Patient], needs: Needs, dated: bool
) -> None:
    """A column filled only for patients with a DLT may say when it came."""
    has_dates = not listing.roles.keys().isdisjoint(("dlt_date", "dlt_days"))
    marked = [p for p, text in zip(patients, column.texts, strict=True) if text]
    if has_dates or not all(p.dlt for p in marked) or len(marked) == len(patients):
        return
    relative = not dated and isinstance(patients[0].enrolled, datetime.date)
    why, role = "it may say when the DLTs came", "dlt_days" if relative else "dlt_date"
    if needs.timed and (dated or column.mentions(_TIME) or not set(column.filled) <= set("345")):
        raise column.refusal(why, role)
    column.warn(why, role)


def _judge_beside(
    column: Column,
    reading: list[Moment | None],
    listing: Listing,
    patients: Sequence[Patient],
    needs: Needs,
    dated: bool,
) -> None:
    """A time inside the window of a patient with no DLT may be a first dose, or a leaving."""
    window = needs.window
    if window is None:
        return
    start = listing.roles["enrolled"]
    knows_start = "enrolled" in listing.named or start.mentions(f"{_START}|sdt|stdt")
    is_start = any(claim.role == "enrolled" for claim in claims(column.name))
    is_end, is_last = column.mentions(_END), column.mentions(_LAST)
    is_length = not dated and column.mentions(r"follow|\bfu\b|on (study|trial)|observ|elapsed")
    if (knows_start and is_start) or (column.mentions(r"window|period") and not is_length):
        return
    gaps = [days_between(p.enrolled, one) for p, one in zip(patients, reading, strict=True)]
    if is_length:
        per = 7 if column.mentions("week|wk") else 30.5 if column.mentions("month") else 1
        gaps = [one * per if isinstance(one, float) else None for one in reading]
    elif not dated and any(gap is not None and gap < 0 for gap in gaps):
        return
    is_sure = dated or column.mentions(f"{_TIME}|{_START}|{_END}")
    for patient, gap, cell in zip(patients, gaps, column.cells, strict=True):
        if gap is None or patient.dlt or not patient.evaluable or (gap <= 0 and not is_end):
            continue
        passed = days_between(patient.enrolled, needs.on)
        is_open = passed is not None and passed < window
        where = f"{cell.text} ({cell.where.rpartition(', column')[0]})"
        if gap < window and not ((is_last or is_length) and is_open):
            ends = is_end or is_last or is_length or knows_start or None in reading
            if ends and "off_study" in listing.roles and not is_end:
                return
            role = "off_study" if ends else "enrolled"
            what = "left early" if ends else "had the first dose then"
            why = f"{where} is inside the window of a patient who may have {what}"
            fix = "Mark who left early in a column evaluable" if is_length else ""
            if is_sure:
                raise column.refusal(why, role, fix)
            return column.warn(why, role, fix)
        could_start = not (knows_start or is_end or is_last or is_length or None in reading)
        if could_start and passed is not None and window <= gap <= passed < gap + window:
            why = f"if {where} is the first dose, that patient is still being followed"
            return column.warn(why, "enrolled")
