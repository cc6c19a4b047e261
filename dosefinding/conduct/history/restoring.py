"""Today's data in the cohorts, and under the decisions, that a trial's record holds."""

from collections.abc import Mapping, Sequence
from functools import partial
from statistics import mode

import attrs
import numpy as np

from dosefinding.conduct.history.changes import UNCHANGED, as_counted, changes_since
from dosefinding.conduct.history.ordering import in_recorded_order
from dosefinding.conduct.history.past import Closure, Past, key_of, level_at, recorded_dose
from dosefinding.conduct.history.placing import placed, with_patient_at
from dosefinding.conduct.history.state import Cohort, TrialState
from dosefinding.conduct.records.patients import called, fault
from dosefinding.conduct.records.timeline import Entry
from dosefinding.core.errors import InputError, warn
from dosefinding.core.numerics.arrays import at_level
from dosefinding.core.state.trials import Trials
from dosefinding.designs.cohorts import planned_size, with_cohort_whole
from dosefinding.designs.decision import Decision
from dosefinding.designs.design import traits
from dosefinding.designs.plugin_errors import naming_the_plugin
from dosefinding.designs.safety_check import eliminate
from dosefinding.designs.step import remembered
from dosefinding.output.naming import listed


def restored(
    state: TrialState, entries: Sequence[Entry], past: Past
) -> tuple[TrialState, list[Entry]]:
    """The first stage up to the last meeting, and the patients who are left to replay."""
    _refuse_vanished(state, past)
    state, numbers = state.replace(past=past, departed=past.departed), _cohorts_kept(entries, past)
    _refuse_old_cells(state, entries, past)
    entries = in_recorded_order(state, entries, numbers, partial(_has_given_dose, state, past))

    def is_of_first_stage(entry: Entry) -> bool:
        key = key_of(entry.patient)
        return key in numbers and (numbers[key] or 0) <= len(past.sizes)

    end = max((at + 1 for at, one in enumerate(entries) if is_of_first_stage(one)), default=0)
    rest = []
    for entry in entries[:end]:
        cohort, line = numbers.get(key_of(entry.patient)), state.timeline
        state = state.at(entry.start if line.clock is not None else line.now)
        if (cohort or 0) > len(past.sizes):
            rest.append(entry)
        elif cohort is not None or not entry.is_lost:
            while state.cohorts < (cohort or 1):
                state = _with_next_cohort(state, entries, past, numbers)
            state = _with_earlier_patient(state, entry, cohort)
    while state.cohorts < len(past.sizes):
        state = _with_next_cohort(state, entries, past, numbers)
    return _with_closures(state, past), [*rest, *entries[end:]]


def _refuse_vanished(state: TrialState, past: Past) -> None:
    line = state.timeline
    present = {key_of(one) for one in (*(e.patient for e in line.entries), *line.left_out)}
    gone = [called(one.patient) for one in past.patients if key_of(one.patient) not in present]
    if gone:
        raise InputError(
            f"Meeting {past.meeting} counted {_some(gone)}, who {'are' if gone[1:] else 'is'} not "
            "in these data. Give the whole trial, with each patient's identifier and day of "
            "enrolment as before. One who should not count stays in the file, marked as not "
            "evaluable or named in --leave-out.",
            "data",
        )


def _some(names: Sequence[str]) -> str:
    return listed([*names[:5], *([f"{len(names) - 5} more"] if names[5:] else [])])


