"""The Beta belief.

The incomplete beta function is nearly all of a decision's cost. The two questions that designs
ask most are therefore settled by bounds, or by a quick quadrature where its answer is clear, and by
that function everywhere else.
"""

import math
from functools import lru_cache

import attrs
import numpy as np
import scipy  # `scipy.special` loads on first use, which keeps the command line quick to start.

from dosefinding.core.numerics.arrays import Array, pick
from dosefinding.core.state.belief import Belief

_STEPS = 8  # lattice points for each unit of b
_POINTS = 384
_SLACK = 1e-6
_FEW = 64  # with fewer entries than this, bounds cost more than they save


@attrs.frozen(eq=False)
class BetaBelief(Belief):
    """Beta(prior_a + y, prior_b + n - y) for each entry.

    >>> belief = BetaBelief(np.array([3.0]), np.array([1.0]), 1, 1)
    >>> belief.mean.tolist(), belief.cdf(0.3).round(3).tolist()
    ([0.4], [0.348])
    """

    prior_a: float = 1.0
    prior_b: float = 1.0

    @property
    def a(self) -> Array:
        """The first shape parameter."""
        return self.prior_a + self.y

    @property
    def b(self) -> Array:
        """The second shape parameter."""
        b: Array = self.prior_b + np.maximum(self.n - self.y, 0)
        return b

    @property
    def mean(self) -> Array:
        mean: Array = self.a / (self.prior_a + self.prior_b + self.n)
        return mean

    @property
    def variance(self) -> Array:
        mean = self.mean
        return np.asarray(mean * (1 - mean) / (self.prior_a + self.prior_b + self.n + 1))

    def cdf(self, rate: float | Array) -> Array:
        return np.asarray(scipy.special.betainc(self.a, self.b, rate))

    def masses(self, edges: tuple[float, ...]) -> Array:
        if type(self) is not BetaBelief:
            return Belief.masses(self, edges)
        cdfs = scipy.special.betainc(self.a[..., None], self.b[..., None], np.clip(edges, 0, 1))
        return np.asarray(cdfs[..., 1:] - cdfs[..., :-1])

    def quantile(self, probability: float) -> Array:
        return np.asarray(scipy.special.betaincinv(self.a, self.b, probability))

    def at(self, levels: Array) -> "BetaBelief":
        return attrs.evolve(self, n=pick(self.n, levels), y=pick(self.y, levels))

    def exceeds(self, rate: float, cutoff: float) -> Array:
        if self.n.size < _FEW or not (0 < cutoff < 1 and 0 < rate < 1):
            return Belief.exceeds(self, rate, cutoff)
        # Pr(p > rate) rises with a and falls with b, so the critical a lies between its values
        # at the lattice points on either side of b.
        least, most = _critical_a(rate, cutoff)
        n, y = self.n.T.ravel(), self.y.T.ravel()
        # Since b is at least its prior, most entries have too few DLTs whatever their patients.
        some = np.flatnonzero(y > least[int(min(self.prior_b * _STEPS, _POINTS))] - self.prior_a)
        belief = BetaBelief(n.take(some), y.take(some), self.prior_a, self.prior_b)
        a, b = belief.a, belief.b
        cell = np.minimum(b * _STEPS, _POINTS).astype(np.intp)
        exceeds = a > least.take(cell)
        close = np.flatnonzero(exceeds & (a <= most.take(cell)))
        exceeds[close] = 1 - scipy.special.betainc(a[close], b[close], rate) > cutoff
        result = np.zeros(len(y), bool)
        result[some[exceeds]] = True
        return result.reshape(self.n.T.shape).T

    def side_of_strongest(self, edges: tuple[float, ...], index: int) -> Array:
        if self.n.size < _FEW or min(self.prior_a, self.prior_b) < 1:
            return Belief.side_of_strongest(self, edges, index)
        # The density is unimodal, so the target's two neighbours decide, and the mode alone
        # shows which of two neighbours is denser unless it is in a narrow band by their edge.
        rise, fall = self.a - 1, self.b - 1
        with np.errstate(invalid="ignore"):
            mode = rise / (rise + fall)
        side = np.zeros(len(mode), np.intp)
        unsure = np.isnan(mode)
        if index > 0:
            low, high = _band(*edges[index - 1 : index + 2])
            side -= mode < low
            unsure |= (mode >= low) & (mode <= high)
        if index + 2 < len(edges):
            low, high = _band(*edges[index : index + 3])
            side += mode > high
            unsure |= (mode >= low) & (mode <= high)
        rows, first = np.flatnonzero(unsure), max(index - 1, 0)
        if len(rows) and (rule := _quadrature(edges[first : index + 3])) is not None:
            densest, is_clear = _densest(rule, rise.take(rows), fall.take(rows))
            side[rows], rows = np.sign(densest + first - index), rows[~is_clear]
        if len(rows):
            # With whole counts, these are a few pairs many times over.
            pairs, place = np.unique(self.n[rows] + 1j * self.y[rows], return_inverse=True)
            some = attrs.evolve(self, n=pairs.real, y=pairs.imag)
            side[rows] = np.sign(some.strongest(edges[first : index + 3]) + first - index)[place]
        return side


