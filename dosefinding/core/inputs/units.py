"""Units of dose and of time, as protocols write them."""

import re
import unicodedata
from functools import lru_cache
from typing import Any

import attrs

from dosefinding.core.errors import bad, warn
from dosefinding.core.inputs.settings import Bounds, checked

_AMOUNT = "[mμnk]?g|[mμ]?l|[mk]?iu|[mk]?u|c?gy|[kmg]bq|[mμ]?ci|[mμn]mol|cells|pfu|vg|vp"
_MEASURE = re.compile(rf"((?:{_AMOUNT})(?:/(?:kg|m2|ml|l))*)((?:/(?:day|week|h|min|dose))*)")
_SPELLINGS = (
    (r"\bper\b", "/"),
    (r"[\s^.]", ""),
    (r"^(mcg|ug|micrograms?)", "μg"),
    (r"^milligrams?", "mg"),
    (r"^grams?", "g"),
    (r"^units?", "u"),
    (r"/(d|24h)\b", "/day"),
    (r"/(wk|w)\b", "/week"),
    (r"/(hr|hour)\b", "/h"),
)
_DAILY = "(?:daily|(?:a|per) day)"
_WEEKLY = "(?:weekly|(?:a|per) week)"
_SCHEDULES = (
    (rf"bid|bd|q12h|twice {_DAILY}", "bid"),
    (rf"tid|tds|q8h|three times {_DAILY}", "tid"),
    (rf"qid|qds|q6h|four times {_DAILY}", "qid"),
    (rf"qd|od|q24h|q1d|once {_DAILY}|daily|every day", "qd"),
    (r"qod|q2d|every other day", "qod"),
    (rf"biw|twice {_WEEKLY}", "biw"),
    (rf"tiw|three times {_WEEKLY}", "tiw"),
    (rf"q1?wk?|q7d|once {_WEEKLY}|weekly|every week", "qw"),
    (r"(?:q|every )(\d+) ?([hdw])(?:ours|ays|eeks|ks?)?", r"q\1\2"),
)
_ROUTE = re.compile(r"\b(iv|po|sc|sq|im|oral|orally)\b")
_SAME_TIMING = {"qd": "/day", "qw": "/week", "/dose": ""}
_DAYS = {"h": 1 / 24, "d": 1.0, "w": 7.0, "m": 365.25 / 12, "y": 365.25}
_TIME_NAMES = {"h": "hour", "d": "day", "w": "week", "m": "month", "y": "year"}
_TIME = r"(h|hrs?|hours?|d|days?|w|wks?|weeks?|mos?|months?|y|yrs?|years?)"
_FIGURE = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"


@attrs.frozen
class Unit:
    """A unit of dose in one spelling: what is measured, such as mg/kg, and how often."""

    measure: str
    timing: str = ""

    def __str__(self) -> str:
        return f"{self.measure} {self.timing}".replace(" /", "/").strip()

    def agrees(self, other: "Unit") -> bool:
        """Whether both can be true of one dose. One may say how often, and the other not."""
        timings = {_SAME_TIMING.get(one.timing, one.timing) for one in (self, other)}
        return self.measure == other.measure and len(timings - {""}) < 2


def schedule(text: str) -> str | None:
    """The one spelling of a schedule such as "twice daily", or None if the text is not one."""
    words = " ".join(re.sub(r"[-,()]", " ", text.lower().replace(".", "")).split())
    for pattern, plain in _SCHEDULES:
        if found := re.fullmatch(pattern, words):
            return found.expand(plain)
    return None


@lru_cache(maxsize=4096)
def dose_unit(text: str) -> Unit | None:
    """The unit in text such as "mg/m²" or "mg PO BID", or None if it is not a unit of dose."""
    plain = unicodedata.normalize("NFKC", text[:100]).lower()
    words = _ROUTE.sub(" ", re.sub(r"(?<=[a-z])\.|[,()]", "", plain.replace("(", " "))).split()
    for cut in range(len(words), 0, -1):
        spelled = " ".join(words[:cut])
        for pattern, simple in _SPELLINGS:
            spelled = re.sub(pattern, simple, spelled)
        often = schedule(" ".join(words[cut:])) if words[cut:] else ""
        if (found := _MEASURE.fullmatch(spelled)) and often is not None:
            return Unit(found[1], f"{found[2]} {often}".strip())
    return None


def unit_of(text: str) -> Unit:
    """A plan's unit. One that is not known is compared as it is written."""
    return dose_unit(text) or Unit("".join(text.casefold().split()))


