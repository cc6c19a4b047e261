"""Treating simulated patients: what happens to each, and when it is known."""

from collections import defaultdict

import attrs
import numpy as np

from dosefinding.core.numerics.answers import numbers
from dosefinding.core.numerics.arrays import Array, divide
from dosefinding.core.planning.endpoints import LOST, Endpoint, OutcomeKinds
from dosefinding.designs.design import Design, traits
from dosefinding.engines.branching import Results
from dosefinding.engines.calendar import Calendar
from dosefinding.engines.conditions import Conditions
from dosefinding.engines.patient_table import BACKFILL, PatientTable
from dosefinding.engines.randomness import Patients, Stream, stream_for

_EXTRA = 1 << 20  # patients outside the cohorts are numbered from here
_IN_BLOCKS = 1 << 21  # and those of a second stage from here


@attrs.frozen(eq=False, kw_only=True)
class Log:
    """What happened to each patient, shape (patients, trials); NaN for those never enrolled.

    Times are in the outcome model's unit. `cohort` is the number of patients before the cohort, or
    `BACKFILL`. `answered` is when a yes-or-no endpoint with its own window was known. `values` has
    a table for each number endpoint. `looks` holds the trials and the
    times of each round of looks that was made with patients possibly pending.
    """

    dose: Array
    outcome: Array
    dlt: Array
    cohort: Array
    enrolled: Array
    known: Array
    answered: Array
    values: list[Array]
    looks: list[tuple[Array, Array]]


@attrs.frozen(eq=False)
class Dosing:
    """What some trials give: trial `trials[i]` gives entry `row[i]` of the other arrays.

    In a block, where patients have different doses, `row` has the shape (patients, trials).
    """

    trials: Array
    row: Array
    levels: Array
    doses: Array
    rates: Array

    @property
    def level(self) -> Array:
        """Each trial's level."""
        return self.levels.take(self.row)

    def take(self, some: Array) -> "Dosing":
        """What some of the trials give."""
        return Dosing(self.trials[some], self.row[some], self.levels, self.doses, self.rates)


