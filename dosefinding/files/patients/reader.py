"""Patient files: a row for each patient in order of enrolment, or counts by dose."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal

import attrs

from dosefinding.core.errors import InputError
from dosefinding.core.patient import Patient
from dosefinding.core.plan import TrialPlan
from dosefinding.core.settings import checked
from dosefinding.files.cells import values as cells
from dosefinding.files.cells.dates import DateOrder
from dosefinding.files.cells.table import Cell
from dosefinding.files.patients import counts as tallies
from dosefinding.files.patients import doses as dosing
from dosefinding.files.patients import doubts, status
from dosefinding.files.patients import times as follow_up
from dosefinding.files.roles.assigning import Choices
from dosefinding.files.roles.finding import MOST_ROWS, find_patients
from dosefinding.files.roles.headings import ROLES
from dosefinding.files.roles.listing import Listing, Needs
from dosefinding.files.sheets.source import Source, load
from dosefinding.output.reading import Reading


@attrs.frozen
class Contents:
    """A file's patients, or its counts by dose, with the account of what was read."""

    read: Reading
    patients: Sequence[Patient] = ()
    counts: list[tallies.Tally] | None = None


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
        columns: Mapping[str, str] | Sequence[str] | None = None,
        ignore: Sequence[str] | str | None = None,
        sheet: Sequence[str] | str | None = None,
        date_order: Literal["day-first", "month-first"] | None = None,
        name: str | None = None,
        level: int | str | None = None,
    ) -> None:
        self.date_order: DateOrder | None = checked("date_order", date_order, DateOrder | None)
        self.level = level
        self._choices = Choices(columns, ignore, sheet)
        self.name, self._grids = load(source, name, MOST_ROWS)

    def __repr__(self) -> str:
        return f"PatientFile({self.name!r})"


class Patients(tuple[Patient, ...]):
    """A file's patients. They keep the file, to be read again under a design and a plan."""

    file: PatientFile
    read: Reading


def read_patients(
    source: Source,
    *,
    date_order: Literal["day-first", "month-first"] | None = None,
    name: str | None = None,
    columns: Mapping[str, str] | Sequence[str] | None = None,
    ignore: Sequence[str] | str | None = None,
    sheet: Sequence[str] | str | None = None,
    plan: TrialPlan | None = None,
) -> tuple[Patient, ...]:
    """The patients in a text file, a workbook, a SAS data set or a DataFrame.

    The plainest header is `patient,dose,dlt`. A blank DLT is an outcome not yet known.

    Args:
        date_order: Settles dates such as 03/04/2026.
        name: What messages call the file.
        columns: The heading for any role, such as `{"dlt": "DLTFL"}`.
        ignore: Headings that do not matter.
        sheet: The sheet to read, or several in the order of enrolment.
        plan: Gives the levels' labels, the doses' unit and any second drug.

    >>> [patient.dose for patient in read_patients("examples/patients.csv")]
    [10.0, 10.0, 10.0, 20.0, 20.0, 20.0]
    """
    file = PatientFile(
        source, columns=columns, ignore=ignore, sheet=sheet, date_order=date_order, name=name
    )
    found = contents(file, Needs(plan=checked("plan", plan, TrialPlan | None)))
    if found.counts is not None:
        raise InputError(
            f"{file.name} has counts by dose, and not one row for each patient: give next_dose or "
            "select_mtd its Path, or a PatientFile.",
            "data",
        )
    patients = Patients(found.patients)
    patients.file, patients.read = file, attrs.evolve(found.read, counted=len(patients))
    return patients


def contents(file: PatientFile, needs: Needs) -> Contents:
    """What a file holds, once nothing in it that is left unread could change the answer."""
    listing, used = find_patients(file.name, file._grids, file._choices, needs)
    given = dosing.given(listing, needs)
    counts, left_out = None, list[str]()
    if tallies.find_counts(listing, given):
        counts, left_out = tallies.tallies(listing, given, needs)
        patients = tallies.as_history(counts) or []
        counts = None if patients else counts
    else:
        patients = _patients(listing, given, needs, file.date_order)
    for column in listing.unread:
        dosing.judge_dosing(column, listing, given, needs)
    titles = [grid.title for grid in used if len(file._grids) > 1 and grid.title]
    roles = [(role, listing.roles[role]) for role in ROLES if role in listing.roles]
    read = Reading(
        source=file.name,
        columns={
            r: " / ".join(dict.fromkeys(str(h.text) or c.name for h in c.heads)) for r, c in roles
        },
        ignored=tuple(c.name for c in listing.columns if c not in listing.roles.values()),
        sheets=tuple(titles),
        ignored_sheets=tuple(g.title for g in file._grids if titles and g.title not in titles),
        counted=sum(one.n for one in counts or ()),
        left_out=tuple(left_out),
        skipped=tuple(listing.skipped),
    )
    return Contents(read, patients, counts)


def _patients(
    listing: Listing, given: list[dosing.Given], needs: Needs, order: DateOrder | None
) -> list[Patient]:
    doubts.refuse_unlabelled_total(listing)
    times = follow_up.times(listing, needs, order)
    dlts, evaluable = status.outcomes(listing, needs)
    responses = status.responses(listing, needs, evaluable)
    backfills = status.backfills(listing)
    names, cohorts, kinds = map(listing.cells, ("patient", "cohort", "category"))
    patients = []
    for row, where in enumerate(listing.rows):
        if given[row]["dose"] is None and given[row]["level"] is None and evaluable[row]:
            role = "dose" if "dose" in listing.roles else "level"
            raise listing.cells(role)[row].error(f"give the patient's {role}, or remove the row")
        patients.append(
            Patient(
                name=cells.label(names[row]),
                dlt=dlts[row],
                cohort=_cohort(cohorts[row]),
                response=responses[row],
                category=None if cells.is_blank(kinds[row]) else cells.label(kinds[row]),
                backfill=backfills[row],
                evaluable=evaluable[row],
                where=where,
                **given[row],
                enrolled=times["enrolled"][row],
                dlt_date=times["dlt_date"][row],
                off_study=times["off_study"][row],
            )
        )
    for column in listing.unread:
        follow_up.judge_times(column, listing, patients, needs, order)
        doubts.judge(column, listing, patients, needs)
    doubts.warn_of_order(listing, patients)
    doubts.warn_of_expansion(patients)
    return patients


def _cohort(cell: Cell) -> str | int | None:
    if cells.is_blank(cell):
        return None
    number = re.fullmatch(r"([0-9]{1,9})(?:[.,]0+)?", cells.tidy(cell.text))
    return int(number[1]) if number else cells.label(cell)
