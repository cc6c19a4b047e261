"""What counts as the right dose, when a study judges its designs."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Literal

import attrs
import numpy as np

from dosefinding.core.interfaces.component import Component
from dosefinding.core.numerics.answers import flags
from dosefinding.core.numerics.arrays import TOLERANCE, Array, at_level, first_true
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.scenario import Scenario
from dosefinding.core.state.belief import TargetKey


class RightDose(Component, ABC):
    """Which doses is it correct to select in a scenario?

    A study is given one as its `aim`, or else takes that of the first design which holds one. Its
    metrics of correct selection and allocation follow it, and its results state it. A class that
    seeks an optimal dose, and not a maximum tolerated one, sets `aim = "OBD"`.

    >>> @attrs.frozen
    ... class HighestUnder(RightDose):
    ...     '''The right dose is the highest whose true DLT rate is at most the target.'''
    ...     def correct(self, scenario, plan, margin):
    ...         under = np.array(scenario.truth) <= plan.target
    ...         return under & ~np.append(under[1:], False)
    >>> compare("boin", TrialPlan(target=0.3), [0.1, 0.32], aim=HighestUnder()).results[0].true_mtd
    1
    """

    aim: ClassVar[Literal["MTD", "OBD"]] = "MTD"

    @abstractmethod
    def correct(self, scenario: Scenario, plan: TrialPlan, margin: float) -> Array:
        """True at the right dose, shape (levels,). With none, it is correct to select nothing.

        One drug has at most one right dose. A DLT rate more than `margin` above the target is an
        overdose.
        """

    def correct_in_each(
        self, scenarios: Sequence[Scenario], plan: TrialPlan, margin: float
    ) -> Array:
        """`correct` for many scenarios, shape (scenarios, levels). Override it only for speed."""
        shape = (len(plan.grid),)
        right = np.array([flags(self, self.correct(one, plan, margin), shape) for one in scenarios])
        return right if plan.two_drugs else _lowest(right)

    def highest_acceptable(self, target: float) -> float:
        """The DLT rate from which a study measures overdoses. It is usually the plan's target."""
        return target

    def true_scores(self, scenario: Scenario) -> Array | None:
        """For an optimal dose, the true worth of each dose, which results show as its utility."""
        return None

    def right_dose(self) -> "RightDose":
        return self


@attrs.frozen
class NearestTarget(RightDose):
    """The dose whose true DLT rate is nearest the target, which is the usual MTD.

    >>> NearestTarget().correct(Scenario([0.1, 0.28, 0.5]), TrialPlan(target=0.3, levels=3), 0.05)
    array([False,  True, False])
    """

    def correct(self, scenario: Scenario, plan: TrialPlan, margin: float) -> Array:
        return np.asarray(self.correct_in_each([scenario], plan, margin)[0])

    def correct_in_each(
        self, scenarios: Sequence[Scenario], plan: TrialPlan, margin: float
    ) -> Array:
        rates = np.array([scenario.truth for scenario in scenarios])
        return nearest_doses(rates, plan.required_target(), margin, every=plan.two_drugs)

    def describe(self, key: TargetKey) -> str:
        return (
            "The right dose is the true MTD: the one whose true DLT rate is nearest the target. If "
            "even the lowest dose is an overdose, it is correct to select none."
        )


def _lowest(marked: Array) -> Array:
    return at_level(first_true(marked), marked.shape[1])


def nearest_doses(rates: Array, target: float, margin: float, every: bool) -> Array:
    """For each row of rates, a table that marks the true MTD: the lowest on a tie, or every one."""
    distance = np.abs(rates - target)
    nearest: Array = distance <= distance.min(axis=1, keepdims=True) + TOLERANCE
    nearest = nearest if every else _lowest(nearest)
    return np.asarray(nearest & ~is_overdose(rates[:, :1], target, margin))


def is_overdose(rates: Array, target: float, margin: float) -> Array:
    """Whether rates exceed the target by more than the margin."""
    return rates > target + margin + TOLERANCE