class Clinic:
    """The patients of a block of trials under one design."""

    def __init__(
        self,
        design: Design,
        conditions: Conditions,
        patients: Patients,
        kinds: OutcomeKinds,
        keep_log: bool,
    ) -> None:
        self.conditions, self.patients, self.kinds = conditions, patients, conditions.timed(kinds)
        self.traits = traits(design)
        timed = conditions.outcomes.follow_up > 0
        self.loses_patients = timed and conditions.not_evaluable > 0
        self.has_extras = self.loses_patients or (timed and design.backfill is not None)
        self.keeps_log, self.looks = keep_log, list[tuple[Array, Array]]()
        places = len(patients.tolerance) * (2 if self.has_extras else 1)
        self.table = PatientTable(self.kinds, self._columns(timed), len(patients), places)
        self.calendar = Calendar(conditions.outcomes, patients, self.table) if timed else None
        self._extras, self.in_blocks = np.zeros((2, len(patients)), np.int64)
        # Given a DLT or none, the chance of each category or an earlier one.
        chances, self._reach = conditions.chances(kinds), []
        passed = np.zeros((2, chances.shape[1]))
        for toxic, chance in zip(kinds.toxic, chances[2:], strict=True):
            passed[int(toxic)] += chance
            self._reach.append(
                divide(
                    passed[int(toxic)].copy(),
                    conditions.rates[0] if toxic else 1 - conditions.rates[0],
                )
            )

    def _columns(self, timed: bool) -> set[str]:
        """What must be kept of each patient. With instant outcomes and no log, nothing is."""
        names = {"level", "outcome", "start", "known"} if timed else set()
        if timed and self.kinds.names:
            names.add("resolved")
        if self.kinds.has_own_window:
            names.add("answered")
        if self.has_extras:
            names |= {"cohort", "owed"}
        if self.keeps_log:
            names |= {"outcome", "dose", "cohort", *map(_column_of, self.kinds.numbers)}
        return names

    def log(self) -> Log | None:
        """The patients so far, if a log was asked for."""
        if not self.keeps_log:
            return None
        columns, window = self.table.columns, self.conditions.outcomes.follow_up
        rows = slice(1, max(len(self.patients.tolerance), self.table.enrolled.max()) + 1)
        dose = columns["dose"][rows]

        def shown(column: Array | None) -> Array:
            return np.where(np.isnan(dose), np.nan, np.nan if column is None else column[rows])

        return Log(
            dose=dose,
            outcome=shown(columns["outcome"]),
            dlt=shown(self.kinds.is_dlt[columns["outcome"]]),
            cohort=shown(columns["cohort"]),
            enrolled=shown(columns.get("start")) * window,
            known=shown(columns.get("known")) * window,
            answered=shown(columns.get("answered")) * window,
            values=[columns[_column_of(one)][rows] for one in self.kinds.numbers],
            looks=[(trials, times * window) for trials, times in self.looks],
        )

    def treat_cohort(self, dosing: Dosing, treated: int, size: int) -> Results:
        """The results of a cohort whose first patient has arrived."""
        tolerance = self.patients.tolerance[treated : treated + size].take(dosing.trials, axis=1)
        return self._treat(dosing, np.arange(treated, treated + size)[:, None], tolerance, treated)

    def treat_extra(self, dosing: Dosing, cohort: Array | int) -> Results:
        """The same for the present arrival, who replaces one of a cohort or is backfilled."""
        self._extras[dosing.trials] += 1
        names = _EXTRA + self._extras[dosing.trials][None]
        tolerance = self.patients.uniform(Stream.EXTRA_TOLERANCE, dosing.trials, names)
        return self._treat(dosing, names, tolerance, cohort)

    def treat_block(
        self, trials: Array, places: Array, doses: Array, rates: Array, number: int
    ) -> tuple[Array, Array, dict[str, Array]]:
        """The patients, DLTs and counts by level that a block adds, in tables for all trials.

        `places` has a row for each of `trials`, whose first patient has arrived.
        """
        count, sizes = len(self.patients), places.sum(axis=1)
        totals: dict[int | str, Array] = defaultdict(lambda: np.zeros(rates.size))
        for size in np.flatnonzero(np.bincount(sizes)[1:]) + 1:
            some, turns = trials[sizes == size], np.arange(size)[:, None]
            names = _IN_BLOCKS + self.in_blocks[some] + turns
            self.in_blocks[some] += size
            order = self.patients.uniform(Stream.BLOCK_ORDER, some, names).argsort(axis=0)
            ends = places[sizes == size].cumsum(axis=1).T
            levels = np.add.reduce([order >= end for end in ends], dtype=np.intp)
            each = (levels, doses[some, levels], rates[some, levels])
            row = np.arange(levels.size).reshape(levels.shape)
            dosing = Dosing(some, row, *(column.ravel() for column in each))
            tolerance = self.patients.uniform(Stream.EXTRA_TOLERANCE, some, names)
            outcome, values = self._draw(dosing, names, tolerance, number)
            added: dict[int | str, Array] = {k: outcome == k for k in range(len(self.kinds))}
            for endpoint, drawn in zip(self.kinds.numbers, values, strict=True):
                added.update(endpoint.summed(drawn[None]))
            for name, weights in added.items():
                cells = (levels * count + some).ravel()
                totals[name] += np.bincount(cells, weights.ravel(), rates.size)
            if self.calendar is not None:
                self.calendar.next_arrival(some)
        by_kind = np.array([totals.pop(kind) for kind in range(len(self.kinds))], np.int32)
        results = Results(self.kinds, by_kind, {str(name): sums for name, sums in totals.items()})
        n, y = (
            column.astype(np.int32).reshape(-1, count).T for column in (results.size, results.dlts)
        )
        return n, y, {name: one.reshape(-1, count).T for name, one in results.counts.items()}

    def _treat(
        self, dosing: Dosing, names: Array, tolerance: Array, cohort: Array | int
    ) -> Results:
        outcome, values = self._draw(dosing, names, tolerance, cohort)
        results = np.empty((len(self.kinds), outcome.shape[1]), np.int16)
        for number in range(len(self.kinds)):
            np.add.reduce((outcome == number).view(np.int8), axis=0, out=results[number])
        sums = (one.summed(drawn) for one, drawn in zip(self.kinds.numbers, values, strict=True))
        return Results(
            self.kinds, results, {key: total for some in sums for key, total in some.items()}
        )

    def _draw(
        self, dosing: Dosing, names: Array, tolerance: Array, cohort: Array | int
    ) -> tuple[Array, list[Array]]:
        """Enrol some patients, and give their kinds of outcome and their number endpoints."""
        rate = dosing.rates.take(dosing.row)
        dlt = tolerance < rate
        outcome, answer_delay = self._outcomes(dosing, names, tolerance, dlt)
        kept: dict[str, Array | int] = {"outcome": outcome, "cohort": cohort}
        if self.calendar is not None:
            delay = self._delay(rate, dlt, tolerance)
            if self.loses_patients:
                self._lose_some(dosing.trials, names, outcome, delay)
            kept |= self._enrol(self.calendar, dosing, outcome, (delay, answer_delay), cohort)
        values = [
            self._values(one, dosing, names, tolerance, outcome) for one in self.kinds.numbers
        ]
        if self.keeps_log:
            kept["dose"] = dosing.doses[dosing.row]
            kept |= zip(map(_column_of, self.kinds.numbers), values, strict=True)
        if self.table.columns:
            self.table.add(dosing.trials, len(outcome), kept)
        return outcome, values

    def _outcomes(
        self, dosing: Dosing, names: Array, tolerance: Array, dlt: Array
    ) -> tuple[Array, Array | float]:
        """Each patient's kind of outcome, and the DLT windows until it is seen."""
        outcome, kinds = dlt.astype(np.int8), self.kinds
        if kinds.counted is None:
            return outcome, kinds.window
        uniform = self.patients.uniform(Stream.CATEGORY, dosing.trials, names)
        if kinds.has_own_window:
            occurs, share = self.conditions.events(kinds.counted, dosing.level, tolerance, uniform)
            for number, is_dlt in enumerate(kinds.toxic):
                outcome[occurs & (dlt == is_dlt)] = number + 2
            return outcome, share * kinds.counted.window
        for number in reversed(range(len(self._reach))):
            within = uniform < self._reach[number][dosing.level]
            outcome[within & (dlt == kinds.toxic[number])] = number + 2
        return outcome, kinds.window

    def _values(
        self, endpoint: Endpoint, dosing: Dosing, names: Array, tolerance: Array, outcome: Array
    ) -> Array:
        """Each patient's result for a number endpoint, or NaN for one who is lost."""
        uniform = self.patients.uniform(stream_for(endpoint.name), dosing.trials, names)
        drawn = self.conditions.values(endpoint, dosing.level, tolerance, uniform)
        return np.where(outcome == LOST, np.nan, drawn)

    def _delay(self, rate: Array, dlt: Array, tolerance: Array) -> Array:
        """The share of the window after which each patient is ascertained."""
        delay, model, places = np.ones(dlt.shape), self.conditions.outcomes, np.flatnonzero(dlt)
        onset = model.onset(tolerance.take(places), rate.take(places % rate.size))
        onset = numbers(
            f"{type(model).__name__}.onset", onset, places.shape, 0, 1, "a share of the window"
        )
        delay.ravel()[places] = np.clip(onset, 0, 1)
        return delay

    def _lose_some(self, trials: Array, names: Array, outcome: Array, delay: Array) -> None:
        """Some patients leave, at a uniform time in the window, unless a DLT comes first."""
        time = self.patients.uniform(Stream.LEAVING_TIME, trials, names)
        leaves = (
            self.patients.uniform(Stream.LEAVING, trials, names) < self.conditions.not_evaluable
        )
        lost = leaves & (time < delay)
        outcome[lost], delay[lost] = LOST, time[lost]

    def _enrol(
        self,
        calendar: Calendar,
        dosing: Dosing,
        outcome: Array,
        delays: tuple[Array, Array | float],
        cohort: Array | int,
    ) -> dict[str, Array]:
        """The patients' columns that time brings. `delays` are of the DLT and the other result."""
        start = calendar.arrivals(dosing.trials, len(outcome))
        known = start + delays[0]
        columns = {"level": dosing.level, "start": start, "known": known}
        done = known
        if self.kinds.endpoints:
            answered = np.where(outcome == LOST, known, start + delays[1])
            closed = np.maximum(known, answered)
            for endpoint in self.kinds.numbers:
                closed = np.maximum(closed, (start + endpoint.window) * (outcome != LOST))
            columns |= {"answered": answered, "resolved": closed}
            done = closed if self.traits.awaits_endpoints else known
        if self.has_extras:
            columns["owed"] = np.where((outcome == LOST) & (cohort != BACKFILL), known, np.inf)
        calendar.follow_until(dosing.trials, done.max(axis=0), cohort != BACKFILL)
        return columns


def _column_of(endpoint: Endpoint) -> str:
    """A name for a number endpoint's column that no other column can have."""
    return f"value of {endpoint.name}"
