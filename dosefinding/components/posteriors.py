"""The beta-binomial posterior, and its kernel-shared form."""

from collections.abc import Iterator
from typing import Any

import attrs

from dosefinding.components.beta import BetaBelief
from dosefinding.components.kernels import (
    AsymmetricGaussian,
    SymmetricGaussian,
    level_weights,
    pseudo_counts,
)
from dosefinding.components.selection import IsotonicSelection
from dosefinding.core.inputs.settings import setting
from dosefinding.core.interfaces import Kernel, Posterior, Selection
from dosefinding.core.numerics.arrays import Array, pick
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.belief import Belief, TargetKey
from dosefinding.core.state.trials import Trials

_A = "The prior's count of patients with a DLT."
_B = "The prior's count of patients without one."


@attrs.frozen
class BetaBinomial(Posterior):
    """Each dose has its own Beta posterior, from its own patients.

    >>> trials = Trials.from_counts(TrialPlan(target=0.3), n=[3, 6], y=[0, 2])
    >>> BetaBinomial().update(trials).mean.tolist()
    [[0.2, 0.375]]
    """

    knows_grids = True
    steady_between_results = True
    prior_a: float = setting(1.0, _A, above=0)
    prior_b: float = setting(1.0, _B, above=0)

    def update(self, trials: Trials) -> BetaBelief:
        return BetaBelief(trials.n, trials.y, self.prior_a, self.prior_b)

    def update_here(self, trials: Trials) -> Belief:
        if type(self) is not BetaBinomial or trials.pending is not None:
            return Posterior.update_here(self, trials)
        n, y = (pick(table, trials.level) for table in (trials.enrolled, trials.y))
        return BetaBelief(n.astype(float), y, self.prior_a, self.prior_b)

    def default_selection(self) -> Selection:
        return IsotonicSelection(BetaBinomial(0.05, 0.05), weights="inverse-variance")

    def describe(self, key: TargetKey) -> str:
        return (
            f"The DLT rate at each dose has a Beta({self.prior_a:g}, {self.prior_b:g}) prior, "
            "updated by the patients at that dose alone."
        )

    def pools_doses(self) -> bool:
        return False


@attrs.frozen
class SharedBeta(Posterior):
    """A Beta posterior on kernel-weighted means of all tried doses' counts.

    With weights w normalised over the tried levels, y' = sum(w y), n' = sum(w n), and the
    posterior is Beta(prior_a + y', prior_b + n' - y') (Zhao, Shi and Xu 2026).

    >>> trials = Trials.from_counts(TrialPlan(target=0.3), n=[3, 6], y=[0, 2])
    >>> SharedBeta(SymmetricGaussian(1)).update(trials).n.tolist()
    [[4.5, 4.5]]
    """

    knows_grids = True
    steady_between_results = True
    kernel: Kernel = setting(AsymmetricGaussian(), "How much is borrowed from other doses.")
    prior_a: float = setting(1.0, _A, above=0)
    prior_b: float = setting(1.0, _B, above=0)
    lend_pending: bool = setting(True, "Other doses lend their pending patients too.")

    def _lent(self, trials: Trials) -> Array:
        return trials.n if self.lend_pending or trials.pending is None else trials.ascertained

    def update(self, trials: Trials) -> BetaBelief:
        n, y = pseudo_counts(self.kernel, trials, self._lent(trials))
        return BetaBelief(n, y, self.prior_a, self.prior_b)

    def update_here(self, trials: Trials) -> BetaBelief:
        n, y = pseudo_counts(self.kernel, trials, self._lent(trials), trials.level)
        return BetaBelief(n, y, self.prior_a, self.prior_b)

    def borrowing(self, trials: Trials) -> Array:
        return level_weights(self.kernel, trials, self._lent(trials), trials.level)[0][:, 0].T

    def default_selection(self) -> Selection:
        return IsotonicSelection(SharedBeta(SymmetricGaussian(0.2), 0.01, 0.01))

    def describe(self, key: TargetKey) -> str:
        lending = "" if self.lend_pending else " Other doses lend only ascertained patients."
        a, b = f"{self.prior_a:g}", f"{self.prior_b:g}"
        return (
            f"The DLT rate at each dose has a Beta({a}, {b}) prior and the posterior "
            f"Beta({a} + y′, {b} + n′ − y′), where y′ and n′ are weighted means of the numbers of "
            f"DLTs and of patients at all tried doses. {self.kernel.describe(key)}{lending}"
        )

    def describe_for(self, plan: TrialPlan, key: TargetKey) -> str:
        first = " Gaps and ranges are those of the doses first planned, without any added since."
        return self.describe(key) + (first if plan.added or plan.added_b else "")

    def warnings_for(self, design: Any, plan: TrialPlan) -> Iterator[str]:
        if self.lend_pending:
            return
        idle = "Keeping pending patients from being lent to other doses has no effect"
        if any(part is self for part in design.selection.walk()) and design.posterior is not self:
            yield f"{idle} on the selection, which is from complete data: leave out lend_pending."
        elif design.pending is None:
            yield f"{idle}, since this design counts none: lend_pending needs pending=uniform."
