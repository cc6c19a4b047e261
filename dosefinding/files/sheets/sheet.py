"""Rows of text cells, which is what every kind of source is first turned into."""

import datetime
import numbers
import sys
from collections.abc import Iterable
from typing import Any

import attrs

from dosefinding.core.errors import InputError, warn

MAX_BYTES = 5_000_000
MAX_UNPACKED_BYTES = 20_000_000
MAX_ROWS = 100_000
MAX_COLUMNS = 1_000
MAX_CELLS = 2_000_000
HEADER_ROWS = 100


class Stored(str):
    """The text of a stored number or date, whose meaning depends on no local convention."""


class Unusable(str):
    """A cell that cannot be taken at its word. The text gives the cause and the fix.

    `shown` is what a person sees in the cell, such as "#REF!" or the text that is struck through.
    """

    shown: str

    def __new__(cls, cause: str, shown: str = "") -> "Unusable":
        cell = super().__new__(cls, cause)
        cell.shown = shown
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


def too_large(name: str, limit: int, what: str) -> InputError:
    """The error for a source beyond one of the limits."""
    return InputError(f"{name} has more than {limit:,} {what}: keep only the table to be read.")


def filled_rows(
    name: str, rows: Iterable[list[str]], first: int = 1, most: int | None = None
) -> dict[int, list[str]]:
    """The rows that hold anything, by number, within the limits.

    Reading stops once there are more than `most`, for a caller that would refuse so many.
    """
    kept: dict[int, list[str]] = {}
    cells = 0
    for number, row in enumerate(rows, first):
        cells += len(row) or 1
        if cells > MAX_CELLS:
            raise too_large(name, MAX_CELLS, "cells")
        if any(row[MAX_COLUMNS:]):
            raise too_large(name, MAX_COLUMNS, "columns")
        if any(row):
            kept[number] = row[:MAX_COLUMNS]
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


def is_frame(source: object) -> bool:
    """Whether something is a pandas DataFrame, found without importing pandas."""
    return any(
        cls.__name__ == "DataFrame" and cls.__module__.partition(".")[0] == "pandas"
        for cls in type(source).__mro__
    )


def frame_grid(frame: Any, name: str, most: int | None = None) -> Sheet:
    """A DataFrame's cells. Its index is a column too, if it has a name or holds text."""
    frame = frame if most is None else frame.iloc[:most]
    if len(frame) > MAX_ROWS:
        raise too_large(name, MAX_ROWS, "rows")
    if frame.size > MAX_CELLS:
        raise too_large(name, MAX_CELLS, "cells")
    header = [as_text(label) for label in frame.columns]
    for place, label in enumerate(header):
        # pandas renames a repeated "dlt" to "dlt.1", which would hide the repeat.
        stem, _, count = label.rpartition(".")
        if count.isdigit() and stem in header[:place]:
            header[place] = stem
    columns = [frame.iloc[:, place] for place in range(len(header))]
    for depth, label in reversed(list(enumerate(frame.index.names))):
        values = frame.index.get_level_values(depth)
        if as_text(label) not in header and (label is not None or values.dtype.kind == "O"):
            header.insert(0, as_text(label))
            columns.insert(0, values)
    if "rpytools" in sys.modules:  # Python is running inside R.
        for label, one in zip(header, columns, strict=True):
            if one.dtype == bool and one.any():
                warn(
                    f"{name}: the column {label!r} is logical, and reticulate turns R's NA into "
                    "TRUE. If it has any NA, convert it with as.numeric() first."
                )
    cells = [
        ["" if gap else as_text(item) for item, gap in zip(one.array, one.isna(), strict=True)]
        for one in columns
    ]
    rows = [header, *(list(row) for row in zip(*cells, strict=True))]
    return Sheet(name, filled_rows(name, rows, first=0), index=tuple(frame.index))
