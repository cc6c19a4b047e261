"""The CRM's one-parameter curve, as a posterior."""

import itertools
import math
from collections.abc import Mapping
from typing import Literal

import attrs
import numpy as np

from dosefinding import (
    Array,
    Belief,
    InputError,
    Look,
    Posterior,
    Selection,
    TargetKey,
    TrialPlan,
    Trials,
    pick,
    setting,
)
from dosefinding_crm.curves import Curve, Logistic, Power
from dosefinding_crm.nearest import OQUIGLEY, CrmSelection
from dosefinding_crm.quadrature import Data, Fit

_HALF_WIDTH = 0.05
_INTERCEPT = 3.0
_LEE = (
    "Lee SM, Cheung YK. Model calibration in the continual reassessment method. Clinical Trials. "
    "2009;6(3):227–238."
)
_LOG_HAZARD_LIMIT = 40.0  # beyond it a skeleton value is 0 or 1 to rounding


def _bad(field: str, value: str, fix: str) -> InputError:
    return InputError(f"{field} is {value}: {fix}.", field)


def _listed(values: tuple[float, ...]) -> str:
    return ",".join(f"{value:.10g}" for value in values) or "empty"


@attrs.frozen(eq=False)
class CrmBelief(Belief):
    """The model's rates under the posterior of beta. `n` and `y` are each dose's own."""

    _hazard: Array
    _fit: Fit

    @property
    def beta(self) -> Array:
        """The posterior mean of beta, shape (trials,)."""
        return self._fit.mean

    @property
    def mean(self) -> Array:
        """The plug-in estimate: the model's rate at the posterior mean of beta."""
        rates: Array = np.exp(self._fit.data.curve.log_rate(self._hazard.T * np.exp(self.beta))).T
        return rates

    @property
    def posterior_mean(self) -> Array:
        """The posterior mean of each rate, which is not the estimate that the CRM goes by."""
        hazard = self._hazard if self._hazard.ndim == 2 else self._hazard[:, None]
        return self._fit.mean_rates(hazard).reshape(self._hazard.shape)

    def cdf(self, rate: float | Array) -> Array:
        with np.errstate(divide="ignore"):
            beta = np.log(self._fit.data.curve.hazard(rate) / self._hazard)
        return self._fit.survival(beta if beta.ndim == 2 else beta[:, None]).reshape(beta.shape)

    def at(self, levels: Array) -> "CrmBelief":
        n, y, hazard = (pick(table, levels) for table in (self.n, self.y, self._hazard))
        return CrmBelief(n, y, hazard, self._fit)


