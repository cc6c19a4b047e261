"""The dose that a randomised stage ought to choose, given the true rates."""

import attrs
import numpy as np

from dosefinding import Array, TargetKey, Utility, setting

TIE = 1e-9
"""Figures closer than this are equal."""


@attrs.frozen
class RightArm(Utility):
    """The true OBD under a DLT limit of its own, chosen by utility or within a margin."""

    toxicity_limit: float | None = setting(None, "The highest acceptable DLT rate.")
    response_margin: float | None = setting(None, "Choose by responses, within this margin.")

    def highest_acceptable(self, target: float) -> float:
        return self.toxicity_limit or target

    def best(self, toxicity: Array, response: Array, correlation: float, target: float) -> Array:
        if self.response_margin is None:
            return super().best(toxicity, response, correlation, target)
        acceptable = (toxicity <= target + TIE) & (response >= self.min_response - TIE)
        highest = response[acceptable].max(initial=0)
        near = acceptable & (response >= highest - self.response_margin - TIE)
        return np.asarray(near & (near.cumsum() == 1))

    def describe(self, key: TargetKey) -> str:
        limit = "the target" if self.toxicity_limit is None else f"{self.toxicity_limit:g}"
        if self.response_margin is None:
            return super().describe(key).replace("at most the target", f"at most {limit}")
        return (
            f"A dose is acceptable if its true DLT rate is at most {limit}, and its true response "
            f"rate at least {self.min_response:g}. The right dose is the lowest acceptable one "
            f"whose response rate is within {self.response_margin:g} of the best acceptable one's."
        )
