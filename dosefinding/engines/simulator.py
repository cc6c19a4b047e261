"""The one simulator: fixed and growing grids, instant and late outcomes.

While decisions rest on complete data, trials with the same history share one row of state, so
each history is decided once.
"""

from collections.abc import Callable
from typing import Literal, TypeAlias

import attrs
import numpy as np

from dosefinding.core.arrays import TOLERANCE, Array, pick, stack_rows, take_rows, widen
from dosefinding.core.ends import Endings, Stop
from dosefinding.core.interfaces import OutcomeModel
from dosefinding.core.plan import TrialPlan
from dosefinding.core.scenario import Scenario
from dosefinding.core.trials import UNLIMITED, Trials, shift
from dosefinding.designs.design import Design
from dosefinding.designs.step import Decision, conclude, decide
from dosefinding.engines.calendar import Calendar
from dosefinding.engines.patients import Patients

InsertedTruth: TypeAlias = Literal["curve", "target"]


@attrs.frozen(eq=False)
class Log:
    """What happened to each patient, shape (patients, trials); NaN for those never enrolled.

    Times are in the outcome model's unit. `looks` holds the trials and the times of each round of
    looks that was made with patients possibly pending.
    """

    dose: Array
    dlt: Array
    enrolled: Array
    known: Array
    looks: list[tuple[Array, Array]]


@attrs.frozen(eq=False)
class Simulated:
    """Finished trials: trial t ended as row `row[t]` of `ends`, whose true rates are `rates`."""

    ends: Endings
    row: Array
    rates: Array
    log: Log | None


def simulate(
    design: Design,
    plan: TrialPlan,
    scenario: Scenario,
    outcomes: OutcomeModel,
    patients: Patients,
    inserted_truth: InsertedTruth = "curve",
    keep_log: bool = False,
    tick: Callable[[float], None] = lambda share: None,
) -> Simulated:
    """Run one trial for each column of patients. `tick` is told what share of the work is done."""
    schedule, window = design.schedule(plan), outcomes.follow_up
    calendar = Calendar(outcomes, patients) if window > 0 else None
    log = _empty_log(patients) if keep_log else None
    states, rates = Trials.start(plan, len(schedule)), np.array([scenario.truth])
    live, row = np.arange(len(patients)), np.zeros(len(patients), np.intp)
    final_row = np.empty(len(patients), np.intp)
    ended: list[tuple[Trials, Array, Array]] = []
    treated = finished = 0

    def rates_of(rows: Array) -> Array:
        return rates if design.insertion is None else take_rows(rates, rows)

    def note_look(trials: Array, times: Array) -> None:
        if log is not None:
            log.looks.append((trials, times * window))

    for size in schedule:
        tick(treated / sum(schedule))
        cohort = slice(treated, treated + size)
        treated += size
        rate = pick(rates, states.level)[row]
        dlt = patients.tolerance[cohort].take(live, axis=1) < rate
        if log is not None:
            log.dose[cohort, live], log.dlt[cohort, live] = (
                pick(states.doses, states.level)[row],
                dlt,
            )
        if calendar is not None:
            calendar.enrol(live, states.level[row], rate, dlt)

        # After the last cohort there is nobody to enrol, so a design may simply wait for the data.
        between = states.cohorts_left > 1 or not design.final_check
        looking = calendar is not None and design.pending is not None and between
        if looking:
            parents, dlts, row = row, dlt.sum(axis=0), np.arange(len(live))
        else:
            parents, dlts, row = _branch(row, dlt.sum(axis=0), size)
        states, rates = states.take(parents).treat(size, dlts), rates_of(parents)

        if calendar is not None and looking:
            decision = _look_until_decided(design, states, calendar, live, note_look)
        else:
            if calendar is not None and states.cohorts_left > 0:
                calendar.next_arrival(live)
                calendar.hold_until(live, calendar.complete[live])
            decision = decide(design, states)

        if (adding := ~np.isnan(decision.new_dose)).any():
            rates = _with_new_rates(rates, states, decision, scenario, inserted_truth)
            if calendar is not None:
                calendar.make_room(live[adding[row]], decision.level[row][adding[row]])
        states = decision.apply(states)

        if (stopped := decision.stop != Stop.RUNNING).any():
            over, going = np.flatnonzero(stopped), np.flatnonzero(~stopped)
            ended.append((states.take(over), decision.stop[over], rates_of(over)))
            done = stopped[row]
            final_row[live[done]] = finished + (stopped.cumsum() - 1)[row[done]]
            finished += len(over)
            if calendar is not None and (looking or states.cohorts_left > 0):
                # A stop for toxicity ends a trial at that look, and any other at its last outcome.
                halted = live[decision.stop[row] == Stop.TOXICITY]
                calendar.complete[halted] = calendar.now[halted]
            if not len(going):
                break
            live, row = live[~done], ((~stopped).cumsum() - 1)[row[~done]]
            states, rates = states.take(going), rates_of(going)

    trials = Trials.join([part[0] for part in ended])
    ends = conclude(design, trials, np.concatenate([part[1] for part in ended]))
    if design.insertion is not None:
        rates = stack_rows(widen(part[2], trials.width) for part in ended)
    simulated = Simulated(ends, final_row, rates, log)
    return simulated if calendar is None else _with_times(simulated, calendar, window)


