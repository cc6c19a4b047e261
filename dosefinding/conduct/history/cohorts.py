"""Which cohort each recorded patient is in, and the cohorts that are not of the planned size."""

import re
from collections.abc import Sequence

from dosefinding.conduct.history.placing import same_dose
from dosefinding.conduct.history.state import TrialState
from dosefinding.conduct.records.patients import fault
from dosefinding.conduct.records.timeline import Entry
from dosefinding.core.errors import show, warn
from dosefinding.core.planning.patient import Patient
from dosefinding.designs.cohorts import titrating


def cohort_joined(state: TrialState, rest: Sequence[Entry]) -> int:
    """The number of the cohort that the first of the remaining patients joins, or 0 for none.

    That is the latest cohort, by its label or else by its dose and size; or one in which the
    patient takes the place of another who was lost.
    """
    patient = rest[0].patient
    if not state.begun or patient.backfill:
        return 0
    if _is_in_latest(state, patient):
        return state.cohorts
    # With no dates, nothing shows that a later patient came to fill an earlier cohort.
    first = 1 if state.is_dated else state.cohorts
    numbers = range(first, state.cohorts + 1) if state.lost else ()
    return next((number for number in numbers if _replaces(state, number, rest)), 0)


def _has_the_dose(state: TrialState, cohort: int, patient: Patient) -> bool:
    return same_dose(state, state.begun[cohort - 1].first, patient)


def _is_in_latest(state: TrialState, patient: Patient) -> bool:
    if not _has_the_dose(state, state.cohorts, patient):
        return False
    label = state.begun[-1].first.cohort
    # The patient who ends a titration may be recorded with those who fill that cohort.
    if label is not None and not titrating(state.design, state.trials)[0]:
        return patient.cohort == label or (patient.cohort is None and not patient.evaluable)
    return patient.cohort == label and len(state.members(state.cohorts)) < max(state.sizes)


def _replaces(state: TrialState, cohort: int, rest: Sequence[Entry]) -> bool:
    patient, label = rest[0].patient, state.begun[cohort - 1].first.cohort
    vacancies = state.vacancies(cohort, undated_too=True)
    if not _has_the_dose(state, cohort, patient):
        return False
    if label is not None and patient.cohort == label:
        return any(entry.is_lost for entry in state.members(cohort))
    if not vacancies:
        return False
    if patient.cohort is None:
        is_current = _has_the_dose(state, state.cohorts, patient)
        return is_current or not _is_a_whole_cohort(state, rest)
    # Under a label of their own, the last rows may as well begin the next cohort.
    count = sum(one.patient.cohort == patient.cohort and not one.is_lost for one in rest)
    is_open = count == len(rest) and is_numbered_next(state, patient.cohort)
    return cohort == state.cohorts and count <= vacancies and not is_open


def _is_a_whole_cohort(state: TrialState, rest: Sequence[Entry]) -> bool:
    alike = [same_dose(state, rest[0].patient, entry.patient) for entry in rest]
    size = state.next_size()
    return size > 1 and [*alike, False].index(False) % size == 0


def is_numbered_next(state: TrialState, label: object) -> bool:
    """Whether a cohort's label goes on from the latest main cohort's, as C4 does from C3."""
    before = state.begun[-1].first.cohort
    old, new = (re.fullmatch(r"(\D*)(\d{1,6})(?:\.0)?", str(one)) for one in (before, label))
    return bool(old and new and old[1] == new[1] and int(new[2]) > int(old[2]))


def check_label(state: TrialState, patient: Patient) -> None:
    """Refuse a new cohort's label if the others have none, or if it has been used before."""
    firsts = [cohort.first for cohort in state.begun]
    labels = [first.cohort for first in firsts]
    if labels and (patient.cohort is None) != (labels[0] is None):
        blank = patient if patient.cohort is None else firsts[0]
        raise fault(blank, "cohort", "it is blank, though other patients have one; fill it")
    if patient.cohort is not None and patient.cohort in labels and patient.cohort != labels[-1]:
        cause = f"{show(patient.cohort)} comes again after another cohort has begun"
        raise fault(patient, "cohort", f"{cause}; list patients in order of enrolment")


def is_short(state: TrialState, cohort: int) -> bool:
    """Whether fewer patients were enrolled in a cohort than the design asked for."""
    count, sizes = len(state.members(cohort)), state.begun[cohort - 1].sizes
    is_expansion = state.ending is not None and cohort > state.ending.cohorts
    return count < max(sizes) and count not in sizes and not is_expansion


def warn_of_short_cohorts(state: TrialState, last: int) -> None:
    """Name the short cohorts, up to the one with a given number. A record has the earlier ones."""
    recorded = len(state.past.sizes) if state.past else 0
    short = [
        f"cohort {number} has {len(state.members(number))} of {max(cohort.sizes)}"
        for number, cohort in enumerate(state.begun[:last], 1)
        if number >= recorded and is_short(state, number)
    ]
    if short:
        warn(
            f"Some cohorts have fewer patients than the plan asks for: {', '.join(short)}. Each is "
            "taken to have been complete. If the trial began with single patients, give the design "
            "titration=true."
        )
