"""Time in simulated trials: who has arrived, and whose outcome is known."""

import numpy as np

from dosefinding.core.errors import ComponentError
from dosefinding.core.interfaces import OutcomeModel
from dosefinding.core.numerics.arrays import TOLERANCE, Array
from dosefinding.core.planning.endpoints import LOST
from dosefinding.engines.observing import Recent, resolved_at
from dosefinding.engines.randomness import Patients, Stream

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

    def __init__(
        self, outcomes: OutcomeModel, patients: Patients, extras: bool, window: float
    ) -> None:
        self._outcomes, self._patients, self._extras = outcomes, patients, extras
        self._window = window  # the longest of the endpoints' windows
        count, rows = len(patients), len(patients.tolerance) * (1 + extras) + 1
        self.now, self.waiting, self.turned_away, self.complete = np.zeros((4, count))
        self.ascertained = np.zeros(count)  # when the main cohorts' patients all are
        self.enrolled, self._arrivals = np.zeros((2, count), np.int64)
        self._depth = 1  # how far back a window was last open, where the next search starts
        self._blank = _EMPTY | _EXTRA if extras else _EMPTY
        self._tables = {name: np.full((rows, count), at) for name, at in self._blank.items()}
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
        last = done.max(axis=0)
        in_cohort = np.where(columns.get("cohort", 0) == BACKFILL, 0, last)
        self.ascertained[trials] = np.maximum(self.ascertained[trials], in_cohort)
        self.complete[trials] = np.maximum(self.complete[trials], last)

    def make_room(self, trials: Array, slot: Array) -> None:
        """Renumber earlier patients' levels after a dose is inserted."""
        level = self._tables["level"]
        level[:, trials] += level[:, trials] >= slot

    def _latest(self, trials: Array) -> Array:
        """Places in the tables, shape (patients, trials), from the first whose window is open."""
        count, since = len(self.now), self.now[trials] - max(self._window, 1)
        start, last = self._tables["start"], self.enrolled[trials] * count + trials

        def all_closed(back: int) -> bool:
            return not (start.take(np.maximum(last - back * count, trials)) > since).any()

        depth = self._depth
        while not all_closed(depth):
            depth += 1
        while depth > 1 and all_closed(depth - 1):
            depth -= 1
        self._depth = depth
        places = last - count * np.arange(depth - 1, -1, -1)[:, None]
        return np.asarray(np.maximum(places, trials) if self._extras else places)

    def recent(self, trials: Array, now: Array, cohort: int, categories: bool) -> Recent:
        """The patients still followed at a time that is not past.

        A category is seen at the end of its endpoint's window.
        """
        tables, places = self._tables, self._latest(trials)
        ends = tables["known"].take(places)
        if categories:
            ends = np.maximum(ends, tables["start"].take(places) + self._window)
        found = np.flatnonzero(ends > now + TOLERANCE)
        slot, places = found // len(trials), places.take(found)
        start, known, outcome = (
            tables[name].take(places) for name in ("start", "known", "outcome")
        )
        cohorts = tables["cohort"].take(places) if self._extras else None
        return Recent(
            trial=found - slot * len(trials),
            slot=slot,
            level=tables["level"].take(places),
            outcome=outcome,
            start=start,
            known=known,
            resolved=resolved_at(start, known, outcome, self._window) if categories else None,
            latest=places >= (cohort + 1) * len(self.now) if cohorts is None else cohorts == cohort,
            backfilled=None if cohorts is None else cohorts == BACKFILL,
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
        if not self.is_crowded:
            self.turn_away(trials, 1, self._times(trials, 1)[0])
            return
        now = self.now[trials]
        known = self._tables["known"].take(self._latest(trials))
        outcome = np.where(known > now + TOLERANCE, known, np.inf).min(axis=0, initial=np.inf)
        self.hold_until(trials, np.minimum(outcome, now + 1 / LOOKS_PER_WINDOW))

    def hold_for_news(self, trials: Array) -> None:
        """Turn away every arrival until an outcome, or the end of a window, changes the data."""
        places, now = self._latest(trials), self.now[trials] + TOLERANCE
        known, closed = (
            self._tables["known"].take(places),
            self._tables["start"].take(places) + self._window,
        )
        news = np.where(known > now, known, np.where(closed > now, closed, np.inf)).min(axis=0)
        self.hold_until(trials, news)

    def hold_until(self, trials: Array, until: Array) -> None:
        """Turn away every arrival before a time, the present one included."""
        rows = np.flatnonzero(until > self.now[trials] + TOLERANCE)
        while len(rows):
            some, end = trials[rows], until[rows]
            ahead = float((end - self.now[some]).mean()) / self._mean_gap
            times = self._times(some, min(max(int(ahead + 1), 2), 32))
            steps = np.minimum((end > times + TOLERANCE).sum(axis=0) + 1, len(times))
            self.turn_away(some, steps, times[steps - 1, np.arange(len(some))])
            rows = rows[end > self.now[some] + TOLERANCE]
