"""Dosing by three intervals of the DLT rate: under, on target, and an overdose."""

from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from dosefinding import (
    Array,
    Belief,
    Choice,
    Component,
    DecisionRule,
    Design,
    Evidence,
    InputError,
    Look,
    SafetyRule,
    Selection,
    TargetKey,
    TrialPlan,
    setting,
)
from dosefinding_blrm.model import NEUENSCHWANDER

LOW, HIGH = 0.16, 0.33
LOW_HELP = "The lower end of the target interval."
HIGH_HELP = "The upper end of the target interval. A higher DLT rate is an overdose."
_TIE = 1e-9
_DISORDER = 0.004  # twice the error of an integral
_RESOLVED = 1e-4  # smaller probabilities cannot be ranked by their integrals
_BABB = (
    "Babb J, Rogatko A, Zacks S. Cancer phase I clinical trials: efficient dose escalation with "
    "overdose control. Statistics in Medicine. 1998;17(10):1103–1120."
)


@attrs.frozen
class _Intervals(Component):
    target_low: float = setting(LOW, LOW_HELP, above=0, below=1)
    target_high: float = setting(HIGH, HIGH_HELP, above=0, below=1)

    def __attrs_post_init__(self) -> None:
        if self.target_low >= self.target_high:
            fix = f"give less than target_high, {self.target_high:g}"
            raise InputError(f"target_low is {self.target_low:g}: {fix}.", "target_low")

    @property
    def _edges(self) -> tuple[float, ...]:
        return (0.0, self.target_low, self.target_high, 1.0)

    @property
    def _target(self) -> str:
        return f"Pr({self.target_low:g} < DLT rate ≤ {self.target_high:g})"

    def _chances(self, belief: Belief) -> Array:
        """Under, on target and over, along the first axis."""
        return np.moveaxis(belief.masses(self._edges), -1, 0)

    def _best(self, look: Look, candidates: Array) -> Array:
        """The candidate most probably on target, the lowest on a tie; -1 if there is none.

        Where all are almost surely off target, the highest one under it is the nearest.
        """
        under, target, over = self._chances(look.everywhere.belief)
        # A posterior with no curve may think less of a dose's risk than of a lower one's.
        candidates = candidates & (over >= np.maximum.accumulate(over, axis=1) - _DISORDER)
        unresolved = (target * candidates).max(axis=1, keepdims=True) < _RESOLVED
        scores = np.where(unresolved, (under > 0.5).cumsum(axis=1), target)
        scores = np.where(candidates, scores, -1)
        best = (scores >= scores.max(axis=1, keepdims=True) - _TIE).argmax(axis=1)
        return np.where(candidates.any(axis=1), best, -1)

    def by_dose(self, look: Look) -> Mapping[str, Array]:
        chances = np.where(look.trials.on_grid, self._chances(look.everywhere.belief), np.nan)
        return dict(zip(("Pr(under)", "Pr(target)", "Pr(overdose)"), chances, strict=True))

    def references(self) -> tuple[str, ...]:
        return (NEUENSCHWANDER,)


@attrs.frozen
class OverdoseBound(_Intervals, SafetyRule):
    """Bars, for one look, each dose whose probability of being an overdose reaches a bound.

    >>> from dosefinding import get_design
    >>> get_design("blrm:max_overdose=0.35").safety
    OverdoseBound(target_low=0.16, target_high=0.33, max_overdose=0.35)
    """

    max_overdose: float = setting(
        0.25, "A dose may be given or selected while Pr(overdose) is below this.", above=0, below=1
    )

    def why_no_table(self) -> str:
        return "the overdose bound judges every dose anew at each look, on the data at all doses."

    def doses_barred(self, look: Look) -> Array:
        over = self._chances(look.everywhere.belief)[2]
        return np.asarray((over >= self.max_overdose) & look.trials.on_grid)

    def describe(self, key: TargetKey) -> str:
        return (
            f"A dose, tried or not, may be given or selected only while Pr(DLT rate > "
            f"{self.target_high:g}) is below {self.max_overdose:g}. A dose that fails "
            "this bound is barred. It is judged anew at each decision, so a dose may reopen."
        )

    def explain(self, evidence: Evidence) -> str:
        over = float(self._chances(evidence.belief)[2, 0])
        side = "below" if over < self.max_overdose else "not below"
        risk = f"Pr(DLT rate > {self.target_high:g})"
        return f"There {risk} is {over:.4f}, {side} the bound {self.max_overdose:g}."

    def references(self) -> tuple[str, ...]:
        return (_BABB, NEUENSCHWANDER)

    def overdose_bound(self) -> float:
        return self.target_high


