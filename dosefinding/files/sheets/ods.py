"""OpenDocument workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator
from xml.etree.ElementTree import Element, fromstring

from dosefinding.files.sheets import sheet
from dosefinding.files.sheets.sheet import MAX_COLUMNS, Stored, as_text, error_cell, is_error
from dosefinding.files.sheets.workbook import Worksheet, unsaved_formula

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}"
    for part in ("office", "style", "table", "text")
)
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_SPACES = {f"{_TEXT}s": " ", f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}
_STRUCK = (
    "may have cells that are struck through. In an .ods file they are read like any others: check "
    "that they are all meant to count, or save it as xlsx."
)


def ods_worksheets(data: bytes, name: str, most: int | None) -> Iterator[Worksheet]:
    """Each worksheet of an .ods file."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        xml = archive.read("content.xml")
        styles = archive.read("styles.xml") if "styles.xml" in archive.namelist() else b""
    strikes = re.search(rb"text-line-through-(style|type)=.(?!none)", xml + styles)
    content = fromstring(xml)
    hiding = content.iterfind(f".//*[@{_TABLE}display='false']/..")
    hidden = {style.get(f"{_STYLE}name", "") for style in hiding}
    for table in content.iterfind(f"{_OFFICE}body/{_OFFICE}spreadsheet/{_TABLE}table"):
        merges: list[tuple[int, int, int]] = []
        rows = sheet.filled_rows(name, _rows(table, merges), most)
        title, style = table.get(f"{_TABLE}name", ""), table.get(f"{_TABLE}style-name")
        yield Worksheet(title, rows, style in hidden, merges, _STRUCK if strikes else "")


def _rows(table: Element, merges: list[tuple[int, int, int]]) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty, with its number. The merged cells go in `merges`."""
    number = 1
    for row in table.iter(f"{_TABLE}table-row"):
        cells, place = list[str](), 0
        for cell in row:
            across, down = _count(cell, "columns-repeated"), _count(cell, "rows-spanned")
            if (text := _value(cell)) and len(cells) <= MAX_COLUMNS:
                # One cell past the limit is enough to have the row refused.
                cells += [""] * (min(place, MAX_COLUMNS) - len(cells))
                cells += [text] * min(across, MAX_COLUMNS + 1)
                if down > 1:
                    merges += [(number, number + down - 1, at) for at in range(place, len(cells))]
            place += across
        repeats = _count(row, "rows-repeated")
        if cells:
            yield from ((number + repeat, cells) for repeat in range(repeats))
        number += repeats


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
