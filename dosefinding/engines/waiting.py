"""Between two cohorts: each arrival brings a look, and is enrolled, backfilled or turned away.

Here every trial has a state of its own, in the trials' order.
"""

from collections.abc import Callable

import attrs
import numpy as np

from dosefinding.core.errors import ComponentError
from dosefinding.core.numerics.answers import name_of
from dosefinding.core.numerics.arrays import TOLERANCE, Array, at_level, first_true, last_true
from dosefinding.core.planning.plan import MAX_PATIENTS
from dosefinding.core.state.trials import Trials
from dosefinding.designs.decision import Decision
from dosefinding.designs.design import Design, traits
from dosefinding.designs.safety_check import bar, eliminate, open_for_backfill, weighted
from dosefinding.engines.calendar import Calendar
from dosefinding.engines.clinic import Clinic
from dosefinding.engines.group import Group
from dosefinding.engines.patient_table import BACKFILL

Step = Callable[[Trials], Decision]
_WORTH_A_STEP, _MOST_AHEAD = 2000, 12


@attrs.frozen(eq=False)
class Wait:
    """The wait after one cohort, which is known by the number of patients before it."""

    design: Design
    clinic: Clinic
    calendar: Calendar
    cohort: int

    def until_decided(self, group: Group, decide: Step) -> tuple[Group, Decision]:
        """Look at each arrival until no trial waits. Eliminations made during a wait hold."""
        self.calendar.next_arrival(group.trials)
        if self.design.pending is None:
            rows, group = self._until_ascertained(np.arange(len(group.trials)), group)
            group = group.take(rows.argsort())
            # With only backfilled patients pending, a wait is rare.
            if not (decision := decide(self._seen(group))).waiting.any():
                return group, decision
        rows, left = np.arange(len(group.trials)), group
        enrolled = self.clinic.table.enrolled[group.trials]
        decided: list[tuple[Array, Decision]] = []
        changed: list[tuple[Array, Trials]] = []
        while True:
            left, decision = self._decide(left, decide)
            first = decision.firsts()
            waits = decision.waiting[first]
            decided.append((rows, decision))
            if self.clinic.has_extras:
                changed.append((rows[~waits], left.states.take(np.flatnonzero(~waits))))
            if not waits.any():
                break
            closed = decision.closed if decision.closed is None else decision.closed[first]
            states = left.states.replace(allowed=decision.allowed[first], closed=closed)
            rows, left = rows[waits], left.replace(states=states).take(np.flatnonzero(waits))
            if self._waits_for_results:
                self.calendar.hold_for_news(left.trials)
            elif self.design.backfill is None:
                self.calendar.hold(left.trials)
            else:
                left = self._backfill(left)
                self._refuse_endless(self.clinic.table.enrolled[left.trials] - enrolled[rows])
        if changed:
            settled, batches = zip(*changed, strict=True)
            group = group.replace(
                states=Trials.join(batches).take(np.concatenate(settled).argsort())
            )
        return group, Decision.after_waits(decided)

    @property
    def _waits_for_results(self) -> bool:
        return traits(self.design).waits_end_with_a_result and not self.clinic.has_extras

    def _refuse_endless(self, added: Array) -> None:
        if added.max() > MAX_PATIENTS:
            raise ComponentError(
                f"{name_of(self.design.backfill)} backfilled more than {MAX_PATIENTS} patients in "
                "one wait, which lasts while any is pending: close a dose when it has enough.",
                "design",
            )

    def _decide(self, group: Group, decide: Step) -> tuple[Group, Decision]:
        """The decision at the present arrival, or at a later one if nothing happens before it.

        A step costs as much for one trial as for a thousand, so a few trials are asked about their
        next several arrivals at once.
        """
        clinic, calendar, count = self.clinic, self.calendar, len(group.trials)
        ahead = min(_WORTH_A_STEP // count, _MOST_AHEAD)
        if ahead < 2 or clinic.has_extras or clinic.keeps_log or calendar.is_crowded:
            group = self._arrive(group)
            return group, decide(self._seen(group))
        times, copies = calendar.coming(group.trials, ahead), np.tile(np.arange(count), ahead)
        states = group.states.take(copies)
        decision = decide(self._as_seen(states, group.trials[copies], times.ravel()))
        first = decision.firsts()
        acts = ~decision.waiting[first] | (decision.allowed[first] != states.allowed)
        if decision.closed is not None:
            acts |= decision.closed[first] != (0 if states.closed is None else states.closed)
        steps = np.minimum(first_true(acts.reshape(ahead, count).T), ahead - 1)
        calendar.turn_away(group.trials, steps, times[steps, np.arange(count)])
        return group, decision.of_trials(steps * count + np.arange(count))

    def _seen(self, group: Group) -> Trials:
        return self._as_seen(group.states, group.trials, self.calendar.now[group.trials])

    def _as_seen(self, states: Trials, trials: Array, now: Array) -> Trials:
        table = self.clinic.table
        places = table.latest(trials, self.calendar.now[trials])
        return table.as_seen(states, places, now, self.cohort, self.clinic.traits)

    def _arrive(self, group: Group) -> Group:
        """The trials once any who are owed are replaced, at the arrival that then brings a look."""
        clinic = self.clinic
        while clinic.loses_patients and (due := self._due(group)).any():
            group = self._replace(group, due)
        if clinic.keeps_log:
            clinic.looks.append((group.trials, self.calendar.now[group.trials]))
        return group

    def _until_ascertained(self, rows: Array, group: Group) -> tuple[Array, Group]:
        """Backfill until every main cohort is ascertained, so that one step decides for all."""
        ready: list[tuple[Array, Group]] = []
        if not self.clinic.loses_patients:
            # Nothing lies under the lowest dose, so those trials need no look until then.
            lowest = group.trials[group.states.level == 0]
            self.calendar.hold_until(lowest, self.calendar.ascertained[lowest])
        while True:
            group = self._arrive(group)
            now = self.calendar.now[group.trials]
            waits = self.calendar.ascertained[group.trials] > now + TOLERANCE
            if not waits.any():
                all_rows, groups = zip(*ready, (rows, group), strict=True)
                return np.concatenate(all_rows), Group.join(groups)
            if not waits.all():
                ready.append((rows[~waits], group.where(~waits)))
                rows, group = rows[waits], group.where(waits)
            group = self._backfill(group)

    def until_complete(self, group: Group) -> Group:
        """Replace every patient who is lost, then wait for the data, if anyone is to follow."""
        calendar = self.calendar
        while self.clinic.loses_patients:
            owed = self.clinic.table.first_owed(group.trials)
            if not (lacking := np.isfinite(owed)).any():
                break
            calendar.next_arrival(group.trials[lacking])
            calendar.hold_until(group.trials[lacking], owed[lacking])
            group = self._replace(group, lacking, move_on=False)
        if group.states.cohorts_left > 0:
            calendar.next_arrival(group.trials)
            calendar.hold_until(group.trials, calendar.complete[group.trials])
        return group

    def _due(self, group: Group) -> Array:
        now = self.calendar.now[group.trials]
        return np.asarray(self.clinic.table.first_owed(group.trials) <= now + TOLERANCE)

    def _replace(self, group: Group, due: Array, move_on: bool = True) -> Group:
        """The present arrival takes a lost patient's place, unless that dose is closed by now."""
        level, cohort = group.states.level.copy(), np.zeros(len(due), np.intp)
        level[due], cohort[due] = self.clinic.table.settle_owed(group.trials[due])
        states = group.states
        if self.design.pending is not None:
            look = self.design.look(weighted(self.design, self._seen(group)))
            states = bar(self.design, eliminate(self.design, look, every_level=True)).trials
        return self._add(group, due & states.is_open(level), level, cohort, move_on)

    def _backfill(self, group: Group) -> Group:
        """The present arrival gets the highest dose open for backfill, or is turned away."""
        level = last_true(open_for_backfill(self.design, self._seen(group)))
        if (level < 0).any():
            # Without weights, a pending patient looks the same from one arrival to the next.
            hold = self.calendar.hold if self.design.pending else self.calendar.hold_for_news
            hold(group.trials[level < 0])
        return self._add(
            group, level >= 0, np.maximum(level, 0), np.full(len(level), BACKFILL), True
        )

    def _add(self, group: Group, given: Array, level: Array, cohort: Array, move_on: bool) -> Group:
        """One more patient in the trials that a mask marks."""
        if not given.any():
            return group
        states, rows = group.states, np.flatnonzero(given)
        dosing = group.dosing(level).take(rows)
        results = self.clinic.treat_extra(dosing, cohort[rows])
        if move_on:
            self.calendar.next_arrival(dosing.trials)

        def in_all_trials(values: Array) -> Array:
            whole = np.zeros(len(given), values.dtype)
            whole[rows] = values
            return whole

        patients, dlts = in_all_trials(results.size), in_all_trials(results.dlts)
        counts = {name: in_all_trials(column) for name, column in results.counts.items()}
        changes = states.added(level, patients, dlts, counts)
        changes["last_n"] = states.last_n + patients * (cohort == self.cohort)
        changes["last_y"] = states.last_y + dlts * (cohort == self.cohort)
        if states.backfilled is not None:
            filled = at_level(level, states.width) * (patients * (cohort == BACKFILL))[:, None]
            changes["backfilled"] = states.backfilled + filled
        return group.replace(states=states.replace(**changes))
