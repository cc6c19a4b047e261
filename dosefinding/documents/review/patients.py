"""A review's account of the patients, and of the records that they came from."""

import datetime
from collections.abc import Callable, Iterator, Sequence

from dosefinding.conduct.records.patients import called, moment_text
from dosefinding.conduct.results.recommendation import Recommendation
from dosefinding.core.planning.patient import Moment, Patient
from dosefinding.documents.names import Window, later, level_of, position, reads_responses
from dosefinding.documents.review.charts import course, follow_up
from dosefinding.documents.review.trial import TrialSoFar, is_pending
from dosefinding.output.doses import Doses, flat
from dosefinding.output.naming import count, listed
from dosefinding.output.page import Block, Heading, Items, Table, capital


def _when(moment: Moment | None) -> str:
    return "" if moment is None else moment_text(moment).removeprefix("time ")


def _outcome(patient: Patient, window: Window | None, on: Moment | None) -> str:
    if not patient.evaluable:
        left = "" if patient.off_study is None else f"; left the study, {_when(patient.off_study)}"
        return f"Not evaluable{left}"
    if patient.dlt:
        word = "on" if isinstance(patient.dlt_date, datetime.date) else "at"
        return "DLT" if patient.dlt_date is None else f"DLT {word} {_when(patient.dlt_date)}"
    if patient.dlt is None and window and on is not None and patient.enrolled is not None:
        followed = max(position(on) - position(patient.enrolled), 0)
        closes = moment_text(later(patient.enrolled, window.length))
        return f"Pending until {closes} ({followed:.3g} of {window} done)"
    return "No DLT"


def _dose(patient: Patient, doses: Doses) -> list[str]:
    """A patient's level and dose, or what was recorded if that is no level."""
    if level := level_of(patient, doses):
        return doses.cells(level)
    given = ["" if one is None else f"{one:g}" for one in (patient.dose, patient.dose_b)]
    return ["–", *given][: len(doses.header)]


def _response(patient: Patient) -> str:
    if patient.response is None:
        return "Not known" if patient.evaluable else ""
    return "Yes" if patient.response else "No"


def _cohort(patient: Patient) -> str:
    if patient.backfill:
        return "Backfill"
    return str(patient.cohort or "") if patient.evaluable else ""


def _result(value: object) -> str:
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(value, float):
        return f"{value:.5g}" if value == value else "Missing"
    return "" if value is None else str(value)


def _columns(patients: Sequence[Patient], doses: Doses, responds: bool) -> dict[str, Sequence[str]]:
    """What is recorded of the patients, under the headings that anyone has an entry for."""
    places = zip(*(_dose(patient, doses) for patient in patients), strict=True)
    columns = {
        "No.": [str(number) for number in range(1, len(patients) + 1)],
        "Patient": [patient.name for patient in patients],
        "Cohort": [*map(_cohort, patients)],
        **dict(zip(doses.header, places, strict=True)),
        "Enrolled": [_when(patient.enrolled) for patient in patients],
        "Category": [patient.category or "" for patient in patients],
        "Response": [*map(_response, patients)] if responds else [],
        "Response date": [_when(patient.response_date) for patient in patients],
        **{
            capital(name.replace("_", " ")): [_result(one.values.get(name)) for one in patients]
            for name in dict.fromkeys(name for patient in patients for name in patient.values)
        },
        "Remarks": [patient.remarks for patient in patients],
    }
    return {name: cells for name, cells in columns.items() if any(cells)}


def section(trial: TrialSoFar) -> Iterator[Block]:
    """Who is pending or left out, and each patient in a table and a chart."""
    yield from listing(trial)
    if trial.in_order and trial.window is not None and trial.on is not None:
        yield from follow_up(trial, trial.window.length, trial.on)
    elif trial.in_order:
        yield course(trial)


def why_left_out(trial: TrialSoFar, lines: Sequence[str]) -> Iterator[str]:
    """Each line on a patient who is in no rate, with all that the data say of the reason."""
    known = {called(one): one for one in trial.advice.trial.left_out}
    for line in lines:
        name, _, why = line.rpartition(", ")
        more = []
        if (patient := known.get(name)) is not None:
            name = name if name == patient.name else capital(name)
            if level := level_of(patient, trial.doses):
                name += f", at {trial.doses.short(level)}"
            if patient.off_study is not None:
                more.append(f"Off study: {_when(patient.off_study)}.")
            if patient.remarks:
                more.append(f"Remarks: {patient.remarks}")
        yield " ".join([f"{name}: {why}.", *more])


def listing(trial: TrialSoFar) -> Iterator[Block]:
    """Who is pending or left out, and each patient in a table."""
    advice, patients = trial.advice, trial.everybody
    yield Heading("Patients")
    if not patients:
        yield (
            "Only counts were given, so patients are not listed. All are taken to have finished "
            "follow-up."
            if any(flat(advice.n))
            else "No patient has been treated."
        )
        return
    responds = advice.responses is not None or any(p.response is not None for p in patients)
    yield from _groups(trial, responds and reads_responses(trial.design))
    shown = _columns(patients, trial.doses, responds)
    shown["Outcome"] = [_outcome(patient, trial.window, trial.on) for patient in patients]
    marked = frozenset((row, len(shown) - 1) for row, p in enumerate(patients) if is_pending(p))
    undated = ", then those left out" if len(trial.in_order) < len(patients) else ""
    caption = f"The patients, in order of enrolment{undated}."
    yield Table(caption, [*shown], [*zip(*shown.values(), strict=True)], len(shown), marked=marked)


def _groups(trial: TrialSoFar, awaits_responses: bool) -> Iterator[str]:
    """Who is pending, awaited or left out, and with whom a second stage began."""

    def named(is_wanted: Callable[[Patient], bool]) -> str:
        numbered = enumerate(trial.everybody, 1)
        return listed([one.name or f"number {at}" for at, one in numbered if is_wanted(one)])

    pending, record = named(is_pending), trial.advice.trial
    awaited = named(lambda one: awaits_responses and one.evaluable and one.response is None)
    if not pending and not awaited:
        yield (
            "Nobody is pending." if trial.on is not None else "All outcomes are taken to be final."
        )
    groups = {"Pending, with no DLT so far": pending, "Response awaited": awaited}
    groups["Left out of every rate"] = named(lambda one: not one.evaluable)
    yield from (f"{what}: {who}." for what, who in groups.items() if who)
    if (first := record.first_stage_patients) and (second := record.patients[first:]):
        since = named(lambda one: one is second[0])
        yield f"The second stage began with patient {since}. Its cohorts are blocks."


def what_was_read(advice: Recommendation, source: str) -> Iterator[Block]:
    """Where the data came from, and what became of each column and row."""
    yield Heading("What was read")
    read = advice.read
    if read is None or not read.source:
        yield source
    if read is None:
        return
    sheets = f", sheet {listed(read.sheets)}" if read.sheets else ""
    whence = f"The patients were read from {read.source}{sheets}. " if read.source else ""
    left_out = f"{len(read.left_out) or 'none'} left out"
    yield f"{whence}{count(read.counted, 'patient')} counted, and {left_out}."
    if read.columns:
        rows = [[heading, role] for role, heading in read.columns.items()]
        rows += [[heading, "(ignored)"] for heading in read.ignored]
        yield Table("The file's columns.", ["Heading", "Read as"], rows, 2)
    rest = {"Left out": read.left_out, "Row skipped": read.skipped}
    rest["Sheet ignored"] = read.ignored_sheets
    lines = [f"{what}: {one}." for what, some in rest.items() for one in some]
    if lines := [*read.declared(), *lines]:
        yield Items(lines)
