"""Dates and study days as people write them."""

import calendar
import contextlib
import datetime
import re
from collections.abc import Iterable, Sequence
from typing import Literal, TypeAlias, TypeVar

import attrs

from dosefinding.core.errors import InputError
from dosefinding.core.planning.patient import Moment
from dosefinding.files.cells.table import Cell, split_note
from dosefinding.files.cells.values import Numbers, is_blank, tidy
from dosefinding.files.sheets.sheet import Stored

DateOrder: TypeAlias = Literal["day-first", "month-first"]
T = TypeVar("T")

DAYS = ("d", "day", "days")
_LAST_STUDY_DAY = 10_000
_ISO = "write the dates as year-month-day, such as 2026-03-14"
_OPTION = f"give --date-order day-first|month-first (date_order in Python), or {_ISO}"
_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:size]: at for at, name in enumerate(_NAMES.split(), 1) for size in (3, 4, 9)}
_CLOCK = re.compile(
    r"(?:,? (?:at )?|[t:])(\d{1,2})(?::(\d\d)(?::(\d\d)(?:[.,](\d+))?)?|(?= ?[ap]\.?m))"
    r" ?(?:([ap])\.?m\.?)? ?(z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$"
)
_DAY, _NAME, _YEAR = r"(?P<day>\d\d?)", f"(?P<month>{'|'.join(_MONTHS)})", r"(?P<year>\d{4}|\d\d)"
_NTH = rf"{_DAY}((st|nd|rd|th)\b( of\b)?)?"
_EITHER_ORDER = rf"{_DAY} ?(?P<mark>[-/. ]) ?(?P<month>\d\d?) ?(?P=mark) ?{_YEAR}"
_FORMS = (
    rf"(?P<year>\d{{4}}) ?[-/. 年] ?(?P<month>\d\d?) ?[-/. 月] ?{_DAY}[.日]?",
    r"(?P<year>19\d\d|20\d\d)(?P<month>\d\d)(?P<day>\d\d)",
    _EITHER_ORDER,
    f"{_NTH}[-/., ]*{_NAME}[-/., ]*{_YEAR}",
    f"{_NAME}[-/., ]*{_NTH}[-/., ]+{_YEAR}",
    rf"(?P<year>\d{{4}})[-/., ]*{_NAME}[-/., ]*{_NTH}",
)
_NO_DAY = (
    r"(?P<year>\d{4})-(?P<month>\d\d)(-(unk?|uk|nk|xx|-|\?\?))?",
    r"((unk?|uk|nk|xx|--)[-/ ]?)?(?P<month>[a-z]+|\d\d?(?=/))[-/ ]?(?P<year>\d{4})",
)


@attrs.frozen
class _Written:
    """A date as written. Unless it `is_settled`, its day and month may be the other way round."""

    cell: Cell
    year: int
    month: int
    day: int
    is_settled: bool
    time: datetime.time
    offset: float | None

    def order(self) -> DateOrder | None:
        """The only order in which this could have been written."""
        if self.is_settled or (self.day > 12) == (self.month > 12):
            return None
        return "day-first" if self.day > 12 else "month-first"

    def value(self, order: DateOrder | None) -> datetime.date:
        swap = not self.is_settled and order == "month-first"
        month, day = (self.day, self.month) if swap else (self.month, self.day)
        if (date := _calendar(self.year, month, day)) is None:
            raise self.cell.error("that is not a possible date; correct it")
        return date if self.time == datetime.time() else datetime.datetime.combine(date, self.time)


def moments(
    cells: Sequence[Cell], headings: Sequence[Cell], order: DateOrder | None, separator: str
) -> dict[Cell, Moment]:
    """The date or study day in each filled cell. They are read together, as one settles others."""
    written = {cell: _date(cell) for cell in cells if not is_blank(cell)}
    dates = [date for date in written.values() if date is not None]
    days = [cell for cell, date in written.items() if date is None]
    numbers = Numbers.of(days, separator)
    values: dict[Cell, Moment] = {cell: _study_day(cell, numbers) for cell in days}
    if dates and days:
        raise days[0].error(f"dates and study days are mixed ({dates[0].cell}); use one kind")
    for heading in headings:
        if days and re.search("week|month|year|hour", heading.text.lower()):
            raise heading.error("give the times as dates or as study days")
    # Times are taken as on the local clock, so zones may differ only as summer time does.
    zones = {date.offset: date.cell for date in dates if date.offset is not None}
    if zones and max(zones) - min(zones) > 1:
        fix = f"the time zones are mixed ({zones[min(zones)]}); use one zone"
        raise zones[max(zones)].error(fix)
    _check_converted(dates)
    order = _settle(dates, order or _stated_order(headings))
    return values | {date.cell: date.value(order) for date in dates}


def is_date(cell: Cell) -> bool:
    """Whether a cell is written as a date, even an impossible or a partial one."""
    try:
        return _date(cell) is not None or month_of(cell) is not None
    except InputError:
        return True


def month_of(cell: Cell) -> tuple[datetime.date, datetime.date] | None:
    """The first and last days of the month, if a cell is a date with no day, such as 2026-03."""
    found = _first_match(_NO_DAY, tidy(cell.text[:100]))
    if found is None or (first := _calendar(int(found["year"]), _month(found), 1)) is None:
        return None
    return first, first.replace(day=calendar.monthrange(first.year, first.month)[1])


def is_moment(cell: Cell) -> bool:
    """Whether a cell is written as a date or as a study day."""
    return is_date(cell) or bool(re.fullmatch(r"(day ?)?[\d.,]+ ?(d|days?)?", tidy(cell.text)))


