"""Today's data in the cohorts, and under the decisions, that a trial's record holds."""

from collections.abc import Sequence

import numpy as np

from dosefinding.conduct.history.changes import UNCHANGED, as_counted, changes_since
from dosefinding.conduct.history.past import Closure, Past, key_of, level_at, recorded_dose
from dosefinding.conduct.history.placing import placed, with_patient_at
from dosefinding.conduct.history.state import Cohort, TrialState
from dosefinding.conduct.records.patients import called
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
    state, numbers = state.replace(past=past, departed=past.departed), past.cohorts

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
                state = _with_next_cohort(state, entries, past)
            state = _with_earlier_patient(state, entry, cohort)
    while state.cohorts < len(past.sizes):
        state = _with_next_cohort(state, entries, past)
    return _with_closures(state, past), [*rest, *entries[end:]]


def _refuse_vanished(state: TrialState, past: Past) -> None:
    line = state.timeline
    present = {key_of(one) for one in (*(e.patient for e in line.entries), *line.left_out)}
    gone = [called(one.patient) for one in past.patients if key_of(one.patient) not in present]
    if gone:
        names = listed([*gone[:5], *([f"{len(gone) - 5} more"] if gone[5:] else [])])
        raise InputError(
            f"Meeting {past.meeting} counted {names}, who {'are' if gone[1:] else 'is'} not in "
            "these data. Give the whole trial, with each patient's identifier and day of enrolment "
            "as before. One who should not count stays in the file, marked as not evaluable or "
            "named in --leave-out.",
            "data",
        )


def _with_next_cohort(state: TrialState, entries: Sequence[Entry], past: Past) -> TrialState:
    """The state at the dose of the next recorded cohort, unless all its doses are corrected."""
    number, trials = state.cohorts + 1, state.trials
    recorded = next(one for one in past.patients if one.cohort == number)
    if state.design.insertion is not None and recorded.dose not in trials.doses[0]:
        state = state.replace(trials=trials.insert(np.array([recorded.dose])))
    members = [one.patient for one in entries if past.cohorts.get(key_of(one.patient)) == number]
    places = [placed(state, None, patient) for patient in members if patient.evaluable]
    trials = state.trials.replace(level=np.array([level_at(state.trials, recorded.dose)]))
    if len({recorded_dose(one, int(one.level[0])) for one in places}) == 1:
        trials = places[0]
    size = past.sizes[number - 1]
    return state.replace(
        trials=_remembering(state, trials).forget_last_cohort(),
        begun=(*state.begun, Cohort([*members, recorded.patient][0], (size,))),
        resized=state.resized or size != planned_size(state.design, trials.plan, number - 1),
    )


def _remembering(state: TrialState, trials: Trials) -> Trials:
    """The trial at its next cohort's dose, with what the components remember on the way there."""
    design = state.design
    if not (state.begun and traits(design).remembering):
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
        cohort = state.cohorts if level == state.trials.level[0] else 0
        place = f"in cohort {cohort}" if cohort else "outside the cohorts"
        warn(
            f"{entry.patient.where} comes before patients whom the last meeting counted, and was "
            f"not among them. The patient is counted {place}, at {state.name(level)}."
        )
        state = state.replace(departed=True)
    return with_patient_at(state, entry, level, cohort)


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


def is_given(state: TrialState, entry: Entry) -> bool:
    """Whether a patient has the dose that the last meeting gave the next cohort."""
    past = _given(state)
    if past is None or entry.patient.backfill or entry.is_lost:
        return False
    return _is_at_given_dose(_at_patients_dose(state, past, entry), past)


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
    is_usual = state.replacements_due() or past.size == state.next_size()
    return _remembering(state, trials), [0 if is_usual else past.size], departure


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
