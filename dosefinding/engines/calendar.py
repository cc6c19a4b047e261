"""Time in simulated trials: who has arrived, and whose outcome is known."""

from collections.abc import Callable

import numpy as np

from dosefinding.core.arrays import TOLERANCE, Array
from dosefinding.core.categories import LOST
from dosefinding.core.errors import ComponentError
from dosefinding.core.interfaces import OutcomeModel
from dosefinding.engines.observing import Recent
from dosefinding.engines.patients import Patients, Stream

LOOKS_PER_WINDOW = 32
"""With more arrivals in a window than this, a wait is reviewed this often and at each outcome."""

BACKFILL = -1
"""In place of a cohort's number: the patient was backfilled."""

_EMPTY = {"start": -np.inf, "known": -np.inf, "level": np.int16(0), "outcome": np.int8(0)}
_EXTRA = {"cohort": np.int16(BACKFILL), "owed": np.inf}


class Calendar:
    """The clocks and the patients of a block of trials.

    Times are in windows, and `trials` are row numbers. Each trial's patients fill its column of the
    tables in order of enrolment, after one empty row. `extras` says whether some may be enrolled
    outside the cohorts, so that trials at one cohort can differ in their number.
    """

    def __init__(self, outcomes: OutcomeModel, patients: Patients, extras: bool) -> None:
        self._outcomes, self._patients, self._extras = outcomes, patients, extras
        count, rows = len(patients), len(patients.tolerance) + 1
        self.now, self.waiting, self.turned_away, self.complete = np.zeros((4, count))
        self.ascertained = np.zeros(count)  # when the patients last recorded all are
        self.enrolled, self._arrivals = np.zeros((2, count), np.int64)
        self._blank = _EMPTY | _EXTRA if extras else _EMPTY
        self._tables = {name: np.full((rows, count), at) for name, at in self._blank.items()}
        self._mean_gap = float(self._gaps((np.arange(64) + 0.5) / 64).mean())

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

    def arrivals(self, trials: Array, count: int) -> Array:
        """The times of the present arrival and the next ones, the last becoming the present."""
        present = self.now[trials][None]
        if count == 1:
            return present
        times = np.vstack([present, self._times(trials, count - 1)])
        self.now[trials] = times[-1]
        self._arrivals[trials] += count - 1
        return times

    def record(self, trials: Array, done: Array, **columns: Array) -> None:
        """Note some patients, each table of shape (patients, trials), followed until `done`."""
        first = self.enrolled[trials] + 1
        while first.max() + len(done) > len(self._tables["start"]):
            for name, table in self._tables.items():
                self._tables[name] = np.vstack([table, np.full_like(table, self._blank[name])])
        places = (first + np.arange(len(done))[:, None]) * len(self.now) + trials
        for name, table in self._tables.items():
            table.ravel()[places] = columns[name]
        self.enrolled[trials] += len(done)
        self.ascertained[trials] = last = done.max(axis=0)
        self.complete[trials] = np.maximum(self.complete[trials], last)

    def make_room(self, trials: Array, slot: Array) -> None:
        """Renumber earlier patients' levels after a dose is inserted."""
        level = self._tables["level"]
        level[:, trials] += level[:, trials] >= slot

    def _latest(self, trials: Array) -> Callable[[str], Array]:
        """A reader of the tables, from the first patient whose window is open in any trial."""
        count, since = len(self.now), self.now[trials] - 1
        start, last = self._tables["start"], self.enrolled[trials]
        if not self._extras:
            first = end = int(last[0]) + 1
            while (start[first - 1].take(trials) > since).any():
                first -= 1
            return lambda name: self._tables[name][first:end].take(trials, axis=1)
        places = [last * count + trials]
        starts = [start.take(places[0])]
        while (starts[-1] > since).any():
            places.append(np.maximum(places[-1] - count, trials))
            starts.append(start.take(places[-1]))
        kept = slice(max(len(places) - 2, 0), None, -1)
        chosen, began = np.array(places[kept]), np.array(starts[kept])
        return lambda name: began if name == "start" else self._tables[name].take(chosen)

    def recent(self, trials: Array, cohort: int, categories: bool) -> Recent:
        """The patients who may still be followed. A category is seen one window after enrolment."""
        read = self._latest(trials)
        start, known, outcome = read("start"), read("known"), read("outcome")
        return Recent(
            level=read("level"),
            outcome=outcome,
            start=start,
            known=known,
            resolved=np.where(outcome == LOST, known, start + 1) if categories else None,
            latest=read("cohort") == cohort if self._extras else None,
        )

    def first_owed(self, trials: Array) -> Array:
        """When each trial first lacks a patient who is to be replaced: inf if it never does."""
        return np.asarray(self._tables["owed"].take(trials, axis=1).min(axis=0))

    def settle_owed(self, trials: Array) -> tuple[Array, Array]:
        """The level and the cohort of that patient, who is then no longer owed."""
        place = self._tables["owed"].take(trials, axis=1).argmin(axis=0), trials
        self._tables["owed"][place] = np.inf
        return self._tables["level"][place].astype(np.intp), self._tables["cohort"][place]

    def lost(self, width: int) -> Array:
        """Each trial's patients who were not evaluable, shape (trials, levels)."""
        patient, trial = np.nonzero(self._tables["outcome"] == LOST)
        cells = self._tables["level"][patient, trial].astype(np.intp) * len(self.now) + trial
        return np.bincount(cells, minlength=width * len(self.now)).reshape(width, -1).T

    def hold(self, trials: Array) -> None:
        """Turn the present arrival away, and move on to the next look."""
        now = self.now[trials]
        if self._mean_gap * LOOKS_PER_WINDOW >= 1:
            self.next_arrival(trials)
            self.turned_away[trials] += 1
            self.waiting[trials] += self.now[trials] - now
            return
        known = self._latest(trials)("known")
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
