"""Numbers, doses and rates as people write them."""

import functools
import itertools
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal

import attrs

from dosefinding.core.errors import warn
from dosefinding.core.inputs.units import Unit, dose_unit, unit_of
from dosefinding.files.cells.table import Cell, split_note
from dosefinding.files.sheets.sheet import Stored

_LONGEST = 100
_PLAIN = (
    {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
    | dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), ord("-"))
    | {ord("’"): ord("'")}
)
ABSENT = frozenset(("", "na", "n/a", "n.a.", "nan", "nat", "<na>", "null", "\\n", "."))
"""What programs write for a value that is missing."""
NOTHING = ABSENT | {"-", "--", "none"}
CELL_OF_TWO_DRUGS = re.compile(r"\(?a?(\d{1,2}) ?(?:[.,/x-]|(?=b)) ?b?(\d{1,2})\)?")
"""A level of each drug, as in 2.3 or A2B3."""
SHARE = re.compile(r"(\d{1,3}) ?(?:/|of|out of) ?(\d{1,3})(?: ?\(.*%\))?")
"""So many of so many patients, as in 1/6."""
_NUMBER = re.compile(r"([-+]?)([.,]?\d+(?:[.,' ]\d+)*\.?)(e[-+]?\d{1,2})? ?(.*)", re.ASCII)
_TWO_WAYS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"([1-9]\d{0,2}([.,' ])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")


@functools.lru_cache(maxsize=4096)
def tidy(text: str) -> str:
    """Text in lower case, with plain digits, dashes and spaces."""
    plain = text if text.isascii() else text.translate(_PLAIN)
    plain = " ".join(plain.lower().split())
    # Exports wrap a value as ="10", or put an apostrophe before it, to keep it as text.
    wrapped = re.fullmatch("=\"(.*)\"|'([^']*)'?", plain)
    return plain if wrapped is None else wrapped[1] or wrapped[2] or ""


def is_blank(cell: Cell) -> bool:
    """Whether a cell is empty, or holds a usual mark for no value."""
    return tidy(cell.text) in NOTHING


def label(cell: Cell) -> str:
    """A name, exactly as written."""
    wrapped = re.fullmatch('="(.*)"', cell.text)
    return wrapped[1] if wrapped else str(cell.text)


def whole(cell: Cell, fix: str, prefix: str = "") -> int:
    """A whole number, after any text that matches the pattern `prefix`."""
    # Three zeros after the mark could be thousands.
    number = r"[0-9]{1,9}(?:[.,]0{1,2})?|[0-9](?:[.,][0-9]{1,15})?e\+?0?[0-9]"
    found = re.fullmatch(rf"(?:{prefix})? ?\+?({number})", tidy(cell.text))
    if found is None or (value := Decimal(found[1].replace(",", "."))) % 1:
        raise cell.error(fix)
    return int(value)


def _parts(cell: Cell) -> tuple[str, str, str, str] | None:
    """A number's sign, digits and exponent, and the text after it."""
    found = _NUMBER.fullmatch(tidy(cell.text)) if len(cell.text) <= _LONGEST else None
    return None if found is None else (found[1], found[2], found[3] or "", found[4])


