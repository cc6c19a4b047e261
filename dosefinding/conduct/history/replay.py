"""Replaying a trial's history through the decision step, so that eliminations and memory hold."""

import bisect
import math
from collections.abc import Sequence

import numpy as np

from dosefinding.conduct.history.backfilling import is_backfilled, warn_if_not_open
from dosefinding.conduct.history.changes import with_changes
from dosefinding.conduct.history.cohorts import check_label, cohort_joined, warn_of_short_cohorts
from dosefinding.conduct.history.decisions import gives_a_dose, stops
from dosefinding.conduct.history.expansion import (
    after_expansion,
    warn_if_undefined,
    warn_of_expansion,
)
from dosefinding.conduct.history.given import (
    before_given_cohort,
    is_given,
    memory_after,
    without_given_dose,
)
from dosefinding.conduct.history.past import Past
from dosefinding.conduct.history.placing import DOSE_TOLERANCE, placed, same_dose, with_patient_at
from dosefinding.conduct.history.restoring import restored
from dosefinding.conduct.history.state import Cohort, Ending, TrialState
from dosefinding.conduct.history.wording import name_level
from dosefinding.conduct.records.outcomes import with_outcomes
from dosefinding.conduct.records.patients import fault
from dosefinding.conduct.records.timeline import Entry, Timeline
from dosefinding.core.errors import InputError, collected_warnings, warn
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.endings import Stop
from dosefinding.core.state.trials import UNLIMITED, Trials
from dosefinding.designs.cohorts import first_size
from dosefinding.designs.decision import Decision
from dosefinding.designs.design import Design, traits


def replay(
    design: Design,
    plan: TrialPlan,
    history: Timeline,
    deciding: bool = True,
    min_evaluable: int | None = None,
    past: Past | None = None,
) -> TrialState:
    """The state after a history. Each departure from the design is warned of.

    `deciding` says whether the next dose is asked for. What a record says of the `past` is taken
    from it, and only the patients who came since are replayed.
    """
    trials = traits(design).begin(Trials.start(plan, UNLIMITED))
    design.check_plan(plan)
    if design.then is not None and not (plan.cohorts or design.stopping.own_schedule(plan)):
        raise InputError(
            f"cohorts is missing: the second stage of {design.name} opens when the first ends, so "
            "give the first stage's size, as in --cohorts 10.",
            "cohorts",
        )
    history = with_outcomes(design, history)
    state = TrialState(design, trials, history, min_evaluable=min_evaluable)
    entries, end = history.entries, math.inf
    if past is not None:
        state, entries = restored(state, entries, past)
    for number, entry in enumerate(entries):
        state, rest = _after_looks(state, entry.start).at(history.time_of(entry)), entries[number:]
        if design.then is not None and _opens_second_stage(state, rest):
            state, end = state.replace(later=rest), entry.start
            break
        state = _with_lost(state, rest) if entry.is_lost else _with_patient(state, rest, deciding)
    state = _end_cohort(_after_looks(state, end).at(history.now))
    warn_of_short_cohorts(state, state.cohorts - deciding)
    if state.ending is None:
        warn_if_undefined(design, state.trials, filling=True)
    else:
        warn_of_expansion(state, state.ending)
    # A DLT that came late may be at a dose that the trial has left.
    has_late_dlts = any(entry.late_dlt > -math.inf for entry in entries)
    state = state.replace(departed=state.departed or has_late_dlts)
    return state if past is None else with_changes(state, past)


def _opens_second_stage(state: TrialState, rest: Sequence[Entry]) -> bool:
    """Whether the first of the remaining patients came after the first stage had ended."""
    if state.recorded_stage:
        return True
    if rest[0].patient.backfill or is_given(state, rest[0]):
        return False
    return state.first_stage_is_over(state.time) and not cohort_joined(state, rest)


def _with_patient(state: TrialState, rest: Sequence[Entry], deciding: bool) -> TrialState:
    """The state with the first of the remaining patients, who is evaluable."""
    entry = rest[0]
    if cohort := cohort_joined(state, rest):
        return _join(state, entry, cohort)
    evaluable = [one for one in rest if not one.is_lost]
    if not is_given(state, entry) and is_backfilled(state, evaluable, deciding):
        return _backfill(state, entry)
    state = _begin_cohort(state, entry)
    return _join(state, entry, state.cohorts)


