"""Removing doses that do not work."""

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
    TargetKey,
    Utility,
    pick,
    setting,
)
from dosefinding_efficacy.counts import patients


@attrs.frozen
class Futility(OverdoseControl):
    """Overdose control that also removes, alone, a dose with too few responses.

    >>> from dosefinding import get_design
    >>> get_design("boin:safety=futility,futile_rate=0.2").safety.futile_rate
    0.2
    """

    futility_cutoff: float = setting(
        0.9, "Remove a dose when Pr(too few respond) exceeds this.", above=0, at_most=1
    )
    futile_rate: float | None = setting(
        None, "The response rate to test against. Default: min_response.", above=0, below=1
    )

    def categories(self) -> Mapping[str, bool]:
        return RESPONSES

    def _lowest(self, key: TargetKey) -> float:
        return self.futile_rate or (key.utility or Utility()).min_response

    def _risk(self, key: TargetKey, n: Array, responses: Array) -> Array:
        return BetaBelief(n, responses).cdf(self._lowest(key))

    def doses_removed(self, look: Look) -> Array | None:
        return self.futile(look)

    def futile(self, look: Look) -> Array:
        """The doses that have too few responses on their present counts."""
        n, responses = look.trials.ascertained, look.trials.responses
        sizes, seen = np.ogrid[: n.max() + 1, : responses.max() + 1]
        futile = self._risk(look.key, sizes, seen) > self.futility_cutoff
        # The risk falls as responses rise, so each sample size has a fewest that is enough.
        enough = (futile & (sizes >= self.min_patients)).sum(axis=1, dtype=np.int32)
        return np.asarray(responses < enough.take(n.T).T)

    def _fate(self) -> str:
        return "it alone is removed, for the rest of the trial"

    def describe(self, key: TargetKey) -> str:
        return (
            f"{super().describe(key).replace('no MTD', 'no dose selected')} A dose with at least "
            f"{patients(self.min_patients)} and Pr(response rate < {self._lowest(key):g}) above "
            f"{self.futility_cutoff:g}, under a uniform prior, is futile: {self._fate()}."
        )

    def explain_removal(self, evidence: Evidence) -> str:
        n, responses = evidence.ascertained, pick(evidence.trials.responses, evidence.level)
        return (
            f"With responses in {responses[0]} of {n[0]} patients, Pr(response rate < "
            f"{self._lowest(evidence.key):g}) is {self._risk(evidence.key, n, responses)[0]:.4f}, "
            f"above the cutoff {self.futility_cutoff:.4g}."
        )
