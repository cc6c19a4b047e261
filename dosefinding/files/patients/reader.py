"""Patient files: a row for each patient in order of enrolment, or counts by dose."""

import contextlib
import copy
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

import attrs

from dosefinding.core.errors import InputError, collected_warnings
from dosefinding.core.inputs.settings import checked
from dosefinding.core.planning.patient import Patient
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.designs.design import Design
from dosefinding.files.cells.table import Table
from dosefinding.files.patients.contents import Contents, contents_of
from dosefinding.files.roles.building import outline_of
from dosefinding.files.roles.choices import Choices
from dosefinding.files.roles.finding import MOST_ROWS, best_header, find_tables, offered_sheets
from dosefinding.files.roles.listing import Purpose
from dosefinding.files.sheets.sheet import Sheet, shown
from dosefinding.files.sheets.source import Source, load
from dosefinding.output.reading import Reading

Names: TypeAlias = Sequence[str] | str | None
Columns: TypeAlias = Mapping[str, str] | Sequence[str] | None
Meanings: TypeAlias = Mapping[str, Mapping[Any, Any]] | Sequence[str] | str | None
Filters: TypeAlias = Mapping[str, Any] | Sequence[str] | str | None


@attrs.frozen
class Preview:
    """What a patient file holds, for a form that lets a person settle how it is read.

    Attributes:
        columns: The text of each row, by heading, on the sheets that would be read. A heading that
            repeats is called by its place, as in "column C".
        roles: The heading that each role would get, as far as that can be told.
        patients: What `leave_out` calls each row.
        sheets: The titles of a workbook's sheets.
    """

    columns: Mapping[str, tuple[str, ...]] = attrs.field(factory=dict)
    roles: Mapping[str, str] = attrs.field(factory=dict)
    patients: tuple[str, ...] = ()
    sheets: tuple[str, ...] = ()


class PatientFile:
    """A patient file, with any choices about how to read it. It serves wherever data are taken.

    It is opened at once, and read when the design and the plan are known, since they decide what
    in it matters. The arguments are as in `read_patients`. If the file has counts by dose, `level`
    is the latest cohort's.

    >>> import pandas as pd
    >>> from dosefinding import TrialPlan, next_dose
    >>> counts = pd.DataFrame({"level": [1, 2], "Size": [3, 3], "Events": [0, 2]})
    >>> file = PatientFile(counts, columns={"n": "Size", "dlt": "Events"}, level=2)
    >>> next_dose("boin", TrialPlan(target=0.3, levels=4), file).action
    'deescalate'
    """

    def __init__(
        self,
        source: Source,
        *,
        columns: Columns = None,
        ignore: Names = None,
        sheet: Names = None,
        means: Meanings = None,
        only: Filters = None,
        leave_out: Names = None,
        date_order: Literal["day-first", "month-first"] | None = None,
        name: str | None = None,
        level: int | str | None = None,
    ) -> None:
        self.level = level
        self._choices = Choices(
            columns=columns,
            ignore=ignore,
            sheet=sheet,
            means=means,
            only=only,
            leave_out=leave_out,
            date_order=date_order,
        )
        self.name, self._sheets = load(source, name, MOST_ROWS)

    def __repr__(self) -> str:
        return f"PatientFile({self.name!r})"

    @property
    def date_order(self) -> Literal["day-first", "month-first"] | None:
        """The order of the day and the month in its dates, if that was given."""
        return self._choices.date_order

    def preview(self, plan: TrialPlan | None = None, design: Design | None = None) -> Preview:
        """The file's columns, patients and likely roles, even if it cannot be read as it stands.

        >>> PatientFile("examples/patients.csv").preview().roles["dlt"]
        'dlt'
        """
        titles = tuple(sheet.title for sheet in self._sheets if sheet.title)
        purpose = Purpose(plan=plan, endpoints=design.endpoints() if design else ())
        with collected_warnings():
            tables = self._likely_tables(purpose)
            if not tables:
                return Preview(sheets=titles)
            listing = outline_of(tables, self._choices, purpose)
        return Preview(
            {one.name: tuple(str(shown(t)) for t in one.written) for one in listing.columns},
            {role: column.name for role, column in listing.roles.items()},
            tuple(listing.names),
            titles,
        )

    def _likely_tables(self, purpose: Purpose) -> list[Table]:
        """The tables that would be read or, if that cannot be told yet, the likeliest one."""
        choices = self._choices
        with contextlib.suppress(InputError):
            return find_tables(self.name, self._sheets, choices, purpose)
        sheets = [one for one in offered_sheets(self.name, self._sheets, choices) if one.rows]
        tables = [table for sheet in sheets if (table := best_header(sheet, choices, purpose))]
        tables = tables or [Table(one, _widest_row(one)) for one in sheets]
        tables.sort(key=lambda t: (-len(t.claims), t.sheet.separator == " ", -len(t.header)))
        return tables[:1]


