"""Selecting the MTD by isotonic regression."""

from collections.abc import Iterator
from typing import Any, Literal

import attrs
import numpy as np

from dosefinding.components.rules import Boin
from dosefinding.core.errors import bad
from dosefinding.core.inputs.settings import setting
from dosefinding.core.interfaces import Posterior, Selection
from dosefinding.core.numerics.answers import in_range, is_foreign
from dosefinding.core.numerics.arrays import TOLERANCE, Array
from dosefinding.core.numerics.isotonic import disorder, isotonic, nearest_level
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.belief import Belief, TargetKey
from dosefinding.core.state.endings import Choice
from dosefinding.core.state.look import Look


@attrs.frozen
class IsotonicSelection(Selection):
    """The tried dose, not eliminated, whose isotonic estimate is nearest the target.

    >>> design = Design(rule=Boin(), selection=IsotonicSelection(weights="equal"))
    >>> select_mtd(design, TrialPlan(target=0.3), Counts([3, 15, 6], [0, 4, 3])).level
    2
    """

    posterior: Posterior | None = setting(None, "The estimates' model. Default: the design's.")
    weights: Literal["equal", "inverse-variance"] = setting(
        "equal", "The weights of the isotonic regression."
    )
    eliminated_lend: bool = setting(True, "Eliminated doses still lend their data.")
    bound_mtd: bool = setting(
        False, "Select only a dose whose estimate is at most the de-escalation boundary."
    )

    def belief(self, look: Look) -> Belief:
        trials = look.trials
        if not self.eliminated_lend:
            kept = trials.available
            trials = trials.replace(enrolled=trials.enrolled * kept, y=trials.y * kept)
            look = look.suppose(trials)
        return look.everywhere.belief if self.posterior is None else self.posterior.update(trials)

    def select(self, look: Look) -> Choice:
        candidates = (look.trials.enrolled > 0) & look.trials.available
        belief = self.belief(look)
        means = belief.mean
        if is_foreign(belief):
            in_range(belief, means[candidates], 0, 1, "a mean")
        weights: Array = candidates
        if self.weights == "inverse-variance":
            variance = belief.variance
            if variance is None:
                raise bad("weights", self.weights, "this posterior has no variance; use equal")
            weights = candidates / np.maximum(variance, 1e-300)
        estimates = isotonic(means, weights)
        monotone = disorder(means, candidates) <= TOLERANCE
        eligible = estimates
        if self.bound_mtd:
            boundaries = look.rate_boundaries or Boin().rate_boundaries(look.key)
            eligible = np.where(
                estimates <= max(boundaries.values()) + TOLERANCE, estimates, np.nan
            )
        return Choice(nearest_level(eligible, look.target), estimates, monotone)

    def describe(self, key: TargetKey) -> str:
        model, means = "", "the model's estimates"
        if self.posterior is not None:
            # Another package's model may give a plug-in estimate in place of a mean.
            means = means if is_foreign(self.posterior) else "posterior means"
            model = f" The selection uses a model of its own. {self.posterior.describe(key)}"
        lending = "" if self.eliminated_lend else " Eliminated doses lend no data."
        bound = ""
        if self.bound_mtd:
            bound = (
                " Only a dose whose estimate is at most the de-escalation boundary (BOIN's, if the "
                "rule has none) can be selected."
            )
        return (
            f"Among tried doses that are not eliminated, {means} are made non-decreasing by "
            f"isotonic regression with {self.weights} weights, and the MTD is the dose whose "
            f"estimate is nearest {key.target:g}. A tie goes to the highest tied dose whose "
            f"estimate is below the target or, if there is none, to the lowest.{bound}{model}"
            f"{lending}"
        )

    def describe_aim(self, key: TargetKey) -> str:
        return f"whose DLT rate is nearest the target of {key.target:g}"

    def warnings_for(self, design: Any, plan: TrialPlan) -> Iterator[str]:
        model = self.posterior or design.posterior
        if not self.eliminated_lend and not model.pools_doses():
            yield (
                "Setting aside eliminated doses' data has no effect on the selection, whose model "
                "borrows nothing between doses: leave out eliminated_lend."
            )
