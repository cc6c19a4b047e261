"""Single trials side by side, as the command `trial` prints them."""

from typing import Any

from dosefinding.cli.output import Listing
from dosefinding.conduct.results.listing import TrialRecord
from dosefinding.core.planning.patient import Patient
from dosefinding.output.naming import label_of
from dosefinding.output.page import Page, Table
from dosefinding.output.reading import Reading
from dosefinding.output.stamp import stamped_csv, warning_lines

_ALWAYS = ("cohort", "level", "dose", "dlt", "enrolled", "dlt_date")
_IF_GIVEN = ("level_b", "dose_b", "response", "response_date", "backfill")


def _stage(record: TrialRecord, patient: Patient) -> int | None:
    """The stage in which a patient was treated, in a trial that reached its second."""
    if record.first_stage_patients is None or not patient.evaluable:
        return None
    return 2 if patient in record.patients[record.first_stage_patients :] else 1


def _row(record: TrialRecord, number: int, patient: Patient) -> dict[str, Any]:
    """A patient's cells. The last four are None where they would add nothing."""
    labels, level = record.plan.labels, patient.level
    return {
        "design": record.design,
        "patient": number,
        **{name: getattr(patient, name) for name in (*_ALWAYS, *_IF_GIVEN)},
        "stage": _stage(record, patient),
        "evaluable": patient.evaluable if record.left_out else None,
        "label": label_of(level, labels) if labels and level else None,
        "recorded_as": patient.name if patient.name not in ("", str(number)) else None,
    }


def _everybody(record: TrialRecord) -> list[Patient]:
    """The patients in order of enrolment. Those left out come last if their place is not known."""
    patients = [*record.patients, *record.left_out]
    if len({type(one.enrolled) for one in patients}) == 1 and patients[0].enrolled is not None:
        dated: list[Any] = patients
        dated.sort(key=lambda one: one.enrolled)
    return patients


def _csv(records: list[TrialRecord], warnings: tuple[str, ...]) -> str:
    """A row for each patient, those who are not evaluable too."""
    rows = [
        _row(one, number, patient)
        for one in records
        for number, patient in enumerate(_everybody(one), 1)
    ]
    names = ["design", "patient", *_ALWAYS]
    more = (*_IF_GIVEN, "stage", "evaluable", "label", "recorded_as")
    names += [name for name in more if any(row[name] is not None for row in rows)]
    stamp = {"warnings": warnings} if warnings else {}
    return stamped_csv(names, ([row[name] for name in names] for row in rows), stamp)


def _page(records: list[TrialRecord]) -> Page:
    aims = " or ".join(sorted({one.aim for one in records}))
    header, rows = ["design", "outcomes", "not evaluable", f"{aims} level"], []
    for one in records:
        selected = label_of(one.selected, one.plan.labels) if one.selected else "-"
        rows.append([one.design, one.outcomes, str(len(one.left_out)), selected])
    if not any(one.left_out for one in records):
        header, *rows = ([*row[:2], row[3]] for row in (header, *rows))
    stages = [
        f"In {one.design}, the first stage had {one.first_stage_patients} of these patients."
        for one in records
        if one.first_stage_patients
    ]
    return [Table("", header, rows, labels=2), *stages]


def trial_listing(
    records: list[TrialRecord], read: Reading | None, warnings: tuple[str, ...]
) -> Listing:
    """Some trials' records, with what was read and warned of in making them."""
    fields = ("design", "outcomes", "grid", "selected", "looks", "aim")
    trials = [
        {name: getattr(one, name) for name in fields}
        | {"labels": one.plan.labels, "not_evaluable": len(one.left_out)}
        | {"first_stage_patients": one.first_stage_patients}
        for one in records
    ]
    data = {"trials": trials, "read": read and read.to_dict(), "warnings": list(warnings)}
    page = [*([str(read)] if read else []), *_page(records), *warning_lines(warnings)]
    return Listing(data, _csv(records, warnings), page)
