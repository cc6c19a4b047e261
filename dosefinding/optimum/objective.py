"""What the best design maximises: weighted metrics, averaged over weighted scenarios."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from dosefinding.core.errors import bad, unknown
from dosefinding.core.inputs.settings import setting
from dosefinding.core.interfaces.right_dose import is_overdose, nearest_doses
from dosefinding.core.numerics.arrays import Array, last_true
from dosefinding.core.planning.scenario import Scenario

_HEAVIEST = 1000


@attrs.frozen
class Weights:
    """The objective is pcs, plus so much of `pca`, less so much of each of the three risks."""

    pca: float = setting(0.0, at_least=0, at_most=_HEAVIEST)
    overdosed: float = setting(0.0, at_least=0, at_most=_HEAVIEST)
    rod: float = setting(0.0, at_least=0, at_most=_HEAVIEST)
    selected_overdose: float = setting(0.0, at_least=0, at_most=_HEAVIEST)

    @classmethod
    def of(cls, given: Mapping[str, Any] | None) -> "Weights":
        """The weights that a user gives by name."""
        if given is not None and not isinstance(given, Mapping):
            raise bad("weights", given, 'give them by name, as in {"overdosed": 0.4}')
        for name in given or ():
            if name not in attrs.fields_dict(cls):
                raise unknown("weight", str(name), attrs.fields_dict(cls), "That of pcs is 1.")
        return cls(**(given or {}))

    def __str__(self) -> str:
        terms = (
            f" {'+' if name == 'pca' else '-'} {weight:g} {name}"
            for name, weight in attrs.asdict(self).items()
            if weight
        )
        return "pcs" + "".join(terms)


@attrs.frozen(eq=False)
class Truths:
    """Scenarios, grouped into kinds that have the same MTD and the same overdoses.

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
