"""SAS data sets."""

import tempfile
from pathlib import Path

from dosefinding.core.errors import InputError
from dosefinding.files.sheets.sheet import MAX_ROWS, Sheet, as_text, filled_rows

_XPORT = b"HEADER RECORD*******LIB"
SAS_STARTS = (_XPORT, bytes(12) + b"\xc2\xea\x81\x60")
"""How an .xpt and a .sas7bdat data set begin."""


def sas_sheet(data: bytes, name: str, most: int | None) -> Sheet:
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
    return Sheet(name, filled_rows(name, enumerate([list(columns), *rows]), most))