def _empty_log(patients: Patients) -> Log:
    dose, dlt, enrolled, known = np.full((4, *patients.tolerance.shape), np.nan)
    return Log(dose, dlt, enrolled, known, [])


def _branch(row: Array, dlts: Array, size: int) -> tuple[Array, Array, Array]:
    """The distinct (state, DLTs) pairs that occurred, and each trial's place among them."""
    pairs = row * (size + 1) + dlts
    occurred = np.zeros(pairs.max() + 1, bool)
    occurred[pairs] = True
    found = np.flatnonzero(occurred)
    place = np.empty(len(occurred), np.intp)
    place[found] = np.arange(len(found))
    parents, counts = np.divmod(found, size + 1)
    return parents, counts, place[pairs]


def _look_until_decided(
    design: Design,
    states: Trials,
    calendar: Calendar,
    live: Array,
    note_look: Callable[[Array, Array], None],
) -> Decision:
    """Look at each arrival until no trial waits. Eliminations made during a wait hold."""
    calendar.next_arrival(live)
    calendar.settle(live)
    rows, trials = np.arange(len(live)), live
    made: list[Array] = []
    while True:
        note_look(trials, calendar.now[trials])
        decision = decide(design, calendar.observe(trials, states))
        fields = attrs.astuple(decision, recurse=False)
        made = made or [field.copy() for field in fields]
        for whole, field in zip(made, fields, strict=True):
            whole[rows] = field
        waiting = np.flatnonzero(decision.waiting)
        if not len(waiting):
            return Decision(*made)
        rows, trials = rows[waiting], trials[waiting]
        states = states.replace(allowed=decision.allowed).take(waiting)
        calendar.hold(trials)


def _with_new_rates(
    rates: Array, states: Trials, decision: Decision, scenario: Scenario, rule: InsertedTruth
) -> Array:
    adding = ~np.isnan(decision.new_dose)
    slot, new = decision.level, np.zeros(len(states))
    if rule == "curve":
        new[adding] = scenario.rate_at(decision.new_dose[adding])
    else:
        # The published tables' assumption: the target itself, if the neighbours bracket it.
        has_lower, has_upper = slot > 0, slot < states.size
        lower = np.where(has_lower, pick(rates, np.maximum(slot - 1, 0)), 0)
        upper = np.where(has_upper, pick(rates, np.minimum(slot, states.size - 1)), 1)
        otherwise = np.where(has_upper, (lower + upper) / 2, np.minimum(lower + 0.1, 1 - TOLERANCE))
        bracketed = (lower < states.target - TOLERANCE) & (upper > states.target + TOLERANCE)
        new = np.where(bracketed, states.target, otherwise)
    width = max(states.width, int((states.size + adding).max()))
    return shift(rates, np.where(adding, slot, UNLIMITED), new, width)


def _with_times(simulated: Simulated, calendar: Calendar, window: float) -> Simulated:
    """Each trial has its own times, so each gets its own row."""
    ends, row, rates, log = attrs.astuple(simulated, recurse=False)
    ends = attrs.evolve(
        ends,
        trials=ends.trials.take(row),
        selected=ends.selected[row],
        stop=ends.stop[row],
        monotone=None if ends.monotone is None else ends.monotone[row],
        duration=calendar.complete * window,
        waiting=calendar.waiting * window,
        turned_away=calendar.turned_away,
    )
    if log is not None:
        log.enrolled[:] = np.where(np.isnan(log.dose), np.nan, calendar.start * window)
        log.known[:] = np.where(np.isnan(log.dose), np.nan, calendar.known * window)
    rates = take_rows(rates, row) if ends.can_insert else rates
    return Simulated(ends, np.arange(len(row)), rates, log)
