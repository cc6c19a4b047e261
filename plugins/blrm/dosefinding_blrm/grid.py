"""Nodes for integrating over the prior, and the figures at them that all trials share.

With u and v standard normal, beta = m + s v and alpha = m' + s' (rho v + sqrt(1 - rho^2) u). The
nodes are equally spaced in a disc of (u, v). A row has one v, so one slope.
"""

import math
from collections.abc import Iterator
from functools import cache, lru_cache

import attrs
import numpy as np

from dosefinding import Array

_CELLS = 1 << 15  # nodes times doses in one patch
_STEEPEST = 100.0  # at this log slope the curve is a step, and exp is still finite


@attrs.frozen
class Prior:
    """The bivariate normal prior of (alpha, beta)."""

    mean: tuple[float, ...]
    sd: tuple[float, ...]
    correlation: float

    @property
    def row_sd(self) -> float:
        """The SD of alpha, given beta."""
        return self.sd[0] * math.sqrt(1 - self.correlation**2)


@attrs.frozen
class Grid:
    """A disc of nodes that serves trials of up to so many patients.

    A patient adds at most 1/4 to the log density's curvature in alpha, which bounds the step along
    a row. The step between rows is a first guess, which is halved `halvings` times.
    """

    prior: Prior
    patients: int
    radius: float = 5.5
    halvings: int = 0

    @property
    def step(self) -> float:
        """The step in u."""
        return 0.75 / math.sqrt(1 + self.prior.row_sd**2 * (self.patients / 4 + 1))

    @property
    def row_step(self) -> float:
        """The step in v."""
        return 0.5**self.halvings / math.sqrt(4 + self.prior.sd[1] ** 2 * (self.patients + 6))

    @property
    def size(self) -> float:
        """About how many nodes there are."""
        return math.pi * self.radius**2 / (self.step * self.row_step)

    def patches(self, third: int, doses: tuple[float, ...]) -> Iterator["Patch"]:
        """Every third row, a few at a time. `doses` are logs of ratios to the reference dose."""
        last = int(self.radius / self.row_step)
        rows = range(-last + (third + last) % 3, last + 1, 3)
        count = max(int(_CELLS / len(doses) * self.step / (2 * self.radius)), 1)
        return (Patch(self, rows[at : at + count], doses) for at in range(0, len(rows), count))


@attrs.frozen(cache_hash=True)
class Patch:
    """Some rows of a grid, for one list of doses."""

    grid: Grid
    rows: range
    doses: tuple[float, ...]


@attrs.frozen(cache_hash=True)
class Questions:
    """The figures wanted at some levels: E(p), then Pr(logit p <= edge) for each row of edges."""

    levels: tuple[int, ...]
    edges: tuple[tuple[float, ...], ...]

    def __len__(self) -> int:
        return (1 + len(self.edges)) * len(self.levels)


@attrs.frozen(eq=False)
class Tables:
    """The model at a patch's nodes, which run along the last axis.

    Attributes:
        logits: logit p at each dose.
        logs: ln p at each dose, ln(1 - p) at each dose, and the log of the node's prior mass.
        spared: 1 - p at each dose, in single precision and above 0.
    """

    logits: Array
    logs: Array
    spared: Array


@lru_cache(maxsize=64)
def tables(patch: Patch) -> Tables:
    """The model at a patch's nodes."""
    grid, prior = patch.grid, patch.grid.prior
    last = int(grid.radius / grid.step)
    u, v = np.meshgrid(grid.step * np.arange(-last, last + 1), grid.row_step * np.array(patch.rows))
    inside = u * u + v * v <= grid.radius**2
    u, v = u[inside], v[inside]
    alpha = prior.mean[0] + prior.sd[0] * prior.correlation * v + prior.row_sd * u
    slope = np.exp(np.minimum(prior.mean[1] + prior.sd[1] * v, _STEEPEST))
    logits = alpha + np.array(patch.doses)[:, None] * slope
    shared = np.log1p(np.exp(-np.minimum(np.abs(logits), 100)))
    toxic, clear = np.minimum(logits, 0) - shared, -np.maximum(logits, 0) - shared
    mass = math.log(grid.step * grid.row_step / (2 * math.pi)) - (u * u + v * v) / 2
    spared = np.exp(np.maximum(clear, -80)).astype(np.float32)
    return Tables(logits, np.vstack([toxic, clear, mass]), spared)


@cache
def _smooth_step() -> tuple[Array, Array]:
    """The integral of a sinc function under a Gaussian window, as a table."""
    places = np.linspace(-20, 20, 10241)
    middles = (places[1:] + places[:-1]) / 2
    area = np.append(0, (np.sinc(middles) * np.exp(-(middles**2) / 24)).cumsum())
    return places, area / area[-1]


@lru_cache(maxsize=64)
def integrands(patch: Patch, asked: Questions) -> Array:
    """Rows to average over the nodes: 1, p at each level, and a weight for logit p <= each edge.

    An indicator would be as rough as the grid. This weight integrates the density's sinc
    interpolant along the row, up to the edge itself.
    """
    at, grid, levels = tables(patch), patch.grid, list(asked.levels)
    steps = np.array(asked.edges)[:, :, None] - at.logits[levels]
    steps /= grid.step * grid.prior.row_sd
    under = np.interp(steps, *_smooth_step()).reshape(steps.shape[0] * steps.shape[1], -1)
    rates = np.exp(np.maximum(at.logs[levels], -80))
    return np.vstack([np.ones(rates.shape[1]), rates, under])
