"""Moving, inserting and selecting by a dose's score under the curve."""

import itertools
import math

import attrs
import numpy as np

from dosefinding import (
    Array,
    Belief,
    Choice,
    Component,
    DecisionRule,
    InsertionRule,
    Look,
    Selection,
    TargetKey,
    TrialPlan,
    Trials,
    pick,
    setting,
)
from dosefinding_ins_curve.model import CurveModel

_TIE = 1e-12
_MOST_PLACES = 50  # in one gap
_SCORE = "A dose's score is Pr(in the target key) less {:g} times Pr(above it)"


def _best(scores: Array, among: Array) -> tuple[Array, Array]:
    """Each trial's best column, the lowest on a tie, and its score: -inf if there is none."""
    scores = np.where(among, scores, -np.inf)
    top = scores.max(axis=1)
    return (scores >= top[:, None] - _TIE).argmax(axis=1), top


def _within_reach(trials: Trials, doses: Array) -> Array:
    """Which doses the next cohort may get, shape (trials, doses)."""
    grid = np.broadcast_to(trials.doses, trials.y.shape)
    highest = np.where(trials.enrolled > 0, grid, 0).max(axis=1, keepdims=True)
    untried = np.where(grid > highest, grid, np.inf).min(axis=1)
    # A dose removed singly, as for futility, does not close those above it.
    gone = trials.on_grid & (np.arange(trials.width) >= trials.allowed[:, None])
    eliminated = np.where(gone, grid, np.inf).min(axis=1)
    toxic = (trials.last_y > 0) & (trials.last_y >= trials.target * trials.last_n - _TIE)
    limit = np.where(toxic, pick(trials.doses, trials.level), untried)
    reach: Array = (doses <= limit[:, None]) & (doses < eliminated[:, None])
    return reach


@attrs.frozen
class _Scoring(Component):
    """What the rule and the insertion share."""

    curve: CurveModel = setting(CurveModel(), "The curve and its prior.")
    penalty: float = setting(
        0.1, "What Pr(overdose) costs in a dose's score.", at_least=0, at_most=100
    )
    last_penalty: float = setting(0.6, "The same for the last cohort.", at_least=0, at_most=100)

    def _penalty(self, trials: Trials) -> float:
        # Early cohorts teach most at the MTD. The last adds a dose that selection could take.
        return self.last_penalty if trials.cohorts_left == 1 else self.penalty

    def _scores(self, look: Look, doses: Array) -> Array:
        return self.curve.scores(look.trials, look.key, doses, self._penalty(look.trials))

    def _account(self, look: Look, dose: float) -> str:
        return self.curve.account(look.trials, look.key, dose, self._penalty(look.trials))

    def _best_level(self, look: Look) -> Array:
        trials = look.trials
        reach = _within_reach(trials, trials.doses) & trials.available
        level, score = _best(self._scores(look, trials.doses), reach)
        return np.where(np.isfinite(score), level, trials.level)

    def _scoring(self, key: TargetKey) -> str:
        return (
            f"{_SCORE.format(self.penalty)}, or {self.last_penalty:g} times for the last cohort. "
            f"The target key runs from {key.low:.4g} to {key.high:.4g}. {self.curve.describe(key)}"
        )

    def reads_posterior(self) -> bool:
        return False


@attrs.frozen
class CurveRule(_Scoring, DecisionRule):
    """Gives the dose with the best score under the curve, skipping no untried one.

    >>> from dosefinding import Design, TrialPlan, next_dose
    >>> plan = TrialPlan(target=0.3, doses=[10, 20, 40])
    >>> next_dose(Design(rule=CurveRule()), plan, "1NNN 2NNN 3NTT").dose
    20.0
    """

    def decide(self, look: Look) -> Array:
        moves: Array = self._best_level(look) - look.trials.level
        return moves

    def explain_plainly(self, look: Look) -> str:
        dose = look.trials.doses[0, self._best_level(look)[0]]
        return (
            f"Of the doses within reach, {dose:.5g} {look.trials.plan.unit or ''}".rstrip()
            + " best balances the chance of being on target against the risk of an overdose."
            + self._caution(look)
        )

    def explain(self, look: Look) -> str:
        trials = look.trials
        best, here = int(self._best_level(look)[0]), int(trials.level[0])
        text = (
            f"{_SCORE.format(self._penalty(trials))}. Under the fitted curve, "
            f"{self._account(look, trials.doses[0, best])}, the best of those within reach."
        )
        if best != here:
            text += f" The current {self._account(look, trials.doses[0, here])}."
        return text + self._caution(look)

    def _caution(self, look: Look) -> str:
        trials = look.trials
        if self._best_level(look)[0] <= trials.level[0] or trials.last_n[0] > 0:
            return ""
        return (
            " The latest cohort is not known: do not escalate if its DLT rate was at least "
            f"{trials.target:g}."
        )

    def why_no_table(self) -> str | None:
        return "its move depends on a curve fitted to all doses, and on the latest cohort"

    def describe(self, key: TargetKey) -> str:
        return (
            "The next cohort gets the dose with the best score, but none past the lowest untried "
            "dose above those tried, and no higher one straight after a cohort whose DLT rate is "
            f"at least {key.target:g}. {self._scoring(key)}"
        )

    def kinds_of_move(self, plan: TrialPlan) -> set[str]:
        return {"jumps", "skips"}


