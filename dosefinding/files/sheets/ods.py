"""OpenDocument workbooks."""

import itertools
from collections.abc import Iterator
from xml.etree.ElementTree import Element, fromstring

from dosefinding.files.sheets.sheet import (
    MAX_CELLS,
    MAX_COLUMNS,
    Sheet,
    Stored,
    as_text,
    error_cell,
    filled_rows,
    is_error,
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

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}"
    for part in ("office", "style", "table", "text")
)
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_SPACES = {f"{_TEXT}s": " ", f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}


def is_ods(data: bytes) -> bool:
    """Whether a file starts as an .ods workbook does."""
    return (
        data.startswith(b"PK\x03\x04")
        and b"application/vnd.oasis.opendocument.spreadsheet" in data[:200]
    )


def ods_sheets(data: bytes, name: str, most: int | None) -> list[Sheet]:
    """Each worksheet of an .ods file."""
    with refusing_damage(
        f"{name} is an .ods workbook that is damaged or has a password: save it as CSV, or as "
        "xlsx with no password."
    ):
        with open_archive(data, name) as archive:
            content = fromstring(archive.read("content.xml"))
            has_styles = "styles.xml" in archive.namelist()
            shared = [fromstring(archive.read("styles.xml"))] if has_styles else []
        workbook = _Workbook(name, [*shared, content])
        tables = content.findall(f"{_OFFICE}body/{_OFFICE}spreadsheet/{_TABLE}table")
        return [workbook.sheet(table, len(tables), most) for table in tables]


class _Workbook:
    """Reads worksheets, with what the workbook's styles say of them."""

    def __init__(self, name: str, parts: list[Element]) -> None:
        self.name, self.cells_left = name, MAX_CELLS
        self.styles = {
            style.get(f"{_STYLE}name"): style
            for part in parts
            for style in part.iter(f"{_STYLE}style")
        }
        self.strikes = {name: self._strikes(style) for name, style in self.styles.items()}

    def _strikes(self, style: Element | None) -> bool | None:
        """Whether a style strikes text through, or None if neither it nor its parents say."""
        if style is None:
            return None
        for text in style.findall(f"{_STYLE}text-properties"):
            lines = {text.get(f"{_STYLE}text-line-through-{one}") for one in ("style", "type")}
            if lines != {None}:
                return "none" not in lines
        return self._strikes(self.styles.get(style.get(f"{_STYLE}parent-style-name", "")))

    def sheet(self, table: Element, sheets: int, most: int | None) -> Sheet:
        title = table.get(f"{_TABLE}name", "")
        name = sheet_name(self.name, title, sheets)
        merges: list[Merge] = []
        style = self.styles.get(table.get(f"{_TABLE}style-name", ""), Element("none"))
        sheet = Sheet(
            name,
            filled_rows(name, self._rows(table, merges), most=most),
            title=title,
            hidden=any(part.get(f"{_TABLE}display") == "false" for part in style),
            warnings=(conditional_warning(name),) if self._may_strike(table) else (),
        )
        return with_merges(sheet, merges)

    def _rows(self, table: Element, merges: list[Merge]) -> Iterator[list[str]]:
        """A sheet's rows as far as the last that is not empty. Its merged cells go in `merges`."""
        styles = (
            column.get(f"{_TABLE}default-cell-style-name")
            for column in table.iter(f"{_TABLE}table-column")
            for _ in range(_count(column, "columns-repeated"))
        )
        columns = dict(enumerate(itertools.islice(styles, MAX_COLUMNS)))
        number, last = 1, 0
        for row in table.iter(f"{_TABLE}table-row"):
            cells, place = list[str](), 0
            for cell in row:
                own = cell.get(f"{_TABLE}style-name") or row.get(f"{_TABLE}default-cell-style-name")
                across, down = _count(cell, "columns-repeated"), _count(cell, "rows-spanned")
                if text := _value(cell):
                    if place + across > MAX_COLUMNS:
                        raise too_large(self.name, MAX_COLUMNS, "columns")
                    cells += [""] * (place - len(cells))
                    for at in range(place, place + across):
                        cells.append(self._marked(text, cell, own or columns.get(at)))
                        if down > 1:
                            merges.append(Merge(number, number + down - 1, at))
                place += across
            repeats = _count(row, "rows-repeated")
            if cells:
                self.cells_left -= number - last - 1 + repeats * len(cells)
                if self.cells_left < 0:
                    raise too_large(self.name, MAX_CELLS, "cells")
                yield from itertools.repeat([], number - last - 1)
                yield from itertools.repeat(cells, repeats)
                last = number + repeats - 1
            number += repeats

    def _marked(self, text: str, cell: Element, style: str | None) -> str:
        struck = bool(self.strikes.get(style))
        runs = [run for part in cell.findall(f"{_TEXT}p") for run in self._runs(part, struck)]
        return marking_struck(text, runs or [(text, struck)])

    def _runs(self, element: Element, struck: bool) -> Iterator[tuple[str, bool]]:
        """Each part of a paragraph, and whether it is struck through."""
        own = self.strikes.get(element.get(f"{_TEXT}style-name"))
        struck = struck if own is None else own
        yield element.text or "", struck
        for child in element:
            yield from self._runs(child, struck)
            yield child.tail or "", struck

    def _may_strike(self, table: Element) -> bool:
        """Whether any rule of a sheet's conditional formatting strikes cells through."""
        keys = (f"{_TABLE}style-name", f"{_TABLE}default-cell-style-name")
        used = {element.get(key) for element in table.iter() for key in keys}
        applied = {
            rule.get(f"{_STYLE}apply-style-name")
            for name, style in self.styles.items()
            if name in used
            for rule in style.findall(f"{_STYLE}map")
        }
        # LibreOffice lists each sheet's rules too, and there gives a style the name that it shows.
        listed = {rule.get(f"{_CALC}apply-style-name") for rule in table.iter(f"{_CALC}condition")}
        return any(
            name in applied or style.get(f"{_STYLE}display-name", name) in listed
            for name, style in self.styles.items()
            if self.strikes[name]
        )


def _count(element: Element, what: str) -> int:
    return max(int(element.get(f"{_TABLE}number-{what}", 1)), 1)


def _value(cell: Element) -> str:
    """A cell's stored value, or else its text."""
    kind = cell.get(f"{_OFFICE}value-type")
    shown = "\n".join(map(_paragraph, cell.findall(f"{_TEXT}p"))).strip()
    # The value stored beside an error is 0, or empty text.
    if cell.get(f"{_CALC}value-type") == "error" or is_error(shown):
        return error_cell(shown)
    if (number := cell.get(f"{_OFFICE}value")) and kind != "string":
        return as_text(float(number))
    if date := cell.get(f"{_OFFICE}date-value"):
        return Stored(date)
    if truth := cell.get(f"{_OFFICE}boolean-value"):
        return as_text(truth.lower() == "true")
    formula = cell.get(f"{_TABLE}formula")
    if formula and kind is None and cell.find(f"{_TEXT}p") is None:
        return unsaved_formula(formula.partition("=")[2])
    return cell.get(f"{_OFFICE}string-value", "").strip() or shown


def _paragraph(element: Element) -> str:
    parts = (_SPACES.get(child.tag, _paragraph(child)) + (child.tail or "") for child in element)
    return (element.text or "") + "".join(parts)
