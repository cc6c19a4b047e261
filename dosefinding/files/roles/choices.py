"""What the user has declared about a patient file, so that nothing has to be guessed."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from dosefinding.core.errors import bad, show, unknown
from dosefinding.core.inputs.settings import checked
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


def same_value(declared: str, written: str) -> bool:
    """Whether a value that the user names is the one in a cell. Case and spacing do not matter."""
    one, other = tidy(declared), tidy(written)
    if one in ("", "blank"):
        return other in NOTHING or other == one
    return one.removesuffix(".0") == other.removesuffix(".0")


@attrs.frozen
class Meaning:
    """What one value means in the column that plays a role."""

    role: str
    value: str
    meaning: str

    def __str__(self) -> str:
        return f"{self.role}:{self.value}={self.meaning}"


def _as_names(value: object) -> tuple[str, ...]:
    if value is None:
        return ()
    return tuple(map(str, value)) if isinstance(value, list | tuple | set) else (str(value),)


def _as_role(typed: str) -> str:
    role = typed.strip().lower().replace("-", "_")
    return _ALIASES.get(role, role)


def _as_columns(value: object) -> dict[str, str]:
    if isinstance(value, Mapping):
        value = [f"{role}={heading}" for role, heading in value.items()]
    columns: dict[str, str] = {}
    for text in _as_names(value):
        typed, _, heading = text.partition("=")
        if not heading.strip():
            raise bad("column", typed, "give a role and a heading, such as dlt=DLTFL")
        role = _as_role(typed)
        if columns.setdefault(role, heading) != heading:
            raise bad("column", text, f"{show(columns[role])} gives it too; keep one")
    return columns


def _as_meanings(value: object) -> tuple[Meaning, ...]:
    if isinstance(value, Mapping):
        value = [
            f"{role}:{written}={meaning}"
            for role, meanings in value.items()
            for written, meaning in checked("means", meanings, dict).items()
        ]
    found: list[Meaning] = []
    for text in _as_names(value):
        role, _, rest = text.partition(":")
        written, equals, meaning = rest.rpartition("=")
        if not equals or not meaning.strip():
            fix = "give a role, a value and its meaning, such as evaluable:Completed=yes"
            raise bad("means", text, fix)
        new = Meaning(_as_role(role), written.strip(), meaning.strip())
        for old in found:
            if old.role == new.role and same_value(old.value, new.value) and old != new:
                raise bad("means", text, f"{show(str(old))} gives it another meaning; keep one")
        if new not in found:
            found.append(new)
    return tuple(found)


def _as_filters(value: object) -> dict[str, tuple[str, ...]]:
    if isinstance(value, Mapping):
        value = [f"{heading}={one}" for heading, kept in value.items() for one in _as_names(kept)]
    filters: dict[str, tuple[str, ...]] = {}
    for text in _as_names(value):
        heading, equals, kept = (part.strip() for part in text.partition("="))
        if not (heading and equals):
            raise bad("only", text, "give a heading and the value to keep, such as arm=A")
        filters[heading] = (*filters.get(heading, ()), kept)
    return filters


def _as_date_order(value: Any) -> Any:
    return checked("date_order", value, DateOrder | None)


@attrs.frozen(kw_only=True)
class Choices:
    """The arguments of `read_patients` that settle how a file is read, each in one form."""

    columns: Mapping[str, str] = attrs.field(default=None, converter=_as_columns)
    ignore: tuple[str, ...] = attrs.field(default=None, converter=_as_names)
    sheet: tuple[str, ...] = attrs.field(default=None, converter=_as_names)
    means: tuple[Meaning, ...] = attrs.field(default=None, converter=_as_meanings)
    only: Mapping[str, tuple[str, ...]] = attrs.field(default=None, converter=_as_filters)
    leave_out: tuple[str, ...] = attrs.field(default=None, converter=_as_names)
    date_order: DateOrder | None = attrs.field(default=None, converter=_as_date_order)

    def check_roles(self, known: Sequence[str]) -> None:
        """Refuse a role that is neither a usual one nor one of the design's endpoints."""
        for field, roles in (("column", self.columns), ("means", [m.role for m in self.means])):
            for role in roles:
                if role not in known:
                    raise unknown("role", role, known, field=field)

    @property
    def filters(self) -> dict[str, str]:
        """The heading of each choice of rows, by the choice as it would be typed."""
        return {f"{heading}={' or '.join(kept)}": heading for heading, kept in self.only.items()}

    def as_typed(self) -> dict[str, Any]:
        """The choices that were made, each as a list of what would be typed, or as one word."""
        typed: dict[str, Any] = {
            "columns": [f"{role}={heading}" for role, heading in self.columns.items()],
            "ignore": list(self.ignore),
            "sheet": list(self.sheet),
            "means": list(map(str, self.means)),
            "only": [f"{heading}={one}" for heading, kept in self.only.items() for one in kept],
            "leave_out": list(self.leave_out),
            "date_order": self.date_order,
        }
        return {name: value for name, value in typed.items() if value}

    def meanings_in(self, role: str) -> list[Meaning]:
        """What has been declared about the values in one role."""
        return [meaning for meaning in self.means if meaning.role == role]
