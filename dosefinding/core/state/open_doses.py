"""Which doses of a batch of trials are open, and where moves lead among them."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np

from dosefinding.core.numerics.arrays import (
    Array,
    below,
    first_true,
    from_bits,
    last_true,
    quick_where,
    take_rows,
    to_bits,
)
from dosefinding.core.planning.plan import TrialPlan


class OpenDoses(ABC):
    """The part of `Trials` that knows one drug's list from a grid of two.

    On a list, elimination is a count of the levels left, `allowed`. Whatever else is closed is a
    set, held as the bits of `closed`, so a design that closes nothing else pays nothing for it.
    """

    plan: TrialPlan
    y: Array
    level: Array
    allowed: Array
    size: Array
    closed: Array | None

    @abstractmethod
    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""

    @property
    def width(self) -> int:
        """The number of columns in each table."""
        return int(self.y.shape[1])

    @property
    def on_grid(self) -> Array:
        """Which columns are doses and not padding, shape (trials, levels)."""
        return below(self.size, self.width)

    @property
    def available(self) -> Array:
        """Which levels are open, shape (trials, levels)."""
        lowest = below(self.allowed, self.width)
        return lowest if self.closed is None else lowest & ~from_bits(self.closed, self.width)

    @property
    def removed(self) -> Array:
        """Which levels were removed singly, such as for futility, shape (trials, levels)."""
        if self.closed is None or self.plan.two_drugs:
            return np.zeros(self.y.shape, bool)
        return from_bits(self.closed, self.width)

    @property
    def eliminated(self) -> Array:
        """Which levels are too toxic, or above one that is, shape (trials, levels)."""
        if self.plan.two_drugs:
            return ~self.available
        return self.on_grid & ~below(self.allowed, self.width)

    def is_open(self, levels: Array) -> Array:
        """Whether each trial's given level is open."""
        inside: Array = levels < self.allowed
        return inside if self.closed is None else inside & (self.closed >> levels & 1 == 0)

    def is_under(self, levels: Array, others: Array) -> Array:
        """Whether each trial's given level is the other one, or under it."""
        if self.plan.two_drugs:
            return np.asarray(self.plan.space.above[levels, others])
        return levels <= others

    def highest_under(self, levels: Array, among: Array) -> Array:
        """The highest level that a table marks at or under each given one, or -1 for none."""
        if self.plan.two_drugs:
            return last_true(among & self.plan.space.above.T[levels])
        return last_true(among & below(levels + 1, self.width))

    def without(self, toxic: Array) -> Self:
        """The trials with the levels that a table marks eliminated, and all above them."""
        if self.plan.two_drugs:
            return self._without_cells(toxic @ self.plan.space.above)
        return self.replace(allowed=np.minimum(first_true(toxic), self.allowed))

    def without_current(self, toxic: Array) -> Self:
        """The same for the current level, in the trials that `toxic` marks."""
        if self.plan.two_drugs:
            return self._without_cells(self.plan.space.above, np.where(toxic, self.level, -1))
        return self.replace(
            allowed=np.where(toxic & (self.level < self.allowed), self.level, self.allowed)
        )

    def _without_cells(self, cells: Array, rows: Array | None = None) -> Self:
        assert self.closed is not None
        bits = to_bits(cells) if rows is None else np.append(to_bits(cells), 0)[rows]
        return self.replace(closed=self.closed | bits, allowed=self.allowed * (bits & 1 == 0))

    def removing(self, levels: Array) -> Self:
        """The trials with the levels that a table marks removed, and no others."""
        bits = to_bits(levels)
        return self.replace(closed=bits if self.closed is None else self.closed | bits)

    @property
    def at_top(self) -> Array:
        """Whether the current level is the highest on the grid."""
        top: Array = self.level == self.size - 1
        return top

    def destination(self, moves: Array) -> Array:
        """Where moves lead. No move leaves the grid or ends at a dose that is not open.

        A move up to such a dose becomes a stay, and any other goes on to the highest open dose
        under it. Where there is none, the level returned is not open.
        """
        wanted = np.maximum(self.level + moves, 0)
        if self.closed is not None:
            wanted = np.where(wanted < self.size, wanted, self.level)
            rows = np.flatnonzero(~self.is_open(wanted))
            stays = self.is_open(self.level)[rows] & ~self.is_under(wanted[rows], self.level[rows])
            wanted[rows[stays]] = self.level[rows[stays]]
            if len(rows := rows[~stays]):
                wanted[rows] = self._instead_of(wanted[rows], rows)
            return wanted
        wanted = quick_where(wanted < self.allowed, wanted, self.level)
        reached: Array = np.maximum(np.minimum(wanted, self.allowed - 1), 0)
        return reached

    def _instead_of(self, wanted: Array, rows: Array) -> Array:
        """Where the trials at some row numbers go, when the levels that they want are closed."""
        level, available = self.level[rows], take_rows(self.available, rows)
        lower, here = (self.highest_under(one, available) for one in (wanted, level))
        falling = self.is_under(wanted, level) & (lower >= 0)
        return np.where(falling, lower, np.where(here >= 0, here, level))