def _with_lost(state: TrialState, rest: Sequence[Entry]) -> TrialState:
    """The same for one who is not evaluable.

    Such a patient counts in no rate, and may have been lost through a wrong dose. So one who fits
    no cohort, and is not what the design asked for, is passed over.
    """
    entry = rest[0]
    try:
        if cohort := cohort_joined(state, rest):
            return _join(state, entry, cohort)
        if entry.patient.backfill and state.begun:
            return _backfill(state, entry)
        is_followed = _is_followed_by_its_cohort(state, rest)
        if not (is_followed or (traits(state.design).looks_early and state.is_dated)):
            return state
        with collected_warnings() as found:
            if is_backfilled(state, rest, deciding=False):
                return _backfill(state, entry)
            begun = _begin_cohort(state, entry)
    except InputError:
        return state
    if not is_followed and begun.departures > state.departures:
        return state
    for warning in found:
        warn(warning)
    return _join(begun, entry, begun.cohorts)


def _is_followed_by_its_cohort(state: TrialState, rest: Sequence[Entry]) -> bool:
    """Whether the next evaluable patient of a main cohort has the first one's label and dose."""
    first, main = (
        rest[0].patient,
        (e.patient for e in rest if not (e.is_lost or e.patient.backfill)),
    )
    follower = next(main, None)
    return bool(follower and follower.cohort == first.cohort and same_dose(state, first, follower))


def _join(state: TrialState, entry: Entry, cohort: int) -> TrialState:
    """The state with a patient in a cohort. A loss was known by the time of its replacement."""
    members = state.members(cohort)
    level = state.level_of(members[0]) if members else state.level
    if len(members) >= max(state.begun[cohort - 1].sizes):
        unknown = (one for one in members if one.is_lost and not one.patient.off_study)
        if replaced := next((one for one in unknown if one.known > entry.start), None):
            lost = tuple(e.known_at(entry.start) if e is replaced else e for e in state.lost)
            state = state.replace(lost=lost)
    return with_patient_at(without_given_dose(state, cohort), entry, level, cohort)


def _backfill(state: TrialState, entry: Entry) -> TrialState:
    """A backfilled patient adds to the data, and leaves the current level where it is."""
    design, at_dose = state.design, placed(state, entry.patient)
    if at_dose.width != state.trials.width:
        raise fault(entry.patient, "backfill", "nobody is backfilled to a new dose; correct it")
    if design.pending is not None and state.is_dated:
        state = _look(state, entry.start)
    warn_if_not_open(state, entry, level := int(at_dose.level[0]))
    state = state.replace(departed=state.departed or design.backfill is None)
    return with_patient_at(state, entry, level, cohort=0)


def _after_looks(state: TrialState, end: float) -> TrialState:
    """The state after the looks recorded from the last enrolment until a time."""
    if state.begun and traits(state.design).looks_early:
        looks = state.timeline.looks
        for time in looks[bisect.bisect_left(looks, state.time) : bisect.bisect_left(looks, end)]:
            state = _look(state.at(time), time)
    return state


def _look(state: TrialState, time: float) -> TrialState:
    decision = state.decision(seen := state.seen(time))
    when = f", from a look after cohort {state.cohorts} began"
    return state.after_look(seen, decision, when).replace(looked=decision)


def _decide_before_cohort(state: TrialState) -> tuple[Trials, Decision]:
    """The decision before a cohort. One that should have waited for all data is made on them."""
    design = state.design
    if traits(design).looks_early:
        decision = state.decision(seen := state.seen(state.time))
        if design.pending is not None or not decision.waiting[0]:
            return seen, decision
    return (seen := state.today), state.decision(seen)


def _is_in_doubt(state: TrialState, seen: Trials, decision: Decision) -> bool:
    """Whether the record fails to show what was known at a look, so that it shows no departure."""
    if not state.is_dated:
        return seen.pending is not None
    undated = [e for e in state.lost if e.known > state.time and not e.patient.off_study]
    if not undated:
        return False
    others = state.replace(lost=tuple(one for one in state.lost if one not in undated))
    if _decide_before_cohort(others)[1].allowed[0] < decision.allowed[0]:
        warn(
            f"{undated[0].patient.where} is not evaluable, and is taken to have been pending when "
            f"cohort {state.cohorts + 1} began. If the loss was known by then, a dose would "
            "have been eliminated: give the day in a column off_study."
        )
    return True