@lru_cache(maxsize=64)
def _critical_a(rate: float, cutoff: float) -> tuple[Array, Array]:
    """For each lattice cell of b, bounds on the a at which Pr(p > rate) equals the cutoff."""
    critical = scipy.special.btdtria(1 - cutoff, np.arange(1, _POINTS + 1) / _STEPS, rate)
    found = np.isfinite(critical)
    least = np.where(found, critical * (1 - _SLACK), 0)
    most = np.where(found, critical * (1 + _SLACK), np.inf)
    return np.append(0, least), np.append(most, np.inf)


@lru_cache(maxsize=64)
def _quadrature(edges: tuple[float, ...]) -> tuple[Array, Array] | None:
    """Gauss's rule for the mean over each interval: log p and log(1 - p) at its nodes, and weights.

    There is none for a wide interval, nor for one near 0 or 1, where a density may not be smooth.
    """
    widths, (nodes, weights) = np.diff(edges), np.polynomial.legendre.leggauss(8)
    if widths.max() > 0.11 or min(edges[0], 1 - edges[-1]) < 0.04:
        return None
    rates = (np.array(edges[:-1])[:, None] + widths[:, None] * (nodes + 1) / 2).ravel()
    logs = np.log([rates, 1 - rates]).T
    return logs - logs.mean(axis=0), np.kron(np.eye(len(widths)), weights)


def _densest(rule: tuple[Array, Array], rise: Array, fall: Array) -> tuple[Array, Array]:
    """The densest interval of each p^rise (1 - p)^fall, and whether it leads by enough to be sure.

    With up to 100 patients, the rule's error is under a hundredth of the lead that is asked for.
    """
    logs, weights = rule
    is_smooth = rise + fall <= 100
    density = weights @ np.exp(logs @ (np.array([rise, fall]) * is_smooth))
    near = density >= density.max(axis=0) * (1 - 1e-4)
    return near.argmax(axis=0), is_smooth & (near.sum(axis=0) == 1)


@lru_cache(maxsize=64)
def _band(left: float, edge: float, right: float) -> tuple[float, float]:
    """Modes below this band make (left, edge) the denser interval, and modes above it the other.

    For intervals of one width w, f(edge + t) > f(edge - t) exactly when (a - 1) / (b - 1) exceeds
    atanh(t / (1 - edge)) / atanh(t / edge). That is monotone in t, so its values at 0 and w bound
    it. For other widths, the mode must lie beyond both intervals.
    """
    width = edge - left
    if abs(right - edge - width) > 1e-12 or left <= 0 or right >= 1:
        return left - _SLACK, right + _SLACK
    ratio = math.atanh(width / (1 - edge)) / math.atanh(width / edge)
    low, high = sorted((edge, ratio / (1 + ratio)))
    return low - _SLACK, high + _SLACK
