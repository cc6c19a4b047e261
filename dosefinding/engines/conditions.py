"""What is true in one scenario's trials. No part of a design sees it."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import attrs
import numpy as np

from dosefinding.components.outcomes import InstantOutcomes
from dosefinding.core.errors import ComponentError, InputError, show
from dosefinding.core.interfaces import OutcomeModel
from dosefinding.core.interfaces.truth import Truth, Utility, nearest_doses
from dosefinding.core.numerics.answers import name_of, numbers
from dosefinding.core.numerics.arrays import TOLERANCE, Array, pick, shift
from dosefinding.core.planning.endpoints import RESPONSES, OutcomeKinds
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.scenario import Scenario
from dosefinding.core.state.endings import Endings
from dosefinding.core.state.trials import UNLIMITED, Trials

InsertedTruth: TypeAlias = Literal["curve", "target"]


@attrs.frozen(eq=False)
class Conditions:
    """A scenario under its plan, with everything else that decides what happens and what is right.

    Attributes:
        inserted_truth: Whether an inserted dose's rate is the curve's, or the target by assumption.
        margin: How far above the target a rate must be to count as an overdose.
        utility: What makes a dose optimal, or None where the right dose is the MTD.
        not_evaluable: Each patient's chance of not being evaluable.
    """

    scenario: Scenario
    plan: TrialPlan
    outcomes: OutcomeModel = InstantOutcomes()
    inserted_truth: InsertedTruth = "curve"
    margin: float = 0.05
    utility: Utility | None = None
    not_evaluable: float = 0.0

    @property
    def rates(self) -> Array:
        """The true DLT rates at the planned doses, shape (1, levels)."""
        return np.array([self.scenario.truth])

    def chances(self, kinds: OutcomeKinds) -> Array:
        """The chance of each outcome at each planned level, shape (outcomes, levels)."""
        rates, given = self.rates[0], {}
        if kinds.names:
            given = dict(self.outcomes.category_chances(self.scenario))
        for name in kinds.names:
            if name not in given:
                raise self._lacks(name)
            given[name] = numbers(self.outcomes, given[name], rates.shape, 0, 1, "a chance")
        chances = np.array(kinds.split(np.ones(len(rates)), rates, given))
        if chances.min() < -TOLERANCE:
            raise ComponentError(
                f"{name_of(self.outcomes)} gave categories more chance than a DLT, or none, has in "
                f"scenario {show(self.scenario.name)}: keep them within the true rates.",
                "outcomes",
            )
        return np.asarray(np.maximum(chances, 0))

    def _lacks(self, category: str) -> InputError:
        if category in RESPONSES:
            return InputError(
                f"efficacy is missing: responses are needed, and scenario "
                f"{show(self.scenario.name)} has no response rates; give them, such as "
                "--efficacy 0.1,0.3,0.4.",
                "efficacy",
            )
        message = f"{name_of(self.outcomes)} gives no chance for the outcome {category!r}"
        return InputError(f"{message}: give an outcome model that does.", "outcomes")

    def with_new_doses(self, rates: Array, trials: Trials, doses: Array) -> Array:
        """The true rates at some trials' doses, once these are inserted. NaN inserts none."""
        adding, slot = ~np.isnan(doses), trials.slot(doses)
        if self.inserted_truth == "curve":
            new = np.zeros(len(trials))
            new[adding] = self.scenario.rate_at(doses[adding])
        else:
            new = _assumed_rates(rates, trials, slot)
        width = max(trials.width, int((trials.size + adding).max()))
        return shift(rates, np.where(adding, slot, UNLIMITED), new, width)

    def with_replacements(self, ends: Endings) -> Endings:
        """Complete-data trials with the expected numbers of patients who were not evaluable.

        Each is replaced before the next decision, so nothing else changes.
        """
        odds = self.not_evaluable / (1 - self.not_evaluable)
        return attrs.evolve(ends, not_evaluable=ends.trials.n * odds) if odds else ends

    def truth(
        self,
        trials: Trials,
        rates: Array | None = None,
        right: Array | None = None,
    ) -> Truth:
        """The truth at some trials' doses, from the rates there if they are not the planned ones.

        `right` saves working out this world's row of `right_doses`.
        """
        right = right_doses([self])[0] if right is None else right
        planned = trials.doses[0] if trials.grid is None else self.plan.grid
        doses = tuple(planned[right].tolist())
        dose = (doses if self.plan.two_drugs else doses[0]) if doses else None
        efficacy = self.scenario.efficacy and np.array([self.scenario.efficacy])
        rates = self.rates if rates is None else rates
        return Truth(trials.target, self.margin, rates, trials.doses, dose, None, efficacy)  # type: ignore[arg-type]


def all_chances(all_conditions: Sequence[Conditions], kinds: OutcomeKinds) -> Array:
    """`Conditions.chances` for worlds under one plan, shape (worlds, outcomes, levels)."""
    if kinds.names:
        return np.array([conditions.chances(kinds) for conditions in all_conditions])
    rates = np.array([conditions.scenario.truth for conditions in all_conditions])
    return np.stack([1 - rates, rates], axis=1)


def true_mtds(all_conditions: Sequence[Conditions]) -> Array:
    """For worlds under one plan, a table that marks each one's true MTDs."""
    rates, plan = (
        np.array([conditions.scenario.truth for conditions in all_conditions]),
        all_conditions[0].plan,
    )
    return nearest_doses(
        rates, plan.required_target(), all_conditions[0].margin, every=plan.two_drugs
    )


def right_doses(all_conditions: Sequence[Conditions]) -> Array:
    """The same for the doses that it is right to select: the true OBD, if that is sought."""
    utility, target = all_conditions[0].utility, all_conditions[0].plan.required_target()
    if utility is None:
        return true_mtds(all_conditions)
    return np.array(
        [
            utility.best(np.array(one.truth), np.array(one.efficacy), one.correlation, target)
            for one in (conditions.scenario for conditions in all_conditions)
        ]
    )


def _assumed_rates(rates: Array, trials: Trials, slot: Array) -> Array:
    """The published tables' assumption: the target itself, if the neighbours bracket it."""
    has_lower, has_upper = slot > 0, slot < trials.size
    lower = np.where(has_lower, pick(rates, np.maximum(slot - 1, 0)), 0)
    upper = np.where(has_upper, pick(rates, np.minimum(slot, trials.size - 1)), 1)
    otherwise = np.where(has_upper, (lower + upper) / 2, np.minimum(lower + 0.1, 1 - TOLERANCE))
    bracketed = (lower < trials.target - TOLERANCE) & (upper > trials.target + TOLERANCE)
    return np.where(bracketed, trials.target, otherwise)
