"""What study files and results have in common: bounded text with a format version."""

import codecs
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dosefinding.core.errors import InputError, bad


def read_document(path: Path, field: str, limit: int) -> str:
    """A file's text, in UTF-8 or in the UTF-16 that a Windows shell redirects to."""
    try:
        if not path.is_file():
            raise bad(field, str(path), "there is no such file; check the path")
        if (size := path.stat().st_size) > limit:
            raise bad(field, str(path), f"it has {size:,} bytes, and the limit is {limit:,}")
        content = path.read_bytes()
    except OSError as error:
        raise bad(field, str(path), f"it cannot be read ({error.strerror})") from None
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise bad(field, str(path), f"line {line} is not UTF-8; save it as UTF-8") from None


def check_format(data: Mapping[str, Any], newest: int) -> None:
    """Refuse a format version that this release does not know."""
    version = data.get("format_version")
    if (
        isinstance(version, bool)
        or not isinstance(version, int | float)
        or version % 1
        or version < 1
    ):
        raise bad("format_version", version, f"give the whole number {newest}, with no quotes")
    if version > newest:
        raise InputError(
            f"format_version is {version}, and this release reads up to {newest}: "
            "upgrade dosefinding.",
            "format_version",
        )
