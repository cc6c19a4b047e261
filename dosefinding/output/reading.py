"""What was made of a trial's records, so that nothing in them is dropped unseen."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from dosefinding.core.errors import show
from dosefinding.output.page import Aside

_DECLARED = ("means", "only", "leave_out", "late_dlts", "remarks", "notes")


def _by_option(affected: Mapping[str, Sequence[str]]) -> dict[str, tuple[str, ...]]:
    return {typed: tuple(patients) for typed, patients in affected.items()}


def _as_tuple(texts: Sequence[str]) -> tuple[str, ...]:
    return tuple(texts)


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
        means: Each declared meaning, with the patients who have that value.
        only: Each choice of rows, with the patients that it drops.
        leave_out: The patients who were declared not evaluable.
        late_dlts: "count" or "ignore", with the patients whose DLT came after the window.
        remarks: The file's free text about each patient who has any.
        notes: What else a person should know of the columns that were not read.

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
    means: Mapping[str, Sequence[str]] = attrs.field(factory=dict, hash=False, converter=_by_option)
    only: Mapping[str, Sequence[str]] = attrs.field(factory=dict, hash=False, converter=_by_option)
    leave_out: tuple[str, ...] = ()
    late_dlts: Mapping[str, Sequence[str]] = attrs.field(
        factory=dict, hash=False, converter=_by_option
    )
    remarks: Mapping[str, str] = attrs.field(factory=dict, hash=False)
    notes: tuple[str, ...] = attrs.field(default=(), converter=_as_tuple)

    def to_dict(self) -> dict[str, Any]:
        """Each role's heading, beside the other fields, as plain data.

        The fields from `means` on are there only if they hold anything.
        """
        fields = json.loads(json.dumps(attrs.asdict(self)))
        given = {name: one for name, one in fields.items() if one or name not in _DECLARED}
        return {**given.pop("columns"), **given}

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

    def declared(self) -> list[str]:
        """A sentence for each choice that was made about the patients, with those it affects."""

        def who(patients: Sequence[str]) -> str:
            return ", ".join(patients) or "nobody"

        sentences = []
        for typed, patients in self.means.items():
            role, _, rest = typed.partition(":")
            value, _, meaning = rest.rpartition("=")
            said = show(value) if value else "a blank"
            sentences.append(f"Under {role}, {said} means {meaning}: {who(patients)}.")
        sentences += [f"Only the rows with {typed} are read." for typed in self.only]
        if self.leave_out:
            sentences.append(f"Declared not evaluable: {who(self.leave_out)}.")
        for choice, patients in self.late_dlts.items():
            fate = "counted" if choice == "count" else "not counted"
            sentences.append(f"DLTs after the window are {fate}: {who(patients)}.")
        return sentences

    def in_words(self, rows: str) -> str:
        """The account as a paragraph. `rows` is what was counted.

        It is an aside unless a row was left out, or was read by a choice that the user made.
        """
        sentences = []
        if self.source:
            roles = ", ".join(f"{role} from {show(text)}" for role, text in self.columns.items())
            sheets = "".join(f", sheet {show(title)}" for title in self.sheets)
            sentences.append(f"Read {self.source}{sheets}: {roles}.")
        ignored = [*map(show, self.ignored), *(f"sheet {show(t)}" for t in self.ignored_sheets)]
        if ignored:
            sentences.append(f"Ignored: {', '.join(ignored)}.")
        if self.skipped:
            sentences.append(f"Skipped: {'; '.join(self.skipped)}.")
        sentences += self.declared()
        why = f": {'; '.join(self.left_out)}" if self.left_out else ""
        sentences.append(f"{rows}: {self.counted} counted, {len(self.left_out)} left out{why}.")
        if self.remarks:
            quoted = (f"{name}, {show(text)}" for name, text in self.remarks.items())
            sentences.append(f"Remarks: {'; '.join(quoted)}.")
        text = " ".join(sentences)
        return text if self.left_out or self.skipped or self.declared() else Aside(text)
