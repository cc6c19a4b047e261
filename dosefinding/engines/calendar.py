"""Time in simulated trials: who has arrived, and who was turned away."""

import numpy as np

from dosefinding.core.errors import ComponentError
from dosefinding.core.interfaces import OutcomeModel
from dosefinding.core.numerics.arrays import TOLERANCE, Array
from dosefinding.engines.patient_table import PatientTable
from dosefinding.engines.randomness import Patients, Stream

LOOKS_PER_WINDOW = 32
"""With more arrivals in a window than this, a wait is reviewed this often and at each outcome."""

_WORTH_A_ROUND = 1500


class Calendar:
    """The clocks of a block of trials. Times are in windows, and `trials` are row numbers."""

    def __init__(self, outcomes: OutcomeModel, patients: Patients, table: PatientTable) -> None:
        self._outcomes, self._patients, self.table = outcomes, patients, table
        self.now, self.waiting, self.turned_away, self.complete = np.zeros((4, len(patients)))
        self.ascertained = np.zeros(len(patients))  # when the main cohorts' patients all are
        self._arrivals = np.zeros(len(patients), np.int64)
        self._mean_gap = float(self._gaps((np.arange(64) + 0.5) / 64).mean())
        self.is_crowded = self._mean_gap * LOOKS_PER_WINDOW < 1

    def _gaps(self, uniform: Array) -> Array:
        gaps = np.asarray(self._outcomes.gaps(uniform) / self._outcomes.follow_up)
        if gaps.shape != uniform.shape or not (gaps.min() >= 0 and 0 < gaps.max() < np.inf):
            name = type(self._outcomes).__name__
            raise ComponentError(f"{name}.gaps must return positive times.", "outcomes")
        return gaps

    def _times(self, trials: Array, count: int) -> Array:
        """The times of the next arrivals, shape (count, trials)."""
        numbers = self._arrivals[trials] + np.arange(1, count + 1)[:, None]
        times = self._gaps(self._patients.uniform(Stream.ARRIVALS, trials, numbers))
        times[0] += self.now[trials]
        for index in range(1, count):
            times[index] += times[index - 1]
        return times

    def next_arrival(self, trials: Array) -> None:
        """Move on to the next arrival."""
        self.now[trials] = self._times(trials, 1)[0]
        self._arrivals[trials] += 1

    def coming(self, trials: Array, count: int) -> Array:
        """The times of the present arrival and the next ones, shape (count, trials)."""
        present = self.now[trials][None]
        return present if count == 1 else np.vstack([present, self._times(trials, count - 1)])

    def arrivals(self, trials: Array, count: int) -> Array:
        """The same, the last becoming the present."""
        times = self.coming(trials, count)
        self.now[trials] = times[-1]
        self._arrivals[trials] += count - 1
        return times

    def turn_away(self, trials: Array, count: Array | int, until: Array) -> None:
        """Turn away some arrivals, from the present one. The next comes at `until`."""
        self.waiting[trials] += until - self.now[trials]
        self.now[trials] = until
        self._arrivals[trials] += count
        self.turned_away[trials] += count

    def follow_until(self, trials: Array, done: Array, in_a_cohort: Array | bool) -> None:
        """Note the time until which each trial's newest patients are followed."""
        in_cohort = np.where(in_a_cohort, done, 0)
        self.ascertained[trials] = np.maximum(self.ascertained[trials], in_cohort)
        self.complete[trials] = np.maximum(self.complete[trials], done)

    def hold(self, trials: Array) -> None:
        """Turn the present arrival away, and move on to the next look."""
        if self.is_crowded:
            next_look = self.now[trials] + 1 / LOOKS_PER_WINDOW
            self.hold_until(trials, np.minimum(self._next(trials, "known"), next_look))
        else:
            self.turn_away(trials, 1, self._times(trials, 1)[0])

    def hold_for_news(self, trials: Array) -> None:
        """Turn away every arrival until a patient's result changes the data."""
        self.hold_until(trials, self._next(trials, "known", "answered", "resolved"))

    def _next(self, trials: Array, *events: str) -> Array:
        """The time of each trial's next event in some columns of the table, or inf."""
        now = self.now[trials]
        places, first = self.table.latest(trials, now), np.full(len(trials), np.inf)
        for name in self.table.columns.keys() & events:
            times = self.table.columns[name].take(places)
            times[times <= now + TOLERANCE] = np.inf
            first = np.minimum(first, times.min(axis=0))
        return first

    def hold_until(self, trials: Array, until: Array) -> None:
        """Turn away every arrival before a time, the present one included."""
        rows = np.flatnonzero(until > self.now[trials] + TOLERANCE)
        while len(rows):
            some, end = trials[rows], until[rows]
            ahead = float((end - self.now[some]).mean()) / self._mean_gap
            # For a few trials, drawing spare arrivals costs less than going round again.
            count = max(int(ahead + 1), 2, min(_WORTH_A_ROUND // len(rows), 8))
            times = self._times(some, min(count, 32))
            steps = np.minimum((end > times + TOLERANCE).sum(axis=0) + 1, len(times))
            self.turn_away(some, steps, times[steps - 1, np.arange(len(some))])
            rows = rows[end > self.now[some] + TOLERANCE]