def _begin_cohort(state: TrialState, entry: Entry) -> TrialState:
    """The state at a new cohort's dose, after the decision that came before it."""
    check_label(state, entry.patient)
    state = _end_cohort(state)
    if (recorded := before_given_cohort(state, entry)) is not None:
        trials, asked, departure = recorded
    elif not state.begun:
        trials, asked = placed(state, entry.patient), [first_size(state.design, state.trials.plan)]
        is_at_start = trials.level[0] == state.level
        departure = "" if is_at_start else f"the plan starts at {state.name(state.level)}"
    else:
        seen, decision = _decide_before_cohort(state)
        is_in_doubt = _is_in_doubt(state, seen, decision)
        state = _after_decision(state, seen, decision)
        trials, asked, departure = _as_decided(state, seen, decision, entry)
        if is_in_doubt and trials.is_open(trials.level)[0]:
            departure = ""
    if departure:
        as_typed = entry.patient.where == f"outcomes, cohort {state.cohorts + 1}"
        where = "" if as_typed else f" ({entry.patient.where})"
        given = name_level(state.design, trials, trials.level[0])
        warn(
            f"Cohort {state.cohorts + 1}{where} departs from the design: it had {given}, but "
            f"{departure}."
        )
    return state.replace(
        trials=trials.forget_last_cohort(),
        begun=(*state.begun, Cohort(entry.patient, tuple(map(state.next_size, asked)))),
        departures=state.departures + bool(departure),
        resized=state.resized or any(asked),
        departed=state.departed or bool(departure),
    )


def _after_decision(state: TrialState, seen: Trials, decision: Decision) -> TrialState:
    design, plan = state.design, seen.plan
    state = state.after_look(seen, decision, f", from the look after cohort {state.cohorts}")
    if not stops(decision):
        return state
    own_end = decision.stop[0] == Stop.EARLY and design.stopping.own_schedule(plan)
    if own_end and design.rule.defined_for() and not (design.insertion or state.ending):
        state = state.replace(ending=Ending(state.trials, decision, state.cohorts))
    return state.replace(overran=True)


def _as_decided(
    state: TrialState, seen: Trials, decision: Decision, entry: Entry
) -> tuple[Trials, list[int], str]:
    """For the cohort that follows a decision: the trial at its dose, its sizes, any departure."""
    trials = placed(state, entry.patient, float(decision.new_dose[0]))
    taken = _options_taken(state, decision, trials)
    departure = _departure(state, decision, trials, taken, entry.start)
    asked = decision.cohort_size[taken].tolist() or [0]
    if state.replacements_due():
        asked = [0]  # This is a new cohort, and not the replacements that were asked for.
    memory = decision.take(taken[:1]).memory if len(taken) else memory_after(state, seen, trials)
    trials = trials.replace(memory=memory, triggered=trials.triggered | decision.triggered[:1])
    return trials, asked, departure


def _options_taken(state: TrialState, decision: Decision, trials: Trials) -> Array:
    """The options that give the dose which the cohort had."""
    wanted, level = decision.apply(state.trials), trials.level[0]
    doses = np.broadcast_to(wanted.doses, wanted.y.shape)[np.arange(len(wanted)), wanted.level]
    near = np.abs(doses - trials.doses[0, level]) <= DOSE_TOLERANCE * np.abs(doses)
    is_there = near & (wanted.size == trials.size[0]) & (wanted.level == level)
    return np.flatnonzero(gives_a_dose(decision) & is_there)


def _departure(
    state: TrialState, decision: Decision, trials: Trials, taken: Array, start: float
) -> str:
    """What the design called for, if the cohort had something else."""
    design, level = state.design, trials.level[0]
    fate = "eliminated" if trials.eliminated[0, level] else "removed"
    closed = "" if trials.available[0, level] else f"that dose was {fate}"
    if state.ending is not None:
        return closed
    if not (going := decision.stop == Stop.RUNNING).any():
        return "the trial should have stopped"
    if closed:
        return closed
    if decision.waiting[0] or (design.pending is None and state.awaited(state.latest, start)):
        return "enrolment should have waited for pending patients"
    if len(taken):
        return ""
    if state.replacements_due() and (decision.level == state.level).all():
        return (
            f"cohort {state.cohorts} had lost patients, who were to be replaced first (if the "
            "protocol allows fewer, give --min-evaluable)"
        )
    if decision.inserting[0]:
        return f"the design called for a new dose, {decision.new_dose[0]:.5g}"
    names = map(state.name, np.unique(decision.level[going]).tolist())
    return f"the design called for {' or '.join(names)}"


def _end_cohort(state: TrialState) -> TrialState:
    """The state once the latest cohort's size is known."""
    count = len(state.latest)
    if not count:
        return state
    if count > max(state.sizes) and state.ending is None:
        warn(
            f"Cohort {state.cohorts} has {count} patients, and the plan has "
            f"{max(state.sizes)}. It is checked for safety only as a whole: if it was several "
            "cohorts, record each one."
        )
    if traits(state.design).looks_early:
        count = min(len(state.members(state.cohorts)), max(count, *state.sizes))
    state = state.replace(departed=state.departed or count not in state.sizes)
    return state if state.ending is None else after_expansion(state, state.ending)
