"""Time in simulated trials: who has arrived, and whose outcome is known."""

import numpy as np

from dosefinding.core.arrays import TOLERANCE, Array
from dosefinding.core.errors import ComponentError
from dosefinding.core.interfaces import OutcomeModel
from dosefinding.core.trials import Pending, Trials
from dosefinding.engines.patients import Patients

LOOKS_PER_WINDOW = 32
"""With more arrivals in a window than this, a wait is reviewed this often and at each outcome."""

JUST_ENROLLED = 1e-6
"""The least share of the window that a patient has been followed for.

With none at all, a dose whose patients were enrolled today would have a flat posterior, and the
tie between its keys would de-escalate.
"""


def as_seen(
    trials: Trials, level: Array, start: Array, known: Array, dlt: Array, now: Array
) -> Trials:
    """Complete trials as they look at a time, with later outcomes hidden.

    The four tables have shape (patients, trials) and hold the latest patients: at least those
    pending. Times are in windows.
    """
    pending = known > now + TOLERANCE
    if not pending.any():
        return trials
    shares = np.clip(now - start, JUST_ENROLLED, 1) * pending
    slots = (level + 1) * pending - 1
    patient, row = np.nonzero(pending & dlt)
    cells = level[patient, row].astype(np.intp) * len(trials) + row
    unseen = np.bincount(cells, minlength=trials.y.size).reshape(trials.y.T.shape).T
    in_last = patient >= len(level) - trials.last_n[row]
    return trials.replace(
        y=trials.y - unseen.astype(np.int32),
        last_y=trials.last_y - np.bincount(row[in_last], minlength=len(trials)),
        pending=Pending(slots.T, shares.T, trials.width),
    )


class Calendar:
    """The clocks of a block of trials. Times are in windows; `trials` are row numbers."""

    def __init__(self, outcomes: OutcomeModel, patients: Patients) -> None:
        self._outcomes, self._patients = outcomes, patients
        count, shape = len(patients), patients.tolerance.shape
        self.now = np.zeros(count)
        self.waiting = np.zeros(count)
        self.turned_away = np.zeros(count)
        self.complete = np.zeros(count)
        self.start, self.known = np.zeros(shape), np.zeros(shape)
        self._arrivals = np.zeros(count, np.int64)
        self._dlt, self._level = np.zeros(shape, bool), np.zeros(shape, np.int16)
        self._enrolled = self._settled = 0
        self._mean_gap = float(self._gaps((np.arange(64) + 0.5) / 64).mean())

    def _gaps(self, uniform: Array) -> Array:
        return np.asarray(self._outcomes.gaps(uniform) / self._outcomes.follow_up)

    def _times(self, trials: Array, count: int) -> Array:
        """The times of the next arrivals, shape (count, trials)."""
        numbers = self._arrivals[trials] + np.arange(1, count + 1)[:, None]
        times = self._gaps(self._patients.arrival_draws(trials, numbers))
        if not self._mean_gap > 0 or not times.min() >= 0:
            name = type(self._outcomes).__name__
            raise ComponentError(f"{name}.gaps must return positive times.", "outcomes")
        times[0] += self.now[trials]
        for index in range(1, count):
            times[index] += times[index - 1]
        return times

    def next_arrival(self, trials: Array) -> None:
        """Move on to the next arrival."""
        self.now[trials] = self._times(trials, 1)[0]
        self._arrivals[trials] += 1

    def enrol(self, trials: Array, level: Array, rate: Array, dlt: Array) -> None:
        """Enrol a cohort, whose first patient has just arrived. `dlt` is (patients, trials)."""
        for index, toxic in enumerate(dlt):
            if index:
                self.next_arrival(trials)
            patient, now = self._enrolled, self.now[trials]
            delay = np.ones(len(trials))
            rows = np.flatnonzero(toxic)
            tolerance = self._patients.tolerance[patient, trials[rows]]
            delay[rows] = np.clip(self._outcomes.onset(tolerance, rate[rows]), 0, 1)
            self.start[patient, trials], self.known[patient, trials] = now, now + delay
            self._dlt[patient, trials], self._level[patient, trials] = toxic, level
            self.complete[trials] = np.maximum(self.complete[trials], now + delay)
            self._enrolled += 1

    def make_room(self, trials: Array, slot: Array) -> None:
        """Renumber earlier patients' levels after a dose is inserted."""
        self._level[:, trials] += self._level[:, trials] >= slot

    def _recent(self, trials: Array) -> slice:
        """The patients from the first who is pending in any of the trials."""
        first, now = self._settled, self.now[trials] + TOLERANCE
        while first < self._enrolled and not (self.known[first].take(trials) > now).any():
            first += 1
        return slice(first, self._enrolled)

    def settle(self, trials: Array) -> None:
        """Stop searching the patients who are ascertained in all the trials still running."""
        self._settled = self._recent(trials).start

    def observe(self, trials: Array, complete: Trials) -> Trials:
        """What is known now, of trials whose complete data are given."""
        recent = self._recent(trials)
        tables = (self._level, self.start, self.known, self._dlt)
        level, start, known, dlt = (table[recent].take(trials, axis=1) for table in tables)
        return as_seen(complete, level, start, known, dlt, self.now[trials])

    def hold(self, trials: Array) -> None:
        """Turn the present arrival away, and move on to the next look."""
        now = self.now[trials]
        if self._mean_gap * LOOKS_PER_WINDOW >= 1:
            self.next_arrival(trials)
            self.turned_away[trials] += 1
            self.waiting[trials] += self.now[trials] - now
            return
        known = self.known[self._recent(trials)].take(trials, axis=1)
        outcome = np.where(known > now + TOLERANCE, known, np.inf).min(axis=0, initial=np.inf)
        self.hold_until(trials, np.minimum(outcome, now + 1 / LOOKS_PER_WINDOW))

    def hold_until(self, trials: Array, until: Array) -> None:
        """Turn away every arrival before a time, the present one included."""
        began = self.now[trials]
        rows = np.flatnonzero(until > began + TOLERANCE)
        while len(rows):
            some, end = trials[rows], until[rows]
            ahead = float(np.median(end - self.now[some])) / self._mean_gap
            times = self._times(some, int(np.clip(ahead + 1, 2, 32)))
            steps = np.minimum((end > times + TOLERANCE).sum(axis=0) + 1, len(times))
            self.now[some] = times[steps - 1, np.arange(len(some))]
            self._arrivals[some] += steps
            self.turned_away[some] += steps
            rows = rows[end > self.now[some] + TOLERANCE]
        self.waiting[trials] += self.now[trials] - began
