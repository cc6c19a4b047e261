"""What was made of a trial's records, so that nothing in them is dropped unseen."""

from collections.abc import Mapping
from typing import Any

import attrs

from dosefinding.core.errors import show


@attrs.frozen(kw_only=True)
class Reading:
    """An account of every sheet, column and row of a patient or scenario file.

    Attributes:
        source: What messages call the file. It is empty for patients who came from no file.
        columns: The heading that gave each role.
        ignored: The other headings.
        sheets, ignored_sheets: The sheets of a workbook that were read, and the others.
        counted: The number of patients in the rates, or of scenarios.
        left_out: Each patient who is in no rate, and why.
        skipped: Each row that is not a patient, and why.

    >>> print(Reading(source="a.csv", columns={"dose": "mg", "dlt": "DLTFL"}, counted=3))
    Read a.csv: dose from 'mg', dlt from 'DLTFL'. Patients: 3 counted, 0 left out.
    """

    source: str = ""
    columns: Mapping[str, str] = attrs.field(factory=dict, hash=False)
    ignored: tuple[str, ...] = ()
    sheets: tuple[str, ...] = ()
    ignored_sheets: tuple[str, ...] = ()
    counted: int = 0
    left_out: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Each role's heading, beside the other fields, as plain data."""
        fields = attrs.asdict(self, recurse=False)
        plain = {name: [*one] if isinstance(one, tuple) else one for name, one in fields.items()}
        del plain["columns"]
        return {**self.columns, **plain}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Reading":
        """The inverse of `to_dict`."""
        own = attrs.fields_dict(cls)
        fields: dict[str, Any] = {
            name: tuple(one) if isinstance(one, list) else one for name, one in data.items()
        }
        columns = {role: fields.pop(role) for role in data if role not in own}
        return cls(columns=columns, **fields)

    def __str__(self) -> str:
        return self.in_words("Patients")

    def in_words(self, rows: str) -> str:
        """The account as a paragraph. `rows` is what was counted."""
        roles = ", ".join(f"{role} from {show(text)}" for role, text in self.columns.items())
        sheets = "".join(f", sheet {show(title)}" for title in self.sheets)
        ignored = [*map(show, self.ignored), *(f"sheet {show(t)}" for t in self.ignored_sheets)]
        why = f": {'; '.join(self.left_out)}" if self.left_out else ""
        sentences = [
            f"Read {self.source}{sheets}: {roles}." if self.source else "",
            f"Ignored: {', '.join(ignored)}." if ignored else "",
            f"Skipped: {'; '.join(self.skipped)}." if self.skipped else "",
            f"{rows}: {self.counted} counted, {len(self.left_out)} left out{why}.",
        ]
        return " ".join(filter(None, sentences))
