"""The dose space: which dose is above which, which are neighbours, and how far apart they are."""

import itertools
import math
from functools import cached_property, lru_cache
from typing import TypeAlias

import attrs
import numpy as np

from dosefinding.core.numerics.arrays import Array, blocks, locked
from dosefinding.core.numerics.isotonic import disorder, isotonic

Place: TypeAlias = int | tuple[int, ...]
"""A dose as a person gives it, counted from 1: a level, or a cell (a, b) of two drugs."""

_CELLS = 1 << 16  # means of lower sets held at once, to stay in the processor's cache
_LEAST = 16  # trials fitted at once, however many lower sets there are


@attrs.frozen
class DoseSpace:
    """The planned doses of one drug, or of two.

    Levels are flat integers from 0. With two drugs they run row by row: level `a * K + b` is
    level a of drug A with level b of the K of drug B. One dose is *above* another if no drug's
    level is lower.

    >>> from dosefinding import TrialPlan
    >>> space = TrialPlan(levels="2x3").space
    >>> space.place(4), space.neighbours(1)[:, 0].tolist(), bool(space.above[2, 3])
    ((2, 2), [3, 1], False)
    """

    _doses: tuple[tuple[float, ...], ...]
    _log: bool = False
    _added: tuple[tuple[float, ...], ...] = ((), ())

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The number of levels of each drug."""
        return tuple(map(len, self._doses))

    @cached_property
    def coordinates(self) -> Array:
        """Each drug's own level at every dose, from 0, shape (drugs, levels)."""
        return locked(np.indices(self.shape).reshape(len(self.shape), -1))

    @cached_property
    def above(self) -> Array:
        """`above[i, j]` is whether level j is level i or above it, shape (levels, levels)."""
        pairs = self.coordinates[:, :, None] <= self.coordinates[:, None]
        return locked(np.asarray(pairs.all(axis=0)))

    @cached_property
    def steps_up(self) -> Array:
        """`steps_up[i, j]` is how many levels the drugs rise in all, from level i to level j."""
        rise = self.coordinates[:, None] - self.coordinates[:, :, None]
        return locked(np.maximum(rise, 0).sum(axis=0))

    @cached_property
    def doses(self) -> Array:
        """Each drug's dose at every level, shape (drugs, levels): 1, 2, ... if none is given."""
        pairs = zip(self._doses, self.coordinates, strict=True)
        return locked(np.array([np.take(doses, levels) for doses, levels in pairs]))

    @cached_property
    def _scales(self) -> list[Array]:
        """Each drug's doses as they were first planned, as logs if distances are on that scale."""
        first = (np.setdiff1d(*pair) for pair in zip(self._doses, self._added, strict=False))
        return [np.log(doses) if self._log else doses for doses in first]

    @cached_property
    def positions(self) -> Array:
        """`doses` on the scales where each drug's, as they were first planned, run from 0 to 1."""
        pairs = zip(np.log(self.doses) if self._log else self.doses, self._scales, strict=True)
        return locked(np.array([(at - first[0]) / (np.ptp(first) or 1) for at, first in pairs]))

    @cached_property
    def gaps(self) -> Array:
        """Each drug's least distance between those first doses' positions, shape (drugs,)."""
        steps = (np.diff((first - first[0]) / (np.ptp(first) or 1)) for first in self._scales)
        return locked(np.array([one.min(initial=1) for one in steps]))

    def neighbours(self, step: int) -> Array:
        """Where `step` levels of each drug alone lead, shape (drugs, levels); -1 off the grid."""
        moved, shape = self.coordinates + step, np.array(self.shape)[:, None]
        strides = np.array([[math.prod(self.shape[drug + 1 :])] for drug in range(len(shape))])
        levels = np.arange(moved.shape[1]) + step * strides
        return np.where((moved >= 0) & (moved < shape), levels, -1)

    def place(self, level: int) -> Place:
        """A flat level as a person gives it."""
        if len(self.shape) == 1:
            return int(level) + 1
        return tuple((self.coordinates[:, level] + 1).tolist())

    def level(self, place: Place) -> int:
        """The inverse of `place`."""
        if isinstance(place, int):
            return place - 1
        return int(np.ravel_multi_index([one - 1 for one in place], self.shape))

    def disorder(self, values: Array, used: Array) -> Array:
        """Each row's largest drop from a used entry to one above it: 0 if it never decreases."""
        if len(self.shape) == 1:
            return disorder(values, used)
        drops = self._highest_so_far(values, used) - values
        return np.asarray(drops.max(axis=1, where=used, initial=0))

    def _highest_so_far(self, values: Array, used: Array) -> Array:
        """The highest used entry at or under each cell of a grid."""
        highest = np.where(used.T, values.T, -np.inf).reshape(*self.shape, -1)
        for drug in range(len(self.shape)):
            for lower, upper in itertools.pairwise(np.moveaxis(highest, drug, 0)):
                np.maximum(lower, upper, out=upper)
        return highest.reshape(values.T.shape).T

    def isotonic(self, values: Array, weights: Array) -> Array:
        """The weighted least-squares fit to each row that never falls as a dose rises.

        Both arrays have shape (trials, levels). Entries of weight 0 take no part and come back as
        NaN, but order still holds across them.
        """
        if len(self.shape) == 1 or 1 in self.shape:
            return isotonic(values, weights)
        used = weights > 0
        values = np.where(used, values, 0.0)
        highest = self._highest_so_far(values, used)
        drops = used & (highest > values)
        # An entry that is lower or higher than all those out of order keeps its value.
        least = np.where(drops, values, np.inf).min(axis=1, keepdims=True)
        most = np.where(drops, highest, -np.inf).max(axis=1, keepdims=True)
        pooled = used & (least <= values) & (values <= most)
        rows, sets = np.flatnonzero(drops.any(axis=1)), _lower_sets(*self.shape)
        for block in blocks(len(rows), max(_CELLS // len(sets), _LEAST)):
            some = rows[block]
            given, inside = values[some], pooled[some]
            fit = _peel(given, np.where(inside, weights[some], 0.0), sets)
            values[some] = np.where(inside, fit, given)
        values[~used] = np.nan
        return values


@lru_cache(maxsize=8)
def _lower_sets(rows: int, columns: int) -> Array:
    """The sets of cells that are closed downwards, largest first, shape (sets, levels)."""
    widths = np.array([*itertools.combinations_with_replacement(range(columns, -1, -1), rows)])
    return (np.arange(columns) < widths[:, :, None]).reshape(len(widths), -1).astype(float)


def _peel(values: Array, weights: Array, sets: Array) -> Array:
    """The lower set with the least mean takes that mean and is removed, until none is left."""
    fit, rows, totals = np.zeros(values.shape), np.arange(len(values)), values * weights
    members, everywhere = np.ascontiguousarray(sets.T), sets[0]
    while len(rows):
        means, sizes = totals @ members, weights @ members
        # A set with nothing left in it gets a huge mean.
        means += 1e-100
        sizes += 1e-200
        means /= sizes
        lowest = sets.take(means.argmin(axis=1), axis=0)
        total, weight = totals * lowest, weights * lowest
        fit[rows] += (weight > 0) * ((total @ everywhere) / (weight @ everywhere))[:, None]
        totals, weights = totals - total, weights - weight
        going = np.flatnonzero(weights @ everywhere)
        rows, totals, weights = rows[going], totals.take(going, 0), weights.take(going, 0)
    return fit


space_of = lru_cache(maxsize=256)(DoseSpace)
"""A dose space that equal plans share, with whatever it has worked out."""
