"""The Conduct tab's form: a real trial's patients so far, and its record."""

from functools import partial
from typing import Any

from dosefinding import collected_warnings
from dosefinding.app import conduct_results, record_entries
from dosefinding.app.forms import record_file, templates
from dosefinding.app.forms.counts_form import read_counts
from dosefinding.app.forms.form import Form
from dosefinding.app.forms.patient_form import read_patient_file
from dosefinding.app.forms.trial import Trial
from dosefinding.app.forms.trial_form import read_trial
from dosefinding.app.output import Work

_SOURCES = {"typed": "Typed outcomes", "file": "A patient file", "counts": "Counts by dose"}
_DEPTHS = {"1": "1 cohort", "2": "2 cohorts", "3": "3 cohorts"}


def read(form: Form) -> Work | None:
    """Lay out and read the form, once any entry that a button asks for is in the record."""
    refusals = _record(form) if form.action in record_entries.TAKEN_IN else {}
    work = _read(form)
    form.errors |= refusals
    return work


def _record(form: Form) -> dict[str, str]:
    """Put in the form the record that its action leads to, or give the errors that bar it."""
    before = Form(form.values, form.files, form.action, form.records)
    with collected_warnings():  # They stood above the button, and a meeting keeps them.
        _read(before)
    if form.action not in before.proposed:
        return before.errors
    taken = record_entries.TAKEN_IN[form.action]
    form.values = {key: text for key, text in form.values.items() if not key.startswith(taken)}
    form.files = {**form.files, record_file.KEY: before.proposed[form.action]}
    return {}


def _read(form: Form) -> Work | None:
    trial = read_trial(form)
    record_entries.lay_out_record(form, trial)
    responses = templates.needs_responses(trial.design if trial else None)
    with form.group("section", "Patients so far"):
        data = _read_data(form, trial, responses)
    if trial is not None and trial.record is not None:
        return _read_under_record(form, trial, data)
    depth = _read_depth(form, responses)
    with form.group("section", "Drawing lots"):
        help = (
            "Where the design has several options, this draws one. In a second stage it puts a "
            "block in order. It can serve a whole trial."
        )
        seed = form.text("lots.seed", "Seed", help)
    if trial is None:
        return None
    if form.action == record_entries.OPEN and not form.errors:
        record_entries.propose_opening(form, trial, data, seed)
    return partial(conduct_results.results, trial, data, depth, seed)


def _read_under_record(form: Form, trial: Trial, data: dict[str, Any]) -> Work | None:
    """The advice is found here and not in the work, since the decisions on offer depend on it."""
    record, advice, meeting = trial.record, None, None
    assert record is not None
    if record.meetings and isinstance(data.get("data"), str) and not data["data"].strip():
        data = {"data": None}  # The record then gives the last meeting's patients.
    if not form.errors:
        with form.checking(form.fallback, form.aliases):
            advice = record.next_dose(**data)
    if advice is not None:
        meeting = record_entries.read_meeting(form, record, data, advice)
    amendment = record_entries.read_amendment(form, record)
    depth = _read_depth(form, templates.needs_responses(trial.design))
    if form.errors or advice is None:
        # An amendment may be what the data need, as when a patient had a dose that the plan lacks.
        form.despite_errors = [amendment, record_entries.history_card(record)]
        return None
    return partial(conduct_results.under_record, trial, data, depth, advice, [amendment, meeting])


def _read_depth(form: Form, responses: bool) -> int:
    with form.group("section", "Coming paths"):
        help = "How far ahead every outcome is listed."
        usual = "1" if responses else "2"
        return int(form.choice("paths.depth", "Look ahead", help, _DEPTHS, usual))


def _read_data(form: Form, trial: Trial | None, responses: bool) -> dict[str, Any]:
    help = "A file can hold dates, and patients who are still being followed."
    source = form.choice("data.source", "Data", help, _SOURCES, "typed")
    if source == "file":
        return read_patient_file(form, trial)
    if source == "counts":
        return {"data": read_counts(form, "data", trial.plan if trial else None, True, responses)}
    form.fallback = "data.outcomes"
    form.aliases |= dict.fromkeys(("outcomes", "data", "efficacy"), "data.outcomes")
    return {"data": form.lines("data.outcomes", "Outcomes", _help(trial, responses), "")}


def _help(trial: Trial | None, responses: bool) -> str:
    if trial is not None and trial.plan.two_drugs:
        return "Each cohort's cell, then N (no DLT) or T (DLT) for each patient: 1.1NNN 2.1NTN."
    if responses and trial is not None and trial.design.backfill is None:
        return (
            "Each cohort's level, then for each patient N (neither), T (DLT), E (response) or "
            "B (both): 1NNE 2ETB."
        )
    help = "Each cohort's level, then N (no DLT) or T (DLT) for each patient: 1NNN 2NTN."
    if trial is not None and trial.design.backfill is not None:
        help += " A response is E, or B with a DLT, and (1N) is a backfilled patient."
    return help