@attrs.frozen
class CurveInsertion(_Scoring, InsertionRule):
    """Inserts a dose when it scores better under the curve than any that is on the grid.

    >>> from dosefinding import TrialPlan, get_design, next_dose
    >>> design = get_design("boin", insertion=CurveInsertion())
    >>> plan = TrialPlan(target=0.3, doses=[10, 20, 40])
    >>> 20 < next_dose(design, plan, "1NNN 2NNN 3NTT").dose < 40
    True
    """

    min_gain: float = setting(
        0.01, "How much better a new dose must score, except for the last cohort.", at_least=0
    )
    spacing: float = setting(
        1.09, "The greatest ratio of neighbouring candidate doses.", at_least=1.01, at_most=10
    )
    bottom_factor: float = setting(
        0.25, "The least new dose, as a multiple of the planned lowest.", at_least=0.001, at_most=1
    )
    top_factor: float = setting(
        1.5, "The greatest new dose, as a multiple of the planned highest.", at_least=1, at_most=10
    )

    def ceiling(self, plan: TrialPlan) -> float:
        return self.top_factor * float(plan.grid[-1])

    def candidates(self, plan: TrialPlan) -> Array:
        """Every dose that could be proposed: each gap is cut into equal steps of log dose."""
        ends = [self.bottom_factor * plan.grid[0], *plan.grid, self.ceiling(plan)]
        doses = [np.array([ends[0], ends[-1]])]
        for low, high in itertools.pairwise(ends):
            steps = min(math.ceil(math.log(high / low, self.spacing) - 1e-9), _MOST_PLACES)
            doses.append(low * (high / low) ** (np.arange(1, steps) / max(steps, 1)))
        return np.setdiff1d(np.concatenate(doses), plan.grid)

    def _gain_needed(self, trials: Trials) -> float:
        return self.min_gain if trials.cohorts_left > 1 else 0.0

    def propose(self, look: Look) -> Array:
        trials, new = look.trials, self.candidates(look.trials.plan)
        if trials.cohorts_left == 0 or not len(new):
            return np.full(len(trials), np.nan)
        doses = np.hstack([trials.doses, np.broadcast_to(new, (len(trials.doses), len(new)))])
        scores, reach = self._scores(look, doses), _within_reach(trials, doses)
        # A pharmacy may have rounded a candidate, which must not be proposed for ever after.
        near = self.spacing**0.25
        for dose in trials.doses.T[..., None]:
            reach[:, trials.width :] &= (new > dose * near) | (new < dose / near)
        _, known = _best(scores[:, : trials.width], reach[:, : trials.width])
        column, fresh = _best(scores[:, trials.width :], reach[:, trials.width :])
        return np.where(fresh > known + self._gain_needed(trials) + _TIE, new[column], np.nan)

    def explain(self, look: Look) -> str:
        trials, dose = look.trials, float(self.propose(look)[0])
        if math.isnan(dose):
            return self.describe(look.key)
        return (
            f"{_SCORE.format(self._penalty(trials))}. Under the fitted curve, "
            f"{self._account(look, dose)}. That is more than {self._gain_needed(trials):g} above "
            "the best within reach on the grid: "
            f"{self._account(look, trials.doses[0, self._best_level(look)[0]])}."
        )

    def describe(self, key: TargetKey) -> str:
        return (
            f"Candidate doses run from {self.bottom_factor:g} times the planned lowest to "
            f"{self.top_factor:g} times the planned highest, cutting each gap into the fewest "
            f"equal ratios of at most {self.spacing:g}, and into {_MOST_PLACES} at most. The one "
            "with the best score is inserted, and the next cohort gets it, if it beats every dose "
            f"that exists by more than {self.min_gain:g}, or by anything for the last cohort. Only "
            "doses up to the lowest untried one above those tried are compared, and none above the "
            f"current dose straight after a cohort whose DLT rate is at least {key.target:g}. "
            f"{self._scoring(key)}"
        )


@attrs.frozen
class CurveSelection(Selection):
    """The tried dose, not eliminated, with the best score under the curve.

    >>> from dosefinding import TrialPlan, get_design, select_mtd
    >>> design = get_design("boin", selection=CurveSelection())
    >>> plan = TrialPlan(target=0.3, doses=[10, 20, 40], cohorts=4)
    >>> select_mtd(design, plan, "1NNN 2NNN 3NTT 2NNT").dose
    20.0
    """

    curve: CurveModel = setting(CurveModel(), "The curve and its prior.")
    final_penalty: float = setting(
        0.6, "What Pr(overdose) costs in the final selection.", at_least=0, at_most=100
    )

    def belief(self, look: Look) -> Belief:
        return self.curve.belief(look.trials)

    def select(self, look: Look) -> Choice:
        trials = look.trials
        among = (trials.enrolled > 0) & trials.available
        level, _ = _best(
            self.curve.scores(trials, look.key, trials.doses, self.final_penalty), among
        )
        estimates = np.where(among, self.curve.coarse_belief(trials).mean, np.nan)
        return Choice(np.where(among.any(axis=1), level, -1), estimates)

    def reads_posterior(self) -> bool:
        return False

    def describe(self, key: TargetKey) -> str:
        return (
            "The MTD is the tried dose, not eliminated, with the best score, the lowest on a tie. "
            f"{_SCORE.format(self.final_penalty)}. {self.curve.describe(key)}"
        )

    def describe_aim(self, key: TargetKey) -> str:
        return (
            f"whose DLT rate most probably lies between {key.low:.4g} and {key.high:.4g}, with a "
            "penalty for the risk that it lies higher"
        )
