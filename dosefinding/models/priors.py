"""Priors of a model's parameters.

Every array has a row for each parameter and a column for each set of their values.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np
import scipy
from numpy.typing import ArrayLike

from dosefinding.core.errors import bad
from dosefinding.core.numerics.arrays import Array


def _numbers(values: ArrayLike) -> Array:
    return np.atleast_1d(np.asarray(values, float))


def _shares(weights: ArrayLike) -> Array:
    shares = _numbers(weights)
    if not (np.isfinite(shares).all() and (shares > 0).all() and shares.size):
        raise bad("weights", shares.tolist(), "give positive numbers")
    return np.asarray(shares / shares.sum())


def _by_lot(shares: Array, uniform: Array) -> tuple[Array, Array]:
    """The share that each number falls in, and its place there, which is uniform in turn."""
    ends = shares.cumsum()
    chosen = ends[:-1].searchsorted(uniform, side="right")
    return chosen, np.clip(1 - (ends[chosen] - uniform) / shares[chosen], 1e-9, 1 - 1e-9)


class Prior(ABC):
    """A joint distribution of some parameters. `a * b` joins two independent ones, in that order.

    >>> (Normal([0, 1], [2, 1]) * Beta(1, 1)).from_uniform(np.full((3, 1), 0.5)).ravel().tolist()
    [0.0, 1.0, 0.5]
    """

    def __len__(self) -> int:
        """The number of parameters."""
        return 1

    @property
    def discrete(self) -> Array:
        """Which parameters are whole numbers."""
        return np.zeros(len(self), bool)

    @abstractmethod
    def from_uniform(self, uniform: Array) -> Array:
        """Parameters with this distribution, from as many independent uniform numbers."""

    @abstractmethod
    def log_density(self, parameters: Array) -> Array:
        """The log density at each column, which is -inf where the prior rules it out."""

    def __mul__(self, other: "Prior") -> "Prior":
        return _Independent(self, other)


@attrs.frozen(eq=False)
class _Independent(Prior):
    first: Prior
    second: Prior

    def __len__(self) -> int:
        return len(self.first) + len(self.second)

    @property
    def discrete(self) -> Array:
        return np.append(self.first.discrete, self.second.discrete)

    def from_uniform(self, uniform: Array) -> Array:
        first, second = np.split(uniform, [len(self.first)])
        return np.vstack([self.first.from_uniform(first), self.second.from_uniform(second)])

    def log_density(self, parameters: Array) -> Array:
        first, second = np.split(parameters, [len(self.first)])
        return np.asarray(self.first.log_density(first) + self.second.log_density(second))


@attrs.frozen(eq=False)
class Normal(Prior):
    """One normal parameter, or several. `correlation` is that of every pair, or a matrix.

    >>> len(Normal(mean=[-1.1, 0], sd=[2, 1], correlation=-0.3))
    2
    """

    mean: Array = attrs.field(converter=_numbers)
    sd: Array = attrs.field(converter=_numbers)
    correlation: ArrayLike = 0.0

    def __attrs_post_init__(self) -> None:
        if self.sd.shape != self.mean.shape or not (self.sd > 0).all():
            raise bad("sd", self.sd.tolist(), f"give {len(self)} positive numbers, as mean has")
        if np.linalg.eigvalsh(self._correlations).min() <= 0:
            raise bad("correlation", self.correlation, "no parameters can have it; give less")

    def __len__(self) -> int:
        return len(self.mean)

    @property
    def _correlations(self) -> Array:
        return np.where(np.eye(len(self), dtype=bool), 1.0, self.correlation)

    @cached_property
    def _root(self) -> Array:
        return np.asarray(self.sd[:, None] * np.linalg.cholesky(self._correlations))

    def from_uniform(self, uniform: Array) -> Array:
        return np.asarray(self.mean[:, None] + self._root @ scipy.special.ndtri(uniform))

    def log_density(self, parameters: Array) -> Array:
        scores = np.linalg.inv(self._root) @ (parameters - self.mean[:, None])
        constant = np.log(self._root.diagonal() * math.sqrt(2 * math.pi)).sum()
        return np.asarray(-(scores * scores).sum(axis=0) / 2 - constant)


@attrs.frozen(eq=False)
class Truncated(Prior):
    """One normal parameter that is kept between two limits.

    >>> Truncated(Normal(0, 1), low=0).from_uniform(np.array([[0.5]])).round(3).tolist()
    [[0.674]]
    """

    normal: Normal
    low: float = -math.inf
    high: float = math.inf

    def __attrs_post_init__(self) -> None:
        if len(self.normal) != 1:
            raise bad("mean", self.normal.mean.tolist(), "truncate one parameter at a time")
        if not np.diff(self._ends) > 1e-9:
            raise bad("low", self.low, f"the prior has no mass between it and {self.high:g}")

    @cached_property
    def _ends(self) -> Array:
        scores = (np.array([self.low, self.high]) - self.normal.mean) / self.normal.sd
        return np.asarray(scipy.special.ndtr(scores))

    def from_uniform(self, uniform: Array) -> Array:
        low, high = self._ends
        return self.normal.from_uniform(np.minimum(low + (high - low) * uniform, 1 - 1e-16))

    def log_density(self, parameters: Array) -> Array:
        inside = (parameters[0] > self.low) & (parameters[0] < self.high)
        logs = self.normal.log_density(parameters) - np.log(np.diff(self._ends))
        return np.where(inside, logs, -np.inf)


@attrs.frozen(eq=False)
class Beta(Prior):
    """One parameter with a beta distribution, stretched to run from `low` to `high`.

    >>> Beta(1, 1, low=20, high=120).from_uniform(np.array([[0.25]])).tolist()
    [[45.0]]
    """

    a: float = 1.0
    b: float = 1.0
    low: float = 0.0
    high: float = 1.0

    def __attrs_post_init__(self) -> None:
        if not (self.a > 0 and self.b > 0):
            raise bad("a,b", (self.a, self.b), "a beta prior needs two positive numbers")
        if not self.low < self.high:
            raise bad("low", self.low, f"give less than high, {self.high:g}")

    def from_uniform(self, uniform: Array) -> Array:
        shares = np.clip(scipy.special.betaincinv(self.a, self.b, uniform), 1e-12, 1 - 1e-12)
        return np.asarray(self.low + (self.high - self.low) * shares)

    def log_density(self, parameters: Array) -> Array:
        width = self.high - self.low
        shares = (parameters[0] - self.low) / width
        inside = (shares > 0) & (shares < 1)
        shares = np.where(inside, shares, 0.5)
        logs = (self.a - 1) * np.log(shares) + (self.b - 1) * np.log1p(-shares)
        constant = scipy.special.betaln(self.a, self.b) + math.log(width)
        return np.where(inside, logs - constant, -np.inf)


@attrs.frozen(eq=False)
class Discrete(Prior):
    """One parameter that is 0, 1, 2 and so on, in proportion to some weights.

    A curve that picks one of several models by it gives their Bayesian average.

    >>> Discrete([1, 3]).from_uniform(np.array([[0.2, 0.3]])).tolist()
    [[0.0, 1.0]]
    """

    weights: Array = attrs.field(converter=_shares)

    @property
    def discrete(self) -> Array:
        return np.ones(1, bool)

    def from_uniform(self, uniform: Array) -> Array:
        return _by_lot(self.weights, uniform)[0].astype(float)

    def log_density(self, parameters: Array) -> Array:
        logs = np.array([-np.inf, *np.log(self.weights), -np.inf])
        return np.asarray(logs[np.clip(parameters[0] + 1, 0, len(logs) - 1).astype(int)])


@attrs.frozen(eq=False)
class Mixture(Prior):
    """Several priors of the same parameters, in proportion to some weights.

    >>> len(Mixture([0.8, 0.2], [Normal(-1.7, 0.7), Normal(-1.1, 2)]))
    1
    """

    weights: Array = attrs.field(converter=_shares)
    priors: Sequence[Prior]

    def __attrs_post_init__(self) -> None:
        if len(self.priors) != len(self.weights) or len(set(map(len, self.priors))) != 1:
            fix = "give one for each prior, and priors of the same parameters"
            raise bad("weights", self.weights.tolist(), fix)

    def __len__(self) -> int:
        return len(self.priors[0])

    @property
    def discrete(self) -> Array:
        return self.priors[0].discrete

    def from_uniform(self, uniform: Array) -> Array:
        chosen, first = _by_lot(self.weights, uniform[0])
        uniform, parameters = np.vstack([first, uniform[1:]]), np.empty(uniform.shape)
        for index, prior in enumerate(self.priors):
            parameters[:, chosen == index] = prior.from_uniform(uniform[:, chosen == index])
        return parameters

    def log_density(self, parameters: Array) -> Array:
        logs = np.array([prior.log_density(parameters) for prior in self.priors])
        return np.asarray(np.logaddexp.reduce(logs + np.log(self.weights)[:, None]))
