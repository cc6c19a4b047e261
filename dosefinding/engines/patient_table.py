"""The patients of real and simulated trials, and what was known of them on a given day."""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from dosefinding.core.numerics.arrays import TOLERANCE, Array
from dosefinding.core.planning.endpoints import LOST, OutcomeKinds
from dosefinding.core.state.pending import Pending
from dosefinding.core.state.trials import Trials
from dosefinding.core.state.unresolved import Unresolved
from dosefinding.designs.traits import Traits

JUST_ENROLLED = 1e-6
"""The least share of the window that a patient has been followed for.

With none at all, a dose whose patients were enrolled today would have a flat posterior, and the
tie between its keys would de-escalate.
"""

BACKFILL = -1
"""In place of a cohort's number: the patient was backfilled."""

_RESULTS = np.array([np.nan, 0, 1])  # not known, no and yes
_BLANKS = {
    "level": np.int16(0),
    "outcome": np.int8(0),
    "start": -np.inf,
    "known": -np.inf,
    "resolved": -np.inf,
    "answered": -np.inf,
    "cohort": np.int16(BACKFILL),
    "owed": np.inf,
}


class PatientTable:
    """The patients of a batch of trials, in order of enrolment. Times are in DLT windows.

    Each column is an array of shape (places, trials), whose first row is blank. A table has only
    the columns that its trials need:

    - `level`, and `outcome`, which is a number in the `OutcomeKinds`, or `LOST`.
    - `start` and `known`: when the patient was enrolled, and when ascertained or lost.
    - `resolved`: when all the patient's results are known, if a category is counted.
    - `answered`: when a yes-or-no endpoint that has its own window is known.
    - `cohort`: a number that the main cohort shares, or `BACKFILL`. Without this column, a cohort
      is known by the number of patients before it.
    - `owed`: from when a lost patient is to be replaced.
    - Any other name holds numbers, such as the dose.
    """

    def __init__(self, kinds: OutcomeKinds, names: Iterable[str], trials: int, places: int) -> None:
        self.kinds, self.enrolled = kinds, np.zeros(trials, np.int64)
        self.columns = {name: _blank(name, (places + 1, trials)) for name in names}
        self._depth = 1  # how far back a window was last open, where the next search starts

    def add(self, trials: Array, count: int, values: dict[str, Any]) -> None:
        """Enrol `count` patients in some trials. Values broadcast to the shape (count, trials)."""
        rows = self.enrolled[trials] + np.arange(1, count + 1)[:, None]
        while rows[-1].max() >= len(self.columns["outcome"]):
            for name, column in self.columns.items():
                self.columns[name] = np.vstack([column, _blank(name, column.shape)])
        is_every_trial = len(trials) == len(self.enrolled) and (trials[1:] > trials[:-1]).all()
        is_aligned = is_every_trial and (rows[0] == rows[0, 0]).all()
        places = None if is_aligned else rows * len(self.enrolled) + trials
        for name, column in self.columns.items():
            if places is None:
                column[rows[0, 0] : rows[-1, 0] + 1] = values[name]
            else:
                column.ravel()[places] = values[name]
        self.enrolled[trials] += count

    def make_room(self, trials: Array, slot: Array) -> None:
        """Renumber earlier patients' levels after a dose is inserted."""
        level = self.columns["level"]
        level[:, trials] += level[:, trials] >= slot

    def latest(self, trials: Array, now: Array) -> Array:
        """Places in the flattened columns, shape (patients, trials), from the first open window."""
        count, since = len(self.enrolled), now - max(self.kinds.window, 1)
        start, last = self.columns["start"], self.enrolled[trials] * count + trials

        def all_closed(back: int) -> bool:
            # A place before the first patient is clipped into the blank row.
            return not (start.take(last - back * count, mode="clip") > since).any()

        depth = self._depth
        while not all_closed(depth):
            depth += 1
        while depth > 1 and all_closed(depth - 1):
            depth -= 1
        if 2 * len(trials) > count:  # A search among a few trials is cheap wherever it starts.
            self._depth = depth
        places = last - count * np.arange(depth - 1, -1, -1)[:, None]
        # Only where patients come outside the cohorts can a trial have fewer than the others.
        return np.asarray(np.maximum(places, trials) if "cohort" in self.columns else places)

    def first_owed(self, trials: Array) -> Array:
        """When each trial first lacks a patient who is to be replaced: inf if it never does."""
        return np.asarray(self.columns["owed"].take(trials, axis=1).min(axis=0))

    def settle_owed(self, trials: Array) -> tuple[Array, Array]:
        """The level and the cohort of that patient, who is then no longer owed."""
        place = self.columns["owed"].take(trials, axis=1).argmin(axis=0), trials
        self.columns["owed"][place] = np.inf
        return self.columns["level"][place].astype(np.intp), self.columns["cohort"][place]

    def lost(self, width: int) -> Array:
        """Each trial's patients who were not evaluable, shape (trials, levels)."""
        count, (patient, trial) = len(self.enrolled), np.nonzero(self.columns["outcome"] == LOST)
        cells = self.columns["level"][patient, trial].astype(np.intp) * count + trial
        return np.bincount(cells, minlength=width * count).reshape(width, -1).T

    def as_seen(
        self, trials: Trials, places: Array, now: Array, cohort: int, traits: Traits
    ) -> Trials:
        """Complete trials as they look at their given times, with later outcomes hidden.

        `places`, of shape (patients, trials), includes every patient who may still be followed.
        `cohort` is the latest main cohort.
        """
        ends = self.columns.get("resolved", self.columns["known"]).take(places)
        if not len(found := np.flatnonzero(ends > now + TOLERANCE)):
            return trials
        slot, places = found // len(trials), places.take(found)
        trial = found - slot * len(trials)
        some = _Followed(trials, trial, self.columns["level"].take(places))
        now, outcome = now.take(trial), self.columns["outcome"].take(places)
        pending = np.ones(len(found), bool)
        if "resolved" in self.columns:
            pending = self.columns["known"].take(places) > now + TOLERANCE
        cohorts = self.columns["cohort"].take(places) if "cohort" in self.columns else None
        latest = (
            places >= (cohort + 1) * len(self.enrolled) if cohorts is None else cohorts == cohort
        )

        is_dlt = self.kinds.is_dlt.take(outcome) if self.kinds.names else outcome > 0
        toxic = pending & is_dlt
        is_answered = np.zeros(len(found), bool)
        if "answered" in self.columns:
            is_answered = self.columns["answered"].take(places) <= now + TOLERANCE
        hidden: dict[str, Any] = {
            "y": trials.y - some.by_level(toxic),
            "last_y": trials.last_y - some.by_trial(toxic & latest),
            "counts": self._counts_seen(some, outcome, is_answered, toxic),
        }
        if cohorts is not None and (leaving := pending & (outcome == LOST)).any():
            hidden["enrolled"] = trials.enrolled + some.by_level(leaving)
            hidden["last_n"] = trials.last_n + some.by_trial(leaving & latest)
            if trials.backfilled is not None:
                returned = some.by_level(leaving & (cohorts == BACKFILL))
                hidden["backfilled"] = trials.backfilled + returned
        awaited = None
        if traits.awaits_endpoints:
            awaited = np.bincount(trial, minlength=len(trials)) > 0
        elif cohorts is not None:
            awaited = some.by_trial(pending & (cohorts != BACKFILL)) > 0
        passed = now - self.columns["start"].take(places)
        unresolved = None
        if traits.lists_unresolved and self.kinds.counted is not None:
            results = (
                _RESULTS.take(np.add(is_dlt, 1, dtype=np.int8) * ~pending),
                _RESULTS.take(np.add(outcome > 1, 1, dtype=np.int8) * is_answered),
            )
            shares = _share(passed), _share(passed / self.kinds.counted.window)
            unresolved = Unresolved(trial, some.level, *results, *shares, trials.y.shape)
        listed: tuple[Array, ...] = (slot, trial, some.level, passed)
        if not pending.all():
            kept = np.flatnonzero(pending)
            listed = tuple(one.take(kept) for one in listed)
        slot, trial, level, passed = listed
        followed = Pending.listing(
            trials.y.shape, slot, trial, level, _share(passed), awaited, unresolved
        )
        return trials.replace(pending=followed, **hidden)

    def _counts_seen(
        self, some: "_Followed", outcome: Array, is_answered: Array, has_hidden_dlt: Array
    ) -> dict[str, Array]:
        """The counts of categories without what is not known yet of some patients."""
        counts, kinds = dict(some.trials.counts), self.kinds
        for number, name in enumerate(kinds.names, 2):
            is_hidden = (outcome == number) & (~is_answered | has_hidden_dlt)
            counts[name] = counts[name] - some.by_level(is_hidden)
        if kinds.has_own_window and not all(kinds.toxic):
            # Until their DLT comes, these patients are seen to have had the event alone.
            alone = kinds.names[kinds.toxic.index(False)]
            counts[alone] = counts[alone] + some.by_level(
                (outcome > 1) & is_answered & has_hidden_dlt
            )
        return counts


def _share(passed: Array) -> Array:
    return np.asarray(np.minimum(np.maximum(passed, JUST_ENROLLED), 1))


def _blank(name: str, shape: tuple[int, ...]) -> Array:
    return np.full(shape, _BLANKS.get(name, np.nan))


@attrs.frozen(eq=False)
class _Followed:
    """Counts some of a list of patients, given each one's row of the batch and level."""

    trials: Trials
    trial: Array
    level: Array

    def by_level(self, marked: Array) -> Array:
        count, some = len(self.trials), np.flatnonzero(marked)
        cells = self.level.take(some).astype(np.intp) * count + self.trial.take(some)
        sums = np.bincount(cells, minlength=self.trials.y.size)
        return sums.astype(np.int32).reshape(-1, count).T

    def by_trial(self, marked: Array) -> Array:
        return np.bincount(self.trial.take(np.flatnonzero(marked)), minlength=len(self.trials))
