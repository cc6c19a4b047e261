"""Today's data in the cohorts, and under the decisions, that a trial's record holds."""

import re
from collections.abc import Mapping, Sequence
from operator import itemgetter
from statistics import mode

import numpy as np

from dosefinding.conduct.history.changes import some_of
from dosefinding.conduct.history.given import has_given_dose, with_memory
from dosefinding.conduct.history.past import Past, level_at, recorded_dose
from dosefinding.conduct.history.placing import placed, same_dose, with_patient_at
from dosefinding.conduct.history.state import Cohort, TrialState
from dosefinding.conduct.records.patients import called, fault, key_of
from dosefinding.conduct.records.timeline import Entry
from dosefinding.core.errors import InputError, warn
from dosefinding.designs.cohorts import planned_size


def restored(
    state: TrialState, entries: Sequence[Entry], past: Past
) -> tuple[TrialState, tuple[Entry, ...]]:
    """The first stage up to the last meeting, and the patients who are left to replay."""
    _refuse_vanished(state, past)
    state, numbers = state.replace(past=past, departed=past.departed), _cohorts_kept(entries, past)
    _refuse_old_cells(state, entries, past)
    entries = _in_recorded_order(state, entries, past, numbers)

    def is_of_first_stage(entry: Entry) -> bool:
        key = key_of(entry.patient)
        return key in numbers and (numbers[key] or 0) <= len(past.sizes)

    end = max((at + 1 for at, one in enumerate(entries) if is_of_first_stage(one)), default=0)
    rest = []
    for entry in entries[:end]:
        cohort, state = numbers.get(key_of(entry.patient)), state.at(state.timeline.time_of(entry))
        if (cohort or 0) > len(past.sizes):
            rest.append(entry)
        elif cohort is not None or not entry.is_lost:
            while state.cohorts < (cohort or 1):
                state = _with_next_cohort(state, entries, past, numbers)
            state = _with_earlier_patient(state, entry, cohort)
    while state.cohorts < len(past.sizes):
        state = _with_next_cohort(state, entries, past, numbers)
    return _with_closures(state, past), (*rest, *entries[end:])


def _refuse_vanished(state: TrialState, past: Past) -> None:
    line = state.timeline
    present = {key_of(one) for one in (*(e.patient for e in line.entries), *line.left_out)}
    gone = [called(one.patient) for one in past.patients if key_of(one.patient) not in present]
    if gone:
        raise InputError(
            f"Meeting {past.meeting} counted {some_of(gone)}, who {'are' if gone[1:] else 'is'} "
            "not in these data. Give the whole trial, with each patient's identifier and day of "
            "enrolment as before. One who should not count stays in the file, marked as not "
            "evaluable or named in --leave-out.",
            "data",
        )


def _refuse_old_cells(state: TrialState, entries: Sequence[Entry], past: Past) -> None:
    """An added dose renumbers a grid's cells, so an old number would pass for a corrected dose."""
    plan = state.trials.plan
    if not (plan.two_drugs and (plan.added or plan.added_b)):
        return
    recorded = {key_of(one.patient): one.dose for one in past.patients if one.cohort is not None}
    for patient in (one.patient for one in entries if not one.is_lost):
        if None in (patient.dose, patient.dose_b) and (dose := recorded.get(key_of(patient))):
            level = level_at(state.trials, dose)
            if placed(state, patient).level[0] != level:
                cause = f"since a dose was added, this patient's cell is {state.name(level)}"
                raise fault(patient, "level", f"{cause}; give that, or give the real doses")


def _cohorts_kept(entries: Sequence[Entry], past: Past) -> dict[str, int | None]:
    """The recorded cohorts, without the patients whose mark for backfill now says otherwise."""
    numbers = dict(past.cohorts)
    marks = {key_of(one.patient): one.patient.backfill for one in past.patients}
    for patient in (one.patient for one in entries):
        cohort, mark = numbers.get(key := key_of(patient)), patient.backfill
        if cohort is None or cohort > len(past.sizes) or mark in (None, marks[key], not cohort):
            continue
        del numbers[key]
        if cohort and cohort not in numbers.values():
            cause = f"the record has these patients as main cohort {cohort}, and decided on it"
            raise fault(patient, "backfill", f"{cause}; leave them as they were marked")
    return numbers


def _in_recorded_order(
    state: TrialState, entries: Sequence[Entry], past: Past, cohorts: Mapping[str, int | None]
) -> list[Entry]:
    """The patients whom a record has in `cohorts`, in the order of those, and then the new ones.

    Rows that have no dates may have been sorted anew since the last meeting.
    """
    old = [one for one in entries if key_of(one.patient) in cohorts]
    if not old or any(one.patient.enrolled is not None for one in entries):
        return [*entries]
    new = [one for one in entries if key_of(one.patient) not in cohorts]
    numbers = [cohorts[key_of(one.patient)] or 0 for one in old]
    main = [*filter(None, numbers)]
    come_first = all(key_of(one.patient) in cohorts for one in entries[: len(old)])
    if past.stage is not None or (come_first and main == sorted(main)):
        return [*old, *new]
    recorded, new = _by_cohort([*zip(numbers, old, strict=True)], new)
    return [*recorded, *_in_order(state, past, new)]


