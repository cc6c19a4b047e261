"""A logistic curve in log dose, fitted to all the doses of a trial at once."""

from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np
import scipy

from dosefinding import (
    Array,
    Belief,
    Component,
    InputError,
    Look,
    TargetKey,
    TrialPlan,
    Trials,
    setting,
)

_CELLS = 0.6 * np.sinh(np.linspace(-2.4, 2.4, 81))  # in units of the planned range
_SLOPES = np.linspace(-3, 3, 9)  # in prior standard deviations
_LEAST_RANGE = 0.5
_USUAL_RANGE = np.log(10)
_BLOCK = 512
_NEGLIGIBLE = -600.0  # Subnormal weights would slow the products down.
_TIE_BREAK = 1e-6


@attrs.frozen(eq=False)
class _Curves:
    """The curves that are summed over: each a slope, and a cell that its log MTD lies in.

    Methods take log doses, and give a row for each with a column for each curve.
    """

    target: float
    start: Array
    width: Array
    slope: Array
    log_prior: Array

    def distance(self, x: Array) -> Array:
        distance: Array = x[:, None] - (self.start + self.width / 2)
        return distance

    def logits(self, x: Array) -> Array:
        return np.asarray(scipy.special.logit(self.target) + self.slope * self.distance(x))

    def rates(self, x: Array) -> Array:
        return np.asarray(scipy.special.expit(self.logits(x)))

    def above(self, x: Array, rate: float | Array) -> Array:
        """The share of each cell whose curves exceed a rate. Whole cells would be too rough."""
        rise = np.reshape(scipy.special.logit(rate) - scipy.special.logit(self.target), (-1, 1))
        return np.asarray(np.clip((x[:, None] - rise / self.slope - self.start) / self.width, 0, 1))

    def weights(self, trials: Trials) -> Array:
        """Each curve's posterior probability, shape (trials, curves)."""
        x, column = _log_doses(trials.doses, len(trials))
        cells = (np.arange(len(trials))[:, None] * len(x) + column).ravel()
        counts = [np.bincount(cells, c.ravel(), len(trials) * len(x)) for c in (trials.y, trials.n)]
        logits = self.logits(x)
        log: Array = np.hstack([count.reshape(-1, len(x)) for count in counts]) @ np.vstack(
            [logits, scipy.special.log_expit(-logits)]
        )
        log += self.log_prior
        log -= log.max(axis=1, keepdims=True)
        np.exp(np.maximum(log, _NEGLIGIBLE, out=log), out=log)
        log /= log.sum(axis=1, keepdims=True)
        return log

    def expect(self, trials: Trials, doses: Array, value: Callable[[Array], Array]) -> Array:
        """The posterior mean of a value at some doses, which have one row or one for each trial."""
        means = np.empty((len(trials), doses.shape[1]))
        for start in range(0, len(trials), _BLOCK):
            rows = np.arange(start, min(start + _BLOCK, len(trials)))
            x, column = _log_doses(doses[rows] if len(doses) > 1 else doses, len(rows))
            means[rows] = np.take_along_axis(
                self.weights(trials.take(rows)) @ value(x).T, column, 1
            )
        return means


def _log_doses(doses: Array, rows: int) -> tuple[Array, Array]:
    """The distinct log doses, which trials mostly share, and each entry's place among them."""
    values = np.unique(doses)
    return np.log(values), np.broadcast_to(values.searchsorted(doses), (rows, doses.shape[1]))


@attrs.frozen(eq=False)
class _CurveBelief(Belief):
    curves: _Curves
    trials: Trials

    @property
    def mean(self) -> Array:
        return self.curves.expect(self.trials, self.trials.doses, self.curves.rates)

    @cached_property
    def _weights(self) -> Array:
        return self.curves.weights(self.trials)

    def cdf(self, rate: float | Array) -> Array:
        x, rates, _ = np.broadcast_arrays(np.log(self.trials.doses), rate, self.n)
        levels = zip(x.T, rates.T, strict=True)
        above = [(self._weights * self.curves.above(*level)).sum(axis=1) for level in levels]
        return np.asarray(np.clip(1 - np.transpose(above), 0, 1))


