"""The Conduct tab's form: a real trial's patients so far."""

from functools import partial
from typing import Any

from dosefinding.app.conduct_results import results
from dosefinding.app.forms import templates
from dosefinding.app.forms.counts_form import read_counts
from dosefinding.app.forms.form import Form
from dosefinding.app.forms.patient_form import read_patient_file
from dosefinding.app.forms.trial import Trial
from dosefinding.app.forms.trial_form import read_trial
from dosefinding.app.output import Work

_SOURCES = {"typed": "Typed outcomes", "file": "A patient file", "counts": "Counts by dose"}
_DEPTHS = {"1": "1 cohort", "2": "2 cohorts", "3": "3 cohorts"}


def read(form: Form) -> Work | None:
    """Lay out and read the form."""
    trial, _ = read_trial(form)
    responses = templates.needs_responses(trial.design if trial else None)
    with form.group("section", "Patients so far"):
        data = _read_data(form, trial, responses)
    with form.group("section", "Coming paths"):
        help = "How far ahead every outcome is listed."
        usual = "1" if responses else "2"
        depth = int(form.choice("paths.depth", "Look ahead", help, _DEPTHS, usual))
    with form.group("section", "Drawing lots"):
        help = (
            "Where the design has several options, this draws one. In a second stage it puts a "
            "block in order. It can serve a whole trial."
        )
        seed = form.text("lots.seed", "Seed", help)
    return None if trial is None else partial(results, trial, data, depth, seed)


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
