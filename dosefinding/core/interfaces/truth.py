"""The truth that metrics judge finished trials by."""

from collections.abc import Set

import attrs
import numpy as np

from dosefinding.core.interfaces.right_dose import is_overdose
from dosefinding.core.numerics.arrays import TOLERANCE, Array, locked


def is_in_key(rates: Array, target: float, margin: float) -> Array:
    """Whether rates are within the margin of the target."""
    within: Array = np.abs(rates - target) <= margin + TOLERANCE
    return within


class Withheld(BaseException):
    """A metric read a fact that it was not given. Not an `Exception`, so that none catches it."""


@attrs.frozen(eq=False)
class Truth:
    """One scenario's truth at the doses of some finished trials.

    Tables have shape (trials, levels), or (1, levels) if all trials share them. The true MTD is
    always one of the planned doses; with two drugs there may be several. In a study that seeks
    the optimal dose, `has_mtd`, `is_mtd` and `above_mtd` speak of that dose.

    >>> truth = Truth(0.3, 0.05, np.array([[0.1, 0.3, 0.5]]), np.array([[10, 20, 40]]), 20.0)
    >>> truth.is_mtd.tolist(), truth.overdose.tolist()
    ([[False, True, False]], [[False, False, True]])
    """

    target: float
    margin: float
    _rates: Array = attrs.field(converter=locked)
    _doses: Array
    _mtd_dose: float | tuple[float, ...] | None
    # The only facts that may be read, if not all. Scenarios that agree on those get one answer
    # from a pure metric, so the exact engine asks once for thousands of them.
    _read: Set[str] | None = None
    _efficacy: Array | None = None

    def _showing(self, facts: Set[str]) -> "Truth":
        """The same truth, with all other facts withheld."""
        return Truth(
            self.target,
            self.margin,
            self._rates,
            self._doses,
            self._mtd_dose,
            facts,
            self._efficacy,
        )

    def _need(self, fact: str) -> None:
        if self._read and fact not in self._read:
            raise Withheld(fact)

    @property
    def rates(self) -> Array:
        """The true DLT rates."""
        self._need("rates")
        return self._rates

    @property
    def efficacy(self) -> Array | None:
        """The true response rates, if the scenario has them."""
        if self._efficacy is not None:
            self._need("rates")
        return self._efficacy

    @property
    def has_mtd(self) -> bool:
        """False if no dose is right, as when even the lowest planned one is an overdose."""
        self._need("mtd")
        return self._mtd_dose is not None

    @property
    def is_mtd(self) -> Array:
        """True at the true MTD."""
        self._need("mtd")
        if isinstance(self._mtd_dose, tuple):
            return np.isin(self._doses, self._mtd_dose)
        mask: Array = self._doses == (np.nan if self._mtd_dose is None else self._mtd_dose)
        return mask

    @property
    def above_mtd(self) -> Array:
        """True above the true MTD, and everywhere if there is none.

        With two drugs, it is true where the rate is higher than at every true MTD.
        """
        self._need("above_mtd")
        if isinstance(self._mtd_dose, tuple):
            highest = self._rates[np.isin(self._doses, self._mtd_dose)].max()
            return np.asarray(self._rates > highest + TOLERANCE)
        return self._doses > (-np.inf if self._mtd_dose is None else self._mtd_dose)

    @property
    def overdose(self) -> Array:
        """True where the rate exceeds the target by more than the margin."""
        self._need("overdose")
        return is_overdose(self._rates, self.target, self.margin)

    @property
    def in_key(self) -> Array:
        """True where the rate is within the margin of the target."""
        self._need("in_key")
        return is_in_key(self._rates, self.target, self.margin)
