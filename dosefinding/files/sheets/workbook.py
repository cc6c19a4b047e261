"""What the workbook formats share: struck-through cells, merged cells, and damaged files."""

import bisect
import io
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import attrs

from dosefinding.core.errors import InputError, show
from dosefinding.files.sheets.sheet import (
    MAX_CELLS,
    MAX_UNPACKED_BYTES,
    Sheet,
    Unusable,
    too_large,
)


class Merge(NamedTuple):
    """The first column of a merged cell. Rows count from 1, and places from 0."""

    first_row: int
    last_row: int
    place: int


@contextmanager
def refusing_damage(message: str) -> Iterator[None]:
    """Give one plain error for a file that cannot be parsed."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # A damaged file can fail in any of several libraries.
        raise InputError(message) from error


def open_archive(data: bytes, name: str) -> zipfile.ZipFile:
    """A workbook's archive, unless it is too large once unpacked."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise too_large(name, MAX_UNPACKED_BYTES // 10**6, "MB once unpacked")
    return archive


def sheet_name(name: str, title: str, sheets: int) -> str:
    """What messages call one of a workbook's sheets."""
    return name if sheets == 1 else f"{name}, sheet {title!r}"


def unsaved_formula(formula: str) -> Unusable:
    """A cell whose formula has never been calculated."""
    return Unusable(
        "holds a formula with no saved value: recalculate and save the workbook in a spreadsheet "
        "program, or type the value",
        f"={formula}",
    )


def marking_struck(text: str, runs: Iterable[tuple[str, bool]]) -> str:
    """A cell, marked if any of it is struck through. `runs` says that of each part of its text."""
    marks = {struck for part, struck in runs if part.strip()}
    if True not in marks or isinstance(text, Unusable):
        return text
    how = "partly struck through" if False in marks else "struck through"
    return Unusable(f"is {how}: delete what does not count, or remove the line through it", text)


def conditional_warning(name: str) -> str:
    """The warning for a sheet on which a formula decides which cells are struck through."""
    return (
        f"{name} has conditional formatting that can strike cells through. It is not evaluated, "
        "so such cells are read like any others: check that they are all meant to count."
    )


def with_merges(sheet: Sheet, merges: Iterable[Merge]) -> Sheet:
    """A sheet whose merged cells give their value to each row they span, unless it is empty."""
    rows = {number: list(row) for number, row in sheet.rows.items()}
    numbers = list(rows)
    merged, added = set(), 0
    for first, last, place in merges:
        top = rows.get(first, [])
        if place >= len(top) or not top[place]:
            continue
        for number in numbers[bisect.bisect(numbers, first) : bisect.bisect(numbers, last)]:
            row = rows[number]
            padding = [""] * (place + 1 - len(row))
            added += len(padding) or 1
            if added > MAX_CELLS:
                raise too_large(sheet.name, MAX_CELLS, "cells")
            row += padding
            row[place] = _under(top[place], row[place])
            merged.add((number, place))
    return attrs.evolve(sheet, rows=rows, merged=frozenset(merged))


def _under(value: str, hidden: str) -> str:
    """A cell under a merged one. Merging can leave the cell's own value there, out of sight."""
    if not hidden or hidden == value or isinstance(value, Unusable):
        return value
    return Unusable(
        f"is merged with {show(value)} above it, but hides another value: unmerge the cells, and "
        "keep the value that is meant",
        value,
    )
