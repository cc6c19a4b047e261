"""Array types and the few array routines that everything shares.

Tables have shape (trials, levels) and are stored level by level (Fortran order), because NumPy
is slow along a short last axis. Every routine accepts either order.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""A NumPy array. Each docstring gives the shape and the meaning."""

TOLERANCE = 1e-9
"""Rates closer than this are equal."""


def locked(array: Array) -> Array:
    """The array itself, made read-only."""
    array.setflags(write=False)
    return array


def locked_if_any(array: Array | None) -> Array | None:
    """The same for what may be None."""
    return None if array is None else locked(array)


def keep_freed_memory() -> None:
    """Have the C library keep freed memory for the next arrays, and not return it at once.

    Taking it back from the system costs a simulation about a seventh of its time. The GNU library
    keeps twice as much as the largest block yet freed. This block is never touched, so it is free.
    """
    np.empty(16 * 2**20, np.uint8)


@lru_cache(maxsize=4)
def _counting(count: int) -> Array:
    return locked(np.arange(count))


def pick(table: Array, levels: Array) -> Array:
    """Each trial's entry at its own level. A table of one row serves all trials.

    Args:
        table: An array of shape (trials, levels), or (1, levels).
        levels: Each trial's level, counted from 0, shape (trials,).

    Returns:
        The entries, shape (trials,).

    >>> pick(np.array([[3, 6, 0], [3, 0, 0]]), np.array([1, 0])).tolist()
    [6, 3]
    """
    rows = len(table)
    if rows == 1:
        return np.asarray(table[0].take(levels))
    return np.asarray(table.T.ravel().take(levels * rows + _counting(rows)))


def take_rows(table: Array, rows: Array) -> Array:
    """The given rows, stored level by level."""
    return table.T.take(rows, axis=-1).T


def blocks(count: int, size: int) -> Iterator[Array]:
    """The row numbers up to `count`, at most `size` at a time."""
    return (np.arange(start, min(start + size, count)) for start in range(0, count, size))


def stack_rows(tables: Iterable[Array]) -> Array:
    """Tables of one width joined into one, stored level by level."""
    return np.concatenate([table.T for table in tables], axis=-1).T


def widen(table: Array, width: int, repeat: bool = False) -> Array:
    """The table with columns added on the right: zeros, or copies of its last column."""
    if table.shape[1] == width:
        return table
    wide = np.empty((len(table), width), table.dtype, order="F")
    wide[:, : table.shape[1]] = table
    wide[:, table.shape[1] :] = table[:, -1:] if repeat else 0
    return wide


def shift(table: Array, slot: Array, new: Array | int, width: int, repeat: bool = False) -> Array:
    """A table with `new` put at each trial's slot, and later entries moved one column up."""
    old = widen(table, width, repeat).T
    column = np.arange(width)[:, None]
    moved = np.where(column > slot, np.roll(old, 1, axis=0), old)
    return np.where(column == slot, new, moved).astype(table.dtype, copy=False).T


def below(levels: Array, width: int) -> Array:
    """A table that is true at the levels under each trial's given one."""
    mask: Array = (np.arange(width)[:, None] < levels).T
    return mask


def at_level(levels: Array, width: int) -> Array:
    """A table that is true at each trial's given level."""
    mask: Array = (np.arange(width)[:, None] == levels).T
    return mask


def to_bits(mask: Array) -> Array:
    """Each row of a table of at most 63 columns, as the bits of one integer."""
    narrow = np.min_scalar_type(2 ** mask.shape[1] - 1)
    bits: Array = (mask * (1 << np.arange(mask.shape[1])).astype(narrow)).sum(axis=1, dtype=narrow)
    return bits.astype(np.int64)


def from_bits(bits: Array, width: int) -> Array:
    """The inverse of `to_bits`."""
    narrow = np.min_scalar_type(2**width - 1)
    mask: Array = ((1 << np.arange(width)).astype(narrow)[:, None] & bits.astype(narrow) != 0).T
    return mask


def first_true(mask: Array) -> Array:
    """Each row's first true column, or the width where there is none."""
    width = mask.shape[1]
    first: Array = width - (mask * np.arange(width, 0, -1, dtype=np.int16)).max(axis=1)
    return first.astype(np.intp)


def last_true(mask: Array) -> Array:
    """Each row's last true column, or -1 where there is none."""
    last: Array = (mask * np.arange(1, mask.shape[1] + 1, dtype=np.int16)).max(axis=1) - 1
    return last.astype(np.intp)


def quick_where(mask: Array, marked: Array | int, others: Array | int) -> Array:
    """`np.where` for whole numbers, which is twice as quick where the mask has no pattern."""
    return np.asarray(others + mask * (marked - others))


def divide(top: Array, bottom: Array, otherwise: float = 0.0) -> Array:
    """`top / bottom`, and `otherwise` where the bottom is not positive."""
    positive = bottom > 0
    if positive.all():
        quotient: Array = top / bottom
        return quotient
    return np.where(positive, top / np.where(positive, bottom, 1), otherwise)


def distinct(columns: Iterable[Array]) -> tuple[Array, Array]:
    """Group equal rows, given their columns: one row of each group, and each row's group.

    Columns are packed into one integer without loss, so unequal rows are never merged.

    Args:
        columns: One or more arrays of shape (rows,).

    Returns:
        The number of one row from each group, shape (groups,), and each row's group, shape (rows,).

    >>> distinct([np.array([3, 6, 3]), np.array([0, 1, 0])])[1].tolist()
    [0, 1, 0]
    """
    key: Array | None = None
    span = 1
    for column in columns:
        if key is None:
            key = np.zeros(len(column), np.int64)
        low, high = column.min(), column.max()
        if low == high:
            continue
        codes = column
        if column.dtype.kind == "f" or low < 0 or high >= 2**24:
            codes = _rank(column)[1]
            high = codes.max()
        radix = int(high) + 1
        if span * radix >= 2**62:
            groups, key = _rank(key)
            span = len(groups)
        key *= radix
        key += codes
        span *= radix
    assert key is not None
    return _rank(key)


def _rank(values: Array) -> tuple[Array, Array]:
    # np.unique would use a stable sort for its index, which is several times slower.
    order = values.argsort()
    ordered = values[order]
    fresh = np.ones(len(values), bool)
    np.not_equal(ordered[1:], ordered[:-1], out=fresh[1:])
    rank = np.empty(len(values), np.int64)
    rank[order] = fresh.cumsum() - 1
    return order[fresh], rank
