"""Excel workbooks in the old binary format."""

import datetime
import io
import itertools
import struct
from collections.abc import Iterator
from typing import Any

from dosefinding.files.sheets.sheet import as_text, error_cell, filled_rows
from dosefinding.files.sheets.workbook import STRUCK_BY_RULE, Worksheet, marking_struck

_DATE, _BOOLEAN, _ERROR = 3, 4, 5  # xlrd's kinds of cell.
_DEFAULT_STYLE = 15
_CONDITION_RECORD = 0x01B1


def xls_worksheets(data: bytes, name: str, most: int | None) -> Iterator[Worksheet]:
    """Each worksheet of an .xls file."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data,
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,  # Some exporters overlap their streams harmlessly.
        logfile=io.StringIO(),
    )
    stream = book.mem[book.base : book.base + book.stream_len]
    warning = STRUCK_BY_RULE if _may_strike(stream) else ""
    for one in book:
        rows = ([_cell(one, row, at) for at in range(one.row_len(row))] for row in range(one.nrows))
        filled = filled_rows(name, enumerate(rows, 1), most)
        merges = [(top + 1, end, left) for top, end, left, _ in one.merged_cells]
        yield Worksheet(one.name, filled, bool(one.visibility), merges, warning)


def _cell(worksheet: Any, row: int, place: int) -> str:
    value, book = worksheet.cell_value(row, place), worksheet.book
    if value == "":
        return ""
    text = _text(value, worksheet.cell_type(row, place), book.datemode)
    styles = [worksheet.cell_xf_index(row, place)]
    if styles == [_DEFAULT_STYLE]:  # A cell with no style of its own takes its row's or column's.
        lines = (worksheet.rowinfo_map.get(row), worksheet.colinfo_map.get(place))
        styles += [line.xf_index for line in lines if line and line.xf_index >= 0]
    struck = any(book.font_list[book.xf_list[style].font_index].struck_out for style in styles)
    changes = worksheet.rich_text_runlist_map.get((row, place))
    if not changes:
        return marking_struck(text, [(text, struck)])
    starts = [(0, struck), *((at, bool(book.font_list[font].struck_out)) for at, font in changes)]
    pairs = itertools.pairwise([*starts, (len(value), False)])
    return marking_struck(text, [(value[start:end], mark) for (start, mark), (end, _) in pairs])


def _text(value: Any, kind: int, datemode: int) -> str:
    if kind == _BOOLEAN:
        return as_text(bool(value))
    if kind not in (_DATE, _ERROR):
        return as_text(value)
    import xlrd

    if kind == _ERROR:
        return error_cell(xlrd.error_text_from_code.get(value, "#N/A"))
    try:
        moment = xlrd.xldate_as_datetime(value, datemode)
    except OverflowError:
        return as_text(value)
    if 0 <= value < 1:
        return as_text(moment.time())
    return as_text(moment.date() if moment.time() == datetime.time() else moment)


def _may_strike(stream: bytes) -> bool:
    """Whether any rule of conditional formatting, which xlrd skips, strikes cells through."""
    at = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        record, at = stream[at + 4 : at + 4 + size], at + 4 + size
        # The rule's flags say whether it has a font, and whether a number format comes first.
        if kind == _CONDITION_RECORD and size >= 130 and record[9] & 0x04:
            font = 12
            if record[9] & 0x02:
                font += int.from_bytes(record[12:14], "little") if record[10] & 0x01 else 2
            is_set, is_left_alone = record[font + 68] & 0x80, record[font + 88] & 0x80
            if is_set and not is_left_alone:
                return True
    return False
