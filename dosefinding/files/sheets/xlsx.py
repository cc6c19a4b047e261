"""Excel workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from dosefinding.files.sheets.sheet import Stored, as_text, error_cell, filled_rows
from dosefinding.files.sheets.workbook import (
    STRUCK_BY_RULE,
    Worksheet,
    marking_struck,
    unsaved_formula,
)

_ESCAPED = re.compile("_x000[9AD]_", re.IGNORECASE)
_LITERAL = re.compile(r'"([^"]*)"|\\(.)')


def xlsx_worksheets(data: bytes, name: str, most: int | None) -> Iterator[Worksheet]:
    """Each worksheet of an xlsx file, read by rows so that one past a limit is refused early."""
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        settings = b"".join(archive.read(n) for n in archive.namelist() if "workbook.xml" in n)
    # A program that cannot calculate saves 0 for each formula, and asks for a calculation.
    uncalculated = re.search(rb'fullCalcOnLoad="(1|true)"', settings) is not None
    book: Any = openpyxl.load_workbook(io.BytesIO(data), read_only=True, rich_text=True)
    fonts = {number for number, font in enumerate(book._fonts) if font.strike}
    struck = {number for number, style in enumerate(book._cell_styles) if style.fontId in fonts}
    of_rules = enumerate(book._differential_styles.styles)
    striking = {number for number, style in of_rules if style.font and style.font.strike}
    for one in book.worksheets:
        with one._get_source() as source:
            parser = _parser(source, one)
            rows = filled_rows(name, _rows(parser, one, struck, uncalculated), most)
        ranges = parser.merged_cells.mergeCell if parser.merged_cells else ()
        merges = [(cells.min_row, cells.max_row, cells.min_col - 1) for cells in ranges]
        rules = {rule.dxfId for formatting in parser.formatting for rule in formatting.rules}
        warning = STRUCK_BY_RULE if parser.extension_strikes or rules & striking else ""
        yield Worksheet(one.title, rows, one.sheet_state != "visible", merges, warning)


def _rows(
    parser: Any, worksheet: Any, struck: set[int], uncalculated: bool
) -> Iterator[tuple[int, list[str]]]:
    """Each row with its number. `struck` are the styles that strike text through."""
    last, struck_columns = 0, []
    for number, cells in parser.parse():
        if number <= last:
            raise ValueError("The rows are out of order.")
        if not last:  # The parser has passed the columns' styles by the first row.
            spans = (
                s for s in parser.column_dimensions.values() if int(s.get("style", -1)) in struck
            )
            struck_columns = [range(int(span["min"]), int(span["max"]) + 1) for span in spans]
        row, last = [""] * max((cell["column"] for cell in cells), default=0), number
        is_struck_row = int(parser.row_dimensions.get(str(number), {}).get("s", -1)) in struck
        for cell in cells:
            is_struck = (cell["style_id"] or 0) in struck
            if not cell["style_id"]:  # It takes the style of its row or its column.
                is_struck |= is_struck_row or any(cell["column"] in span for span in struck_columns)
            row[cell["column"] - 1] = _cell(cell, worksheet, is_struck, uncalculated)
        yield number, row


def _cell(cell: dict[str, Any], worksheet: Any, struck: bool, uncalculated: bool) -> str:
    value, formula = cell["value"], cell.pop("formula")
    unsaved = value is None and (uncalculated or cell["data_type"] != "str")
    if formula is not None and (unsaved or (uncalculated and value == 0)):
        return unsaved_formula(formula)
    runs = None
    if isinstance(value, list):  # Rich text, whose parts may have fonts of their own.
        runs = [(p, struck) if isinstance(p, str) else (p.text, bool(p.font.strike)) for p in value]
        value = str(value)
    text = as_text(_ESCAPED.sub(" ", value) if isinstance(value, str) else value)
    if text and cell["data_type"] == "e":
        return error_cell(text)
    if text and cell["data_type"] == "n":
        from openpyxl.cell.read_only import ReadOnlyCell

        text = _as_shown(text, ReadOnlyCell(worksheet, **cell).number_format or "")
    return marking_struck(text, runs or [(text, struck)])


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
