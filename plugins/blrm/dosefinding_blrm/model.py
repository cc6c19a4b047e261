"""The two-parameter logistic model, as a posterior."""

import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from dosefinding import (
    Array,
    Belief,
    Design,
    InputError,
    Posterior,
    TargetKey,
    TrialPlan,
    Trials,
    distinct,
    pick,
    setting,
)
from dosefinding_blrm.grid import Prior, Questions
from dosefinding_blrm.integration import Data, integrate

NEUENSCHWANDER = (
    "Neuenschwander B, Branson M, Gsponer T. Critical aspects of the Bayesian approach to phase I "
    "cancer trials. Statistics in Medicine. 2008;27(13):2420–2439."
)
_FAR = 3  # times the highest planned dose, or that share of the lowest
_NOISE = 1e-5  # a probability this near 0 or 1 is taken as that, so that cdfs rise


def _bad(field: str, values: tuple[float, ...], fix: str) -> InputError:
    listed = ",".join(f"{value:.10g}" for value in values) or "empty"
    return InputError(f"{field} is {listed}: {fix}.", field)


def _logit(rate: float | Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(rate) - np.log1p(-rate))


def _row(table: Array, row: int) -> tuple[Any, ...]:
    return tuple(table[row].tolist())


@attrs.frozen(eq=False)
class BlrmBelief(Belief):
    """Each dose's DLT rate under the posterior of (alpha, beta). `n` and `y` are its own."""

    _prior: Prior
    _doses: Array
    _data: Data
    _levels: Array
    _known: dict[float | None, Array] = attrs.field(factory=dict, init=False)

    def _figures(self, rates: list[Array]) -> Array:
        """The means, then the cdf at each array of rates, along a new first axis.

        Trials that share their doses and questions go together, and equal ones are done once.
        """
        data, shape, count = self._data, self.n.shape, len(self.n)
        if not count:
            return np.empty((1 + len(rates), *shape))
        doses = np.broadcast_to(self._doses, data.toxic.shape)
        levels, *logits = (
            np.broadcast_to(one, shape).reshape(count, -1)
            for one in (self._levels, *map(_logit, rates))
        )
        kinds, kind = distinct(column for table in (doses, levels, *logits) for column in table.T)
        first, group = distinct([kind, *np.hstack(attrs.astuple(data, recurse=False)).T])
        figures = np.empty((1 + len(rates), len(first), levels.shape[1]))
        for index, row in enumerate(kinds):
            some = kind[first] == index
            asked = Questions(_row(levels, row), tuple(_row(table, row) for table in logits))
            found = integrate(self._prior, _row(doses, row), data.take(first[some]), asked)
            figures[:, some] = found.swapaxes(0, 1)
        chances = figures[1:]
        chances[chances < _NOISE], chances[chances > 1 - _NOISE] = 0, 1
        figures = figures[:, group].reshape(-1, *shape)
        figures.flags.writeable = False
        return figures

    def _learn(self, *rates: float) -> None:
        """One pass over the nodes gives the means and the cdf at several rates."""
        if new := [rate for rate in rates if rate not in self._known]:
            figures = self._figures([np.array(rate) for rate in new])
            self._known.update(zip([None, *new], figures, strict=True))

    @property
    def mean(self) -> Array:
        """The posterior mean of each rate."""
        if None not in self._known:
            self._learn(0.0)
        return self._known[None]

    def cdf(self, rate: float | Array) -> Array:
        if isinstance(rate, np.ndarray):
            return np.asarray(self._figures([rate])[1])
        self._learn(rate)
        return self._known[rate]

    def masses(self, edges: tuple[float, ...]) -> Array:
        inner = [edge for edge in edges if 0 < edge < 1]
        step = 20 if self.n.ndim == 1 else 4
        for start in range(0, len(inner), step):
            self._learn(*inner[start : start + step])
        return np.asarray(np.maximum(Belief.masses(self, edges), 0))

    def at(self, levels: Array) -> "BlrmBelief":
        return attrs.evolve(self, n=pick(self.n, levels), y=pick(self.y, levels), levels=levels)


