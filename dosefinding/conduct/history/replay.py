"""Replaying a trial's history through the decision step, so that eliminations and memory hold."""

import bisect
import math
from collections.abc import Sequence

import attrs
import numpy as np

from dosefinding.conduct.history.backfilling import is_backfilled, warn_if_not_open
from dosefinding.conduct.history.cohorts import check_label, cohort_joined, warn_of_short_cohorts
from dosefinding.conduct.history.departures import (
    Ending,
    left_by_expansion,
    warn_if_undefined,
    warn_of_expansion,
)
from dosefinding.conduct.history.given import before_given_cohort, is_given, without_given_dose
from dosefinding.conduct.history.past import Past
from dosefinding.conduct.history.placing import DOSE_TOLERANCE, placed, same_dose, with_patient_at
from dosefinding.conduct.history.restoring import restored
from dosefinding.conduct.history.since import with_changes
from dosefinding.conduct.history.state import Cohort, TrialState
from dosefinding.conduct.history.wording import name_level
from dosefinding.conduct.records.outcomes import with_outcomes
from dosefinding.conduct.records.patients import fault
from dosefinding.conduct.records.timeline import Entry, Timeline
from dosefinding.core.errors import InputError, collected_warnings, warn
from dosefinding.core.numerics.arrays import TOLERANCE, Array
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.endings import Stop
from dosefinding.core.state.trials import UNLIMITED, Trials
from dosefinding.designs.cohorts import first_size
from dosefinding.designs.decision import Decision
from dosefinding.designs.design import Design, traits
from dosefinding.designs.step import remembered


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
    state = TrialState(design, trials, history, min_evaluable=min_evaluable)
    entries, end = with_outcomes(design, history), math.inf
    if past is not None:
        state, entries = restored(state, entries, past)
    for number, entry in enumerate(entries):
        state = _after_looks(state, entry.start)
        state = state.at(entry.start if history.clock is not None else history.now)
        if design.then is not None and _opens_second_stage(state, entries[number:]):
            state, end = state.replace(later=tuple(entries[number:])), entry.start
            break
        if entry.is_lost:
            state = _with_lost_patient(state, entries[number:])
        else:
            state = _with_patient(state, entries[number:], deciding)
    state = _end_cohort(_after_looks(state, end).at(history.now))
    warn_of_short_cohorts(state, state.cohorts - deciding)
    if state.ending is None:
        warn_if_undefined(design, state.trials, filling=True)
    else:
        warn_of_expansion(design, state.ending, state.seen(history.now))
    # A DLT that came late may be at a dose that the trial has left.
    has_late_dlts = any(entry.late_dlt > -math.inf for entry in entries)
    state = state.replace(departed=state.departed or has_late_dlts)
    return state if past is None else with_changes(state, past)


def _opens_second_stage(state: TrialState, rest: Sequence[Entry]) -> bool:
    """Whether the first of the remaining patients came after the first stage had ended."""
    if state.past is not None and state.past.stage is not None:
        return True
    if rest[0].patient.backfill or is_given(state, rest[0]):
        return False
    if not state.first_stage_is_over(state.time):
        return False
    return not cohort_joined(state, rest)


def _with_patient(state: TrialState, rest: Sequence[Entry], deciding: bool) -> TrialState:
    """The state with the first of the remaining patients, who is evaluable."""
    entry = rest[0]
    if cohort := cohort_joined(state, rest):
        return _join(state, entry, cohort)
    evaluable = [one for one in rest if not one.is_lost]
    if not is_given(state, entry) and is_backfilled(state, evaluable, deciding):
        return _backfill(state, entry)
    check_label(state, entry.patient)
    state = _begin_cohort(_end_cohort(state), entry)
    return _join(state, entry, state.cohorts)


def _with_lost_patient(state: TrialState, rest: Sequence[Entry]) -> TrialState:
    """The same for one who is not evaluable.

    Such a patient counts in no rate, and may have been lost through a wrong dose. So one who fits
    no cohort, and is not what the design asked for, is passed over.
    """
    design, entry = state.design, rest[0]
    try:
        if cohort := cohort_joined(state, rest):
            return _join(state, entry, cohort)
        if entry.patient.backfill and state.begun:
            return _backfill(state, entry)
        main = (one.patient for one in rest if not one.is_lost and not one.patient.backfill)
        follower = next(main, None)
        is_followed = (
            follower is not None
            and follower.cohort == entry.patient.cohort
            and same_dose(design, state.trials.plan, entry.patient, follower)
        )
        has_looks = traits(design).looks_early and state.timeline.clock is not None
        if not (is_followed or has_looks):
            return state
        with collected_warnings() as found:
            if is_backfilled(state, rest, deciding=False):
                return _backfill(state, entry)
            check_label(state, entry.patient)
            begun = _begin_cohort(_end_cohort(state), entry)
    except InputError:
        return state
    if not is_followed and begun.departures > state.departures:
        return state
    for warning in found:
        warn(warning)
    return _join(begun, entry, begun.cohorts)


