"""The patients who are still being followed."""

from functools import cached_property

import attrs
import numpy as np

from dosefinding.core.numerics.arrays import Array, locked, take_rows
from dosefinding.core.state.unresolved import Unresolved


@attrs.frozen(eq=False, slots=False)
class Pending:
    """The patients still being followed.

    Attributes:
        level: Each one's level, shape (trials, slots); -1 in an empty slot.
        weight: The fraction of a patient without DLT that each counts as; 0 in an empty slot.
        width: The number of levels.
        awaited: Whether a design that decides on complete data must still wait, shape (trials,).
            By default it waits for all. It does not wait for backfilled patients, and does wait
            for a response after the DLT is known.
        unresolved: The patients who lack any result, if the design reads those who do.

    >>> Pending(np.array([[1, 1, -1]]), np.array([[0.5, 0.25, 0.0]]), 3).total.tolist()
    [[0.0, 0.75, 0.0]]
    """

    level: Array = attrs.field(converter=locked)
    weight: Array = attrs.field(converter=locked)
    width: int
    awaited: Array | None = None
    unresolved: Unresolved | None = None

    @classmethod
    def listing(
        cls,
        shape: tuple[int, ...],
        slot: Array,
        trial: Array,
        level: Array,
        weight: Array,
        awaited: Array | None = None,
        unresolved: Unresolved | None = None,
    ) -> "Pending":
        """From an entry for each patient, for tables of the given shape.

        Most designs read only the sums by level, so the tables of slots are made on demand.
        """
        rows, width = shape
        pending, cells = object.__new__(_Listed), level.astype(np.intp) * rows + trial
        known = vars(pending)
        known.update(width=width, awaited=awaited, unresolved=unresolved)
        known["_entries"] = slot, trial, level, weight
        for name, each in (("count", None), ("total", weight)):
            known[name] = locked(np.bincount(cells, each, width * rows).reshape(width, rows).T)
        return pending

    @cached_property
    def count(self) -> Array:
        """Pending patients by level, shape (trials, levels)."""
        return self._by_level(None)

    @cached_property
    def total(self) -> Array:
        """Their summed weights by level, shape (trials, levels)."""
        return self._by_level(self.weight.T.ravel())

    @property
    def anyone(self) -> Array:
        """Whether each trial has a patient who lacks a result that the design reads."""
        count = self.count if self.unresolved is None else self.unresolved.count
        return np.asarray(count.any(axis=1))

    @cached_property
    def _cells(self) -> Array:
        rows = len(self.level)
        cells: Array = (self.level.T.astype(np.intp) + 1) * rows + np.arange(rows)
        return cells.ravel()

    def _by_level(self, weights: Array | None) -> Array:
        rows = len(self.level)
        sums = np.bincount(self._cells, weights, (self.width + 1) * rows)
        return locked(sums.reshape(self.width + 1, rows)[1:].T)

    def weighing(self, weight: Array | None) -> "Pending":
        """The same patients with other weights, or with none."""
        none = np.broadcast_to(0.0, self.weight.shape)
        weights = none if weight is None else weight
        weighed = Pending(self.level, weights, self.width, self.awaited, self.unresolved)
        vars(weighed)["count"] = self.count
        if weight is None:
            vars(weighed)["total"] = np.broadcast_to(0.0, self.count.shape)
        return weighed

    def take(self, rows: Array) -> "Pending":
        """Those of the trials at the given row numbers."""
        taken = object.__new__(_Taken)
        known = vars(taken)
        known.update(width=self.width, _source=self, _rows=rows.copy())
        known["awaited"] = None if self.awaited is None else self.awaited[rows]
        known["unresolved"] = self.unresolved and self.unresolved.take(rows)
        for name in vars(self).keys() & {"count", "total"}:
            known[name] = locked(take_rows(getattr(self, name), rows))
        return taken

    def shifted(self, slot: Array, width: int) -> "Pending":
        """The same patients once a dose is inserted at each trial's given level."""
        return Pending(self.level + (self.level >= slot[:, None]), self.weight, width, self.awaited)


class _Listed(Pending):
    """Pending patients who are held as a list, until a component asks for their tables."""

    _entries: tuple[Array, Array, Array, Array]

    def _table(self, values: Array, blank: np.generic) -> Array:
        slot, trial, _, _ = self._entries
        table = np.full((slot.max(initial=0) + 1, len(self.count)), blank)
        table.ravel()[slot * len(self.count) + trial] = values
        return locked(table.T)

    @cached_property
    def level(self) -> Array:
        return self._table(self._entries[2], np.int16(-1))

    @cached_property
    def weight(self) -> Array:
        return self._table(self._entries[3], np.float64(0))


class _Taken(Pending):
    """Some trials' pending patients, whose tables are copied only if a component asks for them."""

    _source: Pending
    _rows: Array

    @cached_property
    def level(self) -> Array:
        return locked(take_rows(self._source.level, self._rows))

    @cached_property
    def weight(self) -> Array:
        return locked(take_rows(self._source.weight, self._rows))