@attrs.frozen
class CurveModel(Component):
    """The curve logit p = logit(target) + b (ln dose - m), with normal priors on m and ln b.

    >>> from dosefinding import TrialPlan, Trials
    >>> plan = TrialPlan(target=0.3, doses=[10, 20, 40])
    >>> trial = Trials.from_counts(plan, n=[3, 6, 3], y=[0, 1, 2])
    >>> CurveModel().belief(trial).mean.round(1)
    array([[0.1, 0.2, 0.5]])
    """

    slope: float = setting(
        1.8, "The prior median of b, if the planned doses span tenfold.", at_least=0.01, at_most=100
    )
    slope_sd: float = setting(0.75, "The prior SD of ln b.", at_least=0, at_most=2)
    mtd_sd: float = setting(
        0.75, "The prior SD of m, in ranges of the planned log doses.", at_least=0.1, at_most=10
    )

    def _prior(self, plan: TrialPlan) -> tuple[float, float, float]:
        """The middle and the range of the planned log doses, and the median slope."""
        x = np.log(plan.grid)
        span = max(float(x[-1] - x[0]), _LEAST_RANGE)
        # Doses are planned closer together where the curve is expected to be steep.
        return float(x.mean()), span, self.slope * float(np.sqrt(_USUAL_RANGE / span))

    def _curves(self, trials: Trials) -> _Curves:
        middle, span, median = self._prior(trials.plan)
        width, centre = np.diff(_CELLS), (_CELLS[1:] + _CELLS[:-1]) / 2
        log_prior = (np.log(width) - (centre / self.mtd_sd) ** 2 / 2)[:, None] - _SLOPES**2 / 2
        return _Curves(
            trials.target,
            start=(middle + span * _CELLS[:-1]).repeat(len(_SLOPES)),
            width=(span * width).repeat(len(_SLOPES)),
            slope=np.tile(median * np.exp(self.slope_sd * _SLOPES), len(width)),
            log_prior=log_prior.ravel(),
        )

    def belief(self, trials: Trials) -> Belief:
        """The belief at every level, shape (trials, levels)."""
        return _CurveBelief(trials.n, trials.y, self._curves(trials), trials)

    def by_dose(self, look: Look) -> dict[str, Array]:
        means = self.belief(look.trials).mean
        return {"Mean DLT rate": np.where(look.trials.on_grid, means, np.nan)}

    def scores(self, trials: Trials, key: TargetKey, doses: Array, penalty: float) -> Array:
        """Pr(in the key) - penalty * Pr(above it) at some doses, shape (trials, doses)."""
        curves = self._curves(trials)

        def score(x: Array) -> Array:
            gain = curves.above(x, key.low) - (1 + penalty) * curves.above(x, key.high)
            # Where no dose has a chance of the key, the one nearest the MTD must still win.
            return np.asarray(gain - _TIE_BREAK * np.abs(curves.distance(x)))

        return curves.expect(trials, doses, score)

    def account(self, trial: Trials, key: TargetKey, dose: float, penalty: float) -> str:
        """For a batch of one trial, a dose's score and the two probabilities behind it."""
        curves, x = self._curves(trial), np.log([dose])
        weights = curves.weights(trial)[0]
        low, high = (float(curves.above(x, rate)[0] @ weights) for rate in (key.low, key.high))
        return (
            f"dose {dose:.5g} has Pr(in the target key) {low - high:.3f} and Pr(above it) "
            f"{high:.3f}, for a score of {low - (1 + penalty) * high:.3f}"
        )

    def check(self, plan: TrialPlan, key: TargetKey) -> None:
        if plan.doses is None:
            fix = "a curve in log dose needs the real ones, such as 5,15,25,35,45"
            raise InputError(f"doses is missing: {fix}.", "doses")
        if plan.doses[0] <= 0:
            fix = "a curve in log dose needs positive ones"
            raise InputError(f"doses starts at {plan.doses[0]:g}: {fix}.", "doses")

    def describe(self, key: TargetKey) -> str:
        return (
            f"The curve is logit(DLT rate) = logit({key.target:g}) + b (ln dose - m), fitted to "
            f"all doses. With R the range of the planned log doses, or {_LEAST_RANGE:g} if that is "
            "more, m has a normal prior about their mean with standard deviation "
            f"{self.mtd_sd:g} R, and b a log-normal prior with median {self.slope:g} "
            f"sqrt(ln 10 / R) and standard deviation {self.slope_sd:g} on the log scale."
        )
