"""The patients whose DLT or whose other result, such as a response, is not known yet."""

from functools import cached_property

import attrs
import numpy as np

from dosefinding.core.numerics.arrays import Array, locked


@attrs.frozen(eq=False, slots=False)
class Unresolved:
    """The patients who lack their DLT result, their result for a yes-or-no endpoint, or both.

    Each array has an entry for each such patient of the whole batch, in no particular order.

    Attributes:
        trial, level: Each one's row of the batch, and their level.
        dlt, result: 1 for yes, 0 for no, and NaN while it is not known.
        dlt_weight: The design's weight for the part of the DLT window that has been followed.
        result_share: The share of the other endpoint's window that has been followed.
        shape: The batch's numbers of trials and of levels.

    >>> first, second, half = np.array([0]), np.array([1]), np.array([0.5])
    >>> one = Unresolved(first, second, np.array([1.0]), np.array([np.nan]), half, half, (1, 3))
    >>> one.awaited.tolist(), one.followed.tolist()
    ([[0, 1, 0]], [[0.0, 0.5, 0.0]])
    """

    trial: Array = attrs.field(converter=locked)
    level: Array = attrs.field(converter=locked)
    dlt: Array = attrs.field(converter=locked)
    result: Array = attrs.field(converter=locked)
    dlt_weight: Array = attrs.field(converter=locked)
    result_share: Array = attrs.field(converter=locked)
    shape: tuple[int, ...]

    @classmethod
    def nobody(cls, shape: tuple[int, ...]) -> "Unresolved":
        """For complete trials whose tables have the given shape."""
        places, empty = np.zeros(0, np.intp), np.zeros(0)
        return cls(places, places, empty, empty, empty, empty, shape)

    @cached_property
    def _cells(self) -> Array:
        return np.asarray(self.level.astype(np.intp) * self.shape[0] + self.trial)

    def pick(self, table: Array) -> Array:
        """Each patient's entry of a table of shape (trials, levels)."""
        return np.asarray(table.T.ravel().take(self._cells))

    def by_level(self, values: Array | None = None) -> Array:
        """A value for each patient, summed to shape (trials, levels). None counts them."""
        rows, width = self.shape
        return np.bincount(self._cells, values, width * rows).reshape(width, rows).T

    @cached_property
    def count(self) -> Array:
        """The patients with either result unknown, shape (trials, levels)."""
        return locked(self.by_level())

    @cached_property
    def awaited(self) -> Array:
        """Those whose `result` is unknown, shape (trials, levels)."""
        return locked(self.by_level(np.isnan(self.result)).astype(np.int32))

    @cached_property
    def followed(self) -> Array:
        """The summed `result_share` of those, shape (trials, levels)."""
        return locked(self.by_level(np.isnan(self.result) * self.result_share))

    def take(self, rows: Array) -> "Unresolved":
        """Those of the trials at the given row numbers."""
        # A row that is asked for several times is copied once in each round.
        trials, patients, left = [self.trial[:0]], [self.trial[:0]], np.arange(len(rows))
        while len(left):
            number = np.full(self.shape[0], -1)
            number[rows[left]] = left
            renumbered = number.take(self.trial)
            patients.append(np.flatnonzero(renumbered >= 0))
            trials.append(renumbered.take(patients[-1]))
            left = left[number[rows[left]] != left]
        kept = np.concatenate(patients)
        columns = (self.level, self.dlt, self.result, self.dlt_weight, self.result_share)
        level, dlt, result, weight, share = (column.take(kept) for column in columns)
        shape = (len(rows), self.shape[1])
        return Unresolved(np.concatenate(trials), level, dlt, result, weight, share, shape)
