"""Kernels, and the pseudo-counts that they give (Zhao, Shi and Xu 2026)."""

import math
from collections.abc import Mapping

import attrs
import numpy as np

from dosefinding.core.errors import ComponentError
from dosefinding.core.inputs.settings import setting
from dosefinding.core.interfaces import Kernel
from dosefinding.core.numerics.arrays import TOLERANCE, Array, blocks, divide, pick
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.belief import TargetKey
from dosefinding.core.state.trials import Trials

_SIGMA = "The distance at which k holds, the planned doses spanning 1. Default: the smallest gap."
_UNDERFLOW = 1e-200
_WEIGHTS_AT_ONCE = 1 << 19


def _decay(k: float, steps: Array) -> Array:
    """log(k^(steps^2)), where 0^0 is 1."""
    return steps * steps * math.log(k) if k > 0 else np.where(steps == 0, 0.0, -np.inf)


def _width(sigma: float | None) -> str:
    if sigma is None:
        return "the smallest gap between doses"
    return f"{sigma:g} times the range of the planned doses"


def _resolved(sigma: float | None, plan: TrialPlan) -> Mapping[str, float | tuple[float, ...]]:
    """The width as a difference of real doses or, on the log scale, as a ratio of them."""
    if plan.doses is None:
        return {}
    space = plan.first_planned.space
    spans = np.ptp(np.log(space.doses) if plan.log_doses else space.doses, axis=1)
    widths = spans * (sigma or space.gaps)
    figures = tuple(float(f"{one:.10g}") for one in (np.exp(widths) if plan.log_doses else widths))
    name = "kernel width as a ratio of doses" if plan.log_doses else "kernel width"
    return {name: figures if plan.two_drugs else figures[0]} if spans.any() else {}


@attrs.frozen
class AsymmetricGaussian(Kernel):
    """Borrows k^(distance^2), with one k for lower doses and another for higher ones.

    >>> there = np.array([0, 0.5, 1])
    >>> np.exp(AsymmetricGaussian(0.2, 0.8).log_similarity(0.5, there, 0.5)).round(2).tolist()
    [0.2, 1.0, 0.8]
    """

    steady_between_results = True
    k_lower: float = setting(0.2, "Weight of the nearest lower dose.", at_least=0, at_most=1)
    k_upper: float = setting(0.8, "Weight of the nearest higher dose.", at_least=0, at_most=1)
    sigma: float | None = setting(None, _SIGMA, at_least=1e-6)

    def log_similarity(self, here: Array, there: Array, gap: Array) -> Array:
        steps = (there - here) / (self.sigma or gap)
        return np.where(steps < 0, _decay(self.k_lower, steps), _decay(self.k_upper, steps))

    def resolved(self, plan: TrialPlan) -> Mapping[str, float | tuple[float, ...]]:
        return _resolved(self.sigma, plan)

    def describe(self, key: TargetKey) -> str:
        return (
            f"Another dose, at the distance d, has the weight {self.k_lower:g}^((d/h)²) if it is "
            f"lower and {self.k_upper:g}^((d/h)²) if it is higher, where the kernel's width h is "
            f"{_width(self.sigma)}."
        )


@attrs.frozen
class SymmetricGaussian(Kernel):
    """Borrows k^(distance^2) from lower and higher doses alike.

    >>> there = np.array([0, 0.5, 1])
    >>> np.exp(SymmetricGaussian(0.5).log_similarity(0.0, there, 0.5)).round(4).tolist()
    [1.0, 0.5, 0.0625]
    """

    steady_between_results = True
    k: float = setting(0.2, "Weight of the nearest dose on either side.", at_least=0, at_most=1)
    sigma: float | None = setting(None, _SIGMA, at_least=1e-6)

    def log_similarity(self, here: Array, there: Array, gap: Array) -> Array:
        return _decay(self.k, (there - here) / (self.sigma or gap))

    def resolved(self, plan: TrialPlan) -> Mapping[str, float | tuple[float, ...]]:
        return _resolved(self.sigma, plan)

    def describe(self, key: TargetKey) -> str:
        return (
            f"Another dose, at the distance d, has the weight {self.k:g}^((d/h)²), where the "
            f"kernel's width h is {_width(self.sigma)}."
        )


