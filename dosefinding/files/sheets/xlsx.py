"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from dosefinding.core.errors import InputError
from dosefinding.files.sheets.sheet import (
    MAX_CELLS,
    MAX_UNPACKED_BYTES,
    Sheet,
    Stored,
    Unusable,
    as_text,
    filled_rows,
    too_large,
)

_UNSAVED = Unusable(
    "holds a formula with no saved value: recalculate and save the workbook in a spreadsheet "
    "program, or type the value"
)
_STRUCK = Unusable("is struck through: delete what does not count, or remove the line through it")
_ESCAPED = re.compile("_x000[9AD]_", re.IGNORECASE)
_LITERAL = re.compile(r'"([^"]*)"|\\(.)')


def workbook_grids(data: bytes, name: str, most: int | None = None) -> list[Sheet]:
    """Each worksheet of an xlsx file."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of the styles and extensions that it skips.
            warnings.filterwarnings("ignore", module="openpyxl")
            return _read(data, name, most)
    except InputError:
        raise
    except Exception as error:  # A damaged archive can fail in any of several libraries.
        raise InputError(
            f"{name} is damaged or is not an xlsx workbook: save it again as xlsx or CSV."
        ) from error


def check_unpacked(archive: zipfile.ZipFile, name: str) -> None:
    """Refuse a workbook that is too large once unpacked."""
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise too_large(name, MAX_UNPACKED_BYTES // 10**6, "MB once unpacked")


def _read(data: bytes, name: str, most: int | None) -> list[Sheet]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_unpacked(archive, name)
        xml = b"".join(archive.read(part) for part in archive.namelist() if part.endswith(".xml"))
    # A program that cannot calculate saves 0 for each formula and asks for a calculation on load.
    uncalculated = re.search(rb'fullCalcOnLoad="(1|true)"', xml) is not None
    values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
    formulas: list[Any] = [None] * len(values)
    if re.search(rb"<(\w+:)?f[ >/]", xml):
        formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True).worksheets
    budget = MAX_CELLS

    def rows(sheet: Any, written: Any) -> Iterator[list[str]]:
        nonlocal budget
        sources = None if written is None else _every_row(written)
        for row in _every_row(sheet):
            budget -= len(row) or 1
            if budget < 0:
                raise too_large(name, MAX_CELLS, "cells")
            cells = [_cell(cell) for cell in row]
            for place, source in enumerate(() if sources is None else next(sources)):
                saved = row[place]
                unsaved = saved.value is None and (uncalculated or saved.data_type != "str")
                if source.data_type == "f" and (unsaved or (uncalculated and saved.value == 0)):
                    cells[place] = _UNSAVED
            yield cells

    grids = []
    for sheet, written in zip(values, formulas, strict=True):
        label = name if len(values) == 1 else f"{name}, sheet {sheet.title!r}"
        filled = filled_rows(label, rows(sheet, written), most=most)
        grids.append(Sheet(label, filled, title=sheet.title, hidden=sheet.sheet_state != "visible"))
    return grids


def _every_row(sheet: Any) -> Iterator[Any]:
    # The size that a sheet declares may be wrong, and would then cut rows off.
    sheet.reset_dimensions()
    yield from sheet.iter_rows()


def _cell(cell: Any) -> str:
    value = cell.value
    if isinstance(value, str):
        value = _ESCAPED.sub(" ", value)
    text = as_text(value)
    if not text:
        return ""
    if cell.data_type == "e":
        return Unusable(f"holds the error {text}: correct the formula, or type the value")
    if cell.font.strike:
        return _STRUCK
    return _as_shown(text, cell.number_format) if cell.data_type == "n" else text


def _as_shown(number: str, number_format: str) -> Stored:
    """A number in full, with the percent sign, unit or leading zeros that its format shows."""
    pattern = number_format.partition(";")[0]
    if "%" in _LITERAL.sub("", pattern):
        return Stored(f"{Decimal(number).scaleb(2):f}%")
    if re.fullmatch("00+", pattern) and number.isdigit():
        return Stored(number.zfill(len(pattern)))
    if suffix := re.search(r'(?:[0#?]|General)((?: |"[^"]*"|\\.)+)$', pattern):
        return Stored((number + _LITERAL.sub(r"\1\2", suffix[1])).strip())
    return Stored(number)
