"""Nodes: the weighted values of the parameters that a posterior is summed over."""

import math
from collections.abc import Callable
from functools import cache, lru_cache

import attrs
import numpy as np
import scipy

from dosefinding.core.numerics.arrays import Array, locked
from dosefinding.models.priors import Prior

# Of 1,200 multipliers tried, it has the least worst-case error for 2 to 7 parameters and 2^12 to
# 2^18 points.
_MULTIPLIER = 54947
_FREEDOM = 5
_WINDOW, _PER_STEP = 24, 256


@attrs.frozen(eq=False)
class Nodes:
    """Values of a model's parameters, and the prior mass that each stands for.

    Attributes:
        parameters: Shape (parameters, nodes).
        log_weights: The log of each node's mass, up to a constant.
        enough: A posterior is refitted if its effective number of nodes is less than this.
        rim: The outermost nodes, by number. It is also refitted if they carry much weight.
        precise: Whether to weigh them in double precision, which takes longer than single.
        keep_all: Whether to sum even over nodes of negligible weight, which matter to a figure
            that is conditional on something very unlikely.

    >>> beta, weights = np.polynomial.hermite_e.hermegauss(60)
    >>> Nodes(beta[None], np.log(weights)).enough
    3.0
    """

    parameters: Array
    log_weights: Array
    enough: float = attrs.field(default=3.0, kw_only=True)
    rim: Array = attrs.field(default=np.zeros(0, int), kw_only=True)
    precise: bool = attrs.field(default=False, kw_only=True)
    keep_all: bool = attrs.field(default=False, kw_only=True)

    def under(self, rates: Array, edge: float | Array) -> Array:
        """How much of each node counts towards Pr(p <= edge), given its rates."""
        return self.shares(rates)(edge)

    def shares(self, rates: Array) -> Callable[[float | Array], Array]:
        """`under` for the same rates at many edges. A plain node counts in full or not at all."""
        return lambda edge: rates <= edge

    def quantiles(self, rates: Array, weights: Array, probability: float) -> Array:
        """For each row of weights that add up to 1, a quantile of the rates at one dose."""
        order = rates.argsort()
        short = (weights.take(order, axis=1).cumsum(axis=1) < probability).sum(axis=1)
        return np.asarray(rates[order[np.minimum(short, len(order) - 1)]])


@attrs.frozen(eq=False, kw_only=True)
class CellNodes(Nodes):
    """Nodes at the middles of cells, across each of which `link(rate)` rises by its own `step`.

    A cell that an edge cuts counts in proportion towards the probability on either side.

    >>> nodes = CellNodes(np.array([[0.25, 0.75]]), np.zeros(2), link=lambda rate: rate, step=0.5)
    >>> nodes.under(nodes.parameters[0], 0.625).tolist()
    [1.0, 0.25]
    """

    link: Callable[[Array], Array]
    step: float | Array

    def shares(self, rates: Array) -> Callable[[float | Array], Array]:
        # Where a rate and an edge are both infinite, the edge counts as the further out.
        places = self._linked(rates, 1e6)
        return lambda edge: self._share((self._linked(np.asarray(edge), 1e7) - places) / self.step)

    def _linked(self, rates: Array, limit: float) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray(self.link(rates).clip(-limit, limit))

    def _share(self, steps: Array) -> Array:
        """How much of a node counts as under an edge that is so many steps above it."""
        return np.asarray(np.clip(steps + 0.5, 0, 1))

    def quantiles(self, rates: Array, weights: Array, probability: float) -> Array:
        low, high, under = np.zeros(len(weights)), np.ones(len(weights)), self.shares(rates)
        for _ in range(40):
            middle = (low + high) / 2
            short = np.vecdot(weights, under(middle[:, None])) < probability
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return (low + high) / 2


@attrs.frozen(eq=False, kw_only=True)
class EvenNodes(CellNodes):
    """Nodes in lines, along which `link(rate)` rises in equal steps at every dose.

    Counting whole nodes would be as rough as the steps. These integrate the density's windowed
    sinc interpolant up to the edge itself, which is exact if the density is smooth enough.

    >>> from scipy.special import expit, logit
    >>> logits = np.linspace(-8, 8, 65)
    >>> nodes = EvenNodes(logits[None], -(logits**2) / 2, link=logit, step=0.25)
    >>> shares = nodes.under(expit(logits), expit(1.96))
    >>> round(float(np.average(shares, weights=np.exp(nodes.log_weights))), 5)
    0.975
    """

    def _share(self, steps: Array) -> Array:
        place = (np.clip(steps, -_WINDOW, _WINDOW) + _WINDOW) * _PER_STEP
        whole = place.astype(np.intp)
        part = place - whole
        value, slope, bend = (row.take(whole) for row in _smooth_step())
        return np.asarray(value + part * (slope + part * bend))


@cache
def _smooth_step() -> Array:
    """The integral of a sinc function under a Gaussian window, as the quadratics of a table."""
    places = np.linspace(-_WINDOW, _WINDOW, 4 * _WINDOW * _PER_STEP + 1)
    heights = np.sinc(places) * np.exp(-(places**2) / 24)
    left, middle, right = heights[:-1:2], heights[1::2], heights[2::2]
    area, bend = (left + 4 * middle + right) / 6, (right - left) / 2
    table = [np.append(0, area.cumsum()), np.append(area - bend, 0), np.append(bend, 0)]
    return np.asarray(np.array(table) / area.sum())


@lru_cache(maxsize=8)
def _lattice(dimensions: int, count: int) -> Array:
    """A Korobov lattice: points that fill the unit cube far more evenly than random ones."""
    strides = [[pow(_MULTIPLIER, power, count)] for power in range(dimensions)]
    shifts = (count * (np.sqrt(2 + np.arange(dimensions)[:, None] * math.pi) % 1)).astype(int)
    return locked(((strides * np.arange(count) + shifts) % count + 0.5) / count)


def from_prior(prior: Prior, count: int, enough: float) -> Nodes:
    """Equally weighted nodes that are spread as the prior is."""
    return Nodes(prior.from_uniform(_lattice(len(prior), count)), np.zeros(count), enough=enough)


@lru_cache(maxsize=8)
def _student(dimensions: int, count: int) -> tuple[Array, Array]:
    """Points that are spread as independent Student t variables, and their log density."""
    quantiles = scipy.special.stdtrit(_FREEDOM, (np.arange(count) + 0.5) / count)
    points = quantiles[(_lattice(dimensions, count) * count).astype(int)]
    return locked(points), -(_FREEDOM + 1) / 2 * np.log1p(points**2 / _FREEDOM).sum(axis=0)


def covariance(nodes: Nodes, weights: Array) -> Array:
    """The covariance of the parameters, under weights that add up to 1."""
    centred = nodes.parameters - (nodes.parameters @ weights)[:, None]
    return np.asarray((centred * weights) @ centred.T)


def moved(prior: Prior, centre: Array, spread: Array, count: int) -> Nodes:
    """Nodes from a Student t with some centre and covariance, weighted by the prior over it."""
    points, log_density = _student(len(prior), count)
    # A whole number stands for the values that round to it.
    spread = spread + np.diag(prior.discrete / 12 + 1e-12 * spread.diagonal())
    parameters = centre[:, None] + np.linalg.cholesky(spread) @ points
    parameters[prior.discrete] = np.rint(parameters[prior.discrete])
    log_weights = prior.log_density(parameters) - log_density
    possible = log_weights > log_weights.max() - 2000
    return Nodes(parameters[:, possible], log_weights[possible])