def _widest_row(sheet: Sheet) -> int:
    """The first row with the most cells, which is the likeliest header under a title."""
    return max(sheet.rows, key=lambda line: sum(map(bool, sheet.rows[line])))


def with_choices(file: PatientFile, **choices: Any) -> PatientFile:
    """A file that is open already, with further choices in place of its own."""
    changed = copy.copy(file)
    given = {name: value for name, value in choices.items() if value}
    changed._choices = attrs.evolve(file._choices, **given)
    return changed


def typed_choices(file: PatientFile) -> dict[str, Any]:
    """A file's choices, as they would be typed."""
    return file._choices.as_typed()


def contents(file: PatientFile, purpose: Purpose) -> Contents:
    """What a file holds, when it is read for some purpose."""
    return contents_of(file.name, file._sheets, file._choices, purpose)


class Patients(tuple[Patient, ...]):
    """A file's patients. They keep the file, to be read again under a design and a plan."""

    file: PatientFile
    read: Reading


def read_patients(
    source: Source,
    *,
    date_order: Literal["day-first", "month-first"] | None = None,
    name: str | None = None,
    columns: Columns = None,
    ignore: Names = None,
    sheet: Names = None,
    means: Meanings = None,
    only: Filters = None,
    leave_out: Names = None,
    plan: TrialPlan | None = None,
) -> tuple[Patient, ...]:
    """The patients in a text file, a workbook, a SAS data set or a DataFrame.

    The plainest header is `patient,dose,dlt`. A blank DLT is an outcome not yet known. Each choice
    may also be given as it is typed on the command line, as in `means=["evaluable:Completed=yes"]`.

    Args:
        source: The path of a text file, a workbook or a SAS data set, or a DataFrame.
        date_order: Settles dates such as 03/04/2026.
        name: What messages call the file.
        columns: The heading for any role, such as `{"dlt": "DLTFL"}`.
        ignore: Headings that do not matter.
        sheet: The sheet to read, or several in the order of enrolment.
        means: What values mean in a role, such as `{"evaluable": {"Completed": "yes"}}`.
        only: Keeps the rows that have a value under a heading, such as `{"arm": "A"}`.
        leave_out: Patients who are not evaluable, by name or as in "row 7". None may have a DLT.
        plan: Gives the levels' labels, the doses' unit and any second drug.

    Returns:
        A tuple of `Patient`s, in order of enrolment.

    Raises:
        InputError: If a cell is unclear, or a column that is not read plainly matters. The message
            gives the place, and the choice that settles it.

    >>> [patient.dose for patient in read_patients("examples/patients.csv")]
    [10.0, 10.0, 10.0, 20.0, 20.0, 20.0]
    """
    file = PatientFile(
        source,
        columns=columns,
        ignore=ignore,
        sheet=sheet,
        means=means,
        only=only,
        leave_out=leave_out,
        date_order=date_order,
        name=name,
    )
    found = contents(file, Purpose(plan=checked("plan", plan, TrialPlan | None)))
    if found.counts is not None:
        raise InputError(
            f"{file.name} has counts by dose, and not one row for each patient: give next_dose or "
            "select_mtd its Path, or a PatientFile.",
            "data",
        )
    patients = Patients(found.patients)
    patients.file, patients.read = file, attrs.evolve(found.read, counted=len(patients))
    return patients
