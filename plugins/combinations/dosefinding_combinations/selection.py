"""Selecting the MTD on a grid, by isotonic regression in both drugs."""

from collections.abc import Iterable
from typing import Literal

import attrs
import numpy as np

from dosefinding import (
    Array,
    Belief,
    BetaBinomial,
    Boin,
    Choice,
    Design,
    IsotonicSelection,
    Look,
    Posterior,
    Selection,
    TargetKey,
    TrialPlan,
    setting,
)
from dosefinding_combinations.cells import TOLERANCE

TIES = (
    "A tie goes to the cells below the target whose two levels have the largest sum, else to those "
    "with the smallest sum; then to {}the lowest level of drug B."
)
MOST_PATIENTS = "the one with most patients; then to "


def nearest_cell(look: Look, estimates: Array, most_patients: bool = True) -> Array:
    """Each trial's cell nearest the target, or -1 where every estimate is NaN. See `TIES`."""
    trials = look.trials
    # One drug's list may have grown by insertion.
    levels = trials.plan.space.coordinates if trials.grid is None else np.arange(trials.width)[None]
    distance = np.abs(estimates - look.target)
    near = distance <= np.fmin.reduce(distance, axis=1)[:, None] + TOLERANCE
    height = levels.sum(axis=0) + 1
    # One number holds all the tie-breaks, the first in its highest digits.
    rank = np.where(estimates < look.target - TOLERANCE, height, -height)
    if most_patients:
        rank = rank * (int(trials.enrolled.max(initial=0)) + 1) + trials.enrolled
    rank = rank * trials.width - levels[-1]
    return np.where(near.any(axis=1), np.where(near, rank, -(2**62)).argmax(axis=1), -1)


@attrs.frozen
class GridSelection(Selection):
    """The tried cell, not eliminated, whose isotonic estimate is nearest the target.

    >>> from dosefinding import Design, TrialPlan, Trials
    >>> plan = TrialPlan(target=0.3, levels="2x2")
    >>> trials = Trials.from_counts(plan, n=[3, 6, 6, 0], y=[1, 0, 2, 0])
    >>> choice = GridSelection().select(Design(rule=Boin()).look(trials))
    >>> plan.space.place(choice.level[0]), choice.estimates.round(2).tolist()
    ((2, 1), [[0.11, 0.11, 0.33, nan]])
    """

    knows_grids = True
    posterior: Posterior | None = setting(None, "The estimates' model. Default: observed rates.")
    weights: Literal["patients", "equal"] = setting(
        "patients", "The weights of the isotonic regression."
    )
    smoothing: float = setting(
        0.0,
        "Fit all cells, adding this many patients with a DLT, and as many without, to each.",
        at_least=0,
    )
    most_patients: bool = setting(True, "Break a tie by the number of patients.")
    eliminated_lend: bool = setting(True, "Under a shared model, eliminated cells lend their data.")
    bound_mtd: bool = setting(
        False, "Select only a cell whose estimate is at most the de-escalation boundary."
    )

    def belief(self, look: Look) -> Belief:
        prior = self.smoothing or 0.05
        model = self.posterior or BetaBinomial(prior, prior)
        return IsotonicSelection(model, eliminated_lend=self.eliminated_lend).belief(look)

    def select(self, look: Look) -> Choice:
        trials, space = look.trials, look.trials.plan.space
        candidates = (trials.enrolled > 0) & trials.available
        n = trials.n + 2 * self.smoothing
        if self.posterior is None:
            rates = (trials.y + self.smoothing) / (n + (n == 0))
        else:
            rates = self.belief(look).mean
        fitted = candidates | (self.smoothing > 0)
        estimates = space.isotonic(rates, fitted * n if self.weights == "patients" else fitted)
        eligible = estimates = np.where(candidates, estimates, np.nan)
        if self.bound_mtd:
            boundaries = look.rate_boundaries or Boin().rate_boundaries(look.key)
            bound = max(boundaries.values()) + TOLERANCE
            eligible = np.where(estimates <= bound, estimates, np.nan)
        if self.smoothing:
            monotone = space.disorder(rates, candidates) <= TOLERANCE
        else:  # The fit moves some estimate exactly when they are out of order.
            monotone = (np.abs(estimates - rates) > TOLERANCE).sum(axis=1) == 0
        return Choice(nearest_cell(look, eligible, self.most_patients), estimates, monotone)

    def reads_posterior(self) -> bool:
        return False

    def describe(self, key: TargetKey) -> str:
        added = self.smoothing
        rates = f"rates (y + {added:g})/(n + {2 * added:g})" if added else "observed DLT rates y/n"
        cells = "all cells, untried and eliminated ones too," if added else "the candidates"
        weights = f"weights n + {2 * added:g}" if added else "weights n"
        text = (
            "The candidates for the MTD are the tried cells that are not eliminated. The "
            f"{'posterior means' if self.posterior else rates} of {cells} are fitted by isotonic "
            f"regression with {weights if self.weights == 'patients' else 'equal weights'}, so "
            "that no estimate falls as either drug's dose rises. The MTD is the candidate nearest "
            f"{key.target:g}. {TIES.format(MOST_PATIENTS * self.most_patients)}"
        )
        if self.bound_mtd:
            text += (
                " Only a cell whose estimate is at most the de-escalation boundary (BOIN's, if the "
                "rule has none) can be selected."
            )
        if self.posterior is not None:
            text += f" The selection uses a model of its own. {self.posterior.describe(key)}"
            text += "" if self.eliminated_lend else " Eliminated cells lend no data."
        return text

    def describe_aim(self, key: TargetKey) -> str:
        return IsotonicSelection().describe_aim(key)

    def warnings_for(self, design: Design, plan: TrialPlan) -> Iterable[str]:
        model = self.posterior or BetaBinomial()
        return IsotonicSelection(model, eliminated_lend=self.eliminated_lend).warnings_for(
            design, plan
        )
