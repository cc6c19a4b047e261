"""A record as a file of TOML, to which entries are only ever added.

Each entry ends with a checksum of its values and of the checksum before it. So an entry that is
edited, damaged, moved or taken from the middle is noticed. This is no signature: it guards against
accidents, and not against someone who works the checksums out again.
"""

import hashlib
import json
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs

from dosefinding.core.errors import InputError, bad
from dosefinding.files.stored import check_format, read_document
from dosefinding.output.atomic import write_whole
from dosefinding.record.entries import (
    KINDS,
    Amendment,
    Meeting,
    Opening,
    RecordEntry,
    as_plain,
    from_plain,
)

RECORD_FORMAT = 1
MAX_BYTES = 50_000_000
MAX_ENTRIES = 1000
_HEADING = "[[entry]]"
_TOP = f"""\
# The record of a dose-finding trial, made by dosefinding.
# Read it, and keep it under version control, but change it only with `dosefinding record`.
format_version = {RECORD_FORMAT}
"""


def checksum_of(data: object, before: str = "") -> str:
    """The SHA-256 of some plain data, whatever their order or their layout in a file."""
    return hashlib.sha256((before + json.dumps(data, sort_keys=True)).encode()).hexdigest()


def _written(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = ", ".join(f"{_key(key)} = {_written(item)}" for key, item in value.items())
        return f"{{ {pairs} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_written, value))}]"
    if isinstance(value, str):
        text = value.encode(errors="replace").decode()
        return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
    return str(value).lower()


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else _written(name)


def _lines(data: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """A line for each value, and for each patient or sentence in a list."""
    for name, value in data.items():
        key = prefix + _key(name)
        if isinstance(value, Mapping) and value:
            yield from _lines(value, f"{key}.")
        elif name in ("patients", "warnings", "changes") and isinstance(value, list):
            yield from (f"{key} = [", *(f"  {_written(item)}," for item in value), "]")
        else:
            yield f"{key} = {_written(value)}"


@attrs.frozen
class Contents:
    """A record's text, its opening, the entries that follow that, and the last one's checksum."""

    text: str
    opening: Opening
    entries: tuple[Meeting | Amendment, ...]
    checksum: str

    def adding(self, entry: Meeting | Amendment) -> "Contents":
        """The record with one more entry."""
        if 1 + len(self.entries) >= MAX_ENTRIES:
            raise InputError(f"The record has {MAX_ENTRIES:,} entries, the limit.", "record")
        text, as_read, checksum = _entry_as_text(entry, self.checksum)
        text = text.replace("\n", "\r\n") if "\r\n" in self.text else text
        return Contents(self.text + text, self.opening, (*self.entries, as_read), checksum)


def begun_with(opening: Opening) -> Contents:
    """A record that has only its opening."""
    text, as_read, checksum = _entry_as_text(opening, "")
    return Contents(_TOP + text, as_read, (), checksum)


def _entry_as_text(entry: RecordEntry, before: str) -> tuple[str, Any, str]:
    """An entry's text, the entry as it reads back from that, and its checksum."""
    kind = next(name for name, cls in KINDS.items() if isinstance(entry, cls))
    body = "".join(f"{line}\n" for line in _lines({"kind": kind, **as_plain(entry)}))
    data = tomllib.loads(body)
    checksum = checksum_of(data, before)
    text = f'\n{_HEADING}\n{body}checksum = "{checksum}"\n'
    return text, from_plain(data.pop("kind"), data), checksum


def parse(text: str, name: str) -> Contents:
    """The entries in some text, or an error that names the first one which is not as written."""
    if len(text) > MAX_BYTES:
        raise bad("record", name, f"it has {len(text):,} characters; the limit is {MAX_BYTES:,}")
    top, *bodies = re.split(rf"(?m)^{re.escape(_HEADING)}[ \t]*\r?$", text)
    heading = _loaded(top)
    if heading is None or "format_version" not in heading or not bodies:
        fix = "it is not a trial's record, or its start is damaged; make one with `record new`"
        raise bad("record", name, fix)
    check_format(heading, RECORD_FORMAT)
    entries: list[Any] = []
    checksum, line = "", top.count("\n") + 1
    for body in bodies if len(heading) == 1 else [""]:
        data = _loaded(body) or {}
        stated = data.pop("checksum", None)
        try:
            checksum = checksum_of(data, checksum)
            entry = from_plain(data.pop("kind"), data) if stated == checksum else None
        except (InputError, KeyError, TypeError, AttributeError):
            entry = None
        if entry is None or isinstance(entry, Opening) == bool(entries):
            raise _damaged(name, len(entries) + 1, line, body)
        entries.append(entry)
        line += body.count("\n")
    return Contents(text, entries[0], tuple(entries[1:]), checksum)


def _loaded(text: str) -> dict[str, Any] | None:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError):
        return None


def _damaged(name: str, place: int, line: int, body: str) -> InputError:
    found = re.search(r'kind = "(meeting|amendment)"\s+number = (\d{1,4})', body)
    which = f" ({found[1]} {found[2]})" if found else " (the opening)" if place == 1 else ""
    return InputError(
        f"{name}: entry {place}{which}, from line {line}, is not as it was written. It has been "
        "edited or damaged, or an entry before it is missing. Restore the record from version "
        "control or a copy, and make any change with `record amend`.",
        "record",
    )


def read(path: Path) -> Contents:
    """The record in a file."""
    return parse(read_document(path, "record", MAX_BYTES), str(path))


def write(path: Path, contents: Contents, before: Contents | None) -> None:
    """Put a record, whole or not at all, in a file that holds `before` or does not exist yet."""
    target = path.resolve()
    with _alone(target, str(path)):
        if before is None and os.path.lexists(target):
            raise bad(
                "record", str(path), "it exists, and a record is never replaced; choose another"
            )
        if before is not None and read(path).checksum != before.checksum:
            fix = "someone else has added to it meanwhile, so nothing was written; try again"
            raise bad("record", str(path), fix)
        if before is not None and not os.access(target, os.W_OK):
            raise bad("record", str(path), "it is read-only, so nothing was written")
        mode = target.stat().st_mode if before is not None else None
        write_whole(target, contents.text, overwrite=True)
        if mode is not None:
            target.chmod(mode)


@contextmanager
def _alone(target: Path, name: str) -> Iterator[None]:
    """Hold a lock file beside the record, for the moment that it takes to compare and to write."""
    lock = target.with_name(f"{target.name}.lock")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        lock.touch(exist_ok=False)
    except FileExistsError:
        fix = (
            "someone else is writing to it, so nothing was written; try again, and if nobody is, "
            f"delete {lock.name}"
        )
        raise bad("record", name, fix) from None
    except OSError as error:
        raise bad("record", name, f"it cannot be written ({error.strerror})") from None
    try:
        yield
    finally:
        lock.unlink(missing_ok=True)
