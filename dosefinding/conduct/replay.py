"""Replaying a trial's history through the decision step, so that eliminations and memory hold."""

import bisect
import math
from collections.abc import Sequence

import attrs
import numpy as np

from dosefinding.conduct.backfilling import is_backfilled, warn_if_not_open
from dosefinding.conduct.cohorts import check_label, cohort_joined, warn_of_short_cohorts
from dosefinding.conduct.departures import (
    Ending,
    left_by_expansion,
    warn_if_undefined,
    warn_of_expansion,
)
from dosefinding.conduct.outcomes import with_outcomes
from dosefinding.conduct.patients import fault
from dosefinding.conduct.placing import DOSE_TOLERANCE, as_placed, placed, same_dose
from dosefinding.conduct.standing import Cohort, Standing
from dosefinding.conduct.timeline import Entry, Timeline
from dosefinding.conduct.wording import name_level
from dosefinding.core.arrays import TOLERANCE, Array
from dosefinding.core.ends import Stop
from dosefinding.core.errors import InputError, collected_warnings, warn
from dosefinding.core.plan import TrialPlan
from dosefinding.core.trials import UNLIMITED, Trials
from dosefinding.designs.cohorts import first_size
from dosefinding.designs.decision import Decision
from dosefinding.designs.design import Design
from dosefinding.designs.step import remembered


def replay(
    design: Design,
    plan: TrialPlan,
    history: Timeline,
    deciding: bool = True,
    min_evaluable: int | None = None,
) -> Standing:
    """The standing after a history. Each departure from the design is warned of.

    `deciding` says whether the next dose is asked for.
    """
    trials = design._begun(Trials.start(plan, UNLIMITED))
    design.check_plan(plan)
    standing = Standing(design, trials, history, min_evaluable=min_evaluable)
    entries = with_outcomes(design, history)
    for number, entry in enumerate(entries):
        standing = _after_looks(standing, entry.start)
        standing = standing.at(entry.start if history.clock is not None else history.now)
        if entry.is_lost:
            standing = _with_lost_patient(standing, entries[number:])
        else:
            standing = _with_patient(standing, entries[number:], deciding)
    standing = _end_cohort(_after_looks(standing, math.inf).at(history.now))
    warn_of_short_cohorts(standing, standing.cohorts - deciding)
    if standing.ending is None:
        warn_if_undefined(design, standing.trials, filling=True)
    else:
        warn_of_expansion(design, standing.ending, standing.seen(history.now))
    # A DLT that came late may be at a dose that the trial has left.
    has_late_dlts = any(entry.late_dlt > -math.inf for entry in entries)
    return standing.replace(departed=standing.departed or has_late_dlts)


def _with_patient(standing: Standing, rest: Sequence[Entry], deciding: bool) -> Standing:
    """The standing with the first of the remaining patients, who is evaluable."""
    entry = rest[0]
    if cohort := cohort_joined(standing, rest):
        return _join(standing, entry, cohort)
    if is_backfilled(standing, [one for one in rest if not one.is_lost], deciding):
        return _backfill(standing, entry)
    check_label(standing, entry.patient)
    standing = _begin_cohort(_end_cohort(standing), entry)
    return _join(standing, entry, standing.cohorts)


def _with_lost_patient(standing: Standing, rest: Sequence[Entry]) -> Standing:
    """The same for one who is not evaluable.

    Such a patient counts in no rate, and may have been lost through a wrong dose. So one who fits
    no cohort, and is not what the design asked for, is passed over.
    """
    design, entry = standing.design, rest[0]
    try:
        if cohort := cohort_joined(standing, rest):
            return _join(standing, entry, cohort)
        if entry.patient.backfill and standing.begun:
            return _backfill(standing, entry)
        main = (one.patient for one in rest if not one.is_lost and not one.patient.backfill)
        follower = next(main, None)
        is_followed = (
            follower is not None
            and follower.cohort == entry.patient.cohort
            and same_dose(design, standing.trials.plan, entry.patient, follower)
        )
        has_looks = design._looks_early and standing.timeline.clock is not None
        if not (is_followed or has_looks):
            return standing
        with collected_warnings() as found:
            if is_backfilled(standing, rest, deciding=False):
                return _backfill(standing, entry)
            check_label(standing, entry.patient)
            begun = _begin_cohort(_end_cohort(standing), entry)
    except InputError:
        return standing
    if not is_followed and begun.departures > standing.departures:
        return standing
    for warning in found:
        warn(warning)
    return _join(begun, entry, begun.cohorts)


