"""The one simulator: lists and grids, lots, instant and late outcomes, and backfill.

Trials with equal numbers of patients advance together. While decisions rest on complete data,
those with the same history share one row of state, so each history is decided once.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import partial

import attrs
import numpy as np

from dosefinding.core.numerics.arrays import Array, distinct, keep_freed_memory, take_rows
from dosefinding.core.planning.endpoints import OutcomeKinds
from dosefinding.core.state.endings import Endings, Stop
from dosefinding.core.state.trials import Trials
from dosefinding.designs.cohorts import Schedule, first_size
from dosefinding.designs.decision import Decision, Lots
from dosefinding.designs.design import Design, traits
from dosefinding.designs.ending import conclude, forbids_selection, reconsidered
from dosefinding.designs.plugin_errors import naming_the_plugin
from dosefinding.designs.step import decide
from dosefinding.engines.blocks import run_second_stage
from dosefinding.engines.branching import Results, treat
from dosefinding.engines.clinic import Clinic, Log
from dosefinding.engines.conditions import Conditions
from dosefinding.engines.group import Group
from dosefinding.engines.randomness import Patients, Stream
from dosefinding.engines.waiting import Wait


@attrs.frozen(eq=False)
class Simulated:
    """Finished trials: trial t ended as row `row[t]` of `ends`, whose true rates are `rates`."""

    ends: Endings
    row: Array
    rates: Array
    log: Log | None


def simulate(
    design: Design,
    conditions: Conditions,
    patients: Patients,
    *,
    kinds: OutcomeKinds | None = None,
    keep_log: bool = False,
    tick: Callable[[float], None] = lambda share: None,
    step: Callable[[Design, Trials, Lots | None], Decision] | None = None,
) -> Simulated:
    """Run one trial for each column of patients.

    `tick` is told what share of the work is done. `step` may wrap the decision step, to watch it.
    """
    keep_freed_memory()
    schedule = Schedule(design.schedule(conditions.plan))
    with naming_the_plugin():
        run = _Run(
            design,
            Clinic(design, conditions, patients, kinds or traits(design).outcome_kinds, keep_log),
            step or decide,
        )
        ahead: dict[int, list[Group]] = defaultdict(list, {0: [run.start(schedule)]})
        ended: list[Group] = []
        while ahead:
            treated = min(ahead)
            tick(treated / schedule.patients)
            whole = Group.join(ahead.pop(treated))
            for asked in np.flatnonzero(np.bincount(whole.cohort_size)).tolist():
                size = schedule.next_size(treated, asked)
                group = whole.where(whole.cohort_size == asked)
                group = run.cohort(group, treated, size, schedule.cohorts_left(treated + size))
                running = group.stop == Stop.RUNNING
                if not running.all():
                    ended.append(group.where(~running))
                if running.any():
                    ahead[treated + size].append(group.where(running))
        return run.finish(Group.join(ended))


@attrs.frozen(eq=False)
class _Run:
    design: Design
    clinic: Clinic
    step: Callable[[Design, Trials, Lots | None], Decision]

    def start(self, schedule: Schedule) -> Group:
        """All trials, in one state."""
        conditions, count = self.clinic.conditions, len(self.clinic.patients)
        states = Trials.start(conditions.plan, len(schedule.sizes))
        return Group(
            trials=np.arange(count),
            row=np.zeros(count, np.intp),
            states=traits(self.design).begin(states, self.clinic.kinds),
            rates=conditions.rates,
            own_rates=self.design.insertion is not None,
            cohort_size=np.array([first_size(self.design, conditions.plan)]),
            stop=np.zeros(1, np.intp),
        )

    def cohort(self, group: Group, treated: int, size: int, left: int) -> Group:
        """The trials after one more cohort and its decision."""
        design, clinic, calendar = self.design, self.clinic, self.clinic.calendar
        # After the last cohort there is nobody to enrol, so a design may simply wait for the data.
        between = left > 0 or not design.final_check or design.backfill is not None
        looking = calendar is not None and traits(design).looks_early and between
        group = self._treated(group, treated, size, left, share=not looking)

        wait = calendar and Wait(design, clinic, calendar, treated)
        if wait and looking:
            # Nobody would be enrolled after the last look, so replacements come first.
            group = wait.until_complete(group) if left == 0 and design.pending else group
            group, decision = wait.until_decided(group, lambda seen: self.step(design, seen, None))
        else:
            group = wait.until_complete(group) if wait else group
            # Where histories are shared, so are decisions, and the lots come afterwards.
            lots = partial(self._lots, group.trials, treated) if group.is_apart else None
            decision = self.step(design, group.states, lots)
        group, decision = self._draw(group, decision, treated)
        if calendar is not None and (looking or left > 0) and design.backfill is None:
            # A stop for toxicity ends a trial at that look, and any other at its last outcome.
            # So does a stop with no dose left, where it can come while responses are pending.
            is_halted = decision.stop == Stop.TOXICITY
            if traits(design).lists_unresolved:
                is_halted = forbids_selection(decision.stop)
            halted = group.trials[is_halted[group.row]]
            calendar.complete[halted] = calendar.now[halted]
        return self._follow(
            group, reconsidered(design, group.states, decision) if looking else decision
        )

    def _treated(self, group: Group, treated: int, size: int, left: int, share: bool) -> Group:
        """The trials with one more cohort's results. Equal histories may `share` a state."""
        results = self.clinic.treat_cohort(group.dosing(), treated, size)
        # Once few histories are shared, finding and copying them costs more than it saves.
        is_worthwhile = len(group.states) <= 0.6 * len(group.row)
        if share and is_worthwhile and not (self.clinic.has_extras or results.sums):
            first, row = _alike(group.row, results.patients, size)
            group = group.moved(group.row[first], row)
            results = Results(results.kinds, results.patients.take(first, axis=1))
        else:
            group = group.apart()
        return group.replace(states=treat(group.states, results, left))

    def _lots(self, trials: Array, treated: int, rows: Array) -> Array:
        return self.clinic.patients.uniform(Stream.LOTS, trials[rows], np.array([treated]))

    def _draw(self, group: Group, decision: Decision, treated: int) -> tuple[Group, Decision]:
        """The trials and the decision, with a state for each option that some trial draws."""
        if len(decision) != len(group.states):
            drawn, used = decision.firsts()[group.row], np.zeros(len(decision), bool)
            some = np.flatnonzero(decision.chance[drawn] < 1)
            drawn[some] = decision.drawn(group.row[some], self._lots(group.trials, treated, some))
            used[drawn] = True
            decision, row = decision.take(np.flatnonzero(used)), (used.cumsum() - 1)[drawn]
            one_each = np.array_equal(decision.trial, np.arange(len(group.states)))
            group = group.replace(row=row) if one_each else group.moved(decision.trial, row)
            decision = decision.replace(trial=np.arange(len(decision)))
        return group, decision

    def _follow(self, group: Group, decision: Decision) -> Group:
        """The trials after a decision that has one option for each state."""
        rates = group.rates
        if group.own_rates and decision.inserting.any():
            rates = self.clinic.conditions.with_new_doses(rates, group.states, decision.new_dose)
            if self.clinic.calendar is not None:
                adding = decision.inserting[group.row]
                self.clinic.table.make_room(group.trials[adding], decision.level[group.row][adding])
        states = decision.apply(group.states)
        return group.replace(
            states=states, rates=rates, cohort_size=decision.cohort_size, stop=decision.stop
        )

    def finish(self, group: Group) -> Simulated:
        """The selections. With time or a second stage, each trial has a row of its own."""
        clinic, calendar = self.clinic, self.clinic.calendar
        ends, row = conclude(self.design, group.states, group.stop), np.empty_like(group.row)
        row[group.trials], rates = group.row, group.rates
        if calendar is not None or self.design.then is not None:
            rates = take_rows(rates, row) if group.own_rates else rates
            ends, row = ends.take(row), np.arange(len(row))
        if self.design.then is not None:
            ends = run_second_stage(self.design, clinic, ends, rates)
        if calendar is None:
            return Simulated(clinic.conditions.with_replacements(ends), row, rates, clinic.log())
        window = clinic.conditions.outcomes.follow_up
        ends = attrs.evolve(
            ends,
            duration=calendar.complete * window,
            waiting=calendar.waiting * window,
            turned_away=calendar.turned_away,
            not_evaluable=clinic.table.lost(ends.trials.width) if clinic.loses_patients else None,
        )
        return Simulated(ends, row, rates, clinic.log())


def _alike(row: Array, results: Array, size: int) -> tuple[Array, Array]:
    """One trial for each pair of a state and a result that occurred, and each trial's pair."""
    if len(results) > 2:
        return distinct([row, *results[1:]])
    pairs = row * (size + 1) + results[1]
    example = np.full(pairs.max() + 1, -1)
    example[pairs] = np.arange(len(pairs))
    found = np.flatnonzero(example >= 0)
    first = example[found]
    example[found] = np.arange(len(found))
    return first, example[pairs]