def _refuse_old_cells(state: TrialState, entries: Sequence[Entry], past: Past) -> None:
    """An added dose renumbers a grid's cells, so an old number would pass for a corrected dose."""
    plan = state.trials.plan
    if not (plan.two_drugs and (plan.added or plan.added_b)):
        return
    recorded = {key_of(one.patient): one.dose for one in past.patients if one.cohort is not None}
    for patient in (one.patient for one in entries if not one.is_lost):
        if None in (patient.dose, patient.dose_b) and (dose := recorded.get(key_of(patient))):
            level = level_at(state.trials, dose)
            if placed(state, None, patient).level[0] != level:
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
    places = [(placed(state, None, one), one) for one in members if one.evaluable]
    first = [*members, *(one.patient for one in (*recorded, *past.patients))][0]
    if places:
        doses = [recorded_dose(at, int(at.level[0])) for at, _ in places]
        here = recorded_dose(trials, int(trials.level[0]))
        commonest = max(doses, key=lambda one: (doses.count(one), one == here))
        trials, first = places[doses.index(commonest)]
    size = past.sizes[number - 1]
    return state.replace(
        trials=_remembering(state, trials).forget_last_cohort(),
        begun=(*state.begun, Cohort(first, (size,))),
        resized=state.resized or size != planned_size(state.design, trials.plan, number - 1),
    )


def _remembering(state: TrialState, trials: Trials) -> Trials:
    """The trial at its next cohort's dose, with what the components remember on the way there."""
    design = state.design
    if not (state.latest and traits(design).remembering):
        return trials
    seen = state.seen(state.time if traits(design).looks_early else state.timeline.now)
    if trials.width > seen.width:
        seen = seen.insert(trials.doses[0, trials.level])
    with naming_the_plugin():
        look = state.look(with_cohort_whole(design, seen))
        return trials.replace(memory=remembered(design, look, trials.level))


def _with_earlier_patient(state: TrialState, entry: Entry, cohort: int | None) -> TrialState:
    """The state with a patient who came before the last meeting. With no cohort, it missed them."""
    try:
        trials = placed(state, None, entry.patient)
    except InputError:
        if entry.is_lost:
            return state
        raise
    level = int(trials.level[0])
    if trials.width > state.trials.width:
        state = state.replace(trials=state.trials.insert(trials.doses[0, trials.level]))
    if cohort is None:
        is_member = level == state.trials.level[0] and not entry.patient.backfill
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
    return is_latest and not entry.is_lost and level != state.trials.level[0]


def _with_closures(state: TrialState, past: Past) -> TrialState:
    trials, removals = state.trials, []
    for closure in past.closures:
        level = level_at(trials, closure.dose)
        if level >= trials.width:
            continue  # An inserted top dose that a correction took from its only patients.
        marked, name = at_level(np.array([level]), trials.width), state.name(level, True)
        if closure.is_futile:
            trials = trials.removing(marked)
            removals.append(f"{name} was removed as futile at meeting {closure.meeting}.")
        else:
            trials = trials.without(marked)
            why = f"{name} was eliminated at meeting {closure.meeting}, with any higher dose."
            state = state.replace(why_eliminated=why)
    return state.replace(trials=trials, why_removed=" ".join(removals)).recounted()


def _given(state: TrialState) -> Past | None:
    """The record, if its last meeting gave a dose to the cohort that is to begin next."""
    past = state.past
    is_next = past is not None and state.cohorts == len(past.sizes) and past.stage is None
    return past if past is not None and is_next and past.given is not None else None


def _at_patients_dose(state: TrialState, past: Past, entry: Entry) -> Trials:
    """The trial at a patient's dose, which may be a new one that the last meeting gave."""
    decision = Decision.staying(state.trials)
    if state.design.insertion is not None and past.given not in state.trials.doses[0]:
        decision = decision.replace(new_dose=np.array([past.given]))
    return placed(state, decision, entry.patient)


def _is_at_given_dose(trials: Trials, past: Past) -> bool:
    return bool(np.allclose(recorded_dose(trials, int(trials.level[0])), past.given, 0.005, 0))


def _has_given_dose(state: TrialState, past: Past, entry: Entry) -> bool:
    return past.given is not None and _is_at_given_dose(_at_patients_dose(state, past, entry), past)


def without_given_dose(state: TrialState, cohort: int) -> TrialState:
    """A patient who joins the last meeting's latest cohort has used up what that meeting gave."""
    past = _given(state)
    if past is None or cohort != state.cohorts:
        return state
    return state.replace(past=attrs.evolve(past, given=None))


