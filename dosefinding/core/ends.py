"""Finished trials, and the truth that metrics judge them by."""

import enum
from functools import cached_property

import attrs
import numpy as np

from dosefinding.core.arrays import TOLERANCE, Array, first_true, pick
from dosefinding.core.trials import Trials


class Stop(enum.IntEnum):
    """Why a trial ended."""

    RUNNING = 0
    SAMPLE_SIZE = 1
    TOXICITY = 2
    EARLY = 3


@attrs.frozen(eq=False)
class Choice:
    """A final selection for each trial.

    Attributes:
        level: The selected level, or -1 for none, shape (trials,).
        estimates: The estimates it rests on, NaN where there is none, shape (trials, levels).
        monotone: Whether they were in order before any smoothing, if that has a meaning.
    """

    level: Array
    estimates: Array
    monotone: Array | None = None


@attrs.frozen(eq=False, kw_only=True)
class Endings:
    """A batch of finished trials. Each array has shape (trials,).

    Attributes:
        trials: The final, complete data.
        selected: The selected level, or -1 for none.
        stop: Why each ended, as a `Stop`.
        monotone: See `Choice`.
        can_insert: Whether the design has an insertion rule.
        duration, waiting, turned_away: Times and arrivals, or None with instant outcomes.
    """

    trials: Trials
    selected: Array
    stop: Array
    monotone: Array | None
    can_insert: bool
    duration: Array | None = None
    waiting: Array | None = None
    turned_away: Array | None = None

    def __len__(self) -> int:
        return len(self.selected)

    @cached_property
    def sample_size(self) -> Array:
        """Patients treated."""
        total: Array = self.trials.n.sum(axis=1)
        return total

    @cached_property
    def has_selection(self) -> Array:
        """Whether a dose was selected."""
        return self.selected >= 0

    def patients(self, where: Array) -> Array:
        """Patients treated at the levels that a table marks."""
        if len(where) == 1:
            return np.asarray(self.trials.n @ where[0].astype(float))
        total: Array = (self.trials.n * where).sum(axis=1)
        return total

    def at_selected(self, table: Array) -> Array:
        """A table's entry at the selected level: 0, or false, where none was selected."""
        if len(table) == 1:
            return np.append(table[0], table.dtype.type(0)).take(self.selected)
        entries: Array = pick(table, np.maximum(self.selected, 0)) * self.has_selection
        return entries


def true_mtd(rates: Array, target: float, margin: float) -> Array:
    """For each row of rates, the level nearest the target (the lowest on a tie), or -1 for none."""
    distance = np.abs(rates - target)
    nearest = first_true(distance <= distance.min(axis=1, keepdims=True) + TOLERANCE)
    return np.where(is_overdose(rates[:, 0], target, margin), -1, nearest)


def is_overdose(rates: Array, target: float, margin: float) -> Array:
    """Whether rates exceed the target by more than the margin."""
    return rates > target + margin + TOLERANCE


def is_in_key(rates: Array, target: float, margin: float) -> Array:
    """Whether rates are within the margin of the target."""
    within: Array = np.abs(rates - target) <= margin + TOLERANCE
    return within


@attrs.frozen(eq=False)
class Truth:
    """One scenario's truth at the doses of some finished trials.

    Tables have shape (trials, levels), or (1, levels) if all trials share them. The true MTD is
    always one of the planned doses.
    """

    target: float
    margin: float
    _rates: Array
    _doses: Array
    _mtd_dose: float | None
    # What a metric has read. Scenarios that agree on all of it get the same answer from a pure
    # metric, so the exact engine asks once for thousands of them.
    _read: set[str] = attrs.field(factory=set)

    @property
    def rates(self) -> Array:
        """The true DLT rates."""
        self._read.add("rates")
        return self._rates

    @property
    def has_mtd(self) -> bool:
        """False if even the lowest planned dose is an overdose."""
        self._read.add("mtd")
        return self._mtd_dose is not None

    @property
    def is_mtd(self) -> Array:
        """True at the true MTD."""
        mask: Array = self._doses == (self._mtd_dose if self.has_mtd else np.nan)
        return mask

    @property
    def above_mtd(self) -> Array:
        """True above the true MTD, and everywhere if there is none."""
        self._read.add("mtd")
        return self._doses > (-np.inf if self._mtd_dose is None else self._mtd_dose)

    @property
    def overdose(self) -> Array:
        """True where the rate exceeds the target by more than the margin."""
        self._read.add("overdose")
        return is_overdose(self._rates, self.target, self.margin)

    @property
    def in_key(self) -> Array:
        """True where the rate is within the margin of the target."""
        self._read.add("in_key")
        return is_in_key(self._rates, self.target, self.margin)
