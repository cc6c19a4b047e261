"""The optimal dose by utility, which weighs responses against DLTs."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

from dosefinding.core.inputs.settings import setting
from dosefinding.core.interfaces.right_dose import RightDose
from dosefinding.core.numerics.arrays import TOLERANCE, Array
from dosefinding.core.planning.endpoints import chance_of_both
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.responses import RESPONSE
from dosefinding.core.planning.scenario import Scenario
from dosefinding.core.state.belief import TargetKey


@attrs.frozen
class Utility(RightDose):
    """What each outcome is worth: a response alone 100, and a DLT alone 0.

    The true optimal dose (OBD) has the highest mean utility among the doses whose DLT rate is at
    most the target and whose response rate is at least `min_response`. A design that holds one
    seeks that dose.

    >>> round(float(Utility().mean(0.2, 0.5)), 1)
    62.0
    """

    aim = "OBD"

    u_neither: float = setting(
        40.0, "The utility of no DLT and no response.", at_least=0, at_most=100
    )
    u_both: float = setting(60.0, "The utility of a DLT with a response.", at_least=0, at_most=100)
    min_response: float = setting(0.25, "The lowest acceptable response rate.", above=0, below=1)

    def mean(self, toxicity: ArrayLike, response: ArrayLike, correlation: float = 0.0) -> Array:
        """The mean utility, from 0 to 100, at some DLT and response rates."""
        p, q = np.asarray(toxicity, float), np.asarray(response, float)
        both = chance_of_both(p, q, correlation)
        return np.asarray(
            100 * (q - both) + self.u_both * both + self.u_neither * (1 - p - q + both)
        )

    def best(self, toxicity: Array, response: Array, correlation: float, target: float) -> Array:
        """For one scenario's rates, a mask of the true OBD: the lowest on a tie, if any."""
        acceptable = (toxicity <= target + TOLERANCE) & (response >= self.min_response - TOLERANCE)
        worth = np.where(acceptable, self.mean(toxicity, response, correlation), -1)
        first = np.argmax(worth >= worth.max() - 100 * TOLERANCE)
        return np.asarray(acceptable & (np.arange(len(worth)) == first))

    def correct(self, scenario: Scenario, plan: TrialPlan, margin: float) -> Array:
        rates = np.array([scenario.truth, scenario.true_values(RESPONSE.name)])
        limit = self.highest_acceptable(plan.required_target())
        return self.best(rates[0], rates[1], scenario.correlation, limit)

    def true_scores(self, scenario: Scenario) -> Array:
        return self.mean(scenario.truth, scenario.true_values(RESPONSE.name), scenario.correlation)

    def describe(self, key: TargetKey) -> str:
        return (
            "The right dose is the true OBD: the one of highest mean utility with a DLT rate of at "
            f"most the target and a response rate of at least {self.min_response:g}. The utilities "
            f"are 100 for a response alone, {self.u_both:g} for a response with a DLT, "
            f"{self.u_neither:g} for neither, and 0 for a DLT alone."
        )