def _join(standing: Standing, entry: Entry, cohort: int) -> Standing:
    """The standing with a patient in a cohort. A loss was known by the time of its replacement."""
    members = standing.members(cohort)
    level = standing.level_of(members[0]) if members else int(standing.trials.level[0])
    if len(members) >= max(standing.begun[cohort - 1].sizes):
        unknown = (one for one in members if one.is_lost and not one.patient.off_study)
        if replaced := next((one for one in unknown if one.known > entry.start), None):
            known = attrs.evolve(replaced, known=entry.start, resolved=entry.start)
            lost = tuple(known if one is replaced else one for one in standing.lost)
            standing = standing.replace(lost=lost)
    return _add(standing, entry, level, cohort)


def _add(standing: Standing, entry: Entry, level: int, cohort: int) -> Standing:
    patient = as_placed(entry.patient, standing.trials, level)
    patient = attrs.evolve(patient, cohort=cohort or None, backfill=not cohort or patient.backfill)
    dose = float(standing.trials.doses[0, level])
    return standing.adding(attrs.evolve(entry, patient=patient, dose=dose, cohort=cohort), level)


def _backfill(standing: Standing, entry: Entry) -> Standing:
    """A backfilled patient adds to the data, and leaves the current level where it is."""
    design, at_dose = standing.design, placed(standing, None, entry.patient)
    if at_dose.width != standing.trials.width:
        raise fault(entry.patient, "backfill", "nobody is backfilled to a new dose; correct it")
    if design.pending is not None and standing.timeline.clock is not None:
        standing = _look(standing, entry.start)
    warn_if_not_open(standing, entry, level := int(at_dose.level[0]))
    standing = standing.replace(departed=standing.departed or design.backfill is None)
    return _add(standing, entry, level, cohort=0)


def _after_looks(standing: Standing, end: float) -> Standing:
    """The standing after the looks recorded from the last enrolment until a time."""
    if standing.begun and standing.design._looks_early:
        looks = standing.timeline.looks
        for time in looks[
            bisect.bisect_left(looks, standing.time) : bisect.bisect_left(looks, end)
        ]:
            standing = _look(standing.at(time), time)
    return standing


def _look(standing: Standing, time: float) -> Standing:
    decision = standing.decision(seen := standing.seen(time))
    when = f", from a look after cohort {standing.cohorts} began"
    return standing.after_look(seen, decision, when).replace(looked=decision)


def _decide_before_cohort(standing: Standing) -> tuple[Trials, Decision]:
    """The decision before a cohort. One that should have waited for all data is made on them."""
    design = standing.design
    if design._looks_early:
        decision = standing.decision(seen := standing.seen(standing.time))
        if design.pending is not None or not decision.waiting[0]:
            return seen, decision
    return (seen := standing.seen(standing.timeline.now)), standing.decision(seen)


def _is_in_doubt(standing: Standing, seen: Trials, decision: Decision) -> bool:
    """Whether the record fails to show what was known at a look, so that it shows no departure."""
    if standing.timeline.clock is None:
        return seen.pending is not None
    undated = [e for e in standing.lost if e.known > standing.time and not e.patient.off_study]
    if not undated:
        return False
    others = standing.replace(lost=tuple(one for one in standing.lost if one not in undated))
    if _decide_before_cohort(others)[1].allowed[0] < decision.allowed[0]:
        warn(
            f"{undated[0].patient.where} is not evaluable, and is taken to have been pending when "
            f"cohort {standing.cohorts + 1} began. If the loss was known by then, a dose would "
            "have been eliminated: give the day in a column off_study."
        )
    return True


def _begin_cohort(standing: Standing, entry: Entry) -> Standing:
    """The standing at a new cohort's dose, after the decision that came before it."""
    design, plan = standing.design, standing.trials.plan
    if not standing.begun:
        trials, asked = placed(standing, None, entry.patient), [first_size(design, plan)]
        start = standing.name(standing.trials.level[0])
        departure = (
            "" if trials.level[0] == standing.trials.level[0] else f"the plan starts at {start}"
        )
    else:
        seen, decision = _decide_before_cohort(standing)
        is_in_doubt = _is_in_doubt(standing, seen, decision)
        standing = _after_decision(standing, seen, decision)
        trials = placed(standing, decision, entry.patient)
        taken = _options_taken(standing, decision, trials)
        departure = _departure(standing, decision, trials, taken, entry.start)
        if is_in_doubt and trials.is_open(trials.level)[0]:
            departure = ""
        asked = decision.cohort_size[taken].tolist() or [0]
        if standing.replacements_due():
            asked = [0]  # This is a new cohort, and not the replacements that were asked for.
        memory = {name: column[taken[:1]] for name, column in decision.memory.items()}
        if not len(taken):
            if trials.width > seen.width:
                seen = seen.insert(trials.doses[0, trials.level])
            memory = remembered(design, standing.look(seen), trials.level)
        trials = trials.replace(memory=memory, triggered=trials.triggered | decision.triggered[:1])
    if departure:
        as_typed = entry.patient.where == f"outcomes, cohort {standing.cohorts + 1}"
        where = "" if as_typed else f" ({entry.patient.where})"
        given = name_level(design, trials, trials.level[0])
        warn(
            f"Cohort {standing.cohorts + 1}{where} departs from the design: it had {given}, but "
            f"{departure}."
        )
    return standing.replace(
        trials=trials.forget_last_cohort(),
        begun=(*standing.begun, Cohort(entry.patient, tuple(map(standing.next_size, asked)))),
        departures=standing.departures + bool(departure),
        resized=standing.resized or any(asked),
        departed=standing.departed or bool(departure),
    )


