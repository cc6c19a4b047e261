"""The BLRM for two drugs (Neuenschwander and others, 2015)."""

import math
from collections.abc import Iterator, Mapping
from typing import Literal

import attrs
import numpy as np
import scipy

from dosefinding import Array, Design, InputError, TargetKey, TrialPlan, setting
from dosefinding.models import ModelPosterior, Normal, Prior
from dosefinding_blrm import priors
from dosefinding_blrm.model import far_reference, real_doses
from dosefinding_blrm.priors import Components

_NEUENSCHWANDER = (
    "Neuenschwander B, Matano A, Tang Z, Roychoudhury S, Wandel S, Bailey S. A Bayesian industry "
    "approach to phase I combination trials in oncology. In: Statistical Methods in Drug "
    "Combination Studies. Chapman and Hall/CRC; 2015:95–135."
)


def _odds(alpha: Array, beta: Array, ratios: Array) -> list[Array]:
    """One drug's odds of a DLT in each cell. Many cells share a dose, which is worked out once."""
    distinct, which = np.unique(ratios.ravel(), return_inverse=True)
    odds = np.exp(np.minimum(priors.logits(alpha, beta, distinct[:, None]), 100))
    return [odds[at] for at in which]


@attrs.frozen
class CombBlrmPosterior(ModelPosterior):
    """Each drug has the BLRM's curve, and an interaction eta adds to the logit of the two."""

    knows_grids = True
    reference_doses: tuple[float, ...] | None = setting(
        None, "The reference dose of each drug. Default: their highest.", above=0
    )
    prior_a: Components | None = setting(None, f"Drug A's prior, with {priors.ROWS_HELP}.")
    prior_b: Components | None = setting(None, f"Drug B's prior, with {priors.ROWS_HELP}.")
    eta_mean: float = setting(0.0, "The interaction's prior mean.", at_least=-10, at_most=10)
    eta_sd: float = setting(1.121, "The interaction's prior SD.", at_least=0.001, at_most=10)
    interaction: Literal["saturating", "linear"] = setting(
        "saturating", "How the interaction grows with the product of the doses."
    )

    def __attrs_post_init__(self) -> None:
        priors.check_components("prior_a", self.prior_a)
        priors.check_components("prior_b", self.prior_b)
        if self.reference_doses is not None and len(self.reference_doses) != 2:
            raise priors.bad("reference_doses", self.reference_doses, "give one for each drug")

    def _components(self, target: float) -> tuple[Components, Components]:
        """By default, the drugs share the target rate equally at their reference doses."""
        usual = ((1.0, float(scipy.special.logit(1 - math.sqrt(1 - target))), 0.0, 2.0, 1.0, 0.0),)
        return self.prior_a or usual, self.prior_b or usual

    def _references(self, plan: TrialPlan) -> tuple[float, ...]:
        first = plan.first_planned
        doses = real_doses("doses", first.doses), real_doses("doses_b", first.doses_b)
        return self.reference_doses or (doses[0][-1], doses[1][-1])

    def resolved(self, plan: TrialPlan) -> Mapping[str, float | tuple[float, ...]]:
        return {"reference doses": self._references(plan)}

    def prior(self, plan: TrialPlan) -> Prior:
        a, b = map(priors.as_prior, self._components(plan.required_target()))
        return a * b * Normal(self.eta_mean, self.eta_sd)

    def curve(self, parameters: Array, doses: Array, plan: TrialPlan) -> Array:
        alpha_a, beta_a, alpha_b, beta_b, eta = parameters
        a, b = doses / np.reshape(self._references(plan), (2, 1, 1))
        odds_a, odds_b = _odds(alpha_a, beta_a, a), _odds(alpha_b, beta_b, b)
        growth = a * b if self.interaction == "linear" else 2 * a * b / (1 + a * b)
        rates = np.empty((len(growth), len(eta)))
        # One cell at a time stays in the processor's cache, which halves the time.
        for cell, (of_a, of_b) in enumerate(zip(odds_a, odds_b, strict=True)):
            odds = (of_a + of_b + of_a * of_b) * np.exp(np.minimum(eta * growth[cell], 400))
            np.divide(odds, 1 + odds, out=rates[cell])
        return rates

    def check(self, plan: TrialPlan, key: TargetKey) -> None:
        if plan.doses is not None and not plan.two_drugs:
            fix = "give the second drug's doses, or use the design blrm for one drug"
            raise InputError(f"doses_b is missing: {fix}.", "doses_b")
        self._references(plan)

    def warnings_for(self, design: Design, plan: TrialPlan) -> Iterator[str]:
        for reference, doses in zip(
            self._references(plan), (plan.doses, plan.doses_b), strict=True
        ):
            yield from far_reference("reference_doses", reference, real_doses("doses", doses))

    def _described(self, key: TargetKey, references: tuple[float, ...] | None) -> str:
        where = "each drug's highest dose"
        if references:
            where = f"{references[0]:.10g} for drug A and {references[1]:.10g} for drug B"
        a, b = map(priors.in_words, self._components(key.target))
        return (
            "Each drug alone has a DLT rate p with logit p = alpha + exp(beta) ln(d/d*), where the "
            f"reference dose d* is {where}. Together, their logit is logit(pA + pB − pA pB) + eta "
            f"{'u' if self.interaction == 'linear' else '2u/(1 + u)'}, where u is the product of "
            f"the two drugs' d/d*. Drug A's prior is {a} Drug B's prior is {b} The prior of eta is "
            f"normal, with mean {self.eta_mean:g} and SD {self.eta_sd:g}. Estimates are posterior "
            "means."
        )

    def describe(self, key: TargetKey) -> str:
        return self._described(key, self.reference_doses)

    def describe_for(self, plan: TrialPlan, key: TargetKey) -> str:
        return self._described(
            key, self._references(plan) if plan.doses_b else self.reference_doses
        )

    def references(self) -> tuple[str, ...]:
        return (_NEUENSCHWANDER,)
