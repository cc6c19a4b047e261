"""Weighted scenarios, grouped into the kinds that the objective can tell apart."""

from collections.abc import Sequence

import attrs
import numpy as np

from dosefinding.core.interfaces.right_dose import is_overdose, nearest_doses
from dosefinding.core.numerics.arrays import Array, last_true
from dosefinding.core.planning.scenario import Scenario


@attrs.frozen(eq=False)
class Truths:
    """Scenarios of one kind have the same MTD and the same overdoses.

    Attributes:
        rates: The true rates, shape (scenarios, levels).
        shares: The scenarios' weights, which add up to 1.
        mtd: Each kind's MTD, or -1 for none, shape (kinds,).
        overdose: Its overdoses, shape (kinds, levels).
        members: The row numbers of its scenarios.
    """

    scenarios: Sequence[Scenario]
    rates: Array
    shares: Array
    mtd: Array
    overdose: Array
    members: list[Array]

    @classmethod
    def of(
        cls,
        scenarios: Sequence[Scenario],
        target: float,
        margin: float,
        weights: Sequence[float] | None = None,
    ) -> "Truths":
        """Scenarios with one number of levels. Their weights are equal by default."""
        rates = np.array([scenario.truth for scenario in scenarios])
        shares = np.ones(len(rates)) if weights is None else np.array(weights) / max(weights)
        mtd = last_true(nearest_doses(rates, target, margin, every=False))
        facts = [mtd, is_overdose(rates, target, margin)]
        kinds, kind_of = np.unique(np.column_stack(facts), axis=0, return_inverse=True)
        members = [np.flatnonzero(kind_of.ravel() == kind) for kind in range(len(kinds))]
        return cls(scenarios, rates, shares / shares.sum(), kinds[:, 0], kinds[:, 1:] > 0, members)

    @property
    def effective_count(self) -> float:
        """The number of equally weighted scenarios that would be as varied."""
        return float(1 / (self.shares**2).sum())
