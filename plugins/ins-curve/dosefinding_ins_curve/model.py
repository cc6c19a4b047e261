"""The curve's settings, and a dose's score under it."""

from collections.abc import Mapping

import attrs
import numpy as np

from dosefinding import Array, Component, InputError, Look, TargetKey, TrialPlan, Trials, setting
from dosefinding.models import ModelBelief
from dosefinding_ins_curve.posterior import CurvePosterior

_TIE_BREAK = 1e-6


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

    @property
    def _posterior(self) -> CurvePosterior:
        return CurvePosterior(self.slope, self.slope_sd, self.mtd_sd)

    def belief(self, trials: Trials) -> ModelBelief:
        """The belief at every level, shape (trials, levels)."""
        return self._posterior.fit(trials)

    def coarse_belief(self, trials: Trials) -> ModelBelief:
        """The same on the 720 curves that scores are summed over, in advice as in comparisons."""
        return self._posterior.for_simulation().fit(trials)

    def by_dose(self, look: Look) -> Mapping[str, Array]:
        self._posterior.warn_of_coarse_nodes(look.trials, look.key.thirds()[0])
        return self._posterior.by_dose(look)

    def scores(self, trials: Trials, key: TargetKey, doses: Array, penalty: float) -> Array:
        """Pr(in the key) - penalty * Pr(above it) at some doses, shape (trials, doses)."""

        def score(parameters: Array, doses: Array, under: Array, not_above: Array) -> Array:
            gain = not_above - under - penalty * (1 - not_above)
            # Where no dose has a chance of the key, the one nearest the MTD must still win.
            return np.asarray(gain - _TIE_BREAK * np.abs(np.log(doses) - parameters[0]))

        belief = self.coarse_belief(trials).at_doses(doses)
        return belief.expect_by_dose(score, key.low, key.high)

    def account(self, trial: Trials, key: TargetKey, dose: float, penalty: float) -> str:
        """For a batch of one trial, a dose's score and the two probabilities behind it."""
        belief = self.coarse_belief(trial).at_doses(np.array([[dose]]))
        _, inside, above = belief.masses((0, key.low, key.high, 1))[0, 0]
        return (
            f"dose {dose:.5g} has Pr(in the target key) {inside:.3f} and Pr(above it) "
            f"{above:.3f}, for a score of {inside - penalty * above:.3f}"
        )

    def check(self, plan: TrialPlan, key: TargetKey) -> None:
        if plan.doses is None:
            fix = "a curve in log dose needs the real ones, such as 5,15,25,35,45"
            raise InputError(f"doses is missing: {fix}.", "doses")
        if plan.doses[0] <= 0:
            fix = "a curve in log dose needs positive ones"
            raise InputError(f"doses starts at {plan.doses[0]:g}: {fix}.", "doses")

    def describe(self, key: TargetKey) -> str:
        return self._posterior.describe(key)
