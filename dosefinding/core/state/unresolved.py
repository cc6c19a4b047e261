"""The patients whose DLT or whose other result, such as a response, is not known yet."""

from functools import cached_property

import attrs
import numpy as np

from dosefinding.core.numerics.arrays import Array, locked, take_rows


@attrs.frozen(eq=False, slots=False)
class Unresolved:
    """The patients who lack their DLT result, their result for a yes-or-no endpoint, or both.

    The tables have shape (trials, slots), with a slot for each such patient.

    Attributes:
        level: Each one's level, or -1 in an empty slot.
        dlt, result: 1 for yes, 0 for no, and NaN while it is not known. An empty slot has 0.
        dlt_weight: The design's weight for the part of the DLT window that has been followed.
        result_share: The share of the other endpoint's window that has been followed.
        width: The number of levels.

    >>> half = np.array([[0.5]])
    >>> one = Unresolved(np.array([[1]]), np.array([[1.0]]), np.array([[np.nan]]), half, half, 3)
    >>> one.awaited.tolist(), one.followed.tolist()
    ([[0, 1, 0]], [[0.0, 0.5, 0.0]])
    """

    level: Array = attrs.field(converter=locked)
    dlt: Array = attrs.field(converter=locked)
    result: Array = attrs.field(converter=locked)
    dlt_weight: Array = attrs.field(converter=locked)
    result_share: Array = attrs.field(converter=locked)
    width: int

    @classmethod
    def nobody(cls, shape: tuple[int, ...]) -> "Unresolved":
        """For complete trials whose tables have the given shape."""
        empty = np.zeros((shape[0], 0))
        return cls(empty.astype(np.int16), empty, empty, empty, empty, shape[1])

    @classmethod
    def listing(
        cls, shape: tuple[int, ...], slot: Array, trial: Array, level: Array, *columns: Array
    ) -> "Unresolved":
        """From an entry for each patient. `columns` are the four tables after the level."""
        slots, places = (slot.max() + 1, shape[0]), slot * shape[0] + trial
        levels, tables = np.full(slots, -1, np.int16), np.zeros((4, *slots))
        levels.ravel()[places] = level
        for table, column in zip(tables, columns, strict=True):
            table.ravel()[places] = column
        dlt, result, dlt_weight, result_share = (table.T for table in tables)
        return cls(levels.T, dlt, result, dlt_weight, result_share, shape[1])

    @cached_property
    def _occupied(self) -> tuple[Array, Array]:
        """The slots that hold a patient, and the entry of a table by level that each adds to."""
        levels, rows = self.level.T.ravel(), len(self.level)
        places = np.flatnonzero(levels >= 0)
        return places, levels.take(places).astype(np.intp) * rows + places % rows

    def by_level(self, values: Array | None = None) -> Array:
        """A table with a value for each slot, summed to shape (trials, levels). None counts."""
        (places, cells), rows = self._occupied, len(self.level)
        weights = None if values is None else values.T.ravel().take(places)
        return np.bincount(cells, weights, self.width * rows).reshape(self.width, rows).T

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
        tables = (self.level, self.dlt, self.result, self.dlt_weight, self.result_share)
        level, dlt, result, weight, share = (take_rows(table, rows) for table in tables)
        return Unresolved(level, dlt, result, weight, share, self.width)
