"""The two checks that close an arm: for toxicity, and for futility."""

from collections.abc import Mapping

import attrs
import numpy as np

from dosefinding import (
    RESPONSES,
    Array,
    BetaBelief,
    Evidence,
    Look,
    OverdoseControl,
    Trials,
    pick,
)


def counted(trials: Trials, count_first_stage: bool) -> Trials:
    """The patients whom an arm's size, its futility check and the choice go by."""
    assert trials.stage is not None
    return trials if count_first_stage else trials.stage.patients


@attrs.frozen(kw_only=True)
class ArmChecks(OverdoseControl):
    """Overdose control at the arms alone, which also closes an arm with too few responses."""

    handles_pending_results = True

    futility_cutoff: float | None
    min_response: float
    count_first_stage: bool
    weighs_pending_responses: bool

    def categories(self) -> Mapping[str, bool]:
        return {} if self.futility_cutoff is None else RESPONSES

    def too_toxic(self, evidence: Evidence) -> Array:
        assert evidence.trials.stage is not None
        arms = evidence.trials.stage.arms
        is_an_arm = arms if evidence.y.ndim == 2 else pick(arms, evidence.level)
        return np.asarray(super().too_toxic(evidence) & is_an_arm)

    def _responses(self, trials: Trials) -> tuple[Array, Array, Array]:
        """The known results, the effective size and the responses at each level."""
        patients = counted(trials, self.count_first_stage)
        if patients.pending is None:
            return patients.enrolled, patients.enrolled, patients.responses
        known = patients.enrolled - patients.unresolved.awaited
        followed = patients.unresolved.followed if self.weighs_pending_responses else 0
        return known, known + followed, patients.responses

    def doses_removed(self, look: Look) -> Array | None:
        if self.futility_cutoff is None:
            return None
        known, size, responses = self._responses(look.trials)
        # Elsewhere the posterior's mode and mean, and so its median, reach the lowest rate allowed.
        may_be = (responses < self.min_response * (size + 2)) | (self.futility_cutoff < 0.5)
        futile: Array = look.trials.open_arms & (known >= self.min_patients) & may_be
        risk = BetaBelief(size[futile], responses[futile]).cdf(self.min_response)
        futile[futile] = risk > self.futility_cutoff
        return futile

    def explain_removal(self, evidence: Evidence) -> str:
        known, size, responses = (pick(t, evidence.level) for t in self._responses(evidence.trials))
        risk = BetaBelief(size, responses).cdf(self.min_response)[0]
        pending = f" (an effective n of {size[0]:.2f}, with those pending)" if size > known else ""
        return (
            f"With responses in {responses[0]} of {known[0]} patients{pending}, Pr(response rate < "
            f"{self.min_response:g}) is {risk:.4f}, above the cutoff {self.futility_cutoff:.4g}."
        )
