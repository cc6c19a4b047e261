"""Replaying a trial's history through the decision step, so that eliminations and memory hold."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from dosefinding.conduct.backfilling import is_backfilled, is_numbered_next, warn_if_not_open
from dosefinding.conduct.departures import (
    Ending,
    left_by_expansion,
    warn_if_undefined,
    warn_of_expansion,
)
from dosefinding.conduct.outcomes import with_outcomes
from dosefinding.conduct.placing import DOSE_TOLERANCE, as_placed, placed, same_dose
from dosefinding.conduct.standing import Standing
from dosefinding.conduct.timeline import Entry, Timeline, fault
from dosefinding.conduct.wording import name_level
from dosefinding.core.arrays import TOLERANCE, Array
from dosefinding.core.ends import Stop
from dosefinding.core.errors import show, warn
from dosefinding.core.plan import TrialPlan
from dosefinding.core.trials import UNLIMITED, Trials
from dosefinding.designs.cohorts import first_size, titrating
from dosefinding.designs.decision import Decision
from dosefinding.designs.design import Design
from dosefinding.designs.step import remembered


def replay(design: Design, plan: TrialPlan, history: Timeline, deciding: bool = True) -> Standing:
    """The standing after a history. Each departure from the design is warned of.

    `deciding` says whether the next dose is asked for.
    """
    trials = design._begun(Trials.start(plan, UNLIMITED))
    design.check_plan(plan)
    standing = Standing(design, trials, history)
    standing = standing.replace(trials=trials.replace(cohorts_left=standing.cohorts_left(0)))
    entries = with_outcomes(design, history)
    main: list[Entry] = []
    for number, entry in enumerate(entries):
        standing = _after_looks(standing, entry.start)
        rest = entries[number:]
        if earlier := _completes(standing, main, entry):
            level = int(placed(standing, None, entry.patient).level[0])
            standing = _add(standing, entry, level, earlier)
            continue
        joins = bool(main) and (
            _joins(standing, main[-1], entry) or _replaces(standing, main, rest)
        )
        if (entry.patient.backfill or not joins) and is_backfilled(standing, rest, deciding):
            standing = _backfill(standing, entry)
            continue
        _check_label(main, entry)
        if not joins:
            standing = _begin_cohort(_end_cohort(standing), entry)
        standing = _add(standing, entry, int(standing.trials.level[0]), standing.cohorts)
        main.append(entry)
    standing = _end_cohort(_after_looks(standing, math.inf))
    if standing.ending is None:
        warn_if_undefined(design, standing.trials, filling=True)
    else:
        warn_of_expansion(design, standing.ending, standing.seen(history.now))
    return standing


def _completes(standing: Standing, main: Sequence[Entry], entry: Entry) -> int:
    """The number of an earlier cohort in which a patient replaces one who was lost, or 0."""
    label, plan = entry.patient.cohort, standing.trials.plan
    lost = any(one.cohort == label for one in standing.timeline.left_out)
    if label is None or not lost or entry.patient.backfill or not main:
        return 0
    begun = next((one for one in main if one.patient.cohort == label), None)
    if begun is None or main[-1].patient.cohort == label or standing.timeline.clock is None:
        return 0
    number = next(one.cohort for one in standing.entries if one.start == begun.start and one.cohort)
    return number * same_dose(standing.design, plan, begun.patient, entry.patient)


def _joins(standing: Standing, before: Entry, entry: Entry) -> bool:
    """Whether a patient is in the latest cohort: by its label, or else by its dose and size."""
    design, trials, label = standing.design, standing.trials, entry.patient.cohort
    if not same_dose(design, trials.plan, before.patient, entry.patient):
        return False
    has_room = len(standing.latest) < max(standing.sizes)
    # The patient who ends a titration may be recorded with those who fill that cohort.
    by_size = label is None or titrating(design, trials)[0]
    return label == before.patient.cohort and (has_room or not by_size)


def _replaces(standing: Standing, main: Sequence[Entry], rest: Sequence[Entry]) -> bool:
    """Whether patients under a label of their own fill the places that the latest cohort lost.

    The last rows may as well begin the next cohort, if they are numbered as it would be.
    """
    before, patient = main[-1].patient, rest[0].patient
    lost = sum(one.cohort == before.cohort for one in standing.timeline.left_out)
    count = sum(one.patient.cohort == patient.cohort for one in rest)
    if before.cohort is None or count > min(lost, max(standing.sizes) - len(standing.latest)):
        return False
    is_open = count == len(rest) and is_numbered_next(standing, patient.cohort)
    return not is_open and same_dose(standing.design, standing.trials.plan, before, patient)


def _check_label(main: Sequence[Entry], entry: Entry) -> None:
    patient, labels = entry.patient, [one.patient.cohort for one in main]
    if labels and (patient.cohort is None) != (labels[0] is None):
        blank = patient if patient.cohort is None else main[0].patient
        raise fault(blank, "cohort", "it is blank, though other patients have one; fill it")
    if patient.cohort is not None and patient.cohort in labels and patient.cohort != labels[-1]:
        cause = f"{show(patient.cohort)} comes again after another cohort has begun"
        raise fault(patient, "cohort", f"{cause}; list patients in order of enrolment")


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
    if standing.entries and standing.design._looks_early:
        for time in standing.timeline.looks:
            if standing.entries[-1].start <= time < end:
                standing = _look(standing, time)
    return standing


def _look(standing: Standing, time: float) -> Standing:
    decision = standing.decision(seen := standing.seen(time))
    when = f", from a look after cohort {standing.cohorts} began"
    return standing.after_look(seen, decision, when).replace(looked=decision)


def _decide_at(standing: Standing, start: float) -> tuple[Trials, Decision]:
    """The decision before a cohort. One that should have waited for all data is made on them."""
    design = standing.design
    if design._looks_early:
        decision = standing.decision(seen := standing.seen(start))
        if design.pending is not None or not decision.waiting[0]:
            return seen, decision
    return (seen := standing.seen(standing.timeline.now)), standing.decision(seen)


def _begin_cohort(standing: Standing, entry: Entry) -> Standing:
    """The standing at a new cohort's dose, after the decision that came before it."""
    design, plan = standing.design, standing.trials.plan
    if not standing.entries:
        trials, asked = placed(standing, None, entry.patient), [first_size(design, plan)]
        start = standing.name(standing.trials.level[0])
        departure = f"the plan starts at {start}" * int(trials.level[0] != standing.trials.level[0])
    else:
        seen, decision = _decide_at(standing, entry.start)
        standing = _after_decision(standing, seen, decision)
        trials = placed(standing, decision, entry.patient)
        taken = _options_taken(standing, decision, trials)
        departure = _departure(standing, decision, trials, taken, entry.start)
        asked = decision.cohort_size[taken].tolist() or [0]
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
        cohorts=standing.cohorts + 1,
        sizes=tuple(map(standing.next_size, asked)),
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
    if decision.waiting[0] or (design.pending is None and max(awaited) > start + TOLERANCE):
        return "enrolment should have waited for pending patients"
    if len(taken):
        return ""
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
