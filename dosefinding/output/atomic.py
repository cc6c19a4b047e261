"""Writing a file whole or not at all."""

import os
import secrets
from pathlib import Path

from dosefinding.core.errors import bad


def refuse_existing(path: Path, overwrite: bool, field: str = "out") -> None:
    """Raise `InputError` if writing to a path would replace something unasked."""
    if path.is_dir():
        raise bad(field, str(path), "that is a folder; name a file")
    if path.exists() and not overwrite:
        raise bad(field, str(path), "it exists already; choose another, or add --overwrite")


def write_whole(path: str | os.PathLike[str], content: str | bytes, overwrite: bool) -> Path:
    """Write a file atomically, making its folder if need be. Text is UTF-8."""
    path = Path(path)
    draft = path.parent / f".{secrets.token_hex(8)}.tmp"
    try:
        refuse_existing(path, overwrite)
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(
                    content.encode(errors="replace") if isinstance(content, str) else content
                )
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        fix = f"it cannot be written ({error.strerror}); choose another place"
        raise bad("out", str(path), fix) from error
    return path