def _decimal(digits: str) -> Decimal | None:
    if re.fullmatch(r"\d*[.,]?\d*", digits):
        return Decimal(digits.replace(",", "."))
    grouped = _GROUPED.fullmatch(digits)
    if grouped is None:
        return None
    return Decimal(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")


@attrs.frozen
class Numbers:
    """Reads numbers by what a file shows of its decimal mark.

    `marks` are the decimal marks that it uses beyond doubt, and `usual` is the one that goes with
    its separator. `bare` says whether it writes any number with no mark.
    """

    marks: frozenset[str]
    usual: str
    bare: bool

    @classmethod
    def of(cls, cells: Iterable[Cell], separator: str) -> "Numbers":
        """The conventions that some cells follow."""
        typed = (_parts(cell) for cell in cells if not isinstance(cell.text, Stored))
        digits = {parts[1] for parts in typed if parts}
        clear = (re.fullmatch(r"\d*([.,])\d+", one) for one in digits if not _TWO_WAYS.match(one))
        long = (re.fullmatch(r"\d*([.,])\d{4,}", one) for one in digits)
        return cls(
            frozenset(found[1] for found in (*clear, *long) if found),
            {",": ".", ";": ","}.get(separator, ""),
            any(one.isdigit() for one in digits),
        )

    def read(self, cell: Cell, fix: str) -> tuple[float, str]:
        """A cell's number, and the text after it."""
        parts = _parts(cell)
        value = None if parts is None else _decimal(parts[1])
        if parts is None or value is None:
            raise cell.error(fix)
        sign, digits, exponent, rest = parts
        if _TWO_WAYS.fullmatch(digits) and not exponent and not isinstance(cell.text, Stored):
            mark = digits[-4]
            # Among numbers such as 250 and 500, nobody pads 1 to 1.000.
            expected = mark == self.usual and not (self.bare and digits.endswith("0"))
            if self.marks != {mark} and (self.marks or not expected):
                raise cell.error(
                    f"{mark!r} could mark decimals or thousands; write "
                    f"{digits.replace(mark, '')} or {digits}0"
                )
        return float(f"{sign}{value:f}{exponent}"), rest

    def plain(self, cell: Cell, fix: str, units: Sequence[str] = ()) -> float:
        """A cell's number, which nothing may follow but one of some units."""
        number, rest = self.read(cell, fix)
        if rest and rest not in units:
            raise cell.error(fix)
        return number


def heading_unit(heading: str) -> Unit | None:
    """The unit in a heading such as "Dose (mg)" or "dose_mg_kg"."""
    note = split_note(heading)[1]
    if note:
        return dose_unit(note.removeprefix("in ")) or dose_unit(note.split()[0])
    words = re.sub(r"[\s_,./]+", " ", heading.lower()).strip()
    found = re.fullmatch(r"dos(?:e|age) ?(?:level|\d+)? ?(?:in )?(.+)", words)
    if found is None:
        return None
    return dose_unit(re.sub(" (per )?", "/", found[1])) or dose_unit(found[1])


def measured(
    cells: Sequence[Cell], stated: Iterable[tuple[Unit, Cell]], numbers: Numbers, own: str = ""
) -> tuple[dict[Cell, float | None], dict[Unit, Cell]]:
    """The dose in each cell, and where each spelling of their one unit is first given.

    `stated` are the units given elsewhere, and `own` is a unit to accept though it is not known.
    """
    fix = "write the dose as one number, such as 10 or 10 mg"
    units: dict[Unit, Cell] = {}
    for unit, cell in stated:
        units.setdefault(unit, cell)
    headed = bool(units)
    values: dict[Cell, float | None] = dict.fromkeys(cells)
    bare = []
    for cell in cells:
        if is_blank(cell):
            continue
        values[cell], rest = numbers.read(cell, fix)
        if rest and not dose_unit(rest) and unit_of(rest) != unit_of(own):
            raise cell.error(fix)
        if rest:
            units.setdefault(unit_of(rest), cell)
        else:
            bare.append(cell)
    for one, other in itertools.combinations(units, 2):
        if not one.agrees(other):
            what = "schedule" if one.measure == other.measure else "unit"
            fix = f"give every dose in one {what}"
            raise units[other].error(f"the {what}s are mixed ({units[one]}); {fix}")
    if units and bare and not headed:
        first = next(iter(units))
        warn(f"{bare[0].where} has no unit, and is taken to be in {first} like the others.")
    return values, units


def rate(cell: Cell, in_percent: bool = False) -> float:
    """A rate from 0 to 1. `in_percent` says that the heading has the percent sign."""
    fix = "write a rate from 0 to 1, such as 0.3, or a percentage, such as 30%"
    parts = _parts(cell)
    digits = None if parts is None else _decimal(parts[1])
    if parts is None or digits is None or parts[3] not in ("", "%", "percent"):
        raise cell.error(fix)
    value = Decimal(f"{parts[0]}{digits:f}{parts[2]}")
    if parts[3] or in_percent:
        value /= 100
    elif 1 < value <= 100:
        raise cell.error(f"a rate is at most 1; for a percentage, write {value}% or {value / 100}")
    if not 0 <= value <= 1:
        raise cell.error(fix)
    return abs(float(value))


def drugs_in(text: str) -> list[tuple[str, str]]:
    """The name and the dose of each drug in tidy text such as "abc-1 10 mg + xyz 5 mg"."""
    found = []
    for part in re.split(r" ?\+ ?| and | plus | / ", text[:200]):
        starts = [0, *(space.end() for space in re.finditer("[ :]", part))]
        amounts = (re.fullmatch(r"[.,]?\d[\d.,]* ?(\D.*)", part[at:]) for at in starts)
        dose = next((amount[0] for amount in amounts if amount and dose_unit(amount[1])), None)
        if dose is None:
            return []
        name = re.sub(r"^(cohort|level|dl) ?-?\w+\W*", "", part.removesuffix(dose))
        found.append((name.strip(" :-"), dose))
    return found
