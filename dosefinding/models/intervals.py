"""Dosing by three intervals of the DLT rate: under, on target, and an overdose."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from dosefinding.core.errors import bad
from dosefinding.core.inputs.settings import setting
from dosefinding.core.interfaces import Component, DecisionRule, SafetyRule, Selection
from dosefinding.core.interfaces.component import Rows
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.belief import Belief, TargetKey
from dosefinding.core.state.endings import Choice
from dosefinding.core.state.look import Evidence, Look
from dosefinding.core.state.options import Answer, Option
from dosefinding.models.belief import ModelBelief
from dosefinding.models.nearest import after_toxic_cohort
from dosefinding.output.naming import chance, percent

_TIE = 1e-9
_DISORDER = 0.004  # twice the error of an integral
_RESOLVED = 1e-4  # smaller probabilities cannot be ranked by their integrals
_NEUENSCHWANDER = (
    "Neuenschwander B, Branson M, Gsponer T. Critical aspects of the Bayesian approach to phase I "
    "cancer trials. Statistics in Medicine. 2008;27(13):2420–2439."
)
_BABB = (
    "Babb J, Rogatko A, Zacks S. Cancer phase I clinical trials: efficient dose escalation with "
    "overdose control. Statistics in Medicine. 1998;17(10):1103–1120."
)


@attrs.frozen
class _Intervals(Component):
    target_low: float = setting(0.16, "The lower end of the target interval.", above=0, below=1)
    target_high: float = setting(
        0.33,
        "The upper end of the target interval. A higher DLT rate is an overdose.",
        above=0,
        below=1,
    )

    def __attrs_post_init__(self) -> None:
        if self.target_low >= self.target_high:
            fix = f"give less than target_high, {self.target_high:g}"
            raise bad("target_low", self.target_low, fix)

    @property
    def _edges(self) -> tuple[float, ...]:
        return (0.0, self.target_low, self.target_high, 1.0)

    @property
    def _target(self) -> str:
        return f"Pr({self.target_low:g} < DLT rate ≤ {self.target_high:g})"

    def _chances(self, belief: Belief) -> Array:
        """Under, on target and over, along the first axis."""
        return np.moveaxis(belief.masses(self._edges), -1, 0)

    def _settled(self, look: Look, is_close: Callable[[Array, Array], Array]) -> Array:
        """`_chances` at every level, which are as in advice wherever a choice by them is close."""
        belief = look.everywhere.belief
        if not isinstance(belief, ModelBelief):
            return self._chances(belief)
        return np.moveaxis(belief.masses_for_a_choice(self._edges, is_close), -1, 0)

    def best(self, look: Look, candidates: Array) -> Array:
        """The candidate most probably on target, the lowest on a tie; -1 if there is none.

        Where all are almost surely off target, the highest one under it is the nearest. Two drugs'
        cells go by the sum of their levels, and then by drug B's.
        """
        return self._best(look, candidates, matters=True)

    def _best(self, look: Look, candidates: Array, matters: bool) -> Array:
        """A move after the last cohort treats nobody, so a close call there does not matter."""

        def is_close(masses: Array, errors: Array) -> Array:
            target = np.where(candidates, masses[..., 1], -1)
            rivals = target > np.maximum(target.max(axis=1, keepdims=True) - errors, errors)
            return np.asarray(matters & (rivals.sum(axis=1) > 1))

        chances, order = self._settled(look, is_close), np.arange(look.trials.width)
        if look.trials.plan.two_drugs:
            a, b = look.trials.plan.space.coordinates
            order = np.lexsort((b, a + b))
        else:
            # A posterior with no curve may think less of a dose's risk than of a lower one's.
            highest = np.maximum.accumulate(chances[2], axis=1)
            candidates = candidates & (chances[2] >= highest - _DISORDER)
        (under, target, _), candidates = chances[..., order], candidates[:, order]
        unresolved = (target * candidates).max(axis=1, keepdims=True) < _RESOLVED
        scores = np.where(unresolved, (under > 0.5).cumsum(axis=1), target)
        scores = np.where(candidates, scores, -1)
        best = (scores >= scores.max(axis=1, keepdims=True) - _TIE).argmax(axis=1)
        return np.where(candidates.any(axis=1), order[best], -1)

    def by_dose(self, look: Look) -> Mapping[str, Array]:
        chances = np.where(look.trials.on_grid, self._chances(look.everywhere.belief), np.nan)
        return dict(zip(("Pr(under)", "Pr(target)", "Pr(overdose)"), chances, strict=True))

    def references(self) -> tuple[str, ...]:
        return (_NEUENSCHWANDER,)


@attrs.frozen
class OverdoseBound(_Intervals, SafetyRule):
    """Bars, for one look, each dose whose probability of being an overdose reaches a bound.

    >>> from dosefinding import get_design
    >>> get_design("blrm:max_overdose=0.35").safety
    OverdoseBound(target_low=0.16, target_high=0.33, max_overdose=0.35)
    """

    knows_grids = True
    max_overdose: float = setting(
        0.25, "A dose may be given or selected while Pr(overdose) is below this.", above=0, below=1
    )

    def why_no_table(self) -> str:
        return "the overdose bound judges every dose anew at each look, on the data at all doses."

    def doses_barred(self, look: Look) -> Array:
        def is_close(masses: Array, errors: Array) -> Array:
            """Whether a dose that is near the bound would be the likeliest on target."""
            target, room = masses[..., 1], self.max_overdose - masses[..., 2]
            wanted = look.admissible if look.trials.cohorts_left else look.trials.enrolled > 0
            best = (target * (wanted & (room >= errors))).max(axis=1, keepdims=True)
            return np.asarray(
                (wanted & (abs(room) < errors) & (target > best - errors)).any(axis=1)
            )

        over = self._settled(look, is_close)[2]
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
        return (_BABB, _NEUENSCHWANDER)

    def tables(self, look: Look, max_n: int) -> Mapping[str, Rows]:
        """The prior at each dose, and whether it passes the safety rule."""
        belief, trials, safe = look.everywhere.belief, look.trials, look.safe[0]
        figures = {
            "mean": belief.mean if belief.posterior_mean is None else belief.posterior_mean,
            **({} if belief.variance is None else {"SD": np.sqrt(belief.variance)}),
            **{f"{100 * share:g}%": belief.quantile(share) for share in (0.025, 0.5, 0.975)},
            **self.by_dose(look),
        }
        rows = [
            {
                "dose": trials.plan.name_of(level),
                **{name: f"{table[0, level]:.3f}" for name, table in figures.items()},
                "admissible": "yes" if safe[level] else "no",
            }
            for level in range(trials.width)
        ]
        return {"The prior of each dose's DLT rate": rows}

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
            "The overdose bound is not applied, so a dose may be given or selected however "
            f"high its Pr(DLT rate > {overdose:g}) is: to keep the bound beside another safety "
            "rule, join the two with |, as in safety=overdose-bound|own-counts."
        )
    elif tested > overdose + _TIE:
        yield (
            f"The overdose bound tests Pr(DLT rate > {tested:g}), but its target interval "
            f"ends at {overdose:g}: to test that, add safety.target_high={overdose:g}."
        )


@attrs.frozen
class IntervalRule(_Intervals, DecisionRule):
    """Gives the dose most probably in the target interval, among those that the design allows.

    >>> from dosefinding import next_dose
    >>> next_dose("blrm", TrialPlan(target=0.25, doses=(10, 20, 40, 80)), "1NNN 2NNN").level
    2
    """

    knows_grids = True
    coherent: bool = setting(
        False, "Never escalate straight after a cohort whose DLT rate is at least the target."
    )

    def holds(self, look: Look) -> Mapping[str, Array]:
        """The levels that the rule itself keeps the next cohort from, by the reason in words.

        Each table has shape (trials, levels), and each reason follows "which".
        """
        if not self.coherent:
            return {}
        trials = look.trials
        higher = ~trials.is_under(np.arange(trials.width), trials.level[:, None])
        why = "would be a rise straight after a cohort with a DLT rate of at least the target"
        return {why: higher & after_toxic_cohort(look)[:, None]}

    def _candidates(self, look: Look) -> Array:
        return np.asarray(look.admissible & ~np.any([*self.holds(look).values()], axis=0))

    def decide(self, look: Look) -> Answer:
        best = self._best(look, self._candidates(look), matters=look.trials.cohorts_left > 0)
        here = look.trials.level
        level = np.where(best < 0, here, best)
        return Option(level=level) if look.trials.plan.two_drugs else level - here

    def warnings_for(self, design: Any, plan: TrialPlan) -> Iterator[str]:
        target = plan.required_target()
        if not self.target_low - _TIE <= target <= self.target_high + _TIE:
            yield (
                f"The target {target:g} is outside the interval that the design aims at, "
                f"{self.target_low:g} to {self.target_high:g}: set target_low and target_high."
            )
        yield from _why_unbounded(design.safety, self.target_high)

    def kinds_of_move(self, plan: TrialPlan) -> set[str]:
        return {"choices", "skips"}

    def reads_margins(self) -> bool:
        return False

    def why_no_table(self) -> str:
        return (
            "the rule compares the posteriors at all doses, so the counts at the current dose "
            "do not settle its move."
        )

    def describe(self, key: TargetKey) -> str:
        text = (
            "Among the doses that the safety rule and any limit on escalation allow, the next "
            f"cohort gets the one with the highest {self._target}, and the lowest on a tie."
        )
        if self.coherent:
            text += f" It does not go up after a cohort with a DLT rate of {key.target:g} or more."
        return text

    def explain_plainly(self, look: Look) -> str:
        candidates = self._candidates(look)
        best = int(self.best(look, candidates)[0])
        on_target = self._chances(look.everywhere.belief)[1, 0]
        aim = f"a DLT rate between {percent(self.target_low)} and {percent(self.target_high)}"
        if best < 0:
            return self.explain(look)
        if on_target[candidates[0]].max() < _RESOLVED:
            return f"No allowed dose is likely to have {aim}: {_name(look, best)} is nearest."
        return (
            f"Of the doses that may be given, {_name(look, best)} is the most likely to be on "
            f"target, with {aim}. The probability of that is {chance(on_target[best])}."
        )

    def explain(self, look: Look) -> str:
        admissible = self._candidates(look)
        best = int(self.best(look, admissible)[0])
        if best < 0:
            return "No dose is open."
        target = self._chances(look.everywhere.belief)[1, 0]
        others = np.flatnonzero(admissible[0] & (np.arange(len(target)) != best))
        found, place = f"{target[best]:.3f}", _name(look, best)
        if not len(others):
            text = f"Only {place} is open and within reach, and there {self._target} is {found}."
        elif target[admissible[0]].max() < _RESOLVED:
            text = f"{self._target} is near 0 at every open dose within reach; {place} is nearest."
        else:
            rival = others[target[others].argmax()]
            text = (
                f"Among the open doses within reach, {self._target} is highest at {place}: "
                f"{found}, against {target[rival]:.3f} at {_name(look, rival)}."
            )
        wanted = int(self.best(look, look.trials.on_grid)[0])
        if wanted != best:
            reasons = {
                "fails the safety rule": ~look.trials.available,
                **self.holds(look),
                "is beyond the limit on escalation": look.trials.on_grid,
            }
            why = next(reason for reason, levels in reasons.items() if levels[0, wanted])
            text += f" It is {target[wanted]:.3f} at {_name(look, wanted)}, which {why}."
        return text


def _name(look: Look, level: int) -> str:
    plan = look.trials.plan
    return plan.name_of(level) if plan.two_drugs else f"level {level + 1}"


@attrs.frozen
class IntervalSelection(_Intervals, Selection):
    """The tried dose, among those that pass the safety rule, most probably in the target interval.

    >>> from dosefinding import get_design
    >>> get_design("blrm", selection=IntervalSelection(0.2, 0.35)).selection
    IntervalSelection(target_low=0.2, target_high=0.35)
    """

    knows_grids = True

    def select(self, look: Look) -> Choice:
        level = self.best(look, look.trials.available & (look.trials.enrolled > 0))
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

    def warnings_for(self, design: Any, plan: TrialPlan) -> Iterator[str]:
        return _why_unbounded(design.safety, self.target_high)
