"""A review's account of the patients, and of the records that they came from."""

import datetime
from collections.abc import Iterator, Sequence

from dosefinding.conduct.recommendation import Recommendation
from dosefinding.conduct.timeline import moment_text
from dosefinding.core.patient import Moment, Patient
from dosefinding.documents.follow_up import course, follow_up
from dosefinding.documents.model import Block, Heading, Paragraph, Table
from dosefinding.documents.names import Doses, Window, later, listed, position


def _when(moment: Moment | None) -> str:
    return "" if moment is None else moment_text(moment).removeprefix("time ")


def _outcome(patient: Patient, window: Window | None, on: Moment | None) -> str:
    if not patient.evaluable:
        return "Not evaluable"
    if patient.dlt:
        word = "on" if isinstance(patient.dlt_date, datetime.date) else "at"
        return "DLT" if patient.dlt_date is None else f"DLT {word} {_when(patient.dlt_date)}"
    if patient.dlt is None and window and on is not None and patient.enrolled is not None:
        followed = max(position(on) - position(patient.enrolled), 0)
        closes = moment_text(later(patient.enrolled, window.length))
        return f"Pending until {closes} ({followed:.3g} of {window} done)"
    return "No DLT"


def _names(patients: Sequence[Patient]) -> list[str]:
    return [patient.name or f"number {at}" for at, patient in enumerate(patients, 1)]


def section(advice: Recommendation, window: Window | None, on: Moment | None) -> Iterator[Block]:
    """Who is pending, and each patient in a table and a chart."""
    patients, doses = advice.trial.patients, Doses(advice.trial.plan, advice.trial.grid)
    yield Heading("Patients")
    if not patients:
        yield Paragraph(
            "Only counts were given, so patients are not listed. All are taken to have finished "
            "follow-up."
            if any(advice.n)
            else "No patient has been treated."
        )
        return
    waiting = [p.dlt is None and p.evaluable for p in patients]
    pending = [name for name, waits in zip(_names(patients), waiting, strict=True) if waits]
    complete = "Nobody is pending." if on is not None else "All outcomes are taken to be final."
    yield Paragraph(f"Pending, with no DLT so far: {listed(pending)}." if pending else complete)
    levels = [doses.level_of(patient) for patient in patients]
    columns = {
        "No.": [str(number) for number in range(1, len(patients) + 1)],
        "Patient": [patient.name for patient in patients],
        "Cohort": [str(patient.cohort or "") for patient in patients],
        **dict(zip(doses.header, zip(*map(doses.cells, levels), strict=True), strict=True)),
        "Enrolled": [_when(patient.enrolled) for patient in patients],
        "Outcome": [_outcome(patient, window, on) for patient in patients],
    }
    shown = {name: cells for name, cells in columns.items() if any(cells)}
    marked = frozenset((row, len(shown) - 1) for row, waits in enumerate(waiting) if waits)
    rows = list(zip(*shown.values(), strict=True))
    yield Table("The patients, in order of enrolment.", [*shown], rows, len(shown), marked=marked)
    if window is not None and on is not None:
        yield from follow_up(patients, doses, window.length, on)
    else:
        yield course(patients, doses)


def what_was_read(advice: Recommendation, source: str) -> Iterator[Block]:
    """Where the data came from."""
    yield Heading("What was read")
    yield Paragraph(source)
