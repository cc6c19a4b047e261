"""Dates and study days as people write them."""

import calendar
import contextlib
import datetime
import re
from collections.abc import Iterable, Sequence
from typing import Literal, TypeAlias, TypeVar

import attrs

from dosefinding.core.errors import InputError, show
from dosefinding.core.planning.patient import Moment
from dosefinding.files.cells.table import Cell, split_note
from dosefinding.files.cells.values import Numbers, is_blank, tidy
from dosefinding.files.sheets.sheet import Stored

DateOrder: TypeAlias = Literal["day-first", "month-first"]
T = TypeVar("T")

_LAST_STUDY_DAY = 10_000
_YEARS = range(1950, 2200)
_ISO = "write the dates as year-month-day, such as 2026-03-14"
_OPTION = f"give --date-order day-first|month-first (date_order in Python), or {_ISO}"
_UNREADABLE = "write a date, such as 2026-03-14, or a study day, such as 12"
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    spelling: number
    for number, month in enumerate(_MONTH_NAMES.split(), 1)
    for spelling in (month, month[:3], month[:4])
}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    r"(?:,? (?:at )?|[t:])(\d{1,2})(?::(\d\d)(?::(\d\d)(?:[.,](\d+))?)?|(?= ?[ap]\.?m))"
    r" ?(?:([ap])\.?m\.?)? ?(z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$"
)
_NO_DAY = re.compile(
    r"(?P<year>\d{4})-(?P<month>\d\d)(-(unk?|uk|nk|xx|-|\?\?))?"
    r"|((unk?|uk|nk|xx|--)[-/ ]?)?(?P<name>[a-z]+|\d\d?(?=/))[-/ ]?(?P<last>\d{4})"
)
_YEAR_FIRST = re.compile(r"(\d{4}) ?[-/. 年] ?(\d\d?) ?[-/. 月] ?(\d\d?)[.日]?")
_COMPACT = re.compile(r"(19\d\d|20\d\d)(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?) ?([-/. ]) ?(\d\d?) ?\2 ?(\d{4}|\d\d)")
_NAMED = (
    re.compile(r"(?P<day>\d\d?)[-/., ]*(?P<month>[a-z]+)[-/., ]*(?P<year>\d{4}|\d\d)"),
    re.compile(r"(?P<month>[a-z]+)[-/., ]*(?P<day>\d\d?)[-/., ]+(?P<year>\d{4}|\d\d)"),
    re.compile(r"(?P<year>\d{4})[-/., ]*(?P<month>[a-z]+)[-/., ]*(?P<day>\d\d?)"),
)


@attrs.frozen
class _Written:
    """A date as written. Unless `settled`, its day and month may be the other way round."""

    cell: Cell
    year: int
    month: int
    day: int
    settled: bool
    time: datetime.time
    offset: float | None

    def order(self) -> DateOrder | None:
        """The only order in which this could have been written."""
        if self.settled or (self.day > 12) == (self.month > 12):
            return None
        return "day-first" if self.day > 12 else "month-first"

    def value(self, order: DateOrder | None) -> datetime.date:
        swap = not self.settled and order == "month-first"
        month, day = (self.day, self.month) if swap else (self.month, self.day)
        date = _calendar(self.year, month, day)
        if date is None:
            raise self.cell.error("that is not a possible date; correct it")
        return date if self.time == datetime.time() else datetime.datetime.combine(date, self.time)


def moments(
    cells: Sequence[Cell], headings: Sequence[Cell], order: DateOrder | None, separator: str
) -> dict[Cell, Moment | None]:
    """The date or study day in each cell. The cells are read together, since one settles others."""
    values: dict[Cell, Moment | None] = dict.fromkeys(cells)
    written = {cell: _date(cell) for cell in cells if not is_blank(cell)}
    dates = [date for date in written.values() if date is not None]
    days = [cell for cell, date in written.items() if date is None]
    numbers = Numbers.of(days, separator)
    values.update({cell: _study_day(cell, numbers) for cell in days})
    if dates and days:
        first = dates[0].cell
        raise days[0].error(
            f"dates and study days are mixed ({first.where} is {show(first.text)}); use one kind"
        )
    for heading in headings if days else ():
        if re.search("week|month|year|hour", heading.text.lower()):
            raise heading.error("give the times as dates or as study days")
    _check_zones(dates)
    _check_converted(dates)
    order = _settle(dates, order or _stated_order(headings))
    values.update({date.cell: date.value(order) for date in dates})
    return values


def is_date(cell: Cell) -> bool:
    """Whether a cell is written as a date, even an impossible or a partial one."""
    try:
        return _date(cell) is not None or month_of(cell) is not None
    except InputError:
        return True


def month_of(cell: Cell) -> tuple[datetime.date, datetime.date] | None:
    """The first and last days of the month, if a cell is a date with no day, such as 2026-03."""
    found = _NO_DAY.fullmatch(tidy(cell.text[:100]))
    if found is None:
        return None
    written, year = found["month"] or found["name"], int(found["year"] or found["last"])
    month = int(written) if written.isdigit() else _MONTHS.get(written, 0)
    first = _calendar(year, month, 1)
    if first is None:
        return None
    return (first, first.replace(day=calendar.monthrange(year, month)[1]))