def is_given(state: TrialState, entry: Entry) -> bool:
    """Whether a patient has the dose that the last meeting gave the next cohort."""
    past = _given(state)
    if past is None or entry.patient.backfill or entry.is_lost:
        return False
    return _has_given_dose(state, past, entry)


def before_given_cohort(state: TrialState, entry: Entry) -> tuple[Trials, list[int], str] | None:
    """For the cohort that a meeting decided on: the trial at its dose, its size, any departure."""
    if (past := _given(state)) is None:
        return None
    trials, departure = _at_patients_dose(state, past, entry), ""
    if not _is_at_given_dose(trials, past):
        is_planned = state.design.insertion is None
        given = state.name(level_at(state.trials, past.given)) if is_planned else f"{past.given:g}"
        closed = "" if trials.is_open(trials.level)[0] else ", and the dose that it had was closed"
        departure = f"meeting {past.meeting} gave {given}{closed}"
    is_as_advised = not (departure or past.is_overridden or state.replacements_due())
    has_own_size = is_as_advised and past.size != state.next_size()
    return _remembering(state, trials), [past.size if has_own_size else 0], departure


def as_overridden(state: TrialState, decision: Decision) -> Decision:
    """A decision on the last meeting's own data, with any other dose that the committee gave."""
    past, trials = state.past, state.trials
    if past is None or not past.is_overridden or state.changes != (UNCHANGED,):
        return decision
    if past.given not in [recorded_dose(trials, level) for level in range(trials.width)]:
        warn(f"These paths start from the design's advice, which meeting {past.meeting} overrode.")
        return decision
    level = np.array([level_at(trials, past.given)])
    memory = _remembering(state, state.trials.replace(level=level)).memory
    closed = None if decision.closed is None else decision.closed[:1]
    staying = Decision.staying(state.trials)
    return staying.replace(level=level, allowed=decision.allowed[:1], closed=closed, memory=memory)


def with_changes(state: TrialState, past: Past) -> TrialState:
    """The state with what has changed since the last meeting. Corrections are warned of."""
    if not past.meeting:
        return state
    today = as_counted(state)
    changes = list(changes_since(state, past.patients, today))
    for change in changes:
        if change.is_correction:
            warn(f"{change.sentence} The decisions that were made on the earlier data stand.")
    since = [called(one.patient) for one in today if key_of(one.patient) not in past.cohorts]
    if since and past.halt:
        warn(
            f"At meeting {past.meeting} the committee decided to {past.halt}, but it had not "
            f"counted {_some(since)}. Check that nobody was enrolled against that decision."
        )
    for closure in past.closures:
        is_corrected = any(c.is_correction for c in changes_since(state, closure.patients, today))
        if is_corrected and _would_be_open(state, closure):
            _warn_that_it_stands(state, closure)
    return state.replace(
        changes=tuple(change.sentence for change in changes) or (UNCHANGED,),
        departed=state.departed or any(change.is_correction for change in changes),
    )


def _would_be_open(state: TrialState, closure: Closure) -> bool:
    """Whether the design's safety rule leaves a dose open on today's data."""
    seen = state.seen(state.timeline.now)
    seen = seen.replace(allowed=seen.size, closed=None if seen.closed is None else 0 * seen.closed)
    with naming_the_plugin():
        judged = eliminate(state.design, state.look(seen), every_level=True).trials
    return bool(judged.is_open(np.array([level_at(seen, closure.dose)]))[0])


def _warn_that_it_stands(state: TrialState, closure: Closure) -> None:
    level = level_at(state.trials, closure.dose)
    fate = "closed as futile" if closure.is_futile else "eliminated"
    warn(
        f"{state.name(level, True)} stays {fate}, as meeting {closure.meeting} decided, although "
        "the data have been corrected since. If the committee agrees to reopen it, use "
        f"record amend with --reopen {state.trials.plan.label_of(level)}."
    )