@attrs.frozen
class CrmPosterior(Posterior):
    """One curve for all doses: p = skeleton^exp(beta), with beta ~ Normal(0, prior_variance).

    A pending patient of weight w has likelihood 1 - w p. The default skeleton has the target at
    `prior_level`, and ln s[j + 1] = ln s[j] * ln(target + half_width) / ln(target - half_width).

    The logistic model is logit p = intercept + exp(beta) (logit s - intercept), and in its default
    skeleton logit - intercept takes the place of ln.

    >>> CrmPosterior(model="logistic").skeleton_for(TrialPlan(target=0.25, levels=3)).round(3)
    array([0.158, 0.25 , 0.355])
    """

    skeleton: tuple[float, ...] | None = setting(
        None, "The prior DLT rate at each planned dose. Default: from half_width.", above=0, below=1
    )
    half_width: float = setting(
        _HALF_WIDTH, "The default skeleton's indifference half-width.", at_least=0.001, below=0.5
    )
    prior_level: int | None = setting(
        None,
        "The default skeleton's level at the target. Default: the middle one.",
        at_least=1,
        is_level=True,
    )
    prior_variance: float = setting(
        1.34, "The variance of beta's normal prior.", at_least=1e-4, at_most=100
    )
    model: Literal["power", "logistic"] = setting("power", "The form of the curve.")
    intercept: float = setting(
        _INTERCEPT, "The logistic model's fixed intercept.", at_least=0, at_most=10
    )

    def __attrs_post_init__(self) -> None:
        if self.model == "power" and self.intercept != _INTERCEPT:
            raise _bad("intercept", f"{self.intercept:g}", "it needs model=logistic")
        if self.skeleton is None:
            return
        if not self.skeleton or any(low >= high for low, high in itertools.pairwise(self.skeleton)):
            raise _bad("skeleton", _listed(self.skeleton), "give rates that rise with each dose")
        if self.prior_level is not None:
            raise _bad("prior_level", str(self.prior_level), "give it or skeleton, not both")
        if self.half_width != _HALF_WIDTH:
            raise _bad("half_width", f"{self.half_width:g}", "give it or skeleton, not both")
        self._check_reach(self.skeleton[-1], "the skeleton's highest rate")

    @property
    def _curve(self) -> Curve:
        return Power() if self.model == "power" else Logistic(self.intercept)

    def _check_reach(self, rate: float, what: str) -> None:
        if self._curve.hazard(rate) <= 0:
            fix = f"the curve stays under {self._curve.highest:.4g}, and {what} is {rate:g}"
            raise _bad("intercept", f"{self.intercept:g}", f"{fix}; give a larger one")

    def skeleton_for(self, plan: TrialPlan) -> Array:
        """The prior DLT rate at each planned dose."""
        levels = len(plan.grid)
        if self.skeleton is not None:
            if len(self.skeleton) != levels:
                fix = f"give one rate for each of the {levels} planned doses"
                raise _bad("skeleton", _listed(self.skeleton), fix)
            return np.array(self.skeleton)
        target, centre = plan.required_target(), self.prior_level or math.ceil(levels / 2)
        if centre > levels:
            raise _bad("prior_level", str(centre), f"give a level from 1 to {levels}")
        steps = np.arange(1, levels + 1) - centre
        curve, step = self._curve, self._step(target)
        with np.errstate(over="ignore", divide="ignore"):
            skeleton = np.exp(curve.log_rate(curve.hazard(target) * np.exp(step * steps)))
            skeleton[centre - 1] = target
            at_end = skeleton[0] <= 0 or curve.hazard(skeleton[-1]) <= 0
        if at_end or (np.diff(skeleton) <= 0).any():
            ends = f"0 or {curve.highest:.4g}"
            fix = f"over {levels} levels it takes the skeleton to {ends}; give a smaller one"
            raise _bad("half_width", f"{self.half_width:g}", fix)
        return skeleton

    def _step(self, target: float) -> float:
        """The default skeleton's change in log hazard from one level to the next."""
        low, high = target - self.half_width, target + self.half_width
        if low <= 0 or high >= 1:
            fix = f"with a target of {target:g}, give less than {min(target, 1 - target):g}"
            raise _bad("half_width", f"{self.half_width:g}", fix)
        self._check_reach(high, "the target plus half_width")
        return math.log(self._curve.hazard(high) / self._curve.hazard(low))

    def _hazard(self, trials: Trials) -> Array:
        """The skeleton's hazards in the shape of `trials.doses`.

        At inserted doses their log is linear in position, with the end segments extended.
        """
        plan = trials.plan
        hazard = self._curve.hazard(self.skeleton_for(plan))
        if trials.grid is None:
            return hazard[None]
        knots, heights = plan.position(plan.grid), np.log(hazard)
        slopes = np.diff(heights) / np.diff(knots)
        if not len(slopes):
            slopes = np.array([self._step(trials.target)])
        under = np.maximum(plan.grid.searchsorted(trials.doses, side="right") - 1, 0)
        along = slopes[np.minimum(under, len(slopes) - 1)] * (trials.positions - knots[under])
        logs = np.clip(heights[under] + along, -_LOG_HAZARD_LIMIT, _LOG_HAZARD_LIMIT)
        return np.asarray(np.exp(logs))

    def update(self, trials: Trials) -> CrmBelief:
        hazard = np.broadcast_to(self._hazard(trials), trials.y.shape)
        level, weight = np.zeros((2, len(trials), 0), int)
        if trials.pending is not None:
            level, weight = trials.pending.level, trials.pending.weight
        clear = np.maximum(trials.ascertained - trials.y, 0)
        data = Data(self.prior_variance, hazard, trials.y, clear, level, weight, self._curve)
        return CrmBelief(trials.n, trials.y, hazard, Fit.of(data))

    def by_dose(self, look: Look) -> Mapping[str, Array]:
        """The fitted curve, if this is the design's own model."""
        belief, on_grid = look.everywhere.belief, look.trials.on_grid
        if not isinstance(belief, CrmBelief):
            return {}
        return {
            "plug-in estimate": np.where(on_grid, belief.mean, np.nan),
            "posterior mean": np.where(on_grid, belief.posterior_mean, np.nan),
        }

    def default_selection(self) -> Selection:
        return CrmSelection()

    def check(self, plan: TrialPlan, key: TargetKey) -> None:
        if plan.doses is not None or plan.levels is not None:
            self.skeleton_for(plan)

    def _described(self, key: TargetKey, values: str | None, centre: str) -> str:
        curve = "is its skeleton value to the power exp(beta)"
        if self.model == "logistic":
            a = f"{self.intercept:g}"
            curve = f"with skeleton value s has the logit {a} + exp(beta) (logit s − {a})"
        spacing = (
            f"is {key.target:g} at {centre} and is spaced for an indifference half-width of "
            f"{self.half_width:g}"
        )
        if self.skeleton is not None:
            spacing = "is " + ", ".join(f"{value:g}" for value in self.skeleton)
        elif values:
            spacing += f", which gives {values}"
        return (
            f"The DLT rate at a dose {curve}, where beta has a normal prior with mean 0 and "
            f"variance {self.prior_variance:g}. The skeleton {spacing}. A dose's estimate is "
            "the plug-in estimate: the model's rate at the posterior mean of beta."
        )

    def describe(self, key: TargetKey) -> str:
        return self._described(key, None, f"level {self.prior_level or 'J/2 of J, rounded up,'}")

    def describe_for(self, plan: TrialPlan, key: TargetKey) -> str:
        if plan.doses is None and plan.levels is None:
            return self.describe(key)
        values = ", ".join(f"{value:.4g}" for value in self.skeleton_for(plan))
        centre = self.prior_level or math.ceil(len(plan.grid) / 2)
        return self._described(key, values, plan.name_of(centre - 1))

    def references(self) -> tuple[str, ...]:
        return (OQUIGLEY, _LEE) if self.skeleton is None else (OQUIGLEY,)
