"""The two-parameter logistic model, as a posterior."""

import math
from collections.abc import Iterator, Mapping

import attrs
import numpy as np
import scipy

from dosefinding import Array, Design, InputError, TargetKey, TrialPlan, setting
from dosefinding.models import ModelPosterior, Nodes, Prior
from dosefinding_blrm import priors
from dosefinding_blrm.priors import Components, bad

NEUENSCHWANDER = (
    "Neuenschwander B, Branson M, Gsponer T. Critical aspects of the Bayesian approach to phase I "
    "cancer trials. Statistics in Medicine. 2008;27(13):2420–2439."
)
_FAR = 3  # times the highest planned dose, or that share of the lowest
_SD = (2.0, 1.0)


def real_doses(field: str, doses: tuple[float, ...] | None) -> tuple[float, ...]:
    """A drug's doses, or an error if they have no logs."""
    if doses is None:
        raise InputError(
            f"{field} is missing: the BLRM is a curve in log dose, so it needs the real ones, "
            "such as 10,20,40,80,160.",
            field,
        )
    if doses[0] <= 0:
        raise bad(field, doses, "the BLRM is a curve in log dose; give positive ones")
    return doses


def far_reference(field: str, reference: float, doses: tuple[float, ...]) -> Iterator[str]:
    """A warning if a reference dose seems to be in another unit."""
    if not doses[0] / _FAR <= reference <= doses[-1] * _FAR:
        yield (
            f"The reference dose, {reference:g}, is far from the planned doses, which run from "
            f"{doses[0]:g} to {doses[-1]:g}, and the prior is centred there: check that {field} "
            "is in the same unit as they are."
        )


@attrs.frozen
class BlrmPosterior(ModelPosterior):
    """One curve for all doses: logit p = alpha + exp(beta) ln(dose / reference_dose).

    The prior of (alpha, beta) is bivariate normal, or a mixture of those. A pending patient of
    weight w has likelihood 1 - w p.

    >>> from dosefinding import Trials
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
        _SD, "The prior SDs of alpha and beta.", at_least=0.01, at_most=10
    )
    prior_correlation: float = setting(
        0.0, "The prior correlation of alpha and beta.", at_least=-0.99, at_most=0.99
    )
    mixture: Components | None = setting(None, f"A mixture prior, with {priors.ROWS_HELP}.")

    def __attrs_post_init__(self) -> None:
        for field, pair in (("prior_mean", self.prior_mean), ("prior_sd", self.prior_sd)):
            if pair is not None and len(pair) != 2:
                raise bad(field, pair, "give two numbers, for alpha and for beta")
        if self.prior_sd[1] > 3:
            raise bad("prior_sd", self.prior_sd, "beta is a log slope, so give at most 3 for it")
        priors.check_components("prior", self.mixture)
        if self.mixture and (self.prior_mean or self.prior_sd != _SD or self.prior_correlation):
            fix = "leave out prior_mean, prior_sd and prior_correlation, which its rows replace"
            raise InputError(f"prior is a mixture: {fix}.", "prior")

    def _components(self, target: float) -> Components:
        mean = self.prior_mean or (float(scipy.special.logit(target)), 0.0)
        return self.mixture or ((1.0, *mean, *self.prior_sd, self.prior_correlation),)

    def _reference(self, plan: TrialPlan) -> float:
        doses = real_doses("doses", plan.first_planned.doses)
        return self.reference_dose or doses[math.ceil(len(doses) / 2) - 1]

    def resolved(self, plan: TrialPlan) -> Mapping[str, float | tuple[float, ...]]:
        return {"reference dose": self._reference(plan)}

    def prior(self, plan: TrialPlan) -> Prior:
        return priors.as_prior(self._components(plan.required_target()))

    def curve(self, parameters: Array, doses: Array, plan: TrialPlan) -> Array:
        alpha, beta = parameters
        logits = priors.logits(alpha, beta, doses / self._reference(plan))
        return np.asarray(scipy.special.expit(logits))

    def nodes(self, plan: TrialPlan, patients: int) -> Nodes | None:
        rows = self._components(plan.required_target())
        return priors.grid(rows, patients, 1 if self.simulating else 2)

    def default_selection(self) -> None:
        return None

    def check(self, plan: TrialPlan, key: TargetKey) -> None:
        self._reference(plan)

    def warnings_for(self, design: Design, plan: TrialPlan) -> Iterator[str]:
        doses = real_doses("doses", plan.doses)
        return far_reference("reference_dose", self._reference(plan), doses)

    def _described(self, key: TargetKey, reference: str) -> str:
        origin = "" if self.prior_mean or self.mixture else f" (the logit of {key.target:g})"
        return (
            "The DLT rate p at dose d follows logit p = alpha + exp(beta) ln(d/d*), where the "
            f"reference dose d* is {reference}. The prior is "
            f"{priors.in_words(self._components(key.target), origin)} Posterior probabilities come "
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
