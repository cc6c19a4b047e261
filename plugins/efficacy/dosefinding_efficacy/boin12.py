"""BOIN12's desirability and exploration."""

import attrs

from dosefinding import Array, BetaBelief, Look, TargetKey, setting
from dosefinding_efficacy.counts import patients, points
from dosefinding_efficacy.rule import DesirabilityRule

LIN_2020 = (
    "Lin R, Zhou Y, Yan F, Li D, Yuan Y. BOIN12: Bayesian optimal interval phase I/II trial design "
    "for utility-based dose finding in immunotherapy and targeted therapies. JCO Precision "
    "Oncology. 2020;4:1393–1402."
)


@attrs.frozen(kw_only=True)
class Boin12(DesirabilityRule):
    """Gives the allowed dose most likely to beat a benchmark utility (Lin et al. 2020).

    An untried dose, and one with neither DLT nor response in 3 patients:

    >>> import numpy as np
    >>> none = np.array([0, 0])
    >>> Boin12().desirability(0.35, np.array([0, 3]), none, none).round(3).tolist()
    [0.295, 0.113]
    """

    n_explore: int | None = setting(
        9, "With this many patients at a dose, try an untried one above.", at_least=1
    )

    def _benchmark(self, target: float) -> float:
        """Halfway from the least acceptable dose's utility to the best possible, from 0 to 1."""
        return (1 + float(self.utility.mean(target, self.utility.min_response)) / 100) / 2

    def desirability(
        self, target: float, n: Array, y: Array, responses: Array, both: Array | int = 0
    ) -> Array:
        return self._beats_benchmark(target, n, points(self.utility, n, y, responses, both))

    def _beats_benchmark(self, target: float, n: Array, x: Array) -> Array:
        return 1 - BetaBelief(n, x).cdf(self._benchmark(target))

    def _explores(self, look: Look) -> Array | None:
        return None if self.n_explore is None else look.here.enrolled >= self.n_explore

    def _desirability_in_words(self, key: TargetKey) -> str:
        return (
            "A dose's desirability is the posterior probability that its utility exceeds "
            f"{100 * self._benchmark(key.target):.4g}."
        )

    def describe(self, key: TargetKey) -> str:
        if self.n_explore is None:
            return super().describe(key)
        return (
            f"{super().describe(key)} If the trial goes on, the current dose has at least "
            f"{patients(self.n_explore)} and its toxicity is not high, the next cohort goes up "
            "instead, provided that dose is open and untried."
        )

    def references(self) -> tuple[str, ...]:
        return (LIN_2020,)