def split_doses(field: str, value: Any) -> tuple[Any, str | None]:
    """Doses such as "10 mg, 20 mg" or "10, 20 mg" without their unit, and that unit as written."""
    items = re.split("[,;]", value.strip(" []")) if isinstance(value, str) else value
    if not isinstance(items, list | tuple):
        return value, None
    figures, units = [], []
    for item in items:
        found = re.fullmatch(rf"(?i)\s*({_FIGURE})\s*(.*?)\s*", str(item)[:200])
        has_unit = found is not None and dose_unit(found[2]) is not None
        figures.append(found[1] if found and has_unit else item)
        units += [found[2]] if found and has_unit else []
    if len({dose_unit(one) for one in units}) > 1:
        fix = "give every dose in one unit and on one schedule, such as the total for a day"
        raise bad(field, value, fix)
    if units and isinstance(value, str) and re.search(r"\d,\d{3}\b", value) and len(units) > 1:
        raise bad(field, value, "a comma separates doses, so write thousands without one")
    if 1 < len(units) < len(items):
        raise bad(field, value, "write the unit after every dose, and decimals with a point")
    return (figures, units[0]) if units else (value, None)


def split_time(value: Any, per: bool = False) -> tuple[float, float] | None:
    """The number in "4 weeks", or with `per` in "2 a month", and the days in its unit."""
    link = r"(?:patients?)?\s*(?:/|per|an?)\s*" if per else "-?"
    found = re.fullmatch(rf"({_FIGURE})\s*{link}{_TIME}", str(value)[:100].strip().lower())
    return None if found is None else (float(found[1]), _DAYS[found[2][0]])


def in_days(field: str, value: Any) -> Any:
    """A length such as "4 weeks" in days. Anything else is left for its reader to judge."""
    if (found := split_time(value)) is None:
        return value
    number, days = found
    if days > _DAYS["w"]:
        fix = "months and years vary in length; give it in days or weeks, such as 28 days"
        raise bad(field, value, fix)
    return number * days


def time_unit(written: str) -> str:
    """The name of the unit in text such as "wks" or "a month", or "" if it has none."""
    found = re.search(rf"(?:\b|per|an?){_TIME}$", written.lower())
    return _TIME_NAMES[found[1][0]] if found else ""


def _after_figure(value: Any) -> str:
    return re.sub(rf"(?i)^{_FIGURE}", "", str(value).strip()).strip()


def _days_in(written: str) -> float:
    return _DAYS[time_unit(written)[0]]


def read_window(value: Any, unit: str) -> tuple[Any, str]:
    """The number and the unit in a window such as "4 weeks". A bare number is in `unit`."""
    if (found := split_time(value)) is not None:
        return found[0], _after_figure(value)
    if unit and split_time(f"1 {unit}") is None:
        raise bad("window_unit", unit, "give hours, days, weeks, months or years")
    return value, unit


def in_unit_of_window(field: str, value: Any, window_unit: str) -> Any:
    """A length such as "8 weeks" as a number in the window's unit. A bare number is so already."""
    if (found := split_time(value)) is None:
        return value
    if not window_unit:
        raise bad(field, value, "it has a unit, so give the DLT window one too, as in 28 days")
    return found[0] * found[1] / _days_in(window_unit)


def read_accrual(value: Any, unit: str, window: Any, window_unit: str) -> tuple[Any, str]:
    """Arrivals such as "2 a month" as a number per unit of the window, and their unit as written.

    A bare number is per unit of the window already, and `unit` says only how to state it.
    """
    found = split_time(value, per=True)
    if (found or unit) and not window_unit:
        raise bad("window", window, "the accrual has a unit, so give this one too, as in 28 days")
    if found is not None:
        return found[0] * _days_in(window_unit) / found[1], _after_figure(value)
    if unit and split_time(f"1 {unit}", per=True) is None:
        raise bad("accrual_unit", unit, 'give a unit such as "per month"')
    if unit or not window_unit:
        return value, unit
    rate = checked("accrual", value, float, Bounds(above=0))
    length, name = checked("window", window, float, Bounds(above=0)), time_unit(window_unit)
    each = "an hour" if name == "hour" else f"a {name}"
    other = "week" if name == "month" else "month"
    warn(
        f"accrual has no unit, so it is read as {patients_text(rate)} {each}, which is "
        f"{rate * length:g} in each window of {written_window(length, window_unit)}. "
        f"For {patients_text(rate)} a {other}, write {rate:g}/{other}."
    )
    return rate, each


def patients_text(number: float) -> str:
    """A number of patients, such as "1 patient" or "2.5 patients"."""
    return "1 patient" if f"{number:g}" == "1" else f"{number:g} patients"


def written_rate(accrual: float, unit: str, window_unit: str) -> float:
    """Arrivals per unit of the window, as the number per `unit` that was written."""
    return float(f"{accrual * _days_in(unit) / _days_in(window_unit):.15g}")


def written_window(window: float, unit: str) -> str:
    """A window with its unit as written, such as "28 days"."""
    return f"{window:.15g}{unit}" if unit.startswith(("-", "/")) else f"{window:.15g} {unit}"


def written_accrual(accrual: float, unit: str, window_unit: str) -> str:
    """Arrivals per unit of the window as they were written, such as "2/month"."""
    return written_window(written_rate(accrual, unit, window_unit), unit)
