"""Patient files: a row for each patient in order of enrolment, or counts by dose."""

import contextlib
import copy
from collections.abc import Mapping
from typing import Any, Literal

import attrs

from dosefinding.core.errors import InputError, collected_warnings
from dosefinding.core.inputs.options import options_of, takes
from dosefinding.core.inputs.settings import checked
from dosefinding.core.planning.patient import Patient
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.designs.design import Design
from dosefinding.files.cells.table import letters
from dosefinding.files.patients.contents import Contents, contents_of
from dosefinding.files.roles.assigning import assign_roles
from dosefinding.files.roles.building import columns_of, joined
from dosefinding.files.roles.choices import Choices, FileOptions
from dosefinding.files.roles.finding import MOST_ROWS, likely_tables
from dosefinding.files.roles.listing import Listing, Purpose
from dosefinding.files.roles.rows import totals_and_footnotes
from dosefinding.files.sheets.sheet import shown
from dosefinding.files.sheets.source import Source, load
from dosefinding.output.reading import Reading

_takes_choices = takes(options_of(FileOptions), options_of(Choices))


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

    columns: Mapping[str, tuple[str, ...]]
    roles: Mapping[str, str]
    patients: tuple[str, ...]
    sheets: tuple[str, ...]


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

    @_takes_choices
    def __init__(
        self,
        source: Source,
        *,
        name: str | None = None,
        level: int | str | None = None,
        **choices: Any,
    ) -> None:
        self.level, self._choices = level, Choices(**choices)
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
        titles, parts = tuple(sheet.title for sheet in self._sheets if sheet.title), []
        purpose = Purpose(plan=plan, endpoints=design.endpoints() if design else ())
        with collected_warnings():
            for table in likely_tables(self.name, self._sheets, self._choices, purpose):
                parts.append(columns_of(table, totals_and_footnotes(table)))
                with contextlib.suppress(InputError):
                    assign_roles(Listing(parts[-1], self._choices, purpose))
                for at, column in enumerate(parts[-1]):
                    if table.header.count(column.name) > 1:
                        column.name = f"column {letters(at)}"
        listing = Listing(joined(parts), self._choices, purpose)
        columns = {one.name: tuple(str(shown(t)) for t in one.written) for one in listing.columns}
        roles = {role: column.name for role, column in listing.roles.items()}
        return Preview(columns, roles, tuple(listing.names), titles)


def with_choices(file: PatientFile, **choices: Any) -> PatientFile:
    """A file that is open already, with further choices in place of its own."""
    changed = copy.copy(file)
    changed._choices = attrs.evolve(file._choices, **{n: one for n, one in choices.items() if one})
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


@_takes_choices
def read_patients(
    source: Source, *, name: str | None = None, plan: TrialPlan | None = None, **choices: Any
) -> tuple[Patient, ...]:
    """The patients in a text file, a workbook, a SAS data set or a DataFrame.

    The plainest header is `patient,dose,dlt`. A blank DLT is an outcome not yet known. Each choice
    is given as on the command line, as in `only="arm=A"`, or as a mapping, as in
    `columns={"dlt": "DLTFL"}` and `means={"evaluable": {"Completed": "yes"}}`.

    Args:
        source: The path of a text file, a workbook or a SAS data set, or a DataFrame.
        name: What messages call the file.
        plan: Gives the levels' labels, the doses' unit and any second drug.

    Returns:
        A tuple of `Patient`s, in order of enrolment.

    Raises:
        InputError: If a cell is unclear, or a column that is not read plainly matters. The message
            gives the place, and the choice that settles it.

    >>> [patient.dose for patient in read_patients("examples/patients.csv")]
    [10.0, 10.0, 10.0, 20.0, 20.0, 20.0]
    """
    file = PatientFile(source, name=name, **choices)
    found = contents(file, Purpose(plan=checked("plan", plan, TrialPlan | None)))
    if found.counts is not None:
        fix = "give next_dose or select_mtd its Path, or a PatientFile"
        cause = "has counts by dose, and not one row for each patient"
        raise InputError(f"{file.name} {cause}: {fix}.", "data")
    patients = Patients(found.patients)
    patients.file, patients.read = file, attrs.evolve(found.read, counted=len(patients))
    return patients
