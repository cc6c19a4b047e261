"""The Bayesian model averaging CRM (Yin and Yuan, 2009)."""

from collections.abc import Iterator

import attrs
import numpy as np

from dosefinding import (
    Array,
    Design,
    Evidence,
    InputError,
    Look,
    OverdoseControl,
    Selection,
    TargetKey,
    TrialPlan,
    setting,
)
from dosefinding.models import Discrete, ModelPosterior, Normal, Prior
from dosefinding_crm.model import CrmPosterior
from dosefinding_crm.nearest import CrmRule, CrmSelection

_YIN = (
    "Yin G, Yuan Y. Bayesian model averaging continual reassessment method in phase I clinical "
    "trials. Journal of the American Statistical Association. 2009;104(487):954–968."
)
_HALF_WIDTHS = (0.1, 0.2, 0.3)  # as shares of the target


@attrs.frozen
class BmaPosterior(ModelPosterior):
    """The CRM's curves under several skeletons, averaged by their posterior probabilities."""

    needs_doses = False
    skeletons: tuple[tuple[float, ...], ...] | None = setting(
        None, "A row of prior DLT rates for each model. Default: three, from flat to steep."
    )
    weights: tuple[float, ...] | None = setting(
        None, "Each model's prior weight. Default: equal.", above=0
    )
    prior_variance: float = setting(
        2.0, "The variance of beta's normal prior.", at_least=1e-4, at_most=100
    )

    def __attrs_post_init__(self) -> None:
        count = len(_HALF_WIDTHS if self.skeletons is None else self.skeletons)
        if not 1 <= count <= 20:
            raise InputError(f"skeletons has {count} rows: give from 1 to 20.", "skeletons")
        if self.weights is not None and len(self.weights) != count:
            fix = f"give one for each of the {count} skeletons"
            raise InputError(f"weights has {len(self.weights)} values: {fix}.", "weights")

    def _models(self, plan: TrialPlan) -> list[CrmPosterior]:
        try:
            if self.skeletons is None:
                widths = np.multiply(_HALF_WIDTHS, plan.required_target())
                models = [CrmPosterior(half_width=width) for width in widths]
            else:
                models = [CrmPosterior(skeleton) for skeleton in self.skeletons]
            for model in models:
                model.skeleton_for(plan)
        except InputError as error:
            if self.skeletons is None:
                fix = "the default ones do not suit this target and these levels, so give your own"
                raise InputError(f"skeletons is missing: {fix}.", "skeletons") from error
            raise InputError(f"In skeletons, one {error}", "skeletons") from error
        return models

    def prior(self, plan: TrialPlan) -> Prior:
        weights = self.weights or [1] * len(self._models(plan))
        return Normal(0, np.sqrt(self.prior_variance)) * Discrete(weights)

    def curve(self, parameters: Array, doses: Array, plan: TrialPlan) -> Array:
        beta, model = parameters
        hazards = np.hstack([one.hazard_at(doses, plan) for one in self._models(plan)])
        return np.asarray(np.exp(-hazards[:, model.astype(int)] * np.exp(beta)))

    def check(self, plan: TrialPlan, key: TargetKey) -> None:
        if plan.doses or plan.levels:
            self._models(plan)

    def default_selection(self) -> Selection:
        return CrmSelection()

    def describe(self, key: TargetKey) -> str:
        weights = "equal prior weights"
        if self.weights:
            weights = "the prior weights " + ", ".join(f"{one:g}" for one in self.weights)
        return (
            "Under each of several skeletons, the DLT rate at a dose is its skeleton value to the "
            "power exp(beta), where beta has a normal prior with mean 0 and variance "
            f"{self.prior_variance:g}. The skeletons have {weights}, which the data update. A "
            "dose's estimate is its posterior mean DLT rate, averaged over the skeletons."
        )

    def describe_for(self, plan: TrialPlan, key: TargetKey) -> str:
        text = self.describe(key)
        for number, model in enumerate(self._models(plan) if plan.doses or plan.levels else (), 1):
            values = ", ".join(f"{value:.4g}" for value in model.skeleton_for(plan))
            text += f" Skeleton {number} is {values}."
        return text

    def references(self) -> tuple[str, ...]:
        return (_YIN,)


@attrs.frozen
class BmaSafety(OverdoseControl):
    """The usual safety check, and a stop whenever the lowest dose is probably too toxic."""

    stop_cutoff: float = setting(
        0.9, "Stop when Pr(lowest dose's rate > target) exceeds this.", above=0, at_most=1
    )

    def doses_eliminated(self, look: Look) -> Array:
        evidence = look.everywhere
        return np.asarray(
            (evidence.level == 0) & evidence.belief.exceeds(look.target, self.stop_cutoff)
        )

    def warnings_for(self, design: Design, plan: TrialPlan) -> Iterator[str]:
        yield from OverdoseControl.warnings_for(self, design, plan)
        if self.extra_safe and self.cutoff - self.offset >= self.stop_cutoff - 1e-9:
            yield (
                "The stricter cutoff at the lowest dose has no effect, since this design's own "
                "stop comes no later: leave out extra_safe, and lower stop_cutoff."
            )

    def by_dose(self, look: Look) -> dict[str, Array]:
        risks = 1 - look.everywhere.belief.cdf(look.target)
        return {"Pr(overdose)": np.where(look.trials.on_grid, risks, np.nan)}

    def explain(self, evidence: Evidence) -> str:
        risk = 1 - evidence.belief.cdf(evidence.target)[0]
        if evidence.level[0] > 0 or risk <= self.stop_cutoff:
            return OverdoseControl.explain(self, evidence)
        return (
            f"At the lowest dose, Pr(DLT rate > {evidence.target:g}) is {risk:.4f}, above the "
            f"cutoff {self.stop_cutoff:g}."
        )

    def describe(self, key: TargetKey) -> str:
        return (
            f"{OverdoseControl.describe(self, key)} Whatever dose is being given, the trial also "
            f"stops with no MTD if Pr(DLT rate > {key.target:g}) at the lowest dose is above "
            f"{self.stop_cutoff:g}."
        )


def bma_crm() -> Design:
    """BMA-CRM: the CRM averaged over several skeletons, which the data reweight."""
    return Design(posterior=BmaPosterior(), rule=CrmRule(), safety=BmaSafety())
