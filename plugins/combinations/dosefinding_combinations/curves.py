"""The posterior of beta in many CRM curves p = exp(-hazard * exp(beta)) that share a skeleton.

The density is smooth and dies away at both ends, so plain sums over equally spaced nodes integrate
it, and its Fourier series gives the cdf.
"""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from dosefinding import Array

_TAIL = 25.0  # the nodes end where the log density has fallen by at least this
_CELLS = 1 << 15  # curves times nodes in one block, to stay in the processor's cache
_COARSE = 5  # nodes in one step of the search for each curve's own range
_FEW = 500  # with fewer curves than this, the search costs more than it saves


def _blocks(rows: Array, nodes: int) -> list[Array]:
    size = max(_CELLS // nodes, 1)
    return [rows[start : start + size] for start in range(0, len(rows), size)]


@attrs.frozen(eq=False)
class Curves:
    """Everything that the density of beta depends on.

    Attributes:
        variance: The prior's variance.
        hazard: -ln(skeleton), shape (ranks,).
        counts: For each curve, a column: the patients free of DLT at each rank, the sum of the
            hazards of those with one, and 1 for the prior.
        patients: The most that any curve has.
        pending_rank, pending_weight: Shape (curves, slots). An empty slot has weight 0.
    """

    variance: float
    hazard: Array
    counts: Array
    patients: int
    pending_rank: Array
    pending_weight: Array

    def _nodes(self, fineness: float = 1) -> tuple[Array, Array]:
        """Values of beta, and the log density's terms at them, one for each row of `counts`.

        A patient's information about beta is at most 0.65, which keeps the step under the
        posterior's standard deviation. The likelihood's slope bounds how far its mass can lie.
        """
        step = 1 / (fineness * math.sqrt(0.8 * self.patients + 1 / self.variance + 12))

        def steps(slope: float) -> int:
            pull = math.log1p(self.patients * slope * self.variance)
            return math.ceil(math.sqrt(pull * (pull + 2) + 2 * _TAIL * self.variance) / step)

        beta = step * np.arange(-steps(self.hazard.max()), steps(1 / self.hazard.min()) + 1)
        scale = np.exp(beta)
        spared = np.log(-np.expm1(-scale[:, None] * self.hazard))
        return beta, np.column_stack([spared, -scale, -beta * beta / (2 * self.variance)])

    def _density(self, rows: Array, terms: Array) -> tuple[Array, Array]:
        """Some curves' density over its peak, shape (nodes, curves), and the peak's log."""
        logs = terms @ self.counts.take(rows, axis=1)
        pending = zip(self.pending_rank[rows].T, self.pending_weight[rows].T, strict=True)
        for rank, weight in pending:
            if len(some := np.flatnonzero(weight)):
                spared = np.exp(terms[:, :-2])[:, rank[some]]
                logs[:, some] += np.log(1 - weight[some] + weight[some] * spared)
        peak = logs.max(axis=0)
        logs -= peak
        return np.exp(np.maximum(logs, -200, out=logs), out=logs), peak  # Underflow is slow.

    def _ranges(self, terms: Array) -> Iterator[tuple[Array, slice]]:
        """Groups of curves, and the nodes that hold their mass.

        With complete data the log density is concave, so a few nodes show where that is.
        """
        rows, coarse = np.arange(self.counts.shape[1]), terms[::_COARSE]
        if len(rows) < _FEW or self.pending_weight.any():
            yield rows, slice(None)
            return
        width, codes = len(coarse), np.empty(len(rows), np.int64)
        places = np.arange(width, dtype=np.int16)[:, None]
        for some in _blocks(rows, width):
            logs = coarse @ self.counts[:, some[0] : some[-1] + 1]
            heavy = logs > logs.max(axis=0) - _TAIL
            last = (heavy * places).max(axis=0)
            codes[some] = last * np.int64(width + 1) + heavy.sum(axis=0, dtype=np.int16)
        order = codes.astype(np.min_scalar_type(codes.max())).argsort(kind="stable")
        for some in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
            last, count = divmod(int(codes[some[0]]), width + 1)
            yield some, slice(max((last - count) * _COARSE + 1, 0), (last + 1) * _COARSE)

    def fit(self) -> tuple[Array, Array]:
        """Each curve's log marginal likelihood, up to a constant, and posterior mean of beta."""
        beta, terms = self._nodes()
        powers = np.vstack([np.ones(len(beta)), beta])
        evidence, mean = np.empty((2, self.counts.shape[1]))
        for group, nodes in self._ranges(terms):
            for rows in _blocks(group, len(beta[nodes])):
                density, peak = self._density(rows, terms[nodes])
                total, moment = powers[:, nodes] @ density
                evidence[rows], mean[rows] = peak + np.log(total), moment / total
        return evidence, mean

    def mean_rates(self) -> Array:
        """The posterior mean of the DLT rate at each rank, shape (curves, ranks)."""
        beta, terms = self._nodes(fineness=2)
        rates = np.exp(-np.exp(beta)[:, None] * self.hazard)
        means = np.empty((self.counts.shape[1], len(self.hazard)))
        for rows in _blocks(np.arange(len(means)), len(beta)):
            density = self._density(rows, terms)[0]
            means[rows] = (density / density.sum(axis=0)).T @ rates
        return means

    def survival(self, bounds: Array) -> Array:
        """Pr(beta > bounds), which have shape (curves, values)."""
        beta, terms = self._nodes(fineness=2)
        along = np.clip((bounds - beta[0]) / (len(beta) * (beta[1] - beta[0])), 0, 1)
        chances = np.empty(bounds.shape)
        for rows in _blocks(np.arange(len(bounds)), len(beta)):
            series = np.fft.rfft(self._density(rows, terms)[0], axis=0)
            series = series[1:] / (series[0] * 1j * np.pi * np.arange(1, len(series))[:, None])
            turn = np.exp(2j * np.pi * along[rows])
            waves = np.broadcast_to(turn, (len(series), *turn.shape)).cumprod(axis=0)
            chances[rows] = 1 - along[rows] - np.einsum("kcv,kc->cv", waves - 1, series).real
        return np.asarray(np.clip(chances, 0, 1))
