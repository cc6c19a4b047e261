"""Writing a file whole or not at all."""

import errno
import os
import secrets
from collections.abc import Mapping
from contextlib import suppress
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
    return write_together({Path(path): content}, overwrite)[0]


def write_together(files: Mapping[Path, str | bytes], overwrite: bool) -> list[Path]:
    """Write several files. None takes its place until all are on the disk."""
    drafts = {path: path.parent / f".{secrets.token_hex(8)}.tmp" for path in files}
    try:
        for path in files:
            refuse_existing(path, overwrite)
        for path, content in files.items():
            _write(drafts[path], content)
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        fix = "free some space, or choose another place" if full else "choose another place"
        raise bad("out", str(path), f"it cannot be written ({error.strerror}); {fix}") from error
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
    return list(files)


def _write(path: Path, content: str | bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(content.encode(errors="replace") if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())