def is_moment(cell: Cell) -> bool:
    """Whether a cell is written as a date or as a study day."""
    return is_date(cell) or bool(re.fullmatch(r"(day ?)?[\d.,]+ ?(d|days?)?", tidy(cell.text)))


def typed_date(value: T, order: DateOrder | None = None) -> T | datetime.date:
    """Text as the date that it clearly spells. Anything else is left for its reader to judge."""
    date = None
    with contextlib.suppress(InputError):
        written = _date(Cell(value, "", "")) if isinstance(value, str) else None
        if written is not None:
            date = written.value(_settle([written], order))
            # Midnight, written out, is a moment and not the whole day.
            if ":" in written.cell.text and not isinstance(date, datetime.datetime):
                date = datetime.datetime.combine(date, datetime.time())
    return date or value


def _calendar(year: int, month: int, day: int) -> datetime.date | None:
    try:
        return datetime.date(year, month, day) if year in _YEARS else None
    except ValueError:
        return None


def _year(digits: str) -> int:
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 70 else 1900)


def _date(cell: Cell) -> _Written | None:
    if len(cell.text) > 100:
        return None
    text = _WEEKDAY.sub("", tidy(cell.text))
    # ISO 8601 lets a time end at its hour.
    text = re.sub(r"(?<=\dt\d\d)$", ":00", text)
    time, offset = datetime.time(), None
    if clock := _CLOCK.search(text):
        text, (time, offset) = text[: clock.start()], _time(cell, clock)
    if found := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        return _Written(cell, int(found[1]), int(found[2]), int(found[3]), True, time, offset)
    if found := _YEAR_LAST.fullmatch(text):
        return _Written(cell, _year(found[4]), int(found[3]), int(found[1]), False, time, offset)
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b( of\b)?", "", text)
    for pattern in _NAMED:
        if (found := pattern.fullmatch(text)) and found["month"] in _MONTHS:
            year, month = _year(found["year"]), _MONTHS[found["month"]]
            return _Written(cell, year, month, int(found["day"]), True, time, offset)
    return None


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
    text = tidy(cell.text)
    number = attrs.evolve(cell, text=text[3:].strip()) if re.match(r"day ?\d", text) else cell
    value, rest = numbers.read(number, _UNREADABLE)
    if rest not in ("", "d", "day", "days"):
        raise cell.error(_UNREADABLE)
    if abs(value) >= _LAST_STUDY_DAY:
        raise cell.error(
            "that is too large for a study day, and may be a spreadsheet's number for a date; "
            f"format the column as dates, or {_ISO}"
        )
    return value


def _stated_order(headings: Iterable[Cell]) -> DateOrder | None:
    """The order in headings such as "Enrolled (dd/mm/yyyy)"."""
    patterns: dict[DateOrder, str] = {"day-first": r"d+\Wm+\Wy+", "month-first": r"m+\Wd+\Wy+"}
    stated = {
        order: heading
        for heading in headings
        for order, pattern in patterns.items()
        if re.fullmatch(pattern, split_note(heading.text)[1].lower())
    }
    if len(stated) > 1:
        raise stated["month-first"].error(f"the other date column is day-first; {_ISO}")
    return next(iter(stated), None)


def _settle(dates: list[_Written], given: DateOrder | None) -> DateOrder | None:
    order, reason = given, f"the order is given as {given}"
    for date in dates:
        if order is None and (order := date.order()):
            reason = f"{date.cell.where} is {show(date.cell.text)}, which is {order}"
        elif date.order() not in (None, order):
            raise date.cell.error(f"that can only be {date.order()}, but {reason}; {_ISO}")
    unsettled = [date for date in dates if not date.settled]
    for date in unsettled if order is None else ():
        if date.day != date.month and date.day <= 12:
            raise date.cell.error(f"the day or the month could come first; {_OPTION}")
    if given is None and order != "month-first" and _could_be_year_first(unsettled):
        raise unsettled[0].cell.error(f"the year could come first or last; {_OPTION}")
    return order


def _could_be_year_first(dates: list[_Written]) -> bool:
    """Whether dates such as 26/03/14 lie as close together with the year first as with it last."""
    first, last = [], []
    for date in dates:
        as_first = _calendar(2000 + date.day, date.month, date.year % 100)
        as_last = _calendar(date.year, date.month, date.day)
        if not (as_first and as_last and re.match(r"\d\d\D+\d+\D+\d\d(?!\d)", date.cell.text)):
            return False
        first.append(as_first)
        last.append(as_last)
    return first != last and max(first) - min(first) <= max(last) - min(last)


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


def _check_zones(dates: list[_Written]) -> None:
    """Times are taken as on the local clock, so zones may differ only as summer time does."""
    zones = {date.offset: date.cell for date in dates if date.offset is not None}
    if zones and max(zones) - min(zones) > 1:
        other = zones[min(zones)]
        raise zones[max(zones)].error(
            f"the time zones are mixed ({other.where} is {show(other.text)}); use one zone"
        )
