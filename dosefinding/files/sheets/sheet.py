"""Rows of text cells, which is what every kind of source is first turned into."""

import datetime
import numbers
import re
from collections.abc import Iterable

import attrs

from dosefinding.core.errors import InputError

MAX_BYTES = 5_000_000
MAX_ROWS = 100_000
MAX_COLUMNS = 1_000
MAX_CELLS = 2_000_000

# A spreadsheet's error values, in its several languages. "#DLT?" is a heading, so the few that do
# not end in an exclamation mark are listed.
_ERROR = re.compile(
    r"#¡?[^\W\da-z][^\sa-z]{1,20}!|#¿?(NAME|NAAM|NAMN|NAVN|NOM|NOMBRE|NOME|ИМЯ)\?"
    r"|#(N/A|N/B|N/D|NV|Н/Д|GETTING_DATA)|Err: ?\d{3}"  # noqa: RUF001
)


class Stored(str):
    """The text of a stored number or date, whose meaning depends on no local convention."""


class Unusable(str):
    """A cell that cannot be taken at its word. The text gives the cause and the fix.

    `shown` is what a person sees in the cell, such as "#REF!". It `is_legible` if that is a value,
    as text that is struck through is.
    """

    shown: str
    is_legible: bool

    def __new__(cls, cause: str, shown: str = "", is_legible: bool = False) -> "Unusable":
        cell = super().__new__(cls, cause)
        cell.shown, cell.is_legible = shown, is_legible
        return cell


@attrs.frozen
class Sheet:
    """One way to see a source: a worksheet, or a text split at one separator.

    `rows` maps the number of each row that is not empty to its cells. `fault` is raised only if
    this sheet turns out to hold the data, and `warnings` are given only then. `merged` has the row
    and the place of each cell that takes its value from a merged cell above it.
    """

    name: str
    rows: dict[int, list[str]]
    separator: str = ""
    title: str = ""
    fault: str = ""
    guessed_encoding: bool = False
    index: tuple[object, ...] | None = None
    hidden: bool = False
    merged: frozenset[tuple[int, int]] = frozenset()
    warnings: tuple[str, ...] = ()

    def where(self, row: int) -> str:
        """How messages point to a row."""
        if row == 0:
            return f"{self.name}, header"
        if self.index is None:
            return f"{self.name}, row {row}"
        return f"{self.name}, row {row} (index {self.index[row - 1]})"

    def continues(self, row: int, places: Iterable[int]) -> bool:
        """Whether all that a row holds at some places comes from merged cells above it."""
        cells = self.rows[row]
        filled = {(row, place) for place in places if place < len(cells) and cells[place]}
        return bool(filled) and filled <= self.merged


def shown(text: str) -> str:
    """A cell's text as a person sees it, even if it is an error or is struck through."""
    return text.shown if isinstance(text, Unusable) else text


def too_large(name: str, limit: int, what: str) -> InputError:
    """The error for a source beyond one of the limits."""
    return InputError(f"{name} has more than {limit:,} {what}: keep only the table to be read.")


def is_error(text: str) -> bool:
    """Whether some text is a spreadsheet's error value, such as "#REF!"."""
    return _ERROR.fullmatch(text) is not None


def error_cell(shown: str) -> Unusable:
    """A cell that holds a spreadsheet's error value."""
    return Unusable(f"holds the error {shown}: correct the formula, or type the value", shown)


def _marking_errors(row: list[str]) -> list[str]:
    """A row with its error values marked, since an export or a paste leaves them as plain text."""
    whole = "".join(row)
    if "#" not in whole and "Err:" not in whole:
        return row
    return [error_cell(text) if is_error(text) else text for text in row]


def filled_rows(
    name: str, rows: Iterable[tuple[int, list[str]]], most: int | None = None
) -> dict[int, list[str]]:
    """The numbered rows that hold anything, within the limits and with error values marked.

    Reading stops once there are more than `most`, for a caller that would refuse so many.
    """
    kept: dict[int, list[str]] = {}
    cells = 0
    for number, row in rows:
        cells += len(row) or 1
        if cells > MAX_CELLS:
            raise too_large(name, MAX_CELLS, "cells")
        if any(row[MAX_COLUMNS:]):
            raise too_large(name, MAX_COLUMNS, "columns")
        if any(row):
            kept[number] = _marking_errors(row[:MAX_COLUMNS])
            if most is not None and len(kept) > most:
                break
            if len(kept) > MAX_ROWS + 1:
                raise too_large(name, MAX_ROWS, "rows")
    return kept


def as_text(value: object) -> str:
    """A typed value as a cell."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, numbers.Integral):
        return Stored(value)
    if isinstance(value, numbers.Real):
        # Going through text keeps a 32-bit 0.3 at 0.3; 15 digits are what a spreadsheet shows.
        return Stored(f"{float(str(value)):.15g}")
    if isinstance(value, datetime.date):
        return Stored(value.isoformat())
    return str(value).strip()
