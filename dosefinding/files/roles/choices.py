"""What the user has declared about a patient file, so that nothing has to be guessed."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from dosefinding.core.errors import bad, show
from dosefinding.core.inputs.options import unchecked
from dosefinding.core.inputs.settings import setting
from dosefinding.files.cells.dates import DateOrder
from dosefinding.files.cells.values import NOTHING, tidy

_ALIASES = {
    "first_dose": "enrolled",
    "y": "dlt",
    "id": "patient",
    "responses": "response",
    "efficacy": "response",
    "dose_a": "dose",
    "level_a": "level",
    "cell": "level",
    "count": "n",
    "follow_up": "followup",
}


@attrs.frozen(kw_only=True)
class FileOptions:
    """The options that settle how a patient file is read, in any form that they may be given in."""

    columns: Mapping[str, str] | Sequence[str] | None = unchecked(
        None, "The heading that has a role, such as dlt=DLTFL.", "ROLE=HEADING", "column"
    )
    ignore: Sequence[str] | str | None = unchecked(
        None, "A heading that does not matter.", "HEADING"
    )
    sheet: Sequence[str] | str | None = unchecked(None, "The workbook's sheet to read.", "NAME")
    means: Mapping[str, Mapping[Any, Any]] | Sequence[str] | str | None = unchecked(
        None, "What a value means, such as evaluable:Completed=yes.", "ROLE:VALUE=MEANING"
    )
    only: Mapping[str, Any] | Sequence[str] | str | None = unchecked(
        None, "Keep the rows with a value, such as arm=A.", "HEADING=VALUE"
    )
    leave_out: Sequence[str] | str | None = unchecked(
        None, "A patient who is not evaluable.", "PATIENT"
    )


def same_value(declared: str, written: str) -> bool:
    """Whether a value that the user names is the one in a cell. Case and spacing do not matter."""
    one, other = tidy(declared), tidy(written)
    if one in ("", "blank"):
        return other in NOTHING or other == one
    return one.removesuffix(".0") == other.removesuffix(".0")


class Meaning(NamedTuple):
    """What one value means in the column that plays a role."""

    role: str
    value: str
    meaning: str

    def __str__(self) -> str:
        return f"{self.role}:{self.value}={self.meaning}"


def _as_typed(value: object, marks: str = "") -> list[str]:
    """A choice as a list of what would be typed. `marks` go between a mapping's keys and values."""
    if isinstance(value, Mapping) and marks:
        inner = {key: _as_typed(item, marks[1:]) or [""] for key, item in value.items()}
        return [f"{key}{marks[0]}{text}" for key, texts in inner.items() for text in texts]
    if isinstance(value, list | tuple | set):
        return list(map(str, value))
    return [] if value is None else [str(value)]


def _as_role(typed: str) -> str:
    role = typed.strip().lower().replace("-", "_")
    return _ALIASES.get(role, role)


def _as_columns(value: object) -> dict[str, str]:
    columns: dict[str, str] = {}
    for text in _as_typed(value, "="):
        role, _, heading = text.partition("=")
        if not heading.strip():
            raise bad("column", role, "give a role and a heading, such as dlt=DLTFL")
        if (first := columns.setdefault(_as_role(role), heading)) != heading:
            raise bad("column", text, f"{show(first)} gives it too; keep one")
    return columns


def _as_meanings(value: object) -> list[Meaning]:
    found: list[Meaning] = []
    for text in _as_typed(value, ":="):
        role, _, rest = text.partition(":")
        written, equals, meaning = rest.rpartition("=")
        if not equals or not meaning.strip():
            fix = "give a role, a value and its meaning, such as evaluable:Completed=yes"
            raise bad("means", text, fix)
        new = Meaning(_as_role(role), written.strip(), meaning.strip())
        for old in found:
            if old.role == new.role and same_value(old.value, new.value) and old != new:
                raise bad("means", text, f"{show(str(old))} gives it another meaning; keep one")
        found.append(new)
    return list(dict.fromkeys(found))


def _as_filters(value: object) -> dict[str, list[str]]:
    filters: dict[str, list[str]] = {}
    for text in _as_typed(value, "="):
        heading, equals, kept = (part.strip() for part in text.partition("="))
        if not (heading and equals):
            raise bad("only", text, "give a heading and the value to keep, such as arm=A")
        filters.setdefault(heading, []).append(kept)
    return filters


@attrs.frozen(kw_only=True)
class Choices:
    """The `FileOptions` and the order of dates, each checked and in one form."""

    columns: dict[str, str] = attrs.field(default=None, converter=_as_columns)
    ignore: list[str] = attrs.field(default=None, converter=_as_typed)
    sheet: list[str] = attrs.field(default=None, converter=_as_typed)
    means: list[Meaning] = attrs.field(default=None, converter=_as_meanings)
    only: dict[str, list[str]] = attrs.field(default=None, converter=_as_filters)
    leave_out: list[str] = attrs.field(default=None, converter=_as_typed)
    date_order: DateOrder | None = setting(None, "How to read a date such as 03/04/2026.")

    def as_typed(self) -> dict[str, Any]:
        """The choices that were made, each as a list of what would be typed, or as one word."""
        made = {name: one for name, one in attrs.asdict(self, recurse=False).items() if one}
        return {n: one if isinstance(one, str) else _as_typed(one, "=") for n, one in made.items()}
