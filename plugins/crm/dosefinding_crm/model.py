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
    Selection,
    TargetKey,
    TrialPlan,
    Trials,
    pick,
    setting,
)
from dosefinding.models import EvenNodes, ModelBelief, ModelPosterior, Nodes, Normal, Prior
from dosefinding_crm.curves import Curve, Logistic, Power
from dosefinding_crm.nearest import OQUIGLEY, CrmSelection

_HALF_WIDTH = 0.05
_INTERCEPT = 3.0
_LEE = (
    "Lee SM, Cheung YK. Model calibration in the continual reassessment method. Clinical Trials. "
    "2009;6(3):227–238."
)
_TAIL = 30.0  # the nodes end where the log density has fallen by at least this
_LOG_HAZARD_LIMIT = 40.0  # beyond it a skeleton value is 0 or 1 to rounding


def _bad(field: str, value: str, fix: str) -> InputError:
    return InputError(f"{field} is {value}: {fix}.", field)


def _listed(values: tuple[float, ...]) -> str:
    return ",".join(f"{value:.10g}" for value in values) or "empty"


@attrs.frozen(eq=False)
class CrmBelief(Belief):
    """The model's rates under the posterior of beta. `n` and `y` are each dose's own."""

    _hazard: Array
    _fit: ModelBelief
    _curve: Curve = attrs.field(default=Power(), kw_only=True)

    @property
    def beta(self) -> Array:
        """The posterior mean of beta, shape (trials,)."""
        return np.asarray(self._fit.parameters[0])

    @property
    def mean(self) -> Array:
        """The plug-in estimate: the model's rate at the posterior mean of beta."""
        return np.asarray(np.exp(self._curve.log_rate(self._hazard.T * np.exp(self.beta))).T)

    @property
    def posterior_mean(self) -> Array:
        """The posterior mean of each rate, which is not the estimate that the CRM goes by."""
        return self._fit.mean

    def cdf(self, rate: float | Array) -> Array:
        return self._fit.cdf(rate)

    def masses(self, edges: tuple[float, ...]) -> Array:
        return self._fit.masses(edges)

    def quantile(self, probability: float) -> Array:
        return self._fit.quantile(probability)

    def at(self, levels: Array) -> "CrmBelief":
        fit = self._fit.at(levels)
        return CrmBelief(fit.n, fit.y, pick(self._hazard, levels), fit, curve=self._curve)


@attrs.frozen
class CrmPosterior(ModelPosterior):
    """One curve for all doses: p = skeleton^exp(beta), with beta ~ Normal(0, prior_variance).

    A pending patient of weight w has likelihood 1 - w p. The default skeleton has the target at
    `prior_level`, and ln s[j + 1] = ln s[j] * ln(target + half_width) / ln(target - half_width).

    The logistic model is logit p = intercept + exp(beta) (logit s - intercept), and in its default
    skeleton logit - intercept takes the place of ln.

    >>> CrmPosterior(model="logistic").skeleton_for(TrialPlan(target=0.25, levels=3)).round(3)
    array([0.158, 0.25 , 0.355])
    """

    needs_doses = False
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
        """The prior DLT rate at each dose of the plan as it was first made."""
        levels = len(plan.first_planned.grid)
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

    def hazard_at(self, doses: Array, plan: TrialPlan) -> Array:
        """The skeleton's hazards at some doses.

        Between the planned doses their log is linear in position, with the end segments extended.
        """
        plan = plan.first_planned
        knots = plan.position(plan.grid)
        heights = np.log(self._curve.hazard(self.skeleton_for(plan)))
        slopes = np.diff(heights) / np.diff(knots)
        if not len(slopes):
            planned = (doses == plan.grid).all()
            slopes = np.array([0 if planned else self._step(plan.required_target())])
        under = np.maximum(plan.grid.searchsorted(doses, side="right") - 1, 0)
        along = slopes[np.minimum(under, len(slopes) - 1)] * (plan.position(doses) - knots[under])
        inserted = np.clip(heights[under] + along, -_LOG_HAZARD_LIMIT, _LOG_HAZARD_LIMIT)
        return np.asarray(np.exp(np.where(along == 0, heights[under], inserted)))

    def resolved(self, plan: TrialPlan) -> Mapping[str, float | tuple[float, ...]]:
        return {"skeleton": tuple(self.skeleton_for(plan).tolist())}

    def prior(self, plan: TrialPlan) -> Prior:
        return Normal(0, math.sqrt(self.prior_variance))

    def curve(self, parameters: Array, doses: Array, plan: TrialPlan) -> Array:
        hazards = self.hazard_at(doses, plan) * np.exp(parameters[0])
        return np.asarray(np.exp(self._curve.log_rate(hazards)))

    def nodes(self, plan: TrialPlan, patients: int) -> Nodes:
        """Equally spaced values of beta, whose step and reach follow from bounds on its density.

        With N patients the log density's curvature at a mode is at most about N + 1 / variance.
        The likelihood's slope lies between -N max(hazard) exp(beta) and N exp(-beta) / min(hazard),
        which bounds how far the data can pull beta from 0; past that the prior's tail takes over.
        The curve scales the first bound and the last.
        """
        curve, variance = self._curve, self.prior_variance
        fineness = 2 if self.simulating else 3
        step = 1 / (fineness * math.sqrt(curve.curvature * (patients + 10) + 1 / variance))

        def steps(slope: float) -> int:
            pull = math.log1p(patients * slope * variance)
            return math.ceil(math.sqrt(pull * (pull + 2) + 2 * _TAIL * variance) / step)

        hazards = np.append(curve.hazard(self.skeleton_for(plan)), 1)
        beta = step * np.arange(-steps(hazards.max()), steps(curve.pull / hazards.min()) + 1)
        return EvenNodes(
            beta[None],
            -(beta**2) / (2 * variance),
            link=lambda rate: -np.log(curve.hazard(rate)),
            step=step,
            precise=True,
        )

    def update(self, trials: Trials) -> CrmBelief:
        hazard = np.broadcast_to(self.hazard_at(trials.doses, trials.plan), trials.y.shape)
        return CrmBelief(trials.n, trials.y, hazard, self.fit(trials), curve=self._curve)

    def by_dose(self, look: Look) -> Mapping[str, Array]:
        """The fitted curve, if this is the design's own model."""
        belief, on_grid = look.everywhere.belief, look.trials.on_grid
        if not isinstance(belief, CrmBelief):
            return {}
        return {
            "plug-in estimate": np.where(on_grid, belief.mean, np.nan),
            **ModelPosterior.by_dose(self, look),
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
        first = plan.first_planned.grid
        centre = first[(self.prior_level or math.ceil(len(first) / 2)) - 1]
        text = self._described(key, values, plan.name_of(int(plan.grid.searchsorted(centre))))
        added = " Those values are for the doses first planned, and an added one's is interpolated."
        return text + added if plan.added else text

    def references(self) -> tuple[str, ...]:
        return (OQUIGLEY, _LEE) if self.skeleton is None else (OQUIGLEY,)
