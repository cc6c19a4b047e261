"""Old Excel and OpenDocument workbooks, and SAS data sets."""

import io
import tempfile
import zipfile
from pathlib import Path

from dosefinding.core.errors import InputError
from dosefinding.files.sheets.sheet import (
    MAX_CELLS,
    MAX_ROWS,
    Sheet,
    as_text,
    filled_rows,
    too_large,
)
from dosefinding.files.sheets.xlsx import check_unpacked

_OLE = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"
_ODS = b"application/vnd.oasis.opendocument.spreadsheet"
_XPORT = b"HEADER RECORD*******LIB"
_SAS7BDAT = bytes(12) + b"\xc2\xea\x81\x60"


def is_other_workbook(data: bytes) -> bool:
    """Whether a file starts as an .xls or .ods workbook does."""
    return data.startswith(_OLE) or (data.startswith(_ZIP) and _ODS in data[:200])


def is_sas(data: bytes) -> bool:
    """Whether a file starts as an .xpt or .sas7bdat data set does."""
    return data.startswith((_XPORT, _SAS7BDAT))


def other_workbook_grids(data: bytes, name: str, most: int | None) -> list[Sheet]:
    """Each worksheet of an .xls or .ods file."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    grids = []
    try:
        if data.startswith(_ZIP):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                check_unpacked(archive, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        parts = [part for part in book.sheets_metadata if part.typ == SheetTypeEnum.WorkSheet]
        for part in parts:
            sheet = book.get_sheet_by_name(part.name)
            last_row, last_column = sheet.end or (0, 0)
            if (last_row + 1) * (last_column + 1) > MAX_CELLS:
                raise too_large(name, MAX_CELLS, "cells")
            label = name if len(parts) == 1 else f"{name}, sheet {part.name!r}"
            rows = ([*map(as_text, row)] for row in sheet.to_python(skip_empty_area=False))
            filled = filled_rows(label, rows, most=most)
            hidden = part.visible != SheetVisibleEnum.Visible
            grids.append(Sheet(label, filled, title=part.name, hidden=hidden))
    except InputError:
        raise
    except Exception as error:  # A damaged file can fail in any of several libraries.
        raise InputError(
            f"{name} is an old .xls or an .ods workbook that is damaged or has a password: save it "
            "as CSV, or as xlsx with no password."
        ) from error
    return grids


def sas_grid(data: bytes, name: str, most: int | None) -> Sheet:
    """A SAS data set, under its variables' names. Rows are counted as SAS counts them."""
    import pyreadstat

    is_xport = data.startswith(_XPORT)
    if is_xport and data.count(b"HEADER RECORD*******MEMB") > 1:
        raise InputError(f"{name} holds several data sets: export the patients' one alone.")
    if is_xport and len(data) % 80:
        raise InputError(f"{name} is a SAS transport file that is cut short: export it again.")
    read = pyreadstat.read_xport if is_xport else pyreadstat.read_sas7bdat
    with tempfile.TemporaryDirectory(prefix="dosefinding-") as folder:
        path = Path(folder, "data")
        path.write_bytes(data)
        options = {"output_format": "dict", "row_limit": most or MAX_ROWS + 1}
        try:
            try:
                columns, _ = read(str(path), **options)
            except UnicodeDecodeError:  # A transport file does not say what its encoding is.
                columns, _ = read(str(path), encoding="WINDOWS-1252", **options)
        except Exception as error:
            raise InputError(f"{name} is a damaged SAS data set: export it again.") from error
    values = zip(*columns.values(), strict=True)
    rows = ([as_text(None if item != item else item) for item in row] for row in values)
    return Sheet(name, filled_rows(name, [list(columns), *rows], first=0, most=most))