def _join(state: TrialState, entry: Entry, cohort: int) -> TrialState:
    """The state with a patient in a cohort. A loss was known by the time of its replacement."""
    members = state.members(cohort)
    level = state.level_of(members[0]) if members else int(state.trials.level[0])
    if len(members) >= max(state.begun[cohort - 1].sizes):
        unknown = (one for one in members if one.is_lost and not one.patient.off_study)
        if replaced := next((one for one in unknown if one.known > entry.start), None):
            known = attrs.evolve(
                replaced, known=entry.start, resolved=entry.start, answered=entry.start
            )
            lost = tuple(known if one is replaced else one for one in state.lost)
            state = state.replace(lost=lost)
    return with_patient_at(without_given_dose(state, cohort), entry, level, cohort)


def _backfill(state: TrialState, entry: Entry) -> TrialState:
    """A backfilled patient adds to the data, and leaves the current level where it is."""
    design, at_dose = state.design, placed(state, None, entry.patient)
    if at_dose.width != state.trials.width:
        raise fault(entry.patient, "backfill", "nobody is backfilled to a new dose; correct it")
    if design.pending is not None and state.timeline.clock is not None:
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
    return (seen := state.seen(state.timeline.now)), state.decision(seen)


def _is_in_doubt(state: TrialState, seen: Trials, decision: Decision) -> bool:
    """Whether the record fails to show what was known at a look, so that it shows no departure."""
    if state.timeline.clock is None:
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
    design, plan = state.design, state.trials.plan
    if (recorded := before_given_cohort(state, entry)) is not None:
        trials, asked, departure = recorded
    elif not state.begun:
        trials, asked = placed(state, None, entry.patient), [first_size(design, plan)]
        start = state.name(state.trials.level[0])
        departure = (
            "" if trials.level[0] == state.trials.level[0] else f"the plan starts at {start}"
        )
    else:
        seen, decision = _decide_before_cohort(state)
        is_in_doubt = _is_in_doubt(state, seen, decision)
        state = _after_decision(state, seen, decision)
        trials = placed(state, decision, entry.patient)
        taken = _options_taken(state, decision, trials)
        departure = _departure(state, decision, trials, taken, entry.start)
        if is_in_doubt and trials.is_open(trials.level)[0]:
            departure = ""
        asked = decision.cohort_size[taken].tolist() or [0]
        if state.replacements_due():
            asked = [0]  # This is a new cohort, and not the replacements that were asked for.
        memory = {name: column[taken[:1]] for name, column in decision.memory.items()}
        if not len(taken):
            if trials.width > seen.width:
                seen = seen.insert(trials.doses[0, trials.level])
            memory = remembered(design, state.look(seen), trials.level)
        trials = trials.replace(memory=memory, triggered=trials.triggered | decision.triggered[:1])
    if departure:
        as_typed = entry.patient.where == f"outcomes, cohort {state.cohorts + 1}"
        where = "" if as_typed else f" ({entry.patient.where})"
        given = name_level(design, trials, trials.level[0])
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
    if (decision.stop == Stop.RUNNING).any():
        return state
    own_end = decision.stop[0] == Stop.EARLY and design.stopping.own_schedule(plan)
    if own_end and design.rule.defined_for() and not (design.insertion or state.ending):
        state = state.replace(ending=Ending(state.trials, decision, state.cohorts))
    return state.replace(overran=True)


def _options_taken(state: TrialState, decision: Decision, trials: Trials) -> Array:
    """The options that give the dose which the cohort had."""
    wanted, level = decision.apply(state.trials), trials.level[0]
    doses = np.broadcast_to(wanted.doses, wanted.y.shape)[np.arange(len(wanted)), wanted.level]
    near = np.abs(doses - trials.doses[0, level]) <= DOSE_TOLERANCE * np.abs(doses)
    going = (decision.stop == Stop.RUNNING) & ~decision.waiting
    return np.flatnonzero(going & near & (wanted.size == trials.size[0]) & (wanted.level == level))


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
    awaited = [e.resolved if traits(design).awaits_endpoints else e.known for e in state.latest]
    is_early = state.timeline.clock is not None and max(awaited, default=start) > start + TOLERANCE
    if decision.waiting[0] or (design.pending is None and is_early):
        return "enrolment should have waited for pending patients"
    if len(taken):
        return ""
    if state.replacements_due() and (decision.level == state.trials.level[0]).all():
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
    return state if state.ending is None else _after_expansion(state, state.ending)


def _after_expansion(state: TrialState, ending: Ending) -> TrialState:
    """An expansion that rules out a dose takes the trial up again."""
    seen = state.seen(state.timeline.now)
    allowed = left_by_expansion(state.design, seen)
    if allowed[0] >= seen.allowed[0]:
        return state
    warn(
        f"The trial ended after cohort {ending.cohorts}, but its expansion rules out "
        f"{state.name(allowed[0])}, so the MTD chosen then does not stand."
    )
    resumed = state.replace(ending=None, departed=True, overran=False)
    when = f", from the expansion's cohort {state.cohorts}"
    return resumed.narrowed(seen.replace(allowed=allowed), when)