def typed_date(value: T, order: DateOrder | None = None) -> T | datetime.date:
    """Text as the date that it clearly spells. Anything else is left for its reader to judge."""
    with contextlib.suppress(InputError):
        if isinstance(value, str) and (written := _date(Cell(value, "", ""))):
            date = written.value(_settle([written], order))
            # Midnight, written out, is a moment and not the whole day.
            return datetime.datetime.combine(date, written.time) if ":" in value else date
    return value


def _first_match(patterns: Iterable[str], text: str) -> re.Match[str] | None:
    return next(filter(None, (re.fullmatch(pattern, text) for pattern in patterns)), None)


def _month(found: re.Match[str]) -> int:
    return int(found["month"]) if found["month"].isdigit() else _MONTHS.get(found["month"], 0)


def _calendar(year: int, month: int, day: int) -> datetime.date | None:
    with contextlib.suppress(ValueError):
        return datetime.date(year, month, day) if 1950 <= year < 2200 else None
    return None


def _date(cell: Cell) -> _Written | None:
    if len(cell.text) > 100:
        return None
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", "", tidy(cell.text))
    text = re.sub(r"(?<=\dt\d\d)$", ":00", text)  # ISO 8601 lets a time end at its hour.
    time, offset = datetime.time(), None
    if clock := _CLOCK.search(text):
        text, (time, offset) = text[: clock.start()], _time(cell, clock)
    if (found := _first_match(_FORMS, text)) is None:
        return None
    year, is_settled = int(found["year"]), found.re.pattern != _EITHER_ORDER
    if len(found["year"]) == 2:
        year += 2000 if year < 70 else 1900
    return _Written(cell, year, _month(found), int(found["day"]), is_settled, time, offset)


def _time(cell: Cell, clock: re.Match[str]) -> tuple[datetime.time, float | None]:
    """The time of day, and the zone's offset in hours if one is given."""
    hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
    fraction, half, zone = clock.groups()[3:]
    if hour > (12 if half else 23) or minute > 59 or second > 59:
        raise cell.error("that is not a possible time; correct it")
    if half:
        hour = hour % 12 + (12 if half == "p" else 0)
    time = datetime.time(hour, minute, second, int((fraction or "").ljust(6, "0")[:6]))
    if zone is None or zone.isalpha():
        return time, None if zone is None else 0.0
    return time, float(f"{zone[0]}{int(zone[1:3]) + int(zone[3:].lstrip(':') or 0) / 60}")


def _study_day(cell: Cell, numbers: Numbers) -> float:
    if month_of(cell):
        raise cell.error("the day of the month is missing; write it in", "DATE")
    named = re.fullmatch(r"day ?(\d[\d.,]*( ?d| ?days?)?)", tidy(cell.text))
    number = attrs.evolve(cell, text=named[1]) if named else cell
    day = numbers.plain(
        number, "write a date, such as 2026-03-14, or a study day, such as 12", DAYS
    )
    if abs(day) >= _LAST_STUDY_DAY:
        why = "that is too large for a study day, and may be a spreadsheet's number for a date"
        raise cell.error(f"{why}; format the column as dates, or {_ISO}")
    return day


def _stated_order(headings: Iterable[Cell]) -> DateOrder | None:
    """The order in headings such as "Enrolled (dd/mm/yyyy)"."""
    stated: dict[DateOrder, Cell] = {}
    for heading in headings:
        if found := re.fullmatch(r"(d+\Wm+|m+\Wd+)\Wy+", split_note(heading.text)[1].lower()):
            stated["day-first" if found[0].startswith("d") else "month-first"] = heading
    if len(stated) > 1:
        raise stated["month-first"].error(f"the other date column is day-first; {_ISO}")
    return next(iter(stated), None)


def _settle(dates: list[_Written], given: DateOrder | None) -> DateOrder | None:
    order, reason = given, f"the order is given as {given}"
    unsettled = [date for date in dates if not date.is_settled]
    for date in unsettled:
        if order is None and (order := date.order()):
            reason = f"{date.cell}, which is {order}"
        elif date.order() not in (None, order):
            raise date.cell.error(f"that can only be {date.order()}, but {reason}; {_ISO}")
    for date in unsettled:
        if order is None and date.day != date.month and date.day <= 12:
            raise date.cell.error(f"the day or the month could come first; {_OPTION}")
    if given is None and order != "month-first" and _could_be_year_first(unsettled):
        raise unsettled[0].cell.error(f"the year could come first or last; {_OPTION}")
    return order


def _could_be_year_first(dates: list[_Written]) -> bool:
    """Whether dates such as 26/03/14 lie as close together with the year first as with it last."""
    short = [date for date in dates if re.match(r"\d\d\D+\d+\D+\d\d(?!\d)", date.cell.text)]
    first = [day for one in short if (day := _calendar(2000 + one.day, one.month, one.year % 100))]
    last = [day for one in short if (day := _calendar(one.year, one.month, one.day))]
    all_are_possible = len(first) == len(last) == len(dates)
    return all_are_possible and first != last and max(first) - min(first) <= max(last) - min(last)


def _check_converted(dates: list[_Written]) -> None:
    """Refuse what a spreadsheet leaves when it expects one order and is given the other.

    It stores the dates that it can read, with day and month swapped, and keeps the rest as text.
    """
    stored = [date for date in dates if isinstance(date.cell.text, Stored)]
    typed = next((date for date in dates if date.order()), None)
    swappable = next((date for date in stored if date.day != date.month), None)
    if typed and swappable and all(date.day <= 12 for date in stored):
        raise typed.cell.error(
            f"this is text, while {swappable.cell.where} is a date cell whose day and month the "
            f"spreadsheet may have swapped; check them all, and {_ISO}"
        )
