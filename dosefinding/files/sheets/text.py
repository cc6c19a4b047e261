"""Text files: their encoding and their separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator

from dosefinding.core.errors import InputError
from dosefinding.files.sheets.sheet import Sheet, filled_rows

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u202a-\u202e\u2060]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")
_DECLARED = re.compile(r'"?sep=([^\w\n"])"?[,;\t ]*(?:\n|$)', re.IGNORECASE)
# No accepted text holds this, so it comes back as a row of its own unless a quote is left open.
_END = "\x01"


def text_sheets(data: bytes, name: str, most: int | None = None) -> list[Sheet]:
    """The text split at each separator that it might use."""
    text, guessed = _decode(data, name)
    text = re.sub(r"\r*\n|\r", "\n", _INVISIBLE.sub("", text)).rstrip("\x1a")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"{name} is neither text nor an xlsx workbook (line {line} has the control character "
            f"{control[0]!r}): save it as CSV or xlsx."
        )
    if declared := _DECLARED.match(text):
        # A spreadsheet hides this line, so the rows are counted from the next.
        text, separators = text[declared.end() :], [declared[1]]
    else:
        separators = [mark for mark in ",;\t| " if mark in text or mark == ","]
    sheets: list[Sheet] = []
    for separator in separators:
        try:
            sheets.append(_split(text, name, separator, guessed, most))
        except InputError:
            # A table within the limits may have more words in a row than the limit on columns.
            is_split = any(len(row) > 1 for sheet in sheets for row in sheet.rows.values())
            if separator != " " or not is_split:
                raise
    return [sheet for sheet in sheets if not _is_split_after_commas(sheet)]


def _is_split_after_commas(sheet: Sheet) -> bool:
    """Whether the spaces at which a text was split only follow its true separator."""
    rows = sheet.rows.values() if sheet.separator == " " else []
    return 2 * sum(any(text.endswith((",", ";", "|")) for text in row) for row in rows) > len(rows)


def _decode(data: bytes, name: str) -> tuple[str, bool]:
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    for start, order in enumerate(("utf-16-be", "utf-16-le")):
        if encoding is None and data[start::2].count(0) > len(data) / 4:
            encoding = order
    try:
        return data.decode(encoding or "utf-8"), False
    except UnicodeDecodeError:
        if encoding is None:
            return data.decode("cp1252", errors="replace"), True
    raise InputError(f"{name} is damaged or is not text: save it again as CSV or xlsx.")


def _split(text: str, name: str, separator: str, guessed: bool, most: int | None) -> Sheet:
    faults: list[str] = []

    def records() -> Iterator[list[str]]:
        lines = io.StringIO(f"{text}\n{_END}")
        reader = csv.reader(
            (line.strip(" \n") + "\n" for line in lines), delimiter=separator, skipinitialspace=True
        )
        row, width = 1, 0
        try:
            for record in reader:
                if record == [_END]:
                    return
                width = max(width, len(record))
                if "\n" in "".join(record) and any(
                    _holds_rows(cell, separator, width) for cell in record if "\n" in cell
                ):
                    break
                yield list(map(str.strip, record))
                row += 1
        except csv.Error:
            pass
        faults.append(
            f'{name}, row {row}: a quotation mark (") is left open, so that a cell runs on over '
            "the rows below, or the cell is too long. Close or remove the mark."
        )

    rows = filled_rows(name, enumerate(records(), 1), most)
    if _has_row_names(text, separator, list(rows.values())):
        rows[min(rows)].insert(0, "")
    return Sheet(name, rows, separator, fault="".join(faults), guessed_encoding=guessed)


def _has_row_names(text: str, separator: str, rows: list[list[str]]) -> bool:
    """Whether this is a table as R writes it, with no heading above the rows' names."""
    if len(rows) < 2 or any(len(row) != len(rows[0]) + 1 for row in rows[1:]):
        return False
    names = [row[0] for row in rows[1:]]
    if separator in "\t " and names == [str(at) for at in range(1, len(rows))]:
        return any(row[-1] for row in rows[1:])
    quoted = all(line.startswith('"') for line in text.split("\n", len(rows))[: len(rows)])
    numbered = all(name.isdigit() for name in names) and len(set(names)) == len(names)
    return quoted and numbered and any(row[-1] for row in rows[1:])


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    """Whether a quoted cell of several lines has swallowed rows of the table."""
    return cell.endswith(f"{_END}\n") or any(
        line.count(separator) >= max(width - 1, 1) and re.search(r"\d", line)
        for line in cell.split("\n")[1:]
    )
