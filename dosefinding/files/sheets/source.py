"""Opening a path or a DataFrame."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from dosefinding.core.errors import InputError, bad, show
from dosefinding.files.sheets.frame import frame_sheet, is_frame
from dosefinding.files.sheets.ods import ods_worksheets
from dosefinding.files.sheets.sas import SAS_STARTS, sas_sheet
from dosefinding.files.sheets.sheet import MAX_BYTES, Sheet, too_large
from dosefinding.files.sheets.text import text_sheets
from dosefinding.files.sheets.workbook import ZIP_START, workbook_sheets
from dosefinding.files.sheets.xls import xls_worksheets
from dosefinding.files.sheets.xlsx import xlsx_worksheets

if TYPE_CHECKING:
    import pandas

Source: TypeAlias = "str | os.PathLike[str] | pandas.DataFrame"
"""The path of a CSV, TSV, text, xlsx, xls, ods, xpt or sas7bdat file, or a DataFrame."""


def load(source: object, name: str | None, most: int | None = None) -> tuple[str, list[Sheet]]:
    """What messages call a source, and its sheets. The content decides the format.

    With `most`, a sheet that has more rows is cut off just after that many.
    """
    if is_frame(source):
        name = name or "DataFrame"
        return name, [frame_sheet(source, name, most)]
    if not isinstance(source, str | os.PathLike):
        raise bad("source", type(source).__name__, "give the path of a file, or a DataFrame")
    path = Path(source)
    shown = name or show(str(source))
    try:
        path = path.expanduser()
        if path.is_dir():
            raise InputError(f"{shown} is a folder: give the path of a CSV or xlsx file.")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{shown} does not exist: check the path.") from None
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{shown} cannot be opened ({cause}): check the path.") from None
    name = name or path.name
    if len(data) > MAX_BYTES:
        raise too_large(name, MAX_BYTES // 10**6, "MB")
    if data.startswith(SAS_STARTS):
        return name, [sas_sheet(data, name, most)]
    if data.startswith(b"\xd0\xcf\x11\xe0"):  # Any workbook with a password starts so too.
        reader = xls_worksheets
    elif data.startswith(ZIP_START):
        reader = ods_worksheets if b"opendocument.spreadsheet" in data[:200] else xlsx_worksheets
    else:
        return name, text_sheets(data, name, most)
    return name, workbook_sheets(reader, data, name, most)