def _by_cohort(old: list[tuple[int, Entry]], new: list[Entry]) -> tuple[list[Entry], list[Entry]]:
    """The recorded cohorts in order, with any new patient who has one's label; and the others."""
    # A patient whose dose was corrected may be in an earlier cohort than the others of their label.
    by_label = {one.patient.cohort: at for at, one in sorted(old, key=itemgetter(0)) if at}
    by_label.pop(None, None)
    latest = max(number for number, _ in old)
    ranked = [(number or latest, one) for number, one in old]
    ranked += [(by_label[one.patient.cohort], one) for one in new if one.patient.cohort in by_label]
    others = [one for one in new if one.patient.cohort not in by_label]
    return [one for _, one in sorted(ranked, key=itemgetter(0))], others


def _in_order(state: TrialState, past: Past, new: list[Entry]) -> list[Entry]:
    """The new patients in their order of enrolment, which their rows do not show."""
    main = [one for one in new if not (one.patient.backfill or one.is_lost)]
    if not main:
        return new
    if all(_number(one) for one in main):
        return sorted(new, key=lambda one: _number(one) or max(map(_number, main)))
    first = main[0].patient
    for one in main:
        is_alike = one.patient.cohort == first.cohort and same_dose(state, first, one.patient)
        if not is_alike or (first.cohort is None and not has_given_dose(state, past, one)):
            raise fault(
                one.patient,
                "cohort",
                "the rows are not in the record's order, so nothing shows when this new patient "
                "came; give the days of enrolment or numbered cohorts, or put the rows in order",
            )
    if first.cohort is None:
        warn(
            "The rows are not in the record's order. The new patients are taken to have come "
            "after the last meeting, in the order of their rows."
        )
    return new


def _number(entry: Entry) -> tuple[int, ...]:
    """The numbers in a patient's cohort label, such as the 4 of C4."""
    label = entry.patient.cohort
    return () if label is None else tuple(map(int, re.findall(r"\d{1,9}", str(label))))


def _with_next_cohort(
    state: TrialState, entries: Sequence[Entry], past: Past, numbers: Mapping[str, int | None]
) -> TrialState:
    """The state at the dose of the next recorded cohort, unless most of its doses are corrected."""
    number, trials = state.cohorts + 1, state.trials
    members = [one.patient for one in entries if numbers.get(key_of(one.patient)) == number]
    recorded = [one for one in past.patients if one.cohort == number]
    if recorded:
        dose = mode(one.dose for one in recorded)
        if state.design.insertion is not None and dose not in trials.doses[0]:
            state = state.replace(trials=trials.insert(np.array([dose])))
        trials = state.trials.replace(level=np.array([level_at(state.trials, dose)]))
    places = [(placed(state, one), one) for one in members if one.evaluable]
    first = [*members, *(one.patient for one in (*recorded, *past.patients))][0]
    if places:
        doses = [recorded_dose(at, int(at.level[0])) for at, _ in places]
        here = recorded_dose(trials, int(trials.level[0]))
        commonest = max(doses, key=lambda one: (doses.count(one), one == here))
        trials, first = places[doses.index(commonest)]
    size = past.sizes[number - 1]
    return state.replace(
        trials=with_memory(state, trials).forget_last_cohort(),
        begun=(*state.begun, Cohort(first, (size,))),
        resized=state.resized or size != planned_size(state.design, trials.plan, number - 1),
    )


def _with_earlier_patient(state: TrialState, entry: Entry, cohort: int | None) -> TrialState:
    """The state with a patient who came before the last meeting. With no cohort, it missed them."""
    try:
        trials = placed(state, entry.patient)
    except InputError:
        if entry.is_lost:
            return state
        raise
    level = int(trials.level[0])
    if trials.width > state.trials.width:
        state = state.replace(trials=state.trials.insert(trials.doses[0, trials.level]))
    if cohort is None:
        is_member = level == state.level and not entry.patient.backfill
        cohort = state.cohorts if is_member else 0
        place = f"in cohort {cohort}" if cohort else "outside the cohorts"
        warn(
            f"{entry.patient.where} comes before patients whom the last meeting counted, and did "
            f"not have this place then. The patient is counted {place}, at {state.name(level)}."
        )
        state = state.replace(departed=True)
    elif _has_left_latest_cohort(state, entry, cohort, level):
        alike = [one.cohort for one in state.entries if state.level_of(one) == level]
        cohort = max(alike, default=0)
    return with_patient_at(state, entry, level, cohort)


def _has_left_latest_cohort(state: TrialState, entry: Entry, cohort: int, level: int) -> bool:
    """Whether a corrected dose leaves the cohort on which the next move rests a patient short."""
    assert state.past is not None
    is_latest = cohort == len(state.past.sizes) == state.cohorts
    return is_latest and not entry.is_lost and level != state.level


def _with_closures(state: TrialState, past: Past) -> TrialState:
    why_eliminated, removals = "", []
    for closure in past.closures:
        level = level_at(state.trials, closure.dose)
        if level >= state.trials.width:
            continue  # An inserted top dose that a correction took from its only patients.
        name, meeting = state.name(level, True), closure.meeting
        if closure.is_futile:
            removals.append(f"{name} was removed as futile at meeting {meeting}.")
        else:
            why_eliminated = f"{name} was eliminated at meeting {meeting}, with any higher dose."
    trials, why_removed = past.closing(state.trials), " ".join(removals)
    return state.recounted(trials=trials, why_eliminated=why_eliminated, why_removed=why_removed)
