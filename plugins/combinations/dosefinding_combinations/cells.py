"""The cells that a move may lead to, and their posterior masses.

Arrays of cells have shape (candidates, trials), with -1 for none.
"""

from functools import lru_cache

import attrs
import numpy as np

from dosefinding import (
    DEESCALATE,
    ESCALATE,
    Array,
    Belief,
    BetaBelief,
    BetaBinomial,
    DoseSpace,
    Look,
    Trials,
    distinct,
)

TOLERANCE = 1e-9
_TABULATED = 64  # masses are looked up for cells with fewer patients than this

Interval = tuple[float, float]


def at_cells(table: Array, cells: Array, rows: Array) -> Array:
    """Some rows' entries of a table of shape (trials, levels), in the shape of `cells`."""
    return np.asarray(table.T.ravel().take(cells * len(table) + rows))


@lru_cache(maxsize=16)
def _ways(space: DoseSpace) -> Array:
    down, up = space.neighbours(DEESCALATE), space.neighbours(ESCALATE)
    return np.hstack([down, np.full_like(up, -1), up])


def neighbours(trials: Trials, way: Array) -> Array:
    """Where one level of each drug leads, in each trial's direction. A stay leads to none."""
    return np.asarray(_ways(trials.plan.space).take((way + 1) * trials.width + trials.level, 1))


def candidates(look: Look, near: Array) -> Array:
    """The open neighbours or, for a closed cell with none, the highest open cells under it."""
    trials, places = look.trials, np.maximum(near, 0)
    if look.limit is None:  # Then no table of all the cells is needed.
        # This is -1 for a closed cell. It is quicker than np.where, whose mask has no pattern.
        cells: Array = (near + 1) * trials.is_open(places) - 1
    else:
        cells = np.where(at_cells(look.admissible, places, np.arange(len(look))), near, -1)
    stranded = ~trials.is_open(trials.level) & (cells.max(axis=0) < 0) & (trials.allowed > 0)
    if not len(rows := np.flatnonzero(stranded)):
        return cells
    above = trials.plan.space.above
    under = look.admissible[rows] & above.T[trials.level[rows]]
    highest = under & (under @ above.T.astype(int) == 1)
    row, cell = np.nonzero(highest)
    turn = highest.cumsum(axis=1)[row, cell] - 1
    spare = max(turn.max(initial=0) + 1 - len(cells), 0)
    cells = np.pad(cells, ((0, spare), (0, 0)), constant_values=-1)
    cells[turn, rows[row]] = cell
    return cells


def masses(belief: Belief, interval: Interval, cells: Array, rows: Array) -> Array:
    """The probability of an interval at some trials' cells, from a belief at all levels."""
    if type(belief) is not BetaBelief:
        return at_cells(belief.masses(interval)[..., 0], cells, rows)
    n, y = (at_cells(table, cells, rows).ravel() for table in (belief.n, belief.y))
    first, group = distinct((n, y))
    some = attrs.evolve(belief, n=n[first], y=y[first])
    return np.asarray(some.masses(interval)[group, 0].reshape(cells.shape))


def _beta_masses(model: BetaBinomial, interval: Interval, n: Array, y: Array) -> Array:
    return BetaBelief(n, y, model.prior_a, model.prior_b).masses(interval)[..., 0]


@lru_cache(maxsize=16)
def _mass_table(model: BetaBinomial, interval: Interval) -> Array:
    return _beta_masses(model, interval, *np.indices((_TABULATED, _TABULATED))).ravel()


def whole_count_masses(model: BetaBinomial, interval: Interval, n: Array, y: Array) -> Array:
    """The probability of an interval, given whole numbers of patients and DLTs."""
    found: Array = _mass_table(model, interval).take(n * _TABULATED + y, mode="clip")
    if (many := n >= _TABULATED).any():
        found[many] = _beta_masses(model, interval, n[many], y[many])
    return found
