"""Numbers, doses, rates and outcomes as people write them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal

import attrs

from dosefinding.core.errors import show, warn
from dosefinding.files.grid import Stored
from dosefinding.files.sheet import Cell, split_note

NOT_EVALUABLE = "remove the row of a patient who is not evaluable, since every row counts"
_LONGEST = 100
_PLAIN = (
    {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
    | dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), ord("-"))
    | {ord("’"): ord("'")}
)
_ABSENT = frozenset(("", "na", "n/a", "n.a.", "nan", "nat", "<na>", "null", "\\n", "."))
_NOTHING = _ABSENT | {"-", "--", "none"}
_YES = frozenset(
    ("yes", "y", "true", "t", "dlt", "ja", "oui", "si", "sí", "wahr", "vrai", "verdadero")
)
_NO = frozenset(("no", "n", "false", "f", "no dlt", "nein", "non", "falsch", "faux", "falso"))

_NUMBER = re.compile(r"([-+]?)([.,]?\d+(?:[.,' ]\d+)*\.?)(e[-+]?\d{1,2})? ?(.*)", re.ASCII)
_TWO_WAYS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"([1-9]\d{0,2}([.,' ])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_AMOUNT = "[mμnk]?g|[mμ]?l|[mk]?iu|[mk]?u|c?gy|[kmg]bq|[mμ]?ci|[mμn]mol|cells|pfu|vg|vp"
_UNIT = re.compile(rf"(?:{_AMOUNT})(?:/(?:kg|m2|ml|l|day|d|week|h|min|dose))*")
_SPELLINGS = (
    (r"\bper\b", "/"),
    (r"[\s^.]", ""),
    (r"^(mcg|ug|micrograms?)", "μg"),
    (r"^milligrams?", "mg"),
    (r"^grams?", "g"),
    (r"^units?", "u"),
)


def tidy(text: str) -> str:
    """Text in lower case, with plain digits, dashes and spaces."""
    plain = text if text.isascii() else text.translate(_PLAIN)
    plain = " ".join(plain.lower().split())
    # Exports wrap a value as ="10", or put an apostrophe before it, to keep it as text.
    wrapped = re.fullmatch("=\"(.*)\"|'([^']*)'?", plain)
    return plain if wrapped is None else wrapped[1] or wrapped[2] or ""


def is_blank(cell: Cell) -> bool:
    """Whether a cell is empty, or holds a usual mark for no value."""
    return tidy(cell.text) in _NOTHING


def label(cell: Cell) -> str:
    """A name, exactly as written."""
    wrapped = re.fullmatch('="(.*)"', cell.text)
    return wrapped[1] if wrapped else str(cell.text)


def outcome(cell: Cell) -> bool | None:
    """Whether there was a DLT, or None if that is not yet known."""
    text = tidy(cell.text)
    # A dash or "none" could mean either "no DLT" or "not known", so neither is accepted.
    if text in _ABSENT or text == "pending":
        return None
    if text in _YES or re.fullmatch(r"1([.,]0+)?", text):
        return True
    if text in _NO or re.fullmatch(r"0([.,]0+)?", text):
        return False
    if re.fullmatch(r"n[./]?e\.?|(not |non-? ?|in|un)evaluable|withdr[ae]wn?.*", text):
        raise cell.error(NOT_EVALUABLE)
    raise cell.error("write yes or no (or 1 or 0), or leave it blank while the outcome is unknown")


def says_no(cell: Cell) -> bool:
    """Whether a cell answers no."""
    return tidy(cell.text) in (*_NO, "0")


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


def unit(text: str) -> str | None:
    """The one spelling of a unit of dose, or None if the text is not such a unit."""
    spelled = unicodedata.normalize("NFKC", text).lower()
    for pattern, plain in _SPELLINGS:
        spelled = re.sub(pattern, plain, spelled)
    return spelled if _UNIT.fullmatch(spelled) else None


def heading_unit(heading: str) -> str | None:
    """The unit in a heading such as "Dose (mg)" or "dose_mg_kg"."""
    note = split_note(heading)[1]
    if note:
        return unit(note.removeprefix("in ")) or unit(note.split()[0])
    words = re.sub(r"[\s_,./]+", " ", heading.lower()).strip()
    found = re.fullmatch(r"dos(?:e|age) ?(?:level|\d+)? ?(?:in )?(.+)", words)
    return None if found is None else unit(re.sub(" (per )?", "/", found[1]))


def doses(
    cells: Sequence[Cell], headings: Iterable[Cell], numbers: Numbers
) -> dict[Cell, float | None]:
    """The dose in each cell, once it is clear that all are in one unit."""
    fix = "write the dose as one number, such as 10 or 10 mg"
    stated = [(heading_unit(heading.text), heading) for heading in headings]
    headed = any(name for name, _ in stated)
    values: dict[Cell, float | None] = dict.fromkeys(cells)
    bare = []
    for cell in cells:
        if is_blank(cell):
            continue
        values[cell], rest = numbers.read(cell, fix)
        if rest and not unit(rest):
            raise cell.error(fix)
        if rest:
            stated.append((unit(rest), cell))
        else:
            bare.append(cell)
    units = [(name, cell) for name, cell in stated if name]
    for name, cell in units:
        if name != units[0][0]:
            first = units[0][1]
            raise cell.error(
                f"the units are mixed ({first.where} is {show(first.text)}); give every dose in "
                "one unit"
            )
    if units and bare and not headed:
        warn(f"{bare[0].where} has no unit, and is taken to be in {units[0][0]} like the others.")
    return values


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
