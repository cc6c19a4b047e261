"""Moments and windows as a person gives them, and the clock that counts in windows."""

import datetime
import numbers

import attrs

from dosefinding.conduct.records.patients import with_time
from dosefinding.core.errors import InputError, bad
from dosefinding.core.inputs.from_r import from_r
from dosefinding.core.inputs.settings import Bounds, checked
from dosefinding.core.inputs.units import in_days
from dosefinding.core.planning.patient import Moment

_DAY = datetime.timedelta(days=1)


def as_moment(field: str, value: object) -> Moment:
    """A date, a date and time, or a number, from itself or from text in ISO form."""
    value = from_r(value)
    if isinstance(value, datetime.datetime):
        return value.replace(tzinfo=None)
    if isinstance(value, datetime.date):
        return value
    if isinstance(value, str) and "-" in value.strip()[1:] and "e" not in value.lower():
        for parse in (datetime.date.fromisoformat, datetime.datetime.fromisoformat):
            try:
                return as_moment(field, parse(value.strip()))
            except ValueError:
                continue
    elif isinstance(value, str | numbers.Real):
        try:
            return float(checked(field, value, float))
        except InputError:
            pass
    raise bad(field, value, "give a date such as 2026-03-01, or a number if the records use them")


def as_window(window: float | str | None, field: str = "window") -> float | None:
    """The window as a number. One given with a unit is in days."""
    length = in_days(field, window)
    found: float | None = checked(field, length, float | None, Bounds(above=0, at_most=1e6))
    return found


@attrs.frozen
class Clock:
    """Turns moments into windows since the first enrolment, and back."""

    origin: Moment
    window: float

    def read(self, field: str, moment: Moment) -> float:
        """The time of a moment."""
        if isinstance(moment, datetime.date) and isinstance(self.origin, datetime.date):
            return (with_time(moment) - with_time(self.origin)) / _DAY / self.window
        if isinstance(moment, datetime.date) or isinstance(self.origin, datetime.date):
            kind = "dates" if isinstance(self.origin, datetime.date) else "numbers"
            raise bad(field, moment, f"enrolments are given as {kind}, so use those here too")
        return (moment - self.origin) / self.window

    def moment(self, time: float, like: Moment) -> Moment:
        """The moment at a time, rounded up to a whole day if `like` is a plain date."""
        if not isinstance(self.origin, datetime.date):
            return float(f"{self.origin + time * self.window:.15g}")
        exact = with_time(self.origin) + datetime.timedelta(
            seconds=round(time * self.window * _DAY.total_seconds())
        )
        if isinstance(like, datetime.datetime):
            return exact
        return (exact + _DAY - datetime.timedelta(seconds=1)).date()
