"""When outcomes are known and when patients arrive."""

from typing import Literal

import attrs
import numpy as np

from dosefinding.core.arrays import Array
from dosefinding.core.belief import TargetKey
from dosefinding.core.errors import bad
from dosefinding.core.interfaces import OutcomeModel
from dosefinding.core.settings import setting

MAX_ARRIVALS_PER_WINDOW = 10_000


@attrs.frozen
class InstantOutcomes(OutcomeModel):
    """Every outcome is known before the next cohort arrives.

    >>> InstantOutcomes().follow_up
    0.0
    """

    @property
    def follow_up(self) -> float:
        return 0.0

    def onset(self, tolerance: Array, rate: Array) -> Array:
        return np.zeros(tolerance.shape)

    def gaps(self, uniform: Array) -> Array:
        return np.ones(uniform.shape)


@attrs.frozen
class TimeToEvent(OutcomeModel):
    """DLTs occur during an assessment window, while further patients arrive.

    >>> outcomes, plan = TimeToEvent(window=3, accrual=2, arrivals="fixed"), TrialPlan(cohorts=1)
    >>> compare("boin", plan, Scenario([0], target=0.3), outcomes=outcomes).results[0].duration
    4.0
    """

    window: float = setting(help="The length of the DLT assessment window.", above=0)
    accrual: float = setting(help="Arrivals per unit of time.", above=0)
    onset_shape: Literal["weibull", "log-logistic", "uniform"] = setting(
        "weibull", "The distribution of the time to a DLT."
    )
    late_share: float = setting(
        0.5, "The share of DLTs in the window's second half.", above=0, below=1
    )
    arrivals: Literal["poisson", "uniform", "fixed"] = setting(
        "poisson", "The distribution of the gaps between arrivals."
    )

    def __attrs_post_init__(self) -> None:
        limit = MAX_ARRIVALS_PER_WINDOW
        if not 1 / limit <= self.window * self.accrual <= limit:
            raise bad(
                "accrual",
                self.accrual,
                f"that is {self.window * self.accrual:.4g} arrivals in a window of "
                f"{self.window:g}, and the limits are {1 / limit:g} and {limit:,}; "
                "use one unit of time for both",
            )

    @property
    def follow_up(self) -> float:
        return self.window

    def onset(self, tolerance: Array, rate: Array) -> Array:
        order, early = tolerance / rate, 1 - self.late_share
        if self.onset_shape == "uniform":
            return np.asarray(np.interp(order, (0, early, 1), (0, 0.5, 1)))

        def hazard(p: Array) -> Array:
            """A function of Pr(T <= t) that is a power of t."""
            return -np.log1p(-p) if self.onset_shape == "weibull" else p / (1 - p)

        # Neither distribution reaches 1 in finite time, so a rate of 1 borrows a neighbour's shape.
        rate = np.minimum(rate, 0.999)
        whole = hazard(rate)
        shape = np.log2(whole / hazard(rate * early))
        share: Array = (hazard(order * rate) / whole) ** (1 / shape)
        return share

    def gaps(self, uniform: Array) -> Array:
        if self.arrivals == "fixed":
            return np.full(uniform.shape, 1 / self.accrual)
        spread: Array = 2 * uniform if self.arrivals == "uniform" else -np.log(uniform)
        return spread / self.accrual

    def describe(self, key: TargetKey) -> str:
        shape = self.onset_shape.replace("weibull", "Weibull")
        gaps = "a Poisson process" if self.arrivals == "poisson" else f"{self.arrivals} gaps"
        return (
            f"The assessment window is {self.window:g}. Time to DLT is {shape}, with "
            f"{self.late_share:.0%} of DLTs in the window's second half. Patients arrive at "
            f"{self.accrual:g} per unit of time ({gaps})."
        )
