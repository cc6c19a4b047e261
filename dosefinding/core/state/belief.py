"""What a posterior believes about DLT rates."""

import math
from abc import ABC, abstractmethod
from typing import Any

import attrs
import numpy as np

from dosefinding.core.numerics.answers import in_range
from dosefinding.core.numerics.arrays import TOLERANCE, Array, divide, last_true, pick

_TIE = 1e-10


@attrs.frozen
class TargetKey:
    """The target DLT rate, and the margins of the interval around it that counts as on target.

    In a design that seeks the optimal dose, `utility` is its `RightDose`, for every part to read.

    >>> key = TargetKey(0.3)
    >>> key.low, key.high
    (0.25, 0.35)
    """

    target: float
    margin_lower: float = 0.05
    margin_upper: float = 0.05
    # A `RightDose` or None. Components are built on this module, so it cannot name one.
    utility: Any = attrs.field(default=None, kw_only=True, repr=False)

    @property
    def low(self) -> float:
        """The key's lower end, cut at 0."""
        low = self.target - self.margin_lower
        return low if low > TOLERANCE else 0.0

    @property
    def high(self) -> float:
        """The key's upper end, cut at 1."""
        high = self.target + self.margin_upper
        return high if high < 1 - TOLERANCE else 1.0

    def tiling(self) -> tuple[tuple[float, ...], int]:
        """The edges of equal keys tiled outwards and cut at 0 and 1, and the target key's index."""
        width = self.margin_lower + self.margin_upper
        under = math.ceil((self.low - TOLERANCE) / width) if self.low > 0 else 0
        over = math.ceil((1 - self.high - TOLERANCE) / width) if self.high < 1 else 0
        lower = [self.low - step * width for step in reversed(range(under))]
        upper = [self.high + step * width for step in range(over)]
        return (0.0, *lower, *upper, 1.0), under

    def thirds(self) -> tuple[tuple[float, ...], int]:
        """The edges of the intervals below, inside and above the key, and the key's index."""
        return tuple(sorted({0.0, self.low, self.high, 1.0})), int(self.low > 0)


@attrs.frozen(eq=False)
class Belief(ABC):
    """A distribution of the DLT rate for each entry of an array of doses.

    A subclass gives `mean` and `cdf`, and `posterior_mean` if `mean` is not that. The other
    methods follow, and may be overridden for speed.

    Attributes:
        n, y: The patients and DLTs behind each entry: pseudo-counts, if data are shared.

    >>> @attrs.frozen(eq=False)
    ... class Flat(Belief):
    ...     @property
    ...     def mean(self):
    ...         return np.full(self.n.shape, 0.5)
    ...     def cdf(self, rate):
    ...         return np.broadcast_to(rate, self.n.shape)
    >>> Flat(n=np.zeros(1), y=np.zeros(1)).quantile(0.9).round(3).tolist()
    [0.9]
    """

    n: Array
    y: Array

    @property
    @abstractmethod
    def mean(self) -> Array:
        """The estimate of each rate."""

    @abstractmethod
    def cdf(self, rate: float | Array) -> Array:
        """Pr(p <= rate), for one rate strictly between 0 and 1, or one for each entry."""

    @property
    def posterior_mean(self) -> Array | None:
        """Each rate's posterior mean, where `mean` is a plug-in estimate. None: `mean` is that."""
        return None

    @property
    def variance(self) -> Array | None:
        """The variance of each rate, if the belief offers one."""
        return None

    @property
    def observed_rate(self) -> Array:
        """y / n, or NaN where there are no data."""
        return divide(self.y, self.n, np.nan)

    def at(self, levels: Array) -> "Belief":
        """From a belief of shape (trials, levels), each trial's belief at one level."""
        return _AtLevel(pick(self.n, levels), pick(self.y, levels), self, levels)

    def exceeds(self, rate: float, cutoff: float) -> Array:
        """Whether Pr(p > rate) > cutoff."""
        return 1 - self._checked_cdf(rate) > cutoff

    def _checked_cdf(self, rate: float) -> Array:
        # Numerical integration may stray a little further than rounding does.
        cdf = np.asarray(self.cdf(rate))
        in_range(getattr(self, "whole", self), cdf.round(4), 0, 1, "a probability")
        return cdf

    def quantile(self, probability: float) -> Array:
        """The rate under which `probability` of each distribution lies."""
        low, high = np.zeros(self.n.shape), np.ones(self.n.shape)
        for _ in range(40):
            middle = (low + high) / 2
            under = self.cdf(middle) < probability
            low, high = np.where(under, middle, low), np.where(under, high, middle)
        return (low + high) / 2

    def masses(self, edges: tuple[float, ...]) -> Array:
        """The probability between each pair of edges, along a new last axis."""
        cdfs = [self._checked_cdf(at) if 0 < at < 1 else np.full(self.n.shape, at) for at in edges]
        masses = np.subtract(cdfs[1:], cdfs[:-1])
        return masses.transpose(*range(1, masses.ndim), 0)

    def strongest(self, edges: tuple[float, ...]) -> Array:
        """Each trial's interval with the most mass per unit width. Ties go to the higher one."""
        density = self.masses(edges) / np.diff(edges)
        return last_true(density >= density.max(axis=1, keepdims=True) * (1 - _TIE))

    def side_of_strongest(self, edges: tuple[float, ...], index: int) -> Array:
        """-1, 0 or 1 where the strongest interval is below, at or above the one at `index`."""
        side: Array = np.sign(self.strongest(edges) - index)
        return side


@attrs.frozen(eq=False)
class _AtLevel(Belief):
    whole: Belief
    levels: Array

    @property
    def mean(self) -> Array:
        return pick(self.whole.mean, self.levels)

    @property
    def posterior_mean(self) -> Array | None:
        means = self.whole.posterior_mean
        return None if means is None else pick(means, self.levels)

    def cdf(self, rate: float | Array) -> Array:
        if isinstance(rate, np.ndarray):
            rate = np.broadcast_to(rate[:, None], self.whole.n.shape)
        return pick(self.whole.cdf(rate), self.levels)