@attrs.frozen
class NoBorrowing(Kernel):
    """Each dose uses its own data alone.

    >>> trials = Trials.from_counts(TrialPlan(target=0.3), n=[3, 6], y=[0, 2])
    >>> SharedBeta(NoBorrowing()).update(trials).y.tolist()
    [[0.0, 2.0]]
    """

    knows_grids = True
    steady_between_results = True

    def log_similarity(self, here: Array, there: Array, gap: Array) -> Array:
        return np.where(there == here, 0.0, -np.inf)


def weights_at(kernel: Kernel, trials: Trials, positions: Array, tried: Array) -> Array:
    """Each level's weight as seen from some positions, normalised over the tried levels.

    `positions` has shape (places, trials); `tried` and the result (levels, places, trials).
    The largest term is factored out first, because between close doses all raw values underflow.
    """
    logs = kernel.log_similarity(positions[None], trials.positions.T[:, None], trials.smallest_gap)
    return _normalised(kernel, logs, tried)


def _checked(kernel: Kernel, logs: Array) -> Array:
    if not (logs <= TOLERANCE).all():
        raise ComponentError(
            f"{type(kernel).__name__} returned a log weight of {logs.max()}: return numbers of at "
            "most 0, or -inf for no borrowing.",
            "design",
        )
    return logs


def _normalised(kernel: Kernel, logs: Array, tried: Array) -> Array:
    logs = np.where(tried, logs, -np.inf)
    top = _checked(kernel, logs.max(axis=0))
    logs -= np.where(np.isfinite(top), top, 0)
    weights: Array = np.exp(logs, out=logs)
    weights /= np.maximum(weights.sum(axis=0), 1)
    return weights


def level_weights(
    kernel: Kernel, trials: Trials, lent: Array, levels: Array | None
) -> tuple[Array, Array]:
    """Weights and patients by source, shape (levels, places, trials), at all levels or at one.

    A level counts its own effective sample size, and the others count `lent`.
    """
    source = np.arange(trials.width)
    places = source[:, None] if levels is None else levels[None]
    n = trials.n.T[:, None]
    if lent is not trials.n:
        n = np.where(source[:, None, None] == places, n, lent.T[:, None])
    if trials.grid is None:
        return _normalised(kernel, kernel.log_matrix(trials).T[:, places], n > 0), n
    positions = trials.positions.T if levels is None else pick(trials.positions, levels)[None]
    return weights_at(kernel, trials, positions, n > 0), n


def pseudo_counts(
    kernel: Kernel, trials: Trials, lent: Array, levels: Array | None = None
) -> tuple[Array, Array]:
    """Kernel-weighted means of n and y over the tried levels, at every level or at one each."""
    if trials.grid is not None:
        return _in_log_space(kernel, trials, lent, levels)
    # On a shared grid the sums are matrix products.
    logs = _checked(kernel, kernel.log_matrix(trials))
    matrix = np.exp(logs - logs.max(axis=1, keepdims=True))
    sums = [matrix @ table.T.astype(float, copy=False) for table in (lent, trials.y, lent > 0)]
    if lent is not trials.n:
        own = np.diag(matrix)[:, None]
        sums[0] += own * (trials.n - lent).T
        sums[2] += own * ((trials.n > 0) & (lent == 0)).T
    n, y, total = (table.T if levels is None else pick(table.T, levels) for table in sums)
    if total.min(initial=1) >= _UNDERFLOW:
        return n / total, y / total
    n, y = divide(n, total), divide(y, total)
    lost = np.flatnonzero((total < _UNDERFLOW).reshape(len(trials), -1).any(axis=1))
    # In log space each trial has a weight for every pair of levels, so few are taken at once.
    for block in blocks(len(lost), _WEIGHTS_AT_ONCE // trials.width**2):
        rows = lost[block]
        some = trials.take(rows)
        n[rows], y[rows] = _in_log_space(
            kernel, some, lent[rows], None if levels is None else levels[rows]
        )
    return n, y


def _in_log_space(
    kernel: Kernel, trials: Trials, lent: Array, levels: Array | None
) -> tuple[Array, Array]:
    weights, counts = level_weights(kernel, trials, lent, levels)
    n, y = (weights * counts).sum(axis=0), (weights * trials.y.T[:, None]).sum(axis=0)
    return (n.T, y.T) if levels is None else (n[0], y[0])
