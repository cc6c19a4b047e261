"""The posterior of beta under either of the models in `curves`.

It is integrated by Gauss-Legendre panels. Their width and their reach follow from bounds on the
log density, so no search for a mode is needed, and a second mode would not be missed.
"""

import math
from functools import cache, cached_property

import attrs
import numpy as np

from dosefinding import Array
from dosefinding_crm.curves import Curve, Logistic, Power

_ORDER = 12
_TAIL = 30.0  # the panels end where the log density has fallen by at least this
_CELLS = 1 << 16  # trials times nodes in one block, to stay in the processor's cache
_NEGLIGIBLE = -200.0  # exp is slow where it underflows


@cache
def _unit_rule() -> tuple[Array, Array]:
    """Nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(_ORDER)
    return (nodes + 1) / 2, weights / 2


@attrs.frozen(eq=False)
class Data:
    """Everything that the density of beta depends on.

    Attributes:
        variance: The prior's variance.
        hazard: From the skeleton, shape (trials, levels).
        toxic, clear: Ascertained patients with and without a DLT, shape (trials, levels).
        pending_level, pending_weight: Shape (trials, slots). An empty slot has weight 0.
    """

    variance: float
    hazard: Array
    toxic: Array
    clear: Array
    pending_level: Array
    pending_weight: Array
    curve: Curve = Power()

    @cached_property
    def _spared_power(self) -> Array:
        """The power of 1 - p. A logistic p is exp(-z) (1 - p) up to a constant, so DLTs count."""
        return self.clear + self.toxic if isinstance(self.curve, Logistic) else self.clear

    def on_shared_nodes(self, rows: slice, beta: Array) -> Array:
        """The log density of some trials, up to a constant, shape (trials, nodes)."""
        hazard, scale = self.hazard[rows], np.exp(beta)
        count = len(hazard)
        # Trials have most doses in common, so the sum over levels is one matrix product.
        values = np.unique(hazard)
        index = values.searchsorted(hazard)
        cells = index + len(values) * np.arange(count)[:, None]
        clear = np.bincount(cells.ravel(), self._spared_power[rows].ravel(), count * len(values))
        toxic = (self.toxic[rows] * hazard).sum(axis=1)
        spared = self.curve.spared(values[:, None] * scale)
        factors = np.column_stack([clear.reshape(count, -1), toxic, np.ones(count)])
        logs: Array = factors @ np.vstack([np.log(spared), -scale, self._log_prior(beta)])
        for level, weight in zip(
            self.pending_level[rows].T, self.pending_weight[rows].T, strict=True
        ):
            some = np.flatnonzero(weight)
            logs[some] += _log_pending(weight[some, None], spared[index[some, level[some]]])
        return logs

    def on_own_nodes(self, beta: Array) -> Array:
        """The same log density, where `beta` has shape (trials, nodes)."""
        scale = np.exp(beta)
        toxic = (self.toxic * self.hazard).sum(axis=1)
        logs: Array = self._log_prior(beta) - toxic[:, None] * scale
        for hazard, clear in zip(self.hazard.T, self._spared_power.T, strict=True):
            some = np.flatnonzero(clear)
            logs[some] += clear[some, None] * np.log(
                self.curve.spared(hazard[some, None] * scale[some])
            )
        for level, weight in zip(self.pending_level.T, self.pending_weight.T, strict=True):
            some = np.flatnonzero(weight)
            spared = self.curve.spared(self.hazard[some, level[some], None] * scale[some])
            logs[some] += _log_pending(weight[some, None], spared)
        return logs

    def _log_prior(self, beta: Array) -> Array:
        return np.asarray(-beta * beta / (2 * self.variance))

    def edges(self) -> Array:
        """The ends of equal panels that serve every trial.

        With N patients the log density's curvature at a mode is at most about N + 1 / variance.
        The likelihood's slope lies between -N max(hazard) exp(beta) and N exp(-beta) / min(hazard),
        which bounds how far the data can pull beta from 0; past that the prior's tail takes over.
        The curve scales the first bound and the last.
        """
        patients = (self.toxic + self.clear).sum(axis=1) + (self.pending_weight > 0).sum(axis=1)
        most = float(patients.max(initial=0))
        width = 4 / math.sqrt(self.curve.curvature * (most + 10) + 1 / self.variance)

        def panels(slope: float) -> int:
            pull = math.log1p(most * slope * self.variance)
            return math.ceil(math.sqrt(pull * (pull + 2) + 2 * _TAIL * self.variance) / width)

        lowest, highest = self.hazard.min(initial=1), self.hazard.max(initial=1)
        return width * np.arange(-panels(highest), panels(self.curve.pull / lowest) + 1)


def _log_pending(weight: Array, spared: Array) -> Array:
    """log(1 - weight * p) from 1 - p, without cancellation where p is near 1."""
    logs: Array = np.log(1 - weight + weight * spared)
    return logs


@attrs.frozen(eq=False)
class Fit:
    """The posterior of beta in each trial.

    Attributes:
        mean: Its mean, shape (trials,).
        edges: The ends of the panels.
        above: Pr(beta > edge) at the upper end of each panel, shape (trials, panels).
        log_total: The log of the normalising constant, shape (trials,).
    """

    data: Data
    mean: Array
    edges: Array
    above: Array
    log_total: Array

    @classmethod
    def of(cls, data: Data) -> "Fit":
        """The posterior given some data."""
        edges, (nodes, weights) = data.edges(), _unit_rule()
        width, count, panels = edges[1] - edges[0], len(data.toxic), len(edges) - 1
        beta = (edges[:-1, None] + width * nodes).ravel()
        moment = beta * np.tile(weights, panels)
        masses, mean, peak = np.empty((count, panels)), np.empty(count), np.empty(count)
        step = max(_CELLS // len(beta), 1)
        for start in range(0, count, step):
            rows = slice(start, start + step)
            logs = data.on_shared_nodes(rows, beta)
            peak[rows] = logs.max(axis=1)
            logs -= peak[rows, None]
            density = np.exp(np.maximum(logs, _NEGLIGIBLE, out=logs), out=logs)
            masses[rows] = (density.reshape(-1, _ORDER) @ weights).reshape(-1, panels)
            mean[rows] = density @ moment
        tail = masses[:, ::-1].cumsum(axis=1)[:, ::-1]
        total = tail[:, 0]
        above = (tail - masses) / total[:, None]
        return cls(data, mean / total, edges, above, peak + np.log(total * width))

    def survival(self, beta: Array) -> Array:
        """Pr(beta > the given values), which have shape (trials, values)."""
        nodes, weights = _unit_rule()
        beta = np.clip(beta, self.edges[0], self.edges[-1])
        panel = np.maximum(self.edges.searchsorted(beta) - 1, 0)
        rest = self.edges[panel + 1] - beta
        places = beta[..., None] + rest[..., None] * nodes
        logs = self.data.on_own_nodes(places.reshape(len(beta), beta.shape[1] * _ORDER))
        density = np.exp(logs - self.log_total[:, None]).reshape(places.shape)
        whole = np.take_along_axis(self.above, panel, axis=1)
        chance: Array = np.minimum(whole + rest * (density @ weights), 1)
        return chance

    def mean_rates(self, hazard: Array) -> Array:
        """The posterior mean of the DLT rate at some hazards, which have shape (trials, doses)."""
        nodes, weights = _unit_rule()
        width, means = self.edges[1] - self.edges[0], np.empty(hazard.shape)
        beta = (self.edges[:-1, None] + width * nodes).ravel()
        weights = width * np.tile(weights, len(self.edges) - 1)
        step = max(_CELLS // len(beta), 1)
        for start in range(0, len(hazard), step):
            rows = slice(start, start + step)
            logs = self.data.on_shared_nodes(rows, beta) - self.log_total[rows, None]
            masses = np.exp(np.maximum(logs, _NEGLIGIBLE)) * weights
            values = np.unique(hazard[rows])
            rates = 1 - self.data.curve.spared(np.exp(beta)[:, None] * values)
            columns = values.searchsorted(hazard[rows])
            means[rows] = np.take_along_axis(masses @ rates, columns, axis=1)
        return means
