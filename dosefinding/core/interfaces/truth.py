"""The truth that metrics judge finished trials by."""

from collections.abc import Set

import attrs
import numpy as np
from numpy.typing import ArrayLike

from dosefinding.core.inputs.settings import setting
from dosefinding.core.interfaces.component import Component
from dosefinding.core.numerics.arrays import TOLERANCE, Array, at_level, first_true, locked
from dosefinding.core.planning.endpoints import chance_of_both


def nearest_doses(rates: Array, target: float, margin: float, every: bool) -> Array:
    """For each row of rates, a table that marks the true MTD: the lowest on a tie, or every one."""
    distance = np.abs(rates - target)
    nearest: Array = distance <= distance.min(axis=1, keepdims=True) + TOLERANCE
    nearest = nearest if every else at_level(first_true(nearest), rates.shape[1])
    return np.asarray(nearest & ~is_overdose(rates[:, :1], target, margin))


def is_overdose(rates: Array, target: float, margin: float) -> Array:
    """Whether rates exceed the target by more than the margin."""
    return rates > target + margin + TOLERANCE


def is_in_key(rates: Array, target: float, margin: float) -> Array:
    """Whether rates are within the margin of the target."""
    within: Array = np.abs(rates - target) <= margin + TOLERANCE
    return within


@attrs.frozen
class Utility(Component):
    """What each outcome is worth: a response alone 100, and a DLT alone 0.

    The true optimal dose (OBD) has the highest mean utility among the doses whose DLT rate is at
    most the target and whose response rate is at least `min_response`. A study takes its utility
    from the first design that holds one.

    >>> round(float(Utility().mean(0.2, 0.5)), 1)
    62.0
    """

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
