"""Working from tables of counts."""

import math
from collections.abc import Callable

import numpy as np

from dosefinding import Array, Utility, distinct, pick

TIE = 1e-9
"""Figures closer than this are equal."""


def once_each(function: Callable[..., Array], *counts: Array) -> Array:
    """An elementwise function of counts in one shape, evaluated once for each distinct set."""
    columns = [table.T.ravel() for table in counts]
    spans = [int(column.max()) + 1 for column in columns]
    if math.prod(spans) > 64 * len(columns[0]):
        first, code = distinct(columns)
        values = function(*(column[first] for column in columns))
    else:  # Marking a dense table is several times quicker than sorting.
        code = columns[0].astype(np.intp)
        for column, span in zip(columns[1:], spans[1:], strict=True):
            code *= span
            code += column
        met = np.zeros(math.prod(spans), bool)
        met[code] = True
        places = np.flatnonzero(met)
        found = function(*np.unravel_index(places, spans))
        values = np.empty(len(met), found.dtype)
        values[places] = found
    return np.asarray(values.take(code).reshape(counts[0].T.shape).T)


def at_levels(table: Array, levels: Array) -> Array:
    """Each trial's entries at several levels, in the shape of `levels`."""
    return np.array([pick(table, column) for column in levels.T]).T


def joint_matters(utility: Utility) -> bool:
    """Whether summed utilities depend on which patients had both a DLT and a response."""
    return abs(utility.u_neither + utility.u_both - 100) > TIE


def points(
    utility: Utility, n: Array | int, y: Array, responses: Array, both: Array | int
) -> Array:
    """The patients' summed utilities, over 100."""
    neither = n - y - responses + both
    total = responses - both + (utility.u_neither * neither + utility.u_both * both) / 100
    return np.asarray(total)


def patients(number: int) -> str:
    """A number of patients in words, such as "1 patient"."""
    return "1 patient" if number == 1 else f"{number} patients"