def _bounds_in(safety: Component) -> Iterator[OverdoseBound]:
    """The bounds that a safety rule applies under the design's own model."""
    if isinstance(safety, OverdoseBound):
        yield safety
    elif safety.reads_posterior():
        for part in safety.settings().values():
            if isinstance(part, Component):
                yield from _bounds_in(part)


def _why_unbounded(safety: SafetyRule, overdose: float) -> Iterator[str]:
    """A warning if the probability of an overdose, which advice shows, is held to no bound."""
    tested = min((bound.target_high for bound in _bounds_in(safety)), default=None)
    if tested is None:
        yield (
            "The BLRM's overdose bound is not applied, so a dose may be given or selected however "
            f"high its Pr(DLT rate > {overdose:g}) is: to keep the bound beside another safety "
            "rule, join the two with |, as in safety=overdose-bound|own-counts."
        )
    elif tested > overdose + _TIE:
        yield (
            f"The BLRM's overdose bound tests Pr(DLT rate > {tested:g}), but its target interval "
            f"ends at {overdose:g}: to test that, add safety.target_high={overdose:g}."
        )


@attrs.frozen
class BlrmRule(_Intervals, DecisionRule):
    """Gives the dose most probably in the target interval, among those that the design allows.

    >>> from dosefinding import next_dose
    >>> next_dose("blrm", TrialPlan(target=0.25, doses=(10, 20, 40, 80)), "1NNN 2NNN").level
    2
    """

    def decide(self, look: Look) -> Array:
        best = self._best(look, look.admissible)
        return np.where(best < 0, 0, best - look.trials.level)

    def warnings_for(self, design: Design, plan: TrialPlan) -> Iterator[str]:
        target = plan.required_target()
        if not self.target_low - _TIE <= target <= self.target_high + _TIE:
            yield (
                f"The target {target:g} is outside the interval that the BLRM aims at, "
                f"{self.target_low:g} to {self.target_high:g}: set target_low and target_high."
            )
        yield from _why_unbounded(design.safety, self.target_high)

    def kinds_of_move(self, plan: TrialPlan) -> set[str]:
        return {"choices", "skips"}

    def reads_margins(self) -> bool:
        return False

    def why_no_table(self) -> str:
        return (
            "the BLRM rule compares the posteriors at all doses, so the counts at the current dose "
            "do not settle its move."
        )

    def describe(self, key: TargetKey) -> str:
        return (
            "Among the doses that the safety rule and any limit on escalation allow, the next "
            f"cohort gets the one with the highest {self._target}, and the lowest on a tie."
        )

    def explain(self, look: Look) -> str:
        admissible = look.admissible
        best = int(self._best(look, admissible)[0])
        if best < 0:
            return "No dose is open."
        target = self._chances(look.everywhere.belief)[1, 0]
        others = np.flatnonzero(admissible[0] & (np.arange(len(target)) != best))
        found, place = f"{target[best]:.3f}", f"level {best + 1}"
        if not len(others):
            text = f"Only {place} is open and within reach, and there {self._target} is {found}."
        elif target[admissible[0]].max() < _RESOLVED:
            text = f"{self._target} is near 0 at every open dose within reach; {place} is nearest."
        else:
            rival = others[target[others].argmax()]
            text = (
                f"Among the open doses within reach, {self._target} is highest at {place}: "
                f"{found}, against {target[rival]:.3f} at level {rival + 1}."
            )
        wanted = int(self._best(look, look.trials.on_grid)[0])
        if wanted != best:
            why = "is beyond the limit on escalation"
            why = why if look.trials.available[0, wanted] else "fails the safety rule"
            text += f" It is {target[wanted]:.3f} at level {wanted + 1}, which {why}."
        return text


@attrs.frozen
class BlrmSelection(_Intervals, Selection):
    """The tried dose, among those that pass the safety rule, most probably in the target interval.

    >>> from dosefinding import get_design
    >>> get_design("blrm:target_high=0.35").selection
    BlrmSelection(target_low=0.16, target_high=0.35)
    """

    def select(self, look: Look) -> Choice:
        level = self._best(look, look.trials.available & (look.trials.enrolled > 0))
        return Choice(level, look.everywhere.belief.mean)

    def describe(self, key: TargetKey) -> str:
        return (
            "Among the tried doses that pass the safety rule on the final data, the MTD is the one "
            f"with the highest {self._target}, and the lowest on a tie."
        )

    def describe_aim(self, key: TargetKey) -> str:
        return (
            f"whose DLT rate most probably lies between {self.target_low:g} and "
            f"{self.target_high:g}, among those that the safety rule allows"
        )

    def warnings_for(self, design: Design, plan: TrialPlan) -> Iterator[str]:
        return _why_unbounded(design.safety, self.target_high)
