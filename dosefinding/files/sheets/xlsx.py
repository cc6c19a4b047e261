"""Excel workbooks."""

import io
import re
import warnings
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, cast

from dosefinding.files.sheets.sheet import (
    MAX_CELLS,
    MAX_COLUMNS,
    Sheet,
    Stored,
    as_text,
    error_cell,
    filled_rows,
    too_large,
)
from dosefinding.files.sheets.workbook import (
    Merge,
    conditional_warning,
    marking_struck,
    open_archive,
    refusing_damage,
    sheet_name,
    unsaved_formula,
    with_merges,
)

_ESCAPED = re.compile("_x000[9AD]_", re.IGNORECASE)
_LITERAL = re.compile(r'"([^"]*)"|\\(.)')


def is_xlsx(data: bytes) -> bool:
    """Whether a file starts as an xlsx workbook does, which is as any zip archive."""
    return data.startswith(b"PK\x03\x04")


def xlsx_sheets(data: bytes, name: str, most: int | None) -> list[Sheet]:
    """Each worksheet of an xlsx file."""
    damaged = f"{name} is damaged or is not an xlsx workbook: save it again as xlsx or CSV."
    with refusing_damage(damaged), warnings.catch_warnings():
        # openpyxl warns of the styles and extensions that it skips.
        warnings.filterwarnings("ignore", module="openpyxl")
        workbook = _Workbook(data, name)
        return [workbook.sheet(worksheet, most) for worksheet in workbook.book.worksheets]


class _Workbook:
    """Reads worksheets row by row, so that one beyond the limits is refused early."""

    def __init__(self, data: bytes, name: str) -> None:
        import openpyxl

        with open_archive(data, name) as archive:
            xml = b"".join(archive.read(one) for one in archive.namelist() if one.endswith(".xml"))
        # A program that cannot calculate saves 0 for each formula, and asks for a calculation.
        self.uncalculated = re.search(rb'fullCalcOnLoad="(1|true)"', xml) is not None
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, rich_text=True)
        self.book = cast(Any, book)  # Its styles are not in the type stubs.
        self.name, self.cells_left = name, MAX_CELLS
        fonts, styles = self.book._fonts, self.book._cell_styles
        struck_fonts = {number for number, font in enumerate(fonts) if font.strike}
        self.struck = {number for number, one in enumerate(styles) if one.fontId in struck_fonts}

    def sheet(self, worksheet: Any, most: int | None) -> Sheet:
        name = sheet_name(self.name, worksheet.title, len(self.book.worksheets))
        with worksheet._get_source() as source:
            parser = _parser(source, worksheet)
            rows = filled_rows(name, self._rows(parser, worksheet), most=most)
        sheet = Sheet(
            name,
            rows,
            title=worksheet.title,
            hidden=worksheet.sheet_state != "visible",
            warnings=(conditional_warning(name),) if self._may_strike(parser) else (),
        )
        ranges = parser.merged_cells.mergeCell if parser.merged_cells else ()
        return with_merges(sheet, (Merge(r.min_row, r.max_row, r.min_col - 1) for r in ranges))

    def _rows(self, parser: Any, worksheet: Any) -> Iterator[list[str]]:
        last, struck_columns = 0, None
        for number, cells in parser.parse():
            if number <= last:
                raise ValueError("The rows are out of order.")
            if struck_columns is None:
                struck_columns = self._struck_columns(parser)
            width = max((cell["column"] for cell in cells), default=0)
            self.cells_left -= (width or 1) + number - last - 1
            if self.cells_left < 0:
                raise too_large(self.name, MAX_CELLS, "cells")
            yield from ([] for _ in range(last + 1, number))
            row, last = [""] * width, number
            struck_row = int(parser.row_dimensions.get(str(number), {}).get("s", -1)) in self.struck
            for cell in cells:
                # A cell with no style of its own takes that of its row or its column.
                inherits = not cell["style_id"] and (struck_row or cell["column"] in struck_columns)
                struck = inherits or (cell["style_id"] or 0) in self.struck
                row[cell["column"] - 1] = self._cell(cell, worksheet, struck)
            yield row

    def _struck_columns(self, parser: Any) -> set[int]:
        return {
            column
            for span in parser.column_dimensions.values()
            if int(span.get("style", -1)) in self.struck
            for column in range(int(span["min"]), min(int(span["max"]), MAX_COLUMNS) + 1)
        }

    def _cell(self, cell: dict[str, Any], worksheet: Any, struck: bool) -> str:
        value, formula = cell["value"], cell.pop("formula")
        unsaved = value is None and (self.uncalculated or cell["data_type"] != "str")
        if formula is not None and (unsaved or (self.uncalculated and value == 0)):
            return unsaved_formula(formula)
        runs = None
        if isinstance(value, list):  # Rich text, whose parts may have fonts of their own.
            runs = [
                (part, struck) if isinstance(part, str) else (part.text, bool(part.font.strike))
                for part in value
            ]
            value = str(value)
        text = as_text(_ESCAPED.sub(" ", value) if isinstance(value, str) else value)
        if not text:
            return ""
        if cell["data_type"] == "e":
            return error_cell(text)
        if cell["data_type"] == "n":
            text = _as_shown(text, _number_format(cell, worksheet))
        return marking_struck(text, runs or [(text, struck)])

    def _may_strike(self, parser: Any) -> bool:
        """Whether any rule of a sheet's conditional formatting strikes cells through."""
        styles = self.book._differential_styles.styles
        used = {rule.dxfId for formatting in parser.formatting for rule in formatting.rules}
        return parser.extension_strikes or any(
            style.font and style.font.strike for at, style in enumerate(styles) if at in used
        )


def _parser(source: Any, worksheet: Any) -> Any:
    """The parser behind openpyxl's read-only sheets, which leave out the marks that it finds."""
    from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

    class Parser(WorkSheetParser):
        extension_strikes = False

        def parse_cell(self, element: Any) -> dict[str, Any]:
            return {**super().parse_cell(element), "formula": element.findtext(FORMULA_TAG)}

        def parse_extensions(self, element: Any) -> None:
            # Conditional formatting that refers to another sheet is kept here.
            marks = element.iterfind(".//{*}strike")
            self.extension_strikes |= any(one.get("val") not in ("0", "false") for one in marks)

    book = worksheet.parent
    return Parser(
        source,
        worksheet._shared_strings,
        data_only=True,
        epoch=book.epoch,
        date_formats=book._date_formats,
        timedelta_formats=book._timedelta_formats,
        rich_text=True,
    )


def _number_format(cell: dict[str, Any], worksheet: Any) -> str:
    from openpyxl.cell.read_only import ReadOnlyCell

    return ReadOnlyCell(worksheet, **cell).number_format or ""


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
