"""Finished trials."""

import enum
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from dosefinding.core.numerics.arrays import Array, locked, locked_if_any, pick, take_rows
from dosefinding.core.state.trials import Trials


class Stop(enum.IntEnum):
    """Why a trial ended. After `TOXICITY` or `NO_DOSE` (none is worth giving), none is chosen.

    >>> PatientLimit(stop_if_full=9).stop_reason()
    <Stop.EARLY: 3>
    """

    RUNNING = 0
    SAMPLE_SIZE = 1
    TOXICITY = 2
    EARLY = 3
    NO_DOSE = 4


@attrs.frozen(eq=False)
class Choice:
    """A final selection for each trial.

    Attributes:
        level: The selected level, or -1 for none, shape (trials,).
        estimates: Each dose's estimated DLT rate, from 0 to 1, or NaN where there is none, shape
            (trials, levels). They are printed as DLT rates, so put nothing else here.
        monotone: Whether they were in order before any smoothing, if that has a meaning.
        scores: Any other figures that the choice rests on, such as utilities, by the name under
            which each is shown. Each has shape (trials, levels), with NaN for none.

    >>> estimates = np.array([[0.1, 0.32, np.nan]])
    >>> Choice(nearest_level(estimates, 0.3), estimates).level.tolist()
    [1]
    """

    level: Array
    estimates: Array
    monotone: Array | None = None
    scores: Mapping[str, Array] = attrs.field(factory=dict, kw_only=True)


@attrs.frozen(eq=False, kw_only=True)
class Endings:
    """A batch of finished trials. Each array is read-only, of shape (trials,).

    Attributes:
        trials: The final, complete data.
        selected: The selected level, or -1 for none.
        stop: Why each ended, as a `Stop`.
        monotone: See `Choice`.
        can_insert: Whether the design has an insertion rule.
        duration, waiting, turned_away: Times and arrivals, or None with instant outcomes.
        not_evaluable: Further patients who count in no rate, shape (trials, levels), or None.

    >>> trials = Trials.from_counts(TrialPlan(target=0.3), n=[3, 6], y=[0, 2])
    >>> stop = np.array([Stop.SAMPLE_SIZE])
    >>> ends = Endings(
    ...     trials=trials, selected=np.array([1]), stop=stop, monotone=None, can_insert=False)
    >>> ends.sample_size.tolist(), ends.at_selected(trials.y).tolist()
    ([9.0], [2])
    """

    trials: Trials
    selected: Array = attrs.field(converter=locked)
    stop: Array = attrs.field(converter=locked)
    monotone: Array | None
    can_insert: bool
    duration: Array | None = attrs.field(default=None, converter=locked_if_any)
    waiting: Array | None = attrs.field(default=None, converter=locked_if_any)
    turned_away: Array | None = attrs.field(default=None, converter=locked_if_any)
    not_evaluable: Array | None = attrs.field(default=None, converter=locked_if_any)

    def __len__(self) -> int:
        return len(self.selected)

    @cached_property
    def treated(self) -> Array:
        """Patients treated at each level, evaluable or not, shape (trials, levels)."""
        return (
            self.trials.n
            if self.not_evaluable is None
            else locked(self.trials.n + self.not_evaluable)
        )

    @cached_property
    def sample_size(self) -> Array:
        """Patients treated."""
        return locked(self.treated.sum(axis=1))

    @cached_property
    def has_selection(self) -> Array:
        """Whether a dose was selected."""
        return locked(self.selected >= 0)

    @cached_property
    def _place(self) -> Array:
        # `take` is slow with negative indices.
        return self.selected + 1

    def patients(self, where: Array) -> Array:
        """Patients treated at the levels that a table marks."""
        if len(where) == 1:
            return np.asarray(self.treated @ where[0].astype(float))
        total: Array = (self.treated * where).sum(axis=1)
        return total

    def at_selected(self, table: Array) -> Array:
        """A table's entry at the selected level: 0, or false, where none was selected."""
        if len(table) == 1:
            return np.append(table.dtype.type(0), table[0]).take(self._place)
        entries: Array = pick(table, np.maximum(self.selected, 0)) * self.has_selection
        return entries

    def take(self, rows: Array) -> "Endings":
        """The trials at the given row numbers."""
        arrays = attrs.asdict(self, recurse=False).items()
        taken: dict[str, Any] = {
            name: take_rows(one, rows) for name, one in arrays if isinstance(one, np.ndarray)
        }
        return attrs.evolve(self, trials=self.trials.take(rows), **taken)
