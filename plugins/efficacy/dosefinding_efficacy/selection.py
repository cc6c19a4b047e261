"""Selecting the optimal dose: the highest estimated utility, up to the estimated MTD."""

from abc import abstractmethod
from collections.abc import Mapping

import attrs
import numpy as np

from dosefinding import (
    RESPONSES,
    Array,
    Belief,
    BetaBelief,
    BetaBinomial,
    Choice,
    IsotonicSelection,
    Look,
    Option,
    Selection,
    TargetKey,
    Utility,
    isotonic,
    setting,
)
from dosefinding_efficacy.boin12 import LIN_2020
from dosefinding_efficacy.counts import points
from dosefinding_efficacy.utpi import SHI_2021

_CHOICE = (
    "Among the open, tried doses up to the MTD, the optimal biological dose (OBD) has the highest "
    "{}, and is the lowest on a tie. If there is none, no dose is selected."
)


def first_best(scores: Array) -> Array:
    """Each row's first highest column, or -1 where all are NaN."""
    (option,) = Option.best(scores)
    return np.where(option.stop, -1, option.level)


class _BestUpToMtd(Selection):
    __slots__ = ()

    @abstractmethod
    def _estimate(self, look: Look, utility: Utility) -> tuple[Choice, Array]:
        """The MTD, and each level's utility from 0 to 100."""

    def categories(self) -> Mapping[str, bool]:
        return RESPONSES

    def _eligible(self, look: Look) -> tuple[Choice, Array]:
        trials = look.trials
        mtd, worth = self._estimate(look, look.key.utility or Utility())
        under = (np.arange(trials.width)[:, None] <= mtd.level).T
        return mtd, np.where(under & trials.available & (trials.enrolled > 0), worth, np.nan)

    def select(self, look: Look) -> Choice:
        mtd, worth = self._eligible(look)
        return attrs.evolve(mtd, level=first_best(worth / 100))

    def by_dose(self, look: Look) -> Mapping[str, Array]:
        worth = self._estimate(look, look.key.utility or Utility())[1]
        # The selection needs complete data, and would count an unknown response as none.
        is_complete = ~look.trials.unresolved.count.any(axis=1, keepdims=True)
        return {"utility": np.where((look.trials.enrolled > 0) & is_complete, worth, np.nan)}


@attrs.frozen
class MeanUtility(_BestUpToMtd):
    """BOIN12's selection: the highest posterior mean utility, up to the isotonic MTD.

    >>> from dosefinding import get_design
    >>> get_design("utpi:selection=mean").selection == MeanUtility()
    True
    """

    mtd: Selection = setting(
        IsotonicSelection(BetaBinomial(0.05, 0.05), weights="inverse-variance"),
        "How the MTD, which the OBD may not exceed, is chosen.",
    )

    def belief(self, look: Look) -> Belief:
        return self.mtd.belief(look)

    def _estimate(self, look: Look, utility: Utility) -> tuple[Choice, Array]:
        trials = look.trials
        x = points(utility, trials.n, trials.y, trials.responses, trials.counts["B"])
        with_futile = look.narrowed(trials.replace(closed=None))
        return self.mtd.select(with_futile), 100 * (1 + x) / (2 + trials.n)

    def describe(self, key: TargetKey) -> str:
        choice = _CHOICE.format("posterior mean utility, (1 + x)/(2 + n)")
        return f"The MTD is found first, futile doses included. {self.mtd.describe(key)} {choice}"

    def references(self) -> tuple[str, ...]:
        return (LIN_2020,)


def peaked_fit(values: Array, weights: Array, peak: int) -> Array:
    """Each row's least-squares fit that rises to a column and then falls. Weights are positive.

    The peak's value is the greatest mean of a run of columns that holds it. Each side is its own
    isotonic fit, cut off at that value.
    """
    width, nothing = values.shape[1], np.zeros((1, len(values)))
    total, weight = (
        np.vstack([nothing, table.T]).cumsum(axis=0) for table in (values * weights, weights)
    )
    height = np.full(len(values), -np.inf)
    for first in range(peak + 1):
        means = (total[peak + 1 :] - total[first]) / (weight[peak + 1 :] - weight[first])
        np.maximum(height, means.max(axis=0), out=height)
    fit = np.full(values.shape, np.inf, order="F")
    if peak > 0:
        fit[:, :peak] = isotonic(values[:, :peak], weights[:, :peak])
    if peak < width - 1:
        fit[:, :peak:-1] = isotonic(values[:, :peak:-1], weights[:, :peak:-1])
    return np.asarray(np.minimum(fit, height[:, None]))


@attrs.frozen
class AveragedUtility(_BestUpToMtd):
    """uTPI's selection: utility from a rising DLT fit and an average of peaked response fits.

    >>> from dosefinding import get_design
    >>> get_design("boin12:selection=averaged").selection
    AveragedUtility()
    """

    def belief(self, look: Look) -> Belief:
        return BetaBelief(look.trials.n, look.trials.y, 0.05, 0.05)

    def _estimate(self, look: Look, utility: Utility) -> tuple[Choice, Array]:
        n, responses = look.trials.n, look.trials.responses
        levels = np.arange(1, n.shape[1] + 1)
        toxicity = isotonic(self.belief(look).mean, n + 0.1) + 0.001 * levels
        observed = (responses + 0.05) / (n + 0.1)
        fits = [peaked_fit(observed, n + 0.5, peak) for peak in range(len(levels))]
        logs = np.array(
            [(responses * np.log(q) + (n - responses) * np.log1p(-q)).sum(axis=1) for q in fits]
        )
        shares = np.exp(logs - logs.max(axis=0))
        shares /= shares.sum(axis=0)
        response = sum(fit * share[:, None] for fit, share in zip(fits, shares, strict=True))
        mtd = Choice(first_best(-np.abs(toxicity - look.target)), np.where(n > 0, toxicity, np.nan))
        return mtd, utility.mean(toxicity, response + 0.01 * levels)

    def reads_posterior(self) -> bool:
        return False

    def describe(self, key: TargetKey) -> str:
        return (
            "All doses are fitted, untried ones too. The DLT rates (y + 0.05)/(n + 0.1) are made "
            "non-decreasing by isotonic regression with weights n + 0.1, and 0.001 times the level "
            f"is added. The MTD is the dose nearest {key.target:g}, the lowest on a tie. With each "
            "dose in turn as the peak, a rise and then a fall is fitted to the response rates "
            "(responses + 0.05)/(n + 0.1) by least squares with weights n + 0.5. These fits are "
            "averaged, weighted by their binomial likelihoods, and 0.01 times the level is added. "
            + _CHOICE.format("mean utility at those two rates, taken as independent")
        )

    def references(self) -> tuple[str, ...]:
        return (SHI_2021,)