@attrs.frozen
class BlrmPosterior(Posterior):
    """One curve for all doses: logit p = alpha + exp(beta) ln(dose / reference_dose).

    The prior of (alpha, beta) is bivariate normal. A pending patient of weight w has likelihood
    1 - w p.

    >>> plan = TrialPlan(target=0.25, doses=(10, 20, 40))
    >>> BlrmPosterior().update(Trials.from_counts(plan, [3, 6, 0], [0, 1, 0])).mean.round(2)
    array([[0.08, 0.16, 0.37]])
    """

    reference_dose: float | None = setting(
        None, "The dose whose logit is alpha. Default: the middle planned one.", above=0
    )
    prior_mean: tuple[float, ...] | None = setting(
        None,
        "The prior means of alpha and beta. Default: the target's logit, and 0.",
        at_least=-10,
        at_most=10,
    )
    prior_sd: tuple[float, ...] = setting(
        (2.0, 1.0), "The prior SDs of alpha and beta.", at_least=0.01, at_most=10
    )
    prior_correlation: float = setting(
        0.0, "The prior correlation of alpha and beta.", at_least=-0.99, at_most=0.99
    )

    def __attrs_post_init__(self) -> None:
        for field, pair in (("prior_mean", self.prior_mean), ("prior_sd", self.prior_sd)):
            if pair is not None and len(pair) != 2:
                raise _bad(field, pair, "give two numbers, for alpha and for beta")
        if self.prior_sd[1] > 3:
            raise _bad("prior_sd", self.prior_sd, "beta is a log slope, so give at most 3 for it")

    def _prior(self, target: float) -> Prior:
        mean = self.prior_mean or (float(_logit(target)), 0.0)
        return Prior(mean, self.prior_sd, self.prior_correlation)

    def _reference(self, plan: TrialPlan) -> float:
        if plan.doses is None:
            raise InputError(
                "doses is missing: the BLRM is a curve in log dose, so it needs the real ones, "
                "such as 10,20,40,80,160.",
                "doses",
            )
        if plan.doses[0] <= 0:
            raise _bad("doses", plan.doses, "the BLRM is a curve in log dose; give positive ones")
        return self.reference_dose or plan.doses[math.ceil(len(plan.doses) / 2) - 1]

    def update(self, trials: Trials) -> BlrmBelief:
        doses = np.log(trials.doses / self._reference(trials.plan))
        level, weight = np.zeros((2, len(trials), 0), int)
        if trials.pending is not None:
            level, weight = trials.pending.level, trials.pending.weight
        data = Data(trials.y, np.maximum(trials.ascertained - trials.y, 0), level, weight)
        prior, levels = self._prior(trials.target), np.arange(trials.width)
        return BlrmBelief(trials.n, trials.y, prior, doses, data, levels)

    def check(self, plan: TrialPlan, key: TargetKey) -> None:
        self._reference(plan)

    def warnings_for(self, design: Design, plan: TrialPlan) -> Iterator[str]:
        reference, low, high = self._reference(plan), plan.grid[0], plan.grid[-1]
        if not low / _FAR <= reference <= high * _FAR:
            yield (
                f"The reference dose, {reference:g}, is far from the planned doses, which run from "
                f"{low:g} to {high:g}, and the prior is centred there: check that reference_dose "
                "is in the same unit as they are."
            )

    def _described(self, key: TargetKey, reference: str) -> str:
        mean, sd = self._prior(key.target).mean, self.prior_sd
        origin = "" if self.prior_mean else f" (the logit of {key.target:g})"
        return (
            "The DLT rate p at dose d follows logit p = alpha + exp(beta) ln(d/d*), where the "
            f"reference dose d* is {reference}. The prior is bivariate normal: alpha has mean "
            f"{mean[0]:.6g}{origin} and SD {sd[0]:g}, beta has mean {mean[1]:g} and SD {sd[1]:g}, "
            f"and their correlation is {self.prior_correlation:g}. Posterior probabilities come "
            "from numerical integration, to within 0.002. Estimates are posterior means."
        )

    def describe(self, key: TargetKey) -> str:
        middle = "the planned dose at level J/2 of J, rounded up"
        return self._described(key, f"{self.reference_dose:g}" if self.reference_dose else middle)

    def describe_for(self, plan: TrialPlan, key: TargetKey) -> str:
        if plan.doses is None:
            return self.describe(key)
        return self._described(key, f"{self._reference(plan):.10g} {plan.unit or ''}".strip())

    def references(self) -> tuple[str, ...]:
        return (NEUENSCHWANDER,)
