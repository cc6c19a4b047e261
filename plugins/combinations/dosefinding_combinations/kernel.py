"""The product kernel: a one-drug kernel applied to each drug."""

import attrs
import numpy as np

from dosefinding import Array, AsymmetricGaussian, Component, Kernel, TargetKey, Trials, setting


@attrs.frozen
class ProductKernel(Kernel):
    """A cell's weight is the product of a one-drug kernel's weights for its two doses.

    Each drug has its own scale and its own smallest gap.

    >>> from dosefinding import TrialPlan
    >>> trials = Trials.start(TrialPlan(target=0.3, levels="2x2"), cohorts=10)
    >>> np.exp(ProductKernel().log_matrix(trials)[:2]).round(2).tolist()
    [[1.0, 0.8, 0.8, 0.64], [0.2, 1.0, 0.16, 0.8]]
    """

    each_drug: Kernel = setting(AsymmetricGaussian(), "The kernel along each drug's doses.")

    def log_similarity(self, here: Array, there: Array, gap: Array) -> Array:
        return self.each_drug.log_similarity(here, there, gap)

    def log_matrix(self, trials: Trials) -> Array:
        space = trials.plan.space
        logs = [
            self.log_similarity(place[:, None], place[None], gap)
            for place, gap in zip(space.positions, space.gaps[:, None], strict=True)
        ]
        return np.asarray(np.sum(logs, axis=0))

    def replaced_by(self, other: Component) -> Component:
        return ProductKernel(other) if isinstance(other, Kernel) and other.why_no_grid() else other

    def why_no_grid(self) -> None:
        return None

    def describe(self, key: TargetKey) -> str:
        return (
            "Another cell's weight is the product of two weights, one for each drug on its own "
            f"scale. {self.each_drug.describe(key)}"
        )