def _after_decision(standing: Standing, seen: Trials, decision: Decision) -> Standing:
    design, plan = standing.design, seen.plan
    standing = standing.after_look(
        seen, decision, f", from the look after cohort {standing.cohorts}"
    )
    if (decision.stop == Stop.RUNNING).any():
        return standing
    own_end = decision.stop[0] == Stop.EARLY and design.stopping.own_schedule(plan)
    if own_end and design.rule.defined_for() and not (design.insertion or standing.ending):
        standing = standing.replace(ending=Ending(standing.trials, decision, standing.cohorts))
    return standing.replace(overran=True)


def _options_taken(standing: Standing, decision: Decision, trials: Trials) -> Array:
    """The options that give the dose which the cohort had."""
    wanted, level = decision.apply(standing.trials), trials.level[0]
    doses = np.broadcast_to(wanted.doses, wanted.y.shape)[np.arange(len(wanted)), wanted.level]
    near = np.abs(doses - trials.doses[0, level]) <= DOSE_TOLERANCE * np.abs(doses)
    going = (decision.stop == Stop.RUNNING) & ~decision.waiting
    return np.flatnonzero(going & near & (wanted.size == trials.size[0]) & (wanted.level == level))


def _departure(
    standing: Standing, decision: Decision, trials: Trials, taken: Array, start: float
) -> str:
    """What the design called for, if the cohort had something else."""
    design, level = standing.design, trials.level[0]
    fate = "eliminated" if trials.eliminated[0, level] else "removed"
    closed = "" if trials.available[0, level] else f"that dose was {fate}"
    if standing.ending is not None:
        return closed
    if not (going := decision.stop == Stop.RUNNING).any():
        return "the trial should have stopped"
    if closed:
        return closed
    awaited = [e.resolved if design._awaits_categories else e.known for e in standing.latest]
    is_early = (
        standing.timeline.clock is not None and max(awaited, default=start) > start + TOLERANCE
    )
    if decision.waiting[0] or (design.pending is None and is_early):
        return "enrolment should have waited for pending patients"
    if len(taken):
        return ""
    if standing.replacements_due() and (decision.level == standing.trials.level[0]).all():
        return (
            f"cohort {standing.cohorts} had lost patients, who were to be replaced first (if the "
            "protocol allows fewer, give --min-evaluable)"
        )
    if decision.inserting[0]:
        return f"the design called for a new dose, {decision.new_dose[0]:.5g}"
    names = map(standing.name, np.unique(decision.level[going]).tolist())
    return f"the design called for {' or '.join(names)}"


def _end_cohort(standing: Standing) -> Standing:
    """The standing once the latest cohort's size is known."""
    count = len(standing.latest)
    if not count:
        return standing
    if count > max(standing.sizes) and standing.ending is None:
        warn(
            f"Cohort {standing.cohorts} has {count} patients, and the plan has "
            f"{max(standing.sizes)}. It is checked for safety only as a whole: if it was several "
            "cohorts, record each one."
        )
    if standing.design._looks_early:
        count = min(len(standing.members(standing.cohorts)), max(count, *standing.sizes))
    standing = standing.replace(departed=standing.departed or count not in standing.sizes)
    return standing if standing.ending is None else _after_expansion(standing, standing.ending)


def _after_expansion(standing: Standing, ending: Ending) -> Standing:
    """An expansion that rules out a dose takes the trial up again."""
    seen = standing.seen(standing.timeline.now)
    allowed = left_by_expansion(standing.design, seen)
    if allowed[0] >= seen.allowed[0]:
        return standing
    warn(
        f"The trial ended after cohort {ending.cohorts}, but its expansion rules out "
        f"{standing.name(allowed[0])}, so the MTD chosen then does not stand."
    )
    resumed = standing.replace(ending=None, departed=True, overran=False)
    when = f", from the expansion's cohort {standing.cohorts}"
    return resumed.narrowed(seen.replace(allowed=allowed), when)
