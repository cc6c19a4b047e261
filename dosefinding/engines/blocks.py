"""The second stage of simulated trials, in which patients are enrolled block by block.

Every trial has a state of its own, in the trials' order.
"""

import attrs
import numpy as np

from dosefinding.core.errors import ComponentError
from dosefinding.core.numerics.answers import name_of
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.plan import MAX_PATIENTS
from dosefinding.core.state.endings import Endings
from dosefinding.core.state.trials import Trials
from dosefinding.designs.design import Design, traits
from dosefinding.designs.stages import StageDesign, close_stage, open_stage, second_stage
from dosefinding.designs.step import decide_block
from dosefinding.engines.calendar import Calendar
from dosefinding.engines.clinic import Clinic

_FIRST_BLOCK = MAX_PATIENTS + 1  # blocks are numbered from here, after any cohort's number


def run_second_stage(design: Design, clinic: Clinic, ends: Endings, rates: Array) -> Endings:
    """Trials that have finished their first stage, once they have finished their second."""
    blocks = _Blocks(second_stage(design), clinic, rates, clinic.table.enrolled.copy())
    trials, entering = open_stage(design, ends.trials, ends.selected), ends.has_selection
    running, calendar = np.flatnonzero(entering), clinic.calendar
    if calendar is not None:
        _await_all_results(calendar, running)
    number = _FIRST_BLOCK
    while len(running):
        trials, running = blocks.enrol_next(trials, running, number)
        number += 1
    if calendar is not None:
        last = "resolved" if traits(blocks.design).awaits_endpoints else "known"
        columns = clinic.table.columns
        done = columns.get(last, columns["known"]).max(axis=0)
        calendar.complete[entering] = np.maximum(calendar.complete, done)[entering]
    trials, choice, stop = close_stage(design, trials)
    stop = np.where(entering, stop, ends.stop)
    return attrs.evolve(ends, trials=trials, selected=choice.level, stop=stop)


def _await_all_results(calendar: Calendar, trials: Array) -> None:
    """Move on to the first arrival, not yet enrolled, after the results that are being awaited."""
    table = calendar.table
    is_enrolled = table.columns["start"][table.enrolled[trials], trials] >= calendar.now[trials]
    if is_enrolled.any():
        calendar.next_arrival(trials[is_enrolled])
    calendar.hold_until(trials, calendar.complete[trials])


@attrs.frozen(eq=False)
class _Blocks:
    """`before` is the number of patients whom each trial had in the table when the stage opened."""

    design: StageDesign
    clinic: Clinic
    rates: Array
    before: Array

    def enrol_next(self, trials: Trials, rows: Array, number: int) -> tuple[Trials, Array]:
        """All the trials after one more block in some of them, and those that are still running."""
        seen = self._seen(trials if len(rows) == len(trials) else trials.take(rows), rows)
        checked, places = decide_block(self.design, seen)
        assert trials.closed is not None
        allowed, closed = trials.allowed.copy(), trials.closed.copy()
        allowed[rows], closed[rows] = checked.allowed, checked.closed
        trials, sizes = trials.replace(allowed=allowed, closed=closed), places.sum(axis=1)
        if sizes.any():
            doses = np.broadcast_to(trials.doses, trials.y.shape)
            rates = np.broadcast_to(self.rates, trials.y.shape)
            trials = trials.joined_by(*self.clinic.treat_block(rows, places, doses, rates, number))
        if self.clinic.in_blocks.max() > MAX_PATIENTS:
            fix = f"asked for over {MAX_PATIENTS} patients: return no places once there are enough"
            raise ComponentError(f"{name_of(self.design.stage)} {fix}.", "design")
        return trials, rows[(sizes > 0) | self._may_need_more(seen, rows, sizes == 0)]

    def _may_need_more(self, seen: Trials, rows: Array, is_full: Array) -> Array:
        """The full trials that look again once nobody is pending, since someone may yet be lost."""
        calendar = self.clinic.calendar
        if calendar is None or not self.clinic.loses_patients or seen.pending is None:
            return np.zeros(len(rows), bool)
        waits: Array = is_full & seen.pending.count.any(axis=1) & seen.open_arms.any(axis=1)
        known = self.clinic.table.columns["known"].take(rows[waits], axis=1).max(axis=0)
        calendar.hold_until(rows[waits], known)
        return waits

    def _seen(self, trials: Trials, rows: Array) -> Trials:
        """Some trials as they look at their present arrival."""
        if self.clinic.calendar is None:
            return trials
        assert trials.stage is not None
        table, now = self.clinic.table, self.clinic.calendar.now[rows]
        places = np.maximum(table.latest(rows, now), rows)
        is_own = places // len(table.enrolled) > self.before[rows]

        def as_seen(some: Trials, places: Array) -> Trials:
            return table.as_seen(some, places, now, 0, traits(self.design)).forget_last_cohort()

        own = as_seen(trials.stage.patients, np.where(is_own, places, rows))
        return as_seen(trials, places).replace(stage=attrs.evolve(trials.stage, patients=own))
