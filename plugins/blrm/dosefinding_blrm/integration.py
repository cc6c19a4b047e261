"""Posterior means and probabilities, with a check on their error.

Each figure comes from the first grid that passes two tests, so it does not depend on the other
trials of a batch, nor on the other figures asked for.

- Reach. The posterior mass outside the disc is at most the prior mass there, times the highest
  likelihood that any rising curve has, over the integral inside.
- Fineness. Every third row gives a coarser sum, in three ways. Even where the rows meet a sheer
  step, the error of the whole is at most a third of their spread.
"""

import math

import attrs
import numpy as np

from dosefinding import Array, InputError, isotonic
from dosefinding_blrm.grid import Grid, Patch, Prior, Questions, integrands, tables

_OUTSIDE = 5e-4
_SPREAD = 3e-3
_SPREAD_OF_TOTAL = 0.1
_MOST = 5e7  # nodes times doses
_CELLS = 1 << 15  # trials times nodes in one block, to stay in the processor's cache
_NEGLIGIBLE = -80.0  # exp is slow where it underflows
_TURNS = np.exp(2j * np.pi * np.arange(3) / 3)


@attrs.frozen(eq=False)
class Data:
    """What the likelihood depends on, a row for each trial.

    Attributes:
        toxic, clear: Ascertained patients with and without a DLT, shape (trials, levels).
        pending_level, pending_weight: Shape (trials, slots). An empty slot has weight 0.
    """

    toxic: Array
    clear: Array
    pending_level: Array
    pending_weight: Array

    def take(self, rows: Array) -> "Data":
        """The trials at the given row numbers."""
        return Data(*(table[rows] for table in attrs.astuple(self, recurse=False)))

    def ceiling(self) -> Array:
        """A bound on each trial's log likelihood."""
        n = self.toxic + self.clear
        rate = np.nan_to_num(isotonic(self.toxic / np.maximum(n, 1e-12), n)).clip(1e-12, 1 - 1e-12)
        return np.asarray((self.toxic * np.log(rate) + self.clear * np.log1p(-rate)).sum(axis=1))


def integrate(prior: Prior, doses: tuple[float, ...], data: Data, asked: Questions) -> Array:
    """The figures asked for, shape (trials, 1 + edges, levels asked about)."""
    patients = (data.toxic + data.clear).sum(axis=1) + (data.pending_weight > 0).sum(axis=1)
    sizes, ceiling = 6 * np.ceil(patients / 6 - 1e-9).astype(int), data.ceiling()
    figures = np.full((len(sizes), len(asked)), np.nan)
    work = [(Grid(prior, size), np.flatnonzero(sizes == size)) for size in set(sizes.tolist())]
    while work:
        grid, rows = work.pop()
        if grid.size * len(doses) > _MOST:
            raise InputError(
                f"prior_sd is {prior.sd[0]:g},{prior.sd[1]:g}: with these data the posterior "
                "cannot be integrated to 0.002. Give SDs nearer 2,1, a weaker correlation, or "
                "means that the data do not rule out.",
                "prior_sd",
            )
        values, settled, log_total = _on_grid(grid, doses, data.take(rows), asked)
        reached = ceiling[rows] - grid.radius**2 / 2 - log_total <= math.log(_OUTSIDE)
        known = figures[rows]
        figures[rows] = known = np.where(
            np.isnan(known) & settled & reached[:, None], values, known
        )
        wider = attrs.evolve(grid, radius=1.25 * grid.radius)
        finer = attrs.evolve(grid, halvings=grid.halvings + 1)
        again = [(wider, ~reached), (finer, reached & np.isnan(known).any(axis=1))]
        work += [(better, rows[some]) for better, some in again if some.any()]
    return figures.reshape(len(sizes), -1, len(asked.levels))


def _on_grid(
    grid: Grid, doses: tuple[float, ...], data: Data, asked: Questions
) -> tuple[Array, Array, Array]:
    """The figures, whether the rows are fine enough for each, and the log marginal likelihood."""
    count = len(data.toxic)
    thirds, peak = np.zeros((3, count, 1 + len(asked))), np.full(count, -np.inf)
    for third in range(3):
        for patch in grid.patches(third, doses):
            sums, own = _on_patch(patch, data, asked)
            highest = np.maximum(peak, own)
            thirds *= np.exp(peak - highest)[:, None]
            thirds[third] += sums * np.exp(own - highest)[:, None]
            peak = highest
    total = thirds[:, :, 0].sum(axis=0)
    values, swing = thirds.sum(axis=0), np.tensordot(_TURNS, thirds, 1)
    values, swing = values[:, 1:] / total[:, None], 2 * swing / total[:, None]
    settled = np.abs(swing[:, 1:] - values * swing[:, :1]) <= _SPREAD
    return values, settled & (np.abs(swing[:, :1]) <= _SPREAD_OF_TOTAL), peak + np.log(total)


def _on_patch(patch: Patch, data: Data, asked: Questions) -> tuple[Array, Array]:
    """Each trial's sums over a patch in units of its highest density, and the log of that."""
    at, weights = tables(patch), integrands(patch, asked)
    count = len(data.toxic)
    factors = np.column_stack([data.toxic, data.clear, np.ones(count)])
    sums, peak = np.empty((count, len(weights))), np.empty(count)
    step = max(_CELLS // weights.shape[1], 1)
    for start in range(0, count, step):
        rows = slice(start, start + step)
        logs = factors[rows] @ at.logs
        if data.pending_weight[rows].any():
            logs += _log_pending(at.spared, data.pending_level[rows], data.pending_weight[rows])
        peak[rows] = logs.max(axis=1)
        logs -= peak[rows, None]
        # Single precision is several times faster here. Sums stay double, since their order, and
        # so their rounding, depends on the batch.
        density = np.maximum(logs, _NEGLIGIBLE, out=logs).astype(np.float32)
        logs[:] = np.exp(density, out=density)
        sums[rows] = logs @ weights.T
    return sums, peak


def _log_pending(spared: Array, levels: Array, weights: Array) -> Array:
    """The sum of ln(1 - weight * p) over pending patients, shape (trials, nodes)."""
    logs = np.zeros((len(levels), spared.shape[1]), np.float32)
    for level, weight in zip(levels.T, weights.T.astype(np.float32)[:, :, None], strict=True):
        if weight.any():
            factor = spared[level]
            factor *= weight
            factor += 1 - weight
            logs += np.log(factor, out=factor)
    return logs
