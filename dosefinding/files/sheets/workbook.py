"""What the workbook formats share: struck-through cells, merged cells, and damaged files."""

import bisect
import io
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator

import attrs

from dosefinding.core.errors import InputError, show
from dosefinding.files.sheets.sheet import MAX_CELLS, Sheet, Unusable, too_large

ZIP_START = b"PK\x03\x04"
MAX_UNPACKED_BYTES = 20_000_000
STRUCK_BY_RULE = (
    "has conditional formatting that can strike cells through. It is not evaluated, so such cells "
    "are read like any others: check that they are all meant to count."
)


@attrs.frozen
class Worksheet:
    """A worksheet as its format gives it.

    Attributes:
        merges: The first row, the last row and the first place of each merged cell.
        warning: What to say of it, after its name, if it has marks that are not read.
    """

    title: str
    rows: dict[int, list[str]]
    hidden: bool
    merges: list[tuple[int, int, int]]
    warning: str


Reader = Callable[[bytes, str, int | None], Iterator[Worksheet]]


def workbook_sheets(reader: Reader, data: bytes, name: str, most: int | None) -> list[Sheet]:
    """A workbook's sheets, by the reader for its format."""
    found, cells = [], 0
    try:
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist() if data.startswith(ZIP_START) else []
        if sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
            raise too_large(name, MAX_UNPACKED_BYTES // 10**6, "MB once unpacked")
        with warnings.catch_warnings():
            # openpyxl warns of the styles and extensions that it skips.
            warnings.filterwarnings("ignore", module="openpyxl")
            for worksheet in reader(data, name, most):
                found.append(worksheet)
                cells += sum(map(len, worksheet.rows.values()))
                if cells > MAX_CELLS:
                    raise too_large(name, MAX_CELLS, "cells")
    except InputError:
        raise
    except Exception as error:  # A damaged file can fail in any of several libraries.
        raise InputError(
            f"{name} is damaged, has a password, or is not a workbook: save it again as CSV, or as "
            "xlsx with no password."
        ) from error
    return [_sheet(one, f"{name}, sheet {one.title!r}" if found[1:] else name) for one in found]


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
    fix = "delete what does not count, or remove the line through it"
    return Unusable(f"is {how}: {fix}", text, is_legible=True)


def _sheet(worksheet: Worksheet, name: str) -> Sheet:
    """A sheet whose merged cells give their value to each row they span, unless it is empty."""
    rows, numbers = worksheet.rows, list(worksheet.rows)
    merged, added = set(), 0
    for first, last, place in worksheet.merges:
        top = rows.get(first, [])
        if place >= len(top) or not top[place]:
            continue
        for number in numbers[bisect.bisect(numbers, first) : bisect.bisect(numbers, last)]:
            row = rows[number]
            padding = [""] * (place + 1 - len(row))
            added += len(padding) or 1
            if added > MAX_CELLS:
                raise too_large(name, MAX_CELLS, "cells")
            row += padding
            row[place] = _under(top[place], row[place])
            merged.add((number, place))
    return Sheet(
        name,
        rows,
        title=worksheet.title,
        hidden=worksheet.hidden,
        merged=frozenset(merged),
        warnings=(f"{name} {worksheet.warning}",) if worksheet.warning else (),
    )


def _under(value: str, hidden: str) -> str:
    """A cell under a merged one. Merging can leave the cell's own value there, out of sight."""
    if not hidden or hidden == value or isinstance(value, Unusable):
        return value
    return Unusable(
        f"is merged with {show(value)} above it, but hides another value: unmerge the cells, and "
        "keep the value that is meant",
        value,
    )
